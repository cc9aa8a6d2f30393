//! A policy written as a formula.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use hopcert_verify::formula::Formula;
use hopcert_verify::{Interval, Number};

use super::observation::{FIELDS, Field};
use super::{Observation, Policy, Transmission};
use crate::description::parameters::{Parameters, names_in};
use crate::error::{Error, Result};
use crate::exact::{Factor, at_most};

/// The grammar of curves has no conditions, and is trusted. So each condition is taken out of the text,
/// and a call to the third function, with the condition's index, stands in its place.
pub struct Rule {
    formula: Formula,
    conditions: Vec<Condition>,
    fields: Vec<&'static Field>,
}

enum Condition {
    /// 1 if the two are in one of these orders, and else 0.
    Compare(&'static [Ordering], [Formula; 2]),
    If([Formula; 3]),
}

const COMPARISONS: [(&str, &[Ordering]); 6] = [
    ("<=", &[Less, Equal]),
    (">=", &[Greater, Equal]),
    ("==", &[Equal]),
    ("!=", &[Less, Greater]),
    ("<", &[Less]),
    (">", &[Greater]),
];

/// For a rule that seems to be in another language.
const CONDITIONS: &str =
    "A choice is written if(a > b, c, d), equality a == b, and `and` as a product of comparisons";

fn fields() -> impl Iterator<Item = &'static Field> {
    FIELDS.iter().filter(|field| field.in_rules)
}

/// Each character outside all brackets, the outermost brackets included, with its place.
fn outermost(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut depth = 0;
    text.char_indices().filter(move |(_, letter)| {
        depth += i32::from(*letter == '(') - i32::from(*letter == ')');
        depth == i32::from(*letter == '(')
    })
}

struct Reader<'a> {
    parameters: &'a Parameters,
    names: Vec<&'static str>,
    functions: [&'a str; 3],
    conditions: Vec<Condition>,
}

impl Reader<'_> {
    /// The text with `+` for each comparison and each comma of an `if`. The grammar of curves then finds
    /// its faults, at their own positions.
    fn as_a_sum(&self, text: &str) -> String {
        let plain = COMPARISONS
            .iter()
            .fold(text.to_string(), |text, (sign, _)| text.replace(sign, &"+ "[..sign.len()]));
        let mut in_if = Vec::new();
        let letters = plain.char_indices().map(|(place, letter)| {
            match letter {
                '(' => in_if.push(self.ends_in_if(&plain[..place])),
                ')' => _ = in_if.pop(),
                _ => {}
            }
            if letter == ',' && in_if.last() == Some(&true) { '+' } else { letter }
        });
        letters.collect()
    }

    fn ends_in_if(&self, text: &str) -> bool {
        text.trim_end().rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_').next()
            == Some(self.functions[2])
    }

    fn formula(&mut self, text: &str) -> Result<Formula> {
        let plain = self.without_conditions(text)?;
        self.parameters.formula(&plain, &self.names, &self.functions)
    }

    /// Keeps a condition, and returns its index.
    fn keep(&mut self, condition: Condition) -> usize {
        self.conditions.push(condition);
        self.conditions.len() - 1
    }

    fn without_conditions(&mut self, text: &str) -> Result<String> {
        let sign_at = |(place, _): (usize, char)| {
            Some((place, COMPARISONS.iter().find(|(sign, _)| text[place..].starts_with(sign))?))
        };
        let signs: Vec<_> = outermost(text).filter_map(sign_at).collect();
        if let [(place, (sign, orders)), others @ ..] = &signs[..] {
            if !others.is_empty() {
                return Err(Error::new(
                    "comparisons cannot be chained; for both to hold, write (a < b)*(b < c)",
                ));
            }
            let sides =
                [self.formula(&text[..*place])?, self.formula(&text[place + sign.len()..])?];
            let index = self.keep(Condition::Compare(orders, sides));
            return Ok(format!("{}({index})", self.functions[2]));
        }
        let brackets: Vec<usize> = outermost(text)
            .filter(|(_, letter)| matches!(letter, '(' | ')'))
            .map(|(place, _)| place)
            .collect();
        let (mut plain, mut copied) = (String::new(), 0);
        for &[open, close] in brackets.as_chunks().0 {
            let inner = &text[open + 1..close];
            let commas =
                outermost(inner).filter(|(_, letter)| *letter == ',').map(|(place, _)| place);
            let ends = commas.chain([inner.len()]);
            let parts: Vec<&str> = ends
                .scan(0, |start, end| Some(&inner[std::mem::replace(start, end + 1)..end]))
                .collect();
            plain += &text[copied..=open];
            plain += &match parts[..] {
                _ if !self.ends_in_if(&text[..open]) => parts
                    .iter()
                    .map(|part| self.without_conditions(part))
                    .collect::<Result<Vec<_>>>()?
                    .join(","),
                [test, then, otherwise] => {
                    let parts =
                        [self.formula(test)?, self.formula(then)?, self.formula(otherwise)?];
                    self.keep(Condition::If(parts)).to_string()
                }
                _ => {
                    return Err(Error::new(
                        "`if` takes a condition and two values, as in if(gain > 1, battery, 0)",
                    ));
                }
            };
            copied = close;
        }
        Ok(plain + &text[copied..])
    }
}

impl Rule {
    pub fn variables() -> Vec<&'static str> {
        fields().map(|field| field.name).collect()
    }

    pub fn parse(text: &str, parameters: &Parameters) -> Result<Self> {
        let mut fields: Vec<_> = fields()
            .filter(|field| !field.yields || parameters.get(field.name).is_none())
            .collect();
        let mut condition = String::from("if");
        while parameters.get(&condition).is_some() {
            condition.push('_');
        }
        let names = |fields: &[&Field]| fields.iter().map(|field| field.name).collect();
        let functions = ["power", "rate", &condition];
        let mut reader =
            Reader { parameters, names: names(&fields), functions, conditions: Vec::new() };
        let sum = reader.as_a_sum(text);
        parameters.check_grammar(&sum, &reader.names, &functions).map_err(|error| {
            let is_foreign = |name: &str| matches!(name, "and" | "or" | "not" | "else");
            match names_in(&sum).any(is_foreign) || sum.contains(['=', '&', '|', '?']) {
                true => Error::new(format!("{error}. {CONDITIONS}")),
                false => error,
            }
        })?;
        fields.retain(|field| names_in(text).any(|name| name == field.name));
        reader.names = names(&fields);
        Ok(Self { formula: reader.formula(text)?, conditions: reader.conditions, fields })
    }

    /// Only the branch that an `if` takes is worked out. Two numbers whose enclosures meet are equal.
    fn evaluate(
        &self,
        formula: &Formula,
        values: &[Interval],
        seen: &Observation<'_>,
    ) -> Option<Interval> {
        let value = |formula: &Formula| self.evaluate(formula, values, seen);
        formula.evaluate(values, &|function, argument| {
            let rising = |at: &dyn Fn(&Number) -> Number| {
                Some(Interval::from(at(&argument.lower)).hull(&at(&argument.upper).into()))
            };
            match function {
                0 => return rising(&|rate| at_most(UNLIMITED.value(), seen.power(rate).as_ref())),
                1 => return rising(&|power| seen.rate(power)),
                _ => {}
            }
            match &self.conditions[argument.lower.to_i128()? as usize] {
                Condition::If([test, then, otherwise]) => {
                    value(if value(test)?.contains(&Number::ZERO) { otherwise } else { then })
                }
                Condition::Compare(orders, [left, right]) => {
                    let (left, right) = (value(left)?, value(right)?);
                    let order = (left.lower > right.upper).cmp(&(left.upper < right.lower));
                    Some(i64::from(orders.contains(&order)).into())
                }
            }
        })
    }
}

/// Stands for an unlimited queue, capacity or peak power, and loses every `min`.
const UNLIMITED: Factor = Factor::two_to(1000);

impl Policy for &Rule {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        let value = |field: &Field| (field.value)(seen).unwrap_or(UNLIMITED.value()).into();
        let values: Vec<Interval> = self.fields.iter().copied().map(value).collect();
        let power = self.evaluate(&self.formula, &values, seen);
        let power = power.ok_or_else(|| {
            let state = self.fields.iter().map(|field| {
                let value = (field.value)(seen).map_or(f64::INFINITY, |value| value.to_f64());
                format!("{} = {value}", field.name)
            });
            let state = state.collect::<Vec<_>>().join(" and ");
            let with = if state.is_empty() { "" } else { ", with " };
            Error::new(format!("the rule is undefined{with}{state}"))
        })?;
        let power =
            if power.upper.is_negative() { power.upper } else { power.lower.positive_part() };
        Ok(Transmission { power, share: Some(seen.fair_share()) })
    }
}
