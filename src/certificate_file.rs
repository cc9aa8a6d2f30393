//! Certificate files.

use hopcert_verify::certificate::{Certificate, FORMAT, VERSION};
use hopcert_verify::{ceiling, online};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Cause, Error, Result};

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

/// A certificate about online policies.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Evidence {
    Tables(online::Certificate),
    Ceiling(ceiling::Certificate),
}

/// Whether it names this format, or may have meant to and is damaged.
fn has_format(text: &str, format: &str) -> bool {
    text.contains(format)
        && serde_json::from_str(text)
            .map_or(true, |header: Header| header.format.as_deref() == Some(format))
}

pub fn is_online(text: &str) -> bool {
    has_format(text, online::FORMAT) || has_format(text, ceiling::FORMAT)
}

pub fn parse(text: &str) -> Result<Certificate> {
    if is_online(text) {
        return Err(Error::new(
            "this certificate is of an online optimum, and is for `verify_online`",
        ));
    }
    parse_as(text, FORMAT, VERSION, |found: &Certificate| (&found.format, found.version))
}

pub fn parse_online(text: &str) -> Result<Evidence> {
    if has_format(text, ceiling::FORMAT) {
        let head: Head<ceiling::Certificate> = |found| (&found.format, found.version);
        return parse_as(text, ceiling::FORMAT, ceiling::VERSION, head).map(Evidence::Ceiling);
    }
    let head: Head<online::Certificate> = |found| (&found.format, found.version);
    parse_as(text, online::FORMAT, online::VERSION, head).map(Evidence::Tables)
}

/// Gives the format and the version that a certificate names.
type Head<T> = fn(&T) -> (&String, u32);

fn parse_as<T: DeserializeOwned>(text: &str, wanted: &str, known: u32, head: Head<T>) -> Result<T> {
    if text.trim().is_empty() {
        return Err(Error::new("the certificate is empty"));
    }
    let parsed = serde_json::from_str::<T>(text);
    let header = match parsed.as_ref().map(head) {
        Ok((format, version)) => {
            Some(Header { format: Some(format.clone()), version: Some(version.into()) })
        }
        // A later version's new field should be reported as a later version.
        Err(_) => serde_json::from_str(text).ok(),
    };
    match header {
        Some(Header { format, .. }) if format.as_deref() != Some(wanted) => {
            Err(Error::new(format!("not a certificate: it lacks \"format\": \"{wanted}\"")))
        }
        Some(Header { version: Some(version), .. }) if version != u64::from(known) => {
            Err(Error::new(format!(
                "the certificate has version {version}, and this hopcert reads version {known}"
            )))
        }
        _ => parsed.map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            Error::new(format!("line {}, column {}: {cause:.200}", error.line(), error.column()))
                .of_kind(error.kind())
        }),
    }
}
