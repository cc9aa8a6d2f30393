//! Policies against the optimum, over the runs of a random scenario.

use std::fmt;
use std::ops::Range;

use super::{Contender, Options, Scenario};
use crate::compare::point::RunFigures;
use crate::compare::sweep::Sweep;
use crate::compare::{Compared, Comparison, Study, Subject};
use crate::error::Result;
use crate::policy::Policy;

/// What [`compare`] runs. By default: no policy, runs 0 to 999 of seed 0, and no sweep.
pub struct Experiment<'a> {
    policies: Vec<(String, Contender<'a>)>,
    sweep: Option<Sweep>,
    seed: u64,
    runs: Range<u64>,
    keeps_runs: bool,
}

impl Default for Experiment<'_> {
    fn default() -> Self {
        Self { policies: Vec::new(), sweep: None, seed: 0, runs: 0..1000, keeps_runs: false }
    }
}

impl fmt::Debug for Experiment<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { policies, sweep, seed, runs, keeps_runs } = self;
        let names: Vec<&String> = policies.iter().map(|(name, _)| name).collect();
        formatter
            .debug_struct("Experiment")
            .field("policies", &names)
            .field("sweep", sweep)
            .field("seed", seed)
            .field("runs", runs)
            .field("keeps_runs", keeps_runs)
            .finish()
    }
}

impl<'a> Experiment<'a> {
    /// Adds a policy of your own. `new_policy` is called for each run.
    #[must_use]
    pub fn policy<P: Policy>(self, name: &str, new_policy: impl Fn() -> P + Sync + 'a) -> Self {
        self.contender(name, Contender::online(new_policy))
    }

    /// Adds any policy or solver under a name of your choice.
    #[must_use]
    pub fn contender(mut self, name: &str, contender: Contender<'a>) -> Self {
        self.policies.push((name.into(), contender));
        self
    }

    /// Adds a policy as `--policy` names it, such as `greedy` or `dynamic-programming`.
    ///
    /// The text may name a program to run, so do not take it from strangers.
    pub fn named_policy(self, name: &str) -> Result<Self> {
        Ok(self.contender(name, Contender::named(name)?))
    }

    /// Chooses the paths.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The numbers of the runs. A run's path depends on no other run.
    #[must_use]
    pub fn runs(self, runs: Range<u64>) -> Self {
        Self { runs, ..self }
    }

    /// Gives one of the scenario's parameters these values in turn, on the same underlying draws.
    #[must_use]
    pub fn sweep(self, name: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let values = values.into_iter().map(|value| value.to_string()).collect();
        Self { sweep: Some(Sweep { name: name.into(), values }), ..self }
    }

    /// Keeps every run's figures, in [`Comparison::each`]. Memory then grows with the runs.
    #[must_use]
    pub fn keep_runs(self) -> Self {
        Self { keeps_runs: true, ..self }
    }

    fn run(
        &self,
        subjects: Vec<Subject<'_>>,
        has_episodes: bool,
        options: &Options,
    ) -> Result<Comparison> {
        let (study, mut each) = (self.study(subjects, has_episodes, options)?, Vec::new());
        study.check()?;
        let comparison = study.run(&mut |parameter, run, result| {
            each.extend(RunFigures::all(parameter, run, result).take_while(|_| self.keeps_runs));
            Ok(())
        })?;
        Ok(Comparison { each, ..comparison })
    }

    pub(crate) fn study<'s>(
        &'s self,
        subjects: Vec<Subject<'s>>,
        has_episodes: bool,
        options: &'s Options,
    ) -> Result<Study<'s>> {
        let policies =
            self.policies.iter().map(|(name, policy)| Compared { name, policy: &*policy.0 });
        let (sweep, seed, runs) = (self.sweep.as_ref(), self.seed, self.runs.clone());
        Ok(Study {
            subjects,
            has_episodes,
            sweep,
            policies: policies.collect(),
            settings: options.checked()?,
            online: options.online,
            figure: options.figure,
            labels: &options.labels,
            seed,
            runs,
        })
    }
}

/// The mean throughput of the certified optimum and of each policy, on all cores.
///
/// ```
/// use hopcert::{Experiment, Options, Scenario, Verdict};
///
/// let scenario = Scenario::example("random-arrivals")?;
/// let experiment = Experiment::default().named_policy("greedy")?.runs(0..50).sweep("C", [2, 8]);
/// let comparison = hopcert::compare(&scenario, &experiment, &Options::default())?;
/// assert_eq!(comparison.verdict, Verdict::Estimated);
/// let large = &comparison.points[1];
/// assert!(large.policies[0].delivered.high < large.optimum.low);
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn compare(
    scenario: &Scenario,
    experiment: &Experiment<'_>,
    options: &Options,
) -> Result<Comparison> {
    experiment.run(vec![scenario.subject(String::new())], false, options)
}

/// As [`compare`], with your own episodes as the runs. They have no laws, and the intervals assume that
/// they are independent. The experiment's seed and runs play no part.
///
/// ```
/// use hopcert::{Experiment, Options, Scenario};
///
/// let day = |energy: &str| Scenario::from_toml(&format!("slots = 2\n[[hop]]\nenergy = {energy}"));
/// let experiment = Experiment::default().named_policy("greedy")?;
/// let days = [day("[1, 1]")?, day("[6, 0]")?];
/// let comparison = hopcert::compare_episodes(&days, &experiment, &Options::default())?;
/// assert_eq!(comparison.points[0].policies[0].worst.map(|worst| worst.run), Some(1));
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn compare_episodes<'a>(
    episodes: impl IntoIterator<Item = &'a Scenario>,
    experiment: &Experiment<'_>,
    options: &Options,
) -> Result<Comparison> {
    let subject =
        |(index, episode): (usize, &'a Scenario)| episode.subject(format!("episode {index}"));
    experiment.run(episodes.into_iter().enumerate().map(subject).collect(), true, options)
}
