//! From the bytes of a request to its wire type, in three passes over its text and with no tree between.
//!
//! [`text`] sees that it is JSON. [`check`] holds it to its [`shape`], and counts the memory that it will take. [`typed`]
//! hands it to serde.

mod check;
pub(super) mod packed;
mod shape;
mod text;
mod typed;

use serde::de::DeserializeOwned;

use super::failure::Result;
use super::json::Cursor;
use crate::budget::Budget;

pub(super) use check::{Survey, VALUES};
pub(super) use shape::{NamedSchemas, Shapes};
pub(super) use text::{UNESCAPING, validate};
pub(super) use typed::read;

impl Shapes {
    /// Checks `json` and reads it, for a value that is known to be small.
    pub fn decode<T: DeserializeOwned>(&self, json: &str, budget: &Budget) -> Result<T> {
        read(Cursor::new(json), &self.check(Cursor::new(json), budget)?, budget)
    }
}
