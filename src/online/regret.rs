//! What a policy gives up against the best online one, slot by slot.
//!
//! In each slot it loses the best value of sending and keeping, less that of its own choice. Luck
//! hardly enters that, so the optimum less the mean loss tells the policy's mean far sooner than
//! what it delivers does. This holds only for a policy that cannot see ahead.

use hopcert_verify::Number;
use hopcert_verify::certificate::Step;
use hopcert_verify::online::{Arrives, GAIN, HARVEST};

use crate::description::Link;
use crate::exact::{Attempt, steps};
use crate::planner::{Plan, Situation};

/// The battery's range is shown in so many parts.
pub const BANDS: usize = 10;

/// Sums over the slots in which what may be spent lies in one band.
#[derive(Clone, Copy, Debug, Default)]
pub struct Band {
    pub slots: u64,
    pub level: f64,
    pub power: f64,
    pub best_power: f64,
    pub regret: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Regret {
    /// The losses. After a warm-up they are per measured slot, as is the rise in the worth of what is kept.
    pub lost: f64,
    pub saved: f64,
    pub bands: [Band; BANDS],
}

impl Band {
    pub fn add(&mut self, other: &Self) {
        self.slots += other.slots;
        self.level += other.level;
        self.power += other.power;
        self.best_power += other.best_power;
        self.regret += other.regret;
    }
}

/// For the feasible `steps` of the one hop of a run, after a warm-up of `first` slots.
pub fn of_run(plan: &Plan, link: &Link, steps: &[Step], first: usize) -> Attempt<Regret> {
    let (exact, mut regret) = (&plan.model.exact, Regret::default());
    let (capacity, duration) = (plan.model.hops[0].capacity, exact.slot_length.to_f64());
    let (spent, sent) = (steps::drawn(steps, &link.hops[0].circuit_power)?, steps::sent(steps)?);
    let harvests = link.description.hops[0].energy.per_slot();
    let (mut level, mut drawn, mut start) =
        (exact.nodes[0].initial.to_f64(), [0.0; 2], Number::ZERO);
    let (mut worth_kept, mut worth_at_first) = (0.0, 0.0);
    for slot in 0..exact.slots {
        let end = &start + &exact.slot_length;
        let [spent, sent] =
            [&spent, &sent].map(|line| (line.slope_before(&end)).to_f64() * duration);
        let harvest = harvests.map_or(0.0, |harvests| harvests[slot].to_f64());
        drawn[GAIN] = link.hops[0].gain.after(&start).0.to_f64();
        let spendable = match exact.arrives {
            Arrives::Start => capacity.min(level + harvest),
            Arrives::During => level + harvest,
            Arrives::End => level,
        };
        let is_late = exact.arrives == Arrives::End;
        drawn[HARVEST] = if is_late { drawn[HARVEST] } else { harvest };
        let choice = plan.choice(Situation { hop: 0, slot, drawn });
        worth_kept = choice.worth_of_keeping(spendable - spent);
        if slot >= first {
            let lost = choice.worth(spendable) - sent - worth_kept;
            let band =
                &mut regret.bands[((spendable / capacity * BANDS as f64) as usize).min(BANDS - 1)];
            band.add(&Band {
                slots: 1,
                level: spendable,
                power: spent / duration,
                best_power: choice.best(spendable) / duration,
                regret: lost,
            });
            regret.lost += lost;
        } else {
            worth_at_first = worth_kept;
        }
        level = capacity.min((spendable - spent).max(0.0) + if is_late { harvest } else { 0.0 });
        (drawn[HARVEST], start) = (harvest, end);
    }
    if first > 0 {
        let measured = (exact.slots - first) as f64;
        (regret.lost, regret.saved) =
            (regret.lost / measured, (worth_kept - worth_at_first) / measured);
    }
    Ok(regret)
}
