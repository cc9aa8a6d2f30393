//! Curves and gains, in each of the forms that a scenario file has for them.

use hopcert_verify::curve::{Curve, CurveError, PolylineBuilder};
use hopcert_verify::formula::Formula;
use hopcert_verify::scenario::Gain;
use hopcert_verify::{Number, NumberError};

use super::node::Node;
use super::trace::Traces;
use super::{law, trace};
use crate::description::Series;
use crate::description::parameters::names_in;
use crate::description::slotting::Slotting;
use crate::error::Result;
use crate::limits;
use crate::quantity::counted;

const NEGATIVE_GAIN: &str = "a gain cannot be negative; give it as a factor, not in decibels";

pub struct SeriesReader<'a> {
    pub slots: Option<&'a Slotting>,
    pub traces: Traces<'a>,
    /// Checked once the deadline is known, which a later trace may set.
    pub formulas: Vec<(Node<'a>, Formula)>,
    /// How many values a run draws, so far.
    pub draws: usize,
}

fn uses_time(text: &str) -> bool {
    names_in(text).any(|name| name == "t")
}

impl<'a> SeriesReader<'a> {
    pub fn curve(&mut self, node: Node<'a>) -> Result<Series<Curve>> {
        if node.items().is_some() && self.slots.is_none() {
            return Err(node.error("say what the list holds: { points = […] } or { arrivals = […] }; one amount per slot needs `slots`"));
        }
        match self.per_slot(node, "an amount cannot be negative", true)? {
            Some(series) => Ok(series),
            None => self.timed_curve(node).map(Series::Timed),
        }
    }

    pub fn gain(&mut self, node: Node<'a>) -> Result<Series<Gain>> {
        if node.items().is_some() && self.slots.is_none() {
            return Err(node.error("one gain per slot needs `slots`; without them, write { steps = [[time, gain], …] }"));
        }
        match self.per_slot(node, NEGATIVE_GAIN, false)? {
            Some(series) => Ok(series),
            None => self.timed_gain(node).map(Series::Timed),
        }
    }

    /// A law, a list, or a trace without a clock; `None` for any other form.
    fn per_slot<T>(
        &mut self,
        node: Node<'a>,
        negative: &str,
        is_amount: bool,
    ) -> Result<Option<Series<T>>> {
        if let Some(law) = law::read(node)? {
            self.draws += self
                .slots
                .ok_or_else(|| node.error("a law gives one value per slot, so it needs `slots`"))?
                .count;
            if self.draws > limits::DRAWS {
                return Err(
                    node.past_limit(format!("slots × laws is past the limit of {}", limits::DRAWS))
                );
            }
            return Ok(Some(Series::Random(law.into())));
        }
        let Some(slots) = self.slots else { return Ok(None) };
        let (values, what) = if let Some(items) = node.items() {
            let value = |item: &Node<'_>| match item.number()? {
                value if value.is_negative() => Err(item.error(negative)),
                value => Ok(value),
            };
            (items.iter().map(value).collect::<Result<Vec<_>>>()?, "list has")
        } else if node.get("file").is_some() && node.get("time").or(node.get("step")).is_none() {
            (self.traces.list(node.table(trace::KEYS)?, &slots.length, is_amount)?, "file has")
        } else {
            return Ok(None);
        };
        if values.len() != slots.count {
            let [found, needed] = [(values.len(), "value"), (slots.count, "slot")]
                .map(|(count, noun)| counted(count, noun));
            return Err(node.error(format!("the {what} {found}, and the scenario {needed}")));
        }
        Ok(Some(Series::PerSlot(values.into())))
    }

    fn timed_curve(&mut self, node: Node<'a>) -> Result<Curve> {
        let parameters = node.parameters();
        let is_formula = |text: &&str| {
            text.parse::<Number>() == Err(NumberError::Malformed)
                && (uses_time(text) || !parameters.are_used_in(text))
        };
        if let Some(text) = node.as_text().filter(is_formula) {
            let formula =
                parameters.formula(text, &["t"], &[]).map_err(|cause| node.error(cause))?;
            self.formulas.push((node, formula.clone()));
            return Ok(Curve::Formula(formula));
        }
        let mut line = PolylineBuilder::default();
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

    fn timed_gain(&mut self, node: Node<'a>) -> Result<Gain> {
        let steps = match node.is_table().then(|| kind_of(node, &["steps"])).transpose()? {
            Some(("file", _)) => return self.traces.gain(node),
            Some((_, list)) => list.pairs("[time, gain]")?,
            None if node.as_text().is_some_and(uses_time) => {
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
                _ => item.error(NEGATIVE_GAIN),
            })?;
        }
        Ok(gain)
    }
}

/// Which of the `inline` keys, or `file`, a table has. Only a trace may have further keys.
fn kind_of<'a>(node: Node<'a>, inline: &[&'static str]) -> Result<(&'static str, Node<'a>)> {
    if let Some(fading) = node.get("rayleigh") {
        return Err(fading.error(format!(
            "Rayleigh fading is the law {{ exponential = MEAN }}; the laws are `{}`",
            law::KINDS.join("`, `")
        )));
    }
    let (kind, value) = node
        .table(&[inline, law::KINDS, trace::KEYS].concat())?
        .one_of(&[inline, &["file"]].concat())?;
    if kind != "file" {
        node.table(&[kind])?;
    }
    Ok((kind, value))
}
