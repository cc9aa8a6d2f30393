use std::sync::Arc;

use hopcert_verify::scenario::Scenario;
use hopcert_verify::{Number, feasibility};

use super::*;
use crate::description::{Description, Link, Series};
use crate::exact::Piecewise;
use crate::policy::simulate;
use crate::scenario_file::Source;
use crate::testing::number;

fn planned(text: &str) -> (Description, Plan) {
    let (description, _) = Source::from_text("test", text).read(&[]).unwrap();
    let plan = Plan::for_policy(Model::new(&description, Purpose::Policy).unwrap()).unwrap();
    (description, plan)
}

/// Each slot's rate on the given path, which the checker has accepted.
fn rates_on(
    description: &Description,
    plan: &Plan,
    energy: &[Number],
    gain: Option<&[Number]>,
) -> Vec<f64> {
    let mut path = description.clone();
    path.hops[0].energy = Series::PerSlot(Arc::from(energy));
    path.hops[0].gain = gain.map_or(path.hops[0].gain.clone(), |gain| Series::PerSlot(gain.into()));
    let (link, ends) = (Link::new(path).unwrap(), description.slots.as_ref().unwrap().ends());
    let model = Piecewise::new(Scenario::clone(&link)).unwrap();
    let schedule =
        simulate::run(&model, Some(&link.description), &ends, &Default::default(), &mut &*plan)
            .unwrap()
            .schedule;
    feasibility::check(&link, &schedule, &schedule.end()).unwrap();
    let steps = &schedule.hops[0];
    ends.iter()
        .map(|end| steps[steps.partition_point(|step| &step.until < end)].rate.to_f64())
        .collect()
}

/// Every arrival fills the battery, so one path gives the exact long-run mean: the slot that comes
/// `age` slots after an arrival has the weight q(1 − q)^age.
#[test]
fn it_comes_close_to_the_best_online_values() {
    for (chance, capacity, best) in [(0.5, "1", 0.25), (0.5, "4", 0.625), (0.1f64, "10", 0.346643)]
    {
        let (description, plan) = planned(&format!(
            "slots = 300\n[[hop]]\nenergy = {{ bernoulli = {{ probability = {chance}, amount = {capacity} }} }}\n\
             battery = {capacity}\nrate = {{ shannon = {{ bandwidth = 0.5 }} }}"
        ));
        let mut energy = vec![Number::ZERO; 300];
        energy[0] = number(capacity);
        let rates = rates_on(&description, &plan, &energy, None);
        let mean: f64 =
            (0..).zip(rates).map(|(age, rate)| chance * (1.0 - chance).powi(age) * rate).sum();
        assert!(best * 0.9999 <= mean && mean <= best + 1e-6, "{mean} against {best}");
    }
}

const ENERGY: ([f64; 2], [[f64; 2]; 2]) = ([0.0, 3.0], [[0.8, 0.2], [0.3, 0.7]]);
const GAIN: ([f64; 2], [[f64; 2]; 2]) = ([0.3, 2.0], [[0.9, 0.1], [0.4, 0.6]]);
const SLOTS: usize = 3;

/// The best expected throughput, by trying powers on a fine grid at every node of the tree.
/// `chances` are those of this slot's harvest and gain.
fn best_by_search(
    arrives: &str,
    reserve: f64,
    slot: usize,
    battery: f64,
    chances: [[f64; 2]; 2],
) -> f64 {
    if slot == SLOTS {
        return if battery < reserve - 1e-9 { f64::NEG_INFINITY } else { 0.0 };
    }
    let decide = |spendable: f64, gain: usize, then: &dyn Fn(f64) -> f64| {
        let tries = (0..=(spendable * 10.0).round() as usize).map(|tenths| tenths as f64 / 10.0);
        tries
            .map(|spent| (1.0 + GAIN.0[gain] * spent.min(2.5)).log2() + then(spendable - spent))
            .fold(f64::NEG_INFINITY, f64::max)
    };
    let over = |chances: [f64; 2], worth: &dyn Fn(usize) -> f64| {
        chances[0] * worth(0) + chances[1] * worth(1)
    };
    over(chances[1], &|gain| {
        let next = |battery: f64, energy: usize| {
            best_by_search(
                arrives,
                reserve,
                slot + 1,
                battery.min(2.0),
                [ENERGY.1[energy], GAIN.1[gain]],
            )
        };
        match arrives {
            "start" => over(chances[0], &|energy| {
                decide((battery + ENERGY.0[energy]).min(2.0), gain, &|left| next(left, energy))
            }),
            "during" => over(chances[0], &|energy| {
                decide(battery + ENERGY.0[energy], gain, &|left| next(left, energy))
            }),
            _ => decide(battery, gain, &|left| {
                over(chances[0], &|energy| next(left + ENERGY.0[energy], energy))
            }),
        }
    })
}

#[test]
fn with_markov_chains_it_matches_a_search_of_the_whole_tree() {
    let law = |(values, transitions): ([f64; 2], [[f64; 2]; 2])| {
        format!("{{ markov = {{ values = {values:?}, transitions = {transitions:?} }} }}")
    };
    let stationary = |[[_, up], [down, _]]: [[f64; 2]; 2]| [down / (up + down), up / (up + down)];
    for (arrives, reserve) in
        ["start", "during", "end"].into_iter().flat_map(|arrives| [(arrives, 0.0), (arrives, 0.5)])
    {
        let (description, plan) = planned(&format!(
            "slots = {SLOTS}\narrives = \"{arrives}\"\n[[hop]]\nenergy = {}\ngain = {}\nbattery = 2\ninitial = 1\nreserve = {reserve}\npeak_power = 2.5",
            law(ENERGY),
            law(GAIN)
        ));
        let paths = |(values, transitions): ([f64; 2], [[f64; 2]; 2])| {
            (0..1usize << SLOTS).map(move |bits| {
                let states: Vec<usize> = (0..SLOTS).map(|slot| bits >> slot & 1).collect();
                let chance =
                    states.windows(2).fold(stationary(transitions)[states[0]], |chance, pair| {
                        chance * transitions[pair[0]][pair[1]]
                    });
                (
                    chance,
                    states
                        .iter()
                        .map(|state| number(&values[*state].to_string()))
                        .collect::<Vec<_>>(),
                )
            })
        };
        let mut ours = 0.0;
        for ((first, energy), (second, gain)) in
            paths(ENERGY).flat_map(|energy| paths(GAIN).map(move |gain| (energy.clone(), gain)))
        {
            ours += first
                * second
                * rates_on(&description, &plan, &energy, Some(&gain)).iter().sum::<f64>();
        }
        let best =
            best_by_search(arrives, reserve, 0, 1.0, [stationary(ENERGY.1), stationary(GAIN.1)]);
        assert!(
            best <= ours + 1e-4 && ours <= best * 1.002,
            "{arrives}, {reserve}: {ours} against {best}"
        );
    }
}
