//! The words in which every result is given.

use std::fmt;

use serde::{Serialize, Serializer};

/// What was established. `docs/trust.md` says what each verdict rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The checker accepted a certificate, and every enclosure meets the tolerance.
    Proved,
    /// A number that the paper prints agrees with ours.
    Reproduced,
    /// The schedule is feasible and delivers the optimum, within the tolerance.
    Optimal,
    /// The schedule is feasible but delivers less than the optimum.
    Feasible,
    /// A search found no counterexample. This is no proof.
    Unrefuted,
    /// Means over certified runs, with confidence intervals. This is statistics, not a proof.
    Estimated,
    /// The statement's hypothesis does not hold here.
    NotApplicable,
    /// The claim is false, or the certificate is invalid.
    Refuted,
    /// The schedule breaks a constraint.
    Infeasible,
    /// The tolerance was not reached, or a solver failed.
    Undecided,
}

impl Verdict {
    /// `Refuted` if any part is, else `Undecided` if any part is, else `otherwise`.
    pub(crate) fn overall(parts: impl IntoIterator<Item = Self>, otherwise: Self) -> Self {
        let parts: Vec<Self> = parts.into_iter().collect();
        [Self::Refuted, Self::Undecided]
            .into_iter()
            .find(|worst| parts.contains(worst))
            .unwrap_or(otherwise)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Proved => "proved",
            Self::Reproduced => "reproduced",
            Self::Optimal => "optimal",
            Self::Feasible => "feasible",
            Self::Unrefuted => "unrefuted",
            Self::Estimated => "estimated",
            Self::NotApplicable => "not_applicable",
            Self::Refuted => "refuted",
            Self::Infeasible => "infeasible",
            Self::Undecided => "undecided",
        })
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
