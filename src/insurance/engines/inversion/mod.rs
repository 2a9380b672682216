//! The `laplace` engine: numerical inversion of the transform, for ever or by a horizon.

pub(super) mod forever;
pub(super) mod horizon;
mod oscillation;
