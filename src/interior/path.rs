//! Follows the central path with Mehrotra's predictor and corrector, keeping the best flows and the
//! best prices that it passes.

use super::layout::ConvexProgram;
use super::newton::{Centring, Damping, Newton};
use super::point::Point;
use crate::progress;
use crate::slots::duals::Duals;
use crate::slots::flows::Flows;

const MAX_ITERATIONS: usize = 200;
/// Flows and prices are judged once the method's own gap is within this many times the target.
const NEARLY_THERE: f64 = 30.0;
/// Below this mean product, an iteration without progress counts towards giving up.
const SMALL_PRODUCT: f64 = 1e-13;
const PATIENCE: usize = 5;
/// Below this mean product, floats have nothing more to give.
const LEAST_PRODUCT: f64 = 1e-24;
/// The method has diverged if the mean product has grown by this much.
const DIVERGED: f64 = 1e9;
/// Progress is a gap below this fraction of the best so far.
const PROGRESS: f64 = 0.9;
/// The range of the fraction to which the corrector aims to shrink the products.
const CENTRING: [f64; 2] = [0.03, 0.5];
/// Beyond this many slots, the levels' damping shrinks with their square, or long traces would not
/// converge.
const DAMPED_SLOTS: f64 = 100.0;

#[derive(Clone, Copy)]
struct Settings {
    data_damping: f64,
    level_damping: f64,
    /// The fraction of the way to the boundary that a step goes.
    step_fraction: f64,
    /// The value of data at which a search for a least energy starts. Near the optimum it is high,
    /// and it falls in far fewer steps than it climbs.
    first_value: f64,
}

/// No one setting suits every link, so a search that stalls starts again with the next.
const SETTINGS: [Settings; 3] = [
    Settings { data_damping: 1e-8, level_damping: 1e-9, step_fraction: 0.95, first_value: 128.0 },
    Settings { data_damping: 1e-11, level_damping: 1e-12, step_fraction: 0.8, first_value: 1.0 },
    Settings { data_damping: 1e-6, level_damping: 1e-7, step_fraction: 0.7, first_value: 1e4 },
];

/// The best of each side so far. The objective is what is delivered, or the energy negated.
pub struct Bracket {
    pub flows: Option<Flows>,
    pub lower: f64,
    pub duals: Option<Duals>,
    pub upper: f64,
    /// An objective below this in size counts as this, for the relative gap.
    negligible: f64,
}

impl Bracket {
    pub fn gap(&self) -> f64 {
        if self.flows.is_none() || self.duals.is_none() {
            return f64::INFINITY;
        }
        (self.upper - self.lower) / self.lower.abs().min(self.upper.abs()).max(self.negligible)
    }
}

/// How flows and prices are judged: by what the checker would find, not by the method's residuals.
pub struct CentralPath<'a> {
    pub program: ConvexProgram<'a>,
    /// The objective that feasible flows reach.
    pub reached: &'a dyn Fn(&Flows) -> f64,
    /// The bound on it that prices prove.
    pub bound: &'a dyn Fn(&Duals) -> f64,
    /// The relative gap at which to stop.
    pub target: f64,
}

impl CentralPath<'_> {
    /// Tries the settings in turn, until the gap is at most `enough`.
    pub fn best(&self, enough: f64, negligible: f64) -> Bracket {
        let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
        let mut bracket = Bracket { flows: None, lower, duals: None, upper, negligible };
        for settings in SETTINGS {
            match self.program.slots.has_shares {
                true => self.run::<true>(settings, &mut bracket),
                false => self.run::<false>(settings, &mut bracket),
            }
            if bracket.gap() <= enough {
                break;
            }
        }
        bracket
    }

    fn run<const SHARES: bool>(&self, settings: Settings, bracket: &mut Bracket) {
        let program = &self.program;
        let data_value = if program.has_amount() { settings.first_value } else { 1.0 };
        let (mut point, mut step) = (Point::start(program, data_value), Point::zero(program));
        let mut newton = Newton::<SHARES>::new(program);
        let slots = program.slots.count() as f64;
        let (mut least_mean, mut best_gap, mut stalled) = (f64::INFINITY, f64::INFINITY, 0);
        for iteration in 0..MAX_ITERATIONS {
            let scale = point.data_value().max(1.0);
            let damping = Damping {
                data: settings.data_damping * scale,
                level: settings.level_damping * scale * (DAMPED_SLOTS / slots).powi(2).min(1.0),
            };
            newton.linearise(&mut point, damping);
            let (pairs, products) = point.complementarity();
            let mean = products / pairs;
            progress::report(&|| {
                format!("{}: iteration {iteration}, gap {:.0e}", program.aim, products / slots)
            });
            least_mean = least_mean.min(mean);
            if mean.is_nan() || mean > DIVERGED * least_mean {
                return;
            }
            if products < NEARLY_THERE * self.target * slots
                || mean < SMALL_PRODUCT
                || iteration + 1 == MAX_ITERATIONS
            {
                self.judge(&point, bracket);
                let gap = bracket.gap();
                stalled = if gap < PROGRESS * best_gap {
                    0
                } else {
                    stalled + usize::from(mean < SMALL_PRODUCT)
                };
                best_gap = best_gap.min(gap);
                if gap <= self.target || stalled == PATIENCE || mean < LEAST_PRODUCT {
                    return;
                }
            }
            let predictor = Centring { product: 0.0, correction: 0.0, feasibility: 1.0 };
            newton.find_step(&point, &mut step, predictor);
            let length = point.reach(&step).min(1.0);
            let kept = (1.0 - length).powi(2).clamp(CENTRING[0], CENTRING[1]);
            // The residuals shrink no faster than the products. Where a store must stay empty, its
            // price would otherwise grow without bound.
            // Nor do the products fall below what cells send beyond their rates, or shares would stall.
            let floor = mean.min(newton.excess * scale / pairs);
            let product = floor.max(kept * mean);
            let corrector = Centring { product, correction: 1.0, feasibility: 1.0 - kept };
            newton.find_step(&point, &mut step, corrector);
            point.advance(&step, (settings.step_fraction * point.reach(&step)).min(1.0));
        }
    }

    fn judge(&self, point: &Point, bracket: &mut Bracket) {
        let (flows, duals) = (point.flows(&self.program), point.duals(&self.program));
        let (lower, upper) = ((self.reached)(&flows), (self.bound)(&duals));
        if lower > bracket.lower {
            (bracket.lower, bracket.flows) = (lower, Some(flows));
        }
        if upper < bracket.upper {
            (bracket.upper, bracket.duals) = (upper, Some(duals));
        }
    }
}
