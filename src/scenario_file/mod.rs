//! Scenario files. `docs/scenarios.md` describes the format.

pub mod bundled;
mod document;
mod formula;
mod law;
mod node;
pub mod parameters;
mod rate;
mod series;
mod trace;
mod values;

use std::path::Path;
use std::sync::OnceLock;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::scenario::{Gain, Goal};

use crate::description::keys::{self, Form, HOP_KEYS, Key, Kind};
use crate::description::slotting::{Arrives, Slotting};
use crate::description::writer::to_toml;
use crate::description::{Description, HopDescription, Link, Series};
use crate::error::{Error, Result};
use crate::exact::greatest_reserve;
use crate::quantity::about;
use crate::remarks::Remarks;
use crate::{limits, text};
use document::Document;
use node::Node;
use parameters::Setting;
use series::SeriesReader;
pub use trace::Folder;
use trace::Traces;

const KEYS: &[&str] =
    &["deadline", "deliver", "data", "hop", "slots", "slot_length", "arrives", "parameters"];

/// What a scenario is read from, anew for each choice of its parameters.
#[derive(Debug)]
pub struct Source {
    /// Stands in messages.
    pub name: String,
    pub folder: Folder,
    given: Given,
    text: OnceLock<String>,
}

/// A program's values and a run become text only if that is asked for.
#[derive(Debug)]
pub enum Given {
    Text(String),
    Values(serde_json::Value),
    Link(Link),
}

impl Source {
    /// Its traces are looked for in the working directory.
    pub fn new(name: &str, given: Given) -> Self {
        Self { name: name.into(), folder: Folder::default(), given, text: OnceLock::new() }
    }

    pub fn from_text(name: &str, text: &str) -> Self {
        Self::new(name, Given::Text(text.into()))
    }

    pub fn from_file(path: &Path) -> Result<Self> {
        let given = Given::Text(text::read(path, limits::SCENARIO_BYTES)?);
        let folder = Folder::new(path.parent().unwrap_or(Path::new("")));
        Ok(Self { folder, ..Self::new(&path.display().to_string(), given) })
    }

    /// A run holds its traces.
    pub fn is_a_run(&self) -> bool {
        matches!(self.given, Given::Link(_))
    }

    pub fn text(&self) -> &str {
        match &self.given {
            Given::Text(text) => text,
            Given::Values(values) => self.text.get_or_init(|| values::to_toml(values)),
            Given::Link(link) => self.text.get_or_init(|| to_toml(link)),
        }
    }

    pub fn read(&self, settings: &[Setting]) -> Result<(Description, Remarks)> {
        if let Given::Values(values) = &self.given {
            let document = Document::new(&self.name, "");
            return self.describe(&document, Node::of_values(&document, values), settings);
        }
        let document = Document::new(&self.name, self.text());
        self.describe(&document, Node::of_toml(&document, &document.parse()?), settings)
    }

    fn describe<'a>(
        &'a self,
        document: &Document<'_>,
        root: Node<'a>,
        settings: &[Setting],
    ) -> Result<(Description, Remarks)> {
        let root = root.table(KEYS)?;
        let parameters = parameters::read(document, root.get("parameters"), settings)?;
        document.parameters.get_or_init(|| parameters.clone());
        let slots = slotting(root)?;
        let mut reader = SeriesReader {
            slots: slots.as_ref(),
            traces: Traces::new(&self.folder),
            formulas: Vec::new(),
            draws: 0,
        };
        let data = root.get("data").map(|data| reader.curve(data)).transpose()?;
        let nodes = hop_nodes(root)?;
        let hops: Vec<HopDescription> =
            nodes.iter().map(|node| hop(*node, &mut reader)).collect::<Result<_>>()?;
        let goal = goal(root, slots.as_ref(), &mut reader.traces)?;
        for (node, formula) in &reader.formulas {
            let deadline = goal
                .deadline()
                .ok_or_else(|| node.error("a formula needs a `deadline`, to limit the search"))?;
            formula::check_curve(formula, deadline).map_err(|cause| node.error(cause))?;
        }
        for (node, hop) in nodes.iter().zip(&hops) {
            for key in HOP_KEYS.iter().filter(|key| key.is_set(hop) && key.name != "reserve") {
                if let Some(cause) = key.misfit(hop, &goal, slots.is_some()) {
                    return Err(node.get(key.name).unwrap_or(*node).error(cause));
                }
            }
            if let Some(reserve) = node.get("reserve") {
                check_reserve(hop, &goal, slots.as_ref()).map_err(|cause| reserve.error(cause))?;
            }
        }
        let mut remarks = reader.traces.into_remarks();
        remarks.notes.extend(document.rounded.take());
        let description = Description { goal, slots, parameters, data, hops };
        for key in keys::flags() {
            if description.hops.iter().rposition(|hop| key.is_set(hop)) == Some(0) {
                remarks.warnings.push(format!(
                    "`{}` has no effect at the source; put it on the hop that the relay sends on",
                    key.name
                ));
            }
        }
        if root.get("arrives").is_some() {
            remarks.warnings.extend(own_times(&description));
        }
        Ok((description, remarks))
    }
}

fn slotting(root: Node<'_>) -> Result<Option<Slotting>> {
    let Some(count) = root.get("slots") else {
        let stray = ["slot_length", "arrives"]
            .into_iter()
            .find_map(|key| Some(root.get(key)?.error(format!("`{key}` needs `slots`"))));
        return stray.map_or(Ok(None), Err);
    };
    if let Some(deadline) = root.get("deadline") {
        return Err(deadline
            .error("with `slots` the deadline is slots × slot_length; leave `deadline` out"));
    }
    Ok(Some(Slotting {
        count: count.count("the number of slots", limits::ROWS)?,
        length: root
            .get("slot_length")
            .map_or(Ok(Number::ONE), |length| length.positive("a slot's length"))?,
        arrives: root.choice("arrives", &Arrives::NAMES)?.unwrap_or_default(),
    }))
}

/// Warns of the curves that `arrives` has no bearing on.
fn own_times(description: &Description) -> impl Iterator<Item = String> {
    let brings_some =
        |curve: &Curve| curve.polyline().is_none_or(|line| line.last().total.is_positive());
    description
        .timed_curves()
        .filter(move |(_, curve)| brings_some(curve))
        .map(|(name, _)| format!("{name} has times of its own, which `arrives` does not change; one amount per slot is written as a list"))
}

fn hop_nodes(root: Node<'_>) -> Result<Vec<Node<'_>>> {
    let list = root.get("hop").ok_or_else(|| root.error("the scenario has no [[hop]]"))?;
    let hops = list.items().filter(|hops| !hops.is_empty());
    let hops =
        hops.ok_or_else(|| list.error("write each hop under [[hop]], in double brackets"))?;
    match hops.get(limits::HOPS) {
        Some(extra) => Err(extra.too_many(limits::HOPS, "hops")),
        None => Ok(hops),
    }
}

fn goal(root: Node<'_>, slots: Option<&Slotting>, traces: &mut Traces<'_>) -> Result<Goal> {
    let deadline = root.get("deadline").map(|node| node.positive("the deadline")).transpose()?;
    let deadline = deadline.or(slots.map(Slotting::deadline));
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

fn hop<'a>(node: Node<'a>, reader: &mut SeriesReader<'a>) -> Result<HopDescription> {
    let node = node.table(&HOP_KEYS.iter().map(|key| key.name).collect::<Vec<_>>())?;
    if node.get("energy").or(node.get("initial")).is_none() {
        return Err(node.error("this hop has no `energy`"));
    }
    let nothing = Series::Timed(Curve::Polyline(PolylineBuilder::default().finish()));
    let mut hop =
        HopDescription::new(nothing, rate::shannon(None)?, Series::Timed(Gain::default()));
    for key @ Key { name, form, .. } in HOP_KEYS {
        let Some(value) = node.get(name) else { continue };
        match form {
            Form::Energy => hop.energy = reader.curve(value)?,
            Form::Rate => (hop.rate, hop.rate_points) = rate::read(value)?,
            Form::Gain => hop.gain = reader.gain(value)?,
            Form::Flag { set, .. } => set(&mut hop, value.boolean()?),
            Form::Limit(limit) => {
                let number = match limit.kind {
                    Kind::Battery | Kind::Buffer => value.not_negative("a capacity")?,
                    Kind::Stored => value.not_negative("an energy")?,
                    Kind::Drain => value.not_negative("a power")?,
                    Kind::Efficiency => Some(value.number()?)
                        .filter(|part| part.is_positive() && part <= &Number::ONE)
                        .ok_or_else(|| value.error("an efficiency must be above 0 and at most 1; for 80%, write 0.8"))?,
                    Kind::Leakage => Some(value.number()?)
                        .filter(|part| !part.is_negative() && part < &Number::ONE)
                        .ok_or_else(|| value.error("the leakage is the part of the level that is lost in a slot, so it must be at least 0 and below 1"))?,
                    Kind::Power => value.positive(&format!("the {}", name.replace('_', " ")))?,
                };
                if let Some((most, words)) = key.most(&hop).filter(|(most, _)| &number > most) {
                    return Err(value.error(format!("`{name}` is {number}, and {words} {most}")));
                }
                (limit.set)(&mut hop, number);
            }
        }
    }
    if let Some(peak) = node.get("peak_power").filter(|_| hop.rate_points.is_some()) {
        return Err(peak.error(
            "`peak_power` cannot go with `hull`, which would mix in powers above the peak; end the points at the peak instead",
        ));
    }
    Ok(hop)
}

fn check_reserve(hop: &HopDescription, goal: &Goal, slots: Option<&Slotting>) -> Result<()> {
    let Goal::Throughput { deadline } = goal else {
        return Err(Error::new(
            "a reserve holds at a fixed deadline, so it cannot go with `deliver`",
        ));
    };
    if let Series::Random(_) = hop.energy {
        let cause = "with a random `energy` the reserve cannot exceed `initial`, so that every run can reach it";
        return if hop.reserve > hop.initial { Err(Error::new(cause)) } else { Ok(()) };
    }
    let without_fading = HopDescription { gain: Series::Timed(Gain::default()), ..hop.clone() };
    let reachable = greatest_reserve(&without_fading.hop(slots)?, deadline);
    if hop.reserve > reachable {
        return Err(Error::new(format!(
            "the reserve cannot be reached: the node has only {} by the deadline, even if it sends nothing",
            about(&reachable)
        )));
    }
    Ok(())
}
