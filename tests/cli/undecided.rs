//! Ordinary links that are still `undecided`. They may come to be proved, but never get a wrong answer.

use crate::support::*;

/// With n slots left, a full battery is spread over them in proportion to 0.7^(j/0.9).
fn best_online() -> f64 {
    let weights = |left: i32| (0..left).map(|slot| 0.7f64.powf(f64::from(slot) / 0.9)).sum::<f64>();
    (1..=10).map(|left| 0.3 * 4f64.powf(0.1) * weights(left).powf(0.9)).sum()
}

#[test]
fn every_figure_that_is_given_holds_the_true_value() {
    // In both chains the relay spends each lump in the first slot that has data.
    let known = [
        ("rate-circle", "solve", "delivered", 0.19f64.sqrt() + 0.51f64.sqrt() + 0.8),
        ("rate-online-p0.1", "online", "delivered", best_online()),
        ("rate-p0.01", "solve", "delivered", 1.0 + 3f64.powf(0.01) + 4f64.powf(0.01)),
        ("rate-plateau-min", "solve", "completion_time", 4.0),
        ("rate-plateau", "solve", "completion_time", 1.0),
    ];
    assert_eq!(fixtures_in("undecided", ".toml"), known.map(|(name, ..)| format!("{name}.toml")));
    for (name, command, figure, truth) in known {
        let outcome = run_in(fixture("undecided"), &[command, &format!("{name}.toml"), "--json"]);
        let result = outcome.json(if outcome.code == 0 { 0 } else { 3 });
        if result[figure].is_null() {
            assert!(outcome.code == 3 && result["reason"].is_string(), "{name}: {result}");
            continue;
        }
        let [lower, upper] = ends(&result[figure]).map(|end| end.to_f64());
        assert!(lower <= truth + 1e-12 && truth - 1e-12 <= upper, "{name}: {truth} in {result}");
    }
}
