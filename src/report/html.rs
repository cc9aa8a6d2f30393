//! A report as one self-contained page.

use std::fmt::Write;

use super::{Block, Report, chart};
use crate::error::printable;

const STYLE: &str = "\
body { font: 15px/1.5 system-ui, sans-serif; color: #1e1e1e; background: white; max-width: 84rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.35rem; overflow-wrap: anywhere; }
.verdict { font-size: 1.1rem; }
.verdict b { border: 2px solid; border-radius: 4px; padding: 0 .4em; margin-right: .4em; }
.proved, .reproduced, .optimal { color: #006b3c; }
.refuted, .infeasible { color: #b00020; }
.undecided { color: #8a5a00; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #ddd; }
td { white-space: nowrap; }
td.prose { white-space: normal; min-width: 16rem; }
p { overflow-wrap: anywhere; }
figure { margin: 2rem 0; }
figcaption, footer { color: #555; }
svg { max-width: 100%; height: auto; }
@media (max-width: 78rem) { td { white-space: normal; } }
@media (max-width: 40rem) {
  .many-columns, .many-columns :is(tbody, tr, td) { display: block; }
  .many-columns tr { padding: .4rem 0; border-bottom: 1px solid #ddd; }
  .many-columns td { padding: 0; border: 0; overflow-wrap: anywhere; }
  .many-columns td:first-child { font-weight: 600; }
  .many-columns tr:first-child, .many-columns td:empty { display: none; }
  .many-columns td:not([data-column=''])::before { content: attr(data-column) ': '; color: #555; }
  .many-panels { overflow-x: auto; }
  .many-panels svg { max-width: none; zoom: .7; }
}";

/// A longer cell may wrap.
const LONGEST_FIGURE: usize = 40;
/// On a phone, a table with more columns shows each row as a list.
const PHONE_COLUMNS: usize = 2;

fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn table(rows: &[Vec<String>]) -> String {
    let class = if rows[0].len() > PHONE_COLUMNS { " class=\"many-columns\"" } else { "" };
    let header: String = rows[0].iter().map(|name| format!("<th>{}</th>", escaped(name))).collect();
    let cell = |(name, text): (&String, &String)| {
        let class = if text.chars().count() > LONGEST_FIGURE { " class=\"prose\"" } else { "" };
        format!("<td data-column=\"{}\"{class}>{}</td>", escaped(name), escaped(text))
    };
    let row = |row: &Vec<String>| {
        format!("<tr>{}</tr>\n", rows[0].iter().zip(row).map(cell).collect::<String>())
    };
    let body: String = rows[1..].iter().map(row).collect();
    format!("<div class=\"table\"><table{class}>\n<tr>{header}</tr>\n{body}</table></div>\n")
}

impl Report {
    /// `figures` are captions and SVG of our own making; all else is escaped.
    pub fn to_html(&self, title: &str, figures: &[(&str, String)]) -> String {
        let (title, verdict, headline) = (escaped(title), self.verdict, escaped(&self.headline));
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
             <p class=\"verdict\"><b class=\"{verdict}\">{verdict}</b> {headline}</p>\n"
        );
        for block in self.blocks.iter().filter(|block| !block.is_empty()) {
            let _ = match block {
                Block::Lines(lines) => writeln!(
                    page,
                    "<p>{}</p>",
                    lines.iter().map(|line| escaped(line)).collect::<Vec<_>>().join("<br>\n")
                ),
                Block::Table(rows) => write!(page, "{}", table(rows)),
            };
        }
        for (caption, svg) in figures {
            // Several panels would be illegible at a phone's width, so they scroll there.
            let class = if chart::is_lone_panel(svg) { "" } else { " class=\"many-panels\"" };
            let _ = writeln!(
                page,
                "<figure>\n<div{class}>{svg}</div><figcaption>{}</figcaption>\n</figure>",
                escaped(caption)
            );
        }
        page + concat!(
            "<footer>Made by hopcert ",
            env!("CARGO_PKG_VERSION"),
            ". [a, b] is an enclosure, rounded outwards; ~ marks a figure that only describes.</footer>\n</body>\n</html>\n"
        )
    }
}
