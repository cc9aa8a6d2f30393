//! Named numbers, for use in a scenario's formulas and in policies.

use std::ops::Range;

use hopcert_verify::formula::{Formula, Term, postfix};
use hopcert_verify::{Number, NumberError};

use super::constant::{self, Constant};
use crate::error::{Cause, Error, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Parameters {
    names: Vec<String>,
    values: Vec<Number>,
}

/// A formula whose values are worked out, and rounded, as a constant's are.
pub struct Function {
    terms: Vec<Term>,
    parameters: Vec<Number>,
}

impl Function {
    pub fn at(&self, arguments: &[Number]) -> Result<Number> {
        Ok(constant::evaluate(&self.terms, &[arguments, &self.parameters].concat())?.value)
    }
}

/// Where the words of a formula stand. The exponent of a number such as `1e5` is none.
fn word_spans(text: &str) -> impl Iterator<Item = Range<usize>> {
    let in_token = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '.');
    let mut at = 0;
    let tokens = std::iter::from_fn(move || {
        let start = at + text[at..].find(in_token)?;
        at = text[start..]
            .find(|letter| !in_token(letter))
            .map_or(text.len(), |length| start + length);
        Some(start..at)
    });
    tokens.filter(|span| text[span.clone()].starts_with(char::is_alphabetic))
}

/// The names of the variables, parameters and functions in a formula.
pub fn names_in(text: &str) -> impl Iterator<Item = &str> {
    word_spans(text).map(|span| &text[span])
}

impl Parameters {
    /// Demands a name that formulas can use, and that means nothing else in them.
    pub fn check_name(name: &str) -> Result<()> {
        let is_word = name.starts_with(char::is_alphabetic)
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        let parses = |text: &str| Formula::of_time(text).is_ok();
        let cause: String = match name {
            _ if !is_word => {
                "a parameter's name is a letter, and then letters, digits or `_`".into()
            }
            "t" => "a parameter cannot be named `t`, which is the time".into(),
            _ if parses(name) => {
                format!("a parameter cannot be named `{name}`, which is a constant")
            }
            _ if parses(&format!("{name}(t)")) || parses(&format!("{name}(t, t)")) => {
                format!("a parameter cannot be named `{name}`, which is a function")
            }
            _ => return Ok(()),
        };
        Err(Error::new(cause))
    }

    pub fn insert(&mut self, name: &str, value: Number) {
        self.names.push(name.into());
        self.values.push(value);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Number)> {
        self.names.iter().map(String::as_str).zip(&self.values)
    }

    pub fn get(&self, name: &str) -> Option<&Number> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    pub fn are_used_in(&self, text: &str) -> bool {
        names_in(text).any(|name| self.get(name).is_some())
    }

    /// The value of a number, or of a formula of constants and parameters.
    pub fn evaluate(&self, text: &str) -> Result<Constant> {
        match text.parse() {
            Ok(value) => Ok(Constant { value, is_rounded: false }),
            Err(NumberError::Malformed) => {
                constant::evaluate(&self.terms(text, &[], &[], false)?, &self.values)
            }
            Err(cause) => Err(cause.to_error()),
        }
    }

    /// A formula in postfix order, in which the parameters count as variables after its own.
    /// With `fold`, its constants are worked out.
    fn terms(
        &self,
        text: &str,
        variables: &[&str],
        functions: &[&str],
        fold: bool,
    ) -> Result<Vec<Term>> {
        let is_own = |name: &str| variables.contains(&name) || functions.contains(&name);
        if let Some(name) = names_in(text).find(|name| is_own(name) && self.get(name).is_some()) {
            return Err(Error::new(format!(
                "`{name}` is both a parameter and one of this formula's own names; rename the parameter"
            )));
        }
        let names: Vec<&str> =
            variables.iter().copied().chain(self.iter().map(|(name, _)| name)).collect();
        postfix(text, &names, functions, fold).map_err(|cause| cause.to_error())
    }

    pub fn function(&self, text: &str, variables: &[&str]) -> Result<Function> {
        let terms = self.terms(text, variables, &[], false)?;
        Ok(Function { terms, parameters: self.values.clone() })
    }

    /// Finds a formula's faults of grammar and its unknown names.
    pub fn check_grammar(&self, text: &str, variables: &[&str], functions: &[&str]) -> Result<()> {
        self.terms(text, variables, functions, false).map(drop)
    }

    /// Reads a formula with the given variables and functions, and puts in the parameters' values.
    pub fn formula(&self, text: &str, variables: &[&str], functions: &[&str]) -> Result<Formula> {
        // The text as it was written comes first, so that an error's position is in that.
        self.terms(text, variables, functions, true)?;
        let (mut filled, mut copied) = (String::new(), 0);
        for span in word_spans(text) {
            if let Some(value) = self.get(&text[span.clone()]) {
                filled += &format!("{}({value})", &text[copied..span.start]);
                copied = span.end;
            }
        }
        Formula::parse(&(filled + &text[copied..]), variables, functions).map_err(|error| {
            Error::new(format!("with the parameters' values: {}", error.cause))
                .of_kind(error.kind())
        })
    }
}
