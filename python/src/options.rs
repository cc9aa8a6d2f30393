//! Keywords, as the library's options.

use std::collections::BTreeMap;

use hopcert::{Arrives, Flag, Options, Search};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::input_error;

/// Applies each keyword in turn. Its name leads any error.
fn with_each<T>(
    start: T,
    keywords: &Bound<'_, PyDict>,
    apply: impl Fn(T, &str, &Bound<'_, PyAny>) -> PyResult<T>,
) -> PyResult<T> {
    keywords.iter().try_fold(start, |built, (name, value)| {
        let name: String = name.extract()?;
        apply(built, &name, &value)
            .map_err(|cause| input_error(format!("`{name}`: {}", cause.value(value.py()))))
    })
}

/// A command's options, and whether each takes a value.
#[pyfunction]
pub fn flags(command: &str) -> BTreeMap<&'static str, bool> {
    Flag::of(command).map(|flag| (flag.name, !flag.value.is_empty())).collect()
}

/// Values come as text, and a switch only if it is on.
pub fn options(command: &str, keywords: &Bound<'_, PyDict>) -> PyResult<Options> {
    with_each(Options::default().schedules_from_arrays(), keywords, |options, name, value| {
        let flag = Flag::of(command).find(|flag| flag.name == name);
        let flag = flag.ok_or_else(|| input_error("there is no such option"))?;
        flag.apply(options, &value.extract::<String>()?).map_err(input_error)
    })
}

pub fn search(keywords: &Bound<'_, PyDict>) -> PyResult<Search> {
    with_each(Search::default(), keywords, |search, name, value| {
        Ok(match name {
            "seed" => search.seed(value.extract()?),
            "trials" => value.extract().map(|(first, end)| search.trials(first..end))?,
            "hops" => value.extract().map(|(fewest, most)| search.hops(fewest..=most))?,
            "unlimited_data" => search.unlimited_data(),
            "variants" => value
                .extract::<Vec<String>>()?
                .iter()
                .try_fold(search, |search, variant| search.with(variant).map_err(input_error))?,
            "rates" => match &*value.extract::<String>()? {
                "mixed" => search,
                "shannon" => search.shannon_only(),
                "points" => search.piecewise_only(),
                "formula" => search.formulas_only(),
                _ => return Err(input_error("the choices are mixed, shannon, points and formula")),
            },
            "arrives" => search.slotted(match &*value.extract::<String>()? {
                "start" => Arrives::Start,
                "during" => Arrives::During,
                "end" => Arrives::End,
                _ => return Err(input_error("the choices are start, during and end")),
            }),
            _ => return Err(input_error("there is no such option")),
        })
    })
}
