//! Ruin probabilities and the capital that bounds them.
