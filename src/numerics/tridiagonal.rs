//! Tridiagonal linear systems.

/// One equation: `lower`·x[i − 1] + `diagonal`·x[i] + `upper`·x[i + 1] = `right`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub lower: f64,
    pub diagonal: f64,
    pub upper: f64,
    pub right: f64,
}

/// Working space, kept from one solve to the next.
#[derive(Debug, Default)]
pub(crate) struct Tridiagonal {
    ratios: Vec<f64>,
}

impl Tridiagonal {
    /// Fills `solution`, given each `row` by its index. The first row's `lower` and the last row's `upper`
    /// multiply zero. There is no pivoting, so the matrix should be diagonally dominant.
    ///
    /// Elimination runs from both ends to the middle: two chains of divisions overlap where one would wait.
    #[inline]
    pub fn solve(&mut self, solution: &mut [f64], row: impl Fn(usize) -> Row) {
        let Some(last) = solution.len().checked_sub(1) else { return };
        self.ratios.resize(last + 1, 0.0);
        let (ratios, middle) = (&mut self.ratios[..=last], last.div_ceil(2));
        // A chain holds (ratio, value) such that x = value − ratio·(the next x inwards).
        let eliminate = |(ratio, value): (f64, f64), outer: f64, inner: f64, row: Row| {
            let pivot = (row.diagonal - outer * ratio).recip();
            (inner * pivot, (row.right - outer * value) * pivot)
        };
        let (mut top, mut bottom) = ((0.0, 0.0), (0.0, 0.0));
        for index in 0..middle {
            let equation = row(index);
            top = eliminate(top, equation.lower, equation.upper, equation);
            (ratios[index], solution[index]) = top;
            if last - index > middle {
                let equation = row(last - index);
                bottom = eliminate(bottom, equation.upper, equation.lower, equation);
                (ratios[last - index], solution[last - index]) = bottom;
            }
        }
        let Row { lower, diagonal, upper, right } = row(middle);
        solution[middle] = (right - lower * top.1 - upper * bottom.1) / (diagonal - lower * top.0 - upper * bottom.0);
        let (mut above, mut below) = (solution[middle], solution[middle]);
        for distance in 1..=middle {
            above = solution[middle - distance] - ratios[middle - distance] * above;
            solution[middle - distance] = above;
            if middle + distance <= last {
                below = solution[middle + distance] - ratios[middle + distance] * below;
                solution[middle + distance] = below;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn systems_of_every_small_size_are_solved() {
        let mut solver = Tridiagonal::default();
        for size in 0..12 {
            let wanted = |index: usize| if index < size { (index as f64).sin() + 2.0 } else { 0.0 };
            let mut solution = vec![0.0; size];
            solver.solve(&mut solution, |index| {
                let (lower, diagonal, upper) = (-1.0, 4.0 + index as f64, (index as f64).cos());
                let right =
                    lower * wanted(index.wrapping_sub(1)) + diagonal * wanted(index) + upper * wanted(index + 1);
                Row { lower, diagonal, upper, right }
            });
            assert!(solution.iter().enumerate().all(|(index, got)| (got - wanted(index)).abs() < 1e-14));
        }
    }
}
