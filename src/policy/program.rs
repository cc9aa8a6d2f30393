//! The two protocols for users' programs. `docs/programs.md` documents them.

use std::time::{Duration, Instant};

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, Polyline};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::data_scale;
use serde_json::{Value, json};

use super::process::{CHUNK_BYTES, Output, Process};
use super::{Observation, Policy, Transmission};
use crate::description::keys::{Form, HOP_KEYS, Key};
use crate::description::{Description, HopDescription, Series};
use crate::error::{Error, Result};
use crate::exact::Piecewise;
use crate::exact::rate::outlines::chords;
use crate::exact::rate::points::{Point, RatePoints};
use crate::exact::rate::{corners, flat_tail};
use crate::limits::{PIECES, SOLVER_OUTPUT_BYTES, SOLVER_OUTPUT_LINES};

const PROTOCOL: u32 = 1;
/// What a program prints to pass on a scenario.
const DECLINE: &[u8] = b"decline";
const TIMEOUT: &[&str; 2] = &["see --timeout", "see `timeout=`"];
pub const ANSWER_TIME: Duration = Duration::from_secs(10);
pub const SOLVER_TIME: Duration = Duration::from_secs(30);
/// The relative error of the chords under a rate's formula. A policy gets them with every question.
const SOLVER_CHORDS: f64 = 2e-7;
const POLICY_CHORDS: f64 = 1e-3;

type Spell = fn(&Number) -> Value;

fn float(number: &Number) -> Value {
    number.to_f64().into()
}

fn exact(number: &Number) -> Value {
    number.to_string().into()
}

fn points_json(points: &[Point], spell: Spell) -> Value {
    points.iter().map(|(power, rate)| json!([spell(power), spell(rate)])).collect()
}

/// A formula comes with chords under it, whose `error` depends on the rate.
fn rate_json(
    rate: &Rate,
    given: Option<&RatePoints>,
    error: impl Fn(f64) -> f64,
    spell: Spell,
) -> Value {
    let mut keys = match rate {
        Rate::Shannon(shannon) => {
            json!({"shannon": {"bandwidth": spell(shannon.bandwidth()), "gain": spell(shannon.gain())}})
        }
        Rate::Pieces(pieces) => json!({"points": points_json(&corners(pieces), spell)}),
        Rate::Formula(rate) => {
            let mut points = chords(rate, PIECES, error);
            let (last, most) = points[points.len() - 1].clone();
            points.push(((&last + &last).max(&last + Number::ONE), most));
            let points = points_json(&points, spell);
            json!({"formula": rate.formula.text(), "up_to": spell(&rate.up_to), "points": points})
        }
    };
    if let Some(given) = given {
        (keys["hull"], keys["given_points"]) = (true.into(), points_json(given.all(), spell));
    }
    keys
}

/// What an offline solver is asked to solve.
pub struct Question<'a> {
    pub scenario: &'a Scenario,
    /// The scenario with chords in place of its formulas.
    pub model: &'a Piecewise,
    pub deadline: &'a Number,
    pub description: &'a Description,
}

fn scenario_json(asked: &Question<'_>, spell: Spell) -> Value {
    let Question { scenario, model, deadline, description } = *asked;
    let list = |values: &[Number]| values.iter().map(spell).collect::<Value>();
    let curve = |real: &Curve, line: &Polyline| {
        let points: Vec<Value> = line
            .points()
            .iter()
            .map(|point| json!([spell(&point.time), spell(&point.total)]))
            .collect();
        json!({"points": points, "formula": if let Curve::Formula(formula) = real { Some(formula.text()) } else { None }})
    };
    let hop = |index: usize| {
        let (hop, described) = (&scenario.hops[index], &description.hops[index]);
        // A store under a formula is smaller, to match its chords.
        let Hop { battery, buffer, .. } = model.hops[index].clone();
        let limited = HopDescription { battery, buffer, ..described.clone() };
        let mut keys = json!({});
        for Key { name, form, .. } in HOP_KEYS {
            keys[name] = match form {
                Form::Energy => curve(&hop.energy, &model.harvests()[index]),
                Form::Rate => {
                    let usual = (data_scale(scenario, deadline) / deadline).to_f64();
                    let error = |rate: f64| SOLVER_CHORDS * (rate + usual / 16.0);
                    rate_json(&hop.rate, described.rate_points.as_ref(), error, spell)
                }
                Form::Gain => {
                    let steps = hop.gain.changes();
                    (!steps.is_empty()).then(|| json!({"steps": points_json(steps, spell)})).into()
                }
                Form::Flag { get, .. } => (index > 0 && get(described)).into(),
                Form::Limit(limit) => (limit.get)(&limited).map(spell).into(),
            };
        }
        let [energy, gain] =
            [described.energy.per_slot(), described.gain.per_slot()].map(|values| values.map(list));
        let has_list = energy.is_some() || gain.is_some();
        keys["per_slot"] = has_list.then(|| json!({"energy": energy, "gain": gain})).into();
        keys
    };
    let hops = (0..scenario.hops.len()).map(hop);
    let data = scenario.data.as_ref().zip(model.arrivals()).map(|(real, model)| curve(real, model));
    let slots = description.slots.as_ref().map(|slots| json!({"count": slots.count, "length": spell(&slots.length), "arrives": slots.arrives.to_string()}));
    json!({
        "deadline": spell(deadline),
        "deliver": model.goal.amount().map(spell),
        "data": data,
        "hops": hops.collect::<Vec<_>>(),
        "slots": slots,
        "data_per_slot": description.data.as_ref().and_then(Series::per_slot).map(list),
    })
}

/// Gives a solver the whole scenario, and hands what it prints to `read`. `None` if it declines.
pub fn run_offline<T>(
    command: &str,
    asked: &Question<'_>,
    limit: Duration,
    read: impl FnOnce(Vec<u8>) -> Result<T>,
) -> Result<Option<T>> {
    let mut question = scenario_json(asked, float);
    question["protocol"] = PROTOCOL.into();
    question["exact"] = scenario_json(asked, exact);
    let mut process = Process::start(command)?;
    let by = Instant::now() + limit;
    process.write(format!("{question}\n").into_bytes());
    process.close_input();
    let (mut answer, mut lines) = (Vec::new(), 0);
    while let Output::Line(line) = process.read_line(by) {
        answer.extend(line);
        lines += 1;
        if answer.len() > SOLVER_OUTPUT_BYTES || lines > SOLVER_OUTPUT_LINES {
            return Err(process.fail(format!(
                "the solver floods its output, past {} MiB or {SOLVER_OUTPUT_LINES} lines",
                SOLVER_OUTPUT_BYTES >> 20
            )));
        }
    }
    let in_time = Instant::now() < by;
    match process.wait(by).filter(|_| in_time) {
        Some(status) if status.success() && answer.trim_ascii() == DECLINE => Ok(None),
        Some(status) if status.success() => {
            read(answer).map(Some).map_err(|cause| process.fail(cause))
        }
        Some(status) => Err(process.fail(format!("the solver ended with {status}"))),
        None => Err(process
            .fail(format!(
                "the solver did not finish within the time limit of {limit:?} (see --timeout)"
            ))
            .with_hint(TIMEOUT)),
    }
}

/// A program that answers each line of JSON with a line that holds a power, or one for each hop.
pub struct Online {
    process: Process,
    limit: Duration,
    is_central: bool,
    /// Of the hops that have been asked.
    rates: Vec<Value>,
    /// Whether its last answer, which ends the run as an error, was to pass on the scenario.
    pub declined: bool,
}

impl Online {
    pub fn start(command: &str, is_central: bool, limit: Duration) -> Result<Self> {
        Ok(Self {
            process: Process::start(command)?,
            limit,
            is_central,
            rates: Vec::new(),
            declined: false,
        })
    }

    /// A spare line means that answers were matched to the wrong questions.
    pub fn finish(mut self) -> Result<()> {
        self.process.close_input();
        let by = Instant::now() + self.limit.min(Duration::from_secs(1));
        while let Output::Line(line) = self.process.read_line(by) {
            if !line.trim_ascii().is_empty() {
                return Err(self.process.fail(
                    "after the last step: the program wrote more lines than it was asked \
                     for; print anything else to standard error",
                ));
            }
        }
        Ok(())
    }
}

/// A number, one in quotes, or an object with `power` and perhaps `share`.
fn transmission_of(answer: &Value) -> Option<Transmission> {
    let number =
        |value: &Value| value.as_str().map_or_else(|| value.to_string().parse(), str::parse).ok();
    if !answer.is_object() {
        return Some(Transmission { power: number(answer)?, share: None });
    }
    let share = if answer["share"].is_null() { None } else { Some(number(&answer["share"])?) };
    Some(Transmission { power: number(&answer["power"])?, share })
}

fn no_power(answer: &str) -> String {
    format!("the program answered `{answer:.80}`, which is no power: write a number from 0 up")
}

impl Online {
    fn fields(&mut self, seen: &Observation<'_>, mut fields: Value) -> Value {
        if self.rates.len() < seen.hop {
            let curve = seen.radio.curve;
            let most = flat_tail(curve).map_or(0.0, |(_, most)| most.to_f64());
            let error = |rate: f64| POLICY_CHORDS * (rate + most / 256.0);
            self.rates.push(rate_json(curve, seen.radio.points, error, float));
        }
        for (name, value) in seen.fields() {
            fields[name] = value.as_ref().map(float).into();
            if name == "buffer" {
                fields["rate"] = self.rates[seen.hop - 1].clone();
            }
        }
        (fields["hop"], fields["hops"]) = (seen.hop.into(), seen.hops.into());
        fields
    }

    fn ask<T>(
        &mut self,
        question: &Value,
        read: impl FnOnce(&str) -> std::result::Result<T, String>,
    ) -> Result<T> {
        self.process.write(format!("{question}\n").into_bytes());
        let cause = match self.process.read_line(Instant::now() + self.limit) {
            Output::Line(line) if line.len() == CHUNK_BYTES => {
                "the program floods its output with an endless line".into()
            }
            Output::Line(line) if line.trim_ascii() == DECLINE => {
                self.declined = true;
                return Err(Error::new("the program declines"));
            }
            Output::Line(line) => match read(String::from_utf8_lossy(&line).trim()) {
                Ok(answer) => return Ok(answer),
                Err(cause) => cause,
            },
            Output::Ended => format!("the program {} before it answered", self.process.ending()),
            Output::TimedOut => format!(
                "the program did not answer within the time limit of {:?} (see --timeout), so perhaps it does not flush its output",
                self.limit
            ),
        };
        Err(self.process.fail(cause).with_hint(TIMEOUT))
    }
}

impl Policy for Online {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        let question = self.fields(seen, json!({"protocol": PROTOCOL}));
        self.ask(&question, |line| match line.trim_matches('"').parse() {
            Ok(power) => Ok(Transmission { power, share: None }),
            Err(_) => serde_json::from_str(line)
                .ok()
                .as_ref()
                .and_then(transmission_of)
                .ok_or_else(|| no_power(line)),
        })
    }

    fn transmissions(&mut self, hops: &[Observation<'_>]) -> Result<Option<Vec<Transmission>>> {
        if !self.is_central {
            return Ok(None);
        }
        let hops: Vec<Value> = hops.iter().map(|seen| self.fields(seen, json!({}))).collect();
        self.ask(&json!({"protocol": PROTOCOL, "hops": hops}), |line| {
            // Python writes these for floats, though JSON has no such numbers.
            let quoted = ["NaN", "-Infinity", "Infinity"].iter().fold(line.to_string(), |line, word| line.replace(word, "\"not finite\""));
            let answers: Vec<Value> = serde_json::from_str(&quoted).map_err(|_| {
                format!("the program answered `{line:.80}`, which is no list in JSON: write one answer for each hop, as in [1.5, 0]")
            })?;
            let read = |(hop, answer): (usize, &Value)| transmission_of(answer).ok_or_else(|| format!("hop {hop}: {}", no_power(&answer.to_string())));
            (1..).zip(&answers).map(read).collect::<std::result::Result<_, _>>().map(Some)
        })
    }
}
