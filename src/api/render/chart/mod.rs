//! A reply's `points` as an SVG line chart.

mod axis;
mod series;
mod svg;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::api::calculation::{Chart, Route};
use crate::api::failure::Result;
use crate::api::json::{items, member, members, text_of};
use crate::budget::Budget;

/// What drawing takes for a row, and for each field of it that is drawn.
const ROW_BYTES: usize = 400;
const FIELD_BYTES: usize = 200;

/// How to draw `points`, by the names of their fields.
#[derive(Debug, Clone, Deserialize, Serialize, ToSchema)]
#[schema(as = ChartPlan)]
pub(crate) struct Plan {
    /// The field along the horizontal axis.
    pub x: String,
    /// The fields drawn as lines. The first is the main number.
    pub y: Vec<String>,
    /// The other inputs. Each combination of their values has its own lines.
    pub groups: Vec<String>,
    /// The fields at the lower and upper edge of a band.
    pub band: Option<[String; 2]>,
    /// What to call a field, where its name does not say.
    #[schema(value_type = Object)]
    pub labels: serde_json::Map<String, Value>,
}

impl From<Chart> for Plan {
    fn from(Chart { x, y, group, band }: Chart) -> Self {
        Self {
            x: x.into(),
            y: y.iter().map(|&name| name.into()).collect(),
            groups: group.into_iter().map(Into::into).collect(),
            band: band.map(|(lower, upper)| [lower.into(), upper.into()]),
            labels: serde_json::Map::new(),
        }
    }
}

impl Plan {
    fn label(&self, field: &str) -> String {
        self.labels.get(field).and_then(Value::as_str).unwrap_or(field).replace('_', " ")
    }

    /// Whether the rows only stand one after another, so that no line may join them.
    fn is_a_list(&self) -> bool {
        self.x == "position"
    }

    fn reads(&self, field: &str) -> bool {
        let mut named = [&self.x].into_iter().chain(&self.y).chain(&self.groups).chain(self.band.iter().flatten());
        ["abs_error", "std_error"].contains(&field) || named.any(|name| name == field)
    }
}

/// The chart, on one line of text. None if there is nothing to draw.
pub(super) fn draw(reply: &str, route: &Route, budget: &Budget) -> Result<Option<String>> {
    let plan = route.chart.map(Plan::from).or_else(|| serde_json::from_str(member(reply, "chart")?).ok());
    let Some((mut plan, points)) = plan.zip(member(reply, "points")) else { return Ok(None) };
    let (mut rows, mut bytes) = (Vec::new(), 0);
    for row in items(points) {
        let fields = members(row).filter(|(name, value)| plan.reads(name) && !value.starts_with(['[', '{']));
        let row =
            serde_json::Map::from_iter(fields.map(|(name, value)| (name.into(), value.parse().unwrap_or_default())));
        bytes += ROW_BYTES + FIELD_BYTES * row.len();
        budget.check().and_then(|()| budget.reserve("the chart", bytes))?;
        rows.push(Value::Object(row));
    }
    series::prefer_a_varying_axis(&mut plan, &rows);
    let (lines, omitted) = series::gather(&plan, &rows);
    let codes = super::warning_codes(reply).map(|codes| format!("Warnings: {}.", codes.replace('_', " ")));
    let omitted = (omitted > 0).then(|| format!("{omitted} more lines are not drawn."));
    let note = [codes, omitted].into_iter().flatten().collect::<Vec<_>>().join(" ");
    let title = member(reply, "summary").and_then(text_of).unwrap_or(route.summary.into());
    Ok((!lines.is_empty()).then(|| svg::draw(&title, &plan, &lines, &note)))
}
