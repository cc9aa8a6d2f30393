use super::*;
use crate::description::Series;
use crate::scenario_file::Source;

const DRAWS: usize = 200_000;

fn drawn(law: &str, run: u64, slots: usize) -> Vec<f64> {
    let (description, _) =
        Source::from_text("test", &format!("slots = 1\n[[hop]]\nenergy = {law}"))
            .read(&[])
            .unwrap();
    let Series::Random(law) = &description.hops[0].energy else { panic!("{law} is no law") };
    law.draw(Run { seed: 1, number: run }, 1, slots).iter().map(Number::to_f64).collect()
}

/// Within four standard errors, for independent samples.
#[track_caller]
fn assert_mean(samples: impl Iterator<Item = f64> + Clone, expected: f64, what: &str) {
    let count = samples.clone().count() as f64;
    let mean = samples.clone().sum::<f64>() / count;
    let variance = samples.map(|sample| (sample - mean).powi(2)).sum::<f64>() / count;
    assert!(
        (mean - expected).abs() <= 4.0 * (variance / count).sqrt() + 1e-9 * expected,
        "{what}: {mean}, not {expected}"
    );
}

#[test]
fn each_independent_law_has_its_mean_and_variance_and_no_memory() {
    for (law, mean, variance) in [
        ("{ bernoulli = { probability = 0.3, amount = 4 } }", 1.2, 3.36),
        ("{ uniform = [2, 8] }", 5.0, 3.0),
        ("{ exponential = 2.5 }", 2.5, 6.25),
        ("{ exponential = 3e-30 }", 3e-30, 9e-60),
        ("{ poisson = { mean = 0.4 } }", 0.4, 0.4),
        ("{ poisson = { mean = 2000, amount = 0.5 } }", 1000.0, 500.0),
        ("{ poisson = { mean = 0 } }", 0.0, 0.0),
        ("{ choice = { values = [1, 2, 6] } }", 3.0, 14.0 / 3.0),
        ("{ choice = { values = [0, 9, 4], weights = [3, 0, 1] } }", 1.0, 3.0),
    ] {
        let values = drawn(law, 0, DRAWS);
        assert_mean(values.iter().copied(), mean, law);
        assert_mean(values.iter().map(|value| (value - mean).powi(2)), variance, law);
        assert_mean(values.chunks(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)), 0.0, law);
    }
}

const CHAIN: &str = "values = [0, 1, 2, 3], transitions = [[0.9, 0.1, 0, 0], [0.2, 0.5, 0.3, 0], [0.4, 0, 0.6, 0], [0.5, 0, 0, 0.5]]";

#[test]
fn a_markov_chain_has_its_transitions() {
    let states = drawn(&format!("{{ markov = {{ {CHAIN} }} }}"), 0, DRAWS);
    for (from, row) in [[0.9, 0.1, 0.0], [0.2, 0.5, 0.3], [0.4, 0.0, 0.6]].into_iter().enumerate() {
        for (to, chance) in row.into_iter().enumerate() {
            let leaving = states.windows(2).filter(|pair| pair[0] == from as f64);
            assert_mean(
                leaving.map(|pair| f64::from(pair[1] == to as f64)),
                chance,
                &format!("{from} to {to}"),
            );
        }
    }
}

#[test]
fn a_markov_chain_starts_where_it_is_told_or_from_its_stationary_law() {
    assert!(
        (0..20)
            .all(|run| drawn(&format!("{{ markov = {{ {CHAIN}, start = 4 }} }}"), run, 1) == [3.0])
    );
    let firsts: Vec<f64> =
        (0..3000).map(|run| drawn(&format!("{{ markov = {{ {CHAIN} }} }}"), run, 1)[0]).collect();
    for (state, share) in [20.0, 4.0, 3.0, 0.0].into_iter().enumerate() {
        assert_mean(
            firsts.iter().map(|first| f64::from(*first == state as f64)),
            share / 27.0,
            "first state",
        );
    }
}
