//! A plan as the checker's evidence and back, and the advice that the checker asks for.

use std::sync::Arc;

use hopcert_verify::online::step::Advice;
use hopcert_verify::online::table::{Ends, Table};
use hopcert_verify::online::{self, Arrives, Certificate, Evidence, GAIN, HARVEST};
use hopcert_verify::{Dyadic, Number};

use super::model::{FloatHop, Model, Purpose};
use super::plan::{HopPlan, Plan, Stretch};
use super::stage::Stage;
use crate::exact::rate::outlines;

/// The outline of a rate's formula gets this part of a slot's width.
const OUTLINE_PART: f64 = 1.0 / 32.0;

impl Plan {
    pub fn certificate(&self) -> Certificate {
        let exact = &self.model.exact;
        let evidence = |((plan, node), float): ((&HopPlan, &online::Node), &FloatHop)| {
            let top = |side: usize| {
                float.top.as_ref().filter(|_| side == 0 || exact.arrives != Arrives::During)
            };
            let stretch = |Stretch { slots, stages }: &Stretch| online::Stretch {
                slots: *slots,
                stages: [0, 1].map(|side| stages[side].exact(top(side))),
            };
            let error = OUTLINE_PART * plan.width / exact.slot_length.to_f64();
            Evidence {
                cuts: plan.cuts.clone(),
                stretches: plan.stretches.iter().map(stretch).collect(),
                outline: outlines::around(&node.hop.rate, error),
            }
        };
        Certificate {
            format: online::FORMAT.into(),
            version: online::VERSION,
            long_run: self.model.purpose == Purpose::LongRun,
            hops: self.hops.iter().zip(&exact.nodes).zip(&self.model.hops).map(evidence).collect(),
        }
    }

    /// `None` for a certificate that the checker would not accept.
    pub fn of_certificate(model: Arc<Model>, certificate: &Certificate) -> Option<Self> {
        let hop = |(evidence, node): (&Evidence, &online::Node)| {
            let all = [HARVEST, GAIN].map(|which| node.processes[which].states());
            let stretch = |(number, stretch): (usize, &online::Stretch)| {
                let mut states = if number == 0 && !certificate.long_run { [1, 1] } else { all };
                let [before, between] = [0, 1].map(|side| {
                    let stage =
                        Table::all_of(&stretch.stages[side], states[HARVEST] * states[GAIN], None)
                            .map(|tables| Stage::of_exact(&tables, states));
                    states[model.order()[0]] = all[model.order()[0]];
                    stage.ok()
                });
                Some(Stretch { slots: stretch.slots, stages: [before?, between?] })
            };
            Some(HopPlan::new(
                evidence.cuts.clone(),
                evidence.stretches.iter().enumerate().map(stretch).collect::<Option<_>>()?,
                0.0,
            ))
        };
        let hops =
            certificate.hops.iter().zip(&model.exact.nodes).map(hop).collect::<Option<_>>()?;
        Some(Self { model, hops })
    }
}

impl Model {
    /// The checker's [advisor](online::step::Advisor).
    pub fn advice(&self, hop: usize, table: &Table, gain: &Number, levels: &[Ends]) -> Vec<Advice> {
        let stage = Stage::of_exact(std::slice::from_ref(table), [1, 1]);
        let (table, rate, mut near) = (stage.table(0), self.hops[hop].spending(gain.to_f64()), 0);
        let at = |level: &Ends| {
            let split = table.split(level.lower.to_f64(), rate, near);
            near = split.piece;
            let (share, radiated) = rate.share_and_radiated(split.spent);
            [radiated, share, split.price, rate.peak_price(split.price)].map(Dyadic::from_f64)
        };
        levels.iter().map(at).collect()
    }
}
