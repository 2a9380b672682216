//! From the bytes of a request to JSON of the right shape.

mod shape;
mod text;
mod upload;

pub(super) use shape::Shapes;
pub(super) use text::parse;
pub(super) use upload::Upload;

/// A key as one step of a JSON pointer (RFC 6901).
fn pointer_step(key: &str) -> String {
    format!("/{}", key.replace('~', "~0").replace('/', "~1"))
}
