//! From rows to the lines of a chart.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::Plan;
use super::axis::short;

/// More lines than this cannot be told apart.
const MOST_LINES: usize = 12;

pub(super) struct Line {
    /// The field that is drawn.
    pub field: String,
    /// What the legend calls it.
    pub label: String,
    pub colour: usize,
    pub dashes: usize,
    /// By rising x.
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
    pub band: Option<(f64, f64)>,
}

/// One capital at many horizons is drawn over the horizons, and so are a few at more than there are lines for.
pub(super) fn prefer_a_varying_axis(plan: &mut Plan, rows: &[Value]) {
    let distinct = |field: &str| rows.iter().map(|row| &row[field]).collect::<HashSet<_>>().len();
    let along = distinct(&plan.x);
    let enough = if along == 1 { 1 } else { along.max(MOST_LINES) };
    if let Some(group) = plan.groups.iter_mut().find(|group| distinct(group) > enough) {
        std::mem::swap(group, &mut plan.x);
    }
}

/// The lines, and how many more there was no room for.
pub(super) fn gather(plan: &Plan, rows: &[Value]) -> (Vec<Line>, usize) {
    let has_values = |field: &&String| rows.iter().any(|row| row[field.as_str()].is_number());
    let fields: Vec<&String> = plan.y.iter().filter(has_values).collect();
    let groups = grouped(plan, rows);
    let shown = groups.len().min((MOST_LINES / fields.len().max(1)).max(1));
    let mut lines = Vec::new();
    for place in 0..shown {
        let members = &groups[place * (groups.len() - 1) / (shown - 1).max(1)];
        let inputs = inputs_in_words(plan, members[0]);
        for (rank, &field) in fields.iter().enumerate() {
            let mut points: Vec<Point> = members.iter().filter_map(|row| point(plan, row, field)).collect();
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            let name = (fields.len() > 1 || groups.len() == 1).then(|| plan.label(field));
            let label = name.into_iter().chain(inputs.clone()).collect::<Vec<_>>().join(", ");
            let (colour, dashes) = if shown > 1 { (place, rank) } else { (rank, 0) };
            lines.extend((!points.is_empty()).then(|| Line { field: field.clone(), label, colour, dashes, points }));
        }
    }
    (lines, (groups.len() - shown) * fields.len())
}

/// The rows that share their other inputs, in order of first appearance.
fn grouped<'a>(plan: &Plan, rows: &'a [Value]) -> Vec<Vec<&'a Value>> {
    let (mut groups, mut places) = (Vec::new(), HashMap::new());
    for row in rows {
        let key: Vec<&Value> = plan.groups.iter().map(|field| &row[field]).collect();
        let place = *places.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(row);
    }
    groups
}

fn inputs_in_words(plan: &Plan, row: &Value) -> Vec<String> {
    let name = |field: &str| plan.label(field).rsplit('/').next().unwrap_or_default().to_owned();
    let in_words = |field: &String| match &row[field] {
        Value::String(text) => Some(text.clone()),
        value => Some(format!("{} {}", name(field), short(value.as_f64()?))),
    };
    plan.groups.iter().filter_map(in_words).collect()
}

/// The main number has the plan's band, or else its own error if that is large enough to see.
fn point(plan: &Plan, row: &Value, field: &str) -> Option<Point> {
    let (x, y) = (row[&plan.x].as_f64()?, row[field].as_f64()?);
    let edges = plan.band.as_ref().and_then(|[lower, upper]| row[lower].as_f64().zip(row[upper].as_f64()));
    let error = row["abs_error"].as_f64().filter(|error| row["std_error"].is_number() || *error > 1e-3 * y.abs());
    let band = edges.or(error.map(|error| (y - error, y + error))).filter(|_| field == plan.y[0]);
    Some(Point { x, y, band: band.filter(|(lower, upper)| (upper - lower).is_finite()) })
}
