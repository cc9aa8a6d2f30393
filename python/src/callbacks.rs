//! Policies and solvers that are written in Python.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use hopcert::{
    Contender, Episode, Error, Number, Observation, Played, Policy, RateFunction, Scenario,
    Transmission,
};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList};

use crate::errors::own_fault;
use crate::link::Link;
use crate::seen::Seen;
use crate::worker;

/// A question goes with the index of its callback.
pub type Caller = worker::Caller<(usize, Question), Answer>;

/// A whole run is one question, since a change of threads takes far longer than a step.
pub enum Question {
    Episode(Box<Episode>),
    Schedule(Box<Scenario>),
}

pub enum Answer {
    Played(Box<Result<Played, Error>>),
    /// As CSV. `None` declines.
    Schedule(Option<String>),
}

/// `hopcert._contenders.Callback`.
#[derive(FromPyObject)]
pub struct Callback<'py> {
    function: Bound<'py, PyAny>,
    reset: Option<Bound<'py, PyAny>>,
    is_online: bool,
    is_central: bool,
}

impl Callback<'_> {
    fn answer(&self, question: Question) -> PyResult<Answer> {
        match question {
            Question::Schedule(scenario) => {
                self.function.call1((Link::from(*scenario),))?.extract().map(Answer::Schedule)
            }
            Question::Episode(episode) => {
                self.reset.as_ref().map(PyAnyMethods::call0).transpose()?;
                let mut run = Run { callback: self, rates: Vec::new(), raised: None };
                let played = catch_unwind(AssertUnwindSafe(|| episode.play(&mut run)))
                    .map_err(|_| own_fault())?;
                run.raised.map_or(Ok(Answer::Played(played.into())), Err)
            }
        }
    }

    fn ask<'py>(&'py self, seen: impl IntoPyObject<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.function.py().check_signals()?;
        self.function.call1((seen,))
    }
}

/// The texts of a power and its share.
type Texts = (String, Option<String>);

fn texts(answer: Bound<'_, PyAny>) -> PyResult<Texts> {
    match answer.cast::<PyFloat>() {
        Ok(power) => Ok((format!("{:?}", power.value()), None)),
        Err(_) => helper("answer_texts", answer)?.extract(),
    }
}

fn helper<'py>(name: &str, answer: Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    answer.py().import("hopcert._contenders")?.call_method1(name, (answer,))
}

fn parsed((power, share): Texts) -> Result<Transmission, Error> {
    let parse = |text: String, what: &str| {
        text.parse().map_err(|_| {
            Error::new(format!("the policy answered `{text:.80}`, which is no {what}"))
        })
    };
    Ok(Transmission {
        power: parse(power, "power: give a number from 0 up")?,
        share: share.map(|share| parse(share, "share: give a number from 0 to 1")).transpose()?,
    })
}

/// Runs work that may ask the callbacks.
pub fn serve<T: Send + 'static>(
    py: Python<'_>,
    callbacks: &[Callback<'_>],
    threads: usize,
    work: impl FnOnce(&Caller) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    worker::serve(
        py,
        |(index, question): (usize, _)| callbacks[index].answer(question),
        threads,
        work,
    )
}

#[derive(FromPyObject)]
pub enum Given<'py> {
    Named(String),
    Callback(Callback<'py>),
}

/// What the work knows of a contender. A callback goes by its index.
pub enum Remote {
    Named(String),
    Online(usize),
    Offline(usize),
}

impl Remote {
    pub fn new<'py>(given: Given<'py>, callbacks: &mut Vec<Callback<'py>>) -> Self {
        match given {
            Given::Named(name) => Self::Named(name),
            Given::Callback(callback) => {
                let kind = if callback.is_online { Self::Online } else { Self::Offline };
                callbacks.push(callback);
                kind(callbacks.len() - 1)
            }
        }
    }

    pub fn contender(self, caller: &Caller) -> Result<Contender<'_>, Error> {
        let left = || Error::new("the caller has left");
        Ok(match self {
            Self::Named(name) => Contender::named(&name)?,
            Self::Online(index) => Contender::hosted(move |episode| {
                match caller.ask((index, Question::Episode(episode.into()))) {
                    Some(Answer::Played(played)) => *played,
                    _ => Err(left()),
                }
            }),
            Self::Offline(index) => Contender::offline(move |scenario| {
                match caller.ask((index, Question::Schedule(scenario.clone().into()))) {
                    Some(Answer::Schedule(csv)) => Ok(csv),
                    _ => Err(left()),
                }
            }),
        })
    }
}

/// One run of an online policy.
struct Run<'a, 'py> {
    callback: &'a Callback<'py>,
    /// Of the hops that have been asked so far.
    rates: Vec<Arc<RateFunction>>,
    raised: Option<PyErr>,
}

impl Run<'_, '_> {
    fn seen(&mut self, seen: &Observation<'_>) -> Seen {
        if self.rates.len() < seen.hop {
            self.rates.push(seen.rate_function().into());
        }
        Seen::of(seen, Arc::clone(&self.rates[seen.hop - 1]))
    }
}

impl Policy for Run<'_, '_> {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number, Error> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission, Error> {
        let answer = self.callback.ask(self.seen(seen)).and_then(texts);
        parsed(answer.map_err(|raised| Error::new(self.raised.insert(raised)))?)
    }

    fn transmissions(
        &mut self,
        hops: &[Observation<'_>],
    ) -> Result<Option<Vec<Transmission>>, Error> {
        if !self.callback.is_central {
            return Ok(None);
        }
        let hops: Vec<Seen> = hops.iter().map(|seen| self.seen(seen)).collect();
        let answers = self.callback.ask(hops).and_then(|answers| {
            let listed = if answers.is_instance_of::<PyList>() {
                answers
            } else {
                helper("listed", answers)?
            };
            listed.try_iter()?.map(|answer| texts(answer?)).collect::<PyResult<Vec<_>>>()
        });
        let answers = answers.map_err(|raised| Error::new(self.raised.insert(raised)))?;
        let read = |(hop, texts): (usize, Texts)| {
            parsed(texts).map_err(|cause| Error::new(format!("hop {hop}: {cause}")))
        };
        (1..).zip(answers).map(read).collect::<Result<_, _>>().map(Some)
    }
}
