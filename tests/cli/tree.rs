//! Small seeded links, and their optimum as one LP on the tree of all outcomes. The LP is written from the
//! manual's recursions, and shares no code with the product. With lists alone it gives the offline optimum.

use good_lp::{Constraint, Expression, ProblemVariables, Solution, SolverModel, variable};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Clone)]
enum Series {
    List(Vec<f64>),
    /// Two values, and the chance of the second.
    Choice([f64; 2], f64),
    /// It starts at the first value, and stays with this chance.
    Markov([f64; 2], f64),
}

struct Hop {
    energy: Series,
    gain: Series,
    /// With the keys that are left out missing.
    numbers: Vec<(&'static str, f64)>,
    flags: Vec<&'static str>,
    /// `None` for Shannon's rate.
    points: Option<Vec<[f64; 2]>>,
}

pub struct Link {
    slots: usize,
    length: f64,
    arrives: &'static str,
    data: Option<Series>,
    hops: Vec<Hop>,
}

/// One history.
#[derive(Clone)]
struct Branch {
    chance: f64,
    /// The latest of each harvest, the data and each gain.
    drawn: Vec<Option<f64>>,
    batteries: Vec<Expression>,
    queues: Vec<Expression>,
}

#[derive(Default)]
struct Program {
    variables: ProblemVariables,
    rules: Vec<Constraint>,
}

impl Series {
    fn toml(&self) -> String {
        match self {
            Self::List(values) => format!("{values:?}"),
            Self::Choice(values, chance) => {
                format!(
                    "{{ choice = {{ values = {values:?}, weights = [{}, {chance}] }} }}",
                    1.0 - chance
                )
            }
            Self::Markov(values, stays) => format!(
                "{{ markov = {{ values = {values:?}, transitions = [[{stays}, {0}], [{0}, {stays}]], start = 1 }} }}",
                1.0 - stays
            ),
        }
    }

    fn outcomes(&self, slot: usize, last: Option<f64>) -> Vec<(f64, f64)> {
        match (self, last) {
            (Self::List(values), _) => vec![(values[slot], 1.0)],
            (Self::Choice([a, b], chance), _) => vec![(*a, 1.0 - chance), (*b, *chance)],
            (Self::Markov([first, _], _), None) => vec![(*first, 1.0)],
            (Self::Markov([a, b], stays), Some(last)) => {
                vec![(last, *stays), (a + b - last, 1.0 - stays)]
            }
        }
    }
}

impl Hop {
    fn get(&self, key: &str) -> Option<f64> {
        self.numbers.iter().find(|(name, _)| *name == key).map(|(_, value)| *value)
    }

    /// Each piece's value at 0 and its slope. Shannon's chords lie up to 0.02% below it.
    fn pieces(&self) -> Vec<[f64; 2]> {
        let shannon = (0..100)
            .map(|step| 0.012 * f64::from(step).powf(1.5))
            .map(|rate| [rate.exp2() - 1.0, rate]);
        let points = self.points.clone().unwrap_or_else(|| shannon.collect());
        let piece = |ends: &[[f64; 2]]| {
            let slope = (ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0]);
            [ends[0][1] - slope * ends[0][0], slope]
        };
        points.windows(2).map(piece).collect()
    }
}

impl Program {
    /// A new amount from 0 up that is at most each of these.
    fn below(&mut self, most: impl IntoIterator<Item = Expression>) -> Expression {
        let amount = Expression::from(self.variables.add(variable().min(0)));
        self.rules.extend(most.into_iter().map(|most| amount.clone().leq(most)));
        amount
    }

    fn held(&mut self, level: Expression, capacity: Option<f64>) -> Expression {
        self.below(capacity.map(Expression::from).into_iter().chain([level]))
    }
}

impl Link {
    /// Up to `laws` of its series are random. Each hop may have the further `keys`, at one of their values.
    pub fn seeded(
        seed: u64,
        slots: usize,
        mut laws: usize,
        keys: &[(&'static str, &[f64])],
        flags: &[&'static str],
    ) -> Self {
        let dice = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut series = |dice: &mut ChaCha8Rng, values: &[f64]| {
            let two: Vec<f64> = values.sample(dice, 2).copied().collect();
            let kind = dice.random_range(if laws > 0 { 0..4 } else { 3..4 });
            laws -= usize::from(kind < 3);
            match kind {
                0 | 1 => Series::Choice([two[0], two[1]], *[0.25, 0.5].choose(dice).unwrap()),
                2 => Series::Markov([two[0], two[1]], *[0.25, 0.75].choose(dice).unwrap()),
                _ => Series::List((0..slots).map(|_| *values.choose(dice).unwrap()).collect()),
            }
        };
        let data = dice.random_bool(0.5).then(|| series(dice, &[0.0, 1.0, 2.5]));
        let usual: [(_, &[f64]); 5] = [
            ("battery", &[2.0, 4.0]),
            ("buffer", &[0.0, 1.0, 3.0]),
            ("initial", &[1.0, 2.0]),
            ("peak_power", &[1.5, 4.0]),
            ("circuit_power", &[0.25, 1.0]),
        ];
        let count = dice.random_range(if data.is_some() { 1..=2 } else { 2..=3 });
        let hop = |_| Hop {
            energy: series(dice, &[0.0, 1.0, 3.0, 5.0]),
            gain: series(dice, &[0.5, 1.0, 2.0]),
            numbers: usual
                .iter()
                .chain(keys)
                .filter_map(|(key, values)| {
                    let value = dice.random_bool(0.5).then(|| *values.choose(dice).unwrap())?;
                    Some((*key, value))
                })
                .collect(),
            flags: ["half_duplex"]
                .iter()
                .chain(flags)
                .copied()
                .filter(|_| dice.random_bool(0.4))
                .collect(),
            points: dice.random_bool(0.6).then(|| {
                vec![[0.0, 0.0], [0.5, 1.0], [2.0, 2.0], [4.0, *[2.0, 2.5].choose(dice).unwrap()]]
            }),
        };
        let hops = (0..count).map(hop).collect();
        Self {
            slots,
            length: *[1.0, 1.0, 0.5].choose(dice).unwrap(),
            arrives: ["start", "during", "end"][seed as usize % 3],
            data,
            hops,
        }
    }

    pub fn toml(&self) -> String {
        let Self { slots, length, arrives, data, hops } = self;
        let mut text =
            format!("slots = {slots}\nslot_length = {length}\narrives = \"{arrives}\"\n");
        text.extend(data.iter().map(|data| format!("data = {}\n", data.toml())));
        for hop in hops {
            text +=
                &format!("[[hop]]\nenergy = {}\ngain = {}\n", hop.energy.toml(), hop.gain.toml());
            text.extend(hop.numbers.iter().map(|(key, value)| format!("{key} = {value}\n")));
            text.extend(hop.flags.iter().map(|key| format!("{key} = true\n")));
            text.extend(
                hop.points.iter().map(|points| format!("rate = {{ points = {points:?} }}\n")),
            );
        }
        text
    }

    fn draw(
        &self,
        branches: Vec<Branch>,
        slot: usize,
        which: std::ops::Range<usize>,
    ) -> Vec<Branch> {
        let none = Series::List(vec![0.0; self.slots]);
        let (energies, gains) =
            (self.hops.iter().map(|hop| &hop.energy), self.hops.iter().map(|hop| &hop.gain));
        let all: Vec<&Series> =
            energies.chain([self.data.as_ref().unwrap_or(&none)]).chain(gains).collect();
        which.fold(branches, |branches, index| {
            let children = |parent: &Branch| {
                let child = |(value, chance): (f64, f64)| {
                    let mut child = Branch { chance: parent.chance * chance, ..parent.clone() };
                    child.drawn[index] = Some(value);
                    child
                };
                all[index]
                    .outcomes(slot, parent.drawn[index])
                    .into_iter()
                    .map(child)
                    .collect::<Vec<_>>()
            };
            branches.iter().flat_map(children).collect()
        })
    }

    fn lumps(&self, program: &mut Program, branch: &mut Branch) {
        for (index, hop) in self.hops.iter().enumerate() {
            let stored = branch.drawn[index].unwrap() * hop.get("charge_efficiency").unwrap_or(1.0);
            branch.batteries[index] =
                program.held(branch.batteries[index].clone() + stored, hop.get("battery"));
        }
        let data = branch.drawn[self.hops.len()].unwrap();
        branch.queues[0] =
            program.held(branch.queues[0].clone() + data, self.hops[0].get("buffer"));
    }

    /// Returns what is delivered.
    fn send(&self, program: &mut Program, branch: &mut Branch) -> Expression {
        let (count, drawn) = (self.hops.len(), branch.drawn.clone());
        let inflow =
            |index: usize| if self.arrives == "during" { drawn[index].unwrap() } else { 0.0 };
        let (mut received, mut busy) = (Expression::from(inflow(count)), Expression::from(0));
        for (index, hop) in self.hops.iter().enumerate() {
            let turn = hop.flags.contains(&"half_duplex").then(|| self.length - busy);
            let on = program.below(turn.into_iter().chain([self.length.into()]));
            let radiated = program.below(hop.get("peak_power").map(|peak| on.clone() * peak));
            let gain = drawn[count + 1 + index].unwrap();
            let sent = program.below(
                hop.pieces()
                    .iter()
                    .map(|[start, slope]| on.clone() * *start + radiated.clone() * (slope * gain)),
            );
            let idle = hop.get("idle_power").unwrap_or(0.0) * self.length;
            let lack = radiated + on.clone() * hop.get("circuit_power").unwrap_or(0.0) + idle
                - inflow(index);
            let [charge, discharge] = ["charge_efficiency", "discharge_efficiency"]
                .map(|key| hop.get(key).unwrap_or(1.0));
            let levels = [charge, 1.0 / discharge]
                .map(|cost| branch.batteries[index].clone() - lack.clone() * cost);
            let level =
                program.below(levels.into_iter().chain(hop.get("battery").map(Expression::from)));
            branch.batteries[index] = level * (1.0 - hop.get("leakage").unwrap_or(0.0));
            if index > 0 && hop.flags.contains(&"store_and_forward") {
                program.rules.push(sent.clone().leq(branch.queues[index].clone()));
            }
            if index > 0 || self.data.is_some() {
                branch.queues[index] = program.held(
                    branch.queues[index].clone() + received - sent.clone(),
                    hop.get("buffer"),
                );
            }
            (received, busy) = (sent, on);
        }
        received
    }

    /// `None` if there is no schedule.
    pub fn optimum(&self) -> Option<f64> {
        let (count, mut program, mut total) =
            (self.hops.len(), Program::default(), Expression::from(0));
        let mut branches = vec![Branch {
            chance: 1.0,
            drawn: vec![None; 2 * count + 1],
            batteries: self
                .hops
                .iter()
                .map(|hop| hop.get("initial").unwrap_or(0.0).into())
                .collect(),
            queues: vec![0.into(); count],
        }];
        let is_late = self.arrives == "end";
        for slot in 0..self.slots {
            branches =
                self.draw(branches, slot, if is_late { count + 1 } else { 0 }..2 * count + 1);
            for branch in &mut branches {
                if self.arrives == "start" {
                    self.lumps(&mut program, branch);
                }
                total += self.send(&mut program, branch) * branch.chance;
            }
            if is_late && slot + 1 < self.slots {
                branches = self.draw(branches, slot, 0..count + 1);
                branches.iter_mut().for_each(|branch| self.lumps(&mut program, branch));
            }
        }
        let Program { variables, rules } = program;
        match variables.maximise(total.clone()).using(good_lp::clarabel).with_all(rules).solve() {
            Err(good_lp::ResolutionError::Infeasible) => None,
            solved => Some(solved.unwrap().eval(total)),
        }
    }
}
