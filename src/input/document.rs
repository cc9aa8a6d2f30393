//! TOML values that know where they stand, so that an error can point at the place.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use hopcert_verify::{Number, Round};
use toml::Spanned;
use toml::de::{DeTable, DeValue};
use toml_parser::lexer::TokenKind;

use super::scenario::values;
use super::{excerpt, suggestion};
use crate::description::constant::{Constant, DIGITS};
use crate::description::parameters::Parameters;
use crate::error::{Cause, Error, Result};
use crate::limits;

/// A long list of formulas gets a note on only its first few.
const MOST_NOTES: usize = 12;

pub struct Document<'a> {
    pub name: &'a str,
    pub text: &'a str,
    /// For a text that was written from values, what to call each line.
    places: &'a [String],
    /// Set once they are read. Quoted numbers may use them.
    pub parameters: OnceCell<Parameters>,
    /// Notes on formulas whose values were rounded.
    pub rounded: RefCell<Vec<String>>,
}

impl<'a> Document<'a> {
    pub fn new(name: &'a str, text: &'a str, places: &'a [String]) -> Self {
        Self { name, text, places, parameters: OnceCell::new(), rounded: RefCell::default() }
    }

    /// The value of a number or a constant formula, with a note if it is rounded.
    pub fn evaluate(&self, text: &str, parameters: &Parameters) -> Result<Number> {
        let Constant { value, is_rounded } = parameters.evaluate(text)?;
        let mut notes = self.rounded.borrow_mut();
        if is_rounded && notes.len() < MOST_NOTES {
            let note = format!(
                "`{}` is rounded to {}",
                excerpt(text),
                value.to_decimal(DIGITS, Round::Down)
            );
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        Ok(value)
    }

    /// Tables and lists take a hundred times the memory of their text, so they are counted before
    /// any is built.
    fn refuse_too_much(&self) -> Result<()> {
        // A key takes two bytes at least.
        if self.text.len() < 2 * limits::KEYS {
            return Ok(());
        }
        let (mut keys, mut open_lists) = (0, Vec::<usize>::new());
        let mut follows_comma = false;
        for token in toml_parser::Source::new(self.text).lex() {
            match (token.kind(), open_lists.last_mut()) {
                (TokenKind::Whitespace | TokenKind::Newline | TokenKind::Comment, _) => continue,
                (TokenKind::RightSquareBracket, _) => drop(open_lists.pop()),
                (kind, last) => {
                    let is_outermost = last.is_none();
                    last.into_iter().for_each(|entries| *entries += usize::from(follows_comma));
                    if kind == TokenKind::LeftSquareBracket {
                        open_lists.push(1);
                    }
                    keys += usize::from(
                        matches!(kind, TokenKind::Equals | TokenKind::LeftCurlyBracket)
                            || kind == TokenKind::LeftSquareBracket && is_outermost,
                    );
                }
            }
            follows_comma = token.kind() == TokenKind::Comma;
            let cause = if keys > limits::KEYS {
                format!(
                    "more than the limit of {} keys and tables, or the limit of {} hops",
                    limits::KEYS,
                    limits::HOPS
                )
            } else if open_lists.last() > Some(&limits::ROWS) {
                format!("the list has more than the limit of {} entries", limits::ROWS)
            } else {
                continue;
            };
            return Err(
                self.error(token.span().start()..token.span().end(), Error::past_limit(cause))
            );
        }
        Ok(())
    }

    pub fn parse(&self) -> Result<Spanned<DeValue<'a>>> {
        self.refuse_too_much()?;
        let table = DeTable::parse(self.text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let line =
                self.text[self.line_around(span.start)].split('#').next().unwrap_or_default();
            let hint = match line {
                _ if self.text.starts_with('{') => "; this looks like JSON, and a scenario is TOML",
                _ if line.contains(['“', '”', '‘', '’']) => "; use straight quotes",
                _ if line.contains('\\') => "; write a path with / or in 'single quotes'",
                _ if line.contains(['/', '*', '^']) && !line.contains('"') => {
                    "; a fraction or a formula needs quotes, as in \"1/3\""
                }
                _ => "",
            };
            self.error(span, format!("{}{hint}", error.message()))
        })?;
        Ok(Spanned::new(0..0, DeValue::Table(table.into_inner())))
    }

    fn line_around(&self, offset: usize) -> Range<usize> {
        let offset = self.text.floor_char_boundary(offset);
        let start = self.text[..offset].rfind('\n').map_or(0, |newline| newline + 1);
        start
            ..self.text[offset..]
                .find(['\r', '\n'])
                .map_or(self.text.len(), |length| offset + length)
    }

    fn error(&self, span: Range<usize>, cause: impl Cause) -> Error {
        let start = self.text.floor_char_boundary(span.start);
        let line = self.line_around(start);
        let number = super::text::line_at(self.text, start);
        if let Some(place) = self.places.get(number - 1) {
            let entry = values::entry_after(&self.text[line.start..start])
                .map(|entry| format!(", entry {entry}"));
            return cause.to_error().at(format!("{place}{}", entry.unwrap_or_default()));
        }
        let column = self.text[line.start..start].chars().count() + 1;
        let mut message = format!("{}:{number}:{column}: {cause}", self.name);
        if span.end > 0 && (1..400).contains(&line.len()) {
            let end = self.text.floor_char_boundary(span.end.clamp(start, line.end));
            let mark = AnnotationKind::Primary.span(start - line.start..end - line.start);
            let snippet = Snippet::source(&self.text[line]).line_start(number).annotation(mark);
            message = format!(
                "{message}\n{}",
                Renderer::plain().render(&[Group::with_level(Level::ERROR).element(snippet)])
            );
        }
        Error::new(message).of_kind(cause.kind())
    }
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    document: &'a Document<'a>,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Node<'a> {
    pub fn root(document: &'a Document<'a>, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { document, value }
    }

    pub fn error(&self, cause: impl Cause) -> Error {
        self.document.error(self.value.span(), cause)
    }

    pub fn expected(&self, what: &str) -> Error {
        self.error(format!("expected {what}, found this {}", self.value.get_ref().type_str()))
    }

    pub fn parameters(&self) -> &'a Parameters {
        self.document.parameters.get_or_init(Parameters::default)
    }

    /// A table's keys and values, in the file's order.
    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        let mut entries: Vec<_> = table
            .iter()
            .map(|(key, value)| (key.get_ref().as_ref(), Self { value, ..*self }))
            .collect();
        entries.sort_by_key(|(_, node)| node.value.span().start);
        Ok(entries)
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    /// Demands a table with no other keys than `known`.
    pub fn table(self, known: &[&str]) -> Result<Self> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        let unknown = table.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        match unknown.min_by_key(|key| key.span().start) {
            Some(key) => {
                let name = key.get_ref();
                let hint = match name.as_ref() {
                    "deadline" | "deliver" | "data" | "slots" | "slot_length" | "arrives"
                        if known.contains(&"energy") =>
                    {
                        "; it belongs above the first [[hop]]".into()
                    }
                    _ => suggestion(name, known.iter().copied()),
                };
                Err(self
                    .document
                    .error(key.span(), format!("unknown key `{}`{hint}", excerpt(name))))
            }
            None => Ok(self),
        }
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        Some(Self { value: self.value.get_ref().get(key)?, ..*self })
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
        Some(self.value.get_ref().as_array()?.iter().map(|value| Self { value, ..*self }).collect())
    }

    pub fn as_text(&self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    pub fn text(&self) -> Result<&'a str> {
        self.as_text().ok_or_else(|| self.expected("text in quotes"))
    }

    /// One of the named choices.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let found = choices
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text))
            .map(|(_, value)| *value);
        let names = choices.iter().map(|(name, _)| *name);
        found.ok_or_else(|| {
            self.error(format!("unknown choice `{}`{}", excerpt(text), suggestion(text, names)))
        })
    }

    /// Reads the literal's own text, so that `0.1` is exactly 1/10. Text is a constant formula.
    pub fn number(&self) -> Result<Number> {
        let text = match self.value.get_ref() {
            DeValue::Integer(integer) if integer.radix() != 10 => {
                return Err(self.error("write the number in decimal"));
            }
            DeValue::Integer(integer) => integer.as_str(),
            DeValue::Float(float) => float.as_str(),
            DeValue::String(text) => {
                return self
                    .document
                    .evaluate(text, self.parameters())
                    .map_err(|cause| self.error(cause));
            }
            _ => return Err(self.expected("a number")),
        };
        text.parse().map_err(|cause| self.error(cause))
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
        count.ok_or_else(|| {
            self.error(Error::past_limit(format!("{what} is past the limit of {most}")))
        })
    }

    /// A list of pairs of numbers, each with its own place. `shape` shows one, for messages.
    pub fn pairs(&self, shape: &str) -> Result<Vec<(Self, Number, Number)>> {
        let items = self.items().ok_or_else(|| self.expected(&format!("a list of {shape}")))?;
        let pair = |item: Self| match item.value.get_ref().as_array().map(|array| &array[..]) {
            Some([first, second]) => Ok((
                item,
                Self { value: first, ..item }.number()?,
                Self { value: second, ..item }.number()?,
            )),
            _ => Err(item.error(format!("expected a pair {shape}"))),
        };
        items.into_iter().map(pair).collect()
    }
}
