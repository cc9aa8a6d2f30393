//! The keys of a hop, in the order in which they are written and drawn.

use hopcert_verify::Number;

use super::HopDescription;

pub struct Key {
    pub name: &'static str,
    pub form: Form,
}

pub enum Form {
    Energy,
    Rate,
    Gain,
    Flag { get: fn(&HopDescription) -> bool, set: fn(&mut HopDescription, bool) },
    Limit(Limit),
}

/// A key that holds one number.
pub struct Limit {
    pub kind: Kind,
    /// `None` where there is no limit.
    pub get: fn(&HopDescription) -> Option<&Number>,
    pub set: fn(&mut HopDescription, Number),
    /// `falsify` draws it up to this.
    pub most_drawn: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The room in a store of energy or of data: from 0, and unlimited if it is left out.
    Battery,
    Buffer,
    /// Energy that the battery must be able to hold, and 0 if it is left out.
    Stored,
    /// Above 0, and unlimited if it is left out.
    Power,
    /// A power from 0, and 0 if it is left out.
    Drain,
    /// Above 0 and up to 1, and 1 if it is left out.
    Efficiency,
    /// From 0 and below 1, and 0 if it is left out.
    Leakage,
}

impl Kind {
    /// What stands for it where it is left out.
    pub fn by_default(self) -> Option<u8> {
        match self {
            Self::Battery | Self::Buffer | Self::Power => None,
            Self::Stored | Self::Drain | Self::Leakage => Some(0),
            Self::Efficiency => Some(1),
        }
    }
}

impl Key {
    /// Whether the hop has it at another value than the default. This is for flags and limits.
    pub fn is_set(&self, hop: &HopDescription) -> bool {
        match &self.form {
            Form::Flag { get, .. } => get(hop),
            Form::Limit(limit) => {
                (limit.get)(hop)
                    != limit.kind.by_default().map(|value| i64::from(value).into()).as_ref()
            }
            Form::Energy | Form::Rate | Form::Gain => true,
        }
    }
}

pub const HALF_DUPLEX: &str = "half_duplex";
pub const LEAKAGE: &str = "leakage";
pub const IDLE_POWER: &str = "idle_power";
pub const STORE_AND_FORWARD: &str = "store_and_forward";
/// The keys of real batteries and of store-and-forward relays start here.
pub const FIRST_OF_LOSSES: usize = 10;

const fn limit(
    name: &'static str,
    (kind, most_drawn): (Kind, i64),
    get: fn(&HopDescription) -> Option<&Number>,
    set: fn(&mut HopDescription, Number),
) -> Key {
    Key { name, form: Form::Limit(Limit { kind, get, set, most_drawn }) }
}

/// A new key goes last, so that seeds keep their scenarios.
pub static HOP_KEYS: &[Key] = &[
    Key { name: "energy", form: Form::Energy },
    Key { name: "rate", form: Form::Rate },
    limit(
        "battery",
        (Kind::Battery, 8),
        |hop| hop.battery.as_ref(),
        |hop, size| hop.battery = Some(size),
    ),
    limit(
        "buffer",
        (Kind::Buffer, 4),
        |hop| hop.buffer.as_ref(),
        |hop, size| hop.buffer = Some(size),
    ),
    Key { name: "gain", form: Form::Gain },
    limit("initial", (Kind::Stored, 6), |hop| Some(&hop.initial), |hop, level| hop.initial = level),
    limit("reserve", (Kind::Stored, 4), |hop| Some(&hop.reserve), |hop, level| hop.reserve = level),
    limit(
        "peak_power",
        (Kind::Power, 4),
        |hop| hop.peak_power.as_ref(),
        |hop, peak| hop.peak_power = Some(peak),
    ),
    limit(
        "circuit_power",
        (Kind::Drain, 2),
        |hop| Some(&hop.circuit_power),
        |hop, power| hop.circuit_power = power,
    ),
    Key {
        name: HALF_DUPLEX,
        form: Form::Flag { get: |hop| hop.half_duplex, set: |hop, is| hop.half_duplex = is },
    },
    limit(
        "charge_efficiency",
        (Kind::Efficiency, 9),
        |hop| Some(&hop.charge_efficiency),
        |hop, part| hop.charge_efficiency = part,
    ),
    limit(
        "discharge_efficiency",
        (Kind::Efficiency, 9),
        |hop| Some(&hop.discharge_efficiency),
        |hop, part| hop.discharge_efficiency = part,
    ),
    limit(LEAKAGE, (Kind::Leakage, 9), |hop| Some(&hop.leakage), |hop, part| hop.leakage = part),
    limit(
        IDLE_POWER,
        (Kind::Drain, 4),
        |hop| Some(&hop.idle_power),
        |hop, power| hop.idle_power = power,
    ),
    Key {
        name: STORE_AND_FORWARD,
        form: Form::Flag {
            get: |hop| hop.store_and_forward,
            set: |hop, is| hop.store_and_forward = is,
        },
    },
];

pub fn limits() -> impl Iterator<Item = (&'static str, &'static Limit)> {
    HOP_KEYS.iter().filter_map(|key| match &key.form {
        Form::Limit(limit) => Some((key.name, limit)),
        _ => None,
    })
}
