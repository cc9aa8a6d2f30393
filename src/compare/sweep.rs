//! The values that one parameter takes in turn.

use std::str::FromStr;

use crate::error::{Error, Result};
use crate::scenario_file::parameters::Setting;

/// Written as `NAME=VALUE,VALUE,…`. A value is a number or a constant formula.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub name: String,
    pub values: Vec<String>,
}

impl Sweep {
    pub fn settings(&self) -> impl Iterator<Item = Setting> {
        self.values.iter().map(|value| Setting { name: self.name.clone(), value: value.clone() })
    }
}

impl FromStr for Sweep {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let Setting { name, value } =
            text.parse().map_err(|_| Error::new("write NAME=VALUE,VALUE,…"))?;
        if value.contains(':') || value.contains("..") {
            return Err(Error::new("a sweep takes no range; list its values, as in C=1,2,4"));
        }
        let mut depth = 0;
        let outside_brackets = |letter: char| {
            depth += i32::from(letter == '(') - i32::from(letter == ')');
            letter == ',' && depth == 0
        };
        Ok(Self {
            name,
            values: value.split(outside_brackets).map(|value| value.trim().into()).collect(),
        })
    }
}
