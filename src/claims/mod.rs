//! Claims histories: reading them, and fitting size distributions to them.
