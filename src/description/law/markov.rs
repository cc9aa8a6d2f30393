//! The stationary law of a Markov chain.

use super::Odds;

/// `None` if there is more than one, which is when no state can be reached from all.
pub fn stationary_law(transitions: &[Odds]) -> Option<Odds> {
    let chances: Vec<Vec<f64>> =
        transitions.iter().map(|row| row.probabilities().collect()).collect();
    let states = 0..chances.len();
    let mut reaches: Vec<Vec<bool>> = states
        .clone()
        .map(|from| states.clone().map(|to| from == to || chances[from][to] > 0.0).collect())
        .collect();
    for via in states.clone() {
        let onwards = reaches[via].clone();
        for row in reaches.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&onwards).for_each(|(reached, onward)| *reached |= onward);
        }
    }
    let recurrent: Vec<usize> =
        states.filter(|state| reaches.iter().all(|row| row[*state])).collect();
    let within =
        recurrent.iter().map(|from| recurrent.iter().map(|to| chances[*from][*to]).collect());
    let mut weights = vec![0.0; chances.len()];
    for (state, weight) in recurrent.iter().zip(irreducible_weights(within.collect())) {
        weights[*state] = weight;
    }
    (!recurrent.is_empty()).then(|| Odds::of_floats(&weights))
}

/// State reduction after Grassmann, Taksar and Heyman. It never subtracts, and a linear-algebra
/// crate could not promise the same last bit on every platform.
fn irreducible_weights(chances: Vec<Vec<f64>>) -> Vec<f64> {
    let widened = |row: Vec<f64>| row.into_iter().map(|chance| Wide::new(chance, 0)).collect();
    let mut chances: Vec<Vec<Wide>> = chances.into_iter().map(widened).collect();
    for last in (1..chances.len()).rev() {
        let (kept, removed) = chances.split_at_mut(last);
        let leaving = removed[0][..last].iter().copied().fold(Wide::ZERO, Wide::plus);
        for row in kept {
            row[last] = row[last].over(leaving);
            let visits = row[last];
            for (chance, back) in row.iter_mut().zip(&removed[0][..last]) {
                *chance = chance.plus(visits.times(*back));
            }
        }
    }
    let mut weights = vec![Wide::new(1.0, 0)];
    for state in 1..chances.len() {
        let inflows = weights.iter().zip(&chances).map(|(weight, row)| weight.times(row[state]));
        weights.push(inflows.fold(Wide::ZERO, Wide::plus));
    }
    let largest = weights.iter().map(|weight| weight.twos).max().unwrap_or(0);
    weights.iter().map(|weight| weight.in_unit(largest)).collect()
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

    fn plus(self, other: Self) -> Self {
        let twos = self.twos.max(other.twos);
        Self::new(self.in_unit(twos) + other.in_unit(twos), twos)
    }

    fn times(self, other: Self) -> Self {
        Self::new(self.fraction * other.fraction, self.twos + other.twos)
    }

    fn over(self, other: Self) -> Self {
        Self::new(self.fraction / other.fraction, self.twos - other.twos)
    }
}
