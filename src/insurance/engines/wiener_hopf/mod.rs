//! The Wiener–Hopf factorisation, and the transform in capital that it gives every question.

pub(super) mod ladder;
mod operand;
pub(super) mod transform;
pub(super) mod upward;
