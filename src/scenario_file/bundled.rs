//! The scenarios that ship inside the binary.

use hopcert_verify::scenario::Scenario;

use super::Source;
use crate::description::Link;
use crate::error::{Error, Result};
use crate::remarks::{excerpt, suggestion};

macro_rules! bundle {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../fixtures/scenarios/", $name, ".toml")))),*]
    };
}

/// Names and texts. The first line of each text is a comment that describes it.
pub const ALL: [(&str, &str); 15] = bundle![
    "example1",
    "example2",
    "example3",
    "remark1",
    "example1-completion",
    "three-hops",
    "unattained",
    "fading",
    "finite-battery",
    "slotted",
    "energy-neutral",
    "random-arrivals",
    "half-duplex",
    "circuit-power",
    "random-relay"
];

pub fn text(name: &str) -> Result<&'static str> {
    let found = ALL.iter().find(|(known, _)| *known == name).map(|(_, text)| *text);
    found.ok_or_else(|| {
        Error::new(format!(
            "no example is named `{}`{}",
            excerpt(name),
            suggestion(name, ALL.map(|(name, _)| name))
        ))
    })
}

pub fn scenario(name: &str) -> Result<Scenario> {
    let (description, _) = Source::from_text(name, text(name)?).read(&[])?;
    Ok(Scenario::clone(&*Link::new(description)?))
}
