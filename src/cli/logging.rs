//! The binary's logs, written to standard error by a thread of their own so that no request waits for them.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use tracing::level_filters::LevelFilter;

use super::log_line::TextLine;

/// If standard error stalls, lines past this many bytes are dropped.
const MOST_PENDING: usize = 2 << 20;
const FLUSH_EVERY: Duration = Duration::from_millis(25);

static PENDING: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// Writes what is pending when it is dropped.
pub struct Flush;

pub fn start(level: LevelFilter, as_json: bool) -> io::Result<Flush> {
    let lines = tracing_subscriber::fmt().with_max_level(level).with_target(false).with_ansi(false);
    match as_json {
        false => lines.event_format(TextLine).with_writer(|| Pending).init(),
        true => lines.json().flatten_event(true).with_writer(|| Pending).init(),
    }
    // A panic's message can quote the request, so only its place is logged.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(location = panic.location().map(ToString::to_string), "panic");
    }));
    std::thread::Builder::new().name("logs".into()).spawn(|| {
        loop {
            std::thread::sleep(FLUSH_EVERY);
            flush();
        }
    })?;
    Ok(Flush)
}

impl Drop for Flush {
    fn drop(&mut self) {
        within_a_second(flush);
    }
}

/// For the last words of a process, which must end even if nobody reads standard error.
pub fn within_a_second(write: impl FnOnce() + Send + 'static) {
    let (writing, written) = mpsc::channel::<()>();
    if std::thread::Builder::new().spawn(move || (write(), drop(writing))).is_ok() {
        _ = written.recv_timeout(Duration::from_secs(1));
    }
}

fn flush() {
    let mut destination = io::stderr().lock();
    let lines = std::mem::take(&mut *pending());
    // There is nowhere to report that the log cannot be written.
    let _ = destination.write_all(&lines);
}

fn pending() -> MutexGuard<'static, Vec<u8>> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Pending;

impl Write for Pending {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut pending = pending();
        if pending.len() < MOST_PENDING {
            pending.extend_from_slice(line);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
