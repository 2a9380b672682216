//! What each panel of a solution leaves out: a better strategy, and detail that its polynomials cannot follow.

use super::equation::{Equation, Local};
use super::legendre::{MODES, Rule, Vector, value};
use super::march::{PAYOFF, Shape, Solution};
use super::mesh::{MOST_KINKS_AT_START, Mesh, Panel};
use super::remainder::NEGLIGIBLE;
use super::tail::between;
use crate::insurance::investment::least_ruin::Holdings;

/// A polynomial's highest two modes, times the panel's width and this, are about the error of its integral to a point
/// inside: the integral of the Legendre polynomial of degree 6 is at most 1/26.
const INTEGRAL_OF_HIGHEST: f64 = 0.04;
/// A layer that is thinner than this share of its panel lies before the second node.
const THIN_LAYER: f64 = 0.1;
/// What such a layer is worth is known only in its order of magnitude, and is counted this many times. Chosen, and
/// checked by benches/coverage_investment.py.
const LAYER_SAFETY: f64 = 4.0;
/// A gain between the nodes is sampled at nine points, from a ψ″ that is itself smoothed, and is counted this many
/// times. Chosen, and checked by benches/coverage_investment.py.
const SAMPLING_SAFETY: f64 = 4.0;
/// A flaw in the strategy is measured as a drift, up to this share of the equation's terms. A larger one is not a
/// perturbation, and puts the panel's whole fall of ψ in doubt.
const LARGEST_FLAW: f64 = 0.01;

/// A solution, and what is known of its quality at the capitals that were asked for.
pub(super) struct Review<'a> {
    pub equation: &'a Equation<'a>,
    pub mesh: &'a Mesh<'a>,
    pub solution: Solution,
    /// Rising.
    pub capitals: &'a [f64],
    pub panels: Vec<PanelReview>,
}

/// Flaws in the strategy are given as the drift that would be worth as much, and others as errors in the fall of ψ.
#[derive(Clone, Copy)]
pub(super) struct PanelReview {
    pub better_risks: Vector,
    /// The relative error at the capitals, for each unit of error in the panel's fall of ψ.
    weight: f64,
    /// What the better risks would gain.
    pub improvement: f64,
    /// The same as a rough share of ψ at the capitals.
    possible_gain: f64,
    /// What a strategy that is free to change between the nodes would gain.
    pub unresolved: f64,
    /// What is in doubt because the strategy is far from the best.
    pub unsettled: f64,
    /// What a polynomial of lower degree would miss as well, so that comparing with one does not show it.
    pub unseen: f64,
    /// The error at a capital inside the panel.
    pub inside: f64,
    /// The part of `unseen` that lies at the right edge.
    pub layer: f64,
    /// A rough relative error from all of these, by which panels are ranked for splitting.
    pub roughness: f64,
    /// The same if the scheme gained no order at the edges, for when that ranking has stopped helping.
    pub crude_roughness: f64,
}

impl<'a> Review<'a> {
    pub fn new(equation: &'a Equation<'a>, mesh: &'a Mesh<'a>, solution: Solution, capitals: &'a [f64]) -> Self {
        let mut review = Self { equation, mesh, solution, capitals, panels: Vec::new() };
        let within = capitals.iter().rev().map(|capital| capital.min(mesh.end()));
        let highest = within.into_iter().find(|&capital| review.size(capital) > NEGLIGIBLE).unwrap_or(0.0);
        review.panels = (0..mesh.panels.len()).map(|index| review.of_panel(index, highest)).collect();
        review
    }

    /// ψ at a capital, or at the end of the mesh if that comes first.
    pub fn probability(&self, capital: f64) -> f64 {
        self.solution.probability(self.mesh, capital.min(self.mesh.end()))
    }

    /// What the error of ψ there is judged against.
    pub fn size(&self, capital: f64) -> f64 {
        self.solution.size(self.mesh, capital.min(self.mesh.end()))
    }

    /// The share of an error at an `edge` that may be left at the capitals above it.
    pub fn felt(&self, edge: f64) -> f64 {
        let lowest = self.capitals.iter().copied().find(|&capital| capital > 0.0).unwrap_or(1.0);
        self.equation.stable.map_or(1.0, |stable| stable.felt(edge, lowest))
    }

    /// The relative error at `capital`, for each unit of error in a panel's fall of ψ.
    pub fn weight(&self, index: usize, capital: f64) -> f64 {
        let Solution { sizes, sensitivities, .. } = &self.solution;
        if self.mesh.panels[index].from <= capital {
            return self.felt(self.mesh.panels[index].to) / sizes[index].max(NEGLIGIBLE);
        }
        let felt = sensitivities[self.mesh.locate(capital) + 1] / sensitivities[index + 1].max(f64::MIN_POSITIVE);
        felt.min(1.0) / self.size(capital).max(NEGLIGIBLE)
    }

    /// The same for a strategy that is far from the best. With no discount, a poor one far above a capital can hold
    /// wealth back from safety, and so make that capital seem not to depend on it.
    pub fn unsettled_weight(&self, index: usize, capital: f64) -> f64 {
        match self.equation.discount == 0.0 && self.mesh.panels[index].from > capital {
            true => self.size(capital).max(NEGLIGIBLE).recip(),
            false => self.weight(index, capital),
        }
    }

    fn of_panel(&self, index: usize, highest_capital: f64) -> PanelReview {
        let (equation, panel, shape) = (self.equation, &self.mesh.panels[index], self.solution.shape(self.mesh, index));
        let (density, width) = (shape.density[0].abs().max(f64::MIN_POSITIVE), panel.width());
        let (mut better_risks, mut gain, mut unresolved) = (panel.risks, 0.0, 0.0);
        if panel.is_controlled {
            for (node, &(share, node_weight)) in panel.rule(MODES).nodes.iter().enumerate() {
                let (at, held) = (shape.at(share), panel.risks[node]);
                better_risks[node] = equation.best_response(at, held);
                gain += node_weight * (equation.cost(at, held) - equation.cost(at, better_risks[node])).abs();
            }
            unresolved = self.gain_between_nodes(panel, &shape) / density + self.gain_from_steps(panel, density);
        }
        let is_barrier =
            self.solution.is_one_way[index] && panel.is_controlled && !panel.is_falling && !equation.looks_ahead();
        let is_far_off = gain / density > LARGEST_FLAW * panel.drift_scale;
        let unsettled = self.concavity(index, &shape) + if is_far_off { density * width } else { 0.0 };
        let unsettled = if is_barrier && better_risks != panel.risks {
            self.solution.probabilities[index].abs()
        } else {
            unsettled
        };
        let [improvement, unresolved] = [gain / density, unresolved].map(|it| it.min(LARGEST_FLAW * panel.drift_scale));
        // Errors at the edges are of twice the order of those inside. They are judged by how fast the modes fall.
        let pair = |first: usize| shape.density[first].abs() + shape.density[first + 1].abs();
        let (highest, fall) = (pair(MODES - 2), (pair(MODES - 2) / pair(MODES - 4)).min(1.0));
        let memory = self.relaxation_length(panel).min(self.solution.sizes[index] / density);
        let at_edges = INTEGRAL_OF_HIGHEST * highest * fall * fall * (width + memory);
        // Many small steps make u rough, yet little of that reaches an edge. And a smooth u gains no order against them.
        let kinked = self.kinked_share(panel);
        let of_many = kinked.filter(|_| equation.kernel.kinks.len() > MOST_KINKS_AT_START);
        let exposure = of_many.map_or(1.0, |share| (share * width + memory) / (width + memory));
        let against_kinks = kinked.unwrap_or(0.0) * INTEGRAL_OF_HIGHEST * highest * width;
        let inside =
            if panel.is_step { density } else { INTEGRAL_OF_HIGHEST * highest } * width + self.smoothed_steps(panel);
        let (layer, stray_drop) =
            (self.layer(index), if index > 0 { self.solution.profile.drop_at(index).abs() } else { 0.0 });
        let unseen = layer
            + self.source_left_out(index)
            + self.gain_in_layer(index, &shape)
            + at_edges * (10.0 * highest / density).min(exposure);
        let at_capitals =
            between(self.capitals, panel.from, panel.to).iter().map(|&it| self.near_edge(index, it).min(inside));
        let lost = (exposure * at_edges).max(against_kinks)
            + unseen
            + stray_drop
            + unresolved / panel.net_drift * density * width;
        let (weight, far_off) =
            (self.weight(index, highest_capital), unsettled * self.unsettled_weight(index, highest_capital));
        let roughness = far_off + weight * (lost + at_capitals.fold(0.0, f64::max));
        let possible_gain = (far_off + weight * improvement / panel.net_drift * density * width).min(1.0);
        PanelReview {
            better_risks,
            weight,
            improvement,
            possible_gain,
            unresolved,
            unsettled,
            unseen,
            inside,
            layer,
            roughness,
            crude_roughness: roughness.max(weight * INTEGRAL_OF_HIGHEST * highest * width),
        }
    }

    /// What the best risk gains over the polynomial through the risks held, between the nodes and at the edges.
    fn gain_between_nodes(&self, panel: &Panel, shape: &Shape) -> f64 {
        let (equation, risks, margin) = (self.equation, panel.risk_series(), Rule::of(MODES).nodes[0].0);
        let gain = |&(share, weight): &(f64, f64)| {
            // A gamble that is put off until the panel is resolved must still count, or it never would be.
            let at = Local { is_resolved: true, ..shape.at(share) };
            // Where a limit begins to bind, the polynomial goes past it, and is not held back: that is the error.
            let held = value(&risks, share);
            let best = equation.best_response(at, equation.allowed(at.capital, held));
            weight * (equation.cost(at, held) - equation.cost(at, best)).abs()
        };
        let points = Rule::of(MODES - 1).nodes.iter().copied().chain([(0.0, margin), (1.0, margin)]);
        if panel.is_step { 0.0 } else { SAMPLING_SAFETY * points.map(|point| gain(&point)).sum::<f64>() }
    }

    /// Investing is worth a drift d = ½·Sharpe ratio·risk, and u′ goes with 1/d. Steps of ν̄ that the panel smooths
    /// over give d a variance v, and so add about v/d to its worth while they are small, and about √v once they are not.
    fn gain_from_steps(&self, panel: &Panel, density: f64) -> f64 {
        let control = &self.equation.control;
        let worth = 0.5 * (control.sharpe * (panel.risk_series()[0] + control.shared)).abs();
        let deviation = self.step_deviation(panel) / density;
        if deviation > 0.0 { deviation * deviation / (worth + deviation) } else { 0.0 }
    }

    /// Where there is variance u is continuous, so a jump at the left edge stands for a layer too thin for the panel.
    /// The best risk changes within it by the share that the jump adds to u′, and the cost by the square of that.
    fn gain_in_layer(&self, index: usize, shape: &Shape) -> f64 {
        let (panel, at) = (&self.mesh.panels[index], shape.at(0.0));
        let length = self.relaxation_length(panel);
        if index == 0 || !panel.is_controlled || panel.is_step || length == 0.0 || length > THIN_LAYER * panel.width() {
            return 0.0;
        }
        let jump = value(&shape.density, 0.0) - self.solution.profile.series[index - 1].sum();
        let change = (jump / (length * shape.curvature[0])).powi(2).min(1.0);
        let worth = (self.equation.control.sharpe * (panel.risk_series()[0] + self.equation.control.shared)).abs();
        LAYER_SAFETY * change * worth / (worth + panel.net_drift) * at.density.abs() * length
    }

    /// If nothing is chosen, about what share of ψ's sensitivity to u on a panel is no polynomial, for the kinks that
    /// the steps of ν̄ put in it. The scheme is exact against the rest.
    fn kinked_share(&self, panel: &Panel) -> Option<f64> {
        let (equation, unevenness) = (self.equation, self.equation.kernel.atoms.unevenness);
        let is_plain = equation.control.holdings == Holdings::Nothing && equation.stable.is_none();
        let drift = equation.drift(panel.from, 0.0);
        (is_plain && unevenness > 0.0 && drift > 0.0).then(|| (unevenness * panel.width() / drift).min(1.0))
    }

    /// A bound on what is added to the error of ψ between a `capital` and the nearer edge of its panel, if nothing is
    /// chosen and the drift alone carries wealth up: the distance times the most that u can be.
    pub fn near_edge(&self, index: usize, capital: f64) -> f64 {
        let (equation, panel, profile) = (self.equation, &self.mesh.panels[index], &self.solution.profile);
        if equation.control.holdings != Holdings::Nothing || !equation.survives_at_zero() || equation.source.is_some() {
            return f64::INFINITY;
        }
        let steps = (equation.kernel.tail(panel.from) - equation.kernel.tail(panel.to)) * profile.drop_at(0).abs();
        let most = 2.0 * profile.series[index].abs().sum() + steps / equation.drift(panel.from, 0.0);
        (capital - panel.from).min(panel.to - capital) * most
    }

    /// The change in ψ that the source on the first panel would bring, under stable losses.
    fn source_left_out(&self, index: usize) -> f64 {
        let panel = &self.mesh.panels[index];
        let is_left_out = index == 0 && self.equation.stable.is_some();
        if is_left_out { LAYER_SAFETY * PAYOFF * panel.source.1 / self.equation.kernel.tail(panel.to) } else { 0.0 }
    }

    /// The root mean square of what a panel's series leaves out of J.
    fn step_deviation(&self, panel: &Panel) -> f64 {
        let at_zero = self.equation.source.map_or(0.0, |source| PAYOFF * source.at_zero);
        panel.unresolved_variance.sqrt() * (self.solution.profile.drop_at(0) - at_zero).abs() + PAYOFF * panel.source.1
    }

    /// The error of ψ inside a panel from the steps of ν̄ that it smooths over. Each brings a step to u.
    fn smoothed_steps(&self, panel: &Panel) -> f64 {
        let drift = self.equation.drift(panel.from, self.equation.control.hedge(panel.from)).abs();
        let drift = drift.max(self.equation.kernel.stable_drift(panel.width()));
        self.step_deviation(panel) / drift.max(1e-3 * panel.drift_scale) * panel.width() / (2 * MODES) as f64
    }

    /// The capital over which u forgets a disturbance at a panel's right edge.
    fn relaxation_length(&self, panel: &Panel) -> f64 {
        let risk = panel.risks[panel.rule(MODES).nodes.len() - 1];
        match self.equation.variance(risk) {
            0.0 => 0.0,
            variance => (0.5 * variance / self.equation.drift(panel.to, risk).abs()).min(panel.to),
        }
    }

    /// The fall of ψ in a boundary layer at the right edge, which a one-way panel leaves out.
    fn layer(&self, index: usize) -> f64 {
        let (solution, length) = (&self.solution, self.relaxation_length(&self.mesh.panels[index]));
        let series = &solution.profile.series;
        match solution.is_one_way.get(index + 1) {
            _ if !solution.is_one_way[index] || length == 0.0 => 0.0,
            Some(true) => 0.0,
            Some(false) => length * (value(&series[index + 1], 0.0) - series[index].sum()).abs(),
            None if self.mesh.end() >= self.equation.goal => solution.probabilities[index + 1].abs(),
            None => 0.0,
        }
    }

    /// With no limit on the amount, the best ψ is convex. A rise of u by some share is therefore an error of that
    /// share in the balance between the fall of ψ below the panel and above it.
    fn concavity(&self, index: usize, shape: &Shape) -> f64 {
        let panel = &self.mesh.panels[index];
        if self.equation.control.holdings != Holdings::Any || !panel.is_controlled || panel.is_step {
            return 0.0;
        }
        let rises = Rule::of(MODES).nodes.iter().map(|&(share, weight)| weight * (-shape.at(share).curvature).max(0.0));
        let share = (panel.width() * rises.sum::<f64>() / shape.density[0].abs()).min(1.0);
        let probability = self.solution.probabilities[index + 1].abs();
        share * probability.min((PAYOFF - probability).abs())
    }

    /// The relative fall in ψ that the better risks would bring, roughly.
    pub fn possible_gain(&self) -> f64 {
        self.panels.iter().map(|panel| panel.possible_gain).sum()
    }

    /// The largest relative change that the better risks bring, on the panels that hold a capital.
    pub fn change_at_capitals(&self) -> f64 {
        let holds_capital =
            |(panel, _): &(&Panel, _)| !between(self.capitals, panel.from.next_down(), panel.to).is_empty();
        let change = |(panel, review): (&Panel, &PanelReview)| {
            (review.better_risks - panel.risks).amax() / (panel.risks.amax() + self.equation.control.shared.abs())
        };
        self.mesh
            .panels
            .iter()
            .zip(&self.panels)
            .filter(holds_capital)
            .filter(|it| !it.0.is_step)
            .map(change)
            .fold(0.0, f64::max)
    }

    pub fn roughness(&self) -> f64 {
        self.panels.iter().map(|panel| panel.roughness.min(1.0)).sum()
    }

    /// Whether the hedge was taken for best, and u rises somewhere. Where it does, more variance is always better.
    pub fn has_unbounded_gamble(&self, tolerance: f64) -> bool {
        let rises = |((panel, review), series): ((&Panel, &PanelReview), &Vector)| {
            (series.sum() - value(series, 0.0)) * panel.width() * review.weight > tolerance
        };
        let mut panels = self.mesh.panels.iter().zip(&self.panels).zip(&self.solution.profile.series);
        self.equation.control.holdings == Holdings::Any && !self.equation.is_controlled() && panels.any(rises)
    }
}
