//! A value of a scenario that knows where it stands, whether it is from TOML or from a program.

use hopcert_verify::{Number, NumberError, Round};
use serde_json::Value;
use toml::Spanned;
use toml::de::DeValue;

use super::document::Document;
use crate::description::parameters::Parameters;
use crate::error::{Cause, Error, Place, Result};
use crate::remarks::{excerpt, suggestion};

#[derive(Clone, Copy)]
pub struct Node<'a> {
    document: &'a Document<'a>,
    value: Tree<'a>,
}

#[derive(Clone, Copy)]
enum Tree<'a> {
    Toml(&'a Spanned<DeValue<'a>>),
    Given(&'a Value, Position<'a>),
}

/// How a program's value is named. Hops and entries count from 1, and are 0 outside of any.
#[derive(Clone, Copy, Default)]
struct Position<'a> {
    hop: u32,
    key: Option<&'a str>,
    entry: u32,
}

impl<'a> Position<'a> {
    fn of_key(self, key: &'a str) -> Self {
        Self { key: self.key.or(Some(key)), ..self }
    }

    fn of_item(self, number: u32) -> Self {
        match self {
            Self { hop: 0, key: Some("hop"), .. } => Self { hop: number, ..Self::default() },
            Self { entry: 0, .. } => Self { entry: number, ..self },
            _ => self,
        }
    }

    fn in_values(self) -> Option<Place> {
        let [hop, entry] = [self.hop, self.entry].map(|number| (number as usize).checked_sub(1));
        hop.or(entry).and(self.key).map(|key| Place::Key { hop, key: excerpt(key), entry })
    }

    fn name(self) -> String {
        let table = if self.hop > 0 { format!("hop {}", self.hop) } else { "scenario".into() };
        let key = self.key.map(|key| format!(", `{}`", excerpt(key)));
        let entry = (self.entry > 0).then(|| format!(", entry {}", self.entry));
        [table].into_iter().chain(key).chain(entry).collect()
    }
}

impl<'a> Node<'a> {
    pub fn of_toml(document: &'a Document<'a>, root: &'a Spanned<DeValue<'a>>) -> Self {
        Self { document, value: Tree::Toml(root) }
    }

    pub fn of_values(document: &'a Document<'a>, root: &'a Value) -> Self {
        Self { document, value: Tree::Given(root, Position::default()) }
    }

    fn with(&self, value: Tree<'a>) -> Self {
        Self { value, ..*self }
    }

    pub fn error(&self, cause: impl Cause) -> Error {
        match self.value {
            Tree::Toml(value) => self.document.error(value.span(), cause),
            Tree::Given(_, place) => cause.to_error().at(place.name()).in_place(place.in_values()),
        }
    }

    pub fn past_limit(&self, cause: String) -> Error {
        self.error(Error::past_limit(cause))
    }

    pub fn too_many(&self, most: usize, things: &str) -> Error {
        self.past_limit(format!("more than the limit of {most} {things}"))
    }

    pub fn note_rounding(&self, note: String) {
        self.document.note_rounding(note);
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.value {
            Tree::Toml(value) => value.get_ref().type_str(),
            Tree::Given(Value::Array(_), _) => "array",
            Tree::Given(Value::Object(_), _) => "table",
            Tree::Given(Value::String(_), _) => "string",
            Tree::Given(Value::Bool(_), _) => "boolean",
            Tree::Given(Value::Number(_) | Value::Null, _) => "number",
        };
        self.error(format!("expected {what}, found this {found}"))
    }

    pub fn parameters(&self) -> &'a Parameters {
        self.document.parameters.get_or_init(Parameters::default)
    }

    /// A table's keys and values, in the order in which they were given.
    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>> {
        let keys: Option<Vec<&str>> = match self.value {
            Tree::Toml(value) => value.get_ref().as_table().map(|table| {
                let mut keys: Vec<_> = table.keys().collect();
                keys.sort_by_key(|key| key.span().start);
                keys.into_iter().map(|key| key.get_ref().as_ref()).collect()
            }),
            Tree::Given(value, _) => {
                value.as_object().map(|table| table.keys().map(String::as_str).collect())
            }
        };
        let keys = keys.ok_or_else(|| self.expected("a table"))?;
        Ok(keys.into_iter().filter_map(|key| Some((key, self.get(key)?))).collect())
    }

    pub fn is_table(&self) -> bool {
        match self.value {
            Tree::Toml(value) => value.get_ref().is_table(),
            Tree::Given(value, _) => value.is_object(),
        }
    }

    /// Demands a table with no other keys than `known`.
    pub fn table(self, known: &[&str]) -> Result<Self> {
        if !self.is_table() {
            return Err(self.expected(&format!("a table with keys among `{}`", known.join("`, `"))));
        }
        let Some((name, node)) = self.entries()?.into_iter().find(|(key, _)| !known.contains(key))
        else {
            return Ok(self);
        };
        let hint = match name {
            "deadline" | "deliver" | "data" | "slots" | "slot_length" | "arrives"
                if known.contains(&"energy") =>
            {
                "; it belongs above the first [[hop]]".into()
            }
            "hull" | "up_to" if known.contains(&"rate") => {
                "; it belongs inside the braces of `rate = { … }`".into()
            }
            _ => suggestion(name, known.iter().copied()),
        };
        let cause = format!("unknown key `{}`{hint}", excerpt(name));
        if let Tree::Toml(table) = self.value
            && let Some((key, _)) =
                table.get_ref().as_table().and_then(|table| table.get_key_value(name))
        {
            return Err(self.document.error(key.span(), cause));
        }
        Err(node.error(cause))
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        Some(self.with(match self.value {
            Tree::Toml(value) => Tree::Toml(value.get_ref().get(key)?),
            Tree::Given(value, place) => {
                let (key, value) = value.as_object()?.get_key_value(key)?;
                Tree::Given(value, place.of_key(key))
            }
        }))
    }

    /// The one key of `keys` that the table has, with its value.
    pub fn one_of<'k>(&self, keys: &[&'k str]) -> Result<(&'k str, Self)> {
        let mut present = keys.iter().filter_map(|key| Some((*key, self.get(key)?)));
        match (present.next(), present.next()) {
            (Some(only), None) => Ok(only),
            _ => Err(self.error(format!("give exactly one of `{}`", keys.join("`, `")))),
        }
    }

    pub fn items(&self) -> Option<Vec<Self>> {
        Some(match self.value {
            Tree::Toml(value) => {
                value.get_ref().as_array()?.iter().map(|item| self.with(Tree::Toml(item))).collect()
            }
            Tree::Given(value, place) => {
                let items = value.as_array()?.iter().zip(1..);
                items
                    .map(|(item, number)| self.with(Tree::Given(item, place.of_item(number))))
                    .collect()
            }
        })
    }

    pub fn as_text(&self) -> Option<&'a str> {
        match self.value {
            Tree::Toml(value) => value.get_ref().as_str(),
            Tree::Given(value, _) => value.as_str(),
        }
    }

    pub fn text(&self) -> Result<&'a str> {
        self.as_text().ok_or_else(|| self.expected("text in quotes"))
    }

    pub fn boolean(&self) -> Result<bool> {
        let given = match self.value {
            Tree::Toml(value) => value.get_ref().as_bool(),
            Tree::Given(value, _) => value.as_bool(),
        };
        given.ok_or_else(|| self.expected("true or false"))
    }

    /// Which of the named choices the table has under `key`; `None` if it lacks the key.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(node) = self.get(key) else { return Ok(None) };
        let text = node.text()?;
        match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            Some((_, value)) => Ok(Some(*value)),
            None => {
                let hint = suggestion(text, choices.iter().map(|(name, _)| *name));
                Err(node.error(format!("unknown choice `{}`{hint}", excerpt(text))))
            }
        }
    }

    /// Reads the literal's own text, so that `0.1` is exactly 1/10. Text is a constant formula.
    pub fn number(&self) -> Result<Number> {
        if let Some(text) = self.as_text() {
            return self
                .document
                .evaluate(text, self.parameters())
                .map_err(|cause| self.error(cause));
        }
        let parsed = match self.value {
            Tree::Toml(value) => match value.get_ref() {
                DeValue::Integer(integer) if integer.radix() != 10 => {
                    return Err(self.error("write the number in decimal"));
                }
                DeValue::Integer(integer) => integer.as_str().parse(),
                DeValue::Float(float) => float.as_str().parse(),
                _ => return Err(self.expected("a number")),
            },
            Tree::Given(Value::Number(number), _) => number.to_string().parse(),
            // This is also what a float that is not finite has become.
            Tree::Given(Value::Null, _) => Err(NumberError::Malformed),
            Tree::Given(..) => return Err(self.expected("a number")),
        };
        parsed.map_err(|cause| self.error(cause))
    }

    pub fn not_negative(&self, what: &str) -> Result<Number> {
        let number = self.number()?;
        if number.is_negative() {
            Err(self.error(format!("{what} cannot be negative")))
        } else {
            Ok(number)
        }
    }

    pub fn positive(&self, what: &str) -> Result<Number> {
        let number = self.number()?;
        if number.is_positive() {
            Ok(number)
        } else {
            Err(self.error(format!("{what} must be above 0")))
        }
    }

    /// A whole number from 1 to `most`.
    pub fn count(&self, what: &str, most: usize) -> Result<usize> {
        let number = self.number()?;
        if !number.is_positive() || number.integer(Round::Down) != number {
            return Err(self.error(format!("{what} must be a whole number from 1")));
        }
        let count = number
            .to_i128()
            .and_then(|count| usize::try_from(count).ok())
            .filter(|count| *count <= most);
        count.ok_or_else(|| self.past_limit(format!("{what} is past the limit of {most}")))
    }

    /// A list of pairs of numbers, each with its own place. `shape` shows one, for messages.
    pub fn pairs(&self, shape: &str) -> Result<Vec<(Self, Number, Number)>> {
        let items = self.items().ok_or_else(|| self.expected(&format!("a list of {shape}")))?;
        let pair = |item: Self| match item.items().as_deref() {
            Some([first, second]) => Ok((item, first.number()?, second.number()?)),
            _ => Err(item.error(format!("expected a pair {shape}"))),
        };
        items.into_iter().map(pair).collect()
    }
}
