//! A scenario from values. They are written as a scenario's text, so that one reader judges both.

use std::fmt::Write;

use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::input::excerpt;

/// A text with one key on each line, and what to call each line in a message.
#[derive(Default)]
pub struct Written {
    pub text: String,
    pub places: Vec<String>,
}

impl Written {
    pub fn new(values: &Value) -> Result<Self> {
        let keys = values.as_object().ok_or_else(|| Error::new("a scenario is a table of keys"))?;
        let hops = keys
            .get("hop")
            .and_then(Value::as_array)
            .filter(|hops| hops.iter().all(Value::is_object));
        let mut written = Self::default();
        written.add_table(
            "# A scenario for hopcert.",
            "scenario",
            keys.iter().filter(|(key, _)| *key != "hop" || hops.is_none()),
        );
        for (number, hop) in (1..).zip(hops.into_iter().flatten()) {
            written.add_table(
                "[[hop]]",
                &format!("hop {number}"),
                hop.as_object().into_iter().flat_map(Map::iter),
            );
        }
        Ok(written)
    }

    fn add_table<'a>(
        &mut self,
        heading: &str,
        place: &str,
        keys: impl Iterator<Item = (&'a String, &'a Value)>,
    ) {
        self.text.extend([heading, "\n"]);
        self.places.push(place.into());
        for (key, value) in keys {
            write_entry(&mut self.text, key, value);
            self.text.push('\n');
            self.places.push(format!("{place}, `{}`", excerpt(key)));
        }
    }
}

/// JSON's strings are TOML's too, but for one character.
fn quoted(text: &str) -> String {
    Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

fn write_entry(text: &mut String, key: &str, value: &Value) {
    let is_bare =
        !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    text.extend([if is_bare { key.into() } else { quoted(key) }, " = ".into()]);
    write_value(text, value);
}

fn write_value(text: &mut String, value: &Value) {
    let comma = |index: usize| if index > 0 { ", " } else { "" };
    match value {
        // This is also what a float that is not finite has become.
        Value::Null => text.push_str("nan"),
        Value::String(string) => text.push_str(&quoted(string)),
        Value::Bool(_) | Value::Number(_) => drop(write!(text, "{value}")),
        Value::Array(items) => {
            text.push('[');
            for (index, item) in items.iter().enumerate() {
                text.push_str(comma(index));
                write_value(text, item);
            }
            text.push(']');
        }
        Value::Object(entries) => {
            text.push_str("{ ");
            for (index, (key, value)) in entries.iter().enumerate() {
                text.push_str(comma(index));
                write_entry(text, key, value);
            }
            text.push_str(" }");
        }
    }
}

/// Which entry of a plain list, from 1, comes after this start of a line.
pub fn entry_after(start: &str) -> Option<usize> {
    let (_, value) = start.split_once(" = ")?;
    let entries = value.strip_prefix('[').filter(|entries| !entries.contains(['[', '{']))?;
    Some(
        entries.split('"').step_by(2).map(|outside| outside.matches(',').count()).sum::<usize>()
            + 1,
    )
}
