//! `lundberg run`: one request from files to standard output.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use lundberg::command::{Call, Format, Limits, Progress, Rendered};

const STANDARD_INPUT: &str = "-";
const BAR_STEPS: u64 = 1000;

pub struct Order {
    pub route: String,
    pub request: Option<PathBuf>,
    pub file: Option<PathBuf>,
    pub format: Format,
    pub threads: usize,
    pub limits: Limits,
}

impl Order {
    pub fn carry_out(self) -> io::Result<()> {
        let [request, file] = self.inputs()?;
        let Self { route, format, threads, limits, .. } = self;
        let call = Call { route: &route, request: request.as_deref(), file: file.as_deref(), format, limits };
        let bar = progress_bar();
        let shown = bar.clone();
        let outcome = call.run(threads, move |progress| show(&shown, progress));
        bar.finish_and_clear();
        let Rendered { bytes, warnings } =
            outcome.map_err(|problem| io::Error::other(printable(&problem.in_one_line())))?;
        if let Some(codes) = warnings {
            eprintln!("lundberg: warnings: {codes}; --format json gives them in full");
        }
        let mut output = io::stdout().lock();
        output.write_all(&bytes)?;
        // Only a terminal gets more than the reply's own bytes, so that the prompt starts a line.
        if output.is_terminal() && !bytes.ends_with(b"\n") {
            writeln!(output)?;
        }
        output.flush()
    }

    /// The bytes of the request and of the file.
    fn inputs(&self) -> io::Result<[Option<Vec<u8>>; 2]> {
        let (standard, file) = (Path::new(STANDARD_INPUT), self.file.as_deref());
        if self.request.is_none() && file.is_none() && io::stdin().is_terminal() {
            return Err(io::Error::other("name a file that holds the request, or `-` to type it here"));
        }
        let request = self.request.as_deref().or(file.is_none().then_some(standard));
        if request == Some(standard) && file == Some(standard) {
            return Err(io::Error::other("standard input can hold the request or the file, not both"));
        }
        let [request, file] = [request, file].map(|path| path.map(|path| read(path, &self.limits)).transpose());
        Ok([request?, file?])
    }
}

/// Stops one byte past the limit, which is enough for the call to refuse it.
fn read(path: &Path, limits: &Limits) -> io::Result<Vec<u8>> {
    let (most, mut bytes) = ((limits.max_body_bytes as u64).saturating_add(1), Vec::new());
    let outcome = match path == Path::new(STANDARD_INPUT) {
        true => io::stdin().take(most).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)),
    };
    outcome.map(|_| bytes).map_err(|error| io::Error::other(format!("cannot read {}: {error}", path.display())))
}

/// It is drawn on standard error, and only if that is a terminal.
fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{elapsed:>4} {bar:30} {percent:>3}% {msg}").expect("the template is valid");
    let bar = ProgressBar::new(BAR_STEPS).with_style(style);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

fn show(bar: &ProgressBar, Progress { fraction, estimate, abs_error }: Progress) {
    if let Some(estimate) = estimate {
        let error = abs_error.map(|error| format!(" ± {error:.1e}")).unwrap_or_default();
        bar.set_message(format!("{estimate:.5e}{error}"));
    }
    bar.set_position((fraction * BAR_STEPS as f64) as u64);
}

/// A problem can quote the request, whose control characters must not reach a terminal.
fn printable(text: &str) -> String {
    let escaped = |it: char| if it.is_control() { it.escape_default().to_string() } else { it.to_string() };
    text.chars().map(escaped).collect()
}
