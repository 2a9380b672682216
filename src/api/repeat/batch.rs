//! `/v1/batch`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::parts::{Ledger, find};
use crate::api::calculation::{Calculation, Context};
use crate::api::json::{Cursor, Embedded};
use crate::api::paths::BATCH;
use crate::api::problem::Problem;
use crate::api::{Lane, Result, bug};
use crate::budget::Budget;

/// A longer body is not decoded until the quick requests are done.
const LARGEST_QUICK_BODY: usize = 128 << 10;
/// What a response has around its `id` and `body`.
const FRAME_BYTES: usize = 30;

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
    #[schema(value_type = Value)]
    id: Embedded,
    /// The route, such as `/v1/ruin/probability`.
    path: String,
    /// The request, as that route takes it.
    #[schema(value_type = Value)]
    body: Embedded,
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
    #[schema(value_type = Value)]
    id: Embedded,
    /// The HTTP status.
    status: u16,
    /// The reply, or a problem document whose pointers lie within the request's `body`.
    #[schema(value_type = Object)]
    body: Embedded,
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
        let respond = |index: usize, outcome: Result<String>| {
            let response = BatchResponse::of(&self.requests[index].id, outcome)?;
            let bytes = response.id.0.len() + response.body.0.len() + FRAME_BYTES;
            ledger.record(bytes, context.budget.limits.max_body_bytes).map(|()| response)
        };
        // Quick requests go first, so that one which runs to the deadline does not take them with it.
        let mut parts: Vec<usize> = (0..self.requests.len()).collect();
        let mut responses: Vec<Option<BatchResponse>> = parts.iter().map(|_| None).collect();
        for lane in [Lane::Quick, Lane::Heavy] {
            let work = |index: usize, budget: &Budget| self.requests[index].answer(lane, budget);
            let keep =
                |index, outcome: Result<Option<String>>| outcome.transpose().map(|it| respond(index, it)).transpose();
            for (&index, response) in parts.iter().zip(ledger.run(&parts, true, work, keep)?) {
                responses[index] = response;
            }
            parts.retain(|&index| responses[index].is_none());
        }
        Ok(BatchReply { responses: responses.into_iter().flatten().collect() })
    }
}

impl BatchItem {
    /// None if it belongs to a slower lane.
    fn answer(&self, lane: Lane, budget: &Budget) -> Result<Option<String>> {
        if lane < Lane::Heavy && self.body.0.len() > LARGEST_QUICK_BODY {
            return Ok(None);
        }
        let job = find(&self.path)?.prepare(Cursor::new(&self.body.0), budget)?;
        (job.lane <= lane).then(|| job.run(None, budget)).transpose()
    }
}

impl BatchResponse {
    fn of(id: &Embedded, outcome: Result<String>) -> Result<Self> {
        let (status, mut body) = match outcome.map_err(Problem::from) {
            Ok(json) => (200, json),
            Err(problem) => (problem.status, serde_json::to_string(&problem).map_err(|_| bug())?),
        };
        body.shrink_to_fit();
        Ok(Self { id: id.compact(), status, body: Embedded(body) })
    }
}
