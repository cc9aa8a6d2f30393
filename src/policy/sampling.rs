//! When an online policy is asked.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;

use crate::exact::{count, exactly};

pub const DEFAULT_STEPS: usize = 8192;
/// Bits of the time left at a sample. Few keep the sums short, and the same on every platform.
const TIME_BITS: u32 = 20;

#[derive(Clone, Debug, Default)]
pub struct Sampling {
    pub steps: Option<usize>,
    /// The paper's ε.
    pub epsilon: Option<Number>,
    /// Equal steps, in place of steps that shrink towards the deadline.
    pub uniform: bool,
}

impl Sampling {
    /// By default the paper's own ratio of ε to the deadline, so that units do not matter.
    pub fn epsilon(&self, deadline: &Number) -> Number {
        self.epsilon.clone().unwrap_or_else(|| deadline / Number::from(200_000))
    }

    /// The ends of the steps.
    ///
    /// The paper's rule steepens as the time left nears ε. So the last quarter of the steps cover
    /// the last sixteenth of the time, with the time left falling geometrically to ε/4.
    pub fn ends(&self, deadline: &Number) -> Vec<Number> {
        let steps = self.steps.unwrap_or(DEFAULT_STEPS);
        let graded = if self.uniform || steps < 16 { 0 } else { steps / 4 };
        let even = steps - graded;
        let even_span =
            if graded == 0 { deadline.clone() } else { deadline * Number::ratio(15, 16) };
        let mut ends: Vec<Number> =
            (1..=even).map(|index| &even_span * count(index) / count(even)).collect();
        let last_left =
            ((self.epsilon(deadline) / deadline).to_f64() / 4.0).clamp(1e-10, 1.0 / 1024.0);
        for index in 1..graded {
            let left = (16.0 * last_left).powf(index as f64 / (graded - 1) as f64) / 16.0;
            ends.push(deadline - deadline * exactly(left).rounded(TIME_BITS, Down));
        }
        ends.push(deadline.clone());
        ends.dedup();
        ends
    }
}
