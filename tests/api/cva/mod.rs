//! The cva routes.
