//! A bank's side: default curves, and the value of trades after default.

pub(crate) mod credit;
pub(crate) mod cva;
pub(crate) mod swaps;
