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
fn irreducible_weights(mut chances: Vec<Vec<f64>>) -> Vec<f64> {
    for last in (1..chances.len()).rev() {
        let (kept, removed) = chances.split_at_mut(last);
        let leaving: f64 = removed[0][..last].iter().sum();
        for row in kept {
            row[last] /= leaving;
            let visits = row[last];
            row.iter_mut()
                .zip(&removed[0][..last])
                .for_each(|(chance, back)| *chance += visits * back);
        }
    }
    let mut weights = vec![1.0];
    for state in 1..chances.len() {
        weights.push(weights.iter().zip(&chances).map(|(weight, row)| weight * row[state]).sum());
    }
    weights
}
