//! Where laws are cut into bundles, and a gain's bundles into groups.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::ceiling::chain::{Chain, Step};
use hopcert_verify::online::law::{Law, Process};

use crate::exact::{chances, count, exactly, thinned};

const MOST_BUNDLES: usize = 24;
/// A gain has about so many groups in all.
const GROUPS: usize = 64;
/// An exponential gain's last group starts at this many means.
const TAIL: f64 = 14.0;

/// Values that stand for a process, in order, with their chances. They are exact for a discrete law.
pub fn atoms(process: &Process) -> Vec<(Number, f64)> {
    let even = |values: Vec<Number>| {
        values.iter().map(|value| (value.clone(), 1.0 / values.len() as f64)).collect()
    };
    let mut atoms: Vec<(Number, f64)> = match process {
        Process::List(values) | Process::Markov { values, .. } => even(values.clone()),
        Process::Independent(Law::Uniform { low, high }) => {
            even([1, 3].map(|part| low + (high - low) * Number::ratio(part, 4)).into())
        }
        Process::Independent(Law::Exponential { mean }) => {
            even([3, 17].map(|part| mean * Number::ratio(part, 10)).into())
        }
        Process::Independent(law) => chances(law),
    };
    atoms.retain(|(_, chance)| *chance > 0.0);
    atoms.sort_by(|a, b| a.0.cmp(&b.0));
    atoms
}

/// For each process, its bundles. The arrivals have at most about `outcomes[0]` combinations, and the gains `outcomes[1]`.
pub fn for_chain(chain: &Chain, outcomes: [usize; 2]) -> Vec<Vec<Vec<Number>>> {
    let of_step = |(step, outcomes): (Step, usize)| {
        let processes = &chain.processes[chain.drawn_by(step)];
        let values = |process: &Process| match process {
            Process::Independent(Law::Uniform { .. } | Law::Exponential { .. }) => {
                (MOST_BUNDLES, 1)
            }
            Process::Independent(_) => (atoms(process).len(), 1),
            _ => (1, process.states()),
        };
        let values: Vec<_> = processes.iter().map(values).collect();
        let product = |most: usize| {
            values
                .iter()
                .map(|(own, states)| own.min(&most) * states)
                .fold(1, usize::saturating_mul)
        };
        let most = (2..=MOST_BUNDLES).rfind(|most| product(*most) <= outcomes).unwrap_or(1);
        processes.iter().map(move |process| of_process(process, most, step == Step::Send))
    };
    [Step::Arrive, Step::Send].into_iter().zip(outcomes).flat_map(of_step).collect()
}

fn of_process(process: &Process, bundles: usize, is_gain: bool) -> Vec<Vec<Number>> {
    let groups = if is_gain { (GROUPS / bundles).clamp(3, 24) } else { 1 };
    let mut all: Vec<Vec<Number>> = match process {
        Process::Independent(Law::Uniform { low, high }) => {
            let cut = |index: usize| {
                (low + (high - low) * count(index) / count(bundles * groups)).shortened(Down)
            };
            let mut all: Vec<Vec<Number>> = (0..bundles)
                .map(|bundle| (0..groups).map(|group| cut(bundle * groups + group)).collect())
                .collect();
            all[bundles - 1].extend(is_gain.then(|| high.shortened(Up)));
            all
        }
        Process::Independent(Law::Exponential { mean }) => {
            let edge = |index: usize| {
                if index == bundles {
                    TAIL
                } else {
                    -1.6 * (1.0 - index as f64 / bundles as f64).ln()
                }
            };
            let bundle = |index: usize| {
                // Groups grow by factors, and in the tail by ever greater ones.
                let (is_last, to) = (index + 1 == bundles, edge(index + 1));
                let from = if index == 0 && is_gain { to.min(1.0) / 8.0 } else { edge(index) };
                let (groups, bend) =
                    if is_last && is_gain { (2 * groups, 1.5) } else { (groups, 1.0) };
                let cuts = (0..groups + usize::from(is_last && is_gain)).map(|group| {
                    from * (to / from).powf((group as f64 / groups as f64).powf(bend))
                });
                cuts.map(|cut| (mean * exactly(cut)).rounded(16, Down)).collect()
            };
            (0..bundles).map(bundle).collect()
        }
        Process::Independent(_) => of_atoms(&atoms(process), bundles, groups, is_gain),
        _ => return Vec::new(),
    };
    all[0].insert(0, Number::ZERO);
    let mut last = None;
    for bundle in &mut all {
        bundle.retain(|cut| last.replace(cut.clone()).is_none_or(|last| &last < cut));
    }
    all.retain(|bundle| !bundle.is_empty());
    all
}

fn of_atoms(
    atoms: &[(Number, f64)],
    bundles: usize,
    groups: usize,
    is_gain: bool,
) -> Vec<Vec<Number>> {
    // Rare values count for more than their chance.
    let (total, mut so_far) = (atoms.iter().map(|(_, chance)| chance.sqrt()).sum::<f64>(), 0.0);
    let mut all = vec![Vec::new(); bundles];
    for (index, (value, chance)) in atoms.iter().enumerate() {
        let place = ((so_far + chance.sqrt() / 2.0) / total * bundles as f64) as usize;
        all[if atoms.len() <= bundles { index } else { place.min(bundles - 1) }]
            .push(value.shortened(Down));
        so_far += chance.sqrt();
    }
    let cuts = |values: &Vec<Number>| {
        thinned(values, groups).chain(values.last().filter(|_| is_gain)).cloned().collect()
    };
    all.iter().filter(|values| !values.is_empty()).map(cuts).collect()
}
