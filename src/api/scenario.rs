//! A scenario, as the library's users hold it.

use std::path::Path;
use std::sync::Arc;

use hopcert_verify::Number;

use crate::error::{Error, Result};
use crate::input::parameters::Setting;
use crate::input::scenario::Source;
use crate::input::{Remarks, bundled};
use crate::model::law::Run;
use crate::model::link::{Description, Link};
use crate::model::scenario_file::to_toml;
use crate::model::slotting::Arrives;

/// A link and the question that is asked of it, as `docs/scenarios.md` describes them.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(super) source: Arc<Source>,
    pub(super) settings: Vec<Setting>,
    description: Arc<Description>,
    /// An error for a scenario with laws, until a run of it is taken.
    link: Result<Link>,
    remarks: Remarks,
}

impl Scenario {
    fn read(source: Arc<Source>, settings: Vec<Setting>) -> Result<Self> {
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
        let link = Link::of_run(&self.description, Run { seed, number: run })?;
        let source = Source::from_text(&self.source.name, &to_toml(&link)).into();
        Ok(Self {
            source,
            settings: Vec::new(),
            description: Arc::clone(&link.description),
            link: Ok(link),
            remarks: self.remarks.clone(),
        })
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

    /// Doubts about the input, such as readings that were counted as zero.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    pub(super) fn link(&self) -> Result<&Link> {
        self.link.as_ref().map_err(Error::clone)
    }
}
