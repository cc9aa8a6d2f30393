//! Curves and gains from measured traces.

mod clock;
mod doubts;
mod edges;
mod files;
mod labels;
mod readings;
mod totals;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::{Polyline, PolylineBuilder};
use hopcert_verify::scenario::Gain;

use super::node::Node;
use crate::error::Result;
use crate::quantity::counted;
use crate::remarks::Remarks;
use clock::{Clock, Holes, Rows, clock};
use files::Files;
pub use files::Folder;
use readings::Readings;

pub const KEYS: &[&str] = &[
    "file",
    "column",
    "time",
    "step",
    "values",
    "scale",
    "time_format",
    "delimiter",
    "decimal",
    "convert",
    "with",
    "missing",
    "lines",
    "where",
    "holes",
    "falls",
    "variable",
    "sheet",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Values {
    Flow,
    Amount,
    Total,
    Meter,
    Event,
    Gain,
}

impl Values {
    const OF_CURVES: [(&str, Self); 5] = [
        ("flow", Self::Flow),
        ("amount", Self::Amount),
        ("total", Self::Total),
        ("meter", Self::Meter),
        ("event", Self::Event),
    ];

    /// Whether each row brings something of its own.
    fn are_separate(self) -> bool {
        matches!(self, Self::Flow | Self::Amount)
    }

    fn of_gain(node: Node<'_>) -> Result<Self> {
        node.get("values").map_or(Ok(Self::Gain), |values| {
            Err(values.error("a gain holds until the next row, so `values` does not apply"))
        })
    }

    /// Also refuses the keys that would have no effect.
    fn rows(self, node: Node<'_>) -> Result<Rows> {
        let lasts = matches!(self, Self::Flow | Self::Gain);
        for (key, applies, cause) in [
            ("holes", lasts, "`holes` is for a flow or a gain"),
            ("falls", self == Self::Meter, "`falls` is for `values = \"meter\"`"),
            (
                "convert",
                self != Self::Event,
                "an event has no reading to convert; its size is `scale`",
            ),
            ("with", node.get("convert").is_some(), "`with` names columns for `convert`"),
        ] {
            if let Some(value) = node.get(key).filter(|_| !applies) {
                return Err(value.error(cause));
            }
        }
        let holes = [("hold", Holes::Hold), ("zero", Holes::Zero)];
        Ok(match self {
            _ if lasts => Rows::Lasting(node.choice("holes", &holes)?),
            Self::Event => Rows::Events,
            _ => Rows::Instants,
        })
    }
}

/// Reads a scenario's traces.
pub struct Traces<'a> {
    files: Files<'a>,
    ends: Vec<(String, Number)>,
    remarks: Remarks,
}

impl<'a> Traces<'a> {
    pub fn new(folder: &'a Folder) -> Self {
        Self { files: Files::new(folder), ends: Vec::new(), remarks: Remarks::default() }
    }

    pub fn into_remarks(mut self) -> Remarks {
        // Hops that share a file would each repeat its warnings.
        let mut told = std::collections::HashSet::new();
        self.remarks.warnings.retain(|warning| told.insert(warning.clone()));
        self.remarks
    }

    pub fn shortest(&self) -> Option<Number> {
        self.ends.iter().map(|(_, end)| end.clone()).min()
    }

    pub fn warn_if_shorter_than(&mut self, deadline: &Number) {
        for (name, end) in self.ends.iter().filter(|(_, end)| end < deadline) {
            self.remarks.warnings.push(format!("{name} ends at {end} s, before the deadline"));
        }
    }

    fn readings(&mut self, node: Node<'_>, clock: Clock, values: Values) -> Result<Readings> {
        Readings::new(node, &mut self.files, clock, values, &mut self.remarks)
    }

    pub fn curve(&mut self, node: Node<'_>) -> Result<Polyline> {
        let values = node.choice("values", &Values::OF_CURVES)?.unwrap_or(Values::Flow);
        let mut readings = self.readings(node, clock(node)?, values)?;
        let timeline = readings.timeline.clone();
        let (mut line, rows) = (PolylineBuilder::default(), readings.layout.rows.len());
        match values {
            Values::Total => totals::total(&mut readings, &mut line, &mut self.remarks)?,
            Values::Meter => totals::meter(node, &mut readings, &mut line, &mut self.remarks)?,
            Values::Amount | Values::Event => {
                for (index, time) in timeline.times[..rows].iter().enumerate() {
                    let lump = if values == Values::Event {
                        readings.scale.clone()
                    } else {
                        readings.or_zero(index)?
                    };
                    line.push_lump(time.clone(), &lump)
                        .map_err(|cause| readings.error(index, cause))?;
                }
            }
            Values::Flow | Values::Gain => {
                for span in timeline.spans() {
                    let total = &line.last().total
                        + readings.mean(span.rows.clone())? * (span.end - span.start);
                    line.push(span.end.clone(), total)
                        .map_err(|cause| readings.error(span.row(), cause))?;
                }
            }
        }
        let end =
            &timeline.times[rows - usize::from(matches!(values, Values::Total | Values::Meter))];
        self.report(&readings, end, &format!("total {}", shown(&line.last().total)));
        Ok(line.finish())
    }

    pub fn gain(&mut self, node: Node<'_>) -> Result<Gain> {
        let mut readings = self.readings(node, clock(node)?, Values::of_gain(node)?)?;
        let timeline = readings.timeline.clone();
        let (mut gain, mut highest) = (Gain::default(), Number::ZERO);
        for span in timeline.spans() {
            let value = readings.mean(span.rows.clone())?;
            highest = highest.max(value.clone());
            gain.push(span.start.clone(), value)
                .map_err(|cause| readings.error(span.row(), cause))?;
        }
        self.report(&readings, timeline.end(), &format!("highest gain {}", shown(&highest)));
        Ok(gain)
    }

    /// One value per row, for slots of the given length: amounts, or else gains.
    pub fn list(
        &mut self,
        node: Node<'_>,
        length: &Number,
        is_amount: bool,
    ) -> Result<Vec<Number>> {
        let values = match is_amount {
            true => node.choice("values", &Values::OF_CURVES[..2])?.unwrap_or(Values::Amount),
            false => Values::of_gain(node)?,
        };
        let mut readings = self.readings(node, Clock::Step(length.clone()), values)?;
        let factor = if values == Values::Flow { length } else { &Number::ONE };
        let rows = 0..readings.layout.rows.len();
        let list: Vec<Number> =
            rows.map(|index| Ok(readings.or_zero(index)? * factor)).collect::<Result<_>>()?;
        let summary = if is_amount {
            let total =
                list.iter().fold(Number::ZERO, |total, amount| (total + amount).shortened(Down));
            format!("total {}", shown(&total))
        } else {
            format!("highest gain {}", shown(list.iter().fold(&Number::ZERO, Ord::max)))
        };
        self.report(&readings, readings.timeline.end(), &summary);
        Ok(list)
    }

    fn report(&mut self, readings: &Readings, end: &Number, summary: &str) {
        let Readings { table, layout, negative, missing, .. } = readings;
        let name = readings.name();
        let (rows, line, zeros) =
            (layout.rows.len(), table.line(layout.rows[0]), negative + missing);
        let [first, last] = [0, rows - 1].map(|index| {
            let number = table.number(layout.rows[index], layout.columns[0]);
            number.ok().flatten().map_or("missing".into(), |number| shown(&number))
        });
        let ends = if readings.values == Values::Event {
            String::new()
        } else {
            format!("; first {first}, last {last}")
        };
        self.remarks.notes.push(format!(
            "{name}: {} from line {line}, span {} s, {summary}, {} counted as zero; other lines: {}{ends}; times: {}",
            counted(rows, "row"),
            shown(end),
            counted(zeros, "reading"),
            table.other_lines(layout),
            readings.timeline.meaning
        ));
        self.remarks.notes.extend(table.footer_note(layout));
        if zeros > 0 {
            let mut columns = readings.gapped.clone();
            columns.extend((*negative > 0).then_some(layout.columns[0]));
            let columns: Vec<String> =
                columns.iter().map(|column| format!("column {}", column + 1)).collect();
            self.remarks.warnings.push(format!(
                "{}, {}: {negative} negative and {missing} missing readings count as 0",
                table.name(),
                columns.join(" and ")
            ));
        }
        self.remarks.warnings.extend(doubts::about(readings));
        self.ends.push((name, end.clone()));
    }
}

fn shown(number: &Number) -> String {
    let (lower, upper) = (number.to_decimal(15, Down), number.to_decimal(15, Up));
    if lower == upper { lower } else { format!("about {}", number.to_decimal(12, Down)) }
}
