//! The surplus process and its fluctuation theory.
