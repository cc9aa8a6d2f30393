//! A certificate with the checker's judgement of it.

use std::fmt;

use hopcert_verify::Round::Up;
use hopcert_verify::certificate::Certificate;
use hopcert_verify::check::{Completion, Proved, check, check_with};
use hopcert_verify::outline::OutlineError;
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::{Figure, total};
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;

use super::{Optimum, Request};
use crate::analytic::{Chain, Pass};
use crate::exact::rate::outlines::outlined;
use crate::exact::schedule::steps;
use crate::progress;
use crate::verdict::Verdict;

/// Waking threads costs more than checking a certificate with fewer price steps.
const MANY_STEPS: usize = 4_000;

/// The result of [`solve`](crate::solve()) or [`verify`](crate::verify).
///
/// Every figure here is true, whatever the verdict: "undecided" with figures means that they are
/// wider than the tolerance.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) verdict: Verdict,
    pub(crate) reason: Option<String>,
    pub(crate) proved: Option<Proved>,
    pub(crate) certificate: Option<Certificate>,
    /// The greatest relative width of a figure.
    pub(crate) width: Number,
    /// Whether that is above the tolerance, as it may be in a proof that an amount is out of reach.
    pub(crate) is_wide: bool,
    /// Per hop, what the forward pass spends, where the paper's algorithm found the schedule.
    pub(crate) before_cut_back: Option<Vec<Number>>,
}

impl Solution {
    pub(super) fn with_width(self) -> (Self, Number) {
        let width = self.width.clone();
        (self, width)
    }

    /// `Proved`, `Refuted` or `Undecided`.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Why the verdict is not `Proved`.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// The most that can be delivered, or the amount asked for if it has a completion time.
    pub fn delivered(&self) -> Option<&Interval> {
        self.proved.as_ref().map(|proved| &proved.delivered)
    }

    /// Per hop, the least energy with which the lower end of [`Self::delivered`] is delivered by
    /// [`Self::least_energy_by`]. Empty if the options leave it out.
    pub fn least_energy(&self) -> &[Interval] {
        self.proved.as_ref().map_or(&[], |proved| &proved.energy)
    }

    /// The time that the least energies hold for: the end of the certificate's schedule.
    pub fn least_energy_by(&self) -> Option<&Number> {
        self.proved.as_ref().filter(|proved| !proved.energy.is_empty()).map(|proved| &proved.end)
    }

    /// The least completion time, if the scenario asks for one and the amount is within reach.
    pub fn completion_time(&self) -> Option<&Interval> {
        match self.completion()? {
            Completion::At { time, .. } => Some(time),
            Completion::OutOfReach => None,
        }
    }

    /// Whether some policy is done at the completion time itself, where that is known.
    pub fn attained(&self) -> Option<bool> {
        match self.completion()? {
            Completion::At { attained, .. } => *attained,
            Completion::OutOfReach => Some(false),
        }
    }

    /// The certificate, in the format that [`verify`](crate::verify) reads.
    pub fn certificate_json(&self) -> Option<String> {
        self.certificate.as_ref().and_then(|certificate| serde_json::to_string(certificate).ok())
    }

    pub(crate) fn completion(&self) -> Option<&Completion> {
        self.proved.as_ref()?.completion.as_ref()
    }

    /// Judges a solver's certificate, which has no outlines yet.
    pub(super) fn of_our_own(
        scenario: &Scenario,
        certificate: Certificate,
        optimum: &Optimum,
        request: &Request,
    ) -> Result<Self, Rejection> {
        let solution = Self::judge(scenario, outlined(scenario, certificate), request)?;
        Ok(optimum.chain().into_iter().fold(solution, Self::with_chain))
    }

    pub(crate) fn judge(
        scenario: &Scenario,
        certificate: Certificate,
        request: &Request,
    ) -> Result<Self, Rejection> {
        progress::report(&|| "checking the certificate".into());
        let mut proved = match request.least_energy {
            true => check_on_all_cores(scenario, &certificate)?,
            false => check_with(scenario, &certificate, |_, _| Vec::new())?,
        };
        if proved.completion.is_none() && scenario.is_paper_model() {
            cover_the_optimum(scenario, &certificate, &mut proved);
        }
        let widest = proved.relative_width(scenario);
        let reason = (!proved.is_within(scenario, &request.tolerance))
            .then(|| too_wide(scenario, &certificate, &proved, &request.tolerance));
        let verdict = if reason.is_some() { Verdict::Undecided } else { Verdict::Proved };
        Ok(Self {
            verdict,
            reason,
            proved: Some(proved),
            certificate: Some(certificate),
            is_wide: widest > request.tolerance,
            width: widest,
            before_cut_back: None,
        })
    }

    pub(crate) fn with_chain(self, chain: &Chain) -> Self {
        let spent = || chain.passes().iter().map(Pass::spent).collect();
        Self { before_cut_back: (!self.least_energy().is_empty()).then(spent), ..self }
    }

    pub(crate) fn undecided(reason: impl fmt::Display) -> Self {
        let reason = Some(reason.to_string());
        Self {
            verdict: Verdict::Undecided,
            reason,
            proved: None,
            certificate: None,
            width: Number::ONE,
            is_wide: true,
            before_cut_back: None,
        }
    }

    pub(crate) fn rejected(rejection: &Rejection) -> Self {
        let (verdict, hint) = match rejection {
            Rejection::Unsettled { .. }
            | Rejection::Outline { cause: OutlineError::Unsettled(_), .. } => {
                (Verdict::Undecided, "")
            }
            Rejection::HopCount { .. } | Rejection::WrongClaim | Rejection::WrongEnd { .. } => {
                (Verdict::Refuted, "; was it made for another scenario?")
            }
            _ => (Verdict::Refuted, ""),
        };
        Self { verdict, ..Self::undecided(format!("{rejection}{hint}")) }
    }
}

/// Names every figure that is wider than the tolerance.
fn too_wide(
    scenario: &Scenario,
    certificate: &Certificate,
    proved: &Proved,
    tolerance: &Number,
) -> String {
    let name = |figure: Figure| match figure {
        Figure::Delivered => "the amount delivered".into(),
        Figure::Time => "the completion time".into(),
        Figure::Energy(node) => format!("the least energy of hop {}", node + 1),
    };
    let wide: Vec<String> = proved
        .widths(scenario)
        .into_iter()
        .filter(|(_, width)| width > tolerance)
        .map(|(figure, width)| format!("{} ({})", name(figure), width.to_decimal(2, Up)))
        .collect();
    let left_out = !proved.energy.is_empty()
        && certificate.least_energy == steps::trivial_proofs(&certificate.schedule);
    format!(
        "the figures hold, but the relative width is past the tolerance of {} for {}{}",
        tolerance.to_decimal(2, Up),
        wide.join(", "),
        if left_out {
            "; this certificate proves no least energy, so verify it with --no-least-energy"
        } else {
            ""
        }
    )
}

pub fn check_on_all_cores(
    scenario: &Scenario,
    certificate: &Certificate,
) -> Result<Proved, Rejection> {
    let steps: usize =
        certificate.least_energy.iter().flat_map(|proof| &proof.prices).map(Vec::len).sum();
    match steps > MANY_STEPS {
        true => check_with(scenario, certificate, |count, job| {
            (0..count).into_par_iter().map(job).collect()
        }),
        false => check(scenario, certificate),
    }
}

/// The energies are proved for `delivered.lower`, but readers compare them with figures for the
/// optimum itself. So each upper end is raised by what the rest of that enclosure would cost at
/// the margin. A wider enclosure is still a true one.
fn cover_the_optimum(scenario: &Scenario, certificate: &Certificate, proved: &mut Proved) {
    let gap = proved.delivered.width();
    if gap.is_zero() {
        return;
    }
    for ((energy, proof), hop) in
        proved.energy.iter_mut().zip(&certificate.least_energy).zip(&scenario.hops)
    {
        let raised = (&energy.upper + &proof.data_value * &gap).shortened(Up);
        energy.upper = raised.min(total(&hop.energy, &proved.end)).max(energy.upper.clone());
    }
}
