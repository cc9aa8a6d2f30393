//! What `compare` prints.

pub mod csv;
pub mod figure;
pub mod levels;

use hopcert_verify::Interval;
use hopcert_verify::Round::{Down, Up};

use super::{Block, Report, cuts_line};
use crate::compare::point::{Measure, PolicyFigures, SweepPoint};
use crate::compare::{Comparison, ONLINE_CEILING, ONLINE_OPTIMUM, OPTIMUM};
use crate::exact::exactly;
use crate::quantity::{counted, described, percent, show};
use crate::statistics::Estimate;
use crate::verdict::Verdict;

/// An optimum or a policy, at one point.
struct Curve<'a> {
    name: &'a str,
    estimate: Estimate,
    /// Of the offline optimum, or in the long run of the online one.
    ratio: Option<f64>,
    proved: Option<&'a Interval>,
    policy: Option<&'a PolicyFigures>,
}

/// The optima have only what is delivered.
fn curves(point: &SweepPoint, measure: Measure) -> impl Iterator<Item = Curve<'_>> {
    let proved = point.online_optimum.as_ref().or(point.online_ceiling.as_ref());
    let [offline, online] = [point.optimum.if_any(), proved.map(Estimate::of_enclosure)];
    let name = if point.online_optimum.is_some() { ONLINE_OPTIMUM } else { ONLINE_CEILING };
    let is_delivered = measure == Measure::Delivered;
    let whole = offline.or(online).map_or(0.0, |best| best.mean);
    let optima = [(OPTIMUM, offline, None), (name, online, proved)];
    let optima = optima.into_iter().filter_map(move |(name, delivered, proved)| {
        // A loose ceiling may lie above the offline optimum, but the online optimum cannot.
        let most = if name == ONLINE_CEILING { f64::INFINITY } else { 1.0 };
        let ratio = (whole > 0.0).then_some((delivered?.mean / whole).min(most));
        Some(Curve { name, estimate: delivered?, ratio, proved, policy: None })
            .filter(|_| is_delivered)
    });
    optima.chain(point.policies.iter().map(move |policy| {
        Curve {
            name: &policy.name,
            estimate: measure.of(policy).unwrap_or(Estimate::NONE),
            ratio: if offline.is_some() { policy.ratio } else { policy.online_ratio }
                .filter(|_| is_delivered),
            proved: None,
            policy: Some(policy),
        }
    }))
}

/// To this many significant digits.
fn round_to(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// With an exponent, unless it is 0 or of a moderate size.
fn written(value: f64, is_moderate: bool) -> String {
    if is_moderate || value == 0.0 { value.to_string() } else { format!("{value:e}") }
}

/// To the second digit of the margin, which is rounded up.
pub fn with_margin(estimate: Estimate) -> String {
    let (mean, margin) = (estimate.mean, estimate.margin());
    if !margin.is_normal() {
        return format!("{} ± {margin}", exactly(mean).to_decimal(6, Down));
    }
    let size = |value: f64| value.abs().log10().floor() as i32;
    let digits = if mean == 0.0 { 1 } else { (size(mean) - size(margin) + 2).clamp(1, 12) };
    let rounded = round_to(mean, digits as usize);
    let shown = written(rounded, (1e-4..1e9).contains(&rounded.abs()));
    format!("{shown} ± {}", exactly(margin + (rounded - mean).abs()).to_decimal(2, Up))
}

pub fn bound(ceiling: &Interval) -> String {
    ceiling.upper.to_decimal(5, Up)
}

fn place(point: &SweepPoint) -> String {
    point.parameters.iter().map(|(name, value)| format!("{name} = {value}")).collect()
}

fn headline(comparison: &Comparison) -> String {
    let Comparison { verdict, seed, runs, first_run, points, .. } = comparison;
    let infeasible =
        points[0].policies.iter().enumerate().filter(|(index, _)| {
            points.iter().any(|point| point.policies[*index].infeasible_runs > 0)
        });
    let infeasible: Vec<_> = infeasible.map(|(_, policy)| format!("`{}`", policy.name)).collect();
    let undecided: u64 = points.iter().map(|point| point.undecided_runs).sum();
    let trouble = match &infeasible[..] {
        [name] => format!("{name} breaks a constraint, and counts with its clipped schedule; "),
        [others @ .., last] => format!(
            "{} and {last} break a constraint, and count with their clipped schedules; ",
            others.join(", ")
        ),
        [] if undecided == 0 && *verdict == Verdict::Undecided => {
            "an online optimum or a ceiling misses the tolerance; ".into()
        }
        [] if undecided > 0 => {
            format!(
                "{} undecided, and counted with the whole enclosure; ",
                counted(undecided as usize, "run")
            )
        }
        [] => String::new(),
    };
    let from = if *first_run > 0 { format!(" from run {first_run}") } else { String::new() };
    match comparison.confidence {
        Some(_) if !comparison.episodes.is_empty() => format!(
            "{trouble}means of {}. This is statistics, not a proof, and the intervals assume independent episodes",
            counted(*runs as usize, "episode")
        ),
        Some(_) => format!(
            "{trouble}means {}of {}{from} with seed {seed}. This is statistics, not a proof",
            if comparison.long_run { "per slot " } else { "" },
            counted(*runs as usize, "run")
        ),
        None if *runs == 0 => {
            let what = if points[0].online_optimum.is_some() {
                "the most that"
            } else {
                "a ceiling on what"
            };
            format!("{trouble}{what} any online policy delivers per slot in the long run")
        }
        None => format!("{trouble}the scenario has no laws, so each figure is certified"),
    }
}

/// `replay` gives the `audit` command for the policy of an index, at a point and in a run.
pub fn report(
    comparison: &Comparison,
    replay: &dyn Fn(usize, &SweepPoint, u64) -> String,
) -> Report {
    let is_random = comparison.confidence.is_some();
    let figure = |estimate: Estimate| match is_random {
        true => with_margin(estimate),
        false => show(&Interval::new(exactly(estimate.low), exactly(estimate.high))),
    };
    let unless_zero = |runs: u64| if runs > 0 { runs.to_string() } else { String::new() };
    let rows = comparison.points.iter().flat_map(|point| {
        curves(point, Measure::Delivered).enumerate().map(
            move |(row, Curve { name, estimate, ratio, proved, policy })| {
                let worst = policy.and_then(|policy| policy.worst).filter(|_| is_random);
                [
                    if row == 0 { place(point) } else { String::new() },
                    name.into(),
                    match proved {
                        Some(own) if name == ONLINE_CEILING => format!("at most {}", bound(own)),
                        Some(own) => show(own),
                        None => figure(estimate),
                    },
                    ratio
                        .filter(|_| row > 0 && !comparison.long_run)
                        .map(percent)
                        .unwrap_or_default(),
                    policy.and_then(|policy| policy.regret).map(figure).unwrap_or_default(),
                    policy.and_then(|policy| policy.online_ratio).map(percent).unwrap_or_default(),
                    policy.and_then(|policy| policy.lead).map(figure).unwrap_or_default(),
                    worst
                        .map(|worst| {
                            let episode = comparison.episodes.get(worst.run as usize).cloned();
                            let run = episode.unwrap_or_else(|| format!("run {}", worst.run));
                            format!("{} in {run}", percent(worst.ratio))
                        })
                        .unwrap_or_default(),
                    unless_zero(policy.map_or(0, |policy| policy.infeasible_runs)),
                    unless_zero(if row == 0 { point.undecided_runs } else { 0 }),
                    unless_zero(policy.map_or(0, |policy| policy.cuts)),
                ]
            },
        )
    });
    let header = [
        "",
        "policy",
        "delivered",
        "share of offline optimum",
        "regret",
        if comparison.points[0].online_optimum.is_some() {
            "share of online optimum"
        } else {
            "share of ceiling"
        },
        "lead over first policy",
        "worst run",
        "infeasible runs",
        "undecided runs",
        "requests cut",
    ];
    let cuts = comparison.points.iter().flat_map(|point| &point.policies).map(|policy| policy.cuts);
    let mut blocks =
        vec![Block::Lines(Vec::from_iter(cuts_line(cuts.sum()))), Block::table(header, rows)];
    blocks.extend(side_effects(comparison));
    if is_random {
        blocks.push(Block::Lines(vec!["± is a 95% Student-t interval, widened by the runs' enclosures. Leads are paired run by run.".into()]));
        blocks.push(Block::Lines(replays(comparison, replay)));
    }
    blocks.extend(levels::blocks(comparison));
    Report { verdict: comparison.verdict, headline: headline(comparison), blocks }
}

/// A table of the further measures, without those that are 0 throughout.
fn side_effects(comparison: &Comparison) -> [Block; 2] {
    let policies = || comparison.points.iter().flat_map(|point| &point.policies);
    let measures = [Measure::Dropped, Measure::Spilled, Measure::Delay, Measure::Outage];
    let is_shown = measures.map(|measure| {
        policies().filter_map(|policy| measure.of(policy)).any(|own| own.mean > 0.0)
    });
    let rows = comparison.points.iter().filter(|_| is_shown.contains(&true)).flat_map(|point| {
        point.policies.iter().enumerate().map(move |(row, policy)| {
            let [dropped, spilled, delay, outage] = [0, 1, 2, 3].map(|index| {
                match measures[index].of(policy).filter(|_| is_shown[index]) {
                    Some(own) if comparison.confidence.is_none() => described(own.mean),
                    Some(own) => {
                        with_margin(own)
                            + if policy.rare.contains(&measures[index]) { " *" } else { "" }
                    }
                    None => String::new(),
                }
            });
            [
                if row == 0 { place(point) } else { String::new() },
                policy.name.clone(),
                dropped,
                spilled,
                delay,
                outage,
            ]
        })
    });
    let [dropped, spilled, delay, outage] = measures.map(Measure::words);
    let doubt = policies().any(|policy| !policy.rare.is_empty()).then(|| {
        "* A few runs weigh so much that this interval cannot be trusted; take more runs.".into()
    });
    [
        Block::table(["", "policy", dropped, spilled, delay, outage], rows),
        Block::Lines(Vec::from_iter(doubt)),
    ]
}

/// For each policy, its first infeasible run and its worst one of all points.
fn replays(
    comparison: &Comparison,
    replay: &dyn Fn(usize, &SweepPoint, u64) -> String,
) -> Vec<String> {
    let mut lines = Vec::new();
    for index in 0..comparison.points[0].policies.len() {
        let at_points = || comparison.points.iter().map(|point| (point, &point.policies[index]));
        let infeasible =
            at_points().find_map(|(point, policy)| Some((point, policy.first_infeasible_run?)));
        let worst = at_points()
            .filter_map(|(point, policy)| Some((point, policy.worst?)))
            .min_by(|a, b| a.1.ratio.total_cmp(&b.1.ratio));
        lines.extend(
            infeasible.map(|(point, run)| format!("infeasible: {}", replay(index, point, run))),
        );
        lines.extend(
            worst.map(|(point, worst)| format!("worst: {}", replay(index, point, worst.run))),
        );
    }
    if !lines.is_empty() {
        let hint = " (`hopcert sample`, without the policy, prints its scenario)";
        let hint = if comparison.episodes.is_empty() { hint } else { "" };
        lines.insert(0, format!("To see a run again{hint}:"));
    }
    lines
}
