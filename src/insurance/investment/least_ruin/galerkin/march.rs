//! The linear equation of one strategy, solved in one pass over the panels from 0 upwards.
//!
//! Below any edge, the solutions are a particular one plus multiples of two free ones, which carry what is not yet
//! known: ψ at the edge, and the gains' term H. Each panel continues all three. They are then recombined so that each
//! free one stands for one of those two values, which keeps a growing solution from swamping the others (Conte 1966).

use super::equation::{Equation, Local};
use super::kernel::Span;
use super::legendre::{MODES, Matrix, Rule, Vector, integrals, value};
use super::mesh::{Mesh, Panel};
use crate::budget::Budget;
use crate::error::{Error, Result};

/// What ruin pays. It is large so that a probability near the least double still has a density.
pub(super) const PAYOFF: f64 = 1e50;
/// A panel is one-way if its Péclet number ∫−2·drift/variance is above this. Wealth then crosses it upwards with a
/// probability below e^(−80), and the scheme damps that mode instead of following it.
const ONE_WAY_PECLET: f64 = 80.0;
/// Radau's quadrature makes a growing solution grow on a panel that is too wide to resolve it. With this share of
/// Radau's correction the growth is at most 2,000-fold, so recombining loses few digits.
const RADAU_SHARE: f64 = 0.999;

/// A panel is taken to follow u if its highest mode is below this share of its mean.
const RESOLVED: f64 = 1e-4;

/// What a march leaves open.
pub(super) struct Settings<'a> {
    pub modes: usize,
    /// ψ/u at the end of the mesh; 0 at a goal.
    pub decay_length: f64,
    /// An addition to the drift on each panel, or none.
    pub extra_drifts: &'a [f64],
}

/// A solution on the panels so far.
#[derive(Clone, Default)]
pub(super) struct Profile {
    /// The series of u = −ψ′ on each panel.
    pub series: Vec<Vector>,
    /// ψ″ = −u′ at the nodes of each panel.
    curvatures: Vec<Vector>,
    /// Each fall of ψ at an edge, with the panel that begins there.
    pub drops: Vec<(usize, f64)>,
    /// ψ, u and H at the last edge.
    probability: f64,
    pub density: f64,
    gain: f64,
    /// The multiple of the source that it solves for. Only the particular solution has one.
    forcing: f64,
}

pub(super) struct Solution {
    modes: usize,
    pub profile: Profile,
    /// ψ just above each edge.
    pub probabilities: Vec<f64>,
    /// What errors are judged against at each edge: |ψ|, or with a source its variation from there up.
    pub sizes: Vec<f64>,
    /// The change in ψ below each edge for a unit change in what is assumed at the end of the mesh.
    pub sensitivities: Vec<f64>,
    /// Which panels wealth cannot cross upwards without a gain.
    pub is_one_way: Vec<bool>,
}

impl Profile {
    fn add(&mut self, multiple: f64, other: &Self) {
        self.series.iter_mut().zip(&other.series).for_each(|(own, other)| *own += multiple * other);
        self.curvatures.iter_mut().zip(&other.curvatures).for_each(|(own, other)| *own += multiple * other);
        for &(panel, drop) in &other.drops {
            match self.drops.iter_mut().find(|own| own.0 == panel) {
                Some(own) => own.1 += multiple * drop,
                None => self.drops.push((panel, multiple * drop)),
            }
        }
        self.probability += multiple * other.probability;
        self.density += multiple * other.density;
        self.gain += multiple * other.gain;
    }

    fn scale(&mut self, factor: f64) {
        self.series.iter_mut().chain(&mut self.curvatures).for_each(|series| *series *= factor);
        self.drops.iter_mut().for_each(|drop| drop.1 *= factor);
        (self.probability, self.density, self.gain) =
            (factor * self.probability, factor * self.density, factor * self.gain);
    }

    /// The fall of ψ at the edge where a panel begins.
    pub fn drop_at(&self, panel: usize) -> f64 {
        self.drops.iter().find(|drop| drop.0 == panel).map_or(0.0, |drop| drop.1)
    }
}

/// All solutions below an edge.
struct Family {
    particular: Profile,
    /// The one that sets ψ at the edge. There is none above a one-way panel, where ψ follows from below.
    by_probability: Option<Profile>,
    /// The one that sets H.
    by_gain: Option<Profile>,
}

impl Family {
    fn members(&mut self) -> impl Iterator<Item = &mut Profile> {
        [&mut self.particular].into_iter().chain(&mut self.by_probability).chain(&mut self.by_gain)
    }

    /// Adds to each member the multiple of `free` that makes its `measure` zero.
    fn eliminate(&mut self, free: &Profile, measure: impl Fn(&Profile) -> f64) {
        let pivot = measure(free);
        self.members().for_each(|member| member.add(-measure(member) / pivot, free));
    }

    fn recombine(&mut self) {
        if let Some(mut free) = self.by_gain.take() {
            free.scale(PAYOFF / free.gain);
            self.eliminate(&free, |member| member.gain);
            self.members().for_each(|member| member.gain = 0.0);
            self.by_gain = Some(free);
        }
        if let Some(mut free) = self.by_probability.take() {
            free.scale(-PAYOFF / free.probability);
            self.eliminate(&free, |member| member.probability);
            self.members().for_each(|member| member.probability = 0.0);
            self.by_probability = Some(free);
        }
    }

    /// The member with ψ = `decay_length`·u at the edge, and the H that goes with such a decay beyond it.
    fn close(mut self, decay_length: f64, mean_gain: f64) -> Profile {
        if let Some(free) = self.by_probability.take() {
            self.eliminate(&free, |member| member.probability - decay_length * member.density);
        }
        if let Some(free) = self.by_gain.take() {
            self.eliminate(&free, |member| member.gain - member.probability * mean_gain / (mean_gain + decay_length));
        }
        self.particular
    }
}

/// The equation at the nodes of one panel, as a linear system for the series of u.
struct System {
    inverse: Matrix,
    rule: &'static Rule,
    is_one_way: bool,
    has_variance: bool,
    /// What a unit of u, and of H, at the left edge adds to each equation.
    by_density: Vector,
    by_gain: Vector,
    /// Where the variance rules, u changes so little that rounding would hide its slope, so its change is solved for.
    /// This is then what a u that stays at 1 adds to each equation.
    by_constant: Option<Vector>,
    /// With gains, the mean of H on the panel: for a unit of H at the left edge, and for each coefficient of u.
    mean_gain: (f64, Vector),
}

impl System {
    fn new(equation: &Equation<'_>, panel: &Panel, modes: usize, extra_drift: f64) -> Option<Self> {
        let (rule, width) = (panel.rule(modes), panel.width());
        let (mut drifts, mut variances, mut peclet) = (Vector::zeros(), Vector::zeros(), 0.0);
        let risks = panel.risk_series();
        for (node, &(share, weight)) in rule.nodes.iter().enumerate() {
            let risk = match modes == MODES || panel.is_step {
                true => panel.risks[node],
                false => equation.allowed(panel.at(share), value(&risks, share)),
            };
            let drift = equation.drift(panel.at(share), risk);
            (drifts[node], variances[node]) = (drift + extra_drift, equation.variance(risk));
            peclet += if drift < 0.0 { -2.0 * weight * width * drift / variances[node] } else { f64::NAN };
        }
        let is_one_way = peclet > ONE_WAY_PECLET && equation.stable.is_none();
        let unused = Matrix::from_fn(|row, column| f64::from(row == column && row >= rule.nodes.len()));
        let by_rows =
            |factors: Vector, matrix: &Matrix| Matrix::from_fn(|row, column| factors[row] * matrix[(row, column)]);
        // Discounting, and losses wider than the panel, both act on the integral of u.
        let radau =
            (equation.discount + equation.kernel.tail(width)) * if is_one_way { RADAU_SHARE } else { -RADAU_SHARE };
        let mut matrix =
            width * (equation.discount * rule.integral + radau * rule.radau) - by_rows(drifts, &rule.values);
        if let Some(Some(own)) = panel.blocks.last() {
            matrix += rule.values * **own * (Matrix::identity() - unused);
        }
        let (mut by_gain, mut mean_gain) = (Vector::zeros(), (0.0, Vector::zeros()));
        if let Some(gains) = equation.gains {
            // H′ = H/mean − u, solved for the series of H.
            let integral = width * (rule.integral - RADAU_SHARE * rule.radau);
            let inverse = inverse(rule.values - integral / gains.mean + unused)?;
            let (from_edge, from_density) = (inverse * rule.values.column(0), -(inverse * integral));
            matrix -= gains.rate * rule.values * from_density;
            (by_gain, mean_gain) =
                (-gains.rate * rule.values * from_edge, (from_edge[0], from_density.row(0).transpose()));
        }
        let by_constant = (variances.max() > width * drifts.amax()).then(|| matrix.column(0).into());
        matrix -= by_rows(variances * (0.5 / width), &rule.derivative);
        let mut by_density = (variances * (0.5 / width)).component_mul(&rule.inflow);
        if panel.from == 0.0 && variances.max() == 0.0 {
            // Under stable losses u flows in at 0 as it does with a variance.
            by_density = equation.kernel.stable_drift(width) * rule.inflow;
        }
        let has_variance = variances.max() > 0.0 || equation.stable.is_some();
        Some(Self {
            inverse: inverse(matrix + unused)?,
            rule,
            is_one_way,
            has_variance,
            by_density,
            by_gain,
            by_constant,
            mean_gain,
        })
    }

    /// Continues a solution across panel number `index`.
    fn advance(&self, equation: &Equation<'_>, mesh: &Mesh<'_>, index: usize, profile: &mut Profile) {
        let panel = &mesh.panels[index];
        let mut losses = Vector::zeros();
        for (block, series) in panel.blocks.iter().zip(&profile.series) {
            for (column, factor) in block.iter().flat_map(|block| block.data.0.iter().zip(&series.data.0[0])) {
                losses.data.0[0].iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
        for &(at, drop) in &profile.drops {
            losses +=
                drop * if at == 0 { panel.tail } else { equation.kernel.series(panel.span(), mesh.panels[at].from) };
        }
        if let Some(source) = equation.source {
            losses += profile.forcing * (panel.source.0 - source.at_zero * panel.tail);
        }
        losses[0] -= equation.discount * profile.probability;
        let (base, inflow) = if self.by_constant.is_some() { (profile.density, 0.0) } else { (0.0, profile.density) };
        let from_density = profile.density * self.by_constant.unwrap_or(self.by_density);
        let mut series = -(self.inverse * (self.rule.values * losses + from_density + profile.gain * self.by_gain));
        profile.curvatures.push((inflow * self.rule.inflow - self.rule.derivative * series) / panel.width());
        series[0] += base;
        if let Some(gains) = equation.gains {
            let mean = self.mean_gain.0 * profile.gain + self.mean_gain.1.dot(&series);
            profile.gain += panel.width() * (mean / gains.mean - series[0]);
        }
        profile.probability -= panel.width() * series[0];
        profile.density = series.sum();
        profile.series.push(series);
    }
}

fn inverse(matrix: Matrix) -> Option<Matrix> {
    let mut inverse = Matrix::zeros();
    nalgebra::linalg::try_invert_to(matrix, &mut inverse).then_some(inverse)
}

pub(super) fn march(
    equation: &Equation<'_>,
    mesh: &Mesh<'_>,
    settings: &Settings<'_>,
    budget: &Budget,
) -> Result<Solution> {
    let mut family = Family {
        particular: Profile {
            probability: PAYOFF * equation.source.map_or(1.0, |source| source.at_zero),
            forcing: PAYOFF,
            ..Profile::default()
        },
        by_probability: None,
        by_gain: equation.gains.map(|_| Profile { gain: PAYOFF, ..Profile::default() }),
    };
    let mut is_one_way = Vec::with_capacity(mesh.panels.len());
    for (index, panel) in mesh.panels.iter().enumerate() {
        budget.check()?;
        let extra_drift = settings.extra_drifts.get(index).copied().unwrap_or(0.0);
        let system = System::new(equation, panel, settings.modes, extra_drift).ok_or_else(|| Error::overflow(""))?;
        if !system.is_one_way && family.by_probability.is_none() {
            // Wealth can rise from here. With a variance, ψ is continuous and its slope is free; with none, its drop is.
            let zeros = vec![Vector::zeros(); index];
            let blank = Profile { series: zeros.clone(), curvatures: zeros, ..Profile::default() };
            family.by_probability = Some(match system.has_variance {
                true => Profile { density: PAYOFF, ..blank },
                false => Profile { drops: vec![(index, PAYOFF)], probability: -PAYOFF, gain: -PAYOFF, ..blank },
            });
        }
        family.members().for_each(|member| system.advance(equation, mesh, index, member));
        if let Some(free) = family.by_probability.take_if(|_| system.is_one_way) {
            // Nothing above reaches back, so the solution below is the one that runs smoothly into this panel.
            family.eliminate(&free, |member| value(&member.series[index], 0.0) - member.series[index - 1].sum());
        }
        family.recombine();
        is_one_way.push(system.is_one_way);
    }
    let mut sensitivities = vec![0.0; mesh.panels.len() + 1];
    for free in family.by_probability.iter().chain(&family.by_gain) {
        let mut total = 0.0;
        for (index, panel) in mesh.panels.iter().enumerate() {
            total += (free.drop_at(index) + panel.width() * free.series[index][0]) / PAYOFF;
            sensitivities[index + 1] += total.abs();
        }
    }
    let profile = family.close(settings.decay_length, equation.gains.map_or(0.0, |gains| gains.mean));
    let mut probabilities = vec![profile.probability; mesh.panels.len() + 1];
    for (index, panel) in mesh.panels.iter().enumerate().rev() {
        probabilities[index] =
            probabilities[index + 1] + profile.drop_at(index + 1) + panel.width() * profile.series[index][0];
    }
    let mut sizes: Vec<f64> = probabilities.iter().map(|probability| probability.abs()).collect();
    for (index, panel) in mesh.panels.iter().enumerate().rev().filter(|_| equation.source.is_some()) {
        let density = profile.series[index][0].abs().max(0.5 * profile.series[index][1].abs());
        sizes[index] = sizes[index + 1] + profile.drop_at(index + 1).abs() + panel.width() * density;
    }
    if probabilities[0].is_finite() {
        Ok(Solution { modes: settings.modes, profile, probabilities, sizes, sensitivities, is_one_way })
    } else {
        Err(Error::overflow(""))
    }
}

impl Solution {
    /// ψ at a capital within the mesh.
    pub fn probability(&self, mesh: &Mesh<'_>, capital: f64) -> f64 {
        let index = mesh.locate(capital);
        let panel = &mesh.panels[index];
        // The integral from the right edge is that of the mirrored series from the left.
        let mirrored = integrals::<MODES>((panel.to - capital) / panel.width());
        let above: f64 = (0..MODES).map(|k| [1.0, -1.0][k % 2] * mirrored[k] * self.profile.series[index][k]).sum();
        self.probabilities[index + 1] + self.profile.drop_at(index + 1) + panel.width() * above
    }

    /// As [`Self::sizes`], at a capital within the mesh.
    pub fn size(&self, mesh: &Mesh<'_>, capital: f64) -> f64 {
        let (value, edge) = (self.probability(mesh, capital), mesh.locate(capital) + 1);
        if mesh.has_source() { self.sizes[edge] + (value - self.probabilities[edge]).abs() } else { value.abs() }
    }

    /// The series of u and of ψ″ = −u′ on a panel.
    pub fn shape(&self, mesh: &Mesh<'_>, index: usize) -> Shape {
        let (panel, density) = (&mesh.panels[index], self.profile.series[index]);
        let curvature = panel.rule(self.modes).to_series * self.profile.curvatures[index];
        let felt_risk = (panel.width() * panel.drift_scale).sqrt();
        Shape {
            span: panel.span(),
            density,
            curvature,
            felt_risk,
            is_desperate: panel.is_falling && self.probabilities[index] > 0.5 * PAYOFF,
        }
    }
}

/// A solution on one panel.
pub(super) struct Shape {
    span: Span,
    pub density: Vector,
    pub curvature: Vector,
    felt_risk: f64,
    is_desperate: bool,
}

impl Shape {
    pub fn at(&self, share: f64) -> Local {
        let (density, curvature) = (value(&self.density, share), value(&self.curvature, share));
        // In the tail, a mesh that is still too coarse can turn u negative. The equation is homogeneous there, so the
        // strategy that makes it fall fastest is the one for −u.
        let sign = if self.is_desperate { 1.0 } else { density.signum() };
        let is_resolved = self.density[MODES - 1].abs() < RESOLVED * self.density[0].abs();
        let capital = self.span.0 + share * (self.span.1 - self.span.0);
        Local {
            capital,
            density: sign * density,
            curvature: sign * curvature,
            felt_risk: self.felt_risk,
            is_resolved,
            is_desperate: self.is_desperate,
        }
    }
}
