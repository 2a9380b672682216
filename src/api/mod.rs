//! Requests and replies as JSON, with no server.
//!
//! A request goes from bytes to a wire type in [`decode`], on to validated types in its
//! [`calculations`] module, and back as JSON, CSV or SVG through [`render`].

mod call;
pub(crate) mod routes;
mod specification;

mod repeat;

mod paths;
pub(crate) mod render;

mod calculations;

mod calculation;
mod decode;
mod failure;
mod json;
mod pool;
pub(crate) mod problem;
mod wire;

pub(crate) use calculation::{Job, Lane, Route};
pub use call::Call;
pub(crate) use call::check_size;
pub(crate) use failure::{Code, Failure, Result, bug, guarded, pointer_step};
pub(crate) use json::COPY_OF_REPLY;
pub(crate) use paths::unknown_path;
pub(crate) use pool::pool;
pub use pool::{STACK_BYTES, adopt_thread};
pub use problem::Problem;
pub use render::{Format, Rendered};
pub use specification::openapi;
