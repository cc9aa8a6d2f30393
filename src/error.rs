//! The one error type of the public interface.

use std::fmt;

use hopcert_verify::NumberError;
use hopcert_verify::curve::CurveError;
use hopcert_verify::formula::FormulaError;
use hopcert_verify::rate::RateError;
use hopcert_verify::rejection::Rejection;

/// What went wrong, for a caller that acts on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, a number or an option cannot be used as it is.
    BadInput,
    /// The input is past one of the limits that `docs/scenarios.md` lists.
    PastLimit,
    /// A user's policy or solver gave no usable answer.
    PolicyFailed,
}

/// Bad input, bad usage, or a policy that failed to answer. The message names the place and cause.
///
/// A solver that cannot decide is no error: it gives the verdict "undecided".
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
// Messages quote users' files, whose control characters must not reach a terminal.
#[error("{}", printable(.message))]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// Words of the message that name a flag, and what Python has for them.
    hint: Option<&'static [&'static str; 2]>,
    place: Option<Box<Place>>,
}

/// Where a fault lies in a program's own values, counted from 0.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    Key { hop: Option<usize>, key: String, entry: Option<usize> },
    Row(usize),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error with the given message. One that a [`Policy`](crate::Policy) returns reaches the
    /// caller as [`ErrorKind::PolicyFailed`].
    pub fn new(message: impl fmt::Display) -> Self {
        Self { kind: ErrorKind::BadInput, message: message.to_string(), hint: None, place: None }
    }

    /// What went wrong.
    ///
    /// ```
    /// use hopcert::{ErrorKind, Scenario};
    ///
    /// let kind = |text: &str| Scenario::from_toml(text).unwrap_err().kind();
    /// assert_eq!(kind("deadline = 1"), ErrorKind::BadInput);
    /// assert_eq!(kind("deadline = 1e999\n[[hop]]\nenergy = 1"), ErrorKind::PastLimit);
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message with keywords in place of flags.
    #[doc(hidden)]
    pub fn with_keywords(&self) -> String {
        let text = self.to_string();
        self.hint.iter().fold(text, |text, [flags, keywords]| text.replace(flags, keywords))
    }

    #[doc(hidden)]
    pub fn place(&self) -> Option<&Place> {
        self.place.as_deref()
    }

    /// The message has the hint's first words for `{}`.
    pub(crate) fn hinted(message: &str, hint: &'static [&'static str; 2]) -> Self {
        Self::new(message.replacen("{}", hint[0], 1)).with_hint(hint)
    }

    pub(crate) fn with_hint(self, hint: &'static [&'static str; 2]) -> Self {
        Self { hint: Some(hint), ..self }
    }

    pub(crate) fn in_place(self, place: Option<Place>) -> Self {
        Self { place: place.map(Box::new), ..self }
    }

    pub(crate) fn past_limit(message: impl fmt::Display) -> Self {
        Self::new(message).of_kind(ErrorKind::PastLimit)
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        self.reworded(|message| format!("{place}: {message}"))
    }

    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self { message: reword(&self.message), ..self }
    }
}

/// What an [`Error`] can be made from, with the kind that it then has.
pub(crate) trait Cause: fmt::Display {
    fn kind(&self) -> ErrorKind {
        ErrorKind::BadInput
    }

    fn to_error(&self) -> Error {
        Error::new(self).of_kind(self.kind())
    }
}

fn limit_if(past_limit: bool) -> ErrorKind {
    if past_limit { ErrorKind::PastLimit } else { ErrorKind::BadInput }
}

impl Cause for &str {}
impl Cause for String {}
impl Cause for RateError {}

impl Cause for Error {
    fn kind(&self) -> ErrorKind {
        self.kind
    }

    fn to_error(&self) -> Error {
        self.clone()
    }
}

impl Cause for NumberError {
    fn kind(&self) -> ErrorKind {
        limit_if(matches!(self, Self::TooManyDigits | Self::ExponentTooLarge))
    }
}

impl Cause for CurveError {
    fn kind(&self) -> ErrorKind {
        limit_if(*self == Self::TooLong)
    }
}

impl Cause for Rejection {
    fn kind(&self) -> ErrorKind {
        limit_if(*self == Self::TooLong)
    }
}

/// The formula parser and serde hand on only the text of a cause.
fn kind_of_text(cause: &str) -> ErrorKind {
    limit_if(cause.contains(" the limit of "))
}

impl Cause for FormulaError {
    fn kind(&self) -> ErrorKind {
        kind_of_text(&self.cause)
    }
}

impl Cause for serde_json::Error {
    fn kind(&self) -> ErrorKind {
        kind_of_text(&self.to_string())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

pub(crate) fn printable(text: &str) -> String {
    // XML has no place for the last two.
    let is_unfit = |letter: char| {
        letter.is_control() && !matches!(letter, '\n' | '\t')
            || matches!(letter, '\u{fffe}' | '\u{ffff}')
    };
    text.replace(is_unfit, "\u{fffd}")
}
