//! Requests for more than is there.

use hopcert_verify::Number;
use hopcert_verify::rejection::Constraint;

use super::Observation;
use crate::exact::Factor;
use crate::exact::violation::Violation;

/// The simulator's own rounding lowers a request by less than this fraction.
const OWN_ROUNDING: Factor = Factor::two_to(-30);

/// How a request beyond its limits is judged.
#[derive(Clone, Debug, Default)]
pub struct Leeway {
    /// Whether one for too much energy or power is a violation.
    pub no_cuts: bool,
    /// It is rounding within this fraction of the limit, or of the hop's mean power so far.
    pub rounding: Number,
    /// Per hop, the least that this mean is taken to be.
    pub least_powers: Vec<Number>,
}

/// One hop's requests that were cut by more than a rounding.
pub struct Cuts<'a> {
    leeway: &'a Leeway,
    /// Without those that are violations.
    pub count: usize,
    /// At most one for each constraint.
    pub violations: Vec<Violation>,
}

impl<'a> Cuts<'a> {
    pub fn new(leeway: &'a Leeway) -> Self {
        Self { leeway, count: 0, violations: Vec::new() }
    }

    /// Of the `request`, the hop was `granted` so much, after it had `spent` so much.
    pub fn note(
        &mut self,
        seen: &Observation<'_>,
        request: &Number,
        granted: &Number,
        spent: &Number,
    ) {
        if request <= &OWN_ROUNDING.added_to(granted) && !self.leeway.no_cuts {
            return;
        }
        let Leeway { no_cuts, rounding, least_powers } = self.leeway;
        let mean = spent.checked_div(&seen.time).unwrap_or_default();
        let usual = least_powers.get(seen.hop - 1).map_or(&mean, |least| least.max(&mean));
        let passes =
            |limit: &Number, fraction: &Number| request - limit > limit.max(usual) * fraction;
        let overdraws = *no_cuts && passes(&(&seen.spendable / &seen.step), rounding);
        if overdraws {
            let runs_out = &seen.time + &seen.spendable / request;
            self.violate(
                seen,
                Constraint::Energy,
                runs_out,
                request * &seen.step - &seen.spendable,
            );
        }
        match seen.radio.most_power().filter(|peak| *no_cuts && passes(peak, rounding)) {
            Some(peak) => {
                self.violate(seen, Constraint::PeakPower, seen.time.clone(), request - peak)
            }
            None if overdraws => {}
            None => self.count += usize::from(passes(granted, rounding.max(&OWN_ROUNDING.value()))),
        }
    }

    fn violate(
        &mut self,
        seen: &Observation<'_>,
        constraint: Constraint,
        time: Number,
        excess: Number,
    ) {
        match self.violations.iter_mut().find(|known| known.constraint == constraint) {
            Some(known) => known.excess = excess.max(known.excess.upper.clone()).into(),
            None => self.violations.push(Violation {
                hop: seen.hop,
                constraint,
                time: time.into(),
                excess: excess.into(),
            }),
        }
    }
}
