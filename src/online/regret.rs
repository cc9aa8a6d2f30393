//! What a policy gives up against the best online one, slot by slot.
//!
//! In each slot it loses the best value of sending and keeping, less that of its own choice. Luck
//! hardly enters that, so the optimum less the mean loss tells the policy's mean far sooner than
//! what it delivers does. This holds only for a policy that cannot see ahead.

use hopcert_verify::Number;
use hopcert_verify::certificate::Step;
use hopcert_verify::online::{Arrives, GAIN, HARVEST};

use crate::description::{HopDescription, Series};
use crate::exact::count;
use crate::planner::{Choice, Plan, Situation};
use crate::store::Store;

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
    /// The losses. After a warm-up they are per measured slot, as are the next two.
    pub lost: f64,
    /// The rise in the worth of the energy that is kept.
    pub saved: f64,
    /// What it delivers beyond what its losses and its luck explain. Its mean is 0, unless the policy sees ahead.
    pub unexplained: f64,
    pub bands: [Band; BANDS],
    /// After a warm-up, what is kept in each measured slot.
    pub levels: Vec<f64>,
    pub warm_up: usize,
    /// In all the measured slots.
    pub sent: f64,
    pub spilled: f64,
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

/// For the feasible `steps` of a run's one hop. The other arguments are those of [`of_run`].
pub fn of_steps(
    plan: &Plan,
    best: f64,
    hop: &HopDescription,
    mut steps: &[Step],
    first: usize,
) -> Regret {
    let length = &plan.model.exact.slot_length;
    of_run(plan, best, hop, first, |slot, _, _| {
        let end = length * count(slot + 1);
        steps = &steps[steps.iter().take_while(|step| step.until < end).count()..];
        [steps[0].mean_draw(&hop.circuit_power), steps[0].mean_rate()]
            .map(|flow| flow.to_f64() * length.to_f64())
    })
}

/// For one hop with its draws, after a warm-up of `first` slots. `best` is the online optimum. `play` is
/// told the slot and what may be spent, and answers with what is spent and what is sent.
pub fn of_run(
    plan: &Plan,
    best: f64,
    hop: &HopDescription,
    first: usize,
    mut play: impl FnMut(usize, f64, &Choice<'_>) -> [f64; 2],
) -> Regret {
    let (exact, mut regret) = (&plan.model.exact, Regret { warm_up: first, ..Regret::default() });
    let (capacity, duration) = (plan.model.hops[0].capacity, exact.slot_length.to_f64());
    let (harvests, gains, arrives) = (hop.energy.per_slot(), hop.gain.per_slot(), exact.arrives);
    let constant_gain =
        if let Series::Timed(gain) = &hop.gain { gain.after(&Number::ZERO).0 } else { Number::ONE };
    let mut battery = Store::holding(exact.nodes[0].initial.to_f64(), Some(capacity));
    // Over a number of slots, the best policy plays beside it, and shows how lucky the run is.
    let (mut beside, mut best_sent) = (battery.clone(), 0.0);
    let (mut drawn, mut sent) = ([0.0; 2], 0.0);
    // What is kept is worth this much more than nothing, and nothing this much.
    let (mut worth, mut worth_at_first) = ([0.0; 2], [0.0; 2]);
    for slot in 0..exact.slots {
        let harvest = harvests.map_or(0.0, |harvests| harvests[slot].to_f64());
        drawn[GAIN] = gains.map_or(&constant_gain, |gains| &gains[slot]).to_f64();
        drawn[HARVEST] = if arrives == Arrives::End { drawn[HARVEST] } else { harvest };
        let choice = plan.choice(Situation { hop: 0, slot, drawn });
        let [mut spent, mut data] = [0.0; 2];
        // A lump at a slot's end counts with the next slot, as it does for the checker.
        let is_late = arrives == Arrives::End;
        let spilled_before = battery.spilled;
        let spendable = battery.play_slot(arrives, harvest, |all| {
            [spent, data] = play(slot, all, &choice);
            spent.min(all)
        });
        if (first..exact.slots).contains(&(slot + usize::from(is_late))) {
            regret.spilled += battery.spilled - spilled_before;
        }
        let kept = || choice.worth_of_keeping(spendable - spent);
        if slot + 1 == first || slot + 1 == exact.slots {
            let empty = choice.worth_of_keeping(0.0);
            (worth_at_first, worth) = (worth, [kept() - empty, empty]);
        }
        if first == 0 {
            beside.play_slot(arrives, harvest, |all| {
                let spent = choice.best(all);
                best_sent += choice.sent(spent);
                spent
            });
        }
        if slot >= first {
            let (best, best_kept) = choice.best_and_kept_worth(spendable);
            let lost = choice.sent(best) + best_kept - data - kept();
            let band = ((spendable / capacity * BANDS as f64) as usize).min(BANDS - 1);
            regret.bands[band].add(&Band {
                slots: 1,
                level: spendable,
                power: spent / duration,
                best_power: best / duration,
                regret: lost,
            });
            regret.levels.extend((first > 0).then_some(spendable - spent));
            (regret.lost, sent) = (regret.lost + lost, sent + data);
        }
        drawn[HARVEST] = harvest;
    }
    regret.sent = sent;
    regret.unexplained = sent + regret.lost - best_sent;
    if first > 0 {
        let measured = (exact.slots - first) as f64;
        let [saved, drifted] = [0, 1].map(|part| worth[part] - worth_at_first[part]);
        regret.unexplained = (regret.unexplained + saved + drifted) / measured - best;
        (regret.lost, regret.saved) = (regret.lost / measured, saved / measured);
    }
    regret
}
