//! Runs the binary in a scratch folder.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::process::Command;

use hopcert::Number;
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_hopcert");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const LINEAR: &str = "rate = { points = [[0, 0], [1, 1]] }";

#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code().unwrap(), out, err }
    }

    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, code, "{self:?}");
        serde_json::from_str(&self.out).unwrap()
    }

    /// Exit code 2, nothing on standard output, and all the words in the message.
    #[track_caller]
    pub fn refuses(&self, words: &[&str]) {
        assert!(
            self.code == 2
                && self.out.is_empty()
                && words.iter().all(|word| self.err.contains(word)),
            "{words:?} in {self:?}"
        );
    }
}

pub fn run_in(folder: impl AsRef<Path>, args: &[&str]) -> Outcome {
    Outcome::of(Command::new(BINARY).current_dir(folder).args(args))
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder with the scenario as `s.toml`.
    pub fn with(scenario: &str) -> Self {
        let folder = Self::new();
        folder.write("s.toml", scenario);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path().join(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// Runs a command line whose words are divided by spaces.
    pub fn run(&self, line: &str) -> Outcome {
        self.run_with(line, &[])
    }

    pub fn run_with(&self, line: &str, more: &[&str]) -> Outcome {
        run_in(self.path(), &[&line.split(' ').collect::<Vec<_>>(), more].concat())
    }
}

pub fn fixture(path: &str) -> PathBuf {
    Path::new(ROOT).join("fixtures").join(path)
}

/// The names of a fixture folder's files with the given ending, in order.
pub fn fixtures_in(folder: &str, ending: &str) -> Vec<String> {
    let names = fs::read_dir(fixture(folder))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> = names.filter(|name| name.ends_with(ending)).collect();
    names.sort();
    assert!(!names.is_empty());
    names
}

pub fn example(name: &str) -> String {
    fs::read_to_string(fixture(&format!("scenarios/{name}.toml"))).unwrap()
}

/// Four slots of a fading link with a battery, and further keys for its hop.
pub fn slotted(arrives: &str, more: &str) -> String {
    format!(
        "slots = 4\narrives = \"{arrives}\"\n[[hop]]\nenergy = [5, 0, 6, 1]\ngain = [1, 0.5, 2, 1]\nbattery = 4\ninitial = 1\n{more}"
    )
}

/// The scenario with only its first hops.
pub fn first_hops(scenario: &str, count: usize) -> String {
    scenario.split("[[hop]]").take(count + 1).collect::<Vec<_>>().join("[[hop]]")
}

pub fn number(text: &str) -> Number {
    text.parse().unwrap()
}

#[track_caller]
pub fn ends(quantity: &Value) -> [Number; 2] {
    ["lower", "upper"].map(|end| number(quantity[end].as_str().unwrap()))
}

#[track_caller]
pub fn exact(quantity: &Value) -> String {
    let [lower, upper] = ends(quantity);
    assert_eq!(lower, upper);
    lower.to_string()
}

/// The enclosure is at most `width` wide, relatively, and holds a number that rounds to `value`.
#[track_caller]
pub fn assert_holds(quantity: &Value, value: &str, width: &str) {
    let [lower, upper] = ends(quantity);
    let half_digit = value
        .split_once('.')
        .map_or(Number::ZERO, |(_, places)| number(&format!("0.5e-{}", places.len())));
    assert!(
        lower <= number(value) + &half_digit && number(value) - half_digit <= upper,
        "{value} is not in {quantity}"
    );
    assert!(&upper - &lower <= lower * number(width), "{quantity} is wider than {width}");
}

pub fn snapshot(name: &str, text: &str) {
    insta::with_settings!({snapshot_path => "../../snapshots", prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!(name, text);
    });
}

/// `HOPCERT_TRIALS=100` runs a hundred times as many.
pub fn for_each_seed(count: u64, property: impl Fn(u64) + Sync) {
    let factor = std::env::var("HOPCERT_TRIALS").map_or(1, |factor| factor.parse().unwrap());
    let fails = |seed: &u64| catch_unwind(AssertUnwindSafe(|| property(*seed))).is_err();
    let failed: Vec<u64> = (0..count * factor).filter(fails).collect();
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}
