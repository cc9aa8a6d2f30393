//! The keys of a hop, in the order in which they are written and drawn.

use hopcert_verify::Number;
use hopcert_verify::curve::Curve;
use hopcert_verify::scenario::Goal;

use super::{HopDescription, Series};
use Need::{Deadline, Polyline, Room, Slots};

pub struct Key {
    pub name: &'static str,
    pub form: Form,
    /// What the scenario must have if the key [is set](Self::is_set).
    pub needs: &'static [Need],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Slots,
    /// A fixed deadline, and so no amount to deliver.
    Deadline,
    /// A harvest that is no formula.
    Polyline,
    /// A battery that can hold it.
    Room,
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
    /// An energy from 0, and 0 if it is left out.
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

    /// The most that the keys before it allow, and the words that lead up to that number. The reader
    /// refuses more, and `falsify` draws no more.
    pub fn most(&self, hop: &HopDescription) -> Option<(Number, &'static str)> {
        let bound = |need: &Need| match need {
            Room => Some((hop.battery.clone()?, "the battery holds only")),
            Slots | Deadline | Polyline => None,
        };
        self.needs.iter().filter_map(bound).min()
    }

    /// Why it cannot be set in this scenario, if it cannot.
    pub fn misfit(&self, hop: &HopDescription, goal: &Goal, has_slots: bool) -> Option<String> {
        let unmet = |need: &Need| match need {
            Slots if !has_slots => Some("acts at the end of each slot, so it needs `slots`"),
            Deadline if goal.amount().is_some() => Some(
                "cannot go with `deliver`: only the throughput by a deadline is proved with it",
            ),
            Polyline if matches!(hop.energy, Series::Timed(Curve::Formula(_))) => Some(
                "cannot go with a harvest that is a formula; give the harvest as points, as a list or as a trace",
            ),
            _ => None,
        };
        self.needs.iter().find_map(unmet).map(|cause| format!("`{}` {cause}", self.name))
    }
}

/// A key is named after its field.
macro_rules! key {
    ($field:ident, flag, $needs:expr) => {
        key!($field, Form::Flag { get: |hop| hop.$field, set: |hop, is| hop.$field = is }, $needs)
    };
    ($field:ident, $kind:ident, $most_drawn:literal, $needs:expr) => {
        key!(
            $field,
            Form::Limit(Limit {
                kind: Kind::$kind,
                get: |hop| (&hop.$field).into(),
                set: |hop, value| hop.$field = value.into(),
                most_drawn: $most_drawn,
            }),
            $needs
        )
    };
    ($field:ident, $form:expr, $needs:expr) => {
        Key { name: stringify!($field), form: $form, needs: &$needs }
    };
}

/// A new key goes last, so that seeds keep their scenarios.
pub static HOP_KEYS: &[Key] = &[
    key!(energy, Form::Energy, []),
    key!(rate, Form::Rate, []),
    key!(battery, Battery, 8, []),
    key!(buffer, Buffer, 4, []),
    key!(gain, Form::Gain, []),
    key!(initial, Stored, 6, [Room]),
    key!(reserve, Stored, 4, [Room, Deadline]),
    key!(peak_power, Power, 4, []),
    key!(circuit_power, Drain, 2, []),
    key!(half_duplex, flag, []),
    key!(charge_efficiency, Efficiency, 9, [Deadline, Polyline]),
    key!(discharge_efficiency, Efficiency, 9, [Deadline, Polyline]),
    key!(leakage, Leakage, 9, [Slots, Deadline, Polyline]),
    key!(idle_power, Drain, 4, [Deadline, Polyline]),
    key!(store_and_forward, flag, [Slots, Deadline]),
];

/// The keys that are true or false. They are for relays, and have no effect at the source.
pub fn flags() -> impl Iterator<Item = &'static Key> {
    HOP_KEYS.iter().filter(|key| matches!(key.form, Form::Flag { .. }))
}

pub fn limits() -> impl Iterator<Item = (&'static str, &'static Limit)> {
    HOP_KEYS.iter().filter_map(|key| match &key.form {
        Form::Limit(limit) => Some((key.name, limit)),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::link_of;

    /// A key that no `Feature` shows would be ignored by every rule, and one that the reader lets
    /// through with `deliver` would be refused only by the checker.
    #[test]
    fn each_limit_reaches_the_checker_and_needs_what_that_demands() {
        let optional = |key: &&Key| matches!(key.form, Form::Flag { .. } | Form::Limit(_));
        for key in HOP_KEYS.iter().filter(optional).filter(|key| key.name != "initial") {
            let value = if let Form::Flag { .. } = key.form { "true" } else { "0.5" };
            let hop = "[[hop]]\nenergy = [2, 1]\ninitial = 0.5\n";
            let link = link_of(&format!("slots = 2\n{hop}{hop}{} = {value}", key.name));
            assert!(!link.is_paper_model(), "{}", key.name);
            let at_any_deadline = link.has_only(hopcert_verify::scenario::AT_ANY_DEADLINE);
            assert_eq!(key.needs.contains(&Deadline), !at_any_deadline, "{}", key.name);
        }
    }
}
