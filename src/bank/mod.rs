//! A bank's side: the value of trades after default and funding, and the terms at which they break even.
//!
//! [`pricers`] value [`products`] in a [`market`], all of which count in [`dates`], and imports run only that way.

pub(crate) mod dates;
pub(crate) mod market;
pub(crate) mod pricers;
pub(crate) mod products;

#[cfg(test)]
mod testing;
