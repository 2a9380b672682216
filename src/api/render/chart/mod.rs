//! A reply's `points` as an SVG line chart.

mod axis;
mod series;
mod svg;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::api::calculation::{Chart, Route};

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
}

/// The chart, on one line of text. None if there is nothing to draw.
pub(super) fn draw(reply: &Value, route: &Route) -> Option<String> {
    let mut plan = route.chart.map(Plan::from).or_else(|| Plan::deserialize(&reply["chart"]).ok())?;
    let rows = reply["points"].as_array()?;
    series::prefer_a_varying_axis(&mut plan, rows);
    let (lines, omitted) = series::gather(&plan, rows);
    let codes = super::warning_codes(reply).map(|codes| format!("Warnings: {}.", codes.replace('_', " ")));
    let omitted = (omitted > 0).then(|| format!("{omitted} more lines are not drawn."));
    let note = [codes, omitted].into_iter().flatten().collect::<Vec<_>>().join(" ");
    let title = reply["summary"].as_str().unwrap_or(route.summary);
    (!lines.is_empty()).then(|| svg::draw(title, &plan, &lines, &note))
}
