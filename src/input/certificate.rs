//! Certificate files.

use hopcert_verify::certificate::{Certificate, FORMAT, VERSION};
use serde::Deserialize;

use crate::error::{Cause, Error, Result};

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

pub fn parse(text: &str) -> Result<Certificate> {
    let parsed = serde_json::from_str::<Certificate>(text);
    let header = match &parsed {
        Ok(certificate) => Some(Header {
            format: Some(certificate.format.clone()),
            version: Some(certificate.version.into()),
        }),
        // A later version's new field should be reported as a later version.
        Err(_) => serde_json::from_str(text).ok(),
    };
    match header {
        Some(Header { format, .. }) if format.as_deref() != Some(FORMAT) => {
            Err(Error::new(format!("not a certificate: it lacks \"format\": \"{FORMAT}\"")))
        }
        Some(Header { version: Some(version), .. }) if version != u64::from(VERSION) => {
            Err(Error::new(format!(
                "the certificate has version {version}, and this hopcert reads version {VERSION}"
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
