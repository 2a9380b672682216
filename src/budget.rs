//! What a calculation may spend, and how it learns that nobody is waiting any more.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Kind, Result};

/// Sizes past which a request is refused before any work is done.
#[derive(Debug, Clone)]
pub struct Limits {
    /// Largest request body, and largest reply to a batch, in bytes.
    pub max_body_bytes: usize,
    /// Deepest nesting of JSON arrays and objects.
    pub max_depth: usize,
    /// Most values in a grid, and most rows in a reply.
    pub max_points: usize,
    /// Most elementary steps in a request. A step is one random draw or one update of a grid node.
    pub max_work: f64,
    /// Most claims in a history.
    pub max_claims: usize,
    /// Most bytes that an uploaded file may unpack to, and that reading a workbook may hold.
    pub max_unpacked_bytes: u64,
    /// Most assets in a market.
    pub max_assets: usize,
    /// Most swaps in a netting set.
    pub max_swaps: usize,
    /// Most requests in a batch, and most values in a sweep.
    pub max_batch: usize,
}

impl Limits {
    pub(crate) const DEFAULT: Self = Self {
        max_body_bytes: 128 << 20,
        max_depth: 32,
        max_points: 100_000,
        max_work: 2e10,
        max_claims: 10_000_000,
        max_unpacked_bytes: 512 << 20,
        max_assets: 200,
        max_swaps: 20_000,
        max_batch: 1_000,
    };
}

/// How far a long calculation has come.
#[derive(Debug, Clone, Copy, Default)]
pub struct Progress {
    /// Share of the planned work that is done, from 0 to 1.
    pub fraction: f64,
    /// The running value of the reply's first main number.
    pub estimate: Option<f64>,
    /// The half-width of its 95% interval.
    pub abs_error: Option<f64>,
}

type Listener = Arc<dyn Fn(Progress) + Send + Sync>;

/// Passed to every long loop, which calls [`Budget::check`] at least every few milliseconds.
#[derive(Clone)]
pub(crate) struct Budget {
    pub limits: Arc<Limits>,
    cancelled: Arc<AtomicBool>,
    listener: Option<Listener>,
}

impl Budget {
    pub fn new(limits: Arc<Limits>) -> Self {
        Self { limits, cancelled: Arc::default(), listener: None }
    }

    /// The same budget, cancelled together with this one, with progress sent to `listener`.
    pub fn reporting_to(&self, listener: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self.clone() }
    }

    /// The same budget with no progress reports, for one part of a larger job.
    pub fn quiet(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails once the deadline has passed or the caller has gone.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Self::stopped()) } else { Ok(()) }
    }

    #[cold]
    pub fn stopped() -> Error {
        Error::new(
            Kind::Stopped,
            "",
            "the work was stopped at the deadline; ask for fewer paths or points, or a looser tolerance",
        )
    }

    /// Refuses, naming `field`, a job that is expected to take `steps` elementary steps.
    pub fn afford(&self, steps: f64, field: &str) -> Result<()> {
        let most = self.limits.max_work;
        if steps <= most {
            return Ok(());
        }
        let needed = if steps.is_finite() { format!("about {steps:.1e}") } else { "countless".into() };
        Err(Error::limit(field, format!("this needs {needed} steps of work and the limit is {most:.1e}; ask for less")))
    }

    /// Refuses a reply of `rows` rows, naming `field`.
    pub fn afford_points(&self, rows: usize, field: &str) -> Result<()> {
        let most = self.limits.max_points;
        if rows <= most {
            return Ok(());
        }
        Err(Error::limit(field, format!("this asks for {rows} points and the limit is {most}; split the request")))
    }

    /// Whether anyone hears of progress.
    pub fn is_watched(&self) -> bool {
        self.listener.is_some()
    }

    pub fn report(&self, progress: Progress) {
        if let Some(listener) = &self.listener {
            listener(progress);
        }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Arc::new(Limits::DEFAULT))
    }
}
