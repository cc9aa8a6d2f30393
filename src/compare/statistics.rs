//! Means over runs, kept in constant memory.

use hopcert_verify::Interval;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

pub const CONFIDENCE: f64 = 0.95;
/// More than the relative error of turning a number into a float, and of a running mean.
const FLOAT_ERROR: f64 = 1e-14;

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
    pub fn minus(self, other: Self) -> Self {
        Self { middle: self.middle - other.middle, radius: self.radius + other.radius }
    }
}

/// Running moments, after Welford.
#[derive(Clone, Debug, Default)]
pub struct Moments {
    count: f64,
    mean: f64,
    /// The sums of the squared and the cubed deviations from the mean.
    squares: f64,
    cubes: f64,
    radii: f64,
    squared_radii: f64,
}

impl Moments {
    pub fn add(&mut self, sample: Sample) {
        self.count += 1.0;
        let deviation = sample.middle - self.mean;
        let shift = deviation / self.count;
        let square = deviation * shift * (self.count - 1.0);
        self.mean += shift;
        self.cubes += shift * (square * (self.count - 2.0) - 3.0 * self.squares);
        self.squares += square;
        self.radii += sample.radius;
        self.squared_radii += sample.radius * sample.radius;
    }

    /// Wherever in their enclosures the true figures lie, their own interval lies within this one.
    pub fn estimate(&self, is_random: bool) -> Estimate {
        let sampling = match StudentsT::new(0.0, 1.0, self.count - 1.0) {
            _ if !is_random => 0.0,
            Ok(law) => {
                let spread = self.squares.sqrt() + self.squared_radii.sqrt();
                law.inverse_cdf(0.5 + CONFIDENCE / 2.0) * spread
                    / (self.count * (self.count - 1.0)).sqrt()
            }
            Err(_) => f64::INFINITY,
        };
        let margin = sampling + self.radii / self.count;
        Estimate { mean: self.mean, low: self.mean - margin, high: self.mean + margin }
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
