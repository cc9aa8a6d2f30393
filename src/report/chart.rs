//! Line charts as SVG. Curves differ in dash, width and darkness, so they survive greyscale.

use plotters::coord::Shift;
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

impl Style {
    fn stroke(self) -> ShapeStyle {
        let (colour, width, _) = STROKES[match self {
            Self::Supply => 0,
            Self::Main => 1,
            Self::Other(index) => 2 + index % (STROKES.len() - 2),
        }];
        colour.stroke_width(width)
    }
}

pub struct Series {
    label: String,
    style: Style,
    points: Vec<Point>,
}

impl Series {
    pub fn new(label: &str, style: Style, points: Vec<Point>) -> Self {
        Self { label: label.into(), style, points: thinned(points) }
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

pub struct Panel {
    pub title: String,
    pub x_label: &'static str,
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

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn font(size: i32) -> TextStyle<'static> {
    // plotters' sizes come out about a fifth smaller than pixels.
    ("sans-serif", size * ZOOM * 5 / 4).into_font().color(&RGBColor(30, 30, 30))
}

fn extent<'a>(panels: impl IntoIterator<Item = &'a Panel>) -> Point {
    let points =
        panels.into_iter().flat_map(|panel| &panel.series).flat_map(|series| &series.points);
    let (right, top) =
        points.fold((0.0, 0.0), |(right, top): Point, (x, y)| (right.max(*x), top.max(*y)));
    let drawable = |size: f64| if size > 1e-290 { size.min(1e290) } else { 1.0 };
    (drawable(right), drawable(top))
}

/// The power of ten that is taken out of an axis's labels, to keep them short.
fn axis_exponent(size: f64) -> i32 {
    if (1e-2..1e5).contains(&size) { 0 } else { (size.log10() / 3.0).floor() as i32 * 3 }
}

impl Figure {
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
        for (panel, area) in self.panels.iter().zip(root.split_evenly((rows, self.columns))) {
            let Some(panel) = panel else { continue };
            let (_, body) = area.split_vertically(ZOOM * panel.draw_head(&area)?);
            panel.draw_chart(
                &body,
                if self.shared_scale {
                    extent(self.panels.iter().flatten())
                } else {
                    extent([panel])
                },
            )?;
        }
        root.present()
    }
}

fn mark<Place>(at: Place) -> Circle<Place, i32> {
    Circle::new(at, 3 * ZOOM + 2, BLACK.stroke_width(4))
}

impl Panel {
    /// The title and the legend stand above the chart, where they cover nothing. Returns their height.
    fn draw_head(
        &self,
        area: &Area<'_>,
    ) -> std::result::Result<i32, DrawingAreaErrorKind<std::io::Error>> {
        const LEFT: i32 = 24;
        let text = |text: &str, size: i32, (x, y): (i32, i32)| {
            area.draw_text(
                text,
                &font(size).pos(Pos::new(HPos::Left, VPos::Center)),
                (x * ZOOM, y * ZOOM),
            )
        };
        text(&self.title, 14, (LEFT, 18))?;
        let lines = self.series.iter().map(|series| (&*series.label, Some(series.style)));
        let (mut x, mut y) = (LEFT, 39);
        for (label, style) in
            lines.chain((!self.marks.is_empty()).then_some((self.mark_label, None)))
        {
            let width = 40 + 6 * label.chars().count() as i32;
            if (x + width) * ZOOM > area.dim_in_pixel().0 as i32 {
                (x, y) = (LEFT, y + 16);
            }
            match style {
                Some(style) => area.draw(&PathElement::new(
                    [(x * ZOOM, y * ZOOM), ((x + 24) * ZOOM, y * ZOOM)],
                    style.stroke(),
                ))?,
                None => area.draw(&mark(((x + 18) * ZOOM, y * ZOOM)))?,
            }
            text(label, 11, (x + 28, y))?;
            x += width;
        }
        Ok(y + 8)
    }

    fn draw_chart(&self, area: &Area<'_>, (right, top): Point) -> Drawn {
        let exponents = [right, top].map(axis_exponent);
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
        let mut chart =
            builder.build_cartesian_2d(0.0..right / x_unit, 0.0..1.04 * top / y_unit)?;
        let short = |value: &f64| {
            format!("{value:.4}").trim_end_matches('0').trim_end_matches('.').to_string()
        };
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(8)
            .y_labels(8)
            .max_light_lines(0)
            .x_label_formatter(&short)
            .y_label_formatter(&short);
        mesh.bold_line_style(RGBColor(232, 232, 232).stroke_width(3))
            .axis_style(BLACK.stroke_width(3))
            .set_all_tick_mark_size(4 * ZOOM);
        mesh.label_style(font(11))
            .axis_desc_style(font(12))
            .x_desc(caption(self.x_label, exponents[0]))
            .y_desc(caption(&self.y_label, exponents[1]))
            .draw()?;
        for series in &self.series {
            chart.draw_series([PathElement::new(
                series.points.iter().map(scaled).collect::<Vec<_>>(),
                series.style.stroke(),
            )])?;
        }
        let mut marks = self.marks.clone();
        marks.dedup_by(|next, kept| (next.0 - kept.0) * MOST_MARKS < right && next.0 < right);
        chart.draw_series(marks.iter().map(|point| mark(scaled(point))))?;
        Ok(())
    }
}
