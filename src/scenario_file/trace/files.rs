//! The tables that traces name. Hops often share a file and its clock, which are then read once.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use hopcert_verify::Number;

use super::clock::{Clock, Rows, Timeline};
use crate::error::Result;
use crate::remarks::Remarks;
use crate::scenario_file::node::Node;
use crate::tables::formats;
use crate::tables::formats::Part;
use crate::tables::table::{Decimal, Delimiter, Dialect, Layout, Table};

/// Where a scenario's traces are looked for.
#[derive(Clone, Debug)]
pub struct Folder {
    /// As it was given, for messages.
    shown: PathBuf,
    /// A scenario may be read again after the working directory has changed.
    pub absolute: PathBuf,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self {
            shown: path.into(),
            absolute: std::env::current_dir().unwrap_or_default().join(path),
        }
    }
}

impl Default for Folder {
    fn default() -> Self {
        Self::new(Path::new(""))
    }
}

pub struct Files<'a> {
    folder: &'a Folder,
    tables: Vec<((PathBuf, Part, Dialect), Rc<Table>)>,
    timelines: Vec<Timed>,
}

struct Timed {
    table: Rc<Table>,
    rows: Rc<[usize]>,
    clock: (Clock, Rows),
    timeline: Rc<Timeline>,
}

impl<'a> Files<'a> {
    pub fn new(folder: &'a Folder) -> Self {
        Self { folder, tables: Vec::new(), timelines: Vec::new() }
    }

    pub fn table(
        &mut self,
        node: Node<'_>,
        stamp_in_one_column: bool,
        remarks: &mut Remarks,
    ) -> Result<Rc<Table>> {
        let file = node.get("file").unwrap_or(node);
        let text = |key: &str| node.get(key).map(|name| name.text().map(String::from)).transpose();
        let part = Part {
            variable: text("variable")?,
            sheet: text("sheet")?,
            options: ["`variable`", "`sheet`"],
        };
        let key =
            (self.folder.absolute.join(file.text()?), part, dialect(node, stamp_in_one_column)?);
        if let Some((_, table)) = self.tables.iter().find(|(known, _)| known == &key) {
            return Ok(Rc::clone(table));
        }
        let (path, part, dialect) = &key;
        let name = self.folder.shown.join(file.text()?).display().to_string();
        let contents =
            formats::read(&name, path, part, dialect.decimal).map_err(|cause| file.error(cause))?;
        let table = Rc::new(Table::parse(&name, contents, dialect.clone())?);
        remarks.files.push(path.clone());
        self.tables.push((key, Rc::clone(&table)));
        Ok(table)
    }

    pub fn timeline(
        &mut self,
        table: &Rc<Table>,
        layout: &Layout,
        time_columns: &[usize],
        clock: (Clock, Rows),
        remarks: &mut Remarks,
    ) -> Result<Rc<Timeline>> {
        let is_same = |known: &&Timed| {
            Rc::ptr_eq(&known.table, table) && known.clock == clock && known.rows == layout.rows
        };
        if let Some(known) = self.timelines.iter().find(is_same) {
            return Ok(Rc::clone(&known.timeline));
        }
        let timeline =
            Rc::new(Timeline::new(table, layout, time_columns, &clock.0, clock.1, remarks)?);
        self.timelines.push(Timed {
            table: Rc::clone(table),
            rows: Rc::clone(&layout.rows),
            clock,
            timeline: Rc::clone(&timeline),
        });
        Ok(timeline)
    }
}

/// The markers of `missing`, as numbers and as words.
pub fn markers(node: Node<'_>) -> Result<(Vec<Number>, Vec<String>)> {
    let (mut numbers, mut words) = (Vec::new(), Vec::new());
    for marker in
        node.get("missing").map(|list| list.items().unwrap_or(vec![list])).unwrap_or_default()
    {
        match marker.as_text().filter(|text| text.parse::<Number>().is_err()) {
            Some(word) => words.push(word.trim().into()),
            None => numbers.push(marker.number()?),
        }
    }
    Ok((numbers, words))
}

fn dialect(node: Node<'_>, stamp_in_one_column: bool) -> Result<Dialect> {
    let delimiters = [
        (",", Delimiter::Comma),
        (";", Delimiter::Semicolon),
        ("tab", Delimiter::Tab),
        ("|", Delimiter::Bar),
        ("spaces", Delimiter::Spaces),
    ];
    let decimals = [(".", Decimal::Point), (",", Decimal::Comma)];
    Ok(Dialect {
        delimiter: node.choice("delimiter", &delimiters)?,
        decimal: node.choice("decimal", &decimals)?,
        stamp_in_one_column,
        lines: node.get("lines").map(lines).transpose()?,
        missing: markers(node)?.1,
        decimal_hint: &["settle it with `decimal = \".\"` or `decimal = \",\"`"; 2],
        is_trace: true,
    })
}

fn lines(node: Node<'_>) -> Result<[usize; 2]> {
    let ends = node.items().unwrap_or_default();
    match ends
        .iter()
        .map(|line| line.count("a line", u32::MAX as usize))
        .collect::<Result<Vec<_>>>()?[..]
    {
        [first, last] if first <= last => Ok([first, last]),
        _ => Err(node.error("write [first, last], the lines of the first and the last reading")),
    }
}
