//! A comparison's means, and each of its runs, as CSV.

use csv::{QuoteStyle, WriterBuilder};
use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};

use super::curves;
use crate::compare::run::RunResult;
use crate::compare::{Comparison, OPTIMUM};

/// Enough to tell any two floats apart.
const DIGITS: u32 = 17;

/// A name that a spreadsheet shows as text, and never runs as a formula.
fn text_cell(name: &str) -> String {
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let text = format!("{guard}{}", name.replace(char::is_control, " "));
    let style = if needs_quotes(&text) { QuoteStyle::Always } else { QuoteStyle::Never };
    let mut writer =
        WriterBuilder::new().quote_style(style).buffer_capacity(64).from_writer(Vec::new());
    let line = writer
        .write_record([text])
        .ok()
        .and_then(|()| writer.into_inner().ok())
        .unwrap_or_default();
    String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(&line)).into()
}

/// Spreadsheets in some languages divide cells at a semicolon.
pub fn needs_quotes(name: &str) -> bool {
    name.contains([',', ';', '"'])
}

/// pgfplots reads `nan` and `inf`, and no empty cell.
fn number_cell(value: f64) -> String {
    format!("{value:?}").to_lowercase()
}

fn parameter_cell(value: Option<&Number>) -> String {
    value.map(|value| format!("{},", value.to_decimal(DIGITS, Down))).unwrap_or_default()
}

fn header(is_swept: bool, columns: &str) -> String {
    format!("{}{columns}\n", if is_swept { "parameter," } else { "" })
}

pub fn means(comparison: &Comparison) -> String {
    let mut text = header(!comparison.points[0].parameters.is_empty(), "name,mean,low,high,ratio");
    for point in &comparison.points {
        for curve in curves(point, comparison.figure) {
            let figures = [
                curve.estimate.mean,
                curve.estimate.low,
                curve.estimate.high,
                curve.ratio.unwrap_or(f64::NAN),
            ];
            text += &format!(
                "{}{},{}\n",
                parameter_cell(point.parameters.values().next()),
                text_cell(curve.name),
                figures.map(number_cell).join(",")
            );
        }
    }
    text
}

pub fn runs_header(is_swept: bool) -> String {
    header(is_swept, "run,name,lower,upper,verdict")
}

pub fn run_rows(
    parameter: Option<&Number>,
    run: u64,
    names: &[String],
    result: &RunResult,
) -> String {
    let parameter = parameter_cell(parameter);
    let policies = names.iter().map(String::as_str).zip(&result.policies);
    let rows = result.optimum.iter().map(|best| (OPTIMUM, best)).chain(policies).map(
        |(name, delivery)| {
            let (lower, upper) = (
                delivery.delivered.lower.to_decimal(DIGITS, Down),
                delivery.delivered.upper.to_decimal(DIGITS, Up),
            );
            format!("{parameter}{run},{},{lower},{upper},{}\n", text_cell(name), delivery.verdict)
        },
    );
    rows.collect()
}
