//! A year's total of independent lines of claims: its quantiles, its stop-loss premiums, and layers on it.
//!
//! Near a point x the law of the total is taken apart. Years with a claim that passes x by itself ([`cut`]), and years
//! with one claim or none, have closed forms. Years of several claims that are all atoms lie on a lattice of their own
//! ([`spikes`]). The rest is continuous, and comes from a tilted FFT (Grübel and Hermesmeier 1999) on lattices that
//! are halved until they agree ([`lattice`], [`level`], [`curve`]), in a [`window`] that bounds what wraps around. [`passes`]
//! decides which rows share a curve.

mod count;
mod curve;
mod cut;
mod lattice;
mod layer;
mod level;
mod passes;
mod ripples;
mod row;
mod spikes;
#[cfg(test)]
mod tests;
mod total;
mod window;

pub(crate) use count::Count;
pub(crate) use layer::Layer;
pub(crate) use passes::Solution;
pub(crate) use total::Total;
