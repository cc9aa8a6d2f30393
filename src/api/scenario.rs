//! A scenario, as the library's users hold it.

use std::path::Path;
use std::sync::Arc;

use hopcert_verify::Number;

use crate::error::Result;
use crate::input::parameters::Setting;
use crate::input::scenario::Source;
use crate::input::{Remarks, bundled};
use crate::model::link::Link;
use crate::model::slotting::Arrives;

/// A link and the question that is asked of it, as `docs/scenarios.md` describes them.
#[derive(Clone, Debug)]
pub struct Scenario {
    source: Arc<Source>,
    settings: Vec<Setting>,
    link: Link,
    remarks: Remarks,
}

impl Scenario {
    fn read(source: Arc<Source>, settings: Vec<Setting>) -> Result<Self> {
        let (description, remarks) = source.read(&settings)?;
        let link = Link::new(description).map_err(|error| error.at(&source.name))?;
        Ok(Self { source, settings, link, remarks })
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

    /// The value of one of its parameters.
    pub fn parameter(&self, name: &str) -> Option<&Number> {
        self.link.description.parameters.get(name)
    }

    /// The number of transmitters.
    pub fn hops(&self) -> usize {
        self.link.hops.len()
    }

    /// The number of slots, if it is slotted.
    pub fn slots(&self) -> Option<usize> {
        Some(self.link.slots()?.count)
    }

    /// How long a slot lasts, if it is slotted.
    pub fn slot_length(&self) -> Option<&Number> {
        Some(&self.link.slots()?.length)
    }

    /// When a slot's energy and data come, if it is slotted.
    pub fn arrives(&self) -> Option<Arrives> {
        Some(self.link.slots()?.arrives)
    }

    /// Doubts about the input, such as readings that were counted as zero.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    pub(super) fn link(&self) -> Result<&Link> {
        Ok(&self.link)
    }
}
