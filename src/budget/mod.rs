//! What a calculation may spend, and how it learns that nobody is waiting any more.

mod memory;
mod stop;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, Kind, Result};
use memory::{Claim, Grant};
use stop::Signal;

pub(crate) use memory::Memory;
pub(crate) use stop::Stop;

/// Less memory than this is taken without asking.
const UNCOUNTED_BYTES: usize = 2 << 20;
/// A row of a reply, with the engine's state for it, before it is written. Measured on 100,000 rows of ruin.
const ROW_BYTES: usize = 280;
/// No core is faster, so a trial gives up at once on more steps than its time has room for.
const STEPS_A_SECOND: f64 = 1e9;
/// How often a request that waits for memory looks again.
const PAUSE: Duration = Duration::from_millis(2);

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
    run: Arc<Run>,
    listener: Option<Listener>,
}

/// One attempt at a request, or at one part of a batch or sweep. Its memory is given back when it is dropped.
#[derive(Default)]
struct Run {
    request: Arc<Signal>,
    /// When a trial began, and how long it may take.
    trial: Option<(Instant, Duration)>,
    /// With none, there is no limit.
    memory: Option<Arc<Memory>>,
    /// The bytes of the request's body that are still held.
    carried: AtomicUsize,
    /// The total of [`Budget::reserve_more`].
    added: AtomicUsize,
    part: Option<Part>,
}

struct Part {
    /// From 1.
    number: usize,
    signal: Signal,
    /// Beside other parts it does not wait for memory, since its thread may be in the middle of one that holds it.
    is_alone: bool,
}

impl Run {
    fn part(&self) -> usize {
        self.part.as_ref().map_or(0, |part| part.number)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if let Some(memory) = &self.memory {
            memory.close(&self.request, self.part());
        }
    }
}

impl Budget {
    pub fn new(limits: Arc<Limits>) -> Self {
        Self { limits, run: Arc::default(), listener: None }
    }

    /// A budget whose memory comes from `memory`, once it has been [admitted](Self::admit).
    pub fn sharing(limits: Arc<Limits>, memory: Arc<Memory>) -> Self {
        let mut run = Run::default();
        run.memory = Some(memory);
        Self { limits, run: Arc::new(run), listener: None }
    }

    /// A quiet budget for work that may well be small. It stops with [`Stop::Outgrown`] after `time`, or as soon as it is
    /// asked for much work or memory.
    pub fn trial(&self, time: Duration) -> Self {
        self.derive(Some((Instant::now(), time)), None, None)
    }

    /// A quiet budget for the part at `index` of a batch or sweep, which can run out of memory by itself.
    pub fn part(&self, index: usize, is_alone: bool) -> Self {
        let part = Part { number: index + 1, signal: Signal::default(), is_alone };
        self.derive(self.run.trial, self.run.memory.clone(), Some(part))
    }

    fn derive(&self, trial: Option<(Instant, Duration)>, memory: Option<Arc<Memory>>, part: Option<Part>) -> Self {
        let (request, carried) = (Arc::clone(&self.run.request), self.run.carried.load(Ordering::Relaxed).into());
        let run = Arc::new(Run { request, trial, memory, carried, added: 0.into(), part });
        Self { limits: Arc::clone(&self.limits), run, listener: None }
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
        self.run.request.stop(Stop::Cancelled);
    }

    /// Fails once the deadline has passed or the caller has gone.
    #[inline]
    pub fn check(&self) -> Result<()> {
        let Run { request, trial, part, .. } = &*self.run;
        let is_plain = !request.is_stopped() && trial.is_none() && part.is_none();
        if is_plain { Ok(()) } else { self.look() }
    }

    #[inline(never)]
    fn look(&self) -> Result<()> {
        if self.run.trial.is_some_and(|(start, time)| start.elapsed() > time) {
            self.run.request.stop(Stop::Outgrown);
        }
        self.cause().map_or(Ok(()), |_| Err(Self::stopped()))
    }

    /// Why the work was stopped, if it was.
    pub fn cause(&self) -> Option<Stop> {
        self.run.part.as_ref().and_then(|part| part.signal.cause()).or(self.run.request.cause())
    }

    fn stop(&self, cause: Stop) -> Result<()> {
        let own = self.run.part.as_ref().filter(|_| cause != Stop::Outgrown);
        own.map_or(&*self.run.request, |part| &part.signal).stop(cause);
        Err(Self::stopped())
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
            let is_too_long = self.run.trial.is_some_and(|(_, time)| steps > time.as_secs_f64() * STEPS_A_SECOND);
            return if is_too_long { self.stop(Stop::Outgrown) } else { Ok(()) };
        }
        let needed = if steps.is_finite() { format!("about {steps:.1e}") } else { "countless".into() };
        Err(Error::limit(field, format!("this needs {needed} steps of work and the limit is {most:.1e}; ask for less")))
    }

    /// Refuses a reply of `rows` rows, naming `field`.
    pub fn afford_points(&self, rows: usize, field: &str) -> Result<()> {
        let most = self.limits.max_points;
        if rows <= most {
            return self.reserve("the rows", rows.saturating_mul(ROW_BYTES));
        }
        Err(Error::limit(field, format!("this asks for {rows} points and the limit is {most}; split the request")))
    }

    /// Waits until there is memory to begin with, for work that is `expected` to take so many bytes.
    pub fn admit(&self, expected: usize) -> Result<()> {
        let carried = self.run.carried.load(Ordering::Relaxed);
        self.ask("the request", |memory, _| memory.admit(&self.run.request, expected, carried))
    }

    /// For work that has ended for want of the memory that others hold: gives back its own, so that it can be admitted
    /// again. Gives how much it held and wanted, or None if it ended for any other cause.
    pub fn start_over(&self) -> Option<usize> {
        let memory = self.run.memory.as_ref().filter(|_| self.run.request.revive())?;
        self.run.added.store(0, Ordering::Relaxed);
        Some(memory.park(&self.run.request))
    }

    /// Says that the request's body, which the server counts, is now so many `bytes`.
    pub fn carry(&self, bytes: usize) {
        self.run.carried.store(bytes, Ordering::Relaxed);
    }

    /// Call it before taking memory in proportion to the input. The request holds the most that it has reserved for each
    /// `purpose`, so a loop gives its running total. This waits while other requests hold the memory.
    #[inline]
    pub fn reserve(&self, purpose: &'static str, bytes: usize) -> Result<()> {
        if bytes <= UNCOUNTED_BYTES { Ok(()) } else { self.raise(purpose, bytes) }
    }

    /// The same for one of several things that are all kept until the request ends. They share one total.
    pub fn reserve_more(&self, bytes: usize) -> Result<()> {
        self.reserve("what is built from the request", self.run.added.fetch_add(bytes, Ordering::Relaxed) + bytes)
    }

    fn raise(&self, purpose: &'static str, bytes: usize) -> Result<()> {
        if self.run.trial.is_some() {
            return self.stop(Stop::Outgrown);
        }
        let (claim, carried) =
            (Claim { part: self.run.part(), purpose, bytes }, self.run.carried.load(Ordering::Relaxed));
        self.ask(purpose, |memory, will_wait| memory.raise(&self.run.request, claim, carried, will_wait))
    }

    /// Says that `purpose` holds so many `bytes` now: fewer than were reserved, or some that are taken already.
    pub fn settle(&self, purpose: &'static str, bytes: usize) {
        if let Some(memory) = &self.run.memory {
            memory.set(&self.run.request, Claim { part: self.run.part(), purpose, bytes });
        }
    }

    fn ask(&self, purpose: &'static str, ask: impl Fn(&Memory, bool) -> Grant) -> Result<()> {
        let Some(memory) = &self.run.memory else { return Ok(()) };
        let (start, will_wait) = (Instant::now(), self.run.part.as_ref().is_none_or(|part| part.is_alone));
        loop {
            match ask(memory, will_wait) {
                Grant::Given => return Ok(()),
                Grant::Never(bytes) => return self.stop(Stop::TooLarge(Some((purpose, bytes)))),
                Grant::Later if will_wait && start.elapsed() < memory.patience => self.check()?,
                Grant::Later | Grant::Deadlocked => return self.stop(Stop::Crowded),
            }
            std::thread::sleep(PAUSE);
        }
    }

    /// The bytes that a request may take if it is alone.
    pub fn most_memory(&self) -> usize {
        self.run.memory.as_ref().map_or(usize::MAX, |memory| memory.most())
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

#[cfg(test)]
mod tests {
    use super::*;

    const MB: usize = 1 << 20;

    fn admitted(memory: &Arc<Memory>) -> Budget {
        let budget = Budget::sharing(Limits::DEFAULT.into(), Arc::clone(memory));
        budget.admit(0).unwrap();
        budget
    }

    #[test]
    fn a_request_waits_for_the_memory_that_another_gives_back() {
        let memory = Arc::new(Memory::new(100 * MB, Duration::from_secs(600)));
        let (first, second) = (admitted(&memory), admitted(&memory));
        first.reserve("rows", 60 * MB).unwrap();
        let beside_others = second.part(0, false);
        assert!(beside_others.reserve("rows", 60 * MB).is_err());
        assert_eq!((beside_others.cause(), second.cause()), (Some(Stop::Crowded), None));
        let waiting = std::thread::spawn(move || second.reserve("rows", 60 * MB));
        drop(first);
        assert_eq!((waiting.join().unwrap(), memory.reserved()), (Ok(()), 0));
    }

    #[test]
    fn crowded_work_may_start_over_unless_its_caller_has_gone() {
        let memory = Arc::new(Memory::new(100 * MB, Duration::ZERO));
        let (first, second) = (admitted(&memory), admitted(&memory));
        first.reserve("rows", 60 * MB).unwrap();
        assert!(second.reserve("rows", 30 * MB).is_err());
        assert_eq!((second.start_over(), second.check(), memory.reserved()), (Some(46 * MB), Ok(()), 76 * MB));
        assert!(second.admit(46 * MB).is_err());
        second.cancel();
        assert_eq!((second.start_over(), first.start_over()), (None, None));
    }

    #[test]
    fn a_trial_stops_at_much_work_or_memory_or_time() {
        let trial = |seconds| Budget::default().trial(Duration::from_secs(seconds));
        let (work, memory, time) = (trial(10), trial(600), trial(0));
        assert!(work.afford(1e6, "").is_ok() && memory.reserve("rows", MB).is_ok());
        std::thread::sleep(PAUSE);
        let outcomes = [work.part(0, false).afford(2e10, ""), memory.reserve("rows", 3 * MB), time.check()];
        assert!(outcomes.iter().all(Result::is_err));
        assert_eq!([work, memory, time].map(|budget| budget.cause()), [Some(Stop::Outgrown); 3]);
    }
}
