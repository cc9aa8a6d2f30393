//! A built-in policy's long run on one plain hop, in floats. An exact run and its check cost ten times as
//! much, for digits that no mean shows.

use hopcert_verify::rate::Rate;
use hopcert_verify::{Interval, Number};

use super::warm_up;
use crate::audit::Settings;
use crate::budget::cut_rounding;
use crate::description::{Description, HopDescription};
use crate::exact::exactly;
use crate::online::regret::{self, Regret};
use crate::planner::Plan;
use crate::policy::builtin::Builtin;
use crate::statistics::SIMULATION_ERROR;

/// Shorter runs stay exact.
const LEAST_SLOTS: usize = 100;

/// What it delivers per measured slot, its cut requests and its regret; `None` if it must be run exactly.
pub fn long_run(
    policy: &Builtin,
    run: &Description,
    settings: &Settings,
    plan: &Plan,
    best: f64,
) -> Option<(Interval, u64, Regret)> {
    let (slots, hop) = (run.slots.as_ref()?, &run.hops[0]);
    // The plan has refused all other limits.
    let HopDescription { rate, rate_points, peak_power, circuit_power, .. } = hop;
    let is_strict = settings.no_cuts || settings.slack.is_zero() || settings.tolerance.is_zero();
    let is_plain =
        circuit_power.is_zero() && rate_points.is_none() && !matches!(rate, Rate::Formula(_));
    if is_strict || !is_plain || slots.count < LEAST_SLOTS {
        return None;
    }
    let (length, first) = (slots.length.to_f64(), warm_up::slots(slots.count));
    let peak = peak_power.as_ref().map_or(f64::INFINITY, Number::to_f64) * length;
    let argument = match policy {
        Builtin::Constant(number) | Builtin::FixedFraction(number) => number.to_f64(),
        _ => settings.sampling.epsilon(&slots.deadline()).to_f64() / length,
    };
    let (mut cuts, rounding) = (0, 1.0 + cut_rounding(&settings.slack).to_f64());
    let regret = regret::of_run(plan, best, hop, first, |slot, spendable, choice| {
        let wanted = match policy {
            Builtin::PaperOnline | Builtin::PaperBenchmark => {
                spendable / ((slots.count - slot) as f64 + argument)
            }
            Builtin::Greedy => choice.useful().min(spendable),
            Builtin::Constant(_) => argument * length,
            Builtin::FixedFraction(_) => argument * spendable,
        };
        let spent = wanted.min(spendable).min(peak);
        cuts += u64::from(wanted > spent * rounding);
        [spent, if slot < first { 0.0 } else { choice.sent(spent) }]
    });
    let mean = regret.sent / (slots.count - first) as f64;
    let [lower, upper] =
        [-SIMULATION_ERROR, SIMULATION_ERROR].map(|error| exactly(mean * (1.0 + error)));
    mean.is_finite().then(|| (Interval::new(lower, upper), cuts, regret))
}
