//! The `lundberg` command.

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use lundberg::Settings;

/// Risk calculations over HTTP. With no command, it serves.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Subcommand)]
enum Command {
    /// Start the service.
    Serve(Box<Settings>),
    /// Print the OpenAPI specification.
    Openapi,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command {
        Some(Command::Openapi) => writeln!(std::io::stdout(), "{}", lundberg::openapi()),
        Some(Command::Serve(settings)) => serve(*settings),
        None => serve(cli.settings),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("lundberg: {error}");
            ExitCode::FAILURE
        }
    }
}

fn serve(settings: Settings) -> std::io::Result<()> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    tokio::runtime::Runtime::new()?.block_on(lundberg::serve(settings))
}
