//! Lundberg is an HTTP service for ruin, Gerber–Shiu, alarm-threshold, CVA and investment calculations.
//!
//! The product is its HTTP interface and its command line. This library only lets a program run that service in
//! process. `docs/architecture.md` is the map of the code.

// Imports only run down this list, and the modules of one paragraph of layers do not know each other.
mod server;

mod api;

mod bank;
mod insurance;

mod tabular;

mod numerics;

// What every layer shares.
mod budget;
mod error;
mod range;

pub use api::openapi;
pub use server::{Settings, router, serve};

/// What the `lundberg` command needs beyond the public items. It may change in any release.
#[doc(hidden)]
pub mod command {
    pub use crate::api::{Call, Format, Problem, Rendered, STACK_BYTES, adopt_thread};
    pub use crate::budget::{Limits, Progress};
    pub use crate::server::{LimitFlags, unless_empty};
}
