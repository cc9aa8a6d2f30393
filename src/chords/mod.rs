//! Chords of a curve, moved by a proved distance to lie under it and over it.

pub mod chord_store;
pub mod discretize;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::{Point, Polyline};
use hopcert_verify::formula::{Cell, Formula, Sample};

use crate::exact::{Attempt, Factor, Failure, count};
use crate::limits;

/// A cell is drawn this much further below its chord than its proved sag. The room to spare lets
/// the checker, which cuts time at other places, prove the same.
const SAG_MARGIN: Factor = Factor::two_to(-3);
/// An inexact value is lowered by this many widths of its enclosure, and by this fraction of
/// itself, so that the checker's own enclosure lies above it.
const ENCLOSURE_WIDTHS: Factor = Factor::two_to(2);
const VALUE_MARGIN: Factor = Factor::two_to(-54);
/// Bits of a chord's ends. Sums of them still fit in machine words.
const END_BITS: u32 = 50;
/// Enclosures of slopes are less sharp than those of values.
const SLOPE_BITS: u32 = 40;
const SLOPE_MARGIN: Factor = Factor::two_to(-(SLOPE_BITS as i32));
/// Errors only steer the splitting, so a few bits of them do.
const ERROR_BITS: u32 = 20;
/// By how much the error grows each time that the cells run out.
const COARSENING: Factor = Factor::two_to(6);
/// The margin around a time in focus, as a fraction of all the time.
const FOCUS_MARGIN: Factor = Factor::two_to(-7);
/// A curve that grows by more than this after its first cell counts as exponential.
const EXPONENTIAL_GROWTH: Factor = Factor::two_to(24);
/// Values below this fraction of the curve's size are followed absolutely, not relatively.
const SMALL_VALUES: Factor = Factor::two_to(-4);
/// Enclosures tell times apart to about 60 bits, so a cell shorter than this fraction of its
/// start is no better.
const SHORTEST_CELL: Factor = Factor::two_to(-56);

/// Straight lines under and over a curve on one cell, each given by its values at the two ends.
pub struct Chord {
    pub(super) end: Number,
    pub(super) under: [Number; 2],
    pub(super) over: [Number; 2],
    /// A lower bound on the curve's slope, not below 0.
    pub(super) least_inflow: Number,
}

impl Chord {
    fn error(&self) -> Number {
        (&self.over[0] - &self.under[0]).max(&self.over[1] - &self.under[1])
    }

    /// `under` may go below zero, which no polyline can. A line from the start at the least
    /// slope lies under the curve too.
    fn new(
        end: Number,
        length: &Number,
        under: [Number; 2],
        over: [Number; 2],
        start: Option<Number>,
        least_inflow: Number,
    ) -> Self {
        let under = match start {
            _ if !under.iter().any(Number::is_negative) => under,
            Some(start) => [start.clone(), (start + &least_inflow * length).shortened(Down)],
            None => Default::default(),
        };
        Self { end, under, over, least_inflow }
    }

    fn of_formula(cell: &Cell, start: &Sample, end: &Sample) -> Self {
        let floor = |sample: &Sample| match sample.value.exact() {
            Some(exact) => exact.clone(),
            None => VALUE_MARGIN
                .taken_from(&(&sample.value.lower - ENCLOSURE_WIDTHS.of(&sample.value.width())))
                .shortened(Down),
        };
        let lowered = |sample: &Sample| match cell.sag.is_zero() {
            true => floor(sample),
            false => (floor(sample) - SAG_MARGIN.added_to(&cell.sag)).rounded(END_BITS, Down),
        };
        let raised = |sample: &Sample| (&sample.value.upper + &cell.bulge).shortened(Up);
        let slope = cell.slope.as_ref().filter(|slope| !slope.lower.is_negative());
        let least_inflow = slope.map_or(Number::ZERO, |slope| match slope.exact() {
            Some(exact) => exact.clone(),
            None => SLOPE_MARGIN.taken_from(&slope.lower).rounded(SLOPE_BITS, Down),
        });
        let rising_from = slope.map(|_| floor(start)).filter(|value| !value.is_negative());
        let (under, over) = ([start, end].map(lowered), [start, end].map(raised));
        Self::new(end.time.clone(), &cell.length, under, over, rising_from, least_inflow)
    }

    fn of_polyline(line: &Polyline, start: &Number, end: &Number) -> Self {
        let opening = if start.is_zero() { line.after(start) } else { line.before(start) };
        let first = Point::new(start.clone(), opening);
        let last = Point::new(end.clone(), line.before(end));
        let points = line.points();
        let from = points.partition_point(|point| &point.time < start || point.time.is_zero());
        let to = points.partition_point(|point| &point.time < end);
        let slope = first.slope_to(&last);
        let (mut sag, mut bulge) = (Number::ZERO, Number::ZERO);
        let mut least_inflow = line.slope_before(end);
        for index in from..to {
            let point = &points[index];
            let above = &point.total - &first.total - &slope * (&point.time - start);
            (sag, bulge) = (sag.max(-&above), bulge.max(above));
            if &point.time > start && points[index - 1].time < point.time {
                least_inflow = least_inflow.min(points[index - 1].slope_to(point));
            }
        }
        let under = [&first, &last].map(|point| (&point.total - &sag).rounded(END_BITS, Down));
        let over = [&first, &last].map(|point| (&point.total + &bulge).rounded(END_BITS, Up));
        let least_inflow = least_inflow.rounded(END_BITS, Down);
        Self::new(last.time, &(end - start), under, over, Some(first.total), least_inflow)
    }
}

fn grid(end: &Number, cells: usize) -> impl DoubleEndedIterator<Item = Number> {
    (1..=cells).map(move |index| end * count(index) / count(cells))
}

/// The start and the end of each cell of the [`grid`].
fn spans(end: &Number, cells: usize) -> impl Iterator<Item = (Number, Number)> {
    [Number::ZERO].into_iter().chain(grid(end, cells)).zip(grid(end, cells))
}

/// How closely chords follow a formula.
#[derive(Clone, Debug)]
pub enum Fineness {
    /// This many equal cells.
    Cells(usize),
    /// Within about this fraction of the curve's value, using at most so many cells.
    Error { fraction: Number, most_cells: usize },
}

/// The stretches of time, in order, where a curve matters. Elsewhere [`COARSE`] chords will do.
pub type Focus = [[Number; 2]];

/// The error of chords that are quick to make.
pub const COARSE: Factor = Factor::two_to(-14);

pub fn of_formula(
    formula: &Formula,
    end: &Number,
    fineness: &Fineness,
    focus: Option<&Focus>,
) -> Attempt<Vec<Chord>> {
    let (fraction, most_cells) = match fineness {
        Fineness::Cells(cells) => {
            return halve(formula, end, *cells, &|_, _| None, limits::CHORDS)?
                .ok_or_else(|| not_enclosed(end));
        }
        Fineness::Error { fraction, most_cells } => (fraction, *most_cells),
    };
    let mut most_cells = most_cells.min(limits::CHORD_WORK / formula.cost());
    if fraction >= &COARSE.value() {
        most_cells = most_cells.min(limits::CHORDS / 16);
    }
    // Where the cells run out, a coarser answer is still a true one.
    let mut fraction = fraction.clone();
    while fraction < Number::from(64) {
        let on_cell = |start: &Number, end: &Number| {
            let matters = |spans: &Focus| {
                spans
                    .get(spans.partition_point(|[_, until]| until < start))
                    .is_some_and(|[from, _]| from <= end)
            };
            Some(if focus.is_none_or(matters) {
                fraction.clone()
            } else {
                COARSE.value().max(fraction.clone())
            })
        };
        if let Some(chords) = halve(formula, end, FEWEST_CELLS, &on_cell, most_cells)? {
            return Ok(chords);
        }
        (fraction, most_cells) = (COARSENING.of(&fraction), (most_cells / 2).max(1024));
    }
    Err(not_enclosed(end))
}

const FEWEST_CELLS: usize = 16;

/// The stretches around times, in order, at which coarse chords were touched. Times in
/// neighbouring cells join into one stretch, and `end` always counts.
pub fn focus_on<'a>(times: impl Iterator<Item = &'a Number>, end: &'a Number) -> Vec<[Number; 2]> {
    let (margin, cell) = (FOCUS_MARGIN.of(end), end / count(FEWEST_CELLS));
    let mut spans: Vec<[Number; 2]> = Vec::new();
    for time in times.chain([end]) {
        match spans.last_mut() {
            Some([_, until]) if time - &*until <= cell => *until = time + &margin,
            _ => spans.push([time - &margin, time + &margin]),
        }
    }
    spans
}

fn not_enclosed(time: &Number) -> Failure {
    Failure::Formula(time.to_decimal(6, Down))
}

/// Splits cells until each is within the `fraction` for its ends; `None` if that takes more than `most_cells`.
fn halve(
    formula: &Formula,
    end: &Number,
    cells: usize,
    fraction: &dyn Fn(&Number, &Number) -> Option<Number>,
    most_cells: usize,
) -> Attempt<Option<Vec<Chord>>> {
    // A root such as t^0.1 comes within a billionth of 0 only after 300 halvings.
    const MAX_DEPTH: u32 = 640;
    let sample = |time: Number| formula.sample(&time).ok_or_else(|| not_enclosed(&time));
    let mut pending =
        grid(end, cells).rev().map(|time| Ok((sample(time)?, 0))).collect::<Attempt<Vec<_>>>()?;
    // Early values are small beside the total, and following them relatively is seldom worth the
    // cells. Under exponential growth it is the only way to see them at all.
    let [total, early] = [0, cells - 1].map(|index| pending[index].0.value.upper.abs());
    let exponential = early.is_positive() && total > EXPONENTIAL_GROWTH.of(&early);
    let floor = SMALL_VALUES.of(if exponential { &early } else { &total });
    let mut start = sample(Number::ZERO)?;
    let mut chords = Vec::new();
    while let Some((next, depth)) = pending.pop() {
        let chord = formula.cell(&start, &next).map(|cell| Chord::of_formula(&cell, &start, &next));
        let allowed = fraction(&start.time, &next.time)
            .map(|fraction| fraction * (next.value.upper.abs() + &floor).rounded(ERROR_BITS, Up));
        let excess = chord.as_ref().zip(allowed).and_then(|(chord, allowed)| {
            chord.error().rounded(ERROR_BITS, Down).checked_div(&allowed)
        });
        let finest = depth >= MAX_DEPTH || &next.time - &start.time < SHORTEST_CELL.of(&start.time);
        match chord {
            Some(chord)
                if finest || excess.as_ref().is_none_or(|excess| excess <= &Number::ONE) =>
            {
                chords.push(chord);
                start = next;
            }
            None if finest => return Err(not_enclosed(&start.time)),
            _ if chords.len() + pending.len() >= most_cells => return Ok(None),
            _ => {
                // The error falls with the square of the length, so a large excess skips levels.
                let levels = excess
                    .and_then(|excess| excess.floor_log2())
                    .map_or(1, |bits| (bits / 2 - 1).clamp(1, 3));
                let length = (&next.time - &start.time).times_two_to(-levels as i32);
                let depth = depth + levels as u32;
                pending.push((next, depth));
                for part in (1..1 << levels).rev() {
                    pending.push((sample(&start.time + &length * Number::from(part))?, depth));
                }
            }
        }
    }
    Ok(Some(chords))
}

pub fn of_polyline(line: &Polyline, end: &Number, cells: usize) -> Vec<Chord> {
    spans(end, cells).map(|(start, end)| Chord::of_polyline(line, &start, &end)).collect()
}
