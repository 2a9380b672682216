//! The service's flags.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;

use axum::http::HeaderValue;
use clap::builder::{BoolishValueParser, RangedU64ValueParser};
use clap::{Arg, value_parser};

use super::footprint::LEAST_BYTES;
use super::limits::LimitFlags;

/// A day, which keeps sums of times far from overflow.
const LONGEST_MS: u64 = 86_400_000;

/// The service's flags. Build them with [`clap::Parser`]; each has a `LUNDBERG_` variable.
#[derive(Debug, Clone, clap::Parser)]
#[command(next_help_heading = "Service", mut_args(unless_empty))]
pub struct Settings {
    /// Address and port to listen on.
    #[arg(long, env = "LUNDBERG_LISTEN", default_value = "127.0.0.1:8080")]
    pub(super) listen: SocketAddr,
    /// Threads that one calculation may use, and heavy calculations that run at once; 0 is one for each core.
    #[arg(long, env = "LUNDBERG_THREADS", default_value_t = 0)]
    pub(super) threads: usize,
    /// Most requests waiting or running in each lane.
    #[arg(long, env = "LUNDBERG_QUEUE", default_value_t = 256, value_parser = value_parser!(u32).range(1..1 << 24))]
    pub(super) queue: u32,
    /// Milliseconds after which a calculation is stopped.
    #[arg(long, env = "LUNDBERG_DEADLINE_MS", default_value_t = 30_000)]
    #[arg(value_parser = value_parser!(u64).range(1..=LONGEST_MS))]
    pub(super) deadline_ms: u64,
    /// Milliseconds for which a client may stall, or a connection sit idle, before it is closed.
    #[arg(long, env = "LUNDBERG_CLIENT_TIMEOUT_MS", default_value_t = 10_000)]
    #[arg(value_parser = value_parser!(u64).range(1..=LONGEST_MS))]
    pub(super) client_timeout_ms: u64,
    /// Milliseconds after SIGTERM for which /readyz fails while requests are still served.
    #[arg(long, env = "LUNDBERG_DRAIN_MS", default_value_t = 2_000)]
    #[arg(value_parser = value_parser!(u64).range(..=LONGEST_MS))]
    pub(super) drain_ms: u64,
    /// Most open connections; more wait to be accepted.
    #[arg(long, env = "LUNDBERG_MAX_CONNECTIONS", default_value_t = 4096)]
    #[arg(value_parser = value_parser!(u32).range(1..1 << 24))]
    pub(super) max_connections: u32,
    /// Most bytes of memory for the whole process; by default the container's limit, or else the machine's memory.
    #[arg(long, env = "LUNDBERG_MAX_MEMORY_BYTES")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(LEAST_BYTES as u64..))]
    pub(super) max_memory_bytes: Option<usize>,
    /// Most bytes of large requests and replies held at once, if memory allows; at least twice the largest body.
    #[arg(long, env = "LUNDBERG_MAX_BUFFERED_BYTES", default_value_t = 512 << 20)]
    pub(super) max_buffered_bytes: usize,
    /// Bearer tokens that open /v1, separated by commas. Prefer the variable or a file: flags show in `ps`.
    #[arg(long, env = "LUNDBERG_API_KEYS", hide_env_values = true)]
    pub(super) api_keys: Option<Secret>,
    /// A file of bearer tokens, one on each line.
    #[arg(long, env = "LUNDBERG_API_KEYS_FILE")]
    pub(super) api_keys_file: Option<PathBuf>,
    /// Listen beyond loopback although there are no keys.
    #[arg(long, env = "LUNDBERG_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    pub(super) allow_unauthenticated: bool,
    /// Origins whose pages may call the service, separated by commas, or `*` for all.
    #[arg(long, env = "LUNDBERG_CORS_ORIGINS", value_delimiter = ',', value_parser = origin)]
    pub(super) cors_origins: Vec<HeaderValue>,
    #[command(flatten)]
    pub(super) limits: LimitFlags,
}

/// Takes an empty variable for an unset one, which is how compose passes that on.
pub fn unless_empty(flag: Arg) -> Arg {
    let is_empty = flag.get_env().and_then(std::env::var_os).is_some_and(|value| value.is_empty());
    if is_empty { flag.env(None) } else { flag }
}

/// In the form that a browser sends, since any other would silently match nothing.
fn origin(text: &str) -> Result<HeaderValue, String> {
    let origin = text.trim().trim_end_matches('/').to_lowercase();
    let is_origin = origin == "*" || origin.split_once("://").is_some_and(|(_, host)| !host.contains(['/', '*']));
    let value = HeaderValue::try_from(origin).ok().filter(|_| is_origin);
    value.ok_or_else(|| "an origin is a scheme and a host, as in https://risk.example.com".into())
}

/// Text that is never printed.
#[derive(Clone)]
pub(super) struct Secret(pub String);

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<secret>")
    }
}
