//! Answers that were computed apart from the product.

use serde_json::Value;

use crate::support::*;

fn solved(scenario: &str, flags: &str) -> Value {
    let result = Folder::with(scenario).run(&format!("solve s.toml --json{flags}")).json(0);
    assert_eq!(result["verdict"], "proved");
    result
}

fn energies(result: &Value) -> Vec<String> {
    result["hops"].as_array().unwrap().iter().map(|hop| exact(&hop["energy"])).collect()
}

#[test]
fn the_papers_examples_at_both_tolerances() {
    let cases = [
        ("example1", "2.880389786", ["27.252857", "32.843166"]),
        ("example2", "2.85908087", ["3.7544532", "5.864445"]),
    ];
    for ((name, delivered, least), width) in
        cases.into_iter().flat_map(|case| [(case, "1e-6"), (case, "1e-9")])
    {
        let result = solved(&example(name), &format!(" --tolerance {width}"));
        assert_holds(&result["delivered"], delivered, width);
        assert_holds(&result["hops"][0]["energy"], least[0], width);
        assert_holds(&result["hops"][1]["energy"], least[1], width);
    }
    assert_holds(&solved(&example("example3"), "")["delivered"], "7", "1e-6");
    assert_holds(&solved(&example("remark1"), "")["delivered"], "2.584962500721156", "1e-15");
}

#[test]
fn each_source_alone() {
    for (name, bits, joules) in
        [("example1", "3.03009834", "37"), ("example2", "3.0923463", "5.566715")]
    {
        let result = solved(&first_hops(&example(name), 1), "");
        assert_holds(&result["delivered"], bits, "1e-6");
        assert_holds(&result["hops"][0]["energy"], joules, "1e-6");
    }
}

#[test]
fn the_exact_chain() {
    for (hops, delivered, least) in
        [(1, "11", &["18"][..]), (2, "7", &["8", "9"]), (3, "7", &["8", "9", "9"])]
    {
        let result = Folder::with(&first_hops(&example("three-hops"), hops))
            .run("crosscheck s.toml --json")
            .json(0);
        assert_eq!(
            [exact(&result["delivered"]), exact(&result["discretized"]["analytic"])],
            [delivered; 2]
        );
        assert_holds(&result["discretized"]["lp"], delivered, "1e-8");
        assert_eq!(energies(&result), least);
        assert_eq!(exact(&result["hops"][0]["energy_before_cut_back"]), "18");
    }
}

#[test]
fn completion_times() {
    assert_holds(
        &solved(&example("example1-completion"), "")["completion_time"],
        "0.47880799",
        "1e-6",
    );
    let chain = solved(&example("three-hops").replace("deadline = 6", "deliver = 5"), "");
    assert_eq!((exact(&chain["completion_time"]), &chain["attained"]), ("5".into(), &true.into()));

    let with_goal = |goal: &str| solved(&example("unattained").replace("deliver = 3", goal), "");
    assert_eq!(
        ["deadline = 2", "deadline = 2.001"].map(|goal| exact(&with_goal(goal)["delivered"])),
        ["1", "6"]
    );
    let infimum = with_goal("deliver = 3");
    assert_eq!(
        (exact(&infimum["completion_time"]), &infimum["attained"]),
        ("2".into(), &false.into())
    );
    for goal in ["deliver = 7", "deliver = 3\ndeadline = 2"] {
        assert_eq!(with_goal(goal).get("completion_time"), Some(&Value::Null), "{goal}");
    }
}

#[test]
fn the_online_limits_within_a_thousandth() {
    let result = Folder::with(&example("example3"))
        .run("audit s.toml --policy paper-online --policy paper-benchmark --json")
        .json(0);
    let [online, benchmark] = [0, 1].map(|index| &result["policies"][index]);
    let figures = [
        (&online["delivered"], 5.3171),
        (&benchmark["delivered"], 4.8651),
        (&online["hops"][0]["sent"], 5.7275),
        (&online["hops"][1]["energy"], 2977.80),
    ];
    for (figure, limit) in figures {
        assert!(
            (figure["approx"].as_f64().unwrap() / limit - 1.0).abs() < 1e-3,
            "{figure} against {limit}"
        );
    }
}

#[test]
fn the_discretised_example_and_the_tangent_point() {
    let result = Folder::new().run("paper --json").json(0);
    let claim = |name: &str| {
        result["claims"].as_array().unwrap().iter().find(|claim| claim["name"] == name).unwrap()
    };
    let held = claim("Example 1: bits after discretising");
    assert_holds(&held["computed"], "1.679442", "1e-6");
    assert!(held["note"].as_str().unwrap().contains("2.15499"));
    let tangent_point: f64 = claim("Theorem III.2")["note"]
        .as_str()
        .unwrap()
        .rsplit('~')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!((tangent_point - 1.7157).abs() < 5e-4, "{tangent_point}");
}

#[test]
fn fading() {
    assert_holds(&solved(&example("fading"), "")["delivered"], "2", "1e-6");
}

#[test]
fn the_lp_converges_at_second_order() {
    let result =
        Folder::with(&example("example1")).run("crosscheck s.toml --convergence --json").json(0);
    for order in ["slots_order", "pieces_order"] {
        assert!(
            (1.8..2.2).contains(&result["convergence"][order].as_f64().unwrap()),
            "{}",
            result["convergence"]
        );
    }
}

#[test]
fn scaling_the_units_changes_no_verdict() {
    let verdicts = |(energy, data, time): (i32, i32, i32), variant: &str| {
        let (power, rate) = (energy - time, data - time);
        let scenario = format!(
            "deadline = 6e{time}\ndata = {{ arrivals = [[0, 1e{data}], [1e{time}, 9e{data}]] }}\n\
             [[hop]]\nenergy = \"1e{energy}*(1 + (t/1e{time})^2)\"\nrate = {{ shannon = {{ bandwidth = 1e{rate}, gain = 1e{} }} }}\n\
             [[hop]]\nenergy = {{ arrivals = [[0, 2e{energy}], [3e{time}, 7e{energy}]] }}\n\
             rate = {{ points = [[0, 0], [1e{power}, 1e{rate}], [3e{power}, 2e{rate}]] }}\n{}",
            -power,
            variant.replace('E', &format!("e{energy}")),
        );
        let result = Folder::with(&scenario).run("crosscheck s.toml --slots 40 --json").json(0);
        let delivered = result["delivered"]["approx"].as_f64().unwrap() / 10f64.powi(data);
        (
            format!("{delivered:.4}"),
            result["invariants"]
                .as_array()
                .unwrap()
                .iter()
                .map(|invariant| invariant["verdict"].clone())
                .collect::<Vec<_>>(),
        )
    };
    for variant in ["", "battery = 5E"] {
        let plain = verdicts((0, 0, 0), variant);
        for units in [(12, 0, 0), (-12, 12, 0), (0, -12, 12), (12, 12, -12)] {
            assert_eq!(verdicts(units, variant), plain, "{units:?}");
        }
    }
}
