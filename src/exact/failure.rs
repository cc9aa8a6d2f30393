//! How a search for evidence gives up.

use hopcert_verify::curve::CurveError;
use hopcert_verify::rejection::Rejection;

use crate::error::Error;

/// Why a search gave up. The verdict is then "undecided", unless the input is past a limit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Rejected(#[from] Rejection),
    #[error("a formula could not be enclosed near t = {0}")]
    Formula(String),
    #[error("a formula was not replaced by chords")]
    HasFormula,
    #[error("the scenario's numbers span more than floats can")]
    BeyondFloats,
    #[error("the LP solver failed: {0}")]
    Solver(String),
    #[error("the LP would have {0} rows, past the limit of {limit}; use fewer slots \
         or pieces", limit = crate::limits::LP_ROWS)]
    ProgramTooLarge(usize),
    #[error(
        "slots × (hops² + rate pieces) is past the {} that the solver for finite stores and fading has memory for",
        crate::limits::INTERIOR_SIZE
    )]
    TooLargeToSearch,
    #[error(
        "the solver for finite stores and fading needs about {0} MB here, which the system refuses; use fewer slots, or fewer points in a rate"
    )]
    OutOfMemory(usize),
    #[error(
        "under a formula the battery's level is only enclosed, and the reserve of hop {0} is too close to the most that it can hold at the deadline; ask for slightly less"
    )]
    ReserveTooTight(usize),
    #[error("the search for the completion time did not settle")]
    Unsettled,
    #[error("there is no certified optimum to compare with")]
    NoSolution,
    #[error(
        "the amount is too close to the most that can be delivered to tell if it \
             is within reach; ask for slightly less"
    )]
    TooClose,
    #[error(
        "hop {0} has no energy, so nothing arrives; but under a rate whose slope is infinite at 0, no prices prove that for all time. Give a `deadline`"
    )]
    Starved(usize),
}

impl From<CurveError> for Failure {
    /// Solvers only build rising curves, so their length is all that can be wrong with them.
    fn from(_: CurveError) -> Self {
        Rejection::TooLong.into()
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        if failure.is_past_limit() { Self::past_limit(failure) } else { Self::new(failure) }
    }
}

impl Failure {
    pub fn is_past_limit(&self) -> bool {
        matches!(self, Self::Rejected(Rejection::TooLong) | Self::ProgramTooLarge(_))
    }
}

pub type Attempt<T> = Result<T, Failure>;
