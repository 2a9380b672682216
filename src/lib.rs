//! Lundberg is an HTTP service for ruin, Gerber–Shiu, alarm-threshold, CVA and investment calculations.
//!
//! The product is its HTTP interface. This library only lets a program run that service in process.

// Imports only run down this list.
mod http;

mod compute;

mod claims;
mod cva;
mod gerber_shiu;
mod investment;
mod ruin;
mod swaps;
mod threshold;

mod credit;
mod surplus;

mod numerics;

mod budget;
mod error;

pub use http::{Settings, openapi, router, serve};
