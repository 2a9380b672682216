//! `/v1/batch`.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use utoipa::ToSchema;

use super::parts::{Ledger, find};
use crate::api::calculation::{Calculation, Context, Job};
use crate::api::paths::BATCH;
use crate::api::problem::Problem;
use crate::api::{Lane, Result, bug, catching_panics};
use crate::budget::Budget;

/// Runs several requests in parallel. One that fails spoils no other.
#[derive(Deserialize, ToSchema)]
pub(super) struct BatchRequest {
    /// The requests.
    requests: Vec<BatchItem>,
}

/// One request of a batch.
#[derive(Deserialize, ToSchema)]
struct BatchItem {
    /// Any name or number of yours, which is repeated in the response.
    #[serde(default)]
    id: Value,
    /// The route, such as `/v1/ruin/probability`.
    path: String,
    /// The request, as that route takes it.
    body: Value,
}

/// The outcome of each request.
#[derive(Serialize, ToSchema)]
pub(super) struct BatchReply {
    /// The responses, in the order of the requests.
    responses: Vec<BatchResponse>,
}

/// What the route would have answered alone.
#[derive(Serialize, ToSchema)]
struct BatchResponse {
    /// The request's `id`, or null.
    id: Value,
    /// The HTTP status.
    status: u16,
    /// The reply, or a problem document whose pointers lie within the request's `body`.
    #[schema(value_type = Object)]
    body: Box<RawValue>,
}

impl Calculation for BatchRequest {
    type Reply = BatchReply;
    const PATH: &'static str = BATCH;
    const SUMMARY: &'static str = "What do several requests give?";
    const EXAMPLE: &'static str = include_str!("../../../examples/batch.json");
    const PARTIAL: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<BatchReply> {
        let ledger = Ledger::open(self.requests.len(), "/requests", context.budget)?;
        let budget = context.budget.quiet();
        let prepare =
            |(index, BatchItem { id, path, body })| (index, id, catching_panics(|| find(&path)?.prepare(body)));
        let jobs = self.requests.into_par_iter().enumerate().map(prepare);
        // Quick requests go first, so that one which runs to the deadline does not take them with it.
        let (heavy, quick): (Vec<_>, Vec<_>) =
            jobs.partition(|(.., job)| job.as_ref().is_ok_and(|job| job.lane == Lane::Heavy));
        let mut responses = Vec::new();
        for jobs in [quick, heavy] {
            let done = jobs.into_par_iter().with_max_len(1).map(|(index, id, job)| {
                let response = respond(id, job, &budget)?;
                ledger.record(response.body.get().len()).map(|()| (index, response))
            });
            responses.extend(done.collect::<Result<Vec<_>>>()?);
        }
        responses.sort_by_key(|&(index, _)| index);
        Ok(BatchReply { responses: responses.into_iter().map(|(_, response)| response).collect() })
    }
}

fn respond(id: Value, job: Result<Job>, budget: &Budget) -> Result<BatchResponse> {
    let outcome = job.and_then(|job| {
        budget.check()?;
        catching_panics(|| job.run(None, budget))
    });
    let (status, body) = match outcome.map_err(Problem::from) {
        Ok(json) => (200, serde_json::from_slice(&json)),
        Err(problem) => (problem.status, to_raw_value(&problem)),
    };
    Ok(BatchResponse { id, status, body: body.map_err(|_| bug())? })
}
