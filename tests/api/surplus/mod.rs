//! The surplus routes.
