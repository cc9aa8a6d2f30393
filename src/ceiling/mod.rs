//! The search for a ceiling on the online policies of a chain, and the policy that plays against it.
//!
//! This is stochastic dual dynamic programming. Witnesses come from small LPs in floats, and the
//! checker's own rule turns them into planes. Nothing here is trusted.

mod backup;
mod bundles;
mod cycle;
mod envelope;
mod model;
mod points;
mod policy;
mod search;
mod simplex;
mod trial;

pub use model::Model;
pub use policy::{Glance, Player};
pub use search::{Found, search};

use hopcert_verify::ceiling::{Flaw, Job, Plane};

use crate::{parallel, progress};

/// Fewer planes than this are not worth a thread.
const MANY_PLANES: usize = 48;

/// Runs the checker's jobs.
pub fn on_all_cores(count: usize, job: &Job<'_>) -> Result<Vec<Plane>, Flaw> {
    progress::checkpoint();
    let indices: Vec<usize> = (0..count).collect();
    parallel::in_parts(&indices, count >= MANY_PLANES, |part| {
        part.iter().map(|index| job(*index)).collect()
    })
    .into_iter()
    .collect()
}
