//! `solve` against an LP that is written straight from the three recursions of the manual, with no
//! curve and no code of ours.

use good_lp::{
    Expression, ProblemVariables, Solution, SolverModel, clarabel, constraint, variable,
};
use hopcert::{Options, Scenario, Verdict};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The slopes and intercepts of the rate through [0, 0], [1, 2], [3, 4] and [7, 6].
const LINES: [(f64, f64); 3] = [(2.0, 0.0), (1.0, 1.0), (0.5, 2.5)];

struct Node {
    energy: Vec<f64>,
    gain: Vec<f64>,
    battery: f64,
    buffer: f64,
    initial: f64,
    reserve: f64,
    peak_power: f64,
}

struct Chain {
    arrives: &'static str,
    length: f64,
    data: Option<Vec<f64>>,
    nodes: Vec<Node>,
}

impl Chain {
    fn random(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let slots = random.random_range(1..=6);
        let list = |random: &mut ChaCha8Rng, most: u32| -> Vec<f64> {
            (0..slots).map(|_| f64::from(random.random_range(0..=most)) / 2.0).collect()
        };
        let node = |random: &mut ChaCha8Rng| {
            let (energy, gain) = (list(random, 12), list(random, 6));
            let [battery, buffer, initial, reserve, peak_power] =
                [8, 8, 3, 3, 6].map(|most| f64::from(random.random_range(0..=most)));
            let initial = initial.min(battery);
            let reserve = reserve.min(battery).min(initial + energy.iter().sum::<f64>());
            Node { energy, gain, battery, buffer, initial, reserve, peak_power: peak_power + 0.5 }
        };
        Self {
            arrives: ["start", "during", "end"][seed as usize % 3],
            length: [1.0, 0.5, 2.0][random.random_range(0..3usize)],
            data: random.random_bool(0.5).then(|| list(random, 10)),
            nodes: (0..random.random_range(1..=3)).map(|_| node(random)).collect(),
        }
    }

    fn to_toml(&self) -> String {
        let Self { arrives, length, data, nodes } = self;
        let mut text = format!(
            "slots = {}\nslot_length = {length}\narrives = \"{arrives}\"\n",
            nodes[0].energy.len()
        );
        text.extend(data.iter().map(|data| format!("data = {data:?}\n")));
        text.extend(nodes.iter().map(|Node { energy, gain, battery, buffer, initial, reserve, peak_power }| {
            format!(
                "[[hop]]\nenergy = {energy:?}\ngain = {gain:?}\nbattery = {battery}\nbuffer = {buffer}\ninitial = {initial}\n\
                 reserve = {reserve}\npeak_power = {peak_power}\nrate = {{ points = [[0, 0], [1, 2], [3, 4], [7, 6]] }}\n"
            )
        }));
        text
    }

    /// Each min of a recursion becomes two upper bounds.
    fn optimum(&self) -> f64 {
        let (mut variables, mut rows) = (ProblemVariables::new(), Vec::new());
        let mut free = || Expression::from(variables.add(variable().min(0)));
        let mut sent_before: Vec<Expression> = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            let (mut battery, mut queue, mut sent) =
                (Expression::from(node.initial), Expression::from(0), Vec::new());
            for slot in 0..node.energy.len() {
                let (energy, data) = (free(), free());
                rows.push(constraint!(energy.clone() <= node.peak_power * self.length));
                for (slope, intercept) in LINES {
                    rows.push(constraint!(
                        data.clone()
                            <= slope * node.gain[slot] * energy.clone() + intercept * self.length
                    ));
                }
                let mut store = |level: &mut Expression,
                                 arrival: Expression,
                                 drawn: &Expression,
                                 capacity: f64,
                                 arrives: &str| {
                    let next = free();
                    rows.push(constraint!(next.clone() <= level.clone() + arrival - drawn.clone()));
                    match arrives {
                        "start" => rows.push(constraint!(next.clone() <= capacity - drawn.clone())),
                        "during" => rows.push(constraint!(next.clone() <= capacity)),
                        _ => rows.extend([
                            constraint!(next.clone() <= capacity),
                            constraint!(drawn.clone() <= level.clone()),
                        ]),
                    }
                    *level = next;
                };
                store(&mut battery, node.energy[slot].into(), &energy, node.battery, self.arrives);
                match &self.data {
                    _ if index > 0 => {
                        store(&mut queue, sent_before[slot].clone(), &data, node.buffer, "during")
                    }
                    Some(arrivals) => {
                        store(&mut queue, arrivals[slot].into(), &data, node.buffer, self.arrives)
                    }
                    None => {}
                }
                sent.push(data);
            }
            rows.push(constraint!(battery >= node.reserve));
            sent_before = sent;
        }
        let delivered: Expression = sent_before.into_iter().sum();
        variables
            .maximise(delivered.clone())
            .using(clarabel)
            .with_all(rows)
            .solve()
            .unwrap()
            .eval(delivered)
    }
}

#[test]
fn solve_agrees_with_the_textbook_recursions() {
    let mut sending = 0;
    for seed in 0..300 {
        let chain = Chain::random(seed);
        let solution =
            hopcert::solve(&Scenario::from_toml(&chain.to_toml()).unwrap(), &Options::default())
                .unwrap();
        let (ours, theirs) = (solution.delivered().unwrap().lower.to_f64(), chain.optimum());
        assert!(
            solution.verdict() == Verdict::Proved && (ours - theirs).abs() < 1e-5,
            "{ours} against {theirs}:\n{}",
            chain.to_toml()
        );
        sending += usize::from(ours > 0.1);
    }
    assert!(sending > 150, "{sending}");
}
