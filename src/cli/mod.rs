//! What the commands do. These files belong to the binary, and `main.rs` declares their flags.

pub mod health;
pub mod logging;
pub mod run;
