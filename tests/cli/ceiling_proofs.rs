//! False and damaged certificates of a ceiling. None may prove less than the true value.

use hopcert::{OnlineOptimum, Options, Scenario, Verdict};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::ceiling::{queue, relay};
use crate::mutation::pointers;
use crate::online::{link, lumps};
use crate::support::*;
use crate::tree::Link;

struct Proof {
    scenario: Scenario,
    certificate: Value,
    /// The true value is at least this.
    truth: f64,
}

impl Proof {
    fn new(scenario: &str, options: Options, truth: f64) -> Self {
        let scenario = Scenario::from_toml(scenario).unwrap();
        let best = hopcert::online(&scenario, &options.tolerance(number("0.03"))).unwrap();
        let proof = Self {
            certificate: best.certificate_json().unwrap().parse().unwrap(),
            scenario,
            truth,
        };
        assert!(proof.is_accepted_and_true(|_| ()));
        proof
    }

    fn verify(&self, change: impl FnOnce(&mut Value)) -> Result<OnlineOptimum, hopcert::Error> {
        let mut changed = self.certificate.clone();
        change(&mut changed);
        hopcert::verify_online(&self.scenario, &changed.to_string(), &Options::default())
    }

    #[track_caller]
    fn is_accepted_and_true(&self, change: impl FnOnce(&mut Value)) -> bool {
        let ceiling =
            self.verify(change).ok().and_then(|found| Some(found.ceiling()?.upper.to_f64()));
        assert!(
            ceiling.is_none_or(|ceiling| ceiling >= self.truth),
            "{ceiling:?} against {}",
            self.truth
        );
        ceiling.is_some()
    }

    #[track_caller]
    fn fails(&self, place: &str, change: impl FnOnce(&mut Value), reason: &str) {
        let said = match self.verify(|all| change(all.pointer_mut(place).unwrap())) {
            Ok(found) if found.verdict() == Verdict::Refuted => found.reason().unwrap().into(),
            Ok(found) => panic!("{place}: {found:?}"),
            Err(error) => error.to_string(),
        };
        assert!(said.contains(reason), "{place}: {said}");
    }
}

fn list(value: &mut Value) -> &mut Vec<Value> {
    value.as_array_mut().unwrap()
}

/// The prices of all witnesses of all sendings.
fn prices(certificate: &mut Value) -> impl Iterator<Item = &mut Value> {
    let planes = list(&mut certificate["parts"][0]["last"])
        .iter_mut()
        .flat_map(|slot| list(&mut slot["send"]));
    planes.flat_map(|plane| list(&mut plane[1])).map(|witness| &mut witness[0])
}

/// A queue that never runs dry, so that the long run is one hop's 1.25.
fn saturated(energy: &str) -> String {
    format!("data = {{ choice = {{ values = [9] }} }}\n{}buffer = 9", link(60, energy, "1", "4"))
}

const WITNESS: &str = "/parts/0/last/0/send/0/1/0";

#[test]
fn a_price_or_weight_cannot_be_negative_missing_or_on_endless_data() {
    let proof = Proof::new(&relay(3, ""), Options::default(), 1.80218);
    proof.fails(WITNESS, |witness| witness[0][0] = json!(-1), "invalid value");
    proof.fails(WITNESS, |witness| witness[1][0][1] = json!(-1), "invalid value");
    proof.fails(WITNESS, |witness| witness[1] = json!([[0, 0]]), "no weight");
    proof.fails(WITNESS, |witness| witness[1] = json!([]), "no weight");
    proof.fails(WITNESS, |witness| list(&mut witness[0]).push(json!(1)), "4 prices, where 3");
    proof.fails("/parts/0/units", |units| list(units).push(json!(0)), "4 units, where 3");
    proof.fails(WITNESS, |witness| witness[0] = json!([1, 0, 0]), "without limit");
}

#[test]
fn a_store_that_is_not_cut_pays_its_whole_slope() {
    let full = |pick: &mut Value| pick[1] = json!(1);
    Proof::new(&queue(3, "during"), Options::default(), 2.22061).fails(
        "/parts/0/last/0/arrive/0/1/0",
        full,
        "not cut",
    );
    let unlimited = Proof::new(
        &relay(3, "").replace("battery = 8", "").replace("buffer = 3", ""),
        Options::default(),
        1.80218,
    );
    unlimited.fails("/parts/0/last/0/arrive/0/1/0", full, "not cut");
    for store in [0, 2] {
        assert!(unlimited.is_accepted_and_true(|all| prices(all).for_each(|prices| prices[store] = json!(1))));
    }
}

#[test]
fn no_outcome_state_slot_or_hop_can_be_left_out() {
    let markov =
        "{ markov = { values = [0, 4], transitions = [[0.5, 0.5], [0.5, 0.5]], start = 2 } }";
    let proof = Proof::new(&saturated(markov), Options::default(), 74.0);
    let pop = |all: &mut Value| drop(list(all).pop());
    proof.fails("/parts/0/last/0/arrive/0/1", pop, "witnesses");
    proof.fails("/parts/0/cycle/slot/send/0/1", pop, "witnesses");
    proof.fails("/parts/0/bundles", pop, "processes");
    proof.fails("/parts/0/bundles/1/0", |groups| *groups = json!(["9"]), "rise from 0");
    proof.fails(
        "/parts/0/last/0/send",
        |all| list(all).iter_mut().for_each(|plane| plane[0] = json!(1)),
        "another state",
    );
    // The first draw has a state of its own, which no later one may stand in for.
    proof.fails(
        "/parts/0/cycle/planes",
        |all| {
            list(all)
                .iter_mut()
                .filter(|plane| plane["state"] == 0)
                .for_each(|plane| plane["state"] = json!(1))
        },
        "another state",
    );
    proof.fails("/parts/0/cycle", |cycle| *cycle = Value::Null, "once");
    proof.fails("/parts/0/cycle/followed", |count| *count = json!(0), "once");
    proof.fails("/parts/0/cycle/followed", |count| *count = json!(60), "once");
    proof.fails("/long_run", |flag| *flag = json!(true), "once");
    proof.fails("/parts", pop, "no part");
    for hops in [[1, 0], [0, 2], [2, 1]] {
        proof.fails("/parts/0/hops", |own| *own = json!(hops), "no part");
    }
}

#[test]
fn a_part_without_hops_cannot_forget_a_lump_of_data() {
    let outcome = run_in(fixture("ceiling/false"), &["verify", "data-lump.toml", "data-lump.json"]);
    assert!(outcome.code == 1 && outcome.out.contains("no part"), "{outcome:?}");
}

#[test]
fn a_cycle_pays_for_slopes_that_do_not_close_and_gains_nothing_from_its_heights() {
    for row in ["[0.5, 0.500000001]", "[0.5, 0.499999999]"] {
        let markov = format!("{{ markov = {{ values = [0, 4], transitions = [{row}, {row}] }} }}");
        let proof = Proof::new(&saturated(&markov), Options::default().long_run(), 1.24999);
        for (key, value) in [
            ("slopes", json!([0, 0])),
            ("slopes", json!([1u64 << 40, 0])),
            ("raised", json!("1073741824")),
            ("raised", json!("-1073741824")),
        ] {
            let accepted = proof.is_accepted_and_true(|all| {
                list(&mut all["parts"][0]["cycle"]["planes"])
                    .iter_mut()
                    .for_each(|plane| plane[key] = value.clone())
            });
            assert!(accepted || value == "-1073741824", "{key}: {value}");
        }
    }
}

#[test]
fn a_cycle_serves_no_list_and_no_unlimited_store() {
    let steady = saturated("{ choice = { values = [1] } }");
    let mut proof = Proof::new(&steady, Options::default().long_run(), 1.0);
    proof.certificate["long_run"] = json!(false);
    assert_eq!(proof.verify(|_| ()).unwrap().verdict(), Verdict::Proved);
    proof.scenario = Scenario::from_toml(&steady.replace("battery = 4", "")).unwrap();
    proof.fails("", |_| (), "cycle needs");
    proof.scenario =
        Scenario::from_toml(&saturated(&format!("[{}]", ["1", "4"].repeat(30).join(", "))))
            .unwrap();
    proof.fails("/parts/0/bundles/0", |bundles| *bundles = json!([]), "cycle needs");
}

#[test]
fn coarse_bundles_of_a_gain_stay_on_the_safe_side() {
    // E log2(1 + X) = e·E1(1) / ln 2, for an exponential X of mean 1. Each slot stands alone.
    for (more, truth) in
        [("peak_power = 1", 0.86034738), (&*format!("peak_power = 1\n{LINEAR}"), 1.0)]
    {
        let hop = link(1, "{ choice = { values = [2] } }", "{ exponential = 1 }", "0");
        let proof = Proof::new(
            &format!("arrives = \"during\"\ndata = [1000]\n{hop}{more}"),
            Options::default(),
            truth,
        );
        let count =
            proof.certificate["parts"][0]["last"][0]["send"][0][1].as_array().unwrap().len();
        for (groups, witness) in
            [json!(["0", "0.001"]), json!(["0", "0.5", "1.5"]), json!(["0", "40"])]
                .iter()
                .flat_map(|groups| (0..count).map(move |witness| (groups, witness)))
        {
            proof.is_accepted_and_true(|all| {
                all["parts"][0]["bundles"][2] = json!([groups]);
                list(&mut all["parts"][0]["last"][0]["send"])
                    .iter_mut()
                    .for_each(|plane| plane[1] = json!([plane[1][witness]]));
            });
        }
        proof.fails("/parts/0/bundles/2", |bundles| *bundles = json!([["0"]]), "above 0");
    }
}

#[test]
fn a_mutated_certificate_is_refused_or_still_true() {
    for_each_seed(13, |seed| {
        let (link, dice) =
            (Link::seeded(seed, 2, 2, &[], &[]), &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed));
        let proof = match seed {
            0 => Proof::new(&saturated(&lumps("0.5", "4")), Options::default().long_run(), 1.25),
            _ => Proof::new(&link.toml(), Options::default(), link.optimum().unwrap() - 1e-6),
        };
        let places = pointers(&proof.certificate["parts"], "/parts");
        let mutant = |all: &mut Value, dice: &mut rand_chacha::ChaCha8Rng| {
            for place in places.sample(dice, 3) {
                match all.pointer_mut(place) {
                    Some(Value::Number(own)) => {
                        *own = ((own.as_f64().unwrap()
                            * [0.0, 0.5, 0.98, 2.0].choose(dice).unwrap())
                            as i64
                            + dice.random_range(0..2))
                        .into()
                    }
                    Some(Value::Array(items)) if dice.random_bool(0.1) => drop(items.pop()),
                    Some(Value::Array(items)) if items.len() > 2 => items.rotate_left(1),
                    _ => {}
                }
            }
        };
        let accepted =
            (0..150).filter(|_| proof.is_accepted_and_true(|all| mutant(all, dice))).count();
        assert!((15..150).contains(&accepted), "{accepted}");
    });
}
