//! Where policies lose against the best online one, by the battery's level.

use super::{place, round_to, written};
use crate::compare::Comparison;
use crate::compare::point::{LevelFigures, PolicyFigures, SweepPoint};
use crate::error::printable;
use crate::remarks::excerpt;
use crate::report::Block;
use crate::report::chart::{Figure, Panel, Series, Style};
use crate::statistics::FLOAT_ERROR;

pub const CAPTION: &str = "Means over the slots in which a policy has about that much energy at hand. The best power is the best online policy's, in the same situations.";

/// A sweep's last point stands for all.
fn shown(comparison: &Comparison) -> (String, impl Iterator<Item = &PolicyFigures>) {
    let point: &SweepPoint = &comparison.points[comparison.points.len() - 1];
    let at =
        if point.parameters.is_empty() { String::new() } else { format!(" at {}", place(point)) };
    (at, point.policies.iter().filter(|policy| !policy.by_level.is_empty()))
}

fn short(value: f64) -> String {
    let rounded = round_to(value, 3);
    written(rounded, (1e-3..1e6).contains(&rounded))
}

pub fn blocks(comparison: &Comparison) -> Vec<Block> {
    let (at, policies) = shown(comparison);
    let rows = policies.flat_map(|policy| {
        policy.by_level.iter().enumerate().map(|(row, band)| {
            let is_noise = band.regret.abs() < FLOAT_ERROR * policy.delivered.mean;
            let regret = if is_noise { 0.0 } else { band.regret };
            let [level, power, best, regret] =
                [band.level, band.power, band.best_power, regret].map(short);
            [
                if row == 0 { policy.name.clone() } else { String::new() },
                level,
                format!("{:.1}%", 100.0 * band.share),
                power,
                best,
                regret,
            ]
        })
    });
    let table = Block::table(
        ["policy", "energy at hand", "how often", "its power", "best power", "regret per slot"],
        rows,
    );
    if table.is_empty() {
        Vec::new()
    } else {
        vec![
            Block::Lines(vec![format!(
                "Where each policy loses{at}, in means by the battery's level:"
            )]),
            table,
        ]
    }
}

pub fn figure(comparison: &Comparison) -> Option<Figure> {
    let (at, policies) = shown(comparison);
    let panels = policies.flat_map(|policy| {
        let series = |label: &str, style: Style, value: fn(&LevelFigures) -> f64| {
            let points = policy.by_level.iter().map(|band| (band.level, value(band)));
            Series::marked(label, style, points.collect())
        };
        let powers = vec![
            series("best", Style::Main, |band| band.best_power),
            series("its own", Style::Other(0), |band| band.power),
        ];
        let regret = vec![series("regret", Style::Other(0), |band| band.regret)];
        let title = printable(&format!("{}{at}", excerpt(&policy.name)));
        [("power", powers), ("regret per slot", regret)]
            .map(|(what, series)| Panel::new(&title, "energy at hand", what, series))
    });
    Some(Figure::new(2, panels)).filter(|figure| !figure.panels.is_empty())
}
