//! The library's hot paths. `benches/peers.py` measures whole runs.

use divan::{Bencher, black_box};
use hopcert::{Number, Options, Scenario};

const SHANNON: &str = "{ shannon = {} }";
const PIECES: &str = "{ points = [[0, 0], [1, 1], [3, 2], [7, 3], [15, 4]] }";

fn main() {
    divan::main();
}

/// Two hops whose curves are strictly convex, so that every point is a corner.
fn corners(points: u64, rate: &str) -> String {
    let hop = |growth: u64| {
        let pairs: Vec<String> =
            (0..=points).map(|t| format!("[{t}, \"{}/{points}\"]", growth * t * t)).collect();
        format!("[[hop]]\nenergy = {{ points = [{}] }}\nrate = {rate}\n", pairs.join(", "))
    };
    format!("deadline = {points}\n{}{}", hop(7), hop(5))
}

fn bench_solve(bencher: Bencher, scenario: &Scenario) {
    bencher.bench(|| hopcert::solve(black_box(scenario), &Options::default()));
}

#[divan::bench(args = [1_000, 10_000])]
fn read(bencher: Bencher, points: u64) {
    let text = corners(points, SHANNON);
    bencher.bench(|| Scenario::from_toml(black_box(&text)));
}

#[divan::bench(args = [1_000, 10_000])]
fn solve_shannon(bencher: Bencher, points: u64) {
    bench_solve(bencher, &Scenario::from_toml(&corners(points, SHANNON)).unwrap());
}

#[divan::bench(args = [1_000, 10_000])]
fn solve_exact(bencher: Bencher, points: u64) {
    bench_solve(bencher, &Scenario::from_toml(&corners(points, PIECES)).unwrap());
}

#[divan::bench(args = ["example1", "example2", "finite-battery"], sample_count = 10)]
fn solve_example(bencher: Bencher, name: &str) {
    bench_solve(bencher, &Scenario::example(name).unwrap());
}

#[divan::bench(args = [1_000, 10_000], sample_count = 20)]
fn verify(bencher: Bencher, points: u64) {
    let (scenario, options) =
        (Scenario::from_toml(&corners(points, SHANNON)).unwrap(), Options::default());
    let certificate = hopcert::solve(&scenario, &options).unwrap().certificate_json().unwrap();
    bencher.bench(|| hopcert::verify(&scenario, black_box(&certificate), &options));
}

#[divan::bench]
fn add_decimals(bencher: Bencher) {
    let [a, b] = ["1234.567", "0.89"].map(|text| text.parse::<Number>().unwrap());
    bencher.bench(|| black_box(&a) + black_box(&b));
}
