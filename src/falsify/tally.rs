//! What a search keeps of the scenarios that it has tried.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::claim::{Outcome, Tested};
use super::generated::Generated;
use super::{CLIMBERS, Falsification};
use crate::error::Result;

/// A scenario that has been tested.
#[derive(Clone)]
pub struct Try {
    pub trial: u64,
    pub climbed: bool,
    pub drawn: Generated,
    pub tested: Tested,
    /// For a small miss, the first leniency at which it passes.
    pub passes_at: Option<usize>,
}

impl Try {
    pub fn misses_widely(&self) -> bool {
        matches!(self.tested.outcome, Outcome::Fails(_)) && self.passes_at.is_none()
    }

    /// The less, the nearer the claim is to failing.
    pub fn margin(&self) -> f64 {
        self.tested.ratio.map_or(f64::INFINITY, |ratio| ratio.found / ratio.claimed)
    }
}

/// What is kept of the tries so far.
#[derive(Default)]
pub struct Tally {
    pub result: Falsification,
    /// Those with the least margins, in order.
    pub closest: Vec<Try>,
    pub least_ratio: Option<(f64, Generated)>,
    /// The first wide miss, or else the first small one.
    pub miss: Option<Try>,
    /// The leniency at which all the small ones pass.
    pub passes_at: usize,
}

impl Tally {
    pub fn is_done(&self) -> bool {
        self.miss.as_ref().is_some_and(Try::misses_widely)
    }

    pub fn add(&mut self, tried: Try) {
        let result = &mut self.result;
        if tried.climbed {
            result.climbed += 1;
        } else {
            result.trials += 1;
            result.undecided += u64::from(tried.tested.outcome == Outcome::Undecided);
            result.declined += u64::from(tried.tested.outcome == Outcome::Declined);
            result.cuts += tried.tested.cuts;
        }
        self.passes_at = self.passes_at.max(tried.passes_at.unwrap_or(0));
        if tried.misses_widely() || tried.passes_at.is_some() && self.miss.is_none() {
            self.miss = Some(tried.clone());
        }
        let Some(ratio) = tried.tested.ratio else { return };
        if self.least_ratio.as_ref().is_none_or(|(least, _)| ratio.found < *least) {
            self.least_ratio = Some((ratio.found, tried.drawn.clone()));
        }
        let place = self.closest.partition_point(|known| known.margin() <= tried.margin());
        self.closest.insert(place, tried);
        self.closest.truncate(CLIMBERS);
    }

    /// Runs the jobs at once, and adds their tries in order, up to the first wide miss.
    pub fn add_all(
        &mut self,
        jobs: usize,
        job: impl Fn(usize) -> Result<Vec<Try>> + Sync,
    ) -> Result<()> {
        if self.is_done() {
            return Ok(());
        }
        let last_needed = AtomicUsize::new(jobs);
        let attempt = |index: usize| {
            let tries = (index <= last_needed.load(Ordering::Relaxed)).then(|| job(index))?;
            if tries.as_ref().map_or(true, |tries| tries.iter().any(Try::misses_widely)) {
                last_needed.fetch_min(index, Ordering::Relaxed);
            }
            Some(tries)
        };
        let done: Vec<_> = (0..jobs).into_par_iter().filter_map(attempt).collect();
        for tries in done {
            tries?.into_iter().for_each(|tried| self.add(tried));
            if self.is_done() {
                break;
            }
        }
        Ok(())
    }
}
