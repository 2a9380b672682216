//! The `lundberg` command.

mod cli;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand, ValueEnum};
use lundberg::Settings;
use lundberg::command::{Format, LimitFlags, STACK_BYTES, adopt_thread, unless_empty};
use tracing::level_filters::LevelFilter;

/// glibc's allocator keeps what a thread has freed for that thread, so a large portfolio would leave memory behind that no
/// other request could use. This one gives it back when the service asks, and is faster on small blocks.
#[global_allocator]
static ALLOCATOR: rustfs_mimalloc::MiMalloc = rustfs_mimalloc::MiMalloc;

/// Risk calculations over HTTP. With no command, it serves.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: Serve,
}

#[derive(Subcommand)]
enum Command {
    /// Start the service.
    Serve(Box<Serve>),
    /// Answer one request with no server, and print the reply.
    Run(Box<Run>),
    /// Print the OpenAPI specification.
    Openapi,
    /// Exit with 0 if a service on this machine is ready, for a container's health check.
    #[command(mut_args(unless_empty))]
    Health {
        /// The address and port that it listens on.
        #[arg(long, env = "LUNDBERG_LISTEN", default_value = "127.0.0.1:8080")]
        listen: SocketAddr,
    },
}

#[derive(Args)]
#[command(mut_args(unless_empty))]
struct Serve {
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Args)]
#[command(next_help_heading = "Logs")]
struct Logging {
    /// How log lines are written.
    #[arg(long, env = "LUNDBERG_LOG_FORMAT", value_enum, default_value_t = LogFormat::Text)]
    log_format: LogFormat,
    /// The least severe level that is logged: off, error, warn, info or debug.
    #[arg(long, env = "LUNDBERG_LOG_LEVEL", default_value_t = LevelFilter::INFO)]
    log_level: LevelFilter,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
#[command(mut_args(unless_empty))]
struct Run {
    /// The route, such as ruin/probability.
    route: String,
    /// The request, as JSON. With `-`, or with neither this nor --file, it is read from standard input.
    #[arg(value_name = "REQUEST.json")]
    request: Option<PathBuf>,
    /// A claims file, as it would be uploaded; `-` reads it from standard input.
    #[arg(long, env = "LUNDBERG_FILE", value_name = "CLAIMS")]
    file: Option<PathBuf>,
    /// The form of the reply.
    #[arg(long, env = "LUNDBERG_FORMAT", value_enum, default_value_t = ReplyFormat::Json)]
    format: ReplyFormat,
    /// Threads that the calculation may use; 0 is one for each core.
    #[arg(long, env = "LUNDBERG_THREADS", default_value_t = 0)]
    threads: usize,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum ReplyFormat {
    Json,
    Csv,
    Svg,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command {
        Some(Command::Openapi) => writeln!(io::stdout(), "{}", lundberg::openapi()),
        Some(Command::Health { listen }) => cli::health::check(listen),
        Some(Command::Serve(flags)) => serve(*flags),
        Some(Command::Run(flags)) => run(*flags),
        None => serve(cli.serve),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::FAILURE,
        Err(error) => {
            cli::logging::within_a_second(move || eprintln!("lundberg: {error}"));
            ExitCode::FAILURE
        }
    }
}

fn run(Run { route, request, file, format, threads, limits }: Run) -> io::Result<()> {
    let format = match format {
        ReplyFormat::Json => Format::Json,
        ReplyFormat::Csv => Format::Csv,
        ReplyFormat::Svg => Format::Svg,
    };
    cli::run::Order { route, request, file, format, threads, limits: (&limits).into() }.carry_out()
}

fn serve(Serve { logging, settings }: Serve) -> io::Result<()> {
    let _flush_at_exit = cli::logging::start(logging.log_level, matches!(logging.log_format, LogFormat::Json))?;
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.enable_all().thread_stack_size(STACK_BYTES).on_thread_start(adopt_thread);
    runtime.build()?.block_on(lundberg::serve(settings))
}
