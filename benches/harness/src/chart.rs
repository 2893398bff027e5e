//! The chart of size against lookup time, drawn from a report.

use std::fmt::Write;

use anyhow::{Context, Result, ensure};

/// The headings of the columns that are drawn.
pub const TIME_COLUMN: &str = "hit, ns";
pub const SIZE_COLUMN: &str = "B/entry";

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 460.0;
const PLOT: Area = Area { left: 72.0, top: 64.0, right: WIDTH - 24.0, bottom: HEIGHT - 56.0 };
const RADIUS: f64 = 5.0;
const FONT_SIZE: f64 = 13.0;
/// A generous mean width of a letter, since the viewer chooses the font.
const LETTER: f64 = 0.56 * FONT_SIZE;
const OURS: &str = "#c2410c";
const INK: &str = "#334155";

struct Point {
    name: String,
    size: f64,
    time: f64,
}

#[derive(Clone, Copy)]
struct Area {
    left: f64,
    top: f64,
    right: f64,
    bottom: f64,
}

impl Area {
    fn around(x: f64, y: f64, width: f64, height: f64) -> Self {
        let (dx, dy) = (width / 2.0, height / 2.0);
        Self { left: x - dx, top: y - dy, right: x + dx, bottom: y + dy }
    }

    fn overlap(&self, other: &Self) -> f64 {
        let width = self.right.min(other.right) - self.left.max(other.left);
        let height = self.bottom.min(other.bottom) - self.top.max(other.top);
        width.max(0.0) * height.max(0.0)
    }
}

/// A logarithmic axis from the pixel `start` to the pixel `end`.
struct Axis {
    low: f64,
    high: f64,
    start: f64,
    end: f64,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64> + Clone, start: f64, end: f64) -> Self {
        const MARGIN: f64 = 1.5;
        let low = values.clone().fold(f64::MAX, f64::min) / MARGIN;
        Self { low, high: values.fold(0.0, f64::max) * MARGIN, start, end }
    }

    fn pixel(&self, value: f64) -> f64 {
        self.start + (self.end - self.start) * (value / self.low).log(self.high / self.low)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        let all = (0..9).flat_map(|power| [1.0, 2.0, 5.0].map(|step| step * 10f64.powi(power)));
        all.filter(|tick| (self.low..=self.high).contains(tick))
    }
}

/// An SVG image of the first table in `report` that has both columns.
pub fn draw(report: &str) -> Result<String> {
    let (caption, points) = parse(report)?;
    let across = Axis::new(points.iter().map(|point| point.size), PLOT.left, PLOT.right);
    let up = Axis::new(points.iter().map(|point| point.time), PLOT.bottom, PLOT.top);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{HEIGHT}' \
         viewBox='0 0 {WIDTH} {HEIGHT}' font-family='Helvetica, Arial, sans-serif' \
         font-size='{FONT_SIZE}' fill='{INK}'>\n\
         <rect width='{WIDTH}' height='{HEIGHT}' fill='white'/>\n"
    );
    let title = "Size and lookup time: lower left is better";
    text(&mut svg, PLOT.left, 26.0, "font-size='16' font-weight='bold'", title)?;
    text(&mut svg, PLOT.left, 46.0, "", &caption.replace('`', ""))?;
    draw_axes(&mut svg, &across, &up)?;

    let centre = |point: &Point| (across.pixel(point.size), up.pixel(point.time));
    let dot = |(x, y)| Area::around(x, y, 2.0 * RADIUS + 4.0, 2.0 * RADIUS + 4.0);
    let mut taken: Vec<_> = points.iter().map(centre).map(dot).collect();
    for point in &points {
        let (x, y) = centre(point);
        let colour = if point.name.starts_with("stillmap") { OURS } else { INK };
        writeln!(svg, "<circle cx='{x:.1}' cy='{y:.1}' r='{RADIUS}' fill='{colour}'/>")?;
        let (area, anchor, x) = place_label(x, y, point.name.len() as f64 * LETTER, &taken);
        taken.push(area);
        let style = format!("text-anchor='{anchor}' fill='{colour}'");
        text(&mut svg, x, area.bottom - 0.15 * FONT_SIZE, &style, &point.name)?;
    }
    Ok(svg + "</svg>\n")
}

fn draw_axes(svg: &mut String, across: &Axis, up: &Axis) -> Result<()> {
    let Area { left, top, right, bottom } = PLOT;
    for tick in across.ticks() {
        let x = across.pixel(tick);
        writeln!(svg, "<path d='M{x:.1} {top}V{bottom}' stroke='#e2e8f0'/>")?;
        text(svg, x, bottom + 18.0, "text-anchor='middle'", &tick.to_string())?;
    }
    for tick in up.ticks() {
        let y = up.pixel(tick);
        writeln!(svg, "<path d='M{left} {y:.1}H{right}' stroke='#e2e8f0'/>")?;
        text(svg, left - 8.0, y + 4.0, "text-anchor='end'", &tick.to_string())?;
    }
    writeln!(svg, "<path d='M{left} {top}V{bottom}H{right}' stroke='{INK}' fill='none'/>")?;
    let (x, y) = ((left + right) / 2.0, (top + bottom) / 2.0);
    text(svg, x, bottom + 42.0, "text-anchor='middle'", "bytes per entry (log scale)")?;
    let turned = format!("text-anchor='middle' transform='rotate(-90 20 {y})'");
    text(svg, 20.0, y, &turned, "nanoseconds per hit (log scale)")
}

/// The area, anchor and anchor position of the label beside a dot that covers least.
fn place_label(x: f64, y: f64, width: f64, taken: &[Area]) -> (Area, &'static str, f64) {
    let (gap, rise) = (RADIUS + 4.0, RADIUS + 3.0 + FONT_SIZE / 2.0);
    let at = |dx: f64, dy: f64| Area::around(x + dx, y + dy, width, FONT_SIZE);
    let right = |dy| (at(gap + width / 2.0, dy), "start", x + gap);
    let left = |dy| (at(-gap - width / 2.0, dy), "end", x - gap);
    let middle = |dy| (at(0.0, dy), "middle", x);
    let nudge = FONT_SIZE / 2.0;
    let others = [left(0.0), middle(-rise), middle(rise)].into_iter();
    let others = others.chain([right(-nudge), right(nudge), left(-nudge), left(nudge)]);
    let cost = |area: &Area| {
        let outside = width * FONT_SIZE - area.overlap(&PLOT);
        (outside + taken.iter().map(|other| area.overlap(other)).sum::<f64>()).round()
    };
    others.fold(right(0.0), |best, next| if cost(&next.0) < cost(&best.0) { next } else { best })
}

fn text(svg: &mut String, x: f64, y: f64, style: &str, content: &str) -> Result<()> {
    let content = content.replace('&', "&amp;").replace('<', "&lt;");
    Ok(writeln!(svg, "<text x='{x:.1}' y='{y:.1}' {style}>{content}</text>")?)
}

/// The line of prose above the table, and the table's rows.
fn parse(report: &str) -> Result<(&str, Vec<Point>)> {
    fn cells(line: &str) -> Vec<&str> {
        line.split('|').skip(1).map(str::trim).collect()
    }
    let lines: Vec<_> = report.lines().filter(|line| !line.is_empty()).collect();
    let header = lines.iter().enumerate().find_map(|(number, line)| {
        let column = |name| cells(line).iter().position(|&cell| cell == name);
        Some((number, column(SIZE_COLUMN)?, column(TIME_COLUMN)?))
    });
    let (header, size, time) =
        header.context("the report has no table of `lookup` or `ints`; run one of them")?;
    let rows = report.lines().skip_while(|&line| line != lines[header]).skip(2);
    let mut points = Vec::new();
    for row in rows.take_while(|line| line.starts_with('|')) {
        let cells = cells(row);
        let number = |column: usize| {
            let number = cells.get(column)?.split(' ').next()?.parse::<f64>().ok();
            number.filter(|&number| number > 0.0 && number.is_finite())
        };
        let (size, time) =
            number(size).zip(number(time)).with_context(|| format!("bad row {row}"))?;
        points.push(Point { name: cells[0].to_owned(), size, time });
    }
    ensure!(!points.is_empty(), "the report's table has no rows");
    Ok((header.checked_sub(1).map_or("", |above| lines[above]), points))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_first_table_with_both_columns() {
        let report = "| a | hit, ns |\n|-|-|\n| x | 1 |\n\nCaption.\n\n\
                      | store | hit, ns | B/entry |\n|-|-|-|\n| p | 250 ±3% | 92.5 |\n\n| q | 1 | 1 |\n";
        let (caption, points) = parse(report).unwrap();
        let points: Vec<_> = points.iter().map(|p| (p.name.as_str(), p.size, p.time)).collect();
        assert_eq!((caption, points), ("Caption.", vec![("p", 92.5, 250.0)]));
        assert!(draw("no table").is_err());
    }
}
