//! A scenario, as the library's users hold it.

use std::path::Path;
use std::sync::Arc;

use hopcert_verify::Number;

use super::Options;
use super::plain::to_plain_toml;
use crate::audit::Auditor;
use crate::compare::Subject;
use crate::description::keys::{Form, HOP_KEYS};
use crate::description::law::Run;
use crate::description::slotting::Arrives;
use crate::description::writer::to_toml;
use crate::description::{Description, Link};
use crate::error::{Error, Result};
use crate::exact::schedule::survival;
use crate::policy::RateFunction;
use crate::remarks::Remarks;
use crate::scenario_file::parameters::Setting;
use crate::scenario_file::{Folder, Given, Source, bundled};

/// A link and the question that is asked of it, as `docs/scenarios.md` describes them.
#[derive(Clone, Debug)]
pub struct Scenario {
    source: Arc<Source>,
    settings: Vec<Setting>,
    description: Arc<Description>,
    /// An error for a scenario with laws, until a run of it is taken.
    link: Result<Link>,
    pub(crate) remarks: Remarks,
}

impl Scenario {
    pub(crate) fn read(source: Arc<Source>, settings: Vec<Setting>) -> Result<Self> {
        let (description, remarks) = source.read(&settings)?;
        let description = Arc::new(description);
        let link = match Link::new(Arc::clone(&description)).map_err(|error| error.at(&source.name))
        {
            Err(error) if !description.is_random() => return Err(error),
            link => link,
        };
        Ok(Self { source, settings, description, link, remarks })
    }

    /// Reads a scenario file. Traces are looked for beside it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Source::from_file(path.as_ref())?.into(), Vec::new())
    }

    /// Reads the text of a scenario file. Traces are looked for in the working directory.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::read(Source::from_text("scenario", text).into(), Vec::new())
    }

    /// Reads the text of a scenario file whose traces are in `folder`.
    pub fn from_toml_in(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        let mut source = Source::from_text("scenario", text);
        source.folder = Folder::new(folder.as_ref());
        Self::read(source.into(), Vec::new())
    }

    /// Where its traces are, if it has any.
    pub fn folder(&self) -> Option<&Path> {
        (!self.remarks.files.is_empty() && !self.source.is_a_run())
            .then_some(&self.source.folder.absolute)
    }

    /// Takes the keys of a scenario file from a map or a struct, with the hops as a list under
    /// `hop`. A float counts as its shortest decimal, and a [`Number`] or a text as it is written.
    /// `None` is refused, like NaN; leave the key out.
    ///
    /// ```
    /// let values = serde_json::json!({"slots": 2, "hop": [{"energy": [0.1, -1]}]});
    /// let error = hopcert::Scenario::from_values(&values).unwrap_err();
    /// assert!(error.to_string().starts_with("hop 1, `energy`, entry 2: "));
    /// ```
    pub fn from_values(values: &impl serde::Serialize) -> Result<Self> {
        let values = serde_json::to_value(values).map_err(Error::new)?;
        Self::read(Source::new("scenario", Given::Values(values)).into(), Vec::new())
    }

    /// The keys of a hop, each with the number that it stands for where it is left out, and whether it is a flag.
    #[doc(hidden)]
    pub fn hop_keys() -> impl Iterator<Item = (&'static str, Option<u8>, bool)> {
        HOP_KEYS.iter().map(|key| match &key.form {
            Form::Gain => (key.name, Some(1), false),
            Form::Limit(limit) => (key.name, limit.kind.by_default(), false),
            form => (key.name, None, matches!(form, Form::Flag { .. })),
        })
    }

    /// One of the scenarios that `hopcert example` lists.
    pub fn example(name: &str) -> Result<Self> {
        Self::from_toml(bundled::text(name)?)
    }

    /// The scenario with other values for some of its parameters, as `--set` gives them. A value
    /// is a number or a constant formula. The traces are read again.
    ///
    /// ```
    /// use hopcert::{Number, Scenario};
    ///
    /// let larger = Scenario::example("slotted")?.with_parameters([("C", 8)])?;
    /// assert_eq!(larger.parameter("C"), Some(&Number::from(8)));
    /// # Ok::<(), hopcert::Error>(())
    /// ```
    pub fn with_parameters<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a str, impl ToString)>,
    ) -> Result<Self> {
        let new = values
            .into_iter()
            .map(|(name, value)| Setting { name: name.into(), value: value.to_string() });
        Self::read(Arc::clone(&self.source), self.settings.iter().cloned().chain(new).collect())
    }

    /// Whether it has laws. Only [`compare`](crate::compare()) and [`Self::sample`] take such a one.
    pub fn is_random(&self) -> bool {
        self.link.is_err()
    }

    /// One run of a random scenario, as a scenario without laws. It is the same in every release.
    ///
    /// ```
    /// let run = hopcert::Scenario::example("random-arrivals")?.sample(0, 17)?;
    /// assert!(!run.is_random() && run.to_toml()?.contains("energy = ["));
    /// # Ok::<(), hopcert::Error>(())
    /// ```
    pub fn sample(&self, seed: u64, run: u64) -> Result<Self> {
        let link = Link::of_run(&self.description, Run { seed, number: run });
        let mut sample =
            Self::of_link(&self.source.name, link.map_err(|error| error.at(&self.source.name))?);
        sample.remarks = self.remarks.clone();
        if !self.is_random() {
            sample
                .remarks
                .warnings
                .push("the scenario has no laws, so all its runs are the same".into());
        }
        Ok(sample)
    }

    /// The same link with only exact numbers in its [text](Self::text): no trace, parameter or formula. A
    /// certificate holds for both. It is refused unless every curve is piecewise linear, and no rate a formula.
    pub fn plain(&self) -> Result<Self> {
        let text = to_plain_toml(self.link()?).map_err(|error| error.at(&self.source.name))?;
        let plain = Self::read(Source::from_text(&self.source.name, &text).into(), Vec::new())?;
        Ok(Self { remarks: self.remarks.clone(), ..plain })
    }

    pub(super) fn of_link(name: &str, link: Link) -> Self {
        Self {
            source: Source::new(name, Given::Link(link.clone())).into(),
            settings: Vec::new(),
            description: Arc::clone(&link.description),
            link: Ok(link),
            remarks: Remarks::default(),
        }
    }

    /// The text that it was read from, with its laws and its traces' file names, and without the
    /// changes of [`Self::with_parameters`].
    pub fn text(&self) -> &str {
        self.source.text()
    }

    /// The text of a scenario file, with the points of its traces. A random scenario has none.
    pub fn to_toml(&self) -> Result<String> {
        self.link().map(to_toml)
    }

    /// The value of one of its parameters.
    pub fn parameter(&self, name: &str) -> Option<&Number> {
        self.description.parameters.get(name)
    }

    /// The number of transmitters.
    pub fn hops(&self) -> usize {
        self.description.hops.len()
    }

    /// The rate of a hop, counted from 1.
    pub fn rate_function(&self, hop: usize) -> Option<RateFunction> {
        let hop = self.description.hops.get(hop.checked_sub(1)?)?;
        Some(RateFunction(hop.rate.clone(), hop.rate_points.clone()))
    }

    /// The number of slots, if it is slotted.
    pub fn slots(&self) -> Option<usize> {
        Some(self.description.slots.as_ref()?.count)
    }

    /// How long a slot lasts, if it is slotted.
    pub fn slot_length(&self) -> Option<&Number> {
        Some(&self.description.slots.as_ref()?.length)
    }

    /// When a slot's energy and data come, if it is slotted.
    pub fn arrives(&self) -> Option<Arrives> {
        Some(self.description.slots.as_ref()?.arrives)
    }

    /// How its traces and numbers were read, as the command's `read:` lines say it.
    pub fn notes(&self) -> &[String] {
        &self.remarks.notes
    }

    /// Doubts about the input, such as readings that were counted as zero.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// For a result that has this many hops, if it has any.
    pub(super) fn link_of_result(&self, hops: Option<usize>) -> Result<&Link> {
        match hops.is_none_or(|hops| hops == self.hops()) {
            true => self.link(),
            false => Err(Error::new("the result is one of another scenario")),
        }
    }

    pub(super) fn subject(&self, name: String) -> Subject<'_> {
        Subject {
            name,
            source: &self.source,
            parameters: &self.settings,
            description: Some(&self.description),
        }
    }

    pub(super) fn description(&self) -> &Description {
        &self.description
    }

    pub(super) fn auditor<'a>(&'a self, options: &'a Options) -> Result<Auditor<'a>> {
        let (link, settings) = (self.link()?, options.checked()?);
        survival::check(link)
            .and_then(|()| Auditor::of_any_goal(link, settings))
            .map_err(|error| error.at(&self.source.name))
    }

    pub(crate) fn link(&self) -> Result<&Link> {
        self.link.as_ref().map_err(Error::clone)
    }
}
