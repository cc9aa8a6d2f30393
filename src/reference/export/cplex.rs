//! The LP in CPLEX LP format.

use std::fmt::Write;

use hopcert_verify::Number;

use super::{ExactProgram, Row};
use crate::exact::power_of_two_below;
use crate::quantity::{decimal_multiplier, in_full};

/// GLPK reads no longer number, and CPLEX no longer line.
pub const TOKEN_LENGTH: usize = 255;
const LINE_LENGTH: usize = 510;

impl Row {
    fn numbers(&self) -> impl Iterator<Item = &Number> {
        self.terms.iter().map(|(_, coefficient)| coefficient).chain([&self.limit])
    }

    /// The format has no fractions, so the row is scaled until all its numbers are finite decimals.
    /// The factor stays near 1, since solvers stall on badly scaled rows.
    fn decimals(&self) -> Vec<String> {
        let scaled = |scale: Number| {
            self.numbers().map(|number| in_full(&(number * &scale))).collect::<Vec<_>>()
        };
        let multiplier = |of: fn(&Number) -> Number| {
            self.numbers().fold(Number::ONE, |scale, number| &scale * of(&(number * &scale)))
        };
        let whole = multiplier(decimal_multiplier);
        let plain = scaled(&whole / power_of_two_below(&whole));
        if plain.iter().all(|text| text.len() <= TOKEN_LENGTH) {
            return plain;
        }
        // Each factor 2 of a denominator costs a digit, so now those are multiplied away too.
        let whole = multiplier(|number| Number::from_big(number.to_big().denom().clone().into()));
        let digits = whole.to_big().numer().to_string().len();
        scaled(whole.times_ten_to(1 - digits as i32))
    }
}

impl ExactProgram<'_> {
    pub fn to_lp(&self) -> String {
        let mut text = String::from(
            "\\ The discretised LP of a hopcert scenario. Names end in _hop_slot.\nMaximize\n delivered:\n",
        );
        for variable in self.objective() {
            let _ = writeln!(text, "  + {}", self.name(variable));
        }
        text.push_str("Subject To\n");
        for row in &self.rows {
            let decimals = row.decimals();
            let term = |((variable, _), decimal): (&(usize, Number), &String)| {
                let (sign, size) =
                    decimal.strip_prefix('-').map_or(('+', &**decimal), |size| ('-', size));
                format!(" {sign} {size} {}", self.name(*variable))
            };
            let mut parts = vec![format!(" {}:", row.name)];
            parts.extend(row.terms.iter().zip(&decimals).map(term));
            parts.push(format!(" <= {}", decimals[row.terms.len()]));
            let fits = parts.iter().map(String::len).sum::<usize>() <= LINE_LENGTH;
            let _ = writeln!(text, "{}", parts.join(if fits { "" } else { "\n " }));
        }
        text + "End\n"
    }
}
