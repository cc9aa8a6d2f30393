//! A report as one self-contained page.

use super::{Block, Report, VERSION, chart};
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
pre { white-space: pre-wrap; overflow-wrap: anywhere; overflow-y: auto; background: #f5f5f5; padding: .6rem .8rem; margin: .4rem 0 1rem; max-height: 32rem; }
h2 { font-size: 1.1rem; margin-top: 2rem; }
@media (max-width: 40rem) {
  td:last-child { white-space: normal; }
  .many-columns, .many-columns :is(tbody, tr, td) { display: block; }
  .many-columns tr { padding: .4rem 0; border-bottom: 1px solid #ddd; }
  .many-columns td { padding: 0; border: 0; white-space: normal; overflow-wrap: anywhere; }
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

/// A longer scenario is left out.
const LONGEST_SCENARIO: usize = 2 << 20;

/// What a reader needs to get the same result again.
#[derive(Clone, Default)]
pub struct Provenance {
    /// The command line, if there was one.
    pub command: Option<String>,
    /// Such as the seed, and the parameters that were set.
    pub settings: Vec<String>,
    /// The name and the text of each scenario.
    pub scenarios: Vec<(String, String)>,
}

impl Provenance {
    fn to_html(&self) -> String {
        let listing = |text: &str| format!("<pre>{}</pre>\n", escaped(text.trim_end()));
        let mut html: String = self.command.iter().map(|command| listing(command)).collect();
        html.extend(self.settings.iter().map(|setting| format!("<p>{}</p>\n", escaped(setting))));
        let mut room = LONGEST_SCENARIO;
        for (name, text) in &self.scenarios {
            html += &match room.checked_sub(text.len()).inspect(|left| room = *left) {
                Some(_) => format!("<p>{}:</p>\n{}", escaped(name), listing(text)),
                None => format!("<p>{} is too long to be shown here.</p>\n", escaped(name)),
            };
        }
        if html.is_empty() { html } else { format!("<h2>How this was made</h2>\n{html}") }
    }
}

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

fn figure((caption, svg): &(&str, String)) -> String {
    // Several panels would be illegible at a phone's width, so they scroll there.
    let class = if chart::is_lone_panel(svg) { "" } else { " class=\"many-panels\"" };
    format!(
        "<figure>\n<div{class}>{svg}</div><figcaption>{}</figcaption>\n</figure>\n",
        escaped(caption)
    )
}

impl Report {
    /// The `figures` stand before the text and after it. They are captions and SVG of our own making; all else is escaped.
    pub fn to_html(
        &self,
        title: &str,
        figures: [&[(&str, String)]; 2],
        made: &Provenance,
    ) -> String {
        let (title, verdict, headline) = (escaped(title), self.verdict, escaped(&self.headline));
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
             <p class=\"verdict\"><b class=\"{verdict}\">{verdict}</b> {headline}</p>\n"
        );
        page.extend(figures[0].iter().map(figure));
        page.extend(self.blocks.iter().filter(|block| !block.is_empty()).map(
            |block| match block {
                Block::Lines(lines) => format!(
                    "<p>{}</p>\n",
                    lines.iter().map(|line| escaped(line)).collect::<Vec<_>>().join("<br>\n")
                ),
                Block::Table(rows) => table(rows),
            },
        ));
        page.extend(figures[1].iter().map(figure));
        let marks = "[a, b] is an interval that is proved to hold a figure; ~ marks a figure that only describes.";
        page + &made.to_html()
            + &format!("<footer>Made by hopcert {VERSION}. {marks}</footer>\n</body>\n</html>\n")
    }
}
