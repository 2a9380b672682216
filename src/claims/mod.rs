//! Claims histories: reading them from files, and fitting size distributions to them.

pub(crate) mod file;

mod history;

pub(crate) use history::{Claim, History, Reason};
