//! Why the search could not narrow an enclosure further.

use hopcert_verify::online::Node;
use hopcert_verify::online::law::Process;

use crate::description::law::reaches;
use crate::planner::{Halt, Model, Purpose};

pub fn of_halt(model: &Model, halt: Halt) -> String {
    let mut nodes = model.exact.nodes.iter().filter(|_| model.purpose == Purpose::LongRun);
    nodes.find_map(closed_sets).unwrap_or_else(|| match halt {
        Halt::PastLimit => "finer tables would pass the limits on work and memory".into(),
        Halt::Stalled => "finer tables did not narrow it, since the search works in floats".into(),
    })
}

/// Names two sets of states that are never left, if there are two. The tables span all states, so
/// the enclosure then spans the long runs of both.
fn closed_sets(Node { processes, .. }: &Node) -> Option<String> {
    let gains = processes[1].states();
    let parts = |state: usize| [state / gains, state % gains];
    let leads = |from: usize, to: usize| {
        processes.iter().zip(parts(from)).zip(parts(to)).all(
            |((process, from), to)| match process {
                Process::Markov { weights, .. } => weights[from][to].is_positive(),
                _ => true,
            },
        )
    };
    let reaches = reaches(processes[0].states() * gains, leads);
    let states = 0..reaches.len();
    let recurs = |from: &usize| states.clone().all(|to| !reaches[*from][to] || reaches[to][*from]);
    let first = states.clone().find(recurs)?;
    let second = states.clone().filter(recurs).find(|state| !reaches[first][*state])?;
    let [first, second] = [first, second].map(|state| {
        let named = processes.iter().zip(["energy", "gain"]).zip(parts(state));
        let values = named.filter_map(|((process, name), state)| match process {
            Process::Markov { values, .. } => Some(format!("{name} {}", values[state])),
            _ => None,
        });
        values.collect::<Vec<_>>().join(" and ")
    });
    Some(format!(
        "the Markov states fall into closed sets, whose long runs may differ: one holds {first}, and another {second}; over the scenario's slots there is one value"
    ))
}
