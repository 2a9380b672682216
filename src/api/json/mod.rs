//! JSON as text. A tree of values takes dozens of times the memory of its text, so none is built of a request or a reply.

mod cursor;
mod embedded;
mod write;

pub(super) use cursor::{Cursor, Hole, Kind, items, member, members, text_of};
pub(super) use embedded::{EMBEDDED, Embedded};
pub(crate) use write::COPY_OF_REPLY;
pub(super) use write::{REPLY, write};
