//! What `paper` prints and draws.

use hopcert_verify::Number;
use hopcert_verify::certificate::Step;
use hopcert_verify::curve::Curve;
use serde_json::{Value, json};

use super::chart::{Figure, Panel, Series, Style};
use super::figures::{sent_points, spent_points};
use super::{Block, Report};
use crate::exact::schedule::history::curve_points;
use crate::paper::{Paper, PaperClaim, Scheduled, tangent_point};
use crate::quantity::show;
use crate::verdict::Verdict;

pub const TITLE: &str = "Optimal Transmission Policies for Multi-hop Energy Harvesting Systems \
     (Rezaee, Mirmohseni, Aggarwal and Aref)";

pub fn json(paper: &Paper) -> Value {
    json!({"verdict": paper.verdict(), "claims": paper.claims})
}

/// On a page the notes fit in the table; in a terminal they follow it.
pub fn report(paper: &Paper, notes_in_table: bool) -> Report {
    let troubled = paper
        .claims
        .iter()
        .filter(|claim| matches!(claim.finding.verdict, Verdict::Refuted | Verdict::Undecided))
        .count();
    let headline = match troubled {
        0 => "every number of the paper comes out, and no lemma or theorem is refuted".into(),
        _ => format!(
            "{troubled} of the paper's {} claims are refuted or undecided",
            paper.claims.len()
        ),
    };
    let row = |claim: &PaperClaim| {
        [
            claim.name.into(),
            claim.printed.into(),
            claim.computed.as_ref().map(show).unwrap_or_default(),
            claim.finding.verdict.to_string(),
            if notes_in_table { claim.finding.note.clone() } else { String::new() },
        ]
    };
    let noted =
        paper.claims.iter().filter(|claim| !notes_in_table && claim.finding.note != "rounded");
    let blocks = vec![
        Block::table(
            ["claim", "printed", "computed", "verdict", "note"],
            paper.claims.iter().map(row),
        ),
        Block::Lines(vec![
            "A theorem's verdict speaks of the bundled scenarios, not of all. \
             Numbers are rounded unless noted."
                .into(),
        ]),
        Block::Lines(
            noted.map(|claim| format!("{}: {}.", claim.name, claim.finding.note)).collect(),
        ),
    ];
    Report { verdict: paper.verdict(), headline, blocks }
}

fn panel(title: &str, unit: &str, series: Vec<Series>) -> Panel {
    Panel::new(title, "time (s)", unit, series)
}

fn supply(label: &str, curve: Option<&Curve>, end: &Number) -> Series {
    Series::new(label, Style::Supply, curve.into_iter().flat_map(|curve| curve_points(curve, end)))
}

fn sent(label: &str, style: Style, steps: &[Step]) -> Series {
    Series::new(label, style, sent_points(steps))
}

fn spent(label: &str, style: Style, steps: &[Step]) -> Series {
    Series::new(label, style, spent_points(steps, &Number::ZERO))
}

/// File names without an ending, captions, and the figures.
pub fn figures(paper: &Paper) -> Vec<(&'static str, &'static str, Figure)> {
    vec![
        (
            "discretisation",
            "Example 1: discretising the arrivals loses much of the throughput. No \
                 node is cut back here.",
            discretisation(paper),
        ),
        (
            "energy-minimisation",
            "Example 2: the source delivers as much with less energy.",
            energy_minimisation(paper),
        ),
        (
            "online",
            "Example 3: the online algorithm leads the benchmark at all times, and \
                 uses up the relay's energy.",
            online(paper),
        ),
        (
            "tangent",
            "Theorem III.2 on Example 2: the source follows its forward pass until \
                 T1, and then the tangent.",
            tangent(paper),
        ),
    ]
}

fn discretisation(Paper { example1, held, .. }: &Paper) -> Figure {
    let end = example1.schedule.end();
    let first_hop = |title: &str, scheduled: &Scheduled| {
        panel(
            title,
            "data (bits)",
            vec![
                supply("arrived", scheduled.scenario.data.as_ref(), &end),
                sent("sent", Style::Main, &scheduled.schedule.hops[0]),
            ],
        )
    };
    let hops = &example1.schedule.hops;
    let relay = panel(
        "(b) Relay, continuous",
        "data (bits)",
        vec![sent("arrived", Style::Supply, &hops[0]), sent("sent", Style::Main, &hops[1])],
    );
    let panels = vec![
        first_hop("(a) Source, continuous", example1),
        relay,
        first_hop("(c) Source, discretised", &held[0]),
        first_hop("(d) Relay, discretised", &held[1]),
    ];
    Figure { shared_scale: true, ..Figure::new(2, panels) }
}

fn energy_minimisation(Paper { example2, cut_back, .. }: &Paper) -> Figure {
    let (Scheduled { scenario, schedule }, end) = (example2, cut_back.end());
    let energy = vec![
        supply("harvested", Some(&scenario.hops[0].energy), &end),
        spent("forward pass", Style::Other(0), &schedule.hops[0]),
        spent("cut back", Style::Main, &cut_back.hops[0]),
    ];
    let data = vec![
        supply("arrived", scenario.data.as_ref(), &end),
        sent("forward pass", Style::Other(0), &schedule.hops[0]),
        sent("cut back", Style::Main, &cut_back.hops[0]),
        sent("relay", Style::Other(1), &cut_back.hops[1]),
    ];
    let panels = [
        panel("(a) The source's energy", "energy (J)", energy),
        panel("(b) Data sent by the source and the relay", "data (bits)", data),
    ];
    Figure::new(2, panels)
}

fn online(Paper { example3, benchmark, .. }: &Paper) -> Figure {
    let (Scheduled { scenario, schedule }, end) = (example3, benchmark.end());
    let data = vec![
        supply("arrived", scenario.data.as_ref(), &end),
        sent("source", Style::Other(0), &schedule.hops[0]),
        sent("relay, online", Style::Main, &schedule.hops[1]),
        sent("relay, benchmark", Style::Other(1), &benchmark.hops[1]),
    ];
    let energy = vec![
        supply("harvested", Some(&scenario.hops[1].energy), &end),
        spent("spent online", Style::Main, &schedule.hops[1]),
    ];
    let panels = [
        panel("(a) Data sent", "data (bits)", data),
        panel("(b) The relay's energy", "energy (J)", energy),
    ];
    Figure::new(2, panels)
}

fn tangent(Paper { example2, cut_back, .. }: &Paper) -> Figure {
    let source = sent_points(&cut_back.hops[0]);
    let touch = tangent_point(cut_back).to_f64();
    let marks: Vec<(f64, f64)> =
        source.iter().copied().filter(|(time, _)| *time >= touch).collect();
    let mut line = Vec::new();
    if let [(first_time, first), .., (last_time, last)] = marks[..] {
        line = vec![
            (first_time - first * (last_time - first_time) / (last - first), 0.0),
            (last_time, last),
        ];
    }
    let series = vec![
        sent("forward pass", Style::Other(0), &example2.schedule.hops[0]),
        Series::new("tangent", Style::Supply, line),
        Series::new("cut back", Style::Main, source),
        sent("relay", Style::Other(1), &cut_back.hops[1]),
    ];
    let panel = Panel {
        marks,
        mark_label: "T1, and (T, delivered)",
        ..panel("The source's least-energy policy", "data sent (bits)", series)
    };
    Figure::new(1, [panel])
}
