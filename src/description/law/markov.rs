//! The stationary law of a Markov chain.

use super::Odds;

/// Whether each state can lead to each, or is that one.
pub fn reaches(states: usize, leads: impl Fn(usize, usize) -> bool) -> Vec<Vec<bool>> {
    let mut reaches: Vec<Vec<bool>> = (0..states)
        .map(|from| (0..states).map(|to| from == to || leads(from, to)).collect())
        .collect();
    for via in 0..states {
        let onwards = reaches[via].clone();
        for row in reaches.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&onwards).for_each(|(reached, onward)| *reached |= onward);
        }
    }
    reaches
}

/// `None` if there is more than one, which is when no state can be reached from all.
pub fn stationary_law(transitions: &[Odds]) -> Option<Odds> {
    let chances: Vec<Vec<f64>> =
        transitions.iter().map(|row| row.probabilities().collect()).collect();
    let reaches = reaches(chances.len(), |from, to| chances[from][to] > 0.0);
    let recurrent: Vec<usize> =
        (0..chances.len()).filter(|state| reaches.iter().all(|row| row[*state])).collect();
    let within = recurrent
        .iter()
        .map(|from| recurrent.iter().map(|to| Wide::new(chances[*from][*to], 0)).collect());
    let own = irreducible_weights(within.collect(), Wide::new(1.0, 0));
    let largest = own.iter().map(|weight| weight.twos).max()?;
    let mut weights = vec![0.0; chances.len()];
    for (state, weight) in recurrent.iter().zip(own) {
        weights[*state] = weight.in_unit(largest);
    }
    (!recurrent.is_empty()).then(|| Odds::of_floats(&weights))
}

/// What state reduction needs of its numbers, none of which is negative.
pub trait Weight: Clone {
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
}

/// State reduction after Grassmann, Taksar and Heyman. It never subtracts, and a linear-algebra
/// crate could not promise the same last bit on every platform.
pub fn irreducible_weights<W: Weight>(mut chances: Vec<Vec<W>>, one: W) -> Vec<W> {
    for last in (1..chances.len()).rev() {
        let (kept, removed) = chances.split_at_mut(last);
        let leaving =
            removed[0][1..last].iter().fold(removed[0][0].clone(), |sum, chance| sum.plus(chance));
        for row in kept {
            row[last] = row[last].over(&leaving);
            let visits = row[last].clone();
            for (chance, back) in row.iter_mut().zip(&removed[0][..last]) {
                *chance = chance.plus(&visits.times(back));
            }
        }
    }
    let mut weights = vec![one];
    for state in 1..chances.len() {
        let inflows = weights.iter().zip(&chances).map(|(weight, row)| weight.times(&row[state]));
        weights.extend(inflows.reduce(|sum, inflow| sum.plus(&inflow)));
    }
    weights
}

/// A float with an exponent of its own, since the weights of a long chain span more than floats do.
/// Where plain floats suffice, it rounds just as they do.
#[derive(Clone, Copy)]
struct Wide {
    fraction: f64,
    twos: i32,
}

impl Wide {
    const ZERO: Self = Self { fraction: 0.0, twos: i32::MIN / 4 };

    fn new(value: f64, twos: i32) -> Self {
        let (fraction, more) = libm::frexp(value);
        if value == 0.0 { Self::ZERO } else { Self { fraction, twos: twos + more } }
    }

    fn in_unit(self, twos: i32) -> f64 {
        libm::scalbn(self.fraction, self.twos - twos)
    }
}

impl Weight for Wide {
    fn plus(&self, other: &Self) -> Self {
        let twos = self.twos.max(other.twos);
        Self::new(self.in_unit(twos) + other.in_unit(twos), twos)
    }

    fn times(&self, other: &Self) -> Self {
        Self::new(self.fraction * other.fraction, self.twos + other.twos)
    }

    fn over(&self, other: &Self) -> Self {
        Self::new(self.fraction / other.fraction, self.twos - other.twos)
    }
}
