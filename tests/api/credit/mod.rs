//! The credit routes.
