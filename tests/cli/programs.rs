//! Users' programs, well and badly behaved.

use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::support::*;

fn link() -> Folder {
    Folder::with(&format!(
        "deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 4], [1, \"1/3\"]] }}\n{LINEAR}"
    ))
}

fn audit(folder: &Folder, policy: &str, timeout: &str) -> Outcome {
    folder.run_with("audit s.toml --steps 2 --json --timeout", &[timeout, "--policy", policy])
}

#[test]
fn both_protocols_word_for_word() {
    let folder = link();
    let online = audit(
        &folder,
        r#"online:while read -r line; do echo "$line" >> asked; echo '{"power": 1.5}'; done"#,
        "60",
    );
    assert_eq!(exact(&online.json(0)["delivered"]), "3");
    let offline = audit(&folder, "offline:cat >> asked; echo time,power_1; echo 0,13/6", "60");
    assert_eq!(offline.json(0)["verdict"], "optimal");
    snapshot("protocols", &folder.read("asked"));
}

#[test]
fn a_misbehaving_program_gives_a_clear_error() {
    let cases = [
        (
            "online:read x; echo 1; echo tired >&2; sleep 600",
            "1",
            ["step 2", "time limit", "tired"],
        ),
        ("online:read x; echo 1; echo broken >&2; exit 7", "60", ["step 2", "status: 7", "broken"]),
        ("online:read x; echo oops >&2; echo banana; cat", "60", ["step 1", "`banana`", "oops"]),
        ("online:echo -1; cat", "60", ["step 1", "`-1`", "no power"]),
        ("online:yes | tr -d '\\n'", "60", ["step 1", "floods", "endless"]),
        ("online:yes 1", "60", ["last step", "more lines", "asked"]),
        ("online:yes noise >&2", "1", ["step 1", "time limit", "noise"]),
        ("online:no-such-program-here", "60", ["step 1", "127", "not found"]),
        ("offline:echo thinking >&2; sleep 600", "1", ["time limit", "--timeout", "thinking"]),
        (
            "offline:echo 0,1; echo crashed >&2; exit 1",
            "60",
            ["ended with", "status: 1", "crashed"],
        ),
        ("offline:yes 0,1", "60", ["floods", "lines", "standard error"]),
        ("offline:echo hello; echo why >&2", "60", ["its output", "no column", "why"]),
    ];
    for (policy, timeout, words) in cases {
        let outcome = audit(&link(), policy, timeout);
        outcome.refuses(&words);
        assert!(outcome.err.len() < 3000);
    }
}

fn eventually(condition: impl Fn() -> bool) -> bool {
    (0..2000).any(|_| {
        condition() || {
            sleep(Duration::from_millis(10));
            false
        }
    })
}

/// Whether the process whose id is in the file `pid` is gone, or only waits to be reaped.
fn is_gone(folder: &Folder) -> bool {
    let id = folder.read("pid");
    let reapable = std::fs::read_to_string(format!("/proc/{}/stat", id.trim()))
        .is_ok_and(|stat| stat.contains(") Z "));
    reapable || Outcome::of(Command::new("sh").arg("-c").arg(format!("kill -0 {id}"))).code != 0
}

#[test]
fn no_process_is_left_behind() {
    for (policy, timeout, code) in [
        ("online:sleep 600 & echo $! > pid; wait", "1", 2),
        ("offline:sleep 600 & echo $! > pid; echo 0,1", "60", 0),
    ] {
        let folder = link();
        assert_eq!(audit(&folder, policy, timeout).code, code);
        assert!(eventually(|| is_gone(&folder)), "{policy}");
    }
}

/// Starts hopcert through `wrapper`, and sends it the signal once the policy's program runs.
fn signalled(folder: &Folder, wrapper: &str, policy: &str, signal: &str) -> std::process::Child {
    let args = [BINARY, "audit", "s.toml", "--timeout", "600", "--policy", policy];
    let mut command = Command::new(wrapper);
    let hopcert = command
        .current_dir(folder.path())
        .args(args)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    assert!(eventually(|| folder.path().join("pid").exists()));
    Outcome::of(Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", hopcert.id())));
    hopcert
}

#[test]
fn a_signal_stops_the_program_too() {
    // A signal that the tests themselves ignore, as those of a background job do, stays ignored.
    let is_heeded = |name: &&str| {
        Outcome::of(
            Command::new("sh")
                .arg("-c")
                .arg(format!("trap 'exit 1' {name}; kill -{name} $$; exit 0")),
        )
        .code
            == 1
    };
    for signal in ["HUP", "QUIT"].into_iter().filter(is_heeded).chain(["TERM"]) {
        let folder = link();
        let mut hopcert = signalled(
            &folder,
            "env",
            "online:sleep 600 & echo $! > next; mv next pid; wait",
            signal,
        );
        assert_eq!(hopcert.wait().unwrap().code(), Some(130), "{signal}");
        assert!(eventually(|| is_gone(&folder)), "{signal}");
    }
}

#[test]
fn under_nohup_a_hang_up_changes_nothing() {
    let folder = link();
    let policy = "offline:touch pid; until [ -e sent ]; do sleep 0.1; done; echo decline";
    let mut hopcert = signalled(&folder, "nohup", policy, "HUP");
    folder.write("sent", "");
    assert_eq!(hopcert.wait().unwrap().code(), Some(3));
}

#[test]
fn a_scenario_cannot_name_a_program() {
    let folder = Folder::with("policy = \"online:touch ran\"\ndeadline = 1\n[[hop]]\nenergy = 1");
    folder.run("audit s.toml --policy greedy").refuses(&["unknown key `policy`"]);
    assert!(!folder.path().join("ran").exists());
}

#[test]
fn doubts_about_a_solvers_output_are_passed_on() {
    let outcome = audit(&link(), "offline:echo time,power_1,r1; echo 0,1,1", "60");
    assert!(
        outcome.code == 0 && outcome.err.contains("the column `r1` is not used"),
        "{outcome:?}"
    );
}

#[test]
fn ctrl_c_ends_hopcert_by_that_signal_and_no_program_outlives_even_a_kill() {
    use std::os::unix::process::ExitStatusExt;
    let is_ignored =
        Outcome::of(Command::new("sh").args(["-c", "trap 'exit 1' INT; kill -INT $$"])).code == 0;
    for (signal, number) in [("INT", 2), ("KILL", 9)].into_iter().skip(is_ignored.into()) {
        let folder = link();
        let mut hopcert = signalled(
            &folder,
            "env",
            "online:sleep 600 & echo $! > next; mv next pid; wait",
            signal,
        );
        assert_eq!(hopcert.wait().unwrap().signal(), Some(number));
        assert!(eventually(|| is_gone(&folder)), "{signal}");
    }
}

#[test]
fn an_interrupted_comparison_leaves_no_file() {
    let folder = Folder::with(&example("random-arrivals"));
    let args = ["compare", "s.toml", "--each", "each.csv", "--policy", "offline:kill -KILL $PPID"];
    assert!(
        !Command::new(BINARY).current_dir(folder.path()).args(args).status().unwrap().success()
    );
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_central_program_sees_all_hops_before_any_sends_and_is_cut_in_order() {
    let folder = Folder::with(&format!(
        "slots = 2\n[[hop]]\nenergy = [4, 0]\n{LINEAR}\n[[hop]]\nenergy = [1, 1]\nhalf_duplex = true\n{LINEAR}"
    ));
    let audit = |answer: &str| {
        let policy =
            format!("central:while read line; do echo \"$line\" >> asked; echo '{answer}'; done");
        folder.run_with("audit s.toml --json --policy", &[&policy])
    };
    // The relay gets the half of each slot that is left, and so spends 1 at a power of 2.
    let found = audit(r#"[{"power": 4, "share": 0.5}, "2"]"#).json(0);
    assert_holds(&found["delivered"], "2", "1e-6");
    let asked = folder.read("asked");
    let second: serde_json::Value = serde_json::from_str(asked.lines().nth(1).unwrap()).unwrap();
    let seen = ["hop", "queue", "battery", "inflow", "airtime"]
        .map(|name| second["hops"][1][name].as_f64().unwrap());
    assert_eq!(
        (seen, &second["protocol"], asked.lines().count()),
        ([2.0, 1.0, 1.0, 0.0, 1.0], &1.into(), 2)
    );
    for (answer, cause) in [
        ("[1]", "1 answer for 2 hops: hop 2 has none"),
        ("[1, 1, 1]", "there is no hop 3"),
        ("[1, -1]", "hop 2: the policy answered `-1`"),
        ("[1, NaN]", "hop 2: the program answered"),
        ("[null, 1]", "hop 1: the program answered `null`"),
        ("1", "no list"),
    ] {
        audit(answer).refuses(&["step 1", cause]);
    }
}
