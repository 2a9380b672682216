//! The flags that set the limits of a request.

use crate::budget::Limits;

/// Sizes past which a request is refused before any work is done.
#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// Largest request body, and largest reply to a batch, in bytes.
    #[arg(long, env = "LUNDBERG_MAX_BODY_BYTES", default_value_t = Limits::DEFAULT.max_body_bytes)]
    max_body_bytes: usize,
    /// Deepest nesting of JSON arrays and objects.
    #[arg(long, env = "LUNDBERG_MAX_DEPTH", default_value_t = Limits::DEFAULT.max_depth)]
    max_depth: usize,
    /// Most values in a grid, and most rows in a reply.
    #[arg(long, env = "LUNDBERG_MAX_POINTS", default_value_t = Limits::DEFAULT.max_points)]
    max_points: usize,
    /// Most elementary steps in a request. A step is one random draw or one update of a grid node.
    #[arg(long, env = "LUNDBERG_MAX_WORK", default_value_t = Limits::DEFAULT.max_work)]
    max_work: f64,
    /// Most claims in a history.
    #[arg(long, env = "LUNDBERG_MAX_CLAIMS", default_value_t = Limits::DEFAULT.max_claims)]
    max_claims: usize,
    /// Most bytes that an uploaded file may unpack to, and that reading a workbook may hold.
    #[arg(long, env = "LUNDBERG_MAX_UNPACKED_BYTES", default_value_t = Limits::DEFAULT.max_unpacked_bytes)]
    max_unpacked_bytes: u64,
    /// Most assets in a market.
    #[arg(long, env = "LUNDBERG_MAX_ASSETS", default_value_t = Limits::DEFAULT.max_assets)]
    max_assets: usize,
    /// Most swaps in a netting set.
    #[arg(long, env = "LUNDBERG_MAX_SWAPS", default_value_t = Limits::DEFAULT.max_swaps)]
    max_swaps: usize,
    /// Most requests in a batch, and most values in a sweep.
    #[arg(long, env = "LUNDBERG_MAX_BATCH", default_value_t = Limits::DEFAULT.max_batch)]
    max_batch: usize,
}

impl From<&LimitFlags> for Limits {
    fn from(flags: &LimitFlags) -> Self {
        Self {
            max_body_bytes: flags.max_body_bytes,
            max_depth: flags.max_depth,
            max_points: flags.max_points,
            max_work: flags.max_work,
            max_claims: flags.max_claims,
            max_unpacked_bytes: flags.max_unpacked_bytes,
            max_assets: flags.max_assets,
            max_swaps: flags.max_swaps,
            max_batch: flags.max_batch,
        }
    }
}
