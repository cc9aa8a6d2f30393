//! The outcome of one comparison or invariant.

use serde::Serialize;

use crate::verdict::Verdict;

/// A verdict, and what it rests on.
#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub verdict: Verdict,
    pub note: String,
}

impl Finding {
    pub fn new(verdict: Verdict, note: impl Into<String>) -> Self {
        Self { verdict, note: note.into() }
    }

    pub fn refuted(note: impl Into<String>) -> Self {
        Self::new(Verdict::Refuted, note)
    }

    pub fn unrefuted(note: impl Into<String>) -> Self {
        Self::new(Verdict::Unrefuted, note)
    }

    pub fn not_applicable(note: impl Into<String>) -> Self {
        Self::new(Verdict::NotApplicable, note)
    }

    pub fn undecided(cause: impl ToString) -> Self {
        Self::new(Verdict::Undecided, cause.to_string())
    }
}
