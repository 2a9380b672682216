//! Every route: the calculations, and the two that repeat them.

use super::calculation::Route;
use super::{calculations, repeat};

pub(crate) fn all() -> impl Iterator<Item = &'static Route> {
    calculations::all().iter().chain(repeat::all())
}
