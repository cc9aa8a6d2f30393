//! `[parameters]`, `--set` and constant formulas.

use hopcert::{ErrorKind, Scenario};

use crate::support::*;

fn value(formula: &str) -> Result<String, hopcert::Error> {
    let text = format!(
        "deadline = 1\n[parameters]\nx = \"{formula}\"\nsnr = 3\nten = \"snr + 7\"\n[[hop]]\nenergy = 1"
    );
    Ok(Scenario::from_toml(&text)?.parameter("x").unwrap().to_string())
}

/// Saved certificates depend on these values. Never change one.
#[test]
fn a_constant_formula_is_exact_or_has_twelve_digits() {
    for (formula, expected) in [
        ("1/3 + snr", "10/3"),
        ("(2/3)^-40 - 1.5^40", "0"),
        ("3^50", "717897987691852588770249"),
        ("10^(ten/10)/7", "10/7"),
        ("min(1/7, snr, 2) - max(-1, -ten)", "8/7"),
        ("-2^2", "-4"),
        ("10^(snr/10)", "1.99526231497"),
        ("ln(2)/2", "0.34657359028"),
        ("-pi", "-3.14159265359"),
        ("sqrt(4)/3", "0.666666666667"),
        ("exp(1)*1e-6", "0.00000271828182846"),
        ("log2(8)", "3"),
        ("sqrt(1)*1.000000000005", "1.00000000001"),
    ] {
        assert_eq!(value(formula).unwrap(), expected, "{formula}");
    }
}

#[test]
fn a_formula_without_a_value_is_refused() {
    for (formula, words) in [
        ("1/(snr - 3)", "division by zero"),
        ("ln(0)", "undefined"),
        ("0^-1", "undefined"),
        ("sin(pi)", "12 digits"),
        ("t", "unknown name `t`"),
    ] {
        assert!(value(formula).unwrap_err().to_string().contains(words), "{formula}");
    }
    for formula in ["(ten^1000)^1000", "ten^(ten^9)"] {
        assert_eq!(value(formula).unwrap_err().kind(), ErrorKind::PastLimit, "{formula}");
    }
}

const LINK: &str = "slots = \"N\"\n[parameters]\nN = 2\nC = 4\nhalf = \"C/2\"\n[[hop]]\nenergy = [\"2*C\", \"half\"]\nbattery = \"C\"\nrate = { points = [[0, 0], [1, \"C/4\"]] }";

#[test]
fn set_overrides_a_parameter_in_every_command() {
    let folder = Folder::with(LINK);
    let delivered = |line: &str| exact(&folder.run(&format!("{line} --json")).json(0)["delivered"]);
    assert_eq!(delivered("solve s.toml"), "6");
    assert_eq!(delivered("solve s.toml --set half=1 --set C=2*N+4"), "18");
    for line in [
        "solve s.toml --certificate c.json",
        "verify s.toml c.json",
        "crosscheck s.toml",
        "audit s.toml --policy greedy",
    ] {
        assert_eq!(delivered(&format!("{line} --set C=8")), "24", "{line}");
    }
    assert_eq!(folder.run("verify s.toml c.json").code, 1);
    assert_ne!(
        folder.run("export s.toml --format lp --set C=8").out,
        folder.run("export s.toml --format lp").out
    );
    folder.run("solve s.toml --set c=8").refuses(&["no parameter `c`", "did you mean `C`"]);
    folder.run("solve s.toml --set C=half").refuses(&["C=half", "circular"]);
    folder.run("solve s.toml --set C=-1").refuses(&["s.toml:7", "negative"]);
    folder.run("solve s.toml --set C").refuses(&["NAME=VALUE"]);
}

#[test]
fn policies_and_formulas_of_time_use_parameters() {
    let folder = Folder::with(LINK);
    for (policy, expected) in
        [("constant:C/4", "2"), ("fixed-fraction:1/N", "4"), ("rule:min(harvest, C) - half/2", "4")]
    {
        assert_eq!(
            exact(&folder.run_with("audit s.toml --json --policy", &[policy]).json(0)["delivered"]),
            expected,
            "{policy}"
        );
    }
    let clash = Folder::with(&LINK.replace("half", "battery"));
    assert_eq!(clash.run("audit s.toml --policy rule:C").code, 0);
    clash.run("audit s.toml --policy rule:battery").refuses(&["`battery` is both a parameter"]);

    let timed = |energy: &str| {
        let text =
            format!("deadline = 2\n[parameters]\ne = -3\n[[hop]]\nenergy = \"{energy}\"\n{LINEAR}");
        Folder::with(&text).run("solve s.toml --json").json(0)["delivered"].clone()
    };
    assert_holds(&timed("e^2*t + 1e1"), "28", "1e-6");
    assert_eq!(exact(&timed("-2*e")), "6");
}

#[test]
fn a_rounded_value_gets_a_note() {
    let notes = |gain: &str| {
        Folder::with(&format!("deadline = 1\n[[hop]]\nenergy = 1\ngain = \"{gain}\""))
            .run("solve s.toml")
            .err
    };
    assert_eq!(
        ["sqrt(2)", "10^2"].map(notes),
        ["read: `sqrt(2)` is rounded to 1.41421356237\n", ""]
    );
}
