//! A scenario's `[parameters]`, and the values that override them.

use std::fmt;
use std::str::FromStr;

use super::document::Document;
use super::node::Node;
use crate::description::parameters::{Parameters, names_in};
use crate::error::{Error, Result};
use crate::limits;
use crate::remarks::{excerpt, suggestion};

/// `NAME=VALUE`, where the value is a number or a formula of constants and other parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

impl FromStr for Setting {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, value) = text.split_once('=').ok_or_else(|| Error::new("write NAME=VALUE"))?;
        Ok(Self { name: name.trim().into(), value: value.trim().into() })
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.name, self.value)
    }
}

struct Definition<'a> {
    name: &'a str,
    node: Node<'a>,
    setting: Option<&'a Setting>,
}

impl<'a> Definition<'a> {
    fn formula(&self) -> Option<&'a str> {
        self.setting.map(|setting| &*setting.value).or(self.node.as_text())
    }

    fn error(&self, cause: Error) -> Error {
        match self.setting {
            Some(setting) => cause.at(format!("the setting `{}`", excerpt(&setting.to_string()))),
            None => self.node.error(cause),
        }
    }
}

/// Of several settings of one parameter, the last counts.
pub fn read<'a>(
    document: &Document<'_>,
    table: Option<Node<'a>>,
    settings: &'a [Setting],
) -> Result<Parameters> {
    let entries = table.map(|table| table.entries()).transpose()?.unwrap_or_default();
    if let Some((_, extra)) = entries.get(limits::PARAMETERS) {
        return Err(extra.too_many(limits::PARAMETERS, "parameters"));
    }
    let names = || entries.iter().map(|(name, _)| *name);
    if let Some(unknown) = settings.iter().find(|setting| names().all(|name| name != setting.name))
    {
        let hint = if entries.is_empty() {
            "; it has no [parameters]".into()
        } else {
            suggestion(&unknown.name, names())
        };
        return Err(Error::new(format!(
            "the scenario has no parameter `{}`{hint}",
            excerpt(&unknown.name)
        ))
        .at(document.name));
    }
    let mut pending = Vec::new();
    for &(name, node) in &entries {
        Parameters::check_name(name).map_err(|cause| node.error(cause))?;
        pending.push(Definition {
            name,
            node,
            setting: settings.iter().rfind(|setting| setting.name == name),
        });
    }
    let mut parameters = Parameters::default();
    while !pending.is_empty() {
        let definition = pending.remove(first_ready(&pending)?);
        let value = match definition.formula() {
            Some(formula) => {
                document.evaluate(formula, &parameters).map_err(|cause| definition.error(cause))?
            }
            None => definition.node.number()?,
        };
        parameters.insert(definition.name, value);
    }
    Ok(parameters)
}

/// Follows what the first definition uses, to one that uses none of the others.
fn first_ready(pending: &[Definition<'_>]) -> Result<usize> {
    let mut path = vec![0];
    loop {
        let last = path[path.len() - 1];
        let mut used = pending[last].formula().into_iter().flat_map(names_in);
        let Some(next) = used.find_map(|name| pending.iter().position(|other| other.name == name))
        else {
            return Ok(last);
        };
        if let Some(start) = path.iter().position(|index| *index == next) {
            let names: Vec<&str> =
                path[start..].iter().chain([&next]).map(|index| pending[*index].name).collect();
            return Err(pending[next]
                .error(Error::new(format!("the parameters are circular: {}", names.join(" → ")))));
        }
        path.push(next);
    }
}
