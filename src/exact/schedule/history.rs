//! What a schedule does to a store over time, in floats, for figures and statistics.

use hopcert_verify::Number;
use hopcert_verify::certificate::Step;
use hopcert_verify::curve::Curve;
use hopcert_verify::losses::Stretches;
use hopcert_verify::scenario::Hop;
use hopcert_verify::width::total;

use super::steps::with_starts;
use crate::exact::count;
use crate::store::Store;

const FORMULA_SAMPLES: usize = 600;

/// A time, and a total by then.
type Point = (f64, f64);

pub fn curve_points(curve: &Curve, end: &Number) -> Vec<Point> {
    match curve {
        Curve::Polyline(line) => {
            let inside = line
                .points()
                .iter()
                .take_while(|point| &point.time < end)
                .map(|point| (point.time.to_f64(), point.total.to_f64()));
            inside.chain([(end.to_f64(), line.before(end).to_f64())]).collect()
        }
        Curve::Formula(formula) => {
            let samples = (0..=FORMULA_SAMPLES)
                .filter_map(|index| formula.sample(&(end * count(index) / count(FORMULA_SAMPLES))));
            [(0.0, 0.0)]
                .into_iter()
                .chain(samples.map(|sample| (sample.time.to_f64(), sample.value.lower.to_f64())))
                .collect()
        }
    }
}

pub fn running_total(steps: &[Step], flow: impl Fn(&Step) -> Number) -> Vec<Point> {
    let totals = with_starts(steps).scan(0.0, |total, (start, step)| {
        *total += flow(step).to_f64() * (&step.until - start).to_f64();
        Some((step.until.to_f64(), *total))
    });
    [(0.0, 0.0)].into_iter().chain(totals).collect()
}

/// A store at one instant.
#[derive(Clone, Copy, Default)]
pub struct StoreState {
    pub time: f64,
    pub drawn: f64,
    pub level: f64,
    pub spilled: f64,
    /// So far, by a real battery: through its efficiencies, and through its leak.
    pub lost: f64,
    pub leaked: f64,
}

/// As [`battery_states`], for the hop's queue.
pub fn queue_states(hop: &Hop, arrivals: &Curve, steps: &[Step]) -> Vec<StoreState> {
    store_states(Store::queue(hop, Number::to_f64), arrivals, steps, Step::mean_rate)
}

/// The hop's battery at the corners of its harvest and of what is drawn, and where it becomes full. It
/// is linear in between. A real one stays at its floor while it is dry.
pub fn battery_states(hop: &Hop, steps: &[Step]) -> Vec<StoreState> {
    let flow = |step: &Step| step.mean_draw(&hop.circuit_power);
    let mut store = Store::battery(hop, Number::to_f64);
    let Some((losses, harvest)) = hop.losses.as_deref().zip(hop.energy.polyline()) else {
        return store_states(store, &hop.energy, steps, flow);
    };
    let charge = losses.charge_efficiency.to_f64();
    let (mut stretches, mut now, mut states) =
        (Stretches::new(harvest, losses), StoreState::default(), Vec::new());
    let mut initial = losses.initial.to_f64();
    for step in steps {
        let flow = flow(step).to_f64();
        while let Some(stretch) = stretches.next_until(&step.until) {
            stretch.leak.inspect(|leak| store.leak(|level| level * leak.kept.to_f64()));
            let [lump, surplus, duration] =
                [&stretch.lump, &stretch.surplus, &stretch.duration].map(Number::to_f64);
            now.leaked += now.level - store.level;
            now.lost += (lump - std::mem::take(&mut initial)) * (1.0 / charge - 1.0);
            store.lump(lump / charge);
            states.push(StoreState { level: store.level, spilled: store.spilled, ..now });
            let net = surplus - flow * duration;
            store.flow(surplus, flow * duration);
            store.cancel_debt();
            let (time, drawn) = (stretches.time.to_f64(), now.drawn + flow * duration);
            let lost = now.lost + net - store.stored(net);
            now =
                StoreState { time, drawn, level: store.level, spilled: store.spilled, lost, ..now };
            states.push(now);
        }
    }
    states
}

fn store_states(
    mut store: Store<f64>,
    supply: &Curve,
    steps: &[Step],
    flow: impl Fn(&Step) -> Number,
) -> Vec<StoreState> {
    let Some(end) = steps.last().map(|step| &step.until) else { return Vec::new() };
    let (drawn, mut offered) = (running_total(steps, flow), 0.0);
    let mut corners = curve_points(supply, end).into_iter().peekable();
    let mut states = vec![StoreState::default()];
    for (step, span) in steps.iter().zip(drawn.windows(2)) {
        let [(start, first), (until, last)] = [span[0], span[1]];
        let inside = std::iter::from_fn(|| corners.next_if(|(time, _)| *time < until));
        for (time, arrived) in inside.chain([(until, total(supply, &step.until).to_f64())]) {
            let drawn = first + (last - first) * (time - start) / (until - start);
            let before = states[states.len() - 1];
            let amount = arrived - std::mem::replace(&mut offered, arrived);
            if time == before.time {
                store.lump(amount)
            } else {
                store.flow(amount, drawn - before.drawn)
            }
            let Store { level, spilled, .. } = store;
            if spilled > before.spilled && before.level < level {
                let part =
                    (level - before.level) / (level - before.level + spilled - before.spilled);
                let between = |from: f64, to: f64| from + part * (to - from);
                states.push(StoreState {
                    time: between(before.time, time),
                    drawn: between(before.drawn, drawn),
                    level,
                    ..before
                });
            }
            states.push(StoreState { time, drawn, level, spilled, ..before });
        }
    }
    states
}
