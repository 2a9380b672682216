//! The upward Wiener–Hopf factor of a random walk on a lattice, by FFT (Grübel 1991).
//!
//! The walk steps by the income V in a wait, less a claim Y. With F the discounted transform of that step,
//! 1 − F = (1 − rises)(1 − falls), and by the identity of Spitzer (1956) the two factors are the positive and the
//! negative powers in the Fourier series of ln(1 − F). The two real roots of F = 1 are divided out first, so that the
//! series dies out quickly however thin the loading.
//!
//! Both laws are cut off at one size. That changes little: after a large claim the walk climbs back, and overshoots its
//! start in the same way whatever the claim was. What it does change is measured by moving the cut.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::series::{FARTHEST_ROOT, Step};
use crate::error::Result;
use crate::insurance::engines::task::Task;
use crate::insurance::model::{Loss, Model, Premium, Size};
use crate::numerics::complex::{ZERO, real};
use crate::numerics::fft::{Fft, tilted};
use crate::numerics::roots::root;
use crate::numerics::table::{DicksonHipp, Table};

pub(super) struct Walk<'a> {
    pub task: &'a Task<'a>,
    pub wait: &'a Size,
    /// The tails of a wait, in years, and of a claim.
    waits: Table,
    pub claims: &'a Table,
    /// The factors so far, by step and cut. They do not depend on the capital, so every range of capitals shares them.
    factors: RefCell<BTreeMap<(u64, usize), Rc<Upward>>>,
}

/// U(dy) is the discounted number of claims that find the surplus at y above its start before it first falls below
/// that. A falling ladder's jumps then have the tail ∫ F̄(a + y) U(dy). U and the killing share an arbitrary factor.
pub(super) struct Upward {
    pub step: f64,
    /// The mass at each node, up to twice the cut.
    pub masses: Vec<f64>,
    /// Past the last node, U has this density times e^(−far_rate·distance).
    pub far_density: f64,
    pub far_rate: f64,
    pub killing: f64,
}

/// A law on the lattice, by the probability of lying above each node before the cut.
struct Rounded(Vec<f64>);

impl Rounded {
    /// Each value is shared between the two nodes about it so as to keep its mean.
    fn of(tail: &Table, step: f64, cells: usize) -> Self {
        let cells = cells.min((tail.end() / step).min(1e18) as usize + 1);
        Self(tail.cell_integrals(step, cells).iter().map(|[left, right]| (left + right) / step).collect())
    }

    /// E e^(rate·node) − 1.
    fn gain(&self, rate: f64) -> f64 {
        rate.exp_m1() * tilted(self.0.iter().copied(), rate).sum::<f64>()
    }

    fn masses(&self) -> Vec<f64> {
        let before = [1.0].iter().chain(&self.0);
        before.zip(self.0.iter().chain(&[0.0])).map(|(before, after)| before - after).collect()
    }
}

impl<'a> Walk<'a> {
    pub fn new(task: &'a Task<'a>, wait: &'a Size) -> Result<Self> {
        let as_claims = Model::levy(Premium::Drift(0.0), 0.0, vec![Loss::compound_poisson(1.0, wait.clone())?], None)?;
        let waits = as_claims.tabulate_tail(0.0, 0.0, task.budget)?;
        Ok(Self { task, wait, waits, claims: task.tail()?, factors: RefCell::default() })
    }

    /// E(V − cut)⁺.
    pub fn income_beyond(&self, cut: f64) -> f64 {
        let drift = self.task.model.drift;
        if cut >= drift * self.waits.end() {
            0.0
        } else {
            drift * DicksonHipp::new(&self.waits, ZERO).at(cut / drift).re
        }
    }

    /// On a lattice with the cut `cells` steps out.
    pub fn upward(&self, step: f64, cells: usize) -> Result<Rc<Upward>> {
        let (mut factors, key) = (self.factors.borrow_mut(), (step.to_bits(), cells));
        let factor = factors.get(&key).cloned().map_or_else(|| self.factorise(step, cells).map(Rc::new), Ok)?;
        factors.insert(key, Rc::clone(&factor));
        Ok(factor)
    }

    fn factorise(&self, step: f64, cells: usize) -> Result<Upward> {
        let Task { model, discount, .. } = *self.task;
        self.task.spend(1500.0 * cells as f64)?;
        let (cut, n) = (step * cells as f64, cells as f64);
        let (income, claim) =
            (Rounded::of(&self.waits, step / model.drift, cells), Rounded::of(self.claims, step, cells));
        // All rates are for each step.
        let discounting = discount * step / model.drift;
        // The walk comes back from a further depth x with the discounted probability e^(−Φx). So a claim that is
        // cut off loses this much of its mass.
        let beyond = self.claims.section(cut, f64::INFINITY);
        let lost = |phi: f64| {
            if phi > 0.0 && beyond.len() > 0 { phi / step * beyond.transform(real(phi / step)).value.re } else { 0.0 }
        };
        let log_transform = |s: f64, lost: f64| {
            income.gain(s - discounting).max(-1.0).ln_1p() + (claim.gain(-s) - lost * (-s * n).exp()).max(-1.0).ln_1p()
        };
        let mean_step = (model.mean_drift() * self.wait.mean() - self.income_beyond(cut)) / step;
        let rising =
            if discount == 0.0 && mean_step >= 0.0 { Some(0.0) } else { first_root(|s| log_transform(s, lost(s)), n) };
        let lost = lost(rising.unwrap_or(FARTHEST_ROOT / n));
        let falling = first_root(|r| log_transform(-r, lost), n);

        let fft = Fft::new(4 * cells);
        let mut claims = claim.masses();
        claims.resize(cells + 1, 0.0);
        claims[cells] -= lost;
        let step_law = Step { incomes: tilted(income.masses(), -discounting).collect(), claims, rising, falling };
        let series = step_law.best_series(&fft, self.task.budget)?;
        let (at_one, mut masses) = (series.at_one(), series.over_rises(&fft));

        // The rising root goes back in as a geometric sum.
        let kept = rising.map_or(0.0, |root| (-root).exp());
        (1..masses.len()).for_each(|node| masses[node] += kept * masses[node - 1]);
        let far_density = if rising.is_some() { masses[2 * cells] / step } else { 0.0 };
        masses[2 * cells] *= 0.5;
        // At 1 the two factors multiply to 1 − F, and with no discount their slope there is the mean step.
        let killing = match rising {
            _ if discount == 0.0 => mean_step.max(0.0),
            root => -income.gain(-discounting) / root.map_or(1.0, |root| -(-root).exp_m1()),
        };
        Ok(Upward { step, masses, far_density, far_rate: rising.unwrap_or(0.0) / step, killing: killing * at_one })
    }
}

/// Where a convex function that is not positive at 0 rises through 0, unless that is too far out for a cut `n` steps away.
fn first_root(f: impl Fn(f64) -> f64, n: f64) -> Option<f64> {
    let (near, far) = (1e-12 / n, FARTHEST_ROOT / n);
    // If it starts from 0, dividing by the argument takes that root out.
    let is_defective = f(0.0) < 0.0;
    let excess = |x: f64| if is_defective { f(x).max(-1e3) } else { f(x) / x };
    if excess(near) >= 0.0 { Some(0.0) } else { (excess(far) > 0.0).then(|| root(excess, near, far)) }
}
