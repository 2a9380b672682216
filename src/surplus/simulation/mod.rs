//! Simulation from jump to jump, with no time grid.

mod dynamics;
mod sampler;

pub(crate) use dynamics::Dynamics;
