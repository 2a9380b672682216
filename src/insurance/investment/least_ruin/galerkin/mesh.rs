//! The panels of capital, with the strategy on each and the integrals that join each to those below it.

use rayon::prelude::*;

use super::equation::Equation;
use super::kernel::Span;
use super::legendre::{MODES, Matrix, Rule, Vector};
use super::tail::between;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::investment::least_ruin::Holdings;

/// Each pair of panels takes 512 bytes, so this many take 50 MB.
pub(super) const MOST_PANELS: usize = 440;
/// The width of a step, as a share of the capital at it or, at 0, at most of a typical loss.
const STEP_WIDTH: f64 = 1e-9;
/// A switch of strategy is narrowed down to this share of the capital, and then crossed by a step. ψ is flat in the
/// place of the switch, so the error is of the order of the square.
const SWITCH_WIDTH: f64 = 2e-5;
/// Up to this many kinks are made edges from the start. More are met as refinement finds them.
pub(super) const MOST_KINKS_AT_START: usize = 24;
/// A panel ends at most this many times as far from 0 as it begins, once it is past the claim sizes.
const WIDEST_RATIO: f64 = 2.5;

pub(super) struct Panel {
    pub from: f64,
    pub to: f64,
    /// A step is a very short panel with one mode, at a capital where u or the strategy may jump. One mode is the
    /// implicit Euler method, which crosses a jump without the overshoot of a polynomial.
    pub is_step: bool,
    /// Whether no allowed risk gives wealth a positive mean drift at the left edge.
    pub is_falling: bool,
    /// Whether the risk is chosen here. If not, it is the hedge.
    pub is_controlled: bool,
    /// The risk held at each node.
    pub risks: Vector,
    /// [`Kernel::block`](super::kernel::Kernel::block) from each panel up to this one.
    pub blocks: Vec<Option<Box<Matrix>>>,
    /// The series of ν̄.
    pub tail: Vector,
    /// See [`Kernel::unresolved_variance`](super::kernel::Kernel::unresolved_variance).
    pub unresolved_variance: f64,
    /// See [`Source::on`](super::source::Source::on).
    pub source: (Vector, f64),
    /// See [`Equation::drift_scales`].
    pub drift_scale: f64,
    pub net_drift: f64,
}

impl Panel {
    pub fn width(&self) -> f64 {
        self.to - self.from
    }

    pub fn span(&self) -> Span {
        (self.from, self.to)
    }

    pub fn at(&self, share: f64) -> f64 {
        self.from + share * self.width()
    }

    pub fn rule(&self, modes: usize) -> &'static Rule {
        Rule::of(if self.is_step { 1 } else { modes })
    }

    /// The polynomial through the risks at the nodes.
    pub fn risk_series(&self) -> Vector {
        self.rule(MODES).to_series * self.risks
    }

    /// The gap between nodes across which the variance changes most, if it changes over a hundredfold.
    pub fn switch(&self, equation: &Equation<'_>) -> Option<(f64, f64)> {
        let nodes = self.rule(MODES).nodes;
        let change = |node: usize| {
            let [one, other] = [node - 1, node].map(|node| equation.variance(self.risks[node]));
            one.max(other) / one.min(other)
        };
        let node =
            (1..nodes.len()).filter(|&node| change(node) > 100.0).max_by(|&a, &b| change(a).total_cmp(&change(b)))?;
        Some((self.at(nodes[node - 1].0), self.at(nodes[node].0)))
    }

    /// The risk at the nearest node, which cannot swing as the polynomial can.
    fn risk_near(&self, capital: f64) -> f64 {
        let nodes = self.rule(MODES).nodes;
        self.risks[nodes.partition_point(|node| self.at(node.0) < capital).min(nodes.len() - 1)]
    }
}

pub(super) struct Mesh<'a> {
    equation: &'a Equation<'a>,
    pub panels: Vec<Panel>,
    /// Capitals that must be edges, rising.
    stops: Vec<f64>,
    /// Sums of two or three kinks, rising, if there are few. A derivative of u jumps at each.
    pub kink_sums: Vec<f64>,
    /// The width that the last panel was meant to have, before a stop cut it short.
    stride: f64,
}

impl<'a> Mesh<'a> {
    /// Panels that grow geometrically from 0 to the size of a claim, or to the capital at which u stops rising.
    pub fn new(equation: &'a Equation<'a>, budget: &Budget) -> Result<Self> {
        let kinks = &equation.kernel.kinks;
        let mut stops = if kinks.len() <= MOST_KINKS_AT_START { kinks.clone() } else { Vec::new() };
        let shortest = equation.shortest_scale();
        if equation.is_controlled() && !equation.survives_at_zero() && !stops.is_empty() {
            // A small variance puts a thin layer of u at 0, and each atom repeats it in J, too thin for any node to see.
            let atoms = equation.kernel.atoms.between(20.0 * shortest, f64::INFINITY).iter();
            stops.extend(atoms.map(|atom| atom.0 + 2.0 * shortest));
        }
        stops.extend(equation.resting_capital());
        stops.extend(
            Some(equation.source_kinks()).filter(|kinks| kinks.len() <= MOST_KINKS_AT_START).unwrap_or_default(),
        );
        let (end, mut edges) = (equation.goal.min(1.0), vec![shortest / 16.0]);
        edges.extend(
            std::iter::successors(Some(shortest / 4.0), |edge| Some(4.0 * edge)).take_while(|&it| it < 0.7 * end),
        );
        edges.push(end);
        if let Some(peak) = equation.break_even_capital().filter(|&peak| peak > 2.0 * end) {
            let rising = std::iter::successors(Some(2.0 * end), |edge| Some(WIDEST_RATIO * edge));
            edges.extend(rising.take_while(|&edge| edge < 0.4 * peak));
            let gaps = std::iter::successors(Some(0.5 * peak), |gap| Some(0.5 * gap));
            edges.extend(gaps.take_while(|&gap| gap > end).take(24).map(|gap| peak - gap).chain([peak]));
        }
        stops.sort_by(f64::total_cmp);
        edges.extend(between(&stops, 0.0, edges[edges.len() - 1]));
        if equation.survives_at_zero() {
            // The best risk starts like √x, and so u has a cusp.
            let cusp = [80.0, 400.0, 2000.0].map(|parts| shortest / parts).into_iter();
            edges.extend(
                cusp.filter(|&edge| equation.control.holdings == Holdings::Any && edge > 1e3 * STEP_WIDTH * end),
            );
            edges.push((STEP_WIDTH * end).min(shortest / 64.0));
        }
        let mut mesh = Self { equation, panels: Vec::new(), stops, kink_sums: sums(kinks), stride: end };
        mesh.add_edges(edges, budget)?;
        Ok(mesh)
    }

    pub fn has_source(&self) -> bool {
        self.equation.source.is_some()
    }

    pub fn end(&self) -> f64 {
        self.panels.last().map_or(0.0, |panel| panel.to)
    }

    /// The panel that holds a capital, or the last.
    pub fn locate(&self, capital: f64) -> usize {
        self.panels.partition_point(|panel| panel.to <= capital).min(self.panels.len() - 1)
    }

    /// The edges of up to `count` more panels, as near to the `width` wanted at each capital as a gradual change allows, and none past `limit`.
    pub fn extension(&mut self, count: usize, width: impl Fn(f64) -> f64, limit: f64) -> Vec<f64> {
        let (mut end, mut edges) = (self.end(), Vec::new());
        let narrowest = 0.25 * self.stride;
        while edges.len() < count && end < limit {
            self.stride = width(end)
                .max(narrowest)
                .min(WIDEST_RATIO * self.stride)
                .min((WIDEST_RATIO - 1.0) * end)
                .max(1e-6 * end);
            let stop = between(&self.stops, end, limit).first().copied().unwrap_or(limit);
            end = if end + 1.2 * self.stride < stop { end + self.stride } else { stop };
            edges.push(end);
        }
        edges
    }

    /// Drops the panels after this one.
    pub fn truncate(&mut self, last: usize) {
        self.panels.truncate(last + 1);
        self.stride = 0.5 * self.panels[last].width();
    }

    /// Splits panels or adds them, and finds the integrals that are new.
    pub fn add_edges(&mut self, mut edges: Vec<f64>, budget: &Budget) -> Result<()> {
        let equation = self.equation;
        let has_steps = equation.is_controlled() && equation.survives_at_zero();
        let is_atom =
            |edge: f64| has_steps && !equation.kernel.atoms.between(edge.next_down(), edge.next_up()).is_empty();
        edges.extend(self.panels.iter().map(|panel| panel.to).chain([0.0]));
        let end = edges.iter().copied().fold(0.0, f64::max);
        let steps = edges.iter().filter(|&&edge| is_atom(edge)).map(|edge| edge * (1.0 + STEP_WIDTH));
        edges.extend(steps.filter(|&edge| edge < end).collect::<Vec<_>>());
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        equation.stable.map_or(Ok(()), |stable| stable.complete(&mut edges, MOST_PANELS))?;
        budget.afford((edges.len() * MODES).pow(2) as f64, "capital")?;

        let spans: Vec<Span> = edges.windows(2).map(|edge| (edge[0], edge[1])).collect();
        let known = |span: &Span| {
            self.panels
                .binary_search_by(|panel| panel.from.total_cmp(&span.0))
                .ok()
                .filter(|&old| self.panels[old].to == span.1)
        };
        let origins: Vec<Option<usize>> = spans.iter().map(known).collect();
        let new_panel = |&(from, to): &Span| {
            let is_step =
                from == 0.0 && equation.survives_at_zero() || is_atom(from) && to <= from * (1.0 + STEP_WIDTH);
            let is_switch = to - from < SWITCH_WIDTH * to
                && to <= self.end()
                && self.panels[self.locate(from)].switch(equation).is_some();
            self.panel((from, to), is_step || is_switch)
        };
        let fresh: Vec<Option<Panel>> =
            spans.iter().zip(&origins).map(|(span, old)| old.is_none().then(|| new_panel(span))).collect();
        let mut old: Vec<Option<Panel>> = self.panels.drain(..).map(Some).collect();
        self.panels = fresh
            .into_iter()
            .zip(&origins)
            .filter_map(|(fresh, origin)| fresh.or_else(|| old[(*origin)?].take()))
            .collect();
        self.panels.par_iter_mut().enumerate().try_for_each(|(target, panel)| {
            budget.check()?;
            let mut kept = std::mem::take(&mut panel.blocks);
            let block = |source: usize| match origins[source].and_then(|old| kept.get_mut(old)) {
                Some(block) => block.take(),
                None => equation.kernel.block(spans[target], spans[source]).map(Box::new),
            };
            panel.blocks = (0..=target).map(block).collect();
            Ok(())
        })
    }

    /// Beyond the mesh, the risk goes on as the power of capital, from 0 to 1, that it follows near the end.
    fn extrapolated_risk(&self, capital: f64) -> f64 {
        let far = if self.equation.looks_ahead() { self.panels[self.panels.len() - 1].from } else { self.end() };
        let beyond_hedge = |at: f64| self.panels[self.locate(at)].risk_near(at) + self.equation.control.shared;
        let (last, before) = (beyond_hedge(0.999 * far), beyond_hedge(0.5 * far));
        let power = if last / before > 1.0 { (last / before).log2().min(1.0) } else { 0.0 };
        last * (capital / far).powf(power) - self.equation.control.shared
    }

    /// A panel with no blocks yet, and the strategy that the mesh has near it.
    fn panel(&self, (from, to): Span, is_step: bool) -> Panel {
        let (equation, kernel) = (self.equation, self.equation.kernel);
        let (drift_scale, net_drift) = equation.drift_scales(to);
        let mut panel = Panel {
            from,
            to,
            is_step,
            is_controlled: equation.is_controlled() && !(is_step && from == 0.0) && to > equation.hedged_below(),
            is_falling: equation.is_controlled() && equation.best_mean_drift(from.max(0.01 * to)) < 0.0,
            risks: Vector::zeros(),
            blocks: Vec::new(),
            tail: kernel.series((from, to), 0.0),
            source: equation.source.map_or((Vector::zeros(), 0.0), |source| source.on((from, to))),
            unresolved_variance: kernel.unresolved_variance((from, to)),
            drift_scale: drift_scale + kernel.stable_drift(to - from),
            net_drift,
        };
        if let Some(source) = equation.source.filter(|_| from == 0.0 && equation.stable.is_some()) {
            // K has no integral here. What it adds to the payment at 0 goes into the free height of u.
            panel.source =
                (source.at_zero * panel.tail, (source.kernel.tail(to) - source.at_zero * kernel.tail(to)).abs());
        }
        for (node, &(share, _)) in panel.rule(MODES).nodes.iter().enumerate() {
            let capital = panel.at(share);
            panel.risks[node] = if !panel.is_controlled {
                equation.control.hedge(capital)
            } else if self.panels.is_empty() {
                equation.first_risk(capital)
            } else if capital > self.end() {
                equation.allowed(capital, self.extrapolated_risk(capital))
            } else {
                equation.allowed(capital, self.panels[self.locate(capital)].risk_near(capital))
            };
        }
        panel
    }
}

fn sums(kinks: &[f64]) -> Vec<f64> {
    let few = if kinks.len() <= MOST_KINKS_AT_START / 2 { kinks } else { &[] };
    let pairs: Vec<f64> = few.iter().flat_map(|one| few.iter().map(move |other| one + other)).collect();
    let mut sums: Vec<f64> = few
        .iter()
        .take(if few.len() <= 3 { 3 } else { 0 })
        .flat_map(|one| pairs.iter().map(move |pair| one + pair))
        .collect();
    sums.extend(pairs);
    sums.sort_by(f64::total_cmp);
    sums
}
