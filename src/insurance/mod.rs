//! An insurer's side: the surplus model, the engines that solve it, and the questions put to them.

pub(crate) mod aggregate;
pub(crate) mod claims;
pub(crate) mod gerber_shiu;
pub(crate) mod investment;
pub(crate) mod ruin;
pub(crate) mod scale_function;
pub(crate) mod threshold;

mod extended;

pub(crate) mod engines;
pub(crate) mod resampling;

pub(crate) mod model;
