//! Audits a policy written in Rust, and searches for a scenario on which it does badly.
//!
//! Run it with `cargo run --release --example own_policy`.

use hopcert::{Error, Number, Observation, Options, Policy, Scenario, Search, Verdict};

/// Spreads the battery over the time left, as if nothing more would arrive.
struct SpreadEvenly;

impl Policy for SpreadEvenly {
    fn power(&mut self, seen: &Observation) -> Result<Number, Error> {
        Ok(&seen.battery / &seen.left)
    }
}

fn main() -> Result<(), Error> {
    let options = Options::default().steps(256);

    let audit = hopcert::audit(&Scenario::example("three-hops")?, &mut SpreadEvenly, &options)?;
    assert_eq!(audit.verdict(), Verdict::Feasible);
    if let (Some(delivered), Some(optimum)) = (audit.delivered(), audit.optimum()) {
        println!("It delivers {:.4} of {}.", delivered.lower.to_f64(), optimum.upper);
    }

    let claim = "ratio:0.8".parse()?;
    let result = hopcert::falsify(|| SpreadEvenly, &claim, &Search::default().seed(1), &options)?;
    assert_eq!(result.verdict(), Verdict::Refuted);
    if let Some(found) = result.counterexample() {
        println!("It can fall below 80%: {} on\n\n{}", found.failure, found.scenario);
    }
    Ok(())
}

#[test]
fn the_example_runs() -> Result<(), Error> {
    main()
}
