//! `hopcert export`, judged from outside.

use std::process::Command;

use hopcert::Number;

use crate::support::*;

/// Seeded chains of 1 to 4 hops with awkward fractions, and the bundled ones in the paper's model.
fn scenarios() -> Vec<String> {
    let mut state = 11u64;
    let mut below = move |limit: u64| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % limit
    };
    let mut all: Vec<String> =
        ["three-hops", "example1", "example2", "remark1"].map(example).into();
    for index in 0..40 {
        let mut curve = || {
            let (kind, mut total) = (["points", "arrivals"][below(2) as usize], 0);
            let pairs = (0..1 + below(5)).map(|step| {
                total = below(9) + if kind == "points" { total } else { 0 };
                format!("[\"{}/3\", \"{total}/7\"]", 4 * step + below(3))
            });
            format!("{{ {kind} = [{}] }}", pairs.collect::<Vec<_>>().join(", "))
        };
        let rates = ["[1, 1], [3, 2], [7, 3]", "[\"1/3\", 1], [1, 1.5], [2, 1.5]", "[3, 2]"];
        let hops: String = (0..=index % 4)
            .map(|hop| {
                format!(
                    "[[hop]]\nenergy = {}\nrate = {{ points = [[0, 0], {}] }}\n",
                    curve(),
                    rates[(index + hop * hop) % 3]
                )
            })
            .collect();
        all.push(format!(
            "deadline = 6\n{}\n{hops}",
            if index % 3 == 0 { String::new() } else { format!("data = {}", curve()) }
        ));
    }
    all
}

const GRID: &str = "--slots 20 --pieces 6";

fn discretised(folder: &Folder) -> serde_json::Value {
    folder.run(&format!("crosscheck s.toml --json {GRID}")).json(0)["discretized"].take()
}

fn esolver(folder: &Folder) -> Number {
    folder.write("p.lp", folder.run(&format!("export s.toml --format lp {GRID}")).out);
    assert_eq!(
        Outcome::of(
            Command::new("esolver").current_dir(folder.path()).args(["-L", "-O", "p.sol", "p.lp"])
        )
        .code,
        0
    );
    number(folder.read("p.sol").split("Value = ").nth(1).unwrap().lines().next().unwrap())
}

#[test]
#[ignore = "needs esolver, from Debian's qsopt-ex"]
fn esolver_returns_the_very_same_fraction() {
    for scenario in scenarios() {
        let folder = Folder::with(&scenario);
        assert_eq!(
            esolver(&folder).to_string(),
            exact(&discretised(&folder)["analytic"]),
            "{scenario}"
        );
    }
    let limited =
        ["start", "during", "end"].map(|arrives| slotted(arrives, "reserve = 2\npeak_power = 3"));
    for name in ["finite-battery", "fading", "energy-neutral", "half-duplex", "circuit-power"]
        .map(example)
        .into_iter()
        .chain(limited)
        .chain(["start", "during", "end"].map(crate::losses::lossy))
        .chain([example("half-duplex") + "circuit_power = 0.5\npeak_power = 2"])
    {
        let folder = Folder::with(&name);
        let ([lower, upper], theirs) = (ends(&discretised(&folder)["lp"]), esolver(&folder));
        assert!(lower <= theirs && theirs <= upper, "{name}");
    }
}

struct Words<'a>(std::str::SplitWhitespace<'a>);

impl<'a> Words<'a> {
    fn word(&mut self) -> &'a str {
        self.0.next().unwrap()
    }

    fn after(&mut self, keyword: &str) -> &mut Self {
        self.0.find(|word| *word == keyword).unwrap();
        self
    }

    fn count(&mut self) -> usize {
        self.word().parse().unwrap()
    }

    fn sparse(&mut self) -> Vec<(usize, Number)> {
        (0..self.count()).map(|_| (self.count(), number(self.word()))).collect()
    }
}

/// Checks the solution and the one derivation of a VIPR file, and returns the optimum.
fn vipr_optimum(text: &str) -> Number {
    let mut words = Words(text.split_whitespace());
    let mut residual = vec![Number::ZERO; words.after("VAR").count()];
    let objective = words.after("max").sparse();
    let (rows, _) = (words.after("CON").count(), words.count());
    let rows: Vec<_> = (0..rows)
        .map(|_| {
            (
                words.word(),
                Number::from(if words.word() == "L" { 1 } else { -1 }),
                number(words.word()),
                words.sparse(),
            )
        })
        .collect();
    let [lower, upper] = [number(words.after("range").word()), number(words.word())];
    let mut values = residual.clone();
    words.after("analytic").sparse().into_iter().for_each(|(index, value)| values[index] = value);
    let at_solution = |terms: &[(usize, Number)]| {
        terms.iter().fold(Number::ZERO, |sum, (index, factor)| sum + factor * &values[*index])
    };
    assert!(
        rows.iter()
            .all(|(_, sign, limit, terms)| !(sign * (at_solution(terms) - limit)).is_positive())
    );
    let mut bound = Number::ZERO;
    for (row, multiplier) in words.after("lin").sparse() {
        let (_, sign, limit, terms) = &rows[row];
        assert!((sign * &multiplier).is_positive());
        bound += limit * &multiplier;
        terms.iter().for_each(|(index, factor)| residual[*index] += factor * &multiplier);
    }
    objective.iter().for_each(|(index, factor)| residual[*index] -= factor.clone());
    assert!(residual.iter().all(Number::is_zero));
    assert_eq!([&at_solution(&objective), &bound, &upper], [&lower; 3]);
    lower
}

#[test]
fn the_vipr_certificate_proves_the_analytic_optimum() {
    for scenario in scenarios() {
        let folder = Folder::with(&scenario);
        let proved = vipr_optimum(&folder.run(&format!("export s.toml --format vipr {GRID}")).out);
        assert_eq!(proved.to_string(), exact(&discretised(&folder)["analytic"]), "{scenario}");
    }
    Folder::with(&example("fading"))
        .run("export s.toml --format vipr")
        .refuses(&["exact analytic optimum"]);
}

#[test]
fn both_formats_word_for_word() {
    let folder = Folder::with(
        "deadline = 2\n[[hop]]\nenergy = { arrivals = [[0, \"1/3\"], [1, 3]] }\nrate = { points = [[0, 0], [1, 1], [3, 2]] }",
    );
    snapshot(
        "export",
        &["lp", "vipr"]
            .map(|format| folder.run(&format!("export s.toml --format {format}")).out)
            .join("\n"),
    );
}

#[test]
fn long_numbers_fit_the_limits_of_other_solvers() {
    let text = Folder::with(&example("example1-completion")).run("export s.toml --format lp").out;
    assert!(
        text.split_whitespace().all(|token| token.len() <= 255)
            && text.lines().all(|line| line.len() <= 510)
    );
    assert!(text.ends_with("End\n"));
}
