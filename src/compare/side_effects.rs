//! What a run loses at full stores, how long its data waits, and how long its nodes are dry.

use hopcert_verify::Number;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::Curve;
use hopcert_verify::scenario::{Hop, Scenario};

use crate::audit::HopAudit;
use crate::exact::Attempt;
use crate::exact::schedule::history::{battery_states, queue_states, running_total};
use crate::exact::schedule::steps;
use crate::exact::schedule::store_level::StoreLevel;

/// Sums over all nodes.
#[derive(Clone, Copy, Debug, Default)]
pub struct SideEffects {
    pub dropped: f64,
    pub spilled: f64,
    /// The area under the queues.
    pub waiting: f64,
    /// The fraction of the time in which some node is dry; `None` if none has an idle draw.
    pub outage: Option<f64>,
}

/// The area under a line, from a time on.
fn area(points: impl Iterator<Item = (f64, f64)> + Clone, from: f64) -> f64 {
    let pieces =
        points.clone().zip(points.skip(1)).filter(|((start, _), (end, _))| *end > from.max(*start));
    let trapezium = |((start, first), (end, last)): ((f64, f64), (f64, f64))| {
        let measured = end - start.max(from);
        measured * (last - (last - first) * measured / (end - start) / 2.0).max(0.0)
    };
    pieces.map(trapezium).sum()
}

impl SideEffects {
    /// Of a schedule from `start` on. Its `audits` know what spills exactly, if there are any.
    pub fn after(
        start: &Number,
        link: &Scenario,
        schedule: &Schedule,
        audits: &[HopAudit],
    ) -> Attempt<Self> {
        let (mut all, from, mut arrivals) = (Self::default(), start.to_f64(), link.data.clone());
        for (index, (hop, own)) in link.hops.iter().zip(&schedule.hops).enumerate() {
            let queue = |steps: &[Step]| {
                arrivals.as_ref().map_or(Vec::new(), |data| queue_states(hop, data, steps))
            };
            let spilled = |steps: &[Step]| {
                [battery_states(hop, steps), queue(steps)]
                    .map(|states| states.last().map_or(0.0, |last| last.spilled))
            };
            let exact = |HopAudit { usage, .. }: &HopAudit| {
                [&usage.energy_spilled, &usage.data_spilled].map(|lost| lost.midpoint().to_f64())
            };
            let whole = audits.get(index).map_or_else(|| spilled(own), exact);
            let early =
                if start.is_positive() { spilled(&steps::cut_off(own, start)) } else { [0.0; 2] };
            all.spilled += whole[0] - early[0];
            all.dropped += whole[1] - early[1];
            all.waiting += area(queue(own).iter().map(|state| (state.time, state.level)), from);
            let Some(next) = link.hops.get(index + 1) else { break };
            let forwarded = steps::forwarded(link, index, own)?;
            if next.store_and_forward.is_some() {
                // What has come in a slot waits for its end.
                let counted = forwarded
                    .points()
                    .iter()
                    .map(|point| (point.time.to_f64(), point.total.to_f64()));
                all.waiting += area(running_total(own, Step::mean_rate).into_iter(), from)
                    - area(counted, from);
            }
            arrivals = Some(Curve::Polyline(forwarded));
        }
        Ok(all)
    }

    pub fn over(self, slots: f64) -> Self {
        let [dropped, spilled, waiting] =
            [self.dropped, self.spilled, self.waiting].map(|sum| sum.max(0.0) / slots);
        Self { dropped, spilled, waiting, ..self }
    }
}

fn idles(hop: &Hop) -> bool {
    hop.losses.as_ref().is_some_and(|losses| losses.idle_power.is_positive())
}

pub fn has_idle_power(link: &Scenario) -> bool {
    link.hops.iter().any(idles)
}

/// The fraction of the time from `start` on in which some node cannot pay its idle draw.
pub fn outage(start: &Number, link: &Scenario, schedule: &Schedule) -> f64 {
    let idling = link.hops.iter().zip(&schedule.hops).filter(|(hop, _)| idles(hop));
    let mut dry: Vec<[f64; 2]> = idling.flat_map(|(hop, steps)| dry_spans(hop, steps)).collect();
    dry.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let (sum, _) =
        dry.iter().fold((0.0, start.to_f64()), |(sum, covered): (f64, f64), [from, to]| {
            (sum + (to - from.max(covered)).max(0.0), covered.max(*to))
        });
    sum / (schedule.end() - start).to_f64()
}

/// It is followed exactly: in floats, an empty battery that spends just its inflow may seem dry throughout.
fn dry_spans(hop: &Hop, steps: &[Step]) -> Vec<[f64; 2]> {
    let mut battery = StoreLevel::battery(hop).with_outages();
    let (mut spans, mut so_far) = (Vec::new(), Number::ZERO);
    for step in steps {
        let flow = step.mean_draw(&hop.circuit_power);
        let mut until = None;
        while until != Some(&step.until) {
            let end = battery.next_corner().map_or(&step.until, |corner| corner.min(&step.until));
            battery.draw(&flow, until.insert(end));
            if let Some(all) = battery.outage().filter(|all| **all > so_far) {
                let length = all - std::mem::replace(&mut so_far, all.clone());
                spans.push([(end - length).to_f64(), end.to_f64()]);
            }
        }
    }
    spans
}
