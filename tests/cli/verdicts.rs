//! Ordinary links on which a policy's verdict or a mean once went wrong.

use serde_json::Value;

use crate::support::*;

fn run(line: &str) -> Outcome {
    run_in(fixture("verdicts"), &line.split(' ').collect::<Vec<_>>())
}

#[test]
fn a_long_night_adds_no_digits() {
    let policies =
        ["greedy", "fixed-fraction:0.9", "rule:0.999999*spendable", "constant:0.1", "paper-online"];
    let night = |hop: &str| {
        format!(
            "slots = 6000\nslot_length = 0.7\n[[hop]]\nenergy = [0.3333333333333333{}]\n{hop}",
            ",0".repeat(5999)
        )
    };
    let relay = "rate = { points = [[0, 0], [0.3, 0.7], [1, 1], [2, 1]] }\n[[hop]]\nenergy = 9\ngain = 0.123456789";
    for link in [night(""), night(relay)] {
        for policy in policies {
            let result =
                Folder::with(&link).run_with("audit s.toml --json --policy", &[policy]).json(0);
            for hop in result["hops"].as_array().unwrap() {
                assert!(
                    hop["energy"].to_string().len() + hop["sent"].to_string().len() < 900,
                    "{policy}: {hop}"
                );
            }
        }
    }
    let greedy = run("audit long-night.toml --policy greedy --json").json(0);
    assert_holds(&greedy["delivered"], "0.415037499279", "1e-12");
}

#[test]
fn clipping_through_a_long_night_adds_no_digits() {
    let link = format!(
        "slots = 6000\nslot_length = 7\n[[hop]]\nenergy = [0.033333333333333337e-9{}]",
        ",0".repeat(5999)
    );
    let rows: String = (0..6000).map(|slot| format!("{}\n", 1 + slot % 2)).collect();
    let result = Folder::with(&link)
        .write("p.csv", rows)
        .run("audit s.toml --schedule p.csv --json")
        .json(1);
    assert_eq!(result["violations"][0]["constraint"], "energy");
}

#[test]
fn cuts_are_told_first_and_can_be_violations() {
    for command in ["audit", "compare"] {
        let line = format!("{command} cut.toml --policy rule:battery+harvest");
        let told = run(&line).out.lines().nth(2).unwrap().to_string();
        assert!(told.starts_with("3 requests were cut") && told.contains("--no-cuts"), "{told}");
        assert_eq!(run(&format!("{line} --no-cuts --json")).json(1)["verdict"], "infeasible");
    }
    let compared =
        run("compare cut.toml --policy rule:battery+harvest --policy greedy --json").json(0);
    let cuts = |policy: usize| &compared["points"][0]["policies"][policy]["cuts"];
    assert_eq!([cuts(0), cuts(1)], [3, 0]);
    let audit = run("audit cut.toml --policy rule:battery+harvest --no-cuts --json").json(1);
    let found = &audit["violations"][0];
    assert_eq!([exact(&found["time"]), exact(&found["excess"])], ["1.5", "2"]);
    assert_eq!(audit["hops"][0]["cuts"], 0);
}

#[test]
fn without_cuts_rounding_and_a_lack_of_data_are_no_violation() {
    let folder =
        Folder::with("slots = 3\ndata = [1, 0, 0]\n[[hop]]\nenergy = [2, 0, 2]\npeak_power = 3");
    let audit = |policy: &str, code: i32| -> Value {
        folder.run_with("audit s.toml --no-cuts --json --policy", &[policy]).json(code)
    };
    assert_eq!(audit("rule:min(spendable, 3)*1.0000001 + 1e-12", 0)["hops"][0]["cuts"], 3);
    assert_eq!(audit("rule:spendable*1.0001", 1)["violations"][0]["constraint"], "energy");
    let megawatt = audit("constant:1e6", 1);
    assert_eq!(megawatt["violations"][0]["constraint"], "peak_power");
}

#[test]
fn without_cuts_a_policy_is_judged_as_its_schedule_would_be() {
    for (energy, power, code) in
        [("{ arrivals = [[0, 1], [1, 2]] }", 1.0, 0), ("\"2*t\"", 1.0, 0), ("\"2*t\"", 2.1, 1)]
    {
        let folder = Folder::with(&format!("deadline = 3\n[[hop]]\nenergy = {energy}"));
        let result = folder
            .run(&format!("audit s.toml --policy constant:{power} --no-cuts --steps 50 --json"))
            .json(code);
        assert_eq!(result["hops"][0]["cuts"], 0);
    }
}

#[test]
fn a_policy_is_told_why_it_cannot_use_what_comes_within_a_slot() {
    let folder = Folder::with(
        "slots = 1\narrives = \"end\"\ndata = { points = [[0, 0], [1, 1]] }\n[[hop]]\nenergy = [0]\ninitial = 1",
    );
    let why = "the data comes in during the slots";
    assert!(folder.run("audit s.toml --policy constant:1").err.contains(why));
    assert!(folder.run("compare s.toml --policy constant:1").err.contains(why));
    assert!(!folder.run("audit s.toml --policy optimal").err.contains(why));
}

#[test]
fn a_mean_beyond_floats_is_refused() {
    run("compare huge.toml").refuses(&["1e330", "limit"]);
    let tiny = format!("slots = 2\n[[hop]]\nenergy = [1e-330, 0]\n{LINEAR}");
    Folder::with(&tiny).run("compare s.toml").refuses(&["1e-330", "limit"]);
}

#[test]
fn a_lead_that_rests_on_a_rare_event_gets_a_warning() {
    for seed in 0..12 {
        let line = format!(
            "compare lead.toml --runs 100 --seed {seed} --policy greedy --policy constant:0.99 --json"
        );
        let result = run(&line).json(0);
        assert!(result["warnings"].to_string().contains("the lead of `constant:0.99`"), "{seed}");
    }
}

#[test]
fn a_long_chain_starts_where_its_weight_is() {
    for (up, down, start) in [("0.95", "0.05", 250.0..256.0), ("0.05", "0.95", 0.0..6.0)] {
        let row = |from: usize| {
            let mut row = vec!["0"; 256];
            (row[from.saturating_sub(1)], row[255.min(from + 1)]) = (down, up);
            format!("[{}]", row.join(","))
        };
        let (values, rows): (Vec<_>, Vec<_>) =
            (0..256).map(|state| (state.to_string(), row(state))).unzip();
        let law = format!(
            "markov = {{ values = [{}], transitions = [{}] }}",
            values.join(","),
            rows.join(",")
        );
        let folder = Folder::with(&format!("slots = 1\n[[hop]]\nenergy = {{ {law} }}\n{LINEAR}"));
        let mean =
            &folder.run("compare s.toml --runs 50 --json").json(0)["points"][0]["optimum"]["mean"];
        assert!(start.contains(&mean.as_f64().unwrap()), "{mean}");
    }
}

#[test]
fn a_label_cannot_break_the_figure_and_a_replay_keeps_its_flags() {
    let folder = Folder::with(&example("random-arrivals"));
    let line = "compare s.toml --runs 3 --policy greedy --label a\u{ffff}b --plot p.svg --timeout 2.5 --no-cuts";
    assert!(folder.run(line).out.contains("--policy greedy --timeout 2.5 --no-cuts"));
    assert!(folder.read("p.svg").contains("a\u{fffd}b"));
}

#[cfg(target_os = "linux")]
#[test]
fn input_past_a_limit_is_refused_before_it_fills_the_memory() {
    use std::io::Write;
    let trace = |file: &str| format!("[[hop]]\nenergy = {{ file = \"{file}\", step = 1 }}");
    // A matrix of doubles, stored as bytes: its flags, its shape, its name and its numbers.
    let rows: u32 = 100_000_000;
    let words = [14, 48 + rows, 6, 8, 6, 0, 5, 8, rows, 1, 0x10001, 0x78, 2, rows];
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(words.map(u32::to_le_bytes).as_flattened()).unwrap();
    packer.write_all(&vec![0; rows as usize]).unwrap();
    let packed = packer.finish().unwrap();
    let tag = [15, packed.len() as u32].map(u32::to_le_bytes);
    let folder = Folder::new();
    folder
        .write(
            "list.toml",
            format!("slots = 10000001\n[[hop]]\nenergy = [1{}]", ",1".repeat(10_000_000)),
        )
        .write("row.toml", trace("row.csv"))
        .write("row.csv", "1,".repeat(50_000_000))
        .write("mat.toml", trace("rows.mat"))
        .write("rows.mat", [&[b' '; 124][..], b"\0\x01IM", tag.as_flattened(), &packed].concat());
    for (scenario, limit) in
        [("list", "10000000 entries"), ("row", "32 MiB"), ("mat", "10000000 rows")]
    {
        let capped = format!("ulimit -v 700000; exec \"$0\" solve {scenario}.toml");
        let mut shell = std::process::Command::new("sh");
        Outcome::of(shell.current_dir(folder.path()).args(["-c", &capped, BINARY]))
            .refuses(&[limit]);
    }
}

#[test]
fn a_hop_without_energy_puts_the_amount_out_of_reach() {
    let found = run("solve unreachable.toml");
    assert!(found.code == 0 && found.out.contains("out of reach"), "{found:?}");
    let text = std::fs::read_to_string(fixture("verdicts/unreachable.toml")).unwrap();
    let steep = Folder::with(&text.replace("circuit_power = 1", "")).run("solve s.toml");
    assert!(steep.code == 3 && steep.out.contains("hop 2 has no energy"), "{steep:?}");
}

#[test]
fn a_half_reads_as_a_half_and_only_the_whole_as_the_whole() {
    let folder = Folder::with("slots = 2\n[[hop]]\nenergy = [2, 2]");
    for (policy, share) in [("rule:2-2*t", " 50%"), ("constant:1.99999", " 99.99%")] {
        for command in ["audit", "compare"] {
            let text = folder.run(&format!("{command} s.toml --policy {policy}")).out;
            assert!(text.contains(share), "{text}");
        }
    }
}

#[test]
fn a_relay_that_is_left_no_airtime_is_named() {
    let folder =
        Folder::with("slots = 2\n[[hop]]\nenergy = 2\n[[hop]]\nenergy = 2\nhalf_duplex = true");
    let warning = |rows: &str| folder.write("p.csv", rows).run("audit s.toml --schedule p.csv").err;
    assert!(warning("power_1,power_2\n1,0\n1,0").contains("hop 1 takes all the airtime"));
    assert_eq!(warning("power_1,power_2\n1,0\n0,1"), "");
}

#[test]
fn an_empty_certificate_is_blamed_and_not_the_scenario() {
    let folder = Folder::with(&example("random-arrivals"));
    folder.write("c.json", "\n").run("verify s.toml c.json").refuses(&["c.json", "is empty"]);
}
