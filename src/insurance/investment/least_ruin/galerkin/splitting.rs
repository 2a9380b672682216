//! Which panels to split, and where. Nothing here enters an error: a poor choice only costs time.

use super::legendre::MODES;
use super::march::PAYOFF;
use super::review::Review;
use super::stable::NEAREST_EDGE;
use super::tail::between;
use super::verdict::Verdict;

/// A panel that may bring this relative error is split before the mesh is extended.
const COARSE: f64 = 1e-4;
/// No panel is split whose width is below this share of its capital.
const NARROWEST: f64 = 1e-11;

/// The first panel in the tail that is so wide that u on it, and so beyond it, means nothing, and where to split it.
pub(super) fn first_breakdown(review: &Review<'_>) -> Option<(usize, f64)> {
    let is_broken = |&index: &usize| {
        let (series, sizes) = (review.solution.profile.series[index], &review.solution.sizes);
        let (whole, mean) = if review.mesh.has_source() { (sizes[0], series[0].abs()) } else { (PAYOFF, series[0]) };
        sizes[index] < 0.1 * whole
            && review.panels[index].roughness > 100.0 * COARSE
            && series[MODES - 1].abs() > 0.05 * mean
    };
    let index = (0..review.panels.len().saturating_sub(3)).find(is_broken)?;
    Some((index, split_point(review, index)?))
}

/// While the mesh is being extended: at most `room` new edges for the panels that are far too wide, and whether u is
/// followed well enough on all of them to go on.
pub(super) fn while_extending(review: &Review<'_>, room: usize) -> (Vec<f64>, bool) {
    // What is assumed at the end of the mesh can bend u on the last panels, which is no fault of theirs.
    let judged = review.panels.len().saturating_sub(if review.equation.looks_ahead() { 2 } else { 0 });
    let coarse = (0..judged).filter(|&index| review.panels[index].roughness > COARSE);
    let splits: Vec<(usize, f64)> = coarse.filter_map(|index| Some((index, split_point(review, index)?))).collect();
    let is_wild = |&(index, _): &(usize, f64)| {
        let series = review.solution.profile.series[index];
        series[MODES - 1].abs() > 0.05 * series[0].abs()
    };
    (splits.iter().map(|split| split.1).take(room).collect(), !splits.iter().any(is_wild))
}

/// At most `room` new edges, in the roughest panels and in those that hold an uncertain amount.
pub(super) fn towards(review: &Review<'_>, verdict: &Verdict, tolerance: f64, room: usize, is_idle: bool) -> Vec<f64> {
    let mut panels: Vec<usize> = Vec::new();
    if verdict.probability_miss > 1.0 {
        let roughness =
            |index: usize| if is_idle { review.panels[index].crude_roughness } else { review.panels[index].roughness };
        panels.extend((0..review.panels.len()).filter(|&index| split_point(review, index).is_some()));
        panels.sort_by(|&a, &b| roughness(b).total_cmp(&roughness(a)));
        let worst = panels.first().map_or(0.0, |&index| roughness(index).min(10.0 * COARSE));
        panels.retain(|&index| roughness(index) >= (0.1 * tolerance).clamp(1e-3 * worst, 0.1 * worst));
    }
    let uncertain = verdict.uncertain_panels.iter().copied().filter(|&index| {
        // Past this, the derivative of u is lost in rounding.
        let shape = review.solution.shape(review.mesh, index);
        let is_distinct = shape.curvature.amax() * review.mesh.panels[index].width() > 1e-8 * shape.density.amax();
        is_distinct && !panels.contains(&index)
    });
    let uncertain: Vec<usize> = uncertain.collect();
    let edges = |index: usize| {
        let (panel, point) = (&review.mesh.panels[index], split_point(review, index));
        let is_smooth = review.equation.kernel.kinks_between(panel.from, panel.to).is_empty();
        match panel.switch(review.equation).filter(|_| is_smooth && point.is_some() && panel.from > 0.0) {
            Some((from, to)) => [Some(from), Some(to)],
            None => [point, None],
        }
    };
    panels.into_iter().chain(uncertain).flat_map(edges).flatten().take(room).collect()
}

/// At a kink if the panel holds one that matters, and else towards the side on which u is rough.
fn split_point(review: &Review<'_>, index: usize) -> Option<f64> {
    let Review { equation, mesh, .. } = review;
    let (panel, series) = (&mesh.panels[index], review.solution.profile.series[index]);
    let is_too_near = equation.stable.is_some() && panel.to < NEAREST_EDGE;
    if panel.is_step || is_too_near || panel.width() < NARROWEST * panel.to {
        return None;
    }
    let centrality = |capital: f64| (capital - panel.from) * (panel.to - capital) / panel.width().powi(2);
    let most_central = |points: &[f64], least: f64| {
        points
            .iter()
            .copied()
            .filter(|&point| centrality(point) > least)
            .max_by(|&a, &b| centrality(a).total_cmp(&centrality(b)))
    };
    let atoms = equation.kernel.atoms.between(panel.from, panel.to);
    let heaviest = atoms.iter().max_by(|a, b| (a.1 * centrality(a.0)).total_cmp(&(b.1 * centrality(b.0))));
    let source_kinks = between(equation.source_kinks(), panel.from, panel.to);
    let capitals =
        if atoms.len().max(source_kinks.len()) > 2 { between(review.capitals, panel.from, panel.to) } else { &[] };
    // The modes of a function that is singular at the left edge alternate in sign, and at the right do not.
    let (ratio, fall) = (series[MODES - 1] / series[MODES - 2], (series[MODES - 1] / series[MODES - 3]).abs());
    let share = match review.panels[index].layer > 0.0 {
        true => 0.75,
        false if fall > 0.2 && (0.4..1.5).contains(&ratio.abs()) => 0.5 + 0.3f64.copysign(ratio),
        false => 0.5,
    };
    (most_central(capitals, 1e-9).filter(|_| capitals.len() <= 4))
        .or(heaviest.map(|atom| atom.0))
        .or_else(|| most_central(equation.kernel.kinks_between(panel.from, panel.to), 1e-9))
        .or_else(|| most_central(source_kinks, 1e-9))
        .or_else(|| most_central(between(&mesh.kink_sums, panel.from, panel.to), 1e-3))
        .or(Some(panel.at(share)))
}
