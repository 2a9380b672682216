//! Claims histories: reading them from files, and fitting size distributions to them.

pub(crate) mod capital;
mod ceiling;
mod cover;
mod entries;
pub(crate) mod file;
pub(crate) mod fit;
mod history;
pub(crate) mod tail;

pub(crate) use cover::{Cover, Term, Terms};
pub(crate) use entries::Reason;
pub(crate) use history::{History, Observation};
