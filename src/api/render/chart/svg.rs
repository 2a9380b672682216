//! Writes the chart.

use super::Plan;
use super::axis::{Axis, short};
use super::series::{Line, Point};

const WIDTH: f64 = 760.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = WIDTH - 28.0;
const TOP: f64 = 48.0;
const BOTTOM: f64 = 356.0;
const LEGEND_ROW: f64 = 20.0;
/// A line with up to this many points has each one marked.
const MOST_MARKS: usize = 60;
const COLOURS: [&str; 12] = [
    "#2563eb", "#ea580c", "#059669", "#c026d3", "#ca8a04", "#0891b2", "#dc2626", "#7c3aed", "#65a30d", "#db2777",
    "#64748b", "#92400e",
];
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];

struct Frame {
    x: Axis,
    y: Axis,
    /// Whether each point stands on a stem of its own, from 0.
    is_a_list: bool,
}

/// Text and rules take the colour of the root element, so that a page can restyle them.
pub(super) fn draw(title: &str, plan: &Plan, lines: &[Line], note: &str) -> String {
    let points = || lines.iter().flat_map(|line| &line.points);
    let edges = points().filter_map(|point| point.band).flat_map(<[f64; 2]>::from);
    let frame = Frame {
        x: Axis::covering(points().map(|point| point.x).collect(), [].into_iter(), 50.0),
        y: Axis::covering(points().map(|point| point.y).collect(), edges.chain(plan.is_a_list().then_some(0.0)), 1e3),
        is_a_list: plan.is_a_list(),
    };
    let is_drawn = |field: &&String| lines.iter().any(|line| line.field == **field);
    let names: Vec<String> = plan.y.iter().filter(is_drawn).map(|field| plan.label(field)).collect();
    let y_label =
        Some(names.join(", ")).filter(|all| all.len() <= 36).unwrap_or_else(|| format!("{} and others", names[0]));
    let (legend, below) = legend(lines);
    let height = below + if note.is_empty() { 14.0 } else { 36.0 };
    let parts = [
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" role="img" "#
        ),
        format!(r##"height="{height}" font-family="system-ui, sans-serif" font-size="12" color="#1e293b">"##),
        format!(r#"<title>{}</title><rect class="paper" width="100%" height="100%" fill="white"/>"#, escape(title)),
        text(24.0, 26.0, r#"class="heading" font-size="15" font-weight="600""#, title),
        frame.axes(&plan.label(&plan.x), &y_label),
        lines.iter().map(|line| frame.band(line)).collect(),
        lines.iter().map(|line| frame.line(line)).collect(),
        legend,
        text(24.0, below + 22.0, r#"class="note" font-style="italic""#, note),
        "</svg>".into(),
    ];
    parts.concat()
}

impl Frame {
    fn place(&self, x: f64, y: f64) -> (f64, f64) {
        (LEFT + (RIGHT - LEFT) * self.x.share(x), BOTTOM - (BOTTOM - TOP) * self.y.share(y))
    }

    fn path(&self, points: impl Iterator<Item = (f64, f64)>) -> String {
        let mut places: Vec<String> =
            points.map(|(x, y)| self.place(x, y)).map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        places.dedup();
        places.join(" ")
    }

    fn axes(&self, x_label: &str, y_label: &str) -> String {
        let rule = |path: String, opacity: f64| {
            format!(r#"<path d="{path}" fill="none" stroke="currentColor" stroke-opacity="{opacity}"/>"#)
        };
        let across = self.x.ticks().map(|(share, label)| {
            let x = LEFT + (RIGHT - LEFT) * share;
            rule(format!("M{x:.1} {TOP}V{BOTTOM}"), 0.08) + &text(x, BOTTOM + 18.0, MIDDLE, &label)
        });
        let up = self.y.ticks().map(|(share, label)| {
            let y = BOTTOM - (BOTTOM - TOP) * share;
            rule(format!("M{LEFT} {y:.1}H{RIGHT}"), 0.08) + &text(LEFT - 8.0, y + 4.0, r#"text-anchor="end""#, &label)
        });
        let name =
            |axis: &Axis, label: &str| format!("{label}{}", if axis.is_logarithmic { " (log scale)" } else { "" });
        let style = format!(r#"class="axis-label" font-weight="600" {MIDDLE}"#);
        let labels = [
            rule(format!("M{LEFT} {TOP}V{BOTTOM}H{RIGHT}"), 0.5),
            text((LEFT + RIGHT) / 2.0, BOTTOM + 40.0, &style, &name(&self.x, x_label)),
            text(-(TOP + BOTTOM) / 2.0, 20.0, &format!(r#"{style} transform="rotate(-90)""#), &name(&self.y, y_label)),
        ];
        across.chain(up).chain(labels).collect()
    }

    fn band(&self, line: &Line) -> String {
        let edges = || line.points.iter().map(|point| (point.x, point.band.unwrap_or((point.y, point.y))));
        if line.points.iter().all(|point| point.band.is_none()) {
            return String::new();
        }
        if self.is_a_list {
            let bar = |(x, (lower, upper))| {
                format!("M{} L{}", self.path([(x, lower)].into_iter()), self.path([(x, upper)].into_iter()))
            };
            let bars: String = edges().map(bar).collect();
            return format!(r#"<path class="band" d="{bars}" stroke="{}" stroke-width="8" {FAINT}/>"#, colour(line));
        }
        let outline = self.path(edges().map(|(x, band)| (x, band.1)).chain(edges().rev().map(|(x, band)| (x, band.0))));
        // A lone point's band has no width, and shows as a bar.
        let (colour, bar) = (colour(line), if line.points.len() == 1 { 8 } else { 0 });
        format!(
            r#"<polygon class="band" points="{outline}" fill="{colour}" stroke="{colour}" stroke-width="{bar}" {FAINT}/>"#
        )
    }

    fn line(&self, line: &Line) -> String {
        let mark = |point: &Point| {
            let (x, y) = self.place(point.x, point.y);
            let tip = escape(&format!("{}: {} at {}", line.label, short(point.y), short(point.x)));
            format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="2.8" fill="{}"><title>{tip}</title></circle>"#, colour(line))
        };
        let marks: String = line.points.iter().filter(|_| line.points.len() <= MOST_MARKS).map(mark).collect();
        let foot = |point: &Point| self.is_a_list.then_some((point.x, 0.0));
        let path = self.path(line.points.iter().flat_map(|it| [foot(it), Some((it.x, it.y)), foot(it)]).flatten());
        format!(r#"<polyline class="line" points="{path}" {}/>{marks}"#, stroke(line))
    }
}

const MIDDLE: &str = r#"text-anchor="middle""#;
const FAINT: &str = r#"opacity="0.18""#;

/// The legend, in as many rows as it needs, and the height at which it ends.
fn legend(lines: &[Line]) -> (String, f64) {
    let banded = lines.iter().find(|line| line.points.iter().any(|point| point.band.is_some()));
    let keys = lines.iter().map(|line| (line.label.as_str(), stroke(line)));
    let band =
        banded.map(|line| ("uncertainty band", format!(r#"stroke="{}" stroke-width="10" {FAINT}"#, colour(line))));
    let (mut entries, mut x, mut y) = (String::new(), LEFT, BOTTOM + 66.0);
    for (label, style) in keys.chain(band) {
        let width = 46.0 + 6.4 * label.chars().count() as f64;
        if x > LEFT && x + width > WIDTH {
            (x, y) = (LEFT, y + LEGEND_ROW);
        }
        entries += &(format!(r#"<path d="M{x:.1} {}h22" {style}/>"#, y - 4.0) + &text(x + 28.0, y, "", label));
        x += width;
    }
    (format!(r#"<g class="legend">{entries}</g>"#), y)
}

fn colour(line: &Line) -> &'static str {
    COLOURS[line.colour % COLOURS.len()]
}

fn stroke(line: &Line) -> String {
    let dashes = DASHES[line.dashes % DASHES.len()];
    format!(
        r#"fill="none" stroke="{}" stroke-width="2" stroke-linejoin="round" stroke-dasharray="{dashes}""#,
        colour(line)
    )
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" fill="currentColor" {attributes}>{}</text>"#, escape(content))
}

/// Also drops the characters that XML forbids, and line breaks.
fn escape(text: &str) -> String {
    let allowed = text.replace(|it: char| it.is_control() || ['\u{FFFE}', '\u{FFFF}'].contains(&it), "");
    allowed.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
