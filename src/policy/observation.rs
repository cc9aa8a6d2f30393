//! What an online policy sees.

use hopcert_verify::Number;
use hopcert_verify::rate::Rate;

use crate::description::writer::rate_toml;
use crate::exact::count;
use crate::exact::rate::efficient_power;
use crate::exact::rate::points::RatePoints;
use crate::exact::rate::radio::Radio;

/// All that a node knows when it decides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observation<'a> {
    /// The hop that decides, counted from 1.
    pub hop: usize,
    /// The number of hops in the chain.
    pub hops: usize,
    /// The present time.
    pub time: Number,
    /// The time left until the deadline.
    pub left: Number,
    /// The time until the next regular sample. Without slots, a lump or a change of gain brings an
    /// earlier one.
    pub step: Number,
    /// The energy in the node's battery.
    pub battery: Number,
    /// What the radio may draw until the next sample: the battery, and a slot's harvest if that
    /// arrives during it, less the loss in discharging and the idle draw.
    pub spendable: Number,
    /// The latest slot's energy that is known: this slot's, or the one before if it arrives at the
    /// end. Without a value per slot, what has come since the node was last asked.
    pub harvest: Number,
    /// The same for the source's data, if that has a value per slot; else 0.
    pub arrival: Number,
    /// The data that waits at the node; `None` at a source that always has data.
    pub queue: Option<Number>,
    /// The rate that the hop before has just chosen; at the source, the slot's rate of data if that
    /// arrives during it, and else 0. A [`Central`](crate::Central) policy is asked first, so a relay's is 0.
    /// So is that of a store-and-forward relay, which cannot send it yet.
    pub inflow: Number,
    /// The channel's present gain.
    pub gain: Number,
    /// The most that the battery holds, if it is finite.
    pub capacity: Option<&'a Number>,
    /// The most that the queue holds, if it is finite.
    pub buffer: Option<&'a Number>,
    /// What the battery must hold just after the deadline. Requests are not cut to keep it.
    pub reserve: &'a Number,
    /// The most power that the hop can use, if it has such a limit.
    pub peak_power: Option<&'a Number>,
    /// What the radio draws on top of its power while it is on.
    pub circuit_power: &'a Number,
    /// The part of what goes into the battery that is stored.
    pub charge_efficiency: &'a Number,
    /// The part of what is taken out of it that can be used.
    pub discharge_efficiency: &'a Number,
    /// The part of its level that is lost at each slot's end.
    pub leakage: Number,
    /// What the node draws at all times. Requests are not cut to keep it for later steps.
    pub idle_power: &'a Number,
    /// Whether the relay sends only what it held at the slot's start.
    pub store_and_forward: bool,
    /// The share of the step that the hop before has left it; 1 unless the node is half duplex.
    pub airtime: Number,
    /// In an audit by completion time, what has yet to reach the receiver.
    pub to_deliver: Option<Number>,
    /// Whether the node cannot receive while it sends.
    pub half_duplex: bool,
    /// Whether it shares its time with a neighbour.
    pub(crate) takes_turns: bool,
    pub(crate) radio: Radio<'a>,
}

/// One of an observation's numbers, as the protocol, a rule and Python name it.
pub struct Field {
    pub name: &'static str,
    pub in_rules: bool,
    /// Whether a parameter of this name takes its place in a rule, as it did in a release.
    pub yields: bool,
    /// `None` is unlimited.
    pub value: fn(&Observation<'_>) -> Option<Number>,
}

const fn field(name: &'static str, value: fn(&Observation<'_>) -> Option<Number>) -> Field {
    Field { name, in_rules: true, yields: false, value }
}

const fn yielding(name: &'static str, value: fn(&Observation<'_>) -> Option<Number>) -> Field {
    Field { yields: true, ..field(name, value) }
}

pub static FIELDS: &[Field] = &[
    field("hop", |seen| Some(count(seen.hop))),
    Field { in_rules: false, ..field("hops", |seen| Some(count(seen.hops))) },
    field("t", |seen| Some(seen.time.clone())),
    field("left", |seen| Some(seen.left.clone())),
    field("step", |seen| Some(seen.step.clone())),
    field("battery", |seen| Some(seen.battery.clone())),
    field("queue", |seen| seen.queue.clone()),
    field("inflow", |seen| Some(seen.inflow.clone())),
    field("gain", |seen| Some(seen.gain.clone())),
    field("capacity", |seen| seen.capacity.cloned()),
    yielding("buffer", |seen| seen.buffer.cloned()),
    field("spendable", |seen| Some(seen.spendable.clone())),
    field("harvest", |seen| Some(seen.harvest.clone())),
    field("reserve", |seen| Some(seen.reserve.clone())),
    field("peak_power", |seen| seen.peak_power.cloned()),
    yielding("circuit_power", |seen| Some(seen.circuit_power.clone())),
    yielding("airtime", |seen| Some(seen.airtime.clone())),
    yielding("to_deliver", |seen| seen.to_deliver.clone()),
    yielding("arrival", |seen| Some(seen.arrival.clone())),
    yielding("charge_efficiency", |seen| Some(seen.charge_efficiency.clone())),
    yielding("discharge_efficiency", |seen| Some(seen.discharge_efficiency.clone())),
    yielding("leakage", |seen| Some(seen.leakage.clone())),
    yielding("idle_power", |seen| Some(seen.idle_power.clone())),
];

impl Observation<'_> {
    /// Its numbers under the names of the online protocol. `None` is unlimited.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, Option<Number>)> {
        FIELDS.iter().map(|field| (field.name, (field.value)(self)))
    }

    /// The rate that `power` gives at the present gain. An irrational one is rounded down.
    pub fn rate(&self, power: &Number) -> Number {
        self.radio.rate(power)
    }

    /// The least power that gives `rate` at the present gain, or that comes as close as any:
    /// where the rate turns flat, or 0 on a dead channel. `None` if it is astronomically large.
    pub fn power(&self, rate: &Number) -> Option<Number> {
        self.radio.power(rate)
    }

    /// The share that built-in policies and rules take at most.
    pub(crate) fn fair_share(&self) -> Number {
        if self.takes_turns { Number::ratio(1, 2).min(self.airtime.clone()) } else { Number::ONE }
    }

    /// The hop's rate function, to keep beyond this question.
    pub fn rate_function(&self) -> RateFunction {
        RateFunction(self.radio.curve.clone(), self.radio.points.cloned())
    }
}

/// A hop's rate against its power, at any gain.
#[derive(Clone, Debug)]
pub struct RateFunction(pub(crate) Rate, pub(crate) Option<RatePoints>);

impl RateFunction {
    fn radio(&self, gain: &Number) -> Radio<'_> {
        Radio::without_limits(&self.0, gain.clone()).earning(self.1.as_ref())
    }

    /// As [`Observation::rate`].
    pub fn rate(&self, gain: &Number, power: &Number) -> Number {
        self.radio(gain).rate(power)
    }

    /// The power that sends most for its energy, if the radio also draws `circuit_power`.
    pub fn efficient_power(&self, gain: &Number, circuit_power: &Number) -> Number {
        efficient_power(&self.0, &(gain * circuit_power)).checked_div(gain).unwrap_or_default()
    }

    /// The value of `rate` in a scenario file.
    pub fn to_toml(&self) -> String {
        rate_toml(&self.0, self.1.as_ref())
    }

    /// As [`Observation::power`].
    pub fn power(&self, gain: &Number, rate: &Number) -> Option<Number> {
        self.radio(gain).power(rate)
    }
}
