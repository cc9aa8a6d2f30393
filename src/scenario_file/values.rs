//! A program's values as a scenario's text, for whoever asks for that.

use std::fmt::Write;

use serde_json::Value;

/// For values that have been read without an error.
pub fn to_toml(values: &Value) -> String {
    let hops = values["hop"].as_array().into_iter().flatten().map(|hop| ("[[hop]]", hop));
    let mut text = String::new();
    for (heading, table) in [("# A scenario for hopcert.", values)].into_iter().chain(hops) {
        text.extend([heading, "\n"]);
        for (key, value) in table.as_object().into_iter().flatten().filter(|(key, _)| *key != "hop")
        {
            write_entry(&mut text, key, value);
            text.push('\n');
        }
    }
    text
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
        Value::String(string) => text.push_str(&quoted(string)),
        Value::Null | Value::Bool(_) | Value::Number(_) => drop(write!(text, "{value}")),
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
