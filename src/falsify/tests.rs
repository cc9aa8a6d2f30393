//! Planted faults: a float solver as a researcher might write it, with one mistake at a time.

use hopcert_verify::Round::Down;
use hopcert_verify::curve::Polyline;
use hopcert_verify::rate::Rate;
use hopcert_verify::{Number, feasibility};

use super::claim::Outcome;
use super::family::{Family, Rates};
use super::generate::draw;
use super::*;
use crate::audit::named_policy::NamedPolicy;
use crate::audit::proposal::{Proposal, Propose, Timing};
use crate::audit::{Auditor, Depth};
use crate::description::slotting::Arrives;
use crate::exact::rate::{flat_tail, power_for};
use crate::exact::{breakpoints, exactly};
use crate::policy::sampling::Sampling;
use crate::testing::{for_random_links, link_of, with_limits, with_variants};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Solver {
    Right,
    UsesLumpsEarly,
    IgnoresTheRelaysData,
    NoCutBack,
    LooksOneAhead,
    SkipsTheLastSegment,
    NaturalLog,
}

/// Each segment's end and rate.
type Segments = Vec<(f64, f64)>;

impl Solver {
    fn bits_per_unit(self, rate: &Rate) -> f64 {
        if self == Self::NaturalLog && matches!(rate, Rate::Shannon(_)) {
            std::f64::consts::LOG2_E
        } else {
            1.0
        }
    }

    fn power(self, rate: &Rate, flow: f64) -> f64 {
        let power = power_for(rate, &exactly(flow * self.bits_per_unit(rate)));
        power.or(flat_tail(rate).map(|(power, _)| power)).unwrap().to_f64()
    }

    fn limits(self, line: &Polyline, times: &[Number]) -> Vec<f64> {
        times
            .iter()
            .map(|time| {
                if self == Self::UsesLumpsEarly { line.after(time) } else { line.before(time) }
                    .to_f64()
            })
            .collect()
    }

    /// The rate in each slot, under the limits at each slot's end.
    fn one_hop(self, rate: &Rate, times: &[f64], energy: &[f64], data: &[f64]) -> Segments {
        let (mut time, mut spent, mut sent) = (0.0, 0.0, 0.0);
        let slot = |index: usize| {
            let allowed = |later: usize| {
                let power = exactly((energy[later] - spent).max(0.0) / (times[later] - time));
                (rate.at(&power, Down).to_f64() / self.bits_per_unit(rate))
                    .min((data[later] - sent).max(0.0) / (times[later] - time))
            };
            let horizon = if self == Self::LooksOneAhead { index + 1 } else { times.len() };
            let flow = (index..horizon).map(allowed).fold(f64::INFINITY, f64::min);
            let duration = times[index] - time;
            (time, spent, sent) =
                (times[index], spent + self.power(rate, flow) * duration, sent + flow * duration);
            (time, flow)
        };
        (0..times.len()).map(slot).collect()
    }
}

fn totals(segments: &Segments) -> Vec<f64> {
    let add = |(start, total): &mut (f64, f64), (end, flow): &(f64, f64)| {
        (*start, *total) = (*end, *total + flow * (end - *start));
        Some(*total)
    };
    segments.iter().scan((0.0, 0.0), add).collect()
}

/// Hands the powers over as a user's program would: as text.
fn as_proposal(auditor: &Auditor<'_>, ends: &[f64], powers: &[Vec<f64>]) -> Result<Proposal> {
    let starts = [0.0].into_iter().chain(ends.iter().copied()).take(ends.len());
    let row = |(slot, start): (usize, f64)| {
        powers.iter().fold(start.to_string(), |row, hop| format!("{row},{}", hop[slot])) + "\n"
    };
    auditor.read_schedule("solver", starts.enumerate().map(row).collect::<String>().into(), None)
}

impl Propose for Solver {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        let exact_times = breakpoints(&auditor.model, &auditor.deadline);
        let times: Vec<f64> = exact_times.iter().map(Number::to_f64).collect();
        let limits = |line: &Polyline| self.limits(line, &exact_times);
        let pass = |most: f64| {
            let mut data =
                auditor.model.arrivals().map_or(vec![f64::INFINITY; times.len()], limits);
            let hops =
                auditor.model.hops.iter().zip(auditor.model.harvests()).map(|(hop, harvest)| {
                    let capped: Vec<f64> = data.iter().map(|total| total.min(most)).collect();
                    let segments = self.one_hop(&hop.rate, &times, &limits(harvest), &capped);
                    data = if *self == Self::IgnoresTheRelaysData {
                        vec![f64::INFINITY; times.len()]
                    } else {
                        totals(&segments)
                    };
                    segments
                });
            hops.collect::<Vec<_>>()
        };
        let mut hops = pass(f64::INFINITY);
        if *self != Self::NoCutBack {
            hops = pass(*totals(hops.last().unwrap()).last().unwrap());
        }
        if *self == Self::SkipsTheLastSegment {
            hops.iter_mut().for_each(|segments| segments.last_mut().unwrap().1 = 0.0);
        }
        let powers = hops.iter().zip(&auditor.model.hops).map(|(segments, hop)| {
            segments.iter().map(|(_, flow)| self.power(&hop.rate, *flow)).collect()
        });
        as_proposal(auditor, &times, &powers.collect::<Vec<_>>())
    }

    fn timing(&self) -> Timing {
        Timing::Offline
    }
}

fn search(policy: &dyn Propose, claim: &str, family: &Family, trials: u64) -> Falsification {
    Falsifier {
        policy,
        claim: &claim.parse().unwrap(),
        family,
        settings: &Settings::default(),
        seed: 7,
        trials: 0..trials,
    }
    .run(&|| ())
    .unwrap()
}

fn longer_chains() -> Family {
    Family { hops: 1..=5, ..Family::default() }
}

#[test]
fn rounding_alone_refutes_nothing() {
    assert_eq!(
        search(&Solver::Right, "least-energy", &longer_chains(), 2000).verdict(),
        Verdict::Unrefuted
    );
}

#[test]
fn each_planted_fault_is_caught_and_shrunk() {
    let faults = [
        (Solver::UsesLumpsEarly, "feasible", "overdraws"),
        (Solver::IgnoresTheRelaysData, "feasible", "hop 2 overdraws its data"),
        (Solver::NoCutBack, "least-energy", "hop 1 spends"),
        (Solver::LooksOneAhead, "optimal", "less than the optimum"),
        (Solver::SkipsTheLastSegment, "optimal", "less than the optimum"),
        (Solver::NaturalLog, "feasible", "overdraws its data"),
    ];
    for (solver, claim, failure) in faults {
        let found = search(&solver, claim, &longer_chains(), 500).counterexample.unwrap();
        assert!(found.failure.contains(failure), "{solver:?}: {}", found.failure);
        let small = link_of(&found.scenario);
        let corners = small
            .curves()
            .map(|curve| crate::exact::schedule::steps::corners(curve.polyline()).len())
            .max()
            .unwrap();
        assert!(small.hops.len() <= 2 && corners <= 4, "{solver:?}:\n{}", found.scenario);
        let again = claim
            .parse::<claim::Claim>()
            .unwrap()
            .test(&solver, &small, &Settings::default())
            .unwrap();
        assert!(
            matches!(again.outcome, Outcome::Fails(failure) if failure.description == found.failure)
        );
    }
}

/// Water-filling that only ever levels a slot with the next one.
struct NeighboursOnly;

impl Propose for NeighboursOnly {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        let hop = &auditor.model.hops[0];
        // The published method is for one Shannon hop that always has data.
        let (None, Rate::Shannon(rate)) = (&auditor.model.data, &hop.rate) else {
            return "optimal".parse::<NamedPolicy>()?.propose(auditor);
        };
        let ends = breakpoints(&auditor.model, &auditor.deadline);
        let slots: Vec<(&Number, &Number)> =
            [&Number::ZERO].into_iter().chain(&ends).zip(&ends).collect();
        let width: Vec<f64> = slots.iter().map(|(start, end)| (*end - *start).to_f64()).collect();
        let floor: Vec<f64> = slots
            .iter()
            .map(|(start, _)| 1.0 / (hop.gain.after(start).0 * rate.gain()).to_f64().max(1e-9))
            .collect();
        let mut water: Vec<f64> = slots
            .iter()
            .map(|(start, end)| {
                (auditor.model.harvests()[0].before(end)
                    - auditor.model.harvests()[0].before(start))
                .to_f64()
            })
            .collect();
        for left in (0..2000).flat_map(|_| 0..slots.len() - 1) {
            let drop = (floor[left] + water[left] / width[left])
                - (floor[left + 1] + water[left + 1] / width[left + 1]);
            let moved =
                (drop / (1.0 / width[left] + 1.0 / width[left + 1])).clamp(0.0, water[left]);
            (water[left], water[left + 1]) = (water[left] - moved, water[left + 1] + moved);
        }
        let powers = water.iter().zip(&width).map(|(energy, width)| energy / width).collect();
        as_proposal(auditor, &ends.iter().map(Number::to_f64).collect::<Vec<_>>(), &[powers])
    }

    fn timing(&self) -> Timing {
        Timing::Offline
    }
}

#[test]
fn water_filling_between_neighbours_is_refuted_under_fading() {
    let settings = Settings::default();
    let link = link_of(crate::scenario_file::bundled::text("fading").unwrap());
    let auditor = Auditor::new(&link, &settings).unwrap();
    let stalled = NeighboursOnly.propose(&auditor).unwrap().schedule.hops.remove(0);
    assert_eq!(stalled.iter().map(|step| step.power.to_f64()).collect::<Vec<_>>(), [2.0, 0.0, 0.0]);

    let steady = Family { hops: 1..=1, rates: Rates::Shannon, ..Family::default() };
    assert_eq!(search(&NeighboursOnly, "optimal", &steady, 200).verdict(), Verdict::Unrefuted);
    let found =
        search(&NeighboursOnly, "optimal", &steady.with(&["gain"]), 200).counterexample.unwrap();
    assert!(
        found.failure.contains("less than the optimum") && found.scenario.contains("steps"),
        "{found:?}"
    );
}

#[test]
fn a_drawn_scenario_survives_being_written_and_read() {
    for trial in 0..500 {
        let slots = [None, None, Some(Arrives::Start), Some(Arrives::During), Some(Arrives::End)]
            [trial as usize % 5];
        let family = Family { slots, ..with_limits(with_variants(Family::default())) };
        let drawn = draw(&family, 3, trial).build().unwrap();
        assert_eq!(link_of(&to_toml(&drawn)), drawn);
    }
}

/// Counterexamples are cited by their seed and trial, so this snapshot must never change.
#[test]
fn the_drawn_scenarios_are_pinned() {
    let plain = Family::default();
    let slotted =
        Family { slots: Some(Arrives::Start), ..with_limits(with_variants(plain.clone())) };
    let drawn = [with_variants(plain.clone()), plain, slotted].map(|family| {
        (0..2)
            .map(|trial| to_toml(&draw(&family, 7, trial).build().unwrap()))
            .collect::<Vec<_>>()
            .join("\n")
    });
    insta::with_settings!({snapshot_path => "../../snapshots", prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!("pinned-trials", drawn.join("\n"));
    });
}

#[test]
fn the_checker_accepts_every_online_run_as_it_is() {
    let settings = Settings {
        sampling: Sampling { steps: Some(20), ..Sampling::default() },
        ..Settings::default()
    };
    for_random_links(
        &with_variants(Family::default()).with(&["initial", "peak_power"]),
        300,
        |scenario, _| {
            let auditor = Auditor::new(scenario, &settings).unwrap();
            for policy in [
                "paper-online",
                "paper-benchmark",
                "greedy",
                "constant:2",
                "fixed-fraction:1/3",
                "rule:min(battery/left, power(inflow + queue))",
            ] {
                let schedule =
                    policy.parse::<NamedPolicy>().unwrap().propose(&auditor).unwrap().schedule;
                assert_eq!(
                    feasibility::check(scenario, &schedule, &auditor.deadline).err(),
                    None,
                    "{policy}"
                );
            }
        },
    );
}

/// The simulator, the LP and the checker each have their own account of overflow.
#[test]
fn no_online_policy_beats_the_certified_optimum_under_variants() {
    let settings = Settings {
        sampling: Sampling { steps: Some(64), ..Sampling::default() },
        ..Settings::default()
    };
    for_random_links(&with_variants(Family::default()), 100, |scenario, _| {
        let auditor = Auditor::new(scenario, &settings).unwrap();
        for policy in ["paper-online", "greedy"] {
            let audit = auditor
                .judge(
                    policy.parse::<NamedPolicy>().unwrap().propose(&auditor).unwrap(),
                    Depth::Throughput,
                )
                .unwrap();
            assert!(audit.delivered.unwrap().upper <= audit.optimum.unwrap().upper);
        }
    });
}
