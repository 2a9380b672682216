//! Claims histories: reading them from files, and fitting size distributions to them.

pub(crate) mod capital;
mod ceiling;
mod cover;
mod entries;
pub(crate) mod file;
pub(crate) mod fit;
mod history;
mod inflation;
pub(crate) mod tail;
mod terms;

pub(crate) use cover::Cover;
pub(crate) use entries::Reason;
pub(crate) use history::{History, Observation, Preview};
pub(crate) use inflation::Inflation;
pub(crate) use terms::{Term, Terms};
