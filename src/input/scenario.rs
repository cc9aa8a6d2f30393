//! Scenario files. `docs/scenarios.md` describes the format.

use std::path::Path;

use hopcert_verify::curve::{Curve, CurveError, PolylineBuilder};
use hopcert_verify::formula::Formula;
use hopcert_verify::rate::{Rate, RateError};
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};
use hopcert_verify::{Number, NumberError};

use super::document::{Document, Node};
use super::trace::{self, Traces};
use super::{Remarks, formula, text};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::without_idle_variants;

pub fn read(path: &Path) -> Result<(Scenario, Remarks)> {
    let text = text::read(path, limits::SCENARIO_BYTES)?;
    parse(&path.display().to_string(), &text, path.parent().unwrap_or(Path::new("")))
}

/// `name` stands in messages, and traces are looked for in `folder`.
pub fn parse(name: &str, text: &str, folder: &Path) -> Result<(Scenario, Remarks)> {
    let document = Document { name, text };
    let value = document.parse()?;
    let root = Node::root(&document, &value).table(&["deadline", "deliver", "data", "hop"])?;
    let mut reader = Reader { traces: Traces::new(folder), formulas: Vec::new() };
    let data = root.get("data").map(|data| reader.curve(data)).transpose()?;
    let hops = hop_nodes(root)?.into_iter().map(|hop| reader.hop(hop)).collect::<Result<_>>()?;
    let goal = goal(root, &mut reader.traces)?;
    for (node, formula) in &reader.formulas {
        let deadline = goal
            .deadline()
            .ok_or_else(|| node.error("a formula needs a `deadline`, to limit the search"))?;
        formula::check(formula, deadline).map_err(|cause| node.error(cause))?;
    }
    Ok((without_idle_variants(Scenario { goal, data, hops }), reader.traces.into_remarks()))
}

fn hop_nodes(root: Node<'_>) -> Result<Vec<Node<'_>>> {
    let list = root.get("hop").ok_or_else(|| root.error("the scenario has no [[hop]]"))?;
    let hops = list.items().filter(|hops| !hops.is_empty());
    let hops =
        hops.ok_or_else(|| list.error("write each hop under [[hop]], in double brackets"))?;
    match hops.get(limits::HOPS) {
        Some(extra) => {
            Err(extra
                .error(Error::past_limit(format!("more than the limit of {} hops", limits::HOPS))))
        }
        None => Ok(hops),
    }
}

fn goal(root: Node<'_>, traces: &mut Traces<'_>) -> Result<Goal> {
    let deadline = root.get("deadline").map(|node| node.positive("the deadline")).transpose()?;
    if let Some(deadline) = &deadline {
        traces.warn_if_shorter_than(deadline);
    }
    if let Some(amount) = root.get("deliver") {
        return Ok(Goal::Completion {
            amount: amount.positive("the amount to deliver")?,
            deadline,
        });
    }
    let deadline = deadline.or(traces.shortest()).filter(Number::is_positive);
    Ok(Goal::Throughput {
        deadline: deadline
            .ok_or_else(|| root.error("give a `deadline`, or an amount to `deliver`"))?,
    })
}

struct Reader<'a> {
    traces: Traces<'a>,
    /// Checked once the deadline is known, which a later trace may set.
    formulas: Vec<(Node<'a>, Formula)>,
}

impl<'a> Reader<'a> {
    fn hop(&mut self, node: Node<'a>) -> Result<Hop> {
        let node = node.table(&["energy", "rate", "battery", "buffer", "gain"])?;
        let capacity =
            |key: &str| node.get(key).map(|value| value.not_negative("a capacity")).transpose();
        Ok(Hop {
            energy: self
                .curve(node.get("energy").ok_or_else(|| node.error("this hop has no `energy`"))?)?,
            rate: node.get("rate").map_or_else(|| shannon(None), rate)?,
            battery: capacity("battery")?,
            buffer: capacity("buffer")?,
            gain: node.get("gain").map(|gain| self.gain(gain)).transpose()?.unwrap_or_default(),
            reserve: Number::ZERO,
            peak_power: None,
        })
    }

    fn curve(&mut self, node: Node<'a>) -> Result<Curve> {
        let mut line = PolylineBuilder::default();
        if let Some(text) =
            node.as_text().filter(|text| text.parse::<Number>() == Err(NumberError::Malformed))
        {
            let formula = Formula::of_time(text).map_err(|cause| node.error(cause))?;
            self.formulas.push((node, formula.clone()));
            return Ok(Curve::Formula(formula));
        }
        if node.items().is_some() {
            return Err(
                node.error("say what the list holds: { points = […] } or { arrivals = […] }")
            );
        }
        if !node.is_table() {
            line.push(Number::ZERO, node.not_negative("an amount")?)
                .map_err(|cause| node.error(cause))?;
            return Ok(Curve::Polyline(line.finish()));
        }
        let (kind, list) = kind_of(node, &["points", "arrivals"])?;
        if kind == "file" {
            return self.traces.curve(node).map(Curve::Polyline);
        }
        let shape = if kind == "points" { "[time, total]" } else { "[time, amount]" };
        for (index, (item, time, value)) in list.pairs(shape)?.into_iter().enumerate() {
            let pushed = if kind == "arrivals" || index == 0 {
                line.push_lump(time, &value)
            } else {
                line.push(time, value)
            };
            pushed.map_err(|cause| item.error(cause))?;
        }
        Ok(Curve::Polyline(line.finish()))
    }

    fn gain(&mut self, node: Node<'a>) -> Result<Gain> {
        let steps = match node.is_table().then(|| kind_of(node, &["steps"])).transpose()? {
            Some(("file", _)) => return self.traces.gain(node),
            Some((_, list)) => list.pairs("[time, gain]")?,
            None if node.as_text().is_some_and(|text| text.contains('t')) => {
                return Err(
                    node.error("a gain is a number, { steps = [[time, gain], …] } or a trace")
                );
            }
            None => vec![(node, Number::ZERO, node.number()?)],
        };
        let mut gain = Gain::default();
        for (item, time, value) in steps {
            gain.push(time, value).map_err(|cause| match cause {
                CurveError::Backwards => {
                    item.error("the times of the steps must rise, from 0 or later")
                }
                _ => item.error("a gain cannot be negative; give it as a factor, not in decibels"),
            })?;
        }
        Ok(gain)
    }
}

/// Which of the `inline` keys, or `file`, a table has. Only a trace may have further keys.
fn kind_of<'a>(node: Node<'a>, inline: &[&'static str]) -> Result<(&'static str, Node<'a>)> {
    let (kind, value) =
        node.table(&[inline, trace::KEYS].concat())?.one_of(&[inline, &["file"]].concat())?;
    if kind != "file" {
        node.table(&[kind])?;
    }
    Ok((kind, value))
}

fn shannon(node: Option<Node<'_>>) -> Result<Rate> {
    let parameter = |key: &str| {
        node.and_then(|node| node.get(key))
            .map_or(Ok(Number::ONE), |value| value.positive(&format!("the {key}")))
    };
    Rate::shannon(parameter("bandwidth")?, parameter("gain")?).map_err(Error::new)
}

fn rate(node: Node<'_>) -> Result<Rate> {
    let kinds = ["shannon", "points"];
    if !node.is_table() {
        return Err(node.expected("{ shannon = { bandwidth = …, gain = … } } or { points = […] }"));
    }
    let (kind, value) = node.table(&kinds)?.one_of(&kinds)?;
    if kind == "shannon" {
        return shannon(Some(value.table(&["bandwidth", "gain"])?));
    }
    let (places, points): (Vec<_>, Vec<_>) = value
        .pairs("[power, rate]")?
        .into_iter()
        .map(|(item, power, rate)| (item, (power, rate)))
        .unzip();
    if points.len() > limits::PIECES {
        return Err(value.error(Error::past_limit(format!(
            "more than the limit of {} points",
            limits::PIECES
        ))));
    }
    Rate::through(&points).map_err(|cause| match cause {
        RateError::PowerNotRising(index)
        | RateError::Falls(index)
        | RateError::NotConcave(index, ..) => places[index].error(cause),
        _ => value.error(cause),
    })
}
