//! What a calculation declares to become a route.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::decode::{NamedSchemas, Shapes, parse};
use super::failure::{Failure, Result, bug};
use super::finite;
use crate::budget::Budget;
use crate::error::Error;

/// How long a request is expected to take, so that a server can keep the quick ones from waiting for the others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lane {
    /// A few milliseconds.
    Quick,
    Heavy,
}

/// A request's wire type. `run` builds the validated types from it, calls one pure function, and makes the reply.
pub(super) trait Calculation: DeserializeOwned + ToSchema + Send + 'static {
    type Reply: Serialize + ToSchema;
    const PATH: &'static str;
    /// The question that the route answers, in one line.
    const SUMMARY: &'static str;
    /// A file from `examples/`.
    const EXAMPLE: &'static str;
    /// How to draw the reply's `points`, if it has any.
    const CHART: Option<Chart> = None;
    /// Whether the reply can be drawn. If it has no [`Self::CHART`], it carries its own plan, as `chart`.
    const IS_DRAWN: bool = Self::CHART.is_some();
    /// Whether the route takes a file: claims, or a blotter.
    const UPLOAD: bool = false;
    /// Whether a reply made after the deadline still stands, because it says itself which parts were stopped.
    const PARTIAL: bool = false;

    fn lane(&self) -> Lane;

    /// Runs on the compute pool.
    fn run(self, context: &Context<'_>) -> Result<Self::Reply>;
}

pub(super) struct Context<'a> {
    pub budget: &'a Budget,
    /// The uploaded file, on routes that take one.
    pub file: Option<&'a [u8]>,
}

/// Names of fields of a reply's `points`.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Chart {
    pub x: &'static str,
    /// One line each. The first is the main number.
    pub y: &'static [&'static str],
    /// A second input, with one set of lines for each of its values.
    pub group: Option<&'static str>,
    /// The lower and upper edge of a band.
    pub band: Option<(&'static str, &'static str)>,
}

type Work = Box<dyn FnOnce(&Context<'_>) -> Result<Vec<u8>> + Send>;

/// A [`Calculation`] with its type erased.
pub(crate) struct Route {
    pub path: &'static str,
    pub summary: &'static str,
    pub example: &'static str,
    pub chart: Option<Chart>,
    pub is_drawn: bool,
    pub upload: bool,
    /// The request's own schema first, then those that it refers to.
    pub request_schemas: fn() -> NamedSchemas,
    pub reply_schemas: fn() -> NamedSchemas,
    shapes: std::sync::OnceLock<Shapes>,
    /// Makes a job of a request that has the right shape.
    pub(super) decode: fn(Value) -> Result<Job>,
}

/// A decoded request, ready for the pool.
pub(crate) struct Job {
    pub lane: Lane,
    work: Work,
}

impl Route {
    pub(super) fn of<C: Calculation>() -> Self {
        Self {
            path: C::PATH,
            summary: C::SUMMARY,
            example: C::EXAMPLE,
            chart: C::CHART,
            is_drawn: C::IS_DRAWN,
            upload: C::UPLOAD,
            request_schemas: schemas_of::<C>,
            reply_schemas: schemas_of::<C::Reply>,
            shapes: std::sync::OnceLock::new(),
            decode: decode::<C>,
        }
    }

    /// The path after `/v1/`, with `-` for `/`. It names the route's examples.
    pub fn name(&self) -> String {
        self.path.trim_start_matches("/v1/").replace('/', "-")
    }

    /// Decodes a request from its JSON. An upload may have none.
    pub fn read(&self, json: Option<&[u8]>, budget: &Budget) -> Result<Job> {
        self.prepare(json.map_or(Ok(Map::new().into()), |json| parse(json, budget))?)
    }

    pub fn prepare(&self, mut request: Value) -> Result<Job> {
        self.shapes.get_or_init(|| Shapes::compile(&(self.request_schemas)())).check(&mut request)?;
        (self.decode)(request)
    }
}

impl Job {
    /// Calculates, and returns the reply as JSON.
    pub fn run(self, file: Option<&[u8]>, budget: &Budget) -> Result<Vec<u8>> {
        (self.work)(&Context { budget, file })
    }
}

pub(super) fn schemas_of<T: ToSchema>() -> NamedSchemas {
    let mut schemas = vec![(T::name().into_owned(), T::schema())];
    T::schemas(&mut schemas);
    schemas
}

fn decode<C: Calculation>(request: Value) -> Result<Job> {
    let request: C = serde_json::from_value(request).map_err(|error| Failure::invalid("", error.to_string()))?;
    let lane = request.lane();
    let work = Box::new(move |context: &Context<'_>| {
        let reply = request.run(context);
        if !C::PARTIAL {
            context.budget.check()?;
        }
        let reply = reply?;
        if !finite::is_finite(&reply) {
            return Err(Error::overflow("").into());
        }
        let mut json = Vec::with_capacity(1024);
        serde_json::to_writer(&mut json, &reply).map(|()| json).map_err(|_| bug())
    });
    Ok(Job { lane, work })
}
