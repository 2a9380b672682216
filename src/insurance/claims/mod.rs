//! Claims histories: reading them from files, and fitting size distributions to them.

pub(crate) mod file;
pub(crate) mod fit;

mod history;

pub(crate) use history::{Claim, History, Reason};
