//! What a calculation declares to become a route.

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::decode::{self, NamedSchemas, Shapes, Survey, UNESCAPING, VALUES};
use super::failure::Result;
use super::json::{self, Cursor};
use crate::budget::Budget;

/// How long a request is expected to take, so that a server can keep the quick ones from waiting for the others. A wrong
/// guess costs only time: work that outlasts its lane starts again in the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lane {
    /// A formula, which takes less time than waking a thread for it would.
    InPlace,
    /// A few milliseconds.
    Quick,
    /// Longer, or not known.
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

type Work = Box<dyn FnOnce(&Context<'_>) -> Result<String> + Send>;

/// A [`Calculation`] with its type erased.
pub(crate) struct Route {
    pub path: &'static str,
    pub summary: &'static str,
    pub example: &'static str,
    pub chart: Option<Chart>,
    pub is_drawn: bool,
    pub upload: bool,
    pub is_partial: bool,
    /// The request's own schema first, then those that it refers to.
    pub request_schemas: fn() -> NamedSchemas,
    pub reply_schemas: fn() -> NamedSchemas,
    shapes: std::sync::OnceLock<Shapes>,
    /// Makes a job of a request that has the right shape.
    pub(super) decode: fn(Cursor<'_>, &Survey, &Budget) -> Result<Job>,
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
            is_partial: C::PARTIAL,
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
        let text = json.map_or(Ok("{}".into()), |json| decode::validate(json, budget))?;
        let job = self.prepare(Cursor::new(&text), budget)?;
        budget.settle(UNESCAPING, 0);
        Ok(job)
    }

    pub(super) fn prepare(&self, request: Cursor<'_>, budget: &Budget) -> Result<Job> {
        let shapes = self.shapes.get_or_init(|| Shapes::compile(&(self.request_schemas)()));
        let survey = shapes.check(request, budget)?;
        budget.reserve(VALUES, survey.bytes + survey.passing_bytes)?;
        let job = (self.decode)(request, &survey, budget)?;
        budget.settle(VALUES, survey.bytes);
        Ok(job)
    }
}

impl Job {
    /// Calculates, and returns the reply as JSON.
    pub fn run(self, file: Option<&[u8]>, budget: &Budget) -> Result<String> {
        (self.work)(&Context { budget, file })
    }
}

pub(super) fn schemas_of<T: ToSchema>() -> NamedSchemas {
    let mut schemas = vec![(T::name().into_owned(), T::schema())];
    T::schemas(&mut schemas);
    schemas
}

fn decode<C: Calculation>(request: Cursor<'_>, survey: &Survey, budget: &Budget) -> Result<Job> {
    let request: C = decode::read(request, survey, budget)?;
    let lane = request.lane();
    let work = Box::new(move |context: &Context<'_>| {
        let reply = request.run(context);
        if !C::PARTIAL {
            context.budget.check()?;
        }
        json::write(&reply?, context.budget)
    });
    Ok(Job { lane, work })
}
