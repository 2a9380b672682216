//! The claims routes.
