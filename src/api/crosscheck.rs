//! The optimum, with the LP's confirmation and the paper's theorems.

use std::fmt;

use super::{Options, Scenario};
use crate::crosscheck::convergence::Convergence;
use crate::error::Result;
use crate::solve::Solution;
use crate::verdict::Verdict;

/// The result of [`crosscheck`]. Its [report](Self::report) has the details.
pub struct Crosscheck {
    warnings: Vec<String>,
    pub(crate) check: crate::crosscheck::Crosscheck,
    pub(super) convergence: Option<Convergence>,
}

impl fmt::Debug for Crosscheck {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Crosscheck")
            .field("verdict", &self.verdict())
            .finish_non_exhaustive()
    }
}

impl Crosscheck {
    /// `Proved` if the optimum is, the LP agrees, and no theorem fails.
    pub fn verdict(&self) -> Verdict {
        self.check.verdict()
    }

    /// What was asked for and could not be done.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The optimum, as [`solve`](crate::solve()) gives it.
    pub fn solution(&self) -> &Solution {
        &self.check.solution
    }
}

/// Finds and proves the optimum, and has an independent LP confirm it.
///
/// ```
/// use hopcert::{Options, Scenario, Verdict};
///
/// let check = hopcert::crosscheck(&Scenario::example("three-hops")?, &Options::default())?;
/// assert_eq!(check.verdict(), Verdict::Proved);
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn crosscheck(scenario: &Scenario, options: &Options) -> Result<Crosscheck> {
    let (link, tolerance) = (scenario.link()?, &options.checked()?.tolerance);
    let check = crate::crosscheck::Crosscheck::run(link, &options.resolution, tolerance)?;
    let convergence =
        options.convergence.then(|| Convergence::measure(link, &check.solution, tolerance));
    let convergence = convergence.transpose()?;
    let unmeasured = matches!(convergence, Some(None))
        .then(|| "the convergence could not be measured on this scenario".into());
    Ok(Crosscheck {
        warnings: Vec::from_iter(unmeasured),
        convergence: convergence.flatten(),
        check,
    })
}
