//! `/v1/sweep`.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::parts::{Ledger, find};
use crate::api::calculation::{Calculation, Context, Route};
use crate::api::paths::SWEEP;
use crate::api::problem::Problem;
use crate::api::render::{self, Plan, Row};
use crate::api::wire::{Grid, MethodUsed};
use crate::api::{Code, Failure, Lane, Result, bug};
use crate::budget::Budget;
use crate::error::{Warning, require};

/// Repeats a request over a grid of one field, or of two.
#[derive(Deserialize, ToSchema)]
pub(super) struct SweepRequest {
    /// The route, such as `/v1/threshold/optimize`.
    path: String,
    /// The request, as that route takes it.
    body: Value,
    /// The JSON pointer of the number in `body` to vary, whether or not it is written out.
    pointer: String,
    /// Its values, in its own unit.
    values: Grid,
    /// A second field to vary, with one curve for each of its values.
    series: Option<SweepSeries>,
}

/// A second field to vary.
#[derive(Deserialize, ToSchema)]
struct SweepSeries {
    /// The JSON pointer of the number in `body`.
    pointer: String,
    /// Its values, in its own unit.
    values: Grid,
}

/// The rows of every repetition.
#[derive(Serialize, ToSchema)]
pub(super) struct SweepReply {
    /// The question that the swept route answers.
    summary: &'static str,
    /// Each row has `input`, the value at `pointer`, and `series`, that of the second field. Then come the
    /// route's own fields: its reply's if that has a main number, and otherwise those of one of its rows.
    /// A value that was refused has `error` in their place.
    #[schema(value_type = Vec<Object>)]
    points: Vec<Row>,
    /// How the rows are drawn.
    chart: Plan,
    /// What ran. Each row names its own method.
    method: MethodUsed,
    /// One of each kind that arose, with where it first did.
    #[schema(value_type = Vec<Warning>)]
    warnings: Vec<Relayed>,
}

/// A warning that is read back from a repetition's reply.
#[derive(Clone, Deserialize, Serialize)]
struct Relayed {
    code: String,
    message: String,
}

/// One repetition's values of the swept fields.
#[derive(Clone, Copy)]
struct Case {
    input: f64,
    series: Option<f64>,
}

impl Calculation for SweepRequest {
    type Reply = SweepReply;
    const PATH: &'static str = SWEEP;
    const SUMMARY: &'static str = "How does an answer move with one of its inputs?";
    const EXAMPLE: &'static str = include_str!("../../../examples/sweep.json");
    const IS_DRAWN: bool = true;
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<SweepReply> {
        let route = find(&self.path).map_err(|error| Failure { code: Code::InvalidInput, ..error })?;
        require(route.upload || context.file.is_none(), "file", "the swept route takes no file")?;
        let count = self.values.len().saturating_mul(self.series.as_ref().map_or(1, |series| series.values.len()));
        let ledger = Ledger::open(count, "/values", context.budget)?;
        let cases = self.cases(context.budget)?;
        let (budget, rows) = (context.budget.quiet(), AtomicUsize::new(0));
        let outcomes = cases.par_iter().with_max_len(1).map(|&case| {
            budget.check()?;
            let json = route.prepare(self.body_at(case)?).and_then(|job| job.run(context.file, &budget));
            let outcome = json.and_then(|json| Outcome::of(&json));
            let added = outcome.as_ref().map_or(1, |outcome| outcome.rows.len());
            let most = budget.limits.max_points;
            if rows.fetch_add(added, Ordering::Relaxed) + added > most {
                return Err(Failure::limit("/values", format!("the sweep has more than {most} rows; split it")));
            }
            ledger.record(0).map(|()| outcome.map_err(|failure| failure.within("/body")))
        });
        let outcomes: Vec<Result<Outcome>> = outcomes.collect::<Result<_>>()?;
        let Some(first) = outcomes.iter().flatten().next() else {
            return Err(outcomes.into_iter().find_map(Result::err).unwrap_or_else(bug));
        };
        let (chart, warnings) = (self.plan(route, first), warnings(&cases, &outcomes));
        let points = cases.into_iter().zip(outcomes).flat_map(|(case, outcome)| case.rows(outcome)).collect();
        Ok(SweepReply { summary: route.summary, points, chart, method: MethodUsed::named("sweep"), warnings })
    }
}

impl SweepRequest {
    fn cases(&self, budget: &Budget) -> Result<Vec<Case>> {
        let values = |grid: &Grid, field| grid.values(field, budget, "finite", f64::is_finite);
        let inputs = values(&self.values, "values")?;
        require(inputs.iter().all(|input| input.is_finite()), "values", "spans more than a number can hold")?;
        let series = match &self.series {
            None => vec![None],
            Some(series) => {
                require(series.pointer != self.pointer, "series.pointer", "must differ from `pointer`")?;
                values(&series.values, "series.values")?.into_iter().map(Some).collect()
            }
        };
        Ok(series.into_iter().flat_map(|series| inputs.iter().map(move |&input| Case { input, series })).collect())
    }

    fn body_at(&self, case: Case) -> Result<Value> {
        let mut body = self.body.clone();
        put(&mut body, &self.pointer, case.input)?;
        if let Some((series, value)) = self.series.as_ref().zip(case.series) {
            put(&mut body, &series.pointer, value).map_err(|failure| failure.within("/series"))?;
        }
        Ok(body)
    }

    /// The main number over the input, with a line for each value of every other input.
    fn plan(&self, route: &Route, first: &Outcome) -> Plan {
        let own = route.chart.filter(|_| !first.is_summary).map(Plan::from);
        let mut labels = Row::from_iter([("input".into(), self.pointer.trim_start_matches('/').into())]);
        let mut groups = Vec::new();
        if let Some(series) = &self.series {
            labels.insert("series".into(), series.pointer.trim_start_matches('/').into());
            groups.push("series".to_owned());
        }
        let swept = [Some(&self.pointer), self.series.as_ref().map(|series| &series.pointer)];
        let is_swept = |field: &String| swept.iter().flatten().any(|pointer| pointer.split('/').nth(1) == Some(field));
        let others = own.iter().flat_map(|own| [&own.x].into_iter().chain(&own.groups));
        groups.extend(others.filter(|field| !is_swept(field)).cloned());
        let main = own.as_ref().and_then(|own| own.y.first().cloned()).or_else(|| first.main_number());
        let band = own.and_then(|own| own.band);
        Plan { x: "input".into(), y: main.into_iter().collect(), groups, band, labels }
    }
}

/// Sets the number at `pointer`, making any objects on the way that the body leaves out.
fn put(body: &mut Value, pointer: &str, number: f64) -> Result<()> {
    const DEEPEST: usize = 64;
    let refuse =
        |why: &str| Failure::invalid("/pointer", format!("{why}; point to a number in `body`, as in /model/drift"));
    let steps = pointer.strip_prefix('/').filter(|steps| steps.split('/').count() <= DEEPEST);
    let mut place = body;
    for step in steps.ok_or_else(|| refuse("this is not a JSON pointer to a field"))?.split('/') {
        if place.is_null() {
            *place = Row::new().into();
        }
        let next = match place {
            Value::Object(fields) => {
                Some(fields.entry(step.replace("~1", "/").replace("~0", "~")).or_insert(Value::Null))
            }
            Value::Array(items) => step.parse().ok().and_then(|index: usize| items.get_mut(index)),
            _ => None,
        };
        place = next.ok_or_else(|| refuse(&format!("`body` has nothing at `{step:.64}`")))?;
    }
    *place = number.into();
    Ok(())
}

/// What is kept of one repetition's reply.
struct Outcome {
    rows: Vec<Row>,
    /// Whether the one row is the reply's own fields.
    is_summary: bool,
    warnings: Vec<Relayed>,
}

impl Outcome {
    fn of(json: &[u8]) -> Result<Self> {
        let mut reply: Value = serde_json::from_slice(json).map_err(|_| bug())?;
        let mut shared = render::summary(&reply);
        let is_summary = shared.contains_key("abs_error");
        shared.insert("method".into(), reply["method"]["type"].take());
        let mut rows = if is_summary { Vec::new() } else { render::points(&mut reply) };
        rows.resize_with(rows.len().max(1), Row::new);
        for row in &mut rows {
            shared.iter().for_each(|(name, value)| _ = row.entry(name).or_insert_with(|| value.clone()));
        }
        Ok(Self { rows, is_summary, warnings: serde_json::from_value(reply["warnings"].take()).unwrap_or_default() })
    }

    /// The field that `abs_error` follows, if there is only one such number.
    fn main_number(&self) -> Option<String> {
        let [row] = &self.rows[..] else { return None };
        let names: Vec<&String> = row.keys().collect();
        names.windows(2).find(|pair| pair[1] == "abs_error").map(|pair| pair[0].clone())
    }
}

impl Case {
    fn rows(self, outcome: Result<Outcome>) -> Vec<Row> {
        let failed =
            |error: Failure| vec![Row::from_iter([("error".into(), Problem::from(error).in_one_line().into())])];
        let inputs = [("input", Some(self.input)), ("series", self.series)];
        let inputs = || inputs.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?.into())));
        let rows = outcome.map_or_else(failed, |outcome| outcome.rows);
        rows.into_iter().map(|row| inputs().chain(row).collect()).collect()
    }
}

fn warnings(cases: &[Case], outcomes: &[Result<Outcome>]) -> Vec<Relayed> {
    let mut kinds: Vec<(Relayed, Case, usize)> = Vec::new();
    for (&case, outcome) in cases.iter().zip(outcomes) {
        let arisen = match outcome {
            Ok(outcome) => outcome.warnings.clone(),
            Err(error) => vec![Relayed { code: "values_refused".into(), message: error.detail.clone() }],
        };
        for warning in arisen {
            match kinds.iter_mut().find(|(first, ..)| first.code == warning.code) {
                Some((.., count)) => *count += 1,
                None => kinds.push((warning, case, 1)),
            }
        }
    }
    let located = |(Relayed { code, message }, case, count): (Relayed, Case, usize)| {
        let (total, input) = (cases.len(), case.input);
        Relayed { code, message: format!("at {count} of {total} values, first at input {input}: {message}") }
    };
    kinds.into_iter().map(located).collect()
}
