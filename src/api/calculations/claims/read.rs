//! `/v1/claims/read`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Claims, ClaimsSummary};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::failure::Fault;
use crate::api::wire::MethodUsed;
use crate::error::{Error, Kind, Question, Result, Warning};
use crate::insurance::claims::{Preview, file};
use crate::tabular::FILE;

/// Shows what is understood of a claims file, and everything that it leaves open.
#[derive(Deserialize, ToSchema)]
pub(super) struct ReadRequest {
    /// How to read the uploaded file, or the claims themselves.
    #[serde(default)]
    claims: Claims,
}

/// What was understood.
#[derive(Serialize, ToSchema)]
pub(super) struct ReadReply {
    /// The claims that a calculation would use; null while questions are open.
    #[schema(required)]
    claims: Option<ClaimsSummary>,
    /// What has to be settled first. One with no choices is a fault that has to be mended in the file.
    questions: Vec<Fault>,
    /// The file's columns, from the left.
    columns: Vec<FileColumn>,
    /// A row for each year that has claims. There is none while questions are open, or if no dates show the years.
    points: Vec<ClaimsOfYear>,
    /// What ran.
    method: MethodUsed,
    /// What was assumed or left out.
    warnings: Vec<Warning>,
}

/// One column of a file.
#[derive(Serialize, ToSchema)]
struct FileColumn {
    /// Its name in the header; null if it has none.
    name: Option<String>,
    /// Its position, counted from 1.
    position: usize,
    /// What most of its first cells hold.
    kind: ColumnKind,
    /// What it is used for; null if nothing, or if that is an open question.
    role: Option<ColumnRole>,
    /// Its first few different cells.
    examples: Vec<String>,
}

/// What a column holds. Years count as dates.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ColumnKind {
    Number,
    Date,
    Text,
    Empty,
}

/// What a column is used for. `claim` is for claim numbers, which are checked for repeats or merged.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ColumnRole {
    Amount,
    Date,
    Claim,
    Count,
    Deductible,
    Limit,
    Currency,
}

/// The claims of one calendar year.
#[derive(Serialize, ToSchema)]
struct ClaimsOfYear {
    /// The year.
    year: i16,
    /// How many claims it has.
    count: usize,
    /// Their sum, in money.
    total: f64,
    /// The largest, in money.
    max: f64,
}

impl Calculation for ReadRequest {
    type Reply = ReadReply;
    const PATH: &'static str = "/v1/claims/read";
    const SUMMARY: &'static str = "What is in this claims file?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/claims-read.json");
    const CHART: Option<Chart> = Some(Chart { x: "year", y: &["total", "max"], group: None, band: None });
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<ReadReply, Failure> {
        let Preview { columns, history } = self.claims.preview(context);
        let reply = ReadReply {
            claims: None,
            questions: Vec::new(),
            columns: (1..).zip(columns).map(FileColumn::of).collect(),
            points: Vec::new(),
            method: MethodUsed::named("read"),
            warnings: Vec::new(),
        };
        let history = match history {
            Ok(history) => history,
            Err(error) => return Ok(ReadReply { questions: questions(error)?, ..reply }),
        };
        let years = history.years.iter();
        Ok(ReadReply {
            claims: Some(ClaimsSummary::of(&history, context)),
            points: years
                .map(|it| ClaimsOfYear { year: it.year, count: it.count, total: it.total, max: it.largest })
                .collect(),
            warnings: history.warnings,
            ..reply
        })
    }
}

/// What a table leaves open or has wrong. A wrong option, and a file that is no table, are still refused.
fn questions(error: Error) -> Result<Vec<Fault>> {
    match error.kind {
        Kind::Ambiguous => Ok(error.questions.into_iter().map(Fault::from).collect()),
        Kind::Invalid if error.field == FILE => {
            Ok(vec![Question { field: error.field, detail: error.detail, choices: Vec::new() }.into()])
        }
        _ => Err(error),
    }
}

impl FileColumn {
    fn of((position, column): (usize, file::Column)) -> Self {
        let kind = match column.kind {
            file::ColumnKind::Number => ColumnKind::Number,
            file::ColumnKind::Date => ColumnKind::Date,
            file::ColumnKind::Text => ColumnKind::Text,
            file::ColumnKind::Empty => ColumnKind::Empty,
        };
        let role = column.role.map(|role| match role {
            file::Role::Amount => ColumnRole::Amount,
            file::Role::Date => ColumnRole::Date,
            file::Role::Claim => ColumnRole::Claim,
            file::Role::Count => ColumnRole::Count,
            file::Role::Deductible => ColumnRole::Deductible,
            file::Role::Limit => ColumnRole::Limit,
            file::Role::Currency => ColumnRole::Currency,
        });
        Self {
            name: Some(column.name).filter(|name| !name.is_empty()),
            position,
            kind,
            role,
            examples: column.examples,
        }
    }
}
