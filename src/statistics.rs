//! Means over runs, kept in constant memory.

use hopcert_verify::Interval;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

pub const CONFIDENCE: f64 = 0.95;
/// More than the relative error of turning a number into a float, and of a running mean.
pub const FLOAT_ERROR: f64 = 1e-14;
/// Far more than the relative error of a sum over one run in floats.
pub const SIMULATION_ERROR: f64 = 1e-9;
/// statrs iterates without a cap, and goes wrong or hangs at millions of degrees of freedom. A test
/// tries each of those up to this many.
const MOST_FREEDOM: f64 = 1000.0;

/// A mean over runs, with its confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean over the runs.
    pub mean: f64,
    /// The lower end of a 95% Student-t interval, widened by the runs' enclosures. Without laws,
    /// the certified lower end. Infinite after a single random run.
    pub low: f64,
    /// The upper end, likewise.
    pub high: f64,
}

impl Estimate {
    /// Stands where the library's fields need a figure, and there is none.
    pub(crate) const NONE: Self = Self { mean: f64::NAN, low: f64::NAN, high: f64::NAN };

    pub(crate) fn if_any(self) -> Option<Self> {
        (!self.mean.is_nan()).then_some(self)
    }

    pub(crate) fn of_enclosure(figure: &Interval) -> Self {
        let Sample { middle, radius } = figure.into();
        Self { mean: middle, low: middle - radius, high: middle + radius }
    }

    /// The greater distance from the mean to an end.
    pub(crate) fn margin(self) -> f64 {
        (self.high - self.mean).max(self.mean - self.low)
    }

    /// For a mean that is proved to be at least `floor`. The interval holds it no less often.
    pub(crate) fn at_least(self, floor: Self) -> Self {
        let mean = self.mean.max(floor.mean);
        Self { mean, low: self.low.max(floor.low), high: self.high + (mean - self.mean) }
    }

    /// For the lesser of two means.
    pub(crate) fn least(self, other: Self) -> Self {
        Self {
            mean: self.mean.min(other.mean),
            low: self.low.min(other.low),
            high: self.high.min(other.high),
        }
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        Self {
            mean: self.mean - other.mean,
            low: self.low - other.high,
            high: self.high - other.low,
        }
    }
}

/// A figure of one run, rounded outwards to floats.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub middle: f64,
    radius: f64,
}

impl From<&Interval> for Sample {
    fn from(figure: &Interval) -> Self {
        let (lower, upper) = (figure.lower.to_f64(), figure.upper.to_f64());
        let middle = lower / 2.0 + upper / 2.0;
        Self { middle, radius: (upper - lower) / 2.0 + FLOAT_ERROR * middle.abs() }
    }
}

impl Sample {
    pub fn exact(middle: f64) -> Self {
        Self { middle, radius: 0.0 }
    }

    pub fn simulated(middle: f64) -> Self {
        Self { middle, radius: SIMULATION_ERROR * middle.abs() }
    }

    pub fn minus(self, other: Self) -> Self {
        Self { middle: self.middle - other.middle, radius: self.radius + other.radius }
    }
}

/// Running moments, after Welford.
#[derive(Clone, Debug, Default)]
pub struct Moments {
    count: f64,
    mean: f64,
    /// A power of two near the largest figure. Squares and cubes are in this unit, so that they
    /// neither overflow nor vanish.
    unit: f64,
    /// The sums of the squared and the cubed deviations from the mean.
    squares: f64,
    cubes: f64,
    radii: f64,
    squared_radii: f64,
}

impl Moments {
    pub fn add(&mut self, sample: Sample) {
        let size = (sample.middle.abs() + sample.radius).max(f64::MIN_POSITIVE);
        if size > self.unit {
            let unit = libm::scalbn(2.0, libm::ilogb(size));
            let shrink = self.unit / unit;
            self.unit = unit;
            self.squares *= shrink * shrink;
            self.squared_radii *= shrink * shrink;
            self.cubes *= shrink * shrink * shrink;
        }
        self.count += 1.0;
        let deviation = (sample.middle - self.mean) / self.unit;
        let shift = deviation / self.count;
        let square = deviation * shift * (self.count - 1.0);
        self.mean += shift * self.unit;
        self.cubes += shift * (square * (self.count - 2.0) - 3.0 * self.squares);
        self.squares += square;
        self.radii += sample.radius;
        self.squared_radii += (sample.radius / self.unit).powi(2);
    }

    /// Wherever in their enclosures the true figures lie, their own interval lies within this one.
    pub fn estimate(&self, is_random: bool) -> Estimate {
        let sampling = match is_random.then(|| student_quantile(self.count - 1.0)) {
            None => 0.0,
            Some(Some(quantile)) => {
                let spread = (self.squares.sqrt() + self.squared_radii.sqrt()) * self.unit;
                quantile * spread / (self.count * (self.count - 1.0)).sqrt()
            }
            Some(None) => f64::INFINITY,
        };
        let margin = sampling + self.radii / self.count;
        Estimate { mean: self.mean, low: self.mean - margin, high: self.mean + margin }
    }

    pub fn count(&self) -> f64 {
        self.count
    }

    /// Whether the runs differ by more than their enclosures can explain.
    pub fn has_spread(&self) -> bool {
        self.squares > self.squared_radii
    }

    /// Cochran's rule for when a mean is not yet close to normal.
    pub fn is_too_skewed(&self) -> bool {
        let skewness = self.count.sqrt() * self.cubes / self.squares.powf(1.5);
        self.has_spread() && self.count < 25.0 * skewness * skewness
    }
}

/// One mean over another.
#[derive(Clone, Debug, Default)]
pub struct Quotient {
    count: f64,
    means: [f64; 2],
    /// The sums of the products of the deviations: of the first with itself, of both, and of the second with itself.
    products: [f64; 3],
}

impl Quotient {
    pub fn add(&mut self, pair: [f64; 2]) {
        self.count += 1.0;
        let deviations = [0, 1].map(|side| pair[side] - self.means[side]);
        self.means = [0, 1].map(|side| self.means[side] + deviations[side] / self.count);
        for (sum, [one, other]) in self.products.iter_mut().zip([[0, 0], [0, 1], [1, 1]]) {
            *sum += deviations[one] * (pair[other] - self.means[other]);
        }
    }

    /// By the delta method; `None` if the second mean is 0.
    pub fn estimate(&self, is_random: bool) -> Option<Estimate> {
        let mean = Some(self.means[0] / self.means[1]).filter(|mean| mean.is_finite())?;
        let [first, both, second] = self.products;
        let squares = (first - 2.0 * mean * both + mean * mean * second).max(0.0);
        let error = (squares / (self.count * (self.count - 1.0))).sqrt() / self.means[1];
        let sampling =
            student_quantile(self.count - 1.0).map_or(f64::INFINITY, |quantile| quantile * error);
        let margin = if is_random { sampling } else { 0.0 } + SIMULATION_ERROR * mean;
        Some(Estimate { mean, low: mean - margin, high: mean + margin })
    }
}

/// The half-width of Student's law at [`CONFIDENCE`]; `None` without a degree of freedom.
fn student_quantile(freedom: f64) -> Option<f64> {
    let share = 0.5 + CONFIDENCE / 2.0;
    if freedom <= MOST_FREEDOM {
        return Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(share));
    }
    // Fisher's expansion around the normal law. Its next term is below 1e-11 here.
    let normal = Normal::standard().inverse_cdf(share);
    let odd = |factors: &[f64]| {
        factors.iter().fold(0.0, |sum, next| sum * normal * normal + next) * normal
    };
    let terms = [
        odd(&[3.0, 19.0, 17.0, -15.0]) / 384.0,
        odd(&[5.0, 16.0, 3.0]) / 96.0,
        odd(&[1.0, 1.0]) / 4.0,
    ];
    Some(normal + terms.iter().fold(0.0, |sum, term| (sum + term) / freedom))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moments(figures: impl IntoIterator<Item = (i64, i64)>) -> Moments {
        let mut moments = Moments::default();
        for (lower, upper) in figures {
            moments.add((&Interval::new(lower.into(), upper.into())).into());
        }
        moments
    }

    #[test]
    fn the_interval_is_students_and_holds_that_of_any_choice_from_the_enclosures() {
        // The mean is 3, its standard error √(5/10), and t for 4 degrees of freedom 2.776445.
        let exact = moments((1..=5).map(|value| (value, value))).estimate(true);
        assert!(
            (exact.high - 4.963243).abs() < 1e-6 && (exact.low - 1.036757).abs() < 1e-6,
            "{exact:?}"
        );
        let wide = moments([(1, 3), (2, 2), (3, 3), (4, 4), (3, 5)]).estimate(true);
        assert!(wide.low < exact.low && exact.high < wide.high, "{wide:?}");
        assert_eq!(moments([(1, 1)]).estimate(true).high, f64::INFINITY);
        let many =
            moments((0..3_000_000).map(|index| (index % 2 * 2, index % 2 * 2))).estimate(true);
        assert!(((many.high - 1.0) * 3e6f64.sqrt() - 1.96).abs() < 1e-3, "{many:?}");
    }

    #[test]
    fn the_quantile_falls_smoothly_to_the_normal_one() {
        let freedoms = (1..=2000).map(f64::from).chain([1_994_999.0, 14_999_999.0, 1e18]);
        let quantiles: Vec<f64> =
            freedoms.map(|freedom| student_quantile(freedom).unwrap()).collect();
        assert!(quantiles.windows(2).all(|pair| pair[0] > pair[1]));
        // From SciPy, for 1,000, 1,001 and 1,994,999 degrees of freedom.
        for (index, known) in [(999, 1.96233908083), (1000, 1.96233670528), (2000, 1.95996517365)] {
            assert!((quantiles[index] - known).abs() < 1e-9, "{}", quantiles[index]);
        }
    }

    #[test]
    fn the_interval_does_not_depend_on_the_unit() {
        let margin = |twos: i32| {
            let mut moments = Moments::default();
            for value in [0, 1, 0, 7, 300] {
                moments.add(
                    (&Interval::from(hopcert_verify::Number::from(value).times_two_to(twos)))
                        .into(),
                );
            }
            libm::scalbn(moments.estimate(true).high, -twos)
        };
        assert_eq!([margin(-900), margin(900)], [margin(0); 2]);
    }

    #[test]
    fn a_rare_event_makes_the_runs_too_skewed() {
        let one_in = |period: i64| {
            moments(
                (0..200)
                    .map(|index| (i64::from(index % period == 0), i64::from(index % period == 0))),
            )
        };
        assert_eq!([2, 100].map(|period| one_in(period).is_too_skewed()), [false, true]);
        assert_eq!([1, 2].map(|period| one_in(period).has_spread()), [false, true]);
    }
}
