//! The numbers that the paper prints, beside our enclosures.

use hopcert_verify::scenario::Scenario;
use hopcert_verify::{Interval, Number};

use crate::crosscheck::{Crosscheck, Finding};
use crate::error::Result;
use crate::exact::first_hops;
use crate::quantity::about;
use crate::scenario_file::bundled;
use crate::solve::{Request, solve};
use crate::verdict::Verdict;

use super::PaperClaim;
use super::held::{HELD_STEPS, all_held};

/// Reproduced if the whole enclosure rounds, or truncates, to the printed digits.
fn number(
    name: &'static str,
    printed: &'static str,
    computed: Option<&Interval>,
    remark: &str,
) -> PaperClaim {
    let value: Number = printed.parse().unwrap_or_default();
    let places = printed.split_once('.').map_or(0, |(_, decimals)| decimals.len() as u32);
    let unit = Number::ratio(1, 10i64.pow(places));
    let (rounds_from, half_up, next) =
        (&value - unit.times_two_to(-1), &value + unit.times_two_to(-1), &value + &unit);
    let (verdict, how) = match computed {
        Some(figure) if figure.lower >= rounds_from && figure.upper < half_up => {
            (Verdict::Reproduced, "rounded")
        }
        Some(figure) if figure.lower >= value && figure.upper < next => {
            (Verdict::Reproduced, "truncated, not rounded")
        }
        Some(figure) if figure.upper < rounds_from || figure.lower >= next => {
            (Verdict::Refuted, "neither rounded nor truncated")
        }
        _ => (Verdict::Undecided, "not enclosed closely enough"),
    };
    let note = if remark.is_empty() { how.into() } else { format!("{how}; {remark}") };
    PaperClaim { name, printed, computed: computed.cloned(), finding: Finding::new(verdict, note) }
}

pub fn numbers(
    scenarios: &[Scenario],
    checks: &[Crosscheck],
    held_relay: &Scenario,
    tolerance: &Number,
) -> Result<Vec<PaperClaim>> {
    let solved = |scenario: &Scenario| solve(scenario, &Request::within(tolerance));
    let remark1 = solved(&bundled::scenario("remark1")?)?;
    let powers = remark1.certificate.iter().flat_map(|certificate| &certificate.schedule.hops[0]);
    let duration = remark1.proved.as_ref().map_or(Number::ONE, |proved| proved.end.clone());
    let highest = powers.map(|step| &step.power).max();
    let power = remark1
        .least_energy()
        .first()
        .zip(highest)
        .map(|(energy, highest)| Interval::new(&energy.lower / duration, highest.clone()));
    let fully_held = solved(&all_held(&scenarios[0])?)?;
    let reconstruction = format!(
        "our reconstruction, as the paper gives no grid: {HELD_STEPS} equal \
             steps, each curve held at its value at the step's start, and the relay's \
             incoming data held too (without that, {})",
        fully_held.delivered().map_or("undecided".into(), |figure| about(&figure.lower)),
    );
    let (example2, source_alone) = (&checks[1].solution, solved(&first_hops(&scenarios[1], 1))?);
    Ok(vec![
        number(
            "Remark 1: constant power",
            "5",
            power.as_ref(),
            "from the mean power to the highest",
        ),
        number("Remark 1: bits delivered", "2.58", remark1.delivered(), ""),
        number("Example 1: bits delivered", "2.88", checks[0].solution.delivered(), ""),
        number(
            "Example 1: bits after discretising",
            "1.68",
            solved(held_relay)?.delivered(),
            &reconstruction,
        ),
        number(
            "Example 2: source's J without the cut-back",
            "5.5",
            source_alone.least_energy().first(),
            "",
        ),
        number(
            "Example 2: source's bits without the cut-back",
            "3.1",
            source_alone.delivered(),
            "",
        ),
        number("Example 2: bits delivered", "2.8", example2.delivered(), ""),
        number("Example 2: source's least J", "3.8", example2.least_energy().first(), ""),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_number_must_be_the_rounded_or_the_truncated_one() {
        let verdict = |lower: &str, upper: &str| {
            let Finding { verdict, note } = number(
                "n",
                "2.8",
                Some(&Interval::new(lower.parse().unwrap(), upper.parse().unwrap())),
                "",
            )
            .finding;
            (verdict, note)
        };
        assert_eq!(verdict("2.76", "2.77"), (Verdict::Reproduced, "rounded".into()));
        assert_eq!(verdict("2.86", "2.87"), (Verdict::Reproduced, "truncated, not rounded".into()));
        assert_eq!(verdict("2.9", "2.91").0, Verdict::Refuted);
        assert_eq!(verdict("2.7", "2.74").0, Verdict::Refuted);
        assert_eq!(verdict("2.89", "2.91").0, Verdict::Undecided);
    }
}
