//! General numerical tools, with no knowledge of finance.

pub(crate) mod arrivals;
pub(crate) mod bessel;
pub(crate) mod blocks;
pub(crate) mod bromwich;
pub(crate) mod complex;
pub(crate) mod fft;
pub(crate) mod hermite;
pub(crate) mod lanes;
pub(crate) mod quadrature;
pub(crate) mod random;
pub(crate) mod roots;
pub(crate) mod simd;
pub(crate) mod simulation;
pub(crate) mod sobol;
pub(crate) mod special;
pub(crate) mod statistics;
pub(crate) mod table;
pub(crate) mod tridiagonal;

mod estimate;

pub(crate) use estimate::Estimate;
