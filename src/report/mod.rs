//! Results as text, JSON, figures and pages.

pub mod audit;
mod chart;
pub mod compare;
mod crosscheck;
mod falsify;
pub mod figures;
mod forms;
mod html;
mod online;
pub mod paper;
pub mod schedule;
mod solution;

use std::fmt::Write;

use crate::error::printable;
use crate::exact::schedule::ledger::Ledger;
use crate::quantity::described;
use crate::verdict::Verdict;
pub use chart::Figure;
pub use forms::Forms;
pub use html::Provenance;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// An energy below this fraction of the harvest is a solver's noise, and is shown as 0.
const NOISE: f64 = 1e-7;

/// One result as people read it. The terminal and the HTML page show the same blocks.
#[derive(Clone)]
pub struct Report {
    pub verdict: Verdict,
    pub headline: String,
    pub blocks: Vec<Block>,
}

#[derive(Clone)]
pub enum Block {
    Lines(Vec<String>),
    /// The first row is the header.
    Table(Vec<Vec<String>>),
}

impl Block {
    fn table<const COLUMNS: usize>(
        header: [&str; COLUMNS],
        rows: impl IntoIterator<Item = [String; COLUMNS]>,
    ) -> Self {
        let rows: Vec<[String; COLUMNS]> = rows.into_iter().collect();
        let used = |column: &usize| rows.iter().any(|row| !row[*column].is_empty());
        let columns: Vec<usize> = (0..COLUMNS).filter(used).collect();
        let all = [header.map(String::from)].into_iter().chain(rows);
        Self::Table(
            all.map(|row| columns.iter().map(|column| row[*column].clone()).collect()).collect(),
        )
    }

    /// Where the energy of each hop with a real battery went.
    fn ledgers(hops: impl Iterator<Item = Option<Ledger>>) -> Self {
        let row = |(number, ledger): (usize, Option<Ledger>)| {
            let Ledger { harvested, sent, idle, lost_in_charging, leaked, spilled, left } = ledger?;
            let mut row = [0.0, harvested, sent, idle, lost_in_charging, leaked, spilled, left]
                .map(|amount| described(if amount > NOISE * harvested { amount } else { 0.0 }));
            row[0] = format!("hop {number}");
            Some(row)
        };
        let header = [
            "energy",
            "harvested",
            "sent",
            "idle",
            "lost in charging",
            "leaked",
            "spilled",
            "left",
        ];
        Self::table(header, (1..).zip(hops).filter_map(row))
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Lines(lines) => lines.is_empty(),
            Self::Table(rows) => rows.len() < 2,
        }
    }
}

impl Report {
    pub fn to_text(&self) -> String {
        let mut text = format!("{}: {}\n", self.verdict, self.headline);
        for block in self.blocks.iter().filter(|block| !block.is_empty()) {
            // A second verdict stands right below the first.
            if !matches!(block, Block::Lines(lines) if lines[0].starts_with("estimated: ")) {
                text.push('\n');
            }
            match block {
                Block::Lines(lines) => lines.iter().for_each(|line| text.extend([line, "\n"])),
                Block::Table(rows) => write_table(&mut text, rows),
            }
        }
        printable(&text)
    }
}

/// Opens a report, since its verdict is about what a policy was granted and not what it asked for.
fn cuts_line(cuts: u64) -> Option<String> {
    let were = if cuts == 1 { "request was" } else { "requests were" };
    (cuts > 0).then(|| format!("{cuts} {were} cut to what was there. With --no-cuts, one for too much energy or power is a violation. One for more data than is queued never is."))
}

fn write_table(text: &mut String, rows: &[Vec<String>]) {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    for row in rows {
        let padded: String = row
            .iter()
            .zip(&widths)
            .flat_map(|(cell, width)| {
                ["  ".into(), cell.clone(), " ".repeat(width - cell.chars().count())]
            })
            .collect();
        let _ = writeln!(text, "{}", padded.trim_end());
    }
}
