//! What a run loses at full stores, and how long its data waits.

use hopcert_verify::Number;
use hopcert_verify::certificate::Step;
use hopcert_verify::curve::Curve;

use crate::audit::{Audit, Auditor};
use crate::exact::Attempt;
use crate::exact::schedule::history::{running_total, store_states};
use crate::exact::schedule::steps;

/// Sums over all nodes.
#[derive(Clone, Copy, Debug, Default)]
pub struct SideEffects {
    pub dropped: f64,
    pub spilled: f64,
    /// The area under the queues.
    pub waiting: f64,
}

impl SideEffects {
    /// Of the audited schedule from `start` on.
    pub fn after(start: &Number, auditor: &Auditor<'_>, audit: &Audit) -> Attempt<Self> {
        let (mut all, from) = (Self::default(), start.to_f64());
        let mut arrivals = auditor.model.data.clone();
        for (index, ((hop, own), audited)) in
            auditor.model.hops.iter().zip(&audit.schedule.hops).zip(&audit.hops).enumerate()
        {
            all.spilled += audited.usage.energy_spilled.midpoint().to_f64();
            all.dropped += audited.usage.data_spilled.midpoint().to_f64();
            if start.is_positive() {
                let early = steps::cut_off(own, start);
                let spilled =
                    |supply: &Curve, capacity: &Option<Number>, flow: &dyn Fn(&Step) -> Number| {
                        let states = store_states(
                            supply,
                            capacity.as_ref(),
                            &early,
                            &running_total(&early, flow),
                        );
                        states.last().map_or(0.0, |last| last.spilled)
                    };
                all.spilled -=
                    spilled(&hop.energy, &hop.battery, &|step| step.mean_draw(&hop.circuit_power));
                all.dropped -= arrivals
                    .as_ref()
                    .map_or(0.0, |data| spilled(data, &hop.buffer, &Step::mean_rate));
            }
            if let Some(arrivals) = &arrivals {
                let states = store_states(
                    arrivals,
                    hop.buffer.as_ref(),
                    own,
                    &running_total(own, Step::mean_rate),
                );
                for pair in states.windows(2).filter(|pair| pair[1].time > from.max(pair[0].time)) {
                    let (span, rise) = (pair[1].time - pair[0].time, pair[1].level - pair[0].level);
                    let measured = span.min(pair[1].time - from);
                    all.waiting +=
                        measured * (pair[1].level - rise * measured / span / 2.0).max(0.0);
                }
            }
            arrivals = (index + 1 < audit.hops.len())
                .then(|| steps::sent(own))
                .transpose()?
                .map(Curve::Polyline);
        }
        Ok(all)
    }

    pub fn over(self, slots: f64) -> Self {
        let [dropped, spilled, waiting] =
            [self.dropped, self.spilled, self.waiting].map(|sum| sum.max(0.0) / slots);
        Self { dropped, spilled, waiting }
    }
}
