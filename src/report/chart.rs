//! Line charts as SVG. Curves differ in dash, width and darkness, so they survive greyscale.

use std::ops::Range;

use plotters::coord::{CoordTranslate, Shift};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};

pub type Point = (f64, f64);

/// plotters rounds to whole pixels, so all is drawn this much larger and then scaled down.
const ZOOM: i32 = 4;
const PANEL: (i32, i32) = (440, 310);
const LONE_PANEL: (i32, i32) = (640, 420);
/// Columns into which a long curve is thinned.
const COLUMNS: f64 = 500.0;
const GRID_LINES: RGBColor = RGBColor(232, 232, 232);
const MOST_MARKS: f64 = 24.0;

#[derive(Clone, Copy)]
pub enum Style {
    Supply,
    Main,
    Other(usize),
}

/// Colour, width in quarter pixels, and dashes.
const STROKES: [(RGBColor, u32, &str); 7] = [
    (RGBColor(150, 150, 150), 5, "none"),
    (RGBColor(0, 60, 120), 9, "none"),
    (RGBColor(213, 94, 0), 7, "28 14"),
    (RGBColor(0, 130, 95), 8, "7 12"),
    (RGBColor(170, 70, 140), 6, "36 12 7 12"),
    (RGBColor(190, 140, 0), 6, "60 16"),
    (RGBColor(60, 150, 210), 6, "14 24"),
];

/// The corners of a marker, and the fraction of a side by which it is turned.
const MARKERS: [(u32, f64); 5] = [(16, 0.0), (4, 0.5), (3, 0.0), (4, 0.0), (3, 0.5)];

impl Style {
    /// For curves in a row, of which the first is the main one.
    pub fn nth(index: usize) -> Self {
        index.checked_sub(1).map_or(Self::Main, Self::Other)
    }

    fn stroke(self) -> ShapeStyle {
        let (colour, width, _) = STROKES[match self {
            Self::Supply => 0,
            Self::Main => 1,
            Self::Other(index) => 2 + index % (STROKES.len() - 2),
        }];
        colour.stroke_width(width)
    }

    /// Dashes go by colour, so this one differs by a shade.
    fn solid(self) -> RGBColor {
        let RGBAColor(red, green, blue, _) = self.stroke().color;
        RGBColor(red, green, blue + 1)
    }

    /// A regular polygon, filled or hollow, that no neighbouring style has.
    fn draw_marker(self, area: &Area<'_>, (x, y): (i32, i32)) -> Drawn {
        let number = if let Self::Other(index) = self { index + 1 } else { 0 };
        let (corners, turn) = MARKERS[number % MARKERS.len()];
        let radius = f64::from(ZOOM) * if corners > 4 { 4.0 } else { 5.2 };
        let corner = |index: u32| {
            let (sin, cos) =
                ((f64::from(index) + turn) * std::f64::consts::TAU / f64::from(corners)).sin_cos();
            (x + (radius * sin).round() as i32, y - (radius * cos).round() as i32)
        };
        let outline: Vec<_> = (0..corners + 2).map(corner).collect();
        area.draw(&Polygon::new(
            outline.clone(),
            if number % 2 == 0 { self.solid() } else { WHITE }.filled(),
        ))?;
        area.draw(&PathElement::new(outline, self.solid().stroke_width(5)))
    }
}

pub struct Series {
    label: String,
    style: Style,
    points: Vec<Point>,
    /// Per point, the ends of its interval. A series that has them also has markers.
    intervals: Vec<[f64; 2]>,
}

impl Series {
    pub fn new(label: &str, style: Style, points: impl IntoIterator<Item = Point>) -> Self {
        Self::with_intervals(label, style, thinned(Vec::from_iter(points)), Vec::new())
    }

    /// With a marker at each point.
    pub fn marked(label: &str, style: Style, points: Vec<Point>) -> Self {
        let intervals = points.iter().map(|(_, y)| [*y; 2]).collect();
        Self::with_intervals(label, style, points, intervals)
    }

    pub fn with_intervals(
        label: &str,
        style: Style,
        points: Vec<Point>,
        intervals: Vec<[f64; 2]>,
    ) -> Self {
        Self { label: label.into(), style, points, intervals }
    }
}

/// Keeps the first, lowest, highest and last point of each column, which draws the same picture.
fn thinned(mut points: Vec<Point>) -> Vec<Point> {
    points.retain(|(x, y)| x.is_finite() && y.is_finite());
    let width = points.last().map_or(1.0, |last| last.0) / COLUMNS;
    let mut kept: Vec<Point> = Vec::new();
    for column in points.chunk_by(|a, b| (a.0 / width).floor() == (b.0 / width).floor()) {
        let by_height = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
        let mut indices = [
            Some(0),
            (0..column.len()).min_by(by_height),
            (0..column.len()).max_by(by_height),
            Some(column.len() - 1),
        ];
        indices.sort();
        kept.extend(indices.into_iter().flatten().map(|index| column[index]));
    }
    kept.dedup();
    kept
}

/// An axis that does not run evenly from 0.
pub struct Axis {
    pub range: Range<f64>,
    pub ticks: Vec<(f64, String)>,
}

#[derive(Default)]
pub struct Panel {
    pub x_axis: Option<Axis>,
    pub y_axis: Option<Axis>,
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub marks: Vec<Point>,
    pub mark_label: &'static str,
}

pub struct Figure {
    pub columns: usize,
    /// Whether all panels have the same vertical range.
    pub shared_scale: bool,
    /// Row by row; `None` leaves a place blank.
    pub panels: Vec<Option<Panel>>,
}

/// Whether a figure that we drew has one panel only.
pub fn is_lone_panel(svg: &str) -> bool {
    svg.starts_with(&format!("<svg width=\"{}\"", LONE_PANEL.0))
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

fn font(size: i32) -> TextStyle<'static> {
    // plotters' sizes come out about a fifth smaller than pixels.
    ("sans-serif", size * ZOOM * 5 / 4).into_font().color(&RGBColor(30, 30, 30))
}

fn anchored(size: i32, across: HPos, down: VPos) -> TextStyle<'static> {
    font(size).pos(Pos::new(across, down))
}

fn extent(panels: &[Option<Panel>]) -> Point {
    let series = || panels.iter().flatten().flat_map(|panel| &panel.series);
    let points = series().flat_map(|series| &series.points);
    let highs = series()
        .flat_map(|series| &series.intervals)
        .map(|[_, high]| *high)
        .filter(|high| high.is_finite());
    let (right, top) =
        points.fold((0.0, 0.0), |(right, top): Point, (x, y)| (right.max(*x), top.max(*y)));
    let drawable = |size: f64| if size > 1e-290 { size.min(1e290) } else { 1.0 };
    (drawable(right), drawable(highs.fold(top, f64::max)))
}

/// The power of ten that is taken out of an axis's labels, to keep them short.
fn axis_exponent(size: f64) -> i32 {
    if (1e-2..1e5).contains(&size) { 0 } else { (size.log10() / 3.0).floor() as i32 * 3 }
}

impl Figure {
    /// With no blank place, and each panel at its own scale.
    pub fn new(columns: usize, panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { columns, shared_scale: false, panels: panels.into_iter().map(Some).collect() }
    }

    pub fn to_svg(&self) -> Result<String> {
        let rows = self.panels.len().div_ceil(self.columns);
        let panel = if self.panels.len() == 1 { LONE_PANEL } else { PANEL };
        let (width, height) = (panel.0 * self.columns as i32, panel.1 * rows as i32);
        let mut svg = String::new();
        self.draw(
            SVGBackend::with_string(&mut svg, ((width * ZOOM) as u32, (height * ZOOM) as u32))
                .into_drawing_area(),
            rows,
        )
        .map_err(Error::new)?;
        let size = |zoom: i32| format!("width=\"{}\" height=\"{}\"", width * zoom, height * zoom);
        svg = svg.replacen(&size(ZOOM), &format!("{} stroke-linejoin=\"round\"", size(1)), 1);
        // plotters would draw each dash as a line of its own.
        for (RGBColor(red, green, blue), _, dashes) in STROKES {
            let stroke = format!("stroke=\"#{red:02X}{green:02X}{blue:02X}\"");
            svg = svg.replace(&stroke, &format!("{stroke} stroke-dasharray=\"{dashes}\""));
        }
        Ok(svg)
    }

    fn draw(&self, root: Area<'_>, rows: usize) -> Drawn {
        root.fill(&WHITE)?;
        for (place, area) in self.panels.iter().zip(root.split_evenly((rows, self.columns))) {
            let Some(panel) = place else { continue };
            let (_, body) = area.split_vertically(ZOOM * panel.draw_head(&area)?);
            let scaled_with =
                if self.shared_scale { &self.panels } else { std::slice::from_ref(place) };
            panel.draw_chart(&body, extent(scaled_with))?;
        }
        root.present()
    }
}

fn mark<Place>(at: Place) -> Circle<Place, i32> {
    Circle::new(at, 3 * ZOOM + 2, BLACK.stroke_width(4))
}

impl Panel {
    /// With axes that run evenly from 0, and no marks.
    pub fn new(title: &str, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        let [title, x_label, y_label] = [title, x_label, y_label].map(String::from);
        Self { title, x_label, y_label, series, ..Self::default() }
    }

    /// The title and the legend stand above the chart, where they cover nothing. Returns their height.
    fn draw_head(&self, area: &Area<'_>) -> Drawn<i32> {
        const LEFT: i32 = 24;
        let text = |text: &str, size: i32, (x, y): (i32, i32)| {
            area.draw_text(text, &anchored(size, HPos::Left, VPos::Center), (x * ZOOM, y * ZOOM))
        };
        text(&self.title, 14, (LEFT, 18))?;
        let lines = self.series.iter().map(|series| (&*series.label, Some(series)));
        let (mut x, mut y) = (LEFT, 39);
        for (label, series) in
            lines.chain((!self.marks.is_empty()).then_some((self.mark_label, None)))
        {
            let width = 40 + 6 * label.chars().count() as i32;
            if (x + width) * ZOOM > area.dim_in_pixel().0 as i32 {
                (x, y) = (LEFT, y + 16);
            }
            match series {
                Some(series) => {
                    area.draw(&PathElement::new(
                        [(x * ZOOM, y * ZOOM), ((x + 24) * ZOOM, y * ZOOM)],
                        series.style.stroke(),
                    ))?;
                    if !series.intervals.is_empty() {
                        series.style.draw_marker(area, ((x + 12) * ZOOM, y * ZOOM))?;
                    }
                }
                None => area.draw(&mark(((x + 18) * ZOOM, y * ZOOM)))?,
            }
            text(label, 11, (x + 28, y))?;
            x += width;
        }
        Ok(y + 8)
    }

    /// Among estimates, the first is drawn last, on top of the others.
    fn drawing_order(&self) -> Vec<&Series> {
        let mut order: Vec<&Series> = self.series.iter().collect();
        if order.first().is_some_and(|first| !first.intervals.is_empty()) {
            order.reverse();
        }
        order
    }

    fn draw_chart(&self, area: &Area<'_>, (right, top): Point) -> Drawn {
        let exponents = [(&self.x_axis, right), (&self.y_axis, top)]
            .map(|(axis, size)| if axis.is_some() { 0 } else { axis_exponent(size) });
        let [x_unit, y_unit] = exponents.map(|exponent| 10f64.powi(exponent));
        let scaled = |(x, y): &Point| (x / x_unit, y / y_unit);
        let caption = |label: &str, exponent: i32| {
            if exponent == 0 { label.into() } else { format!("{label} (× 1e{exponent})") }
        };
        let mut builder = ChartBuilder::on(area);
        builder
            .margin(6 * ZOOM)
            .margin_right(20 * ZOOM)
            .x_label_area_size(40 * ZOOM)
            .y_label_area_size(60 * ZOOM);
        let range = |axis: &Option<Axis>, size: f64| {
            axis.as_ref().map_or(0.0..size, |axis| axis.range.clone())
        };
        let (x_range, y_range) =
            (range(&self.x_axis, right / x_unit), range(&self.y_axis, 1.04 * top / y_unit));
        let mut chart = builder.build_cartesian_2d(x_range.clone(), y_range.clone())?;
        let labels = |axis: &Option<Axis>| if axis.is_some() { 0 } else { 8 };
        let short = |value: &f64| {
            format!("{value:.4}").trim_end_matches('0').trim_end_matches('.').to_string()
        };
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(labels(&self.x_axis))
            .y_labels(labels(&self.y_axis))
            .max_light_lines(0)
            .x_label_formatter(&short)
            .y_label_formatter(&short);
        mesh.bold_line_style(GRID_LINES.stroke_width(3))
            .axis_style(BLACK.stroke_width(3))
            .set_all_tick_mark_size(4 * ZOOM);
        mesh.label_style(font(11))
            .axis_desc_style(font(12))
            .x_desc(caption(&self.x_label, exponents[0]))
            .y_desc(caption(&self.y_label, exponents[1]))
            .draw()?;
        let (left, upper) = area.get_base_pixel();
        let plot = chart.as_coord_spec().clone();
        let pixel = |x: f64, y: f64| {
            let (across, down) = plot.translate(&(x, y.clamp(y_range.start, y_range.end)));
            (across - left, down - upper)
        };
        let line = |from: (i32, i32), to: (i32, i32), colour: RGBColor| {
            area.draw(&PathElement::new([from, to], colour.stroke_width(4)))
        };
        for (at, label) in self.x_axis.iter().flat_map(|axis| &axis.ticks) {
            let (x, y) = pixel(*at, y_range.start);
            line((x, y - ZOOM), pixel(*at, y_range.end), GRID_LINES)?;
            line((x, y), (x, y + 4 * ZOOM), BLACK)?;
            area.draw_text(label, &anchored(11, HPos::Center, VPos::Top), (x, y + 8 * ZOOM))?;
        }
        for (at, label) in self.y_axis.iter().flat_map(|axis| &axis.ticks) {
            let (x, y) = pixel(x_range.start, *at);
            line((x + ZOOM, y), pixel(x_range.end, *at), GRID_LINES)?;
            line((x, y), (x - 4 * ZOOM, y), BLACK)?;
            area.draw_text(label, &anchored(11, HPos::Right, VPos::Center), (x - 8 * ZOOM, y))?;
        }
        for series in self.drawing_order() {
            chart.draw_series([PathElement::new(
                series.points.iter().map(scaled).collect::<Vec<_>>(),
                series.style.stroke(),
            )])?;
            for ((x, y), interval) in series.points.iter().map(scaled).zip(&series.intervals) {
                let [low, high] = interval.map(|end| pixel(x, end / y_unit));
                line(low, high, series.style.solid())?;
                for (x, y) in [low, high].into_iter().filter(|_| interval[0] < interval[1]) {
                    line((x - 7 * ZOOM, y), (x + 7 * ZOOM, y), series.style.solid())?;
                }
                series.style.draw_marker(area, pixel(x, y))?;
            }
        }
        let mut marks = self.marks.clone();
        marks.dedup_by(|next, kept| (next.0 - kept.0) * MOST_MARKS < right && next.0 < right);
        chart.draw_series(marks.iter().map(|point| mark(scaled(point))))?;
        Ok(())
    }
}
