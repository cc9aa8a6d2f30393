//! The online optimum against a plain value iteration, on seeded small scenarios.

use hopcert_verify::online::law::{Law, Process};
use hopcert_verify::online::{self, Arrives, GAIN, HARVEST};
use hopcert_verify::scenario::Hop;

use super::*;
use crate::falsify::generate::Generator;
use crate::scenario_file::Source;
use crate::slots::float_rate::SlotRate;
use crate::testing::{for_each_trial, number};

fn pick<'a>(generator: &mut Generator, choices: &[&'a str]) -> &'a str {
    choices[generator.below(choices.len())]
}

fn law(generator: &mut Generator, slots: Option<usize>) -> String {
    let size = pick(generator, &["0.5", "1", "2"]);
    match generator.below(if slots.is_some() { 8 } else { 7 }) {
        0 => format!(
            "{{ bernoulli = {{ probability = {}, amount = {size} }} }}",
            pick(generator, &["0.1", "0.5", "0.9"])
        ),
        1 => format!("{{ uniform = [{}, {size}] }}", pick(generator, &["0", "0.25"])),
        2 => format!("{{ exponential = {size} }}"),
        3 => format!("{{ poisson = {{ mean = {size}, amount = 0.5 }} }}"),
        4 => format!("{{ choice = {{ values = [0.25, {size}, 3], weights = [3, 2, 1] }} }}"),
        5 | 6 => format!(
            "{{ markov = {{ values = [0, {size}, 2.5], transitions = [{}, [0.5, 0, 0.5], [0.1, 0.2, 0.7]]{} }} }}",
            pick(generator, &["[0.9, 0.1, 0]", "[0, 1, 0]"]),
            pick(generator, &["", ", start = 1", ", start = 3"])
        ),
        _ => format!(
            "[{}]",
            (0..slots.unwrap_or(0))
                .map(|_| pick(generator, &["0", "0.5", "1", "2.5"]))
                .collect::<Vec<_>>()
                .join(", ")
        ),
    }
}

fn scenario(trial: u64, long_run: bool, most_slots: usize, batteries: &[&str]) -> String {
    let generator = &mut Generator::new(23, trial);
    let slots = 1 + generator.below(most_slots);
    let [energy, gain] = [0, 1].map(|_| law(generator, (!long_run).then_some(slots)));
    let [length, arrives, battery, initial, rate, peak, circuit] = [
        &["1", "1", "0.5"][..],
        &["start", "during", "end"],
        batteries,
        &["0", "0.5"],
        &[
            "shannon = {}",
            "shannon = { gain = 9 }",
            "points = [[0, 0], [1, 1]]",
            "points = [[0, 0], [0.5, 1], [2, 2], [3, 2]]",
        ],
        &["", "", "peak_power = 1.5"],
        &["", "", "circuit_power = 0.25", "circuit_power = 2"],
    ]
    .map(|choices| pick(generator, choices));
    format!(
        "slots = {slots}\nslot_length = {length}\narrives = \"{arrives}\"\n[[hop]]\nenergy = {energy}\ngain = {gain}\nbattery = {battery}\ninitial = {initial}\nrate = {{ {rate} }}\n{peak}\n{circuit}"
    )
}

fn read(text: &str) -> Description {
    Source::from_text("test", text).read(&[]).unwrap().0
}

/// Each outcome's value, chance and next state, by the textbook formulas.
fn outcomes(process: &Process, slot: usize, state: usize) -> Vec<(f64, f64, usize)> {
    let independent = |values: Vec<(f64, f64)>| {
        values.into_iter().map(|(value, chance)| (value, chance, 0)).collect()
    };
    let normalised = |weights: Vec<f64>| {
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect::<Vec<_>>()
    };
    let floats = |numbers: &[Number]| numbers.iter().map(Number::to_f64).collect::<Vec<_>>();
    let parts = (0..120).map(|part| (f64::from(part) + 0.5) / 120.0);
    match process {
        Process::List(values) => vec![(values[slot].to_f64(), 1.0, 0)],
        Process::Markov { values, weights, first } => {
            let chances = if slot == 0 {
                first.iter().map(|chance| chance.lower.to_f64()).collect()
            } else {
                normalised(floats(&weights[state]))
            };
            floats(values)
                .into_iter()
                .zip(chances)
                .zip(0..)
                .map(|((value, chance), state)| (value, chance, state))
                .collect()
        }
        Process::Independent(Law::Choice(values)) => {
            let (values, weights): (Vec<_>, Vec<_>) = values.iter().cloned().unzip();
            independent(floats(&values).into_iter().zip(normalised(floats(&weights))).collect())
        }
        Process::Independent(Law::Uniform { low, high }) => independent(
            parts
                .map(|share| (low.to_f64() + share * (high - low).to_f64(), 1.0 / 120.0))
                .collect(),
        ),
        // With x = 16 u², the nodes are dense where the law is.
        Process::Independent(Law::Exponential { mean }) => independent(
            parts
                .map(|u| (16.0 * u * u * mean.to_f64(), (-16.0 * u * u).exp() * 32.0 * u / 120.0))
                .collect(),
        ),
        Process::Independent(Law::Poisson { mean, amount }) => {
            let (mean, amount) = (mean.to_f64(), amount.to_f64());
            independent(
                (0..20)
                    .map(|count| {
                        (
                            f64::from(count) * amount,
                            (1..=count).fold((-mean).exp(), |chance, times| {
                                chance * mean / f64::from(times)
                            }),
                        )
                    })
                    .collect(),
            )
        }
    }
}

/// By ternary search.
fn at_the_best_share(rate: SlotRate<'_>, energy: f64) -> f64 {
    if rate.circuit_energy() == 0.0 || energy == 0.0 {
        return rate.data(energy);
    }
    let sent = |share: f64| rate.during(share).data(energy - share * rate.circuit_energy());
    let (mut low, mut high) = (0.0, (energy / rate.circuit_energy()).min(1.0));
    for _ in 0..24 {
        let [left, right] = [0.45, 0.55].map(|part| low + part * (high - low));
        (low, high) = if sent(left) < sent(right) { (left, high) } else { (low, right) };
    }
    sent((low + high) / 2.0)
}

/// Backward induction over an even grid of levels and of energies to spend.
fn by_brute_force(model: &Model) -> f64 {
    const STEP: f64 = 1.0 / 32.0;
    let (exact, node, hop) = (&model.exact, &model.exact.nodes[0], &model.hops[0]);
    let (full, states) =
        ((hop.capacity / STEP) as usize, node.processes.each_ref().map(Process::states));
    let most = if exact.arrives == Arrives::During { full + (14.0 / STEP) as usize } else { full };
    let mut values = vec![vec![vec![0.0; most + 1]; states[GAIN]]; states[HARVEST]];
    for slot in (0..exact.slots).rev() {
        for which in model.order().into_iter().rev() {
            let later = values.clone();
            for before in (0..states[HARVEST])
                .flat_map(|harvest| (0..states[GAIN]).map(move |gain| [harvest, gain]))
            {
                let own = &mut values[before[HARVEST]][before[GAIN]];
                own.fill(0.0);
                for (drawn, chance, state) in outcomes(&node.processes[which], slot, before[which])
                {
                    let next = if which == HARVEST {
                        &later[state][before[GAIN]]
                    } else {
                        &later[before[HARVEST]][state]
                    };
                    let rate = hop.spending(drawn).rate;
                    let sent: Vec<f64> = (0..=most)
                        .map(|spent| at_the_best_share(rate, spent as f64 * STEP))
                        .collect();
                    for (level, value) in own.iter_mut().enumerate() {
                        *value += chance
                            * if which == HARVEST {
                                let reached = (level as f64 + drawn / STEP).min(most as f64);
                                next[reached as usize] * (1.0 - reached.fract())
                                    + next[reached.ceil() as usize] * reached.fract()
                            } else {
                                (0..=level.min(full))
                                    .map(|kept| sent[level - kept] + next[kept])
                                    .fold(0.0, f64::max)
                            };
                    }
                }
            }
        }
    }
    values[0][0][(node.initial.to_f64() / STEP) as usize]
}

#[test]
fn a_plain_value_iteration_comes_close_from_below() {
    let text = |trial: u64| scenario(trial, false, 4, &["0.5", "2"]);
    let property = |trial: u64| {
        let best = solve(&read(&text(trial)), false, Some(&number("1e-3"))).unwrap();
        assert_eq!(best.verdict, Verdict::Proved, "{:?}", best.reason);
        let Some(Planned::Tables(plan)) = best.policy else { panic!("one hop has tables") };
        let (figure, plain) = (best.delivered.unwrap(), by_brute_force(&plan.model));
        let [lower, upper] = [figure.lower.to_f64(), figure.upper.to_f64()];
        assert!(
            0.99 * lower <= plain && plain <= 1.0002 * upper + 1e-12,
            "{plain} against [{lower}, {upper}]"
        );
    };
    for_each_trial(120, property, text);
}

#[test]
fn ordinary_scenarios_are_proved() {
    let tolerance = number(if std::env::var("HOPCERT_TRIALS").is_ok() { "1e-4" } else { "2e-3" });
    let text =
        |trial: u64| scenario(trial, !trial.is_multiple_of(3), 40, &["0.5", "1", "3", "10", "50"]);
    let property = |trial: u64| {
        let best = solve(&read(&text(trial)), !trial.is_multiple_of(3), Some(&tolerance)).unwrap();
        assert_eq!(best.verdict, Verdict::Proved, "{:?}", best.reason);
    };
    for_each_trial(50, property, text);
}

#[test]
fn many_slots_deliver_the_long_run_rate() {
    let text = |trial: u64| {
        scenario(trial, true, 1, &["1", "3"]).replacen("slots = 1", "slots = 900000", 1)
    };
    let property = |trial: u64| {
        let [all, rate] = [false, true].map(|long_run| {
            solve(&read(&text(trial)), long_run, Some(&number("1e-2"))).unwrap().delivered.unwrap()
        });
        let [lower, upper] = [&all.lower - number("30"), &all.upper + number("30")]
            .map(|end| end / number("900000"));
        assert!(
            lower <= rate.upper && rate.lower <= upper && all.width() < &all.upper / number("50"),
            "{all:?} {rate:?}"
        );
    };
    for_each_trial(30, property, text);
}

#[test]
fn ordinary_chains_get_a_ceiling() {
    let text = |trial: u64| {
        let (generator, long_run) = (&mut Generator::new(29, trial), trial.is_multiple_of(2));
        let hop = |index: u64, generator: &mut Generator| {
            let whole = scenario(2 * trial + index, true, 120, &["0.5", "1", "3", "10", "50"]);
            let [buffer, duplex] = [&["0", "1", "3", "20"][..], &["false", "true"]]
                .map(|choices| pick(generator, choices));
            format!("{whole}\nbuffer = {buffer}\nhalf_duplex = {duplex}\n")
        };
        let (source, relay) = (hop(0, generator), hop(1, generator));
        let relay =
            if !trial.is_multiple_of(3) { &relay[relay.find("[[hop]]").unwrap()..] } else { "" };
        let data = if trial % 3 < 2 {
            format!("data = {}\n", law(generator, None))
        } else {
            String::new()
        };
        format!("# long run: {long_run}\n{data}{source}{relay}")
    };
    let property = |trial: u64| {
        let model =
            crate::ceiling::Model::new(&read(&text(trial)), trial.is_multiple_of(2)).unwrap();
        let found =
            crate::ceiling::search(&model, 0.05, crate::limits::CEILING_WORK / 200).unwrap();
        let best = ceiling::verify(&read(&text(trial)), found.certificate).unwrap();
        let (most, reached) = (best.ceiling.unwrap().upper.to_f64(), found.reached);
        assert!(
            reached.mean - 2.0 * reached.margin() <= most * (1.0 + 1e-6) + 1e-9,
            "{reached:?} against {most}"
        );
    };
    for_each_trial(25, property, text);
}

/// Our own refusals come first, so only this reaches the checkers' own.
#[test]
fn each_rule_refuses_a_hop_that_it_does_not_cover() {
    let text = |key: &str| {
        format!(
            "slots = 3\n[[hop]]\nenergy = {{ uniform = [0, 1] }}\nbattery = 2\ninitial = 1\n{key}"
        )
    };
    let problem = |key: &str| crate::description::online::problem(&read(&text(key))).unwrap();
    let plain = read(&text(""));
    let (tables, planes) =
        (tables::solve(&plain, false, None), ceiling::solve(&plain, false, None));
    let (Evidence::Tables(tables), Evidence::Ceiling(planes)) =
        (&*tables.unwrap().certificate, &*planes.unwrap().certificate)
    else {
        panic!("each search has its own kind of certificate")
    };
    let refusals = |problem: &online::Problem| {
        let advisor = |_: usize, _: &_, _: &_, _: &_| panic!("it is refused before any advice");
        let by_tables = online::check(problem, tables, &advisor, &|_, _| Vec::new());
        let by_planes =
            hopcert_verify::ceiling::check(problem, planes, &crate::ceiling::on_all_cores);
        [
            matches!(by_tables, Err(online::Flaw::NotCovered)),
            matches!(by_planes, Err(hopcert_verify::ceiling::Flaw::NotCovered)),
        ]
    };
    assert_eq!(refusals(&problem("")), [false, false]);
    assert_eq!(refusals(&problem("reserve = 1")), [true, true]);
    assert_eq!(refusals(&problem("leakage = 0.1")), [true, false]);
    type Change = fn(&mut Hop);
    let changes: [(Change, _); 4] = [
        (|hop| hop.buffer = Some(Number::ONE), [true, false]),
        (|hop| hop.half_duplex = true, [true, false]),
        (|hop| hop.circuit_power = -Number::ONE, [true, true]),
        (|hop| hop.peak_power = Some(-Number::ONE), [true, true]),
    ];
    for (change, expected) in changes {
        let mut changed = problem("");
        change(&mut changed.nodes[0].hop);
        assert_eq!(refusals(&changed), expected, "{:?}", changed.nodes[0].hop);
    }
}
