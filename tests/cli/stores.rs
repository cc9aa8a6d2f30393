//! Finite stores and fading from outside: the inputs of `fixtures/solver`, and `--no-least-energy`.

use serde_json::{Value, json};

use crate::support::*;

fn run(line: &str) -> Outcome {
    run_in(fixture("solver"), &line.split(' ').collect::<Vec<_>>())
}

#[test]
fn a_sum_that_grows_too_long_is_rounded_and_a_short_one_stays_exact() {
    assert_holds(&run("solve many-gains.toml --json").json(0)["delivered"], "403.459366", "1e-12");
    let few = "deadline = 3\n[[hop]]\nenergy = 2\ngain = { steps = [[0, 3], [1, 0.7], [2, 1.1]] }\nrate = { points = [[0, 0], [1, 1], [2, 1]] }";
    // The best two slots reach the peak, for 1/3 and 10/11, and the rest sends at 0.7.
    assert_eq!(exact(&Folder::with(few).run("solve s.toml --json").json(0)["delivered"]), "167/66");
}

#[test]
fn formulas_that_fill_stores_on_two_hops() {
    let [lower, upper] =
        ends(&run("solve formulas.toml --json --tolerance 2e-5").json(0)["delivered"]);
    assert!(number("48.20982") <= upper && lower <= number("48.21115"));
}

#[test]
fn sensitive_least_energies_are_pinned() {
    for name in ["microjoules", "no-buffer"] {
        assert_eq!(run(&format!("crosscheck {name}.toml --json")).json(0)["verdict"], "proved");
    }
}

#[test]
fn an_amount_that_is_the_very_most() {
    assert_holds(
        &run("solve plateau.toml --json").json(0)["completion_time"],
        "1.500000000",
        "1e-6",
    );
    assert_holds(&run("solve tie.toml --json").json(0)["completion_time"], "2", "1e-6");
    // log2(6) to 18 digits.
    let close = "deadline = 1\ndeliver = 2.58496250072115618\n[[hop]]\nenergy = 10\nbattery = 5";
    let tie = Folder::with(close).run("solve s.toml --json").json(3);
    assert!(tie["reason"].as_str().unwrap().contains("too close to the most"), "{tie}");
}

#[test]
fn the_cost_of_the_stores_leaves_the_gains_as_they_are() {
    let result = run("crosscheck path-loss.toml --json").json(0);
    let [lower, upper] = ends(&result["unlimited_stores"]["cost"]);
    assert!(lower <= number("0") && number("0") <= upper && upper < number("1e-3"));
    assert_holds(&result["unlimited"]["delivered"], "59794705.71", "1e-6");
    assert!(run("crosscheck path-loss.toml").out.contains("the stores cost nothing"));
}

#[test]
fn a_least_energy_comes_with_the_time_that_it_holds_for() {
    let short = run("verify short-schedule.toml short-schedule.json --json").json(0);
    assert_eq!(
        [ends(&short["hops"][0]["energy"])[1].to_string(), exact(&short["energy_by"])],
        ["3", "1"]
    );
    let full = run("solve short-schedule.toml --json").json(0);
    assert_eq!([exact(&full["hops"][0]["energy"]), exact(&full["energy_by"])], ["2", "2"]);
}

#[test]
fn powers_without_rates_are_told_what_would_mend_them() {
    let outcome = run("audit relay.toml --schedule relay-powers.csv");
    assert!(
        outcome.code == 1
            && ["rate_1,rate_2", "which is optimal"]
                .iter()
                .all(|words| outcome.out.contains(words)),
        "{outcome:?}"
    );
}

#[test]
fn the_crosscheck_gives_the_solvers_enclosure_and_analytic_only_where_it_is_exact() {
    let discretized = |name: &str| {
        Folder::with(&example(name)).run("crosscheck s.toml --json").json(0)["discretized"].clone()
    };
    let (chain, single) = (discretized("finite-battery"), discretized("fading"));
    for pair in [&chain, &chain["least_energy"][0], &chain["least_energy"][1]] {
        let ([lower, upper], [lp_lower, lp_upper]) = (ends(&pair["solver"]), ends(&pair["lp"]));
        assert!(pair["analytic"].is_null() && lower <= lp_upper && lp_lower <= upper, "{pair}");
    }
    assert_eq!(exact(&single["analytic"]), exact(&single["solver"]));
}

#[test]
fn least_energies_can_be_left_out() {
    for name in ["finite-battery", "fading", "three-hops", "unattained", "example1"] {
        let folder = Folder::with(&example(name));
        let solved =
            folder.run("solve s.toml --no-least-energy --certificate c.json --json").json(0);
        assert_eq!(
            solved["hops"][0],
            json!({"hop": 1, "energy": null, "energy_before_cut_back": null, "energy_use": null})
        );
        let verified = folder.run("verify s.toml c.json --no-least-energy --json").json(0);
        assert_eq!(
            (&verified["delivered"], &verified["hops"]),
            (&solved["delivered"], &solved["hops"])
        );
        let plain = folder.run("verify s.toml c.json --json").json(3);
        let reason = plain["reason"].as_str().unwrap();
        let hops = 1..=plain["hops"].as_array().unwrap().len();
        assert!(
            reason.contains("--no-least-energy")
                && hops.into_iter().all(|hop| reason.contains(&format!("hop {hop}"))),
            "{reason}"
        );
    }
    let folder = Folder::with(&example("finite-battery"));
    let audit = folder.run("audit s.toml --policy optimal --no-least-energy --json").json(0);
    assert_eq!(audit["verdict"], "optimal");
    assert_eq!(
        [&audit["spends_least_energy"], &audit["hops"][1]["least_energy"]],
        [&Value::Null; 2]
    );
    folder
        .run("audit s.toml --policy optimal --no-least-energy --expect least-energy")
        .refuses(&["--no-least-energy"]);
}

#[test]
fn an_undecided_answer_names_every_figure_that_is_too_wide() {
    let folder = Folder::with(&example("finite-battery").replace("deadline = 10", "deliver = 9"));
    let result = folder.run("solve s.toml --tolerance 1e-20 --json").json(3);
    for figure in ["the completion time", "hop 1", "hop 2"] {
        assert!(result["reason"].as_str().unwrap().contains(figure), "{result}");
    }
}

#[test]
fn a_long_trace_is_solved_and_audited_without_coarsening() {
    let folder = Folder::with(
        "[[hop]]\nenergy = { file = \"e.csv\", step = 1, values = \"amount\" }\nbattery = 4\nrate = { points = [[0, 0], [1, 1], [3, 2]] }",
    );
    folder.write("e.csv", "3\n1\n".repeat(30_000)).write("p.csv", "time,power_1\n0,2\n");
    let audit = folder.run("audit s.toml --schedule p.csv --json").json(0);
    assert_eq!([exact(&audit["delivered"]), exact(&audit["optimum"])], ["90000"; 2]);
}

#[test]
fn plots_show_the_stores_and_the_gain() {
    let folder = Folder::with(&(example("finite-battery") + "gain = { steps = [[2, 0.5]] }\n"));
    assert_eq!(folder.run("solve s.toml --plot p.svg").code, 0);
    let plot = folder.read("p.svg");
    for words in ["Hop 1: battery", "Hop 2: buffer", "Hop 2: gain", "capacity", "spilled so far"] {
        assert!(plot.contains(words), "{words}");
    }
    assert!(!plot.contains("Hop 1: buffer") && !plot.contains("Hop 1: gain"));
}
