//! The errors that an engine cannot see: those of the tables and factors that it was given.

use super::row::Row;
use super::source::Source;
use super::task::Task;

/// The answer is linear in the source, so a relative error of its table passes through once. Twice is a margin.
const SOURCE_SAFETY: f64 = 2.0;
/// An error in the ladder compounds over its jumps. Ruin takes about capital/scale of them, and this many stand for
/// the geometric number at a small capital. Chosen.
const FEWEST_JUMPS: f64 = 4.0;
/// A probability below e^(−this) has underflowed, so no more jumps or e-folds than this can matter.
const MOST_E_FOLDS: f64 = 700.0;
/// Units in the last place by which the two means behind a renewal model's mean drift may be off together. Chosen.
const RENEWAL_DRIFT_ROUNDINGS: f64 = 16.0;
/// A mean drift near 0 counts for no less than this share of variance/capital, the drift at which ruin first differs
/// from certainty. Chosen.
const LEAST_EFFECTIVE_DRIFT: f64 = 0.1;
/// Keeps an error finite when it has long passed the value.
const MOST_RELATIVE_ERROR: f64 = 1e3;

/// `ladder_error` is the relative error of the upward factor's weights.
pub(super) fn add_inherited_errors(task: &Task<'_>, rows: &mut [&mut Row], ladder_error: f64) {
    let model = task.model;
    let (scale, variance, mean_drift) = (model.scale(), model.variance(), model.mean_drift().abs());
    let of_source = if let Source::Table(table) = task.source { table.relative_error(task.cache.reach) } else { 0.0 };
    let parts = model.parts().chain(model.wait.iter().flat_map(|wait| &wait.parts));
    let of_ladder = ladder_error + parts.map(|part| part.table_error).fold(0.0, f64::max);
    let of_renewal = if model.wait.is_some() { RENEWAL_DRIFT_ROUNDINGS * f64::EPSILON * model.drift } else { 0.0 };
    // The mean drift is a rounded difference. With no discount and no horizon, ruin falls like
    // exp(−2·mean drift·capital/variance), so it has that difference's relative error once for each e-fold.
    let of_mean_drift = |capital: f64| {
        let spread = variance.min(scale * model.drift.abs()) / (scale + capital);
        let e_folds = (2.0 * mean_drift * capital / variance).min(MOST_E_FOLDS);
        let effective_drift = (mean_drift + LEAST_EFFECTIVE_DRIFT * spread).max(f64::MIN_POSITIVE);
        (1.0 + e_folds) * (model.mean_drift.error + of_renewal) / effective_drift
    };
    for row in rows {
        let Some((best, _)) = &mut row.best else { continue };
        let jumps = FEWEST_JUMPS + (row.capital / scale).min(MOST_E_FOLDS);
        let mut relative = SOURCE_SAFETY * of_source + jumps * of_ladder;
        if task.discount == 0.0 && row.horizon.is_infinite() && mean_drift.is_finite() {
            relative += of_mean_drift(row.capital);
        }
        best.error += relative.min(MOST_RELATIVE_ERROR) * best.value.abs();
    }
}
