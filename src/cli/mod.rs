//! What the commands do. These files belong to the binary, and `main.rs` declares their flags.

pub mod health;
mod log_line;
pub mod logging;
pub mod run;
