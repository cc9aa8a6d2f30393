//! `hopcert audit` on schedules and built-in policies.

use serde_json::Value;

use crate::support::*;

fn audit(scenario: &str, schedule: &str, flags: &str, code: i32) -> Value {
    Folder::with(scenario)
        .write("p.csv", schedule)
        .run(&format!("audit s.toml --schedule p.csv --json{flags}"))
        .json(code)
}

fn violations(result: &Value) -> Vec<String> {
    let describe = |found: &Value| {
        format!(
            "hop {} {} from {} by {}",
            found["hop"],
            found["constraint"].as_str().unwrap(),
            exact(&found["time"]),
            exact(&found["excess"])
        )
    };
    result["violations"].as_array().unwrap().iter().map(describe).collect()
}

fn two_hops() -> String {
    format!(
        "deadline = 4\n[[hop]]\nenergy = {{ arrivals = [[0, 2], [3, 9]] }}\n{LINEAR}\n[[hop]]\nenergy = 20\n{LINEAR}"
    )
}

#[test]
fn a_violation_has_its_exact_time_and_size_even_between_rows() {
    let result = audit(&two_hops(), "time,power_1,power_2\n0,0.9,0.5\n1,0.9,2\n", "", 1);
    assert_eq!(result["verdict"], "infeasible");
    assert_eq!(
        violations(&result),
        ["hop 2 data from 15/11 by 2.9", "hop 1 energy from 20/9 by 0.7"]
    );
    let too_fast = audit(
        &two_hops(),
        "time,power_1,power_2,rate_1,rate_2\n0,0.5,0,0.5,0\n3,1,0,1.25,0\n",
        "",
        1,
    );
    assert_eq!(violations(&too_fast), ["hop 1 rate from 3 by 0.25"]);
}

#[test]
fn a_violation_of_a_formula_is_enclosed() {
    let result = audit("deadline = 2\n[[hop]]\nenergy = \"1 + t^2\"", "0,2.5\n", "", 1);
    assert_holds(&result["violations"][0]["time"], "0.5", "1e-5");
    assert_holds(&result["violations"][0]["excess"], "0.5625", "1e-5");
}

#[test]
fn rounding_is_told_from_a_violation_and_then_clipped() {
    let schedule = "time,power_1,power_2\n0,0.6666666666666667,0.6666666666666667\n3,9,9\n";
    let result = audit(&two_hops(), schedule, " --expect least-energy", 0);
    assert_eq!(
        (&result["verdict"], violations(&result).len(), &result["rounding"][0]["constraint"]),
        (&"optimal".into(), 0, &"energy".into())
    );
    assert!(ends(&result["delivered"])[1] <= number("11"));
    assert_eq!(audit(&two_hops(), schedule, " --slack 0", 1)["verdict"], "infeasible");
    let later_fault = audit(&two_hops(), &schedule.replace("3,9,9", "3,18,9"), "", 1);
    assert_holds(&later_fault["violations"][0]["time"], "3.500000000000", "0");
}

#[test]
fn a_relay_may_copy_the_source_under_the_shannon_rate() {
    let result = audit(
        "deadline = 2\n[[hop]]\nenergy = 5\n[[hop]]\nenergy = 5",
        "0,2.2,2.2\n1,1.7,1.7\n",
        " --slack 0",
        0,
    );
    assert_eq!(
        (&result["verdict"], &result["rounding"]),
        (&"feasible".into(), &Value::Array(Vec::new()))
    );
    assert_eq!(result["losses"][1]["kind"], "power_falls");
}

#[test]
fn expectations_set_the_exit_code() {
    let wasteful = "deadline = 1\n[[hop]]\nenergy = 3\n[[hop]]\nenergy = 1";
    let result = audit(wasteful, "0,3,1\n", " --expect optimal", 0);
    assert_eq!(exact(&result["hops"][0]["energy"]), "3");
    assert_holds(&result["hops"][0]["least_energy"], "1", "1e-6");
    audit(wasteful, "0,3,1\n", " --expect least-energy", 1);
    assert_eq!(audit(wasteful, "0,1,0.5\n", " --expect optimal", 1)["verdict"], "feasible");
}

#[test]
fn our_own_schedules_pass_a_strict_audit() {
    for name in ["three-hops", "example1", "example2", "remark1", "fading", "finite-battery"] {
        let folder = Folder::with(&example(name));
        assert_eq!(folder.run("solve s.toml --tolerance 1e-7 --schedule p.csv").code, 0, "{name}");
        let expect = if name == "finite-battery" { "optimal" } else { "least-energy" };
        let result = folder
            .run(&format!("audit s.toml --schedule p.csv --slack 0 --expect {expect} --json"))
            .json(0);
        assert_eq!(
            (&result["verdict"], &result["rounding"]),
            (&"optimal".into(), &Value::Array(Vec::new())),
            "{name}"
        );
    }
}

#[test]
fn overflow_is_reported() {
    let scenario = format!(
        "deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 5], [1, 3]] }}\n{LINEAR}\nbattery = 4\n[[hop]]\nenergy = 9\n{LINEAR}\nbuffer = 1"
    );
    let result = audit(&scenario, "0,2,1\n", "", 0);
    assert_eq!(
        [exact(&result["hops"][0]["energy_overflow"]), exact(&result["hops"][1]["data_overflow"])],
        ["2", "1"]
    );
    assert_holds(&result["optimum"], "7", "1e-6");
}

fn policy(scenario: &str, policy: &str, flags: &str) -> Value {
    Folder::with(scenario)
        .run_with(&format!("audit s.toml --json {flags} --policy"), &[policy])
        .json(0)
}

#[test]
fn simple_policies_do_what_they_say() {
    let scenario = format!("deadline = 4\n[[hop]]\nenergy = 16\n{LINEAR}");
    let outcome = |name: &str| {
        let result = policy(&scenario, name, "--steps 4 --uniform");
        (exact(&result["delivered"]), result["hops"][0]["cuts"].as_u64().unwrap())
    };
    assert_eq!(
        ["greedy", "constant:3", "constant:6", "fixed-fraction:0.5", "rule:t*hop"].map(outcome),
        [("16", 0), ("12", 0), ("16", 2), ("15", 0), ("6", 0)]
            .map(|(amount, cuts)| (amount.into(), cuts))
    );
}

#[test]
fn a_rule_can_be_the_papers_algorithm() {
    let delivered = |name: &str| {
        policy(&example("example3"), name, "--steps 200")["delivered"]["approx"].as_f64().unwrap()
    };
    let rule = "rule:min(battery/(left + 1e-5), power(max(queue/(left + 1e-5), inflow)))";
    assert!((delivered(rule) - delivered("paper-online")).abs() < 1e-9);
}

#[test]
fn a_policy_sees_the_capacity_and_the_gain_but_not_the_future() {
    let scenario = |later: &str| {
        format!(
            "deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 9]{later}] }}\n{LINEAR}\nbattery = 8\ngain = {{ steps = [[0, 1], [1, 2]] }}"
        )
    };
    let spent = |later: &str, rule: &str| {
        exact(&policy(&scenario(later), rule, "--steps 2")["hops"][0]["energy"])
    };
    assert_eq!(spent("", "rule:capacity*gain/8"), "3");
    assert_eq!(spent("", "rule:max(0, 0.25 - t)*step*battery"), "2");
    assert_eq!(
        spent(", [0.5, 1]", "rule:max(0, 0.25 - t)*step*battery"),
        "1",
        "the same power, held until the lump"
    );
}

#[test]
fn an_overdraft_of_a_battery_is_no_rounding_however_vast_the_harvest() {
    let result = audit("deadline = 4\n[[hop]]\nenergy = 1e12\nbattery = 2", "0,2.5\n", "", 1);
    assert_eq!(violations(&result), ["hop 1 energy from 0.8 by 8"]);
    assert_holds(&result["optimum"], "2.339850", "1e-6");
}

#[test]
fn what_clipping_loses_does_not_make_a_schedule_wasteful() {
    // The last 1e-12 of the rate takes ten elevenths of the power.
    let scenario = "deadline = 1\ndata = \"max(1 + t, 30*t - 26/3)\"\n[[hop]]\nenergy = 100\nrate = { points = [[0, 0], [1, 4.999999999999], [11, 5], [12, 5]] }";
    assert_ne!(
        audit(scenario, "0,4000000000000/4999999999999\n1/3,11\n", "", 0)["spends_least_energy"],
        false
    );
}

#[test]
fn a_schedule_for_a_completion_time_stops_there_and_can_be_rounded() {
    let folder =
        Folder::with(&example("three-hops").replace("deadline = 6", "deadline = 6\ndeliver = 5"));
    assert_eq!(folder.run("solve s.toml --schedule p.csv --digits 17").code, 0);
    assert!(
        !folder.read("p.csv").contains('/') && folder.read("p.csv").ends_with("5,0,0,0,0,0,0\n")
    );
    assert_holds(
        &folder.run("audit s.toml --schedule p.csv --json").json(0)["delivered"],
        "5.000000000",
        "0",
    );
}

#[test]
fn noise_below_zero_in_an_idle_hop_counts_as_zero() {
    assert_eq!(exact(&audit(&two_hops(), "0,0.5,-1e-15\n", "", 0)["delivered"]), "0");
}

#[test]
fn a_shortfall_that_only_clipping_causes_is_not_held_against_a_schedule() {
    // The overdraft is within the slack, but cutting it leaves the later lump partly unused.
    let scenario =
        format!("deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 1], [1, 1]] }}\n{LINEAR}");
    let result = audit(&scenario, "0,1.001\n1,0.999\n", " --slack 0.001 --expect optimal", 3);
    assert_eq!(
        (&result["verdict"], exact(&result["delivered"])),
        (&"feasible".into(), "1.999".into())
    );
}

#[test]
fn a_solvers_noise_is_rounding_even_where_there_is_nothing_to_send() {
    let idle = "slots = 2\n[[hop]]\nenergy = [0, 0]\n[[hop]]\nenergy = [0, 0]";
    let no_data = "slots = 2\ndata = [0, 0]\n[[hop]]\nenergy = [1, 0]\n[[hop]]\nenergy = [1, 0]";
    let header = "power_1,power_2,rate_1,rate_2";
    for link in [idle, no_data] {
        let noise = format!("{header}\n1e-10,-1e-12,2e-10,5e-10\n0,1e-10,0,1e-9\n");
        assert_eq!(audit(link, &noise, "", 0)["verdict"], "optimal", "{link}");
        let real = format!("{header}\n1e-3,0,1e-3,0\n0,0,0,0\n");
        assert_eq!(audit(link, &real, "", 1)["verdict"], "infeasible", "{link}");
    }
}

#[test]
fn a_rounded_time_may_miss_a_change_of_gain() {
    let link = format!(
        "deadline = 1\n[[hop]]\nenergy = {{ points = [[0, 0], [1, 3]] }}\npeak_power = 3\n{LINEAR}\n\
         gain = {{ steps = [[\"1/3\", 2]] }}"
    );
    let switching_at = |time: &str| format!("time,power_1,rate_1\n0,3,3\n{time},3,6\n");
    let rounded = switching_at("0.3333333333333333");
    assert_eq!(audit(&link, &rounded, "", 0)["verdict"], "optimal");
    assert_eq!(audit(&link, &rounded, " --slack 0", 1)["verdict"], "infeasible");
    assert_eq!(
        violations(&audit(&link, &switching_at("0.333"), "", 1)),
        ["hop 1 rate from 0.333 by 3"]
    );
}

#[test]
fn a_rule_has_comparisons_and_takes_only_one_branch() {
    let link = format!("slots = 4\n[[hop]]\nenergy = 100\ngain = [0, 1, 2, 4]\n{LINEAR}");
    let audit = |link: &str, rule: &str| {
        Folder::with(link).run_with("audit s.toml --json --policy", &[&format!("rule:{rule}")])
    };
    for (rule, delivered) in [
        ("if(gain > 0, 1/gain, 0)", "3"),
        ("if(gain > 0, min(1/gain, buffer), 0)", "3"),
        ("gain >= 2", "6"),
        ("(gain <= 2) * (t != 1) + min(gain == 4, 0.5)", "4"),
        ("if(gain < 2, 0, if(sqrt(gain)^2 == 2, 3, max(1 < 2, 0))) + 0", "10"),
        ("if (gain - 1, 1, 2)", "8"),
    ] {
        assert_eq!(exact(&audit(&link, rule).json(0)["delivered"]), delivered, "{rule}");
    }
    for (rule, cause) in [
        ("if(gain, 1)", "two values"),
        ("0 < gain < 2", "chained"),
        ("battery if gain > 1 else 0", "if(a > b, c, d)"),
        ("if(gain = 1, 1, 0)", "a == b"),
        ("1/(t*left)", "undefined, with t = 0 and left = "),
        ("if(gain >= 1, gian, 0)", "character 15"),
        ("gain = 1", "character 6"),
        ("1 <", "character 4"),
    ] {
        audit(&link, rule).refuses(&[cause]);
    }
    assert_eq!(
        exact(
            &audit(&format!("{link}\n[parameters]\nif = 2"), "if * (gain > 2)").json(0)["delivered"]
        ),
        "8"
    );
    Folder::with("deadline = 1\n[[hop]]\nenergy = \"if(t > 0, 1, 0)\"")
        .run("solve s.toml")
        .refuses(&["unknown name `if`"]);
}
