//! One slot's best sending against some planes, by the dual simplex method.
//!
//! The variables are what the stores are worth afterwards, their levels then, the data that each hop
//! sends, and its share if the link has shares. Planes and tangents to the rates enter as they are
//! violated. Every basis on the way is a witness, so a stalled solve costs only width.

use hopcert_verify::ceiling::certificate::{Mix, Witness};

use super::envelope::Envelope;
use super::model::Segment;
use crate::slots::float_rate::SlotRate;

/// By how much a limit, a plane and a rate may be passed.
const LIMIT_ERROR: f64 = 1e-8;
const PLANE_ERROR: f64 = 1e-6;
const RATE_ERROR: f64 = 1e-5;
const LEAST_PIVOT: f64 = 1e-8;
pub const LEAST_SHARE: f64 = 1e-9;
const MOST_PIVOTS: usize = 300;
/// After so many pivots, the inverse is not trusted.
const STALE: usize = 1000;
/// The weights of a mix add up to about this.
const WEIGHTS: f64 = 65536.0;
/// So many planes that were lowest of late are tried before all are scanned.
const RECENT: usize = 12;

#[derive(Clone, Copy)]
enum Row {
    Plane(usize),
    /// A store's level is at most its capacity, and at least 0.
    Top(usize),
    Floor(usize),
    /// A hop radiates nothing below 0, and sends no more than it holds and receives.
    Battery(usize),
    Queue(usize),
    /// A store-and-forward relay sends no more than it holds.
    Held(usize),
    /// It sends at most `profit` × its share + `price` × what it radiates.
    Tangent {
        hop: usize,
        price: f64,
        profit: f64,
    },
    /// It sends at least 0, and less than it ever could. The latter only gives the first basis.
    Idle(usize),
    Most(usize),
    /// Its share is at most 1 and at least 0, and leaves time for the hop before.
    On(usize),
    Off(usize),
    Turns(usize),
}

#[derive(Clone, Default)]
pub struct Basis {
    rows: Vec<Row>,
    /// For each row, its dual and then its column of the inverse.
    table: Vec<f64>,
    pivots: usize,
}

impl Basis {
    pub fn copy(&mut self, other: &Self) {
        self.rows.clone_from(&other.rows);
        self.table.clone_from(&other.table);
        self.pivots = other.pivots;
    }
}

pub struct Simplex<'a> {
    segment: &'a Segment,
    planes: &'a Envelope,
    /// Empty if nothing is sent.
    rates: Vec<SlotRate<'a>>,
    levels: Vec<f64>,
    most: Vec<f64>,
    pub basis: Basis,
    point: Vec<f64>,
    entering: Vec<(usize, f64)>,
    parts: Vec<f64>,
    recent: Vec<usize>,
    /// By how much more than usual a plane or a rate may be passed.
    pub error: f64,
    pub work: usize,
}

/// What a radio that is on throughout earns, where data is worth 1.
pub fn profit(rate: SlotRate<'_>, price: f64) -> f64 {
    let energy = rate.demand(price);
    rate.data(energy) - price * energy
}

impl<'a> Simplex<'a> {
    pub fn new(segment: &'a Segment, planes: &'a Envelope) -> Self {
        let (rates, levels, most, basis, point, entering, parts, recent, error, work) =
            Default::default();
        Self {
            segment,
            planes,
            rates,
            levels,
            most,
            basis,
            point,
            entering,
            parts,
            recent,
            error,
            work,
        }
    }

    /// The places of the first hop's data and share among the variables, and how many those are.
    fn layout(&self) -> [usize; 3] {
        let (data, hops) = (1 + self.segment.units.len(), self.rates.len());
        [data, data + hops, data + hops + if self.segment.has_shares { hops } else { 0 }]
    }

    /// The data that a hop sends, and its share.
    pub fn sending(&self, hop: usize) -> [f64; 2] {
        let [data, shares, _] = self.layout();
        [self.point[data + hop], self.point.get(shares + hop).copied().unwrap_or(1.0)]
    }

    /// Finds the best sending. It goes on from the last basis if that was for the same planes and, where
    /// there are shares, for gains that were no lower.
    pub fn send(&mut self, planes: &'a Envelope, levels: &[f64], gains: impl Iterator<Item = f64>) {
        let segment = self.segment;
        self.rates.clear();
        self.rates.extend(gains.enumerate().map(|(hop, gain)| segment.rate(hop, gain)));
        self.most.clear();
        self.most.extend(
            self.rates.iter().zip(levels).map(|(rate, level)| 1.0 + 2.0 * rate.data(*level)),
        );
        levels.clone_into(&mut self.levels);
        let mut is_stale = !std::ptr::eq(planes, self.planes)
            || self.basis.rows.is_empty()
            || self.basis.pivots > STALE;
        for row in self.basis.rows.iter_mut().filter(|_| !segment.has_shares) {
            if let Row::Tangent { hop, price, profit: own } = row {
                *own = profit(self.rates[*hop], *price);
                is_stale |= !own.is_finite();
            }
        }
        if is_stale {
            self.restart(planes, &[]);
        }
        self.solve();
    }

    /// The mix that gives the lowest plane of these slopes above the envelope.
    pub fn close(&mut self, planes: &'a Envelope, slopes: &[f64]) -> Mix {
        self.levels = self.segment.capacities.iter().map(|capacity| capacity / 2.0).collect();
        self.restart(planes, slopes);
        self.solve();
        self.mix().0
    }

    /// The basis of one plane and each variable's bound. `costs` are those of the levels.
    fn restart(&mut self, planes: &'a Envelope, costs: &[f64]) {
        if !std::ptr::eq(planes, self.planes) {
            self.recent.clear();
        }
        let ([data, _, size], hops) = (self.layout(), self.rates.len());
        let (first, Basis { rows, table, pivots }) =
            (planes.lowest(&self.levels).0, &mut self.basis);
        (self.planes, *pivots, self.work) = (planes, 0, self.work + planes.scan_work());
        *table = vec![0.0; size * (size + 1)];
        *rows = vec![Row::Plane(first)];
        table[..2].fill(1.0);
        for (store, slope) in planes.slopes(first).iter().enumerate() {
            let gain = slope - costs.get(store).unwrap_or(&0.0);
            let (row, sign) =
                if gain >= 0.0 { (Row::Top(store), 1.0) } else { (Row::Floor(store), -1.0) };
            let own = &mut table[(1 + store) * (size + 1)..];
            (own[0], own[1], own[2 + store]) = (sign * gain, sign * slope, sign);
            rows.push(row);
        }
        for place in data..size {
            let own = &mut table[place * (size + 1)..];
            (own[0], own[1 + place]) = (f64::from(place + 1 == data + hops), 1.0);
            rows.push(if place < data + hops {
                Row::Most(place - data)
            } else {
                Row::On(place - data - hops)
            });
        }
    }

    fn right(&self, row: Row) -> f64 {
        let Segment { chain, capacities, has_shares, .. } = self.segment;
        match row {
            Row::Plane(plane) => self.planes.height(plane),
            Row::Top(store) if self.rates.is_empty() => capacities[store],
            Row::Top(store) => {
                capacities[store].min(self.levels[store] + self.most.iter().sum::<f64>())
            }
            Row::Battery(hop) => self.levels[hop],
            Row::Queue(hop) | Row::Held(hop) => {
                chain.queue(hop).map_or(0.0, |store| self.levels[store])
            }
            Row::Tangent { hop, price, profit } => {
                price * self.levels[hop] + if *has_shares { 0.0 } else { profit }
            }
            Row::Most(hop) => self.most[hop],
            Row::On(_) | Row::Turns(_) => 1.0,
            Row::Floor(_) | Row::Idle(_) | Row::Off(_) => 0.0,
        }
    }

    /// Puts the row's coefficients into `entering`.
    fn left(&mut self, row: Row) {
        let ([data, shares, size], segment) = (self.layout(), self.segment);
        let (terms, circuit) = (&mut self.entering, |hop: usize| segment.rates[hop].circuit_power);
        terms.clear();
        match row {
            Row::Plane(plane) => {
                let slopes = self.planes.slopes(plane).iter().map(|slope| -slope);
                terms.extend([1.0].into_iter().chain(slopes).enumerate());
            }
            Row::Top(store) => terms.push((1 + store, 1.0)),
            Row::Floor(store) => terms.push((1 + store, -1.0)),
            Row::Battery(hop) => terms.extend([(1 + hop, 1.0), (shares + hop, circuit(hop))]),
            Row::Queue(hop) => {
                terms.extend(segment.chain.queue(hop).map(|store| (1 + store, 1.0)));
                terms.push((data + hop, 1.0));
                terms.extend((hop > 0).then_some((data + hop - 1, -1.0)));
            }
            Row::Tangent { hop, price, profit } => terms.extend([
                (data + hop, 1.0),
                (1 + hop, price),
                (shares + hop, price * circuit(hop) - profit),
            ]),
            Row::Idle(hop) => terms.push((data + hop, -1.0)),
            Row::Most(hop) | Row::Held(hop) => terms.push((data + hop, 1.0)),
            Row::On(hop) => terms.push((shares + hop, 1.0)),
            Row::Off(hop) => terms.push((shares + hop, -1.0)),
            Row::Turns(hop) => terms.extend([(shares + hop, 1.0), (shares + hop - 1, 1.0)]),
        }
        terms.retain(|(place, _)| *place < size);
    }

    /// The most violated limit, or else tangent, or else plane.
    fn violated(&mut self) -> Option<Row> {
        let (chain, kept) = (&self.segment.chain, &self.point[1..=self.levels.len()]);
        let mut worst = (LIMIT_ERROR, None);
        let test = |worst: &mut (f64, Option<Row>), excess: f64, row: Row| {
            if excess > worst.0 {
                *worst = (excess, Some(row));
            }
        };
        for (store, level) in kept.iter().enumerate() {
            test(&mut worst, level - self.segment.capacities[store], Row::Top(store));
            test(&mut worst, -level, Row::Floor(store));
        }
        let radiated = |hop: usize| {
            self.levels[hop] - kept[hop] - self.rates[hop].circuit_energy() * self.sending(hop)[1]
        };
        for hop in 0..self.rates.len() {
            let ([data, share], before) =
                (self.sending(hop), if hop > 0 { self.sending(hop - 1) } else { [0.0; 2] });
            let queued = chain
                .queue(hop)
                .map_or(0.0, |store| kept[store] + data - before[0] - self.levels[store]);
            let overlap =
                if chain.half_duplex.contains(&hop) { share + before[1] - 1.0 } else { 0.0 };
            for (excess, row) in [
                (-radiated(hop), Row::Battery(hop)),
                (queued, Row::Queue(hop)),
                (-data, Row::Idle(hop)),
                (share - 1.0, Row::On(hop)),
                (-share, Row::Off(hop)),
                (overlap, Row::Turns(hop)),
            ] {
                test(&mut worst, excess, row);
            }
        }
        for &hop in chain.store_and_forward.iter().filter(|_| !self.rates.is_empty()) {
            test(&mut worst, self.sending(hop)[0] - self.right(Row::Held(hop)), Row::Held(hop));
        }
        if worst.1.is_some() {
            return worst.1;
        }
        worst.0 = RATE_ERROR + self.error;
        for (hop, rate) in self.rates.iter().enumerate() {
            let [data, share] = self.sending(hop);
            let power = radiated(hop).max(0.0) / share.max(LEAST_SHARE);
            let price = if power < rate.most_energy() { rate.slope(power) } else { 0.0 };
            let profit = rate.data(power) - price * power;
            let excess = data - share * profit - price * radiated(hop);
            test(&mut worst, excess, Row::Tangent { hop, price, profit });
        }
        let passes = |plane: usize| self.point[0] - self.planes.at(plane, kept);
        worst.0 = worst.0.max(PLANE_ERROR);
        self.recent.iter().for_each(|plane| test(&mut worst, passes(*plane), Row::Plane(*plane)));
        if worst.1.is_some() {
            return worst.1;
        }
        let (lowest, value) = self.planes.lowest(kept);
        self.work += self.planes.scan_work();
        (self.point[0] - value > PLANE_ERROR + self.error).then(|| {
            self.recent.truncate(RECENT - 1);
            self.recent.insert(0, lowest);
            Row::Plane(lowest)
        })
    }

    fn solve(&mut self) {
        let size = self.layout()[2];
        for _ in 0..MOST_PIVOTS {
            self.work += 100 + 50 * self.rates.len() + 2 * size * size;
            self.point.clear();
            self.point.resize(size, 0.0);
            for (row, own) in self.basis.rows.iter().zip(self.basis.table.chunks_exact(size + 1)) {
                let right = self.right(*row);
                self.point.iter_mut().zip(&own[1..]).for_each(|(sum, entry)| *sum += entry * right);
            }
            let Some(entering) = self.violated() else { return };
            self.left(entering);
            let Basis { rows, table, pivots } = &mut self.basis;
            self.parts.clear();
            self.parts.extend(table.chunks_exact(size + 1).map(|own| {
                self.entering.iter().map(|(place, factor)| own[1 + place] * factor).sum::<f64>()
            }));
            // Harris's ratio test: of the near ties, the largest pivot.
            let (parts, dual) = (&self.parts, |row: usize| table[row * (size + 1)]);
            let candidates = || (0..size).filter(|row| parts[*row] > LEAST_PIVOT);
            let limit = candidates()
                .map(|row| (dual(row) + 1e-10) / parts[row])
                .fold(f64::INFINITY, f64::min);
            let Some(leaving) = candidates()
                .filter(|row| dual(*row) <= limit * parts[*row])
                .max_by(|a, b| parts[*a].total_cmp(&parts[*b]))
            else {
                break;
            };
            let (before, rest) = table.split_at_mut(leaving * (size + 1));
            let (pivot, after) = rest.split_at_mut(size + 1);
            let scale = 1.0 / parts[leaving];
            pivot.iter_mut().for_each(|entry| *entry *= scale);
            let others = before.chunks_exact_mut(size + 1).chain(after.chunks_exact_mut(size + 1));
            for (own, part) in others.zip(parts[..leaving].iter().chain(&parts[leaving + 1..])) {
                own.iter_mut().zip(&*pivot).for_each(|(entry, taken)| *entry -= part * taken);
                own[0] = own[0].max(0.0);
            }
            (rows[leaving], *pivots) = (entering, *pivots + 1);
        }
        self.basis.pivots += STALE;
    }

    fn duals(&self) -> impl Iterator<Item = (Row, f64)> {
        let Basis { rows, table, .. } = &self.basis;
        rows.iter()
            .copied()
            .zip(table.iter().copied().step_by(rows.len() + 1))
            .filter(|(_, dual)| *dual > 0.0)
    }

    /// The mix in whole weights, and for each store what that rounding adds to its slope.
    fn mix(&self) -> (Mix, Vec<f64>) {
        let planes = || {
            self.duals().filter_map(|(row, dual)| {
                if let Row::Plane(plane) = row { Some((plane, dual)) } else { None }
            })
        };
        let whole = |dual: f64| (dual.min(1.0) * WEIGHTS).round();
        let (total, mut shifts) =
            (planes().map(|(_, dual)| whole(dual)).sum::<f64>(), vec![0.0; self.levels.len()]);
        let mut mix = Mix::new();
        for (plane, dual) in planes() {
            shifts
                .iter_mut()
                .zip(self.planes.slopes(plane))
                .for_each(|(shift, slope)| *shift += (whole(dual) / total.max(1.0) - dual) * slope);
            mix.extend(
                (whole(dual) > 0.0).then_some((self.planes.indices[plane], whole(dual) as u32)),
            );
        }
        match mix[..] {
            [] => (vec![(self.planes.indices[0], 1)], shifts),
            [(only, _)] => (vec![(only, 1)], shifts),
            _ => (mix, shifts),
        }
    }

    pub fn witness(&self) -> Witness {
        let (Segment { chain, counts, .. }, (mix, mut prices)) = (self.segment, self.mix());
        let (stores, mut margins) = (prices.len(), vec![0.0; self.rates.len()]);
        prices.resize(stores + chain.half_duplex.len(), 0.0);
        for (row, dual) in self.duals() {
            match row {
                Row::Battery(hop) => prices[hop] += dual,
                Row::Queue(hop) => {
                    chain.queue(hop).into_iter().for_each(|store| prices[store] += dual)
                }
                Row::Tangent { hop, price, .. } => {
                    (prices[hop], margins[hop]) = (prices[hop] + dual * price, margins[hop] + dual)
                }
                Row::Turns(hop) => {
                    prices[stores + chain.half_duplex.partition_point(|relay| *relay < hop)] += dual
                }
                _ => {}
            }
        }
        for &hop in &chain.peaked {
            let rate = self.rates[hop];
            prices.push(margins[hop] * rate.slope(rate.most_energy()) - prices[hop]);
        }
        for &relay in &chain.store_and_forward {
            let is_held = |(row, _): &(Row, f64)| matches!(row, Row::Held(hop) if *hop == relay);
            prices.push(self.duals().filter(is_held).map(|(_, dual)| dual).sum());
        }
        // Free energy would pay without limit.
        let least = |place: usize| u64::from(place < self.rates.len());
        let counted = prices.iter().map(|price| (price * counts - 1e-3).ceil() as u64);
        (counted.enumerate().map(|(place, count)| count.max(least(place))).collect(), mix)
    }
}
