//! The correlation between the assets' Brownian motions.

use crate::error::{Error, Result, require};
use crate::range::Range;

/// How far rounding in the request may take a matrix from being a correlation matrix.
const SLACK: f64 = 1e-9;

/// A valid correlation structure. Faults are reported relative to the field that holds it.
#[derive(Debug, Clone)]
pub(crate) struct Correlation(Kind);

#[derive(Debug, Clone)]
enum Kind {
    Common(f64),
    /// The matrix, and the rows of a factor L with LLᵀ equal to it, each without its trailing zeros.
    Matrix {
        entries: Vec<Vec<f64>>,
        factor: Vec<Vec<f64>>,
    },
}

impl Correlation {
    /// The same correlation between every two of `assets` assets.
    pub fn common(correlation: f64, assets: usize) -> Result<Self> {
        require(correlation.abs() <= 1.0, "", "must be between -1 and 1")?;
        let least = -1.0 / (assets as f64 - 1.0);
        let detail = format!("{assets} assets cannot all have a correlation below {least:.6}");
        require(correlation >= least - SLACK, "", &detail)?;
        Ok(Self(Kind::Common(correlation)))
    }

    pub fn matrix(entries: Vec<Vec<f64>>, assets: usize) -> Result<Self> {
        require(entries.len() == assets, "", &format!("needs {assets} rows, one for each asset"))?;
        if let Some(row) = entries.iter().position(|row| row.len() != assets) {
            return Err(Error::invalid(format!("[{row}]"), format!("needs {assets} numbers, one for each asset")));
        }
        for (row, column) in (0..assets).flat_map(|row| (0..assets).map(move |column| (row, column))) {
            let entry = entries[row][column];
            let fault = if entry.abs() > 1.0 + SLACK {
                "must be between -1 and 1"
            } else if row == column && (entry - 1.0).abs() > SLACK {
                "is on the diagonal and must be 1"
            } else if row > column && (entry - entries[column][row]).abs() > SLACK {
                "must equal its mirror image across the diagonal"
            } else {
                continue;
            };
            return Err(Error::invalid(format!("[{row}][{column}]"), fault));
        }
        let detail = "is not positive semidefinite, so no assets can have these correlations";
        let factor = cholesky(entries.clone()).ok_or_else(|| Error::invalid("", detail))?;
        Ok(Self(Kind::Matrix { entries, factor }))
    }

    /// These `assets`, and after them one more motion that has this `correlation` with each.
    pub(super) fn with_one_more(&self, assets: usize, correlation: f64) -> Result<Self> {
        Range::at_least(-1.0).at_most(1.0).check("", correlation)?;
        let entry = |row: usize, column: usize| match row.max(column) < assets || row == column {
            true => self.between(row, column),
            false => correlation,
        };
        let entries = (0..=assets).map(|row| (0..=assets).map(|column| entry(row, column)).collect()).collect();
        let detail =
            "cannot hold with every asset at once, given how little the assets move together; bring it nearer 0";
        Self::matrix(entries, assets + 1).map_err(|_| Error::invalid("", detail))
    }

    /// The variance of Σ weight·motion, with a weight for each asset.
    pub(in crate::bank) fn variance(&self, weights: &[f64]) -> f64 {
        let dot = |row: &[f64]| row.iter().zip(weights).map(|(a, b)| a * b).sum::<f64>();
        let variance = match &self.0 {
            Kind::Common(it) => it * weights.iter().sum::<f64>().powi(2) + (1.0 - it) * dot(weights),
            Kind::Matrix { entries, .. } => entries.iter().zip(weights).map(|(row, weight)| weight * dot(row)).sum(),
        };
        variance.max(0.0)
    }

    pub(in crate::bank) fn between(&self, first: usize, second: usize) -> f64 {
        match &self.0 {
            _ if first == second => 1.0,
            Kind::Common(correlation) => *correlation,
            Kind::Matrix { entries, .. } => entries[first][second],
        }
    }

    /// The elementary steps that [`Self::mix`] adds to one draw of all the assets.
    pub(in crate::bank) fn steps(&self) -> f64 {
        match &self.0 {
            Kind::Common(_) => 0.0,
            Kind::Matrix { factor, .. } => factor.iter().map(Vec::len).sum::<usize>() as f64 / 6.0,
        }
    }

    /// A kernel: correlates independent `normals`. Both slices hold a row of `width`, a multiple of 16, per asset.
    #[inline(always)]
    pub(in crate::bank) fn mix(&self, normals: &[f64], out: &mut [f64], width: usize) {
        const TILE: usize = 16;
        let (normals, out) = (normals.as_chunks::<TILE>().0, out.as_chunks_mut::<TILE>().0);
        let tiles = width / TILE;
        let assets = normals.len() / tiles;
        for tile in 0..tiles {
            match &self.0 {
                // X = √(1 − ρ)·Z + (√(1 + (n − 1)ρ) − √(1 − ρ))·mean(Z), which also serves a negative ρ.
                Kind::Common(correlation) => {
                    let own = (1.0 - correlation).sqrt();
                    let shared = ((1.0 + (assets as f64 - 1.0) * correlation).max(0.0).sqrt() - own) / assets as f64;
                    let mut common = [0.0; TILE];
                    for asset in 0..assets {
                        add_scaled(&mut common, shared, &normals[asset * tiles + tile]);
                    }
                    for asset in 0..assets {
                        let mut sum = common;
                        add_scaled(&mut sum, own, &normals[asset * tiles + tile]);
                        out[asset * tiles + tile] = sum;
                    }
                }
                Kind::Matrix { factor, .. } => {
                    for (asset, row) in factor.iter().enumerate() {
                        let mut sum = [0.0; TILE];
                        for (source, &loading) in row.iter().enumerate() {
                            add_scaled(&mut sum, loading, &normals[source * tiles + tile]);
                        }
                        out[asset * tiles + tile] = sum;
                    }
                }
            }
        }
    }
}

/// A kernel: `sum` += `scale` × `terms`.
#[inline(always)]
pub(in crate::bank) fn add_scaled(sum: &mut [f64], scale: f64, terms: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum += scale * term;
    }
}

/// Cholesky's factorisation with the largest pivot first, which also serves a singular matrix (Higham 1990).
fn cholesky(mut rest: Vec<Vec<f64>>) -> Option<Vec<Vec<f64>>> {
    let mut factor = vec![Vec::new(); rest.len()];
    let mut open: Vec<usize> = (0..rest.len()).collect();
    while let Some(&pivot) = open.iter().max_by(|&&a, &&b| rest[a][a].total_cmp(&rest[b][b])) {
        if rest[pivot][pivot] <= SLACK {
            break;
        }
        let column: Vec<f64> = rest[pivot].iter().map(|entry| entry / rest[pivot][pivot].sqrt()).collect();
        for &row in &open {
            factor[row].push(column[row]);
            add_scaled(&mut rest[row], -column[row], &column);
        }
        open.retain(|&row| row != pivot);
    }
    open.iter().all(|&row| open.iter().all(|&column| rest[row][column].abs() <= 100.0 * SLACK)).then_some(factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixing_independent_normals_gives_the_correlations_asked_for() {
        let singular = vec![vec![1.0, 0.6, 0.8], vec![0.6, 1.0, 0.0], vec![0.8, 0.0, 1.0]];
        for correlation in [Correlation::common(0.3, 3), Correlation::common(-0.5, 3), Correlation::matrix(singular, 3)]
        {
            // Column k holds the kth unit vector, so the rows that come out are those of a factor of the matrix.
            let (correlation, mut rows) = (correlation.unwrap(), [0.0; 48]);
            correlation.mix(&std::array::from_fn::<_, 48, _>(|at| f64::from(at / 16 == at % 16)), &mut rows, 16);
            for (first, second) in (0..9).map(|pair| (pair / 3, pair % 3)) {
                let product: f64 = (0..16).map(|column| rows[16 * first + column] * rows[16 * second + column]).sum();
                assert!((product - correlation.between(first, second)).abs() < 1e-14);
            }
        }
    }
}
