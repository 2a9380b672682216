//! The `lundberg` command.

mod logging;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use logging::Logging;
use lundberg::Settings;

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
    /// Print the OpenAPI specification.
    Openapi,
    /// Exit with 0 if a service on this machine is ready, for a container's health check.
    Health {
        /// The address and port that it listens on.
        #[arg(long, env = "LUNDBERG_LISTEN", default_value = "127.0.0.1:8080")]
        listen: SocketAddr,
    },
}

#[derive(Args)]
struct Serve {
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    settings: Settings,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command {
        Some(Command::Openapi) => writeln!(io::stdout(), "{}", lundberg::openapi()),
        Some(Command::Health { listen }) => check_health(listen),
        Some(Command::Serve(flags)) => serve(*flags),
        None => serve(cli.serve),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("lundberg: {error}");
            ExitCode::FAILURE
        }
    }
}

fn serve(Serve { logging, settings }: Serve) -> io::Result<()> {
    let _flush_at_exit = logging.start()?;
    keep_freed_memory();
    tokio::runtime::Runtime::new()?.block_on(lundberg::serve(settings))
}

/// glibc returns freed memory to the system once there is twice as much as the largest block freed so far.
/// Left at that, a reply of a thousand rows has to fault its pages in afresh on every request.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(1 << 20)));
}

fn check_health(mut address: SocketAddr) -> io::Result<()> {
    const PATIENCE: Duration = Duration::from_secs(2);
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let mut connection = TcpStream::connect_timeout(&address, PATIENCE)?;
    connection.set_read_timeout(Some(PATIENCE))?;
    connection.write_all(b"GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")?;
    let mut status = [0; 12];
    connection.read_exact(&mut status)?;
    if status.ends_with(b" 200") { Ok(()) } else { Err(io::Error::other("the service is not ready")) }
}
