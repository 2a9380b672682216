//! `/v1/sweep`.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Number, Value};
use utoipa::ToSchema;

use super::parts::{Ledger, find};
use super::template::Template;
use crate::api::calculation::{Calculation, Context, Route};
use crate::api::json::{self, Cursor, Embedded};
use crate::api::paths::SWEEP;
use crate::api::problem::Problem;
use crate::api::render::{self, Plan};
use crate::api::wire::{Grid, MethodUsed};
use crate::api::{Code, Failure, Lane, Result, bug};
use crate::budget::Budget;
use crate::error::{Warning, require};

/// With a larger body and file the repetitions take turns, so that the values in them are in memory only once.
const LARGEST_RUN_TOGETHER: usize = 4 << 20;

/// Repeats a request over a grid of one field, or of two.
#[derive(Deserialize, ToSchema)]
pub(super) struct SweepRequest {
    /// The route, such as `/v1/threshold/optimize`.
    path: String,
    /// The request, as that route takes it.
    #[schema(value_type = Value)]
    body: Embedded,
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
    points: Vec<Embedded>,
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

    fn run(mut self, context: &Context<'_>) -> Result<SweepReply> {
        let route = find(&self.path).map_err(|error| Failure { code: Code::InvalidInput, ..error })?;
        require(route.upload || context.file.is_none(), "file", "the swept route takes no file")?;
        let count = self.values.len().saturating_mul(self.series.as_ref().map_or(1, |series| series.values.len()));
        let ledger = Ledger::open(count, "/values", context.budget)?;
        let cases = self.cases(context.budget)?;
        let (body, file) = (std::mem::take(&mut self.body).0, context.file);
        let together = body.len() + file.map_or(0, <[u8]>::len) <= LARGEST_RUN_TOGETHER;
        let template = Template::new(body, &self.pointer, self.series.as_ref().map(|series| &*series.pointer))?;
        let work = |index: usize, budget: &Budget| {
            let Case { input, series } = cases[index];
            let holes = template.holes([input].into_iter().chain(series));
            let reply = route.prepare(Cursor::with_holes(&template.body, &holes), budget)?.run(file, budget)?;
            Outcome::of(cases[index], &reply, budget)
        };
        let (rows, most) = (AtomicUsize::new(0), context.budget.limits.max_points);
        let keep = |_, outcome: Result<Outcome>| {
            context.budget.check()?;
            let added = outcome.as_ref().map_or(1, |outcome| outcome.rows.len());
            if rows.fetch_add(added, Ordering::Relaxed) + added > most {
                return Err(Failure::limit("/values", format!("the sweep has more than {most} rows; split it")));
            }
            ledger.record(outcome.as_ref().map_or(0, |outcome| outcome.bytes), usize::MAX)?;
            Ok(outcome.map_err(|failure| failure.within("/body")))
        };
        let outcomes = ledger.run(&Vec::from_iter(0..cases.len()), together, work, keep)?;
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

    /// The main number over the input, with a line for each value of every other input.
    fn plan(&self, route: &Route, first: &Outcome) -> Plan {
        let own = route.chart.filter(|_| !first.is_summary).map(Plan::from);
        let mut labels = Map::from_iter([("input".into(), self.pointer.trim_start_matches('/').into())]);
        let mut groups = Vec::new();
        if let Some(series) = &self.series {
            labels.insert("series".into(), series.pointer.trim_start_matches('/').into());
            groups.push("series".to_owned());
        }
        let swept = [Some(&self.pointer), self.series.as_ref().map(|series| &series.pointer)];
        let is_swept = |field: &String| swept.iter().flatten().any(|pointer| pointer.split('/').nth(1) == Some(field));
        let others = own.iter().flat_map(|own| [&own.x].into_iter().chain(&own.groups));
        groups.extend(others.filter(|field| !is_swept(field)).cloned());
        let main = own.as_ref().and_then(|own| own.y.first().cloned()).or_else(|| first.main_number.clone());
        let band = own.and_then(|own| own.band);
        Plan { x: "input".into(), y: main.into_iter().collect(), groups, band, labels }
    }
}

/// What is kept of one repetition's reply.
struct Outcome {
    rows: Vec<Embedded>,
    /// The memory that they take.
    bytes: usize,
    /// Whether the one row is the reply's own fields.
    is_summary: bool,
    /// The field that `abs_error` follows, if there is only one such number.
    main_number: Option<String>,
    warnings: Vec<Relayed>,
}

impl Outcome {
    fn of(case: Case, reply: &str, budget: &Budget) -> Result<Self> {
        let mut shared: Vec<_> = render::summary(reply).collect();
        let is_summary = shared.iter().any(|(name, _)| name == "abs_error");
        let method = json::member(reply, "method").and_then(|method| json::member(method, "type"));
        shared.push(("method".into(), method.unwrap_or("null")));
        let mut own: Vec<&str> = if is_summary { Vec::new() } else { render::rows(reply).collect() };
        own.resize(own.len().max(1), "{}");
        let (mut rows, mut bytes, mut fields) = (Vec::with_capacity(own.len()), 0, Vec::new());
        for row in own {
            fields.clear();
            fields.extend(json::members(row));
            for field in &shared {
                fields.extend(fields.iter().all(|own| own.0 != field.0).then(|| field.clone()));
            }
            let row = case.row(&fields);
            bytes += row.0.len() + 2 * size_of::<Embedded>();
            budget.reserve("the sweep's rows", bytes)?;
            rows.push(row);
        }
        let main = fields.windows(2).find(|pair| rows.len() == 1 && pair[1].0 == "abs_error");
        let warnings = json::member(reply, "warnings").and_then(|list| serde_json::from_str(list).ok());
        let (main_number, warnings) = (main.map(|pair| pair[0].0.to_string()), warnings.unwrap_or_default());
        Ok(Self { rows, bytes, is_summary, main_number, warnings })
    }
}

impl Case {
    /// The inputs, and then `fields`, whose names are our own and need no escapes.
    fn row(self, fields: &[(Cow<'_, str>, &str)]) -> Embedded {
        let number = |value: f64| Number::from_f64(value).map_or("null".into(), |number| number.to_string());
        let (input, series) = (number(self.input), self.series.map(number));
        let mut pieces = vec!["{\"input\":", &input];
        pieces.extend(series.iter().flat_map(|series| [",\"series\":", series]));
        pieces.extend(fields.iter().flat_map(|(name, value)| [",\"", name, "\":", value]).chain(["}"]));
        Embedded(pieces.concat())
    }

    fn rows(self, outcome: Result<Outcome>) -> Vec<Embedded> {
        let reason = |failure| Value::from(Problem::from(failure).in_one_line()).to_string();
        outcome.map_or_else(|failure| vec![self.row(&[("error".into(), &reason(failure))])], |outcome| outcome.rows)
    }
}

fn warnings(cases: &[Case], outcomes: &[Result<Outcome>]) -> Vec<Relayed> {
    let mut kinds: Vec<(Relayed, Case, usize)> = Vec::new();
    for (&case, outcome) in cases.iter().zip(outcomes) {
        let arisen = match outcome {
            Ok(outcome) => outcome.warnings.clone(),
            Err(error) => vec![Relayed { code: "values_refused".into(), message: format!("{:.2000}", error.detail) }],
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
