//! A drawn scenario. It holds increments and slopes, so that it stays valid when a part is dropped
//! or a number is changed.

use std::collections::{BTreeMap, BTreeSet};

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::formula::Formula;
use hopcert_verify::rate::{FormulaRate, Rate};
use hopcert_verify::scenario::{Gain, Goal};

use crate::description::keys::{self, Form, HOP_KEYS, Key, Kind};
use crate::description::parameters::Parameters;
use crate::description::slotting::{Arrives, Slotting};
use crate::description::{Description, HopDescription, Link, Series};
use crate::exact::schedule::survival::Needs;
use crate::exact::{at_most, count, greatest_reserve, with_deadline};
use crate::solve::{Request, solve};

/// After `wait` more time, `amount` more has arrived: at once at the end, or evenly.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Increment {
    pub wait: Number,
    pub amount: Number,
    pub lump: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GeneratedRate {
    /// `bandwidth * f(gain * p)`, where f is one of the [`FORMULAS`] or else Shannon's.
    Curved { shape: Option<usize>, bandwidth: Number, gain: Number },
    /// Widths and slopes. The slopes are used in falling order.
    Pieces(Vec<[Number; 2]>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneratedHop {
    pub energy: Vec<Increment>,
    pub rate: GeneratedRate,
    /// How long each gain holds, and the gain.
    pub gains: Vec<[Number; 2]>,
    /// By key. Stored energy is cut to what the battery can hold. For a number x, an efficiency is
    /// x/(1 + x), a leakage 1/(1 + x), and an idle power x/10.
    pub limits: BTreeMap<&'static str, Number>,
    pub flags: BTreeSet<&'static str>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Generated {
    /// With slots, every list has one entry per slot, and no time in it counts.
    pub slots: Option<Arrives>,
    pub slot_length: Number,
    pub deadline: Number,
    pub data: Option<Vec<Increment>>,
    pub hops: Vec<GeneratedHop>,
    /// Energy and data are counted in a thousand to these powers.
    pub units: [i32; 2],
    /// The amount to deliver, as a share of the most by the deadline. The link's own deadline is then
    /// later; with slots, it is the most by half of them.
    pub deliver: Option<Number>,
}

/// The range from which a number is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Above 0, and up to this.
    Positive(i64),
    Amount,
    Gain,
}

/// An infinite slope, two limits and a kink. `P` is the power times a gain, and the number its `up_to`.
pub const FORMULAS: [(&str, i64); 4] = [
    ("sqrt(P)", 100),
    ("(1 - exp(-P/2))", 16),
    ("P/(1 + P)", 100),
    ("min(2*P, 1 + ln(1 + P))", 100),
];

pub const MOST_AMOUNT: i64 = 10;
pub const MOST_WAIT: i64 = 2;
pub const MOST_DEADLINE: i64 = 8;
/// Of a gain, and of the numbers of a rate.
pub const MOST_FACTOR: i64 = 3;

impl Generated {
    /// Each hop's energy, and then the data.
    pub fn curves(&mut self) -> Vec<&mut Vec<Increment>> {
        self.hops.iter_mut().map(|hop| &mut hop.energy).chain(&mut self.data).collect()
    }

    /// The numbers that count. A first wait of 0 and a flat slope are part of its shape.
    pub fn numbers(&mut self) -> Vec<(&mut Number, Role)> {
        let is_slotted = self.slots.is_some();
        let (mut times, mut numbers) = (Vec::new(), Vec::new());
        let mut curves: Vec<_> = self.data.iter_mut().collect();
        for hop in &mut self.hops {
            curves.push(&mut hop.energy);
            for (name, value) in &mut hop.limits {
                let limit = keys::limits().find(|(known, _)| known == name);
                numbers.extend(limit.map(|(_, limit)| (value, Role::Positive(limit.most_drawn))));
            }
            for [duration, gain] in &mut hop.gains {
                times.push((duration, Role::Positive(MOST_WAIT)));
                numbers.push((gain, Role::Gain));
            }
            let of_rate: Vec<_> = match &mut hop.rate {
                GeneratedRate::Curved { bandwidth, gain, .. } => vec![bandwidth, gain],
                GeneratedRate::Pieces(pieces) => pieces.iter_mut().flatten().collect(),
            };
            numbers.extend(of_rate.into_iter().map(|number| (number, Role::Positive(MOST_FACTOR))));
        }
        let mut amounts = Vec::new();
        for Increment { wait, amount, .. } in curves.into_iter().flatten() {
            times.push((wait, Role::Positive(MOST_WAIT)));
            amounts.push((amount, Role::Amount));
        }
        if !is_slotted {
            times.insert(0, (&mut self.deadline, Role::Positive(MOST_DEADLINE)));
        }
        let all = times.into_iter().filter(|_| !is_slotted).chain(amounts).chain(numbers);
        all.filter(|(number, role)| number.is_positive() || *role == Role::Amount).collect()
    }

    /// `None` if there is nothing to deliver, or past a limit on numbers, which no draw comes near.
    pub fn build(&self) -> Option<Link> {
        let slots = self.slots.map(|arrives| Slotting {
            count: self.hops[0].energy.len(),
            length: self.slot_length.clone(),
            arrives,
        });
        let deadline = slots.as_ref().map_or(self.deadline.clone(), Slotting::deadline);
        let units = self.units.map(|power| {
            let size = count(1000usize.pow(power.unsigned_abs()));
            if power < 0 { Number::ONE / size } else { size }
        });
        let data = match &self.data {
            Some(data) => Some(series(data, &units[1], slots.as_ref())?),
            None => None,
        };
        let mut hops: Vec<HopDescription> = self
            .hops
            .iter()
            .enumerate()
            .map(|(index, hop)| hop.build(index > 0, slots.as_ref(), &deadline, &units))
            .collect::<Option<_>>()?;
        // A source that always has data has no queue to limit.
        hops[0].buffer.take_if(|_| data.is_none());
        let goal = Goal::Throughput { deadline };
        let description =
            Description { goal, slots, parameters: Parameters::default(), data, hops };
        let link = Link::new(description).ok()?;
        match &self.deliver {
            Some(share) => with_amount(&link, share),
            None => Some(link),
        }
    }
}

/// An exact optimum is asked for as it is, since that often lies on a plateau. Any other amount is short.
fn with_amount(link: &Link, share: &Number) -> Option<Link> {
    let end = link.goal.deadline()?;
    let (time, deadline) = match link.slots() {
        Some(_) => (end.times_two_to(-1), end.clone()),
        None => (end.clone(), end.times_two_to(2)),
    };
    let request = Request { least_energy: false, ..Request::default() };
    let most = solve(&with_deadline(link, &time), &request).ok()?.delivered()?.clone();
    let amount = match most.exact().filter(|_| share == &Number::ONE && link.is_paper_model()) {
        Some(most) => most.clone(),
        None => (share * most.lower * Number::ratio(999, 1000)).to_decimal(2, Down).parse().ok()?,
    };
    let goal = Goal::Completion {
        amount: Some(amount).filter(Number::is_positive)?,
        deadline: Some(deadline),
    };
    Link::new(Description { goal, ..Description::clone(&link.description) }).ok()
}

impl GeneratedHop {
    fn build(
        &self,
        is_relay: bool,
        slots: Option<&Slotting>,
        deadline: &Number,
        [joule, bit]: &[Number; 2],
    ) -> Option<HopDescription> {
        let rate = match &self.rate {
            GeneratedRate::Curved { shape: None, bandwidth, gain } => {
                Rate::shannon(bandwidth * bit, gain / joule)
            }
            GeneratedRate::Curved { shape: Some(shape), bandwidth, gain } => {
                Ok(formula(FORMULAS[*shape], &(bandwidth * bit), &(gain / joule))?)
            }
            GeneratedRate::Pieces(pieces) => {
                let mut pieces = pieces.clone();
                pieces.sort_by(|a, b| b[1].cmp(&a[1]));
                let mut points = vec![(Number::ZERO, Number::ZERO)];
                for [width, slope] in pieces {
                    let (power, rate) = &points[points.len() - 1];
                    points.push((power + &width * joule, rate + width * slope * bit));
                }
                Rate::through(&points)
            }
        };
        let (mut gain, mut time) = (Gain::default(), Number::ZERO);
        for [duration, value] in &self.gains {
            gain.push(time.clone(), value.clone()).ok()?;
            time += duration.clone();
        }
        let gains = self.gains.iter().map(|[_, gain]| gain.clone());
        let gain = match slots {
            Some(_) if !self.gains.is_empty() => Series::PerSlot(gains.collect()),
            _ if gains.clone().all(|gain| gain == Number::ONE) => Series::Timed(Gain::default()),
            _ => Series::Timed(gain),
        };
        let mut hop = HopDescription::new(series(&self.energy, joule, slots)?, rate.ok()?, gain);
        for key @ Key { name, form, .. } in HOP_KEYS {
            if let Form::Flag { set, .. } = form {
                set(&mut hop, is_relay && self.flags.contains(name));
            }
            let (Form::Limit(limit), Some(value)) = (form, self.limits.get(name)) else { continue };
            let value = match limit.kind {
                Kind::Efficiency => value / (value + Number::ONE),
                Kind::Leakage => Number::ONE / (value + Number::ONE),
                Kind::Buffer => value * bit,
                _ if *name == "idle_power" => value * joule / Number::from(10),
                _ => value * joule,
            };
            let value = at_most(value, key.most(&hop).map(|(most, _)| most).as_ref());
            (limit.set)(&mut hop, value);
        }
        if hop.idle_power.is_positive() {
            let_survive(&mut hop, slots, deadline, joule)?;
        }
        if hop.reserve.is_positive() {
            let mut most = greatest_reserve(&hop.hop(slots).ok()?, deadline);
            if hop.has_losses() {
                // Under a leak, that is a long number.
                most = (most / joule * Number::from(10)).integer(Down) * joule / Number::from(10);
            }
            hop.reserve = most.min(hop.reserve);
        }
        Some(hop)
    }
}

/// Raises `initial` and the battery to the whole numbers that the idle draw needs, or else drops that draw.
fn let_survive(
    hop: &mut HopDescription,
    slots: Option<&Slotting>,
    deadline: &Number,
    joule: &Number,
) -> Option<()> {
    let built = HopDescription { reserve: Number::ZERO, ..hop.clone() }.hop(slots).ok()?;
    let needs = Needs::new(
        &built,
        built.energy.polyline()?,
        built.losses.as_ref()?,
        std::slice::from_ref(deadline),
    );
    let [initial, capacity] =
        [needs.initial, needs.capacity].map(|need| (need / joule).integer(Up) * joule);
    if capacity > joule * Number::from(MOST_AMOUNT) {
        hop.idle_power = Number::ZERO;
    } else {
        hop.initial = initial.max(hop.initial.clone());
        hop.battery = hop.battery.take().map(|own| own.max(capacity));
    }
    Some(())
}

fn formula((shape, up_to): (&str, i64), bandwidth: &Number, gain: &Number) -> Option<Rate> {
    let times = |factor: &Number, text: String| {
        if factor == &Number::ONE { text } else { format!("{factor}*{text}") }
    };
    let text = times(bandwidth, shape.replace('P', &times(gain, "p".into())));
    let formula = Formula::parse(&text, &["p"], &[]).ok()?;
    Some(Rate::Formula(FormulaRate::new(formula, Number::from(up_to) / gain).into()))
}

fn series(
    increments: &[Increment],
    unit: &Number,
    slots: Option<&Slotting>,
) -> Option<Series<Curve>> {
    if slots.is_some() {
        let amounts = increments.iter().map(|increment| &increment.amount * unit);
        return Some(Series::PerSlot(amounts.collect()));
    }
    let (mut line, mut time) = (PolylineBuilder::default(), Number::ZERO);
    // A flat end would not survive in a file of arrivals, and a solver may depend on breakpoints.
    let rising = increments
        .iter()
        .rposition(|increment| increment.amount.is_positive())
        .map_or(0, |last| last + 1);
    for Increment { wait, amount, lump } in &increments[..rising] {
        time += wait.clone();
        let amount = &(amount * unit);
        let total = &line.last().total + amount;
        if *lump { line.push_lump(time.clone(), amount) } else { line.push(time.clone(), total) }
            .ok()?;
    }
    Some(Series::Timed(Curve::Polyline(line.finish())))
}
