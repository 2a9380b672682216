//! Expected discounted penalties at ruin.
