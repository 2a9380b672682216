//! The swaps routes.
