//! The service, tested through its HTTP interface. One binary, so the crate links once.

mod aggregate;
mod claims;
mod command;
mod credit;
mod cva;
mod desk;
mod investment;
mod layers;
mod service;
mod support;
mod surplus;
mod swaps;
