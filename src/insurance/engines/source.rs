//! The source term of the renewal equation.

use crate::insurance::model::Cost;
use crate::numerics::table::Table;

/// What is integrated against the ladder's potential measure Θ.
pub(super) enum Source {
    /// The penalty 1.
    Tail,
    Cost(Cost),
    /// The expected penalty from each surplus.
    Table(Table),
    /// A penalty on one surplus before ruin only.
    Point {
        at: f64,
        mass: f64,
    },
    /// Gives the density of Θ itself.
    Density,
    /// Gives Θ[0, x].
    Mass,
}

impl Source {
    /// Whether the answer falls with capital as fast as ruin does.
    pub fn decays(&self) -> bool {
        !matches!(self, Self::Cost(_) | Self::Mass)
    }
}
