//! The capital at which an alarm should ring.
