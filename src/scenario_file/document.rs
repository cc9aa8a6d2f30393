//! A scenario's text, and errors that point at a place in it.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use hopcert_verify::{Number, Round};
use toml::Spanned;
use toml::de::{DeTable, DeValue};
use toml_parser::lexer::TokenKind;

use crate::description::constant::{Constant, DIGITS};
use crate::description::parameters::Parameters;
use crate::error::{Cause, Error, Result};
use crate::limits;
use crate::remarks::excerpt;

/// A long list of formulas gets a note on only its first few.
const MOST_NOTES: usize = 12;

pub struct Document<'a> {
    pub name: &'a str,
    pub text: &'a str,
    /// Set once they are read. Quoted numbers may use them.
    pub parameters: OnceCell<Parameters>,
    /// Notes on numbers that were rounded.
    pub rounded: RefCell<Vec<String>>,
}

impl<'a> Document<'a> {
    pub fn new(name: &'a str, text: &'a str) -> Self {
        Self { name, text, parameters: OnceCell::new(), rounded: RefCell::default() }
    }

    /// The value of a number or a constant formula, with a note if it is rounded.
    pub fn evaluate(&self, text: &str, parameters: &Parameters) -> Result<Number> {
        let Constant { value, is_rounded } = parameters.evaluate(text)?;
        if is_rounded {
            let shown = value.to_decimal(DIGITS, Round::Down);
            self.note_rounding(format!("`{}` is rounded to {shown}", excerpt(text)));
        }
        Ok(value)
    }

    pub fn note_rounding(&self, note: String) {
        let mut notes = self.rounded.borrow_mut();
        if notes.len() < MOST_NOTES && !notes.contains(&note) {
            notes.push(note);
        }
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
                _ if line.trim_start().starts_with("```") => {
                    "; this is a Markdown fence, so take out the line"
                }
                _ if line.contains(|sign: char| {
                    !sign.is_ascii() && sign.is_whitespace() || sign == '\u{200b}'
                }) =>
                {
                    "; the line has a no-break or other special space, so type its spaces anew"
                }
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

    pub fn error(&self, span: Range<usize>, cause: impl Cause) -> Error {
        let start = self.text.floor_char_boundary(span.start);
        let line = self.line_around(start);
        let number = super::text::line_at(self.text, start);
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
