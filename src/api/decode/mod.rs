//! From the bytes of a request to JSON of the right shape.

mod shape;
mod text;

pub(super) use shape::{NamedSchemas, Shapes};
pub(crate) use text::parse;
