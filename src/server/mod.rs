//! The HTTP service.
//!
//! A request passes [`observe`] and [`keys`], is received by [`body`], and is taken by [`call`] through its
//! calculation on the pools of [`compute`]. [`dispatch`] sends the reply whole, or [`stream`] as events.

mod accept;
mod body;
mod call;
mod compute;
mod dispatch;
mod footprint;
mod keys;
mod limits;
mod listener;
mod media;
mod metrics;
mod observe;
mod pages;
mod response;
mod router;
mod service;
mod settings;
mod stall;
mod stream;
mod upload;

pub use limits::LimitFlags;
pub use listener::serve;
pub use router::router;
pub use settings::{Settings, unless_empty};
