//! The formula grammar, by recursive descent:
//!
//! ```text
//! sum     = product (("+" | "-") product)*
//! product = signed (("*" | "/") signed)*
//! signed  = ("+" | "-") signed | atom ("^" signed)?
//! atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
//! ```

use super::jet::Jet;
use super::{Binary, Formula, Term, Unary};
use crate::{Number, NumberError, elementary, limits};

/// Why a text is not a formula, and at which of its characters, counted from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause} (character {position} of the formula)")]
pub struct FormulaError {
    pub position: usize,
    pub cause: String,
}

const FUNCTIONS: [(&str, Term); 8] = [
    ("exp", Term::Unary(Unary::Exp)),
    ("ln", Term::Unary(Unary::Ln)),
    ("log2", Term::Unary(Unary::Log2)),
    ("sqrt", Term::Unary(Unary::Sqrt)),
    ("sin", Term::Unary(Unary::Sin)),
    ("cos", Term::Unary(Unary::Cos)),
    ("min", Term::Binary(Binary::Min)),
    ("max", Term::Binary(Binary::Max)),
];

type Parsed = Result<(), String>;

struct Parser<'a> {
    rest: &'a str,
    variables: &'a [&'a str],
    functions: &'a [&'a str],
    fold: bool,
    terms: Vec<Term>,
    emitted: usize,
    depth: usize,
}

impl Formula {
    /// Reads a formula with the given variables and further functions of one argument.
    pub fn parse(text: &str, variables: &[&str], functions: &[&str]) -> Result<Self, FormulaError> {
        Ok(Self { text: text.into(), terms: postfix(text, variables, functions, true)? })
    }
}

/// The terms in postfix order. Without `fold`, constants are not worked out, and so not rounded.
pub fn postfix(
    text: &str,
    variables: &[&str],
    functions: &[&str],
    fold: bool,
) -> Result<Vec<Term>, FormulaError> {
    let mut parser =
        Parser { rest: text, variables, functions, fold, terms: Vec::new(), emitted: 0, depth: 0 };
    let parsed = parser.sum().and_then(|()| match parser.rest.trim_start() {
        "" => Ok(()),
        _ => Err("expected an operator; write a product with *, as in 2*t".into()),
    });
    let position = text[..text.len() - parser.rest.len()].chars().count() + 1;
    parsed.map(|()| parser.terms).map_err(|cause| FormulaError { position, cause })
}

impl<'a> Parser<'a> {
    fn eat(&mut self, symbol: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: char) -> Parsed {
        self.eat(symbol).then_some(()).ok_or_else(|| format!("expected `{symbol}`"))
    }

    fn sum(&mut self) -> Parsed {
        self.sequence([('+', Binary::Add), ('-', Binary::Sub)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.sequence([('*', Binary::Mul), ('/', Binary::Div)], Self::signed)
    }

    fn sequence(
        &mut self,
        operators: [(char, Binary); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        operand(self)?;
        while let Some((_, operator)) = operators.into_iter().find(|(symbol, _)| self.eat(*symbol))
        {
            operand(self)?;
            self.emit(Term::Binary(operator))?;
        }
        Ok(())
    }

    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > limits::FORMULA_DEPTH {
            return Err(format!("nested deeper than the limit of {}", limits::FORMULA_DEPTH));
        }
        if self.eat('-') {
            self.signed()?;
            self.emit(Term::Unary(Unary::Neg))?;
        } else if self.eat('+') {
            self.signed()?;
        } else {
            self.atom()?;
            if self.eat('^') {
                self.signed()?;
                self.emit(Term::Binary(Binary::Pow))?;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        if self.eat('(') {
            self.sum()?;
            return self.expect(')');
        }
        match self.rest.chars().next() {
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() => self.name(),
            Some('*') => Err("expected a number, a name or `(`; write a power with ^".into()),
            _ => Err("expected a number, a name or `(`".into()),
        }
    }

    fn number(&mut self) -> Parsed {
        let mut previous = ' ';
        let ends_number = |next: char| {
            let after_e = matches!(std::mem::replace(&mut previous, next), 'e' | 'E');
            !(matches!(next, '0'..='9' | '.' | 'e' | 'E') || after_e && matches!(next, '+' | '-'))
        };
        let (text, rest) =
            self.rest.split_at(self.rest.find(ends_number).unwrap_or(self.rest.len()));
        let value: Number = text.parse().map_err(|error: NumberError| error.to_string())?;
        self.rest = rest;
        self.emit(Term::Constant(value.into()))
    }

    fn name(&mut self) -> Parsed {
        let length = self.rest.find(|next: char| !next.is_alphanumeric() && next != '_');
        let (name, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        let index_in = |names: &[&str]| names.iter().position(|known| *known == name);
        let built_in =
            FUNCTIONS.into_iter().find(|(known, _)| *known == name).map(|(_, term)| term);
        let term = (name == "pi")
            .then(|| Term::Constant(elementary::pi()))
            .or(index_in(self.variables).map(Term::Variable))
            .or(index_in(self.functions).map(Term::Call))
            .or(built_in)
            .ok_or_else(|| self.unknown(name))?;
        self.rest = rest;
        if matches!(term, Term::Constant(_) | Term::Variable(_)) {
            return self.emit(term);
        }
        self.expect('(')?;
        self.sum()?;
        if let Term::Binary(_) = term {
            self.expect(',')?;
            self.sum()?;
            while self.eat(',') {
                self.emit(term.clone())?;
                self.sum()?;
            }
        }
        self.expect(')')?;
        self.emit(term)
    }

    fn unknown(&self, name: &str) -> String {
        let known = [self.variables, &["pi"], self.functions, &FUNCTIONS.map(|(name, _)| name)];
        format!("unknown name `{name:.40}`; the names are {}", known.concat().join(", "))
    }

    /// Appends a term, working it out at once if its operands are constants.
    fn emit(&mut self, term: Term) -> Parsed {
        self.emitted += 1;
        if self.emitted > limits::FORMULA_TERMS {
            return Err(format!("longer than the limit of {} terms", limits::FORMULA_TERMS));
        }
        let most = Number::from(limits::FORMULA_POWER);
        let constant = |value: &crate::Interval| Jet::constant(value.clone());
        let (operands, folded) = match (&self.terms[..], &term) {
            ([.., Term::Constant(power)], Term::Binary(Binary::Pow))
                if power.lower.abs() > most =>
            {
                return Err(format!("the power is past the limit of ±{most}"));
            }
            ([.., Term::Constant(divisor)], Term::Binary(Binary::Div)) if *divisor == 0.into() => {
                return Err("division by zero".into());
            }
            ([.., Term::Constant(a), Term::Constant(b)], Term::Binary(operator)) if self.fold => {
                (2, constant(a).binary(*operator, &constant(b)))
            }
            ([.., Term::Constant(a)], Term::Unary(function)) if self.fold => {
                (1, constant(a).unary(*function))
            }
            _ => {
                self.terms.push(term);
                return Ok(());
            }
        };
        let value = folded.ok_or("this constant is undefined or too large")?.value;
        self.terms.truncate(self.terms.len() - operands);
        self.terms.push(Term::Constant(value));
        Ok(())
    }
}
