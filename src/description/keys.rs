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
    HalfDuplex,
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
}

impl Kind {
    pub fn is_zero_by_default(self) -> bool {
        matches!(self, Self::Stored | Self::Drain)
    }
}

pub const HALF_DUPLEX: &str = "half_duplex";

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
    Key { name: HALF_DUPLEX, form: Form::HalfDuplex },
];

pub fn limits() -> impl Iterator<Item = (&'static str, &'static Limit)> {
    HOP_KEYS.iter().filter_map(|key| match &key.form {
        Form::Limit(limit) => Some((key.name, limit)),
        _ => None,
    })
}
