//! Claims histories: reading them from files, and fitting size distributions to them.

mod entries;
pub(crate) mod file;
pub(crate) mod fit;
mod history;

pub(crate) use entries::Reason;
pub(crate) use history::{History, Observation};
