//! How much an insurer should hold in a risky asset.
