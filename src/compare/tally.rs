//! A point's figures as they add up over its runs, and doubts about them.

use std::collections::BTreeMap;

use hopcert_verify::{Interval, Number};

use super::OPTIMUM;
use super::point::{LevelFigures, Measure, PolicyFigures, SweepPoint, WorstRun};
use super::run::RunResult;
use super::warm_up::Memory;
use crate::online::OnlineOptimum;
use crate::online::regret::{BANDS, Band};
use crate::quantity::counted;
use crate::remarks::excerpt;
use crate::statistics::{Estimate, Moments, Quotient, Sample};
use crate::verdict::Verdict;

/// A mean is clearly not 0 at this many times its margin, so that chance alone hardly ever warns.
const CLEARLY: f64 = 1.6;
/// With fewer runs, chance too often looks like seeing ahead.
const RUNS_TO_ACCUSE: f64 = 10.0;

/// What a policy delivers, and its lead over the first.
#[derive(Clone, Default)]
struct Means {
    delivered: Moments,
    lead: Moments,
}

impl Means {
    fn add(&mut self, delivered: Sample, first: &mut Option<Sample>) {
        self.delivered.add(delivered);
        self.lead.add(delivered.minus(*first.get_or_insert(delivered)));
    }
}

#[derive(Clone, Default)]
struct PolicyTally {
    /// As the checker found them, and through the regret where there is one.
    plain: Means,
    by_regret: Means,
    worst: Option<WorstRun>,
    infeasible_runs: u64,
    first_infeasible_run: Option<u64>,
    cuts: u64,
    is_online: bool,
    drift: Moments,
    dropped: Moments,
    spilled: Moments,
    outage: Moments,
    delay: Quotient,
    /// Empty without a regret.
    bands: [Band; BANDS],
    saved: Moments,
    unexplained: Moments,
    memory: Memory,
    /// The first of its runs' own, with that run.
    warning: Option<(u64, String)>,
}

#[derive(Default)]
pub struct Tally {
    optimum: Option<Moments>,
    online_optimum: Option<Interval>,
    ceiling: Option<Interval>,
    is_random: bool,
    /// Whether the optimum was proved positive in some run.
    delivers: bool,
    undecided_runs: u64,
    dry_runs: u64,
    policies: Vec<PolicyTally>,
}

impl Tally {
    pub fn new(policies: usize, best: Option<&OnlineOptimum>, is_random: bool) -> Self {
        Self {
            online_optimum: best.and_then(|best| best.delivered.clone()),
            ceiling: best.and_then(|best| best.ceiling.clone()),
            is_random,
            policies: vec![PolicyTally::default(); policies],
            ..Self::default()
        }
    }

    pub fn add(&mut self, run: u64, result: &RunResult) {
        let optimum = result.optimum.as_ref().map(|best| &best.delivered);
        optimum.inspect(|best| self.optimum.get_or_insert_default().add((*best).into()));
        let optimum = optimum.filter(|best| best.lower.is_positive()).map(Sample::from);
        self.delivers |= optimum.is_some();
        let mut verdicts =
            result.policies.iter().chain(&result.optimum).map(|delivery| delivery.verdict);
        self.undecided_runs += u64::from(verdicts.any(|verdict| verdict == Verdict::Undecided));
        self.dry_runs += u64::from(result.is_dry);
        let [mut first, mut first_by_regret] = [None; 2];
        for (tally, delivery) in self.policies.iter_mut().zip(&result.policies) {
            let plain = Sample::from(&delivery.delivered);
            let mut delivered = plain;
            if let Some((regret, best)) = delivery.regret.as_ref().zip(self.online_optimum.as_ref())
            {
                // Without laws, what the checker found is the mean itself.
                if self.is_random {
                    delivered = Sample::from(best).minus(Sample::exact(regret.lost + regret.saved));
                }
                tally.saved.add(Sample::exact(regret.saved));
                tally.unexplained.add(Sample::exact(regret.unexplained));
                tally.memory.add(&regret.levels, regret.warm_up);
                tally.bands.iter_mut().zip(&regret.bands).for_each(|(all, own)| all.add(own));
            }
            tally.plain.add(plain, &mut first);
            tally.by_regret.add(delivered, &mut first_by_regret);
            if let Some(effects) = delivery.side_effects {
                tally.dropped.add(Sample::simulated(effects.dropped));
                tally.spilled.add(Sample::simulated(effects.spilled));
                effects.outage.inspect(|outage| tally.outage.add(Sample::simulated(*outage)));
                tally.delay.add([effects.waiting, plain.middle]);
            }
            tally.is_online |= delivery.is_online;
            if let (Some(drift), None) = (delivery.drift, &delivery.regret) {
                tally.drift.add(Sample::exact(drift));
            }
            tally.cuts += delivery.cuts;
            tally.warning = tally.warning.take().or_else(|| Some((run, delivery.warning.clone()?)));
            if let Some(ratio) = optimum.map(|best| share(plain.middle, best.middle))
                && tally.worst.is_none_or(|worst| ratio < worst.ratio)
            {
                tally.worst = Some(WorstRun { run, ratio });
            }
            if delivery.verdict == Verdict::Infeasible {
                tally.infeasible_runs += 1;
                tally.first_infeasible_run.get_or_insert(run);
            }
        }
    }

    fn width(&self) -> f64 {
        let best = self.online_optimum.as_ref().map(Estimate::of_enclosure);
        best.map_or(0.0, |best| best.high - best.low + 1e-9 * best.mean)
    }

    /// Whether it delivers more than its regret allows, by enough to matter.
    fn sees_ahead(&self, tally: &PolicyTally) -> bool {
        let [more, plain] =
            [&tally.unexplained, &tally.plain.delivered].map(|own| own.estimate(true));
        tally.unexplained.count() >= RUNS_TO_ACCUSE
            && tally.unexplained.has_spread()
            && more.mean > (CLEARLY * more.margin()).max(plain.margin() / 4.0) + self.width()
    }

    /// The means that are shown. Those through the regret hold only where no policy sees ahead.
    fn shown<'a>(&self, tally: &'a PolicyTally) -> [&'a Moments; 2] {
        let [own, first] = [tally, &self.policies[0]].map(|tally| self.sees_ahead(tally));
        let means = |is_plain: bool| if is_plain { &tally.plain } else { &tally.by_regret };
        [&means(own).delivered, &means(own || first).lead]
    }

    fn regret(&self, tally: &PolicyTally) -> Option<Estimate> {
        let best = self.online_optimum.as_ref().filter(|_| tally.is_online)?;
        Some(Estimate::of_enclosure(best).minus(self.shown(tally)[0].estimate(self.is_random)))
    }

    /// Where so many runs are too few. `has_spread` is whether some law has.
    pub fn sampling_doubts(&self, names: &[&str], has_spread: bool) -> Vec<String> {
        let policies = || names.iter().zip(&self.policies);
        // The best online policy's regret has no spread, and rightly so.
        let means = policies()
            .map(|(name, tally)| (quoted(name), &tally.plain.delivered, self.shown(tally)[0]));
        let means = self.optimum.iter().map(|best| (quoted(OPTIMUM), best, best)).chain(means);
        let leads = policies().skip(1).map(|(name, tally)| {
            let lead = self.shown(tally)[1];
            (format!("the lead of {}", quoted(name)), lead, lead)
        });
        let mut doubts = Vec::new();
        for figures in [means.collect::<Vec<_>>(), leads.collect()] {
            let named = |is_doubtful: fn(&Moments, &Moments) -> bool| {
                let doubtful = figures.iter().filter(|(_, plain, used)| is_doubtful(plain, used));
                Some(doubtful.map(|(name, ..)| &**name).collect::<Vec<_>>().join(", "))
                    .filter(|names| !names.is_empty())
            };
            doubts.extend(named(|plain, _| !plain.has_spread()).filter(|_| has_spread).map(|names| format!("the runs show no spread for {names}, although a law has some; the interval cannot be trusted if a rare event was missed")));
            doubts.extend(named(|_, used| used.is_too_skewed()).map(|names| format!("a few runs weigh so much for {names} that the interval cannot be trusted; take more runs")));
        }
        doubts
    }

    /// The losses whose intervals lean on a few runs.
    fn rare_losses(tally: &PolicyTally) -> Vec<Measure> {
        let losses = [
            (Measure::Dropped, &tally.dropped),
            (Measure::Spilled, &tally.spilled),
            (Measure::Outage, &tally.outage),
        ];
        losses.into_iter().filter_map(|(name, lost)| lost.is_too_skewed().then_some(name)).collect()
    }

    /// Where a policy's figures are not what they seem, however many runs there are.
    pub fn doubts(&self, names: &[&str]) -> Vec<String> {
        let mut doubts = Vec::from_iter((self.dry_runs > 0).then(|| {
            format!("in {} a node runs dry or misses its reserve even if it sends nothing; such a run counts with its outage, and with nothing delivered", counted(self.dry_runs as usize, "run"))
        }));
        let bounds = self.optimum.as_ref().zip(self.ceiling.as_ref());
        let is_loose = bounds.is_some_and(|(optimum, ceiling)| {
            let high = optimum.estimate(self.is_random).high;
            self.is_random && self.online_optimum.is_none() && ceiling.upper.to_f64() > high
        });
        doubts.extend(is_loose.then(|| "the ceiling lies above the mean of the offline optimum, which is then the better yardstick; a smaller tolerance may lower it".into()));
        for (name, tally) in names.iter().map(|name| quoted(name)).zip(&self.policies) {
            let own = tally.warning.iter();
            doubts.extend(own.map(|(run, warning)| format!("{name} in run {run}: {warning}")));
            let more = "so this is not yet its long run, and the interval cannot be trusted; take more slots";
            let [saved, drift, plain] =
                [&tally.saved, &tally.drift, &tally.plain.delivered].map(|own| own.estimate(true));
            if tally.drift.count() >= RUNS_TO_ACCUSE
                && drift.mean.abs() > CLEARLY * drift.margin() + 1e-3 * plain.mean
            {
                let change = if drift.mean > 0.0 { "rising" } else { "falling" };
                doubts.push(format!(
                    "what {name} delivers is still {change} after the warm-up, {more}"
                ));
            }
            let Some(regret) = self.regret(tally) else {
                let is_above =
                    |ceiling: &Interval| tally.is_online && plain.low > ceiling.upper.to_f64();
                doubts.extend(self.ceiling.as_ref().is_some_and(is_above).then(|| format!("{name} delivers more than the ceiling, which no online policy can: it sees ahead, or its runs are too short or too few")));
                continue;
            };
            if saved.mean.abs() > CLEARLY * saved.margin() + self.width() {
                let change = if saved.mean > 0.0 { "filling" } else { "draining" };
                doubts.push(format!(
                    "under {name} the battery is still {change} after the warm-up, {more}"
                ));
            } else if tally.memory.outlasts_the_warm_up() {
                doubts.push(format!("under {name} the battery changes too slowly to forget its start in the warm-up, {more}"));
            }
            if self.sees_ahead(tally) {
                doubts.push(format!("{name} delivers more than its regret allows, so it may be seeing ahead; its figures are the plain means of its runs"));
            } else if regret.high < 0.0 {
                doubts.push(format!("the regret of {name} lies below 0, which no online policy's can: it sees ahead, or its runs are too short or too few"));
            }
        }
        doubts
    }

    pub fn finish(self, parameters: BTreeMap<String, Number>, names: &[&str]) -> SweepPoint {
        let plain =
            self.optimum.as_ref().map_or(Estimate::NONE, |best| best.estimate(self.is_random));
        // Unlucky runs may put the offline optimum below the online one, which it is not.
        let floor =
            self.online_optimum.as_ref().filter(|_| self.is_random && self.optimum.is_some());
        let optimum = floor.map_or(plain, |floor| plain.at_least(Estimate::of_enclosure(floor)));
        let policies = self.policies.iter().zip(names).enumerate().map(|(index, (tally, name))| {
            let [delivered, lead] = self.shown(tally).map(|means| means.estimate(self.is_random));
            let best = self.online_optimum.as_ref().filter(|_| tally.is_online);
            let (regret, own) = (self.regret(tally), tally.plain.delivered.estimate(false));
            let is_ahead = regret.is_some_and(|regret| regret.high < 0.0) || self.sees_ahead(tally);
            let most = if is_ahead { f64::INFINITY } else { 1.0 };
            let ceiling = self
                .ceiling
                .as_ref()
                .filter(|ceiling| tally.is_online && best.is_none() && ceiling.upper.is_positive());
            let is_whole = tally.dropped.count() == tally.plain.delivered.count();
            let reported =
                |own: Estimate| is_whole.then(|| Estimate { low: own.low.max(0.0), ..own });
            let loss = |lost: &Moments| reported(lost.estimate(self.is_random));
            PolicyFigures {
                dropped: loss(&tally.dropped),
                spilled: loss(&tally.spilled),
                delay: tally.delay.estimate(self.is_random).and_then(reported),
                outage: loss(&tally.outage).filter(|_| tally.outage.count() > 0.0),
                rare: Self::rare_losses(tally),
                name: name.to_string(),
                delivered,
                ratio: self.delivers.then(|| share(own.mean, plain.mean)),
                lead: (index > 0).then_some(lead),
                worst: tally.worst,
                infeasible_runs: tally.infeasible_runs,
                first_infeasible_run: tally.first_infeasible_run,
                cuts: tally.cuts,
                regret,
                online_ratio: best
                    .filter(|best| best.lower.is_positive())
                    .map(|best| (delivered.mean / best.midpoint().to_f64()).min(most))
                    .or(ceiling.map(|ceiling| own.mean / ceiling.upper.to_f64())),
                by_level: by_level(&tally.bands),
            }
        });
        SweepPoint {
            parameters,
            optimum,
            undecided_runs: self.undecided_runs,
            dry_runs: self.dry_runs,
            policies: policies.collect(),
            online_optimum: self.online_optimum.clone(),
            online_ceiling: self.ceiling.clone(),
        }
    }
}

fn quoted(name: &str) -> String {
    format!("`{}`", excerpt(name))
}

fn by_level(bands: &[Band]) -> Vec<LevelFigures> {
    let all: u64 = bands.iter().map(|band| band.slots).sum();
    let means = |band: &Band| {
        let [level, power, best_power, regret] =
            [band.level, band.power, band.best_power, band.regret]
                .map(|sum| sum / band.slots as f64);
        LevelFigures {
            level,
            share: band.slots as f64 / all as f64,
            power,
            best_power,
            regret: regret.max(0.0),
        }
    };
    bands.iter().filter(|band| band.slots > 0).map(means).collect()
}

/// The middle of a policy's enclosure can lie above the optimum's, though no policy beats that.
fn share(delivered: f64, optimum: f64) -> f64 {
    (delivered / optimum).min(1.0)
}
