//! The LP with the proof of its optimum, in the VIPR format.

use std::fmt::Write;

use hopcert_verify::Number;
use hopcert_verify::certificate::{PriceStep, Schedule};
use hopcert_verify::curve::Polyline;

use super::{BATTERY, ExactProgram, Role, Row};
use crate::exact::Attempt;
use crate::exact::schedule::steps;

fn fraction(number: &Number) -> String {
    number.to_big().to_string()
}

fn sparse<'a>(terms: impl IntoIterator<Item = (usize, &'a Number)>) -> String {
    let terms: Vec<String> = terms
        .into_iter()
        .filter(|(_, value)| !value.is_zero())
        .map(|(index, value)| format!(" {index} {}", fraction(value)))
        .collect();
    format!("{}{}", terms.len(), terms.concat())
}

impl ExactProgram<'_> {
    /// A certificate that the LP's optimum is what `schedule` delivers, from prices that prove it.
    /// For the paper's model only.
    pub fn to_vipr(&self, schedule: &Schedule, prices: &[Vec<PriceStep>]) -> Attempt<String> {
        let values = self.values(schedule)?;
        let optimum =
            fraction(&self.objective().fold(Number::ZERO, |sum, variable| sum + &values[variable]));
        let multipliers: Vec<Number> =
            self.rows.iter().map(|row| self.multiplier(row, prices)).collect();
        // The rows add up to at least the objective; the bounds x >= 0 take away the rest.
        let mut for_bounds = vec![Number::ZERO; values.len()];
        self.objective().for_each(|variable| for_bounds[variable] = Number::ONE);
        for (row, multiplier) in self.rows.iter().zip(&multipliers) {
            row.terms.iter().for_each(|(variable, coefficient)| {
                for_bounds[*variable] -= coefficient * multiplier
            });
        }
        let count = values.len();
        let mut text = format!(
            "% The optimum of a hopcert scenario's discretised LP is {optimum}.\nVER 1.0\nVAR {count}\n"
        );
        for variable in self.variables() {
            let _ = writeln!(text, "{}", self.name(variable));
        }
        let objective = sparse(self.objective().map(|variable| (variable, &Number::ONE)));
        let _ =
            writeln!(text, "INT 0\nOBJ max\n{objective}\nCON {} {count}", count + self.rows.len());
        for variable in self.variables() {
            let _ = writeln!(text, "sign_{} G 0 1 {variable} 1", self.name(variable));
        }
        for row in &self.rows {
            let terms =
                sparse(row.terms.iter().map(|(variable, coefficient)| (*variable, coefficient)));
            let _ = writeln!(text, "{} L {} {terms}", row.name, fraction(&row.limit));
        }
        let (solution, combination) = (
            sparse(values.iter().enumerate()),
            sparse(for_bounds.iter().chain(&multipliers).enumerate()),
        );
        let _ = writeln!(
            text,
            "RTP range {optimum} {optimum}\nSOL 1\nanalytic {solution}\nDER 1\nbound L {optimum} OBJ {{ lin {combination} }} -1"
        );
        Ok(text)
    }

    fn values(&self, schedule: &Schedule) -> Attempt<Vec<Number>> {
        let mut values = Vec::new();
        let mut arrivals = self.scenario.arrivals().cloned();
        for (harvest, steps) in self.scenario.harvests().iter().zip(&schedule.hops) {
            let (spent, sent) = (steps::spent(steps)?, steps::sent(steps)?);
            for slot in self.times.windows(2) {
                let during = |line: &Polyline| line.before(&slot[1]) - line.before(&slot[0]);
                let level = |supply: &Polyline, drawn: &Polyline| {
                    supply.before(&slot[1]) - drawn.before(&slot[1])
                };
                let queue =
                    arrivals.as_ref().map_or(Number::ZERO, |arrivals| level(arrivals, &sent));
                values.extend([during(&spent), during(&sent), level(harvest, &spent), queue]);
            }
            arrivals = Some(sent);
        }
        Ok(values)
    }

    /// A balance row's multiplier is its store's price. The worth of sending is shared between the
    /// two rate pieces whose slopes enclose energy price / worth, so that energy just breaks even.
    fn multiplier(&self, row: &Row, prices: &[Vec<PriceStep>]) -> Number {
        let price_at = |hop: usize| {
            prices.get(hop).map(|steps| {
                &steps[steps.partition_point(|step| step.until <= self.times[row.slot])]
            })
        };
        let Some(own) = price_at(row.hop) else { return Number::ZERO };
        let index = match row.role {
            Role::Balance(BATTERY) => return own.energy.clone(),
            Role::Balance(_) => return own.data.clone(),
            Role::Limit => return Number::ZERO,
            Role::Rate(index) => index,
        };
        let worth = (price_at(row.hop + 1).map_or(&Number::ONE, |next| &next.data) - &own.data)
            .positive_part();
        let pieces = self.pieces(row.hop);
        let flatter = pieces
            .partition_point(|piece| &worth * &piece.slope > own.energy)
            .min(pieces.len() - 1);
        let on_steeper = flatter.checked_sub(1).map_or(Number::ZERO, |steeper| {
            (&own.energy - &worth * &pieces[flatter].slope)
                / (&pieces[steeper].slope - &pieces[flatter].slope)
        });
        match index {
            _ if index == flatter => worth - on_steeper,
            _ if index + 1 == flatter => on_steeper,
            _ => Number::ZERO,
        }
    }
}
