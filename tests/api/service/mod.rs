//! The service routes.
