//! Traces of running totals.

use hopcert_verify::Number;
use hopcert_verify::curve::PolylineBuilder;

use super::readings::Readings;
use super::shown;
use crate::error::Result;
use crate::quantity::counted;
use crate::remarks::Remarks;
use crate::scenario_file::node::Node;

const FALLS: &str = "`falls = \"reset\"` if it restarted from 0, or `falls = \"glitch\"` to pass over such readings";

/// In fewer rows, nothing stands out.
const MANY_ROWS: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fall {
    Reset,
    Glitch,
}

/// The readings are the curve itself.
pub fn total(
    readings: &mut Readings,
    line: &mut PolylineBuilder,
    remarks: &mut Remarks,
) -> Result<()> {
    let (mut opening, mut steepest) = (Number::ZERO, Number::ZERO);
    for index in 0..readings.layout.rows.len() {
        let missing =
            "a running total cannot be missing; `values = \"meter\"` passes over such rows";
        let total = readings.reading(index)?.ok_or_else(|| readings.error(index, missing))?
            * &readings.scale;
        let rise = &total - &line.last().total;
        if index == 0 {
            opening = rise;
        } else if rise.is_negative() {
            let cause = format!(
                "the total falls here, and a cumulative curve can only rise; for a meter, write `values = \"meter\"` with {FALLS}"
            );
            return Err(readings.error(index, cause));
        } else {
            steepest = steepest.max(rise);
        }
        line.push(readings.timeline.times[index].clone(), total)
            .map_err(|cause| readings.error(index, cause))?;
    }
    if opening > steepest {
        remarks.warnings.push(format!(
            "{}: the opening total of {} is all there at time 0; `values = \"meter\"` counts from it",
            readings.name(),
            shown(&opening)
        ));
    }
    Ok(())
}

/// The curve is what the readings have risen by since the first.
pub fn meter(
    node: Node<'_>,
    readings: &mut Readings,
    line: &mut PolylineBuilder,
    remarks: &mut Remarks,
) -> Result<()> {
    let falls = node.choice("falls", &[("reset", Fall::Reset), ("glitch", Fall::Glitch)])?;
    let (mut last, mut passed, mut resets) = (None::<Number>, 0, 0);
    let (mut outliers, mut steepest) = (0, (Number::ZERO, 0));
    for index in 0..readings.layout.rows.len() {
        let reading = readings.reading(index)?;
        let rise = match (&last, &reading) {
            (None, Some(_)) => Number::ZERO,
            (Some(last), Some(reading)) if reading >= last => reading - last,
            (_, Some(_)) if falls.is_none() => {
                return Err(readings.error(index, format!("the meter falls here; write {FALLS}")));
            }
            (_, Some(reading)) if falls == Some(Fall::Reset) => {
                if reading.is_negative() {
                    return Err(readings.error(index, "a meter that restarted from 0 cannot be negative; if this marks no reading, list it in `missing`"));
                }
                resets += 1;
                reading.clone()
            }
            _ => {
                passed += 1;
                outliers += usize::from(reading.is_some());
                continue;
            }
        };
        last = reading;
        let rise = rise * &readings.scale;
        let total = &line.last().total + &rise;
        steepest = steepest.max((rise, index));
        line.push(readings.timeline.times[index].clone(), total)
            .map_err(|cause| readings.error(index, cause))?;
    }
    if last.is_none() {
        return Err(readings.error(0, "every reading of the meter is missing"));
    }
    let rows = readings.layout.rows.len();
    if rows >= MANY_ROWS && steepest.0.times_two_to(1) > line.last().total {
        let cause = "most of the meter's total comes in this one step; if a reading here or just above is false, list it in `missing`";
        remarks.warnings.push(readings.error(steepest.1, cause).to_string());
    }
    if rows >= MANY_ROWS && 4 * outliers > rows {
        remarks.warnings.push(format!("{}: {outliers} of {rows} readings lie below an earlier one, which is many for glitches", readings.name()));
    }
    if passed + resets > 0 {
        remarks.notes.push(format!(
            "{}: {} passed over, {}",
            readings.name(),
            counted(passed, "reading"),
            counted(resets, "reset")
        ));
    }
    Ok(())
}
