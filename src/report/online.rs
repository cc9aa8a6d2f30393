//! What `online` prints and draws.

use hopcert_verify::Round::Up;
use hopcert_verify::online::law::{Law, Process};
use hopcert_verify::online::{Arrives, GAIN, HARVEST};
use serde_json::{Value, json};

use super::chart::{Panel, Series, Style};
use super::compare::{bound, with_margin};
use super::{Block, Figure, Report};
use crate::ceiling::{Glance, Player};
use crate::exact::exactly;
use crate::online::{OnlineOptimum, Planned};
use crate::planner::{Plan, Purpose, Situation};
use crate::quantity::{counted, described, show};

pub const CAPTION: &str = "The power that our online policy chooses, against the energy that it may spend. In a chain, all other stores are half full.";
const SPENDABLE: &str = "energy that may be spent";
const POINTS: usize = 200;
/// So many values of a gain, and of a chain of harvests, get a curve.
const MOST_GAINS: usize = 4;
const MOST_HARVESTS: usize = 3;
const MOST_HOPS: usize = 4;

pub fn json(best: &OnlineOptimum) -> Value {
    json!({"verdict": best.verdict, "reason": best.reason, "long_run": best.long_run, "delivered": best.delivered, "ceiling": best.ceiling, "reached": best.reached})
}

pub fn report(best: &OnlineOptimum) -> Report {
    let span = match best.long_run {
        true => "per slot in the long run".into(),
        false => format!("on average in {}", counted(best.slots, "slot")),
    };
    let figure = match (&best.delivered, &best.ceiling) {
        (Some(delivered), _) => {
            Some(format!("the best online policy delivers {} {span}", show(delivered)))
        }
        (None, ceiling) => ceiling.as_ref().map(|ceiling| {
            format!("no online policy delivers more than {} {span}", bound(ceiling))
        }),
    };
    let reached = best.reached.map(|reached| {
        let gap = best.gap().map(|gap| {
            format!(
                ", which is within {}% of that",
                exactly(100.0 * gap).to_decimal(if gap < 0.01 { 1 } else { 2 }, Up)
            )
        });
        format!("estimated: ours delivers {}{}", with_margin(reached), gap.unwrap_or_default())
    });
    let mut lines = best.reason.clone().into_iter().chain(figure).chain(reached);
    Report {
        verdict: best.verdict,
        headline: lines.next().unwrap_or_default(),
        blocks: vec![Block::Lines(lines.collect())],
    }
}

/// A few values, from the least to the greatest.
fn shown(process: &Process, slot: usize, most: usize) -> Vec<f64> {
    let mut values: Vec<f64> = match process {
        Process::List(values) => vec![values[slot].to_f64()],
        Process::Markov { values, .. } => values.iter().map(|value| value.to_f64()).collect(),
        Process::Independent(Law::Exponential { mean }) => {
            [0.5, 1.0, 2.0, 4.0].map(|times| times * mean.to_f64()).into()
        }
        Process::Independent(Law::Uniform { low, high }) => {
            [0.25, 0.5, 0.75, 1.0].map(|share| low.to_f64() + share * (high - low).to_f64()).into()
        }
        Process::Independent(law) => {
            let atoms = law.atoms().0;
            let likeliest =
                atoms.iter().map(|(_, chance)| chance.upper.to_f64()).fold(0.0, f64::max);
            atoms
                .iter()
                .filter(|(_, chance)| chance.upper.to_f64() > 0.02 * likeliest)
                .map(|(value, _)| value.to_f64())
                .collect()
        }
    };
    values.sort_by(f64::total_cmp);
    values.dedup();
    let count = values.len().min(most);
    (0..count).map(|index| values[index * (values.len() - 1) / (count - 1).max(1)]).collect()
}

fn panels(plan: &Plan, hop: usize) -> Vec<Panel> {
    let (exact, float) = (&plan.model.exact, &plan.model.hops[hop]);
    let processes = &exact.nodes[hop].processes;
    let has_states = processes[HARVEST].states() > 1;
    let is_long_run = plan.model.purpose == Purpose::LongRun;
    // Under "end" the first slot knows no harvest yet.
    let slot = usize::from(has_states && exact.arrives == Arrives::End).min(exact.slots - 1);
    let top =
        float.capacity + if exact.arrives == Arrives::During { float.means[HARVEST] } else { 0.0 };
    let panel = |harvest: f64| {
        let curve = |(index, gain): (usize, f64)| {
            let choice = plan.choice(Situation { hop, slot, drawn: [harvest, gain] });
            let levels = (0..=POINTS).map(|point| top * point as f64 / POINTS as f64);
            let points =
                levels.map(|level| (level, choice.best(level) / exact.slot_length.to_f64()));
            Series::new(&format!("gain {}", described(gain)), Style::nth(index), points)
        };
        let whose =
            if exact.nodes.len() > 1 { format!("Hop {}: best", hop + 1) } else { "Best".into() };
        let when = if is_long_run { "the long run".into() } else { format!("slot {}", slot + 1) };
        let after = if has_states {
            format!(", after a harvest of {}", described(harvest))
        } else {
            String::new()
        };
        let has_circuit = !exact.nodes[hop].hop.circuit_power.is_zero();
        let power = if has_circuit { "mean power, with the circuit" } else { "power" };
        let gains = shown(&processes[GAIN], slot, MOST_GAINS);
        let series = gains.into_iter().enumerate().map(curve).collect();
        Panel::new(&format!("{whose} power in {when}{after}"), SPENDABLE, power, series)
    };
    shown(&processes[HARVEST], slot, if has_states { MOST_HARVESTS } else { 1 })
        .into_iter()
        .map(panel)
        .collect()
}

/// A hop's mean power for a few levels of its queue, or at a source that always has data of the next one.
fn chain_panel(player: &Player, hop: usize) -> Option<Panel> {
    let (usual, tops): (Vec<Glance>, Vec<[f64; 2]>) = player.usual().into_iter().unzip();
    let (length, slot) = (player.slot_length(), player.slots.map(|slots| slots / 2));
    let queue = (hop..usual.len()).take(2).find(|hop| usual[*hop].queue.is_finite());
    let curve = |(index, part): (usize, f64)| {
        let mut hops = usual.clone();
        queue.inspect(|queue| hops[*queue].queue = part * tops[*queue][1]);
        let whose = if queue == Some(hop) { "queue" } else { "next queue" };
        let label = queue
            .map_or("power".into(), |queue| format!("{whose} {}", described(hops[queue].queue)));
        let points = (0..=POINTS / 4).map(|point| {
            hops[hop].spendable = tops[hop][0] * point as f64 / (POINTS / 4) as f64;
            let (power, share) =
                player.answers(slot.unwrap_or(1) as f64 * length, &hops).ok()?[hop];
            Some((hops[hop].spendable, power * share.unwrap_or(1.0)))
        });
        Some(Series::new(&label, Style::nth(index), points.collect::<Option<Vec<_>>>()?))
    };
    let parts = if queue.is_some_and(|queue| tops[queue][1] > 0.0) {
        &[1.0, 0.5, 0.25, 0.0][..]
    } else {
        &[0.0]
    };
    let when = slot.map_or("the long run".into(), |slot| format!("slot {}", slot + 1));
    let title = format!("Hop {} in {when}, at gain {}", hop + 1, described(usual[hop].gain));
    let series = parts.iter().copied().enumerate().map(curve).collect::<Option<_>>()?;
    Some(Panel::new(&title, SPENDABLE, "mean power", series))
}

pub fn figure(best: &OnlineOptimum) -> Option<Figure> {
    let panels: Vec<_> = match best.policy.as_ref()? {
        Planned::Tables(plan) => {
            (0..plan.model.hops.len().min(MOST_HOPS)).flat_map(|hop| panels(plan, hop)).collect()
        }
        Planned::Planes(player) => (0..player.hops().min(MOST_HOPS))
            .map(|hop| chain_panel(player, hop))
            .collect::<Option<_>>()?,
    };
    Some(Figure::new(panels.len().min(3), panels))
}
