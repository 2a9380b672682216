//! Distributions of a claim's size, or of the wait between claims.
//!
//! However a size is nested, it is held as a flat mixture of shifted and capped [`Law`]s.

mod atoms;
mod law;
mod part;
mod phase_type;

use std::sync::Arc;

use crate::budget::{Budget, Limits};
use crate::error::{Error, Result, require};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, real, sum_each};
use crate::range::{Range, check_length};

use atoms::Atoms;
pub(in crate::insurance) use atoms::{exact_span, lattice_span};
pub(in crate::insurance) use law::{FAR, Law, UNDERFLOW};
pub(in crate::insurance) use part::Part;
pub(crate) use phase_type::PhaseType;

#[derive(Debug, Clone)]
pub(crate) struct Size {
    pub(in crate::insurance) parts: Vec<Part>,
}

impl Size {
    /// Most families in one mixture, at all depths together.
    pub const MOST_PARTS: usize = 256;

    fn of(law: Law) -> Self {
        Self { parts: vec![Part::of(law)] }
    }

    /// From the one of the two that is given.
    pub fn exponential(mean: Option<f64>, rate: Option<f64>) -> Result<Self> {
        let rate = match (Range::POSITIVE.check_given("mean", mean)?, Range::POSITIVE.check_given("rate", rate)?) {
            (Some(mean), None) => 1.0 / mean,
            (None, Some(rate)) => rate,
            (None, None) => return Err(Error::invalid("mean", "give mean or rate")),
            (Some(_), Some(_)) => return Err(Error::invalid("rate", "give mean or rate, not both")),
        };
        Ok(Self::of(Law::Gamma { shape: 1.0, rate }))
    }

    pub fn gamma(shape: f64, rate: f64) -> Result<Self> {
        let shape = Range::at_least(1e-8).at_most(1e7).check("shape", shape)?;
        Ok(Self::of(Law::Gamma { shape, rate: Range::POSITIVE.check("rate", rate)? }))
    }

    pub fn lognormal(meanlog: f64, sdlog: f64) -> Result<Self> {
        Ok(Self::of(Law::Lognormal { meanlog, sdlog: Range::at_least(1e-6).check("sdlog", sdlog)? }))
    }

    pub fn weibull(shape: f64, scale: f64) -> Result<Self> {
        let (shape, scale) =
            (Range::POSITIVE.at_most(1e6).check("shape", shape)?, Range::POSITIVE.check("scale", scale)?);
        Ok(Self::of(if shape == 1.0 { Law::Gamma { shape, rate: 1.0 / scale } } else { Law::Weibull { shape, scale } }))
    }

    pub fn pareto(shape: f64, scale: f64) -> Result<Self> {
        let (shape, scale) = (Range::POSITIVE.check("shape", shape)?, Range::POSITIVE.check("scale", scale)?);
        Ok(Self::of(Law::Pareto { shape, scale }))
    }

    pub fn burr(shape1: f64, shape2: f64, scale: f64) -> Result<Self> {
        let (shape1, scale) = (Range::POSITIVE.check("shape1", shape1)?, Range::POSITIVE.check("scale", scale)?);
        let shape2 = Range::POSITIVE.at_most(1e6).check("shape2", shape2)?;
        Ok(Self::of(if shape2 == 1.0 {
            Law::Pareto { shape: shape1, scale }
        } else {
            Law::Burr { shape1, shape2, scale }
        }))
    }

    /// The tail is (1 + shape·x/scale)^(−1/shape).
    pub fn generalized_pareto(shape: f64, scale: f64) -> Result<Self> {
        /// The tail is the exponential's times about 1 + shape·(x/scale)²/2, which this leaves at 1 up to underflow.
        const NO_SHAPE: f64 = 1e-22;
        let (shape, scale) = (Range::at_least(-100.0).check("shape", shape)?, Range::POSITIVE.check("scale", scale)?);
        Ok(Self::of(match shape {
            -1.0 => Law::Uniform { width: scale },
            _ if shape.abs() < NO_SHAPE => Law::Gamma { shape: 1.0, rate: 1.0 / scale },
            ..0.0 => Law::Beta { power: -1.0 / shape, width: -scale / shape },
            _ => Law::Pareto { shape: 1.0 / shape, scale: scale / shape },
        }))
    }

    pub fn phase_type(initial: &[f64], generator: &[Vec<f64>]) -> Result<Self> {
        Ok(Self::of(Law::PhaseType(Arc::new(law::Chain::new(PhaseType::new(initial, generator)?)))))
    }

    pub fn constant(value: f64) -> Result<Self> {
        Ok(Self::discrete(vec![(Range::NON_NEGATIVE.check("value", value)?, 1.0)]))
    }

    pub fn uniform(min: f64, max: f64) -> Result<Self> {
        let (min, max) = (Range::NON_NEGATIVE.check("min", min)?, Range::POSITIVE.check("max", max)?);
        require(min <= max, "max", "must be at least min")?;
        if min == max { Self::constant(min) } else { Self::of(Law::Uniform { width: max - min }).shifted(min) }
    }

    /// The memory of one value of a discrete size, with its share of the tail's table and of what the engines make of
    /// that. Measured on a million.
    pub const ATOM_BYTES: usize = 136;

    /// Each of `values`, equally likely or in proportion to its weight.
    pub fn empirical(values: Vec<f64>, weights: Option<Vec<f64>>, limits: &Limits) -> Result<Self> {
        check_length("values", values.len(), 1, usize::MAX)?;
        if values.len() > limits.max_claims {
            return Err(Error::limit("values", format!("may hold at most {} values", limits.max_claims)));
        }
        refuse_negative("values", &values)?;
        let weights = weights.unwrap_or_else(|| vec![1.0; values.len()]);
        refuse_negative("weights", &weights)?;
        require(weights.len() == values.len(), "weights", "must have an entry for each value")?;
        require(weights.iter().sum::<f64>().is_normal(), "weights", "must have a positive, finite sum")?;
        Ok(Self::discrete(values.into_iter().zip(weights).collect()))
    }

    /// From `(value, weight)` pairs that are known not to be negative, with a positive total weight.
    pub(in crate::insurance) fn discrete(points: Vec<(f64, f64)>) -> Self {
        Self::of(Law::Atoms(Arc::new(Atoms::new(points))))
    }

    pub fn mixture(weights: &[f64], components: Vec<Self>) -> Result<Self> {
        check_length("weights", weights.len(), 1, usize::MAX)?;
        check_length("components", components.len(), 1, Self::MOST_PARTS)?;
        refuse_negative("weights", weights)?;
        require(weights.len() == components.len(), "weights", "must have an entry for each component")?;
        let total: f64 = weights.iter().sum();
        require((total - 1.0).abs() <= 1e-6, "weights", "must sum to 1")?;
        let weighted =
            |(&weight, size): (&f64, Self)| size.parts.into_iter().map(move |part| part.with_share(weight, total));
        let parts: Vec<Part> =
            weights.iter().zip(components).flat_map(weighted).filter(|part| part.weight > 0.0).collect();
        if parts.len() > Self::MOST_PARTS {
            let most = Self::MOST_PARTS;
            return Err(Error::limit("components", format!("a mixture may hold {most} sizes; use an empirical size")));
        }
        Ok(Self { parts })
    }

    pub fn shifted(self, by: f64) -> Result<Self> {
        Range::NON_NEGATIVE.check("by", by).map(|by| self.map(|part| part.shifted(by)))
    }

    pub fn capped(self, limit: f64) -> Result<Self> {
        Range::POSITIVE.check("limit", limit).map(|limit| self.map(|part| part.capped(limit)))
    }

    pub fn scaled(self, factor: f64) -> Result<Self> {
        Range::POSITIVE.check("factor", factor).map(|factor| self.map(|part| part.scaled(factor)))
    }

    /// Given that the size is from `min` to `max`, both included.
    pub fn truncated(self, min: Option<f64>, max: Option<f64>, budget: &Budget) -> Result<Self> {
        let min = Range::NON_NEGATIVE.check_given("min", min)?.unwrap_or(0.0);
        let max = Range::POSITIVE.check_given("max", max)?.unwrap_or(f64::INFINITY);
        require(min <= max, "max", "must be at least min")?;
        let parts = self.parts.into_iter().filter_map(|part| part.truncated(min, max, budget).transpose());
        let parts: Vec<Part> = parts.collect::<Result<_>>()?;
        let total: f64 = parts.iter().map(|part| part.weight).sum();
        let detail = "the size lies between min and max with no probability, or too little to work with; widen them";
        require(total.is_normal(), if min > 0.0 { "min" } else { "max" }, detail)?;
        Ok(Self { parts: parts.into_iter().map(|part| part.with_share(1.0, total)).collect() })
    }

    /// What a layer pays: the excess over `attachment`, up to `limit`, and 0 for a size below it.
    pub fn layer(self, attachment: f64, limit: Option<f64>, budget: &Budget) -> Result<Self> {
        Range::NON_NEGATIVE.check("attachment", attachment)?;
        let (mut parts, mut unpaid) = (Vec::new(), 0.0);
        for part in self.parts {
            let (below, above) = part.excess(attachment, budget)?;
            unpaid += below;
            parts.extend(above);
        }
        parts.extend((unpaid > 0.0).then(|| Part::constant(unpaid, 0.0)));
        let excess = Self { parts };
        match limit {
            Some(limit) => excess.capped(limit),
            None => Ok(excess),
        }
    }

    fn map(self, change: impl Fn(Part) -> Part) -> Self {
        Self { parts: self.parts.into_iter().map(change).collect() }
    }

    /// Tabulates the parts whose transform has no closed form. Call it once the size is complete.
    pub fn prepared(self, budget: &Budget) -> Result<Self> {
        let size = self.tabulated(budget)?;
        require(size.mean() > 0.0, "", "must be above 0 with some probability")?;
        Ok(size)
    }

    /// The same for a size that may always be 0.
    pub(in crate::insurance) fn tabulated(mut self, budget: &Budget) -> Result<Self> {
        self.parts.iter_mut().try_for_each(|part| part.prepare(budget)).map(|()| self)
    }

    pub fn mean(&self) -> f64 {
        self.parts.iter().map(|part| part.weight * part.mean()).sum()
    }

    pub fn second_moment(&self) -> f64 {
        self.parts.iter().map(|part| part.weight * part.second_moment()).sum()
    }

    pub(in crate::insurance) fn has_atoms(&self) -> bool {
        self.parts.iter().any(|part| !part.atoms().is_empty())
    }

    pub(in crate::insurance) fn least(&self) -> f64 {
        let least = |part: &Part| if let Law::Atoms(atoms) = &part.law { atoms.points()[0].0 } else { part.shift };
        self.parts.iter().map(least).fold(f64::INFINITY, f64::min)
    }

    pub(in crate::insurance) fn greatest(&self) -> f64 {
        self.parts.iter().map(|part| if part.is_bounded() { part.end() } else { f64::INFINITY }).fold(0.0, f64::max)
    }

    /// P(Y > x).
    pub(in crate::insurance) fn tail(&self, x: f64) -> Estimate {
        self.parts.iter().map(|part| part.tail(x) * part.weight).sum()
    }

    /// The density at x > 0, leaving atoms aside.
    pub(in crate::insurance) fn density(&self, x: f64) -> f64 {
        let inside = self.parts.iter().filter(|part| x > part.shift && x - part.shift < part.cap);
        inside.map(|part| part.weight * part.law.density(x - part.shift)).sum()
    }

    /// The transform of the tail.
    pub(in crate::insurance) fn transform(&self, s: Complex) -> Transform {
        self.parts.iter().map(|part| part.transform(s).scaled(part.weight)).sum()
    }

    /// The same times `factor`, at `points` that rise along a vertical line.
    pub(in crate::insurance) fn transforms(&self, factor: f64, points: &[Complex]) -> Vec<Transform> {
        sum_each(points.len(), self.parts.iter().map(|part| part.transforms(factor, points)))
    }

    /// ln E e^(rate·Y), for a rate below the abscissa.
    pub(in crate::insurance) fn cumulant(&self, rate: f64) -> f64 {
        (rate * self.transform(real(-rate)).value.re).ln_1p()
    }

    /// The rate below which E e^(rate·Y) is finite and within the range of a double; 0 for a heavy tail.
    pub fn abscissa(&self) -> f64 {
        self.parts.iter().map(Part::abscissa).fold(f64::INFINITY, f64::min)
    }

    pub(in crate::insurance) fn as_phase_type(&self) -> Option<PhaseType> {
        let plain = |part: &Part| part.is_plain().then(|| Some((part.weight, part.law.as_phase_type()?)))?;
        PhaseType::mixture(&self.parts.iter().map(plain).collect::<Option<Vec<_>>>()?)
    }

    /// The rate, if the size is exponential.
    pub(in crate::insurance) fn exponential_rate(&self) -> Option<f64> {
        match self.parts.as_slice() {
            [part @ Part { law: Law::Gamma { shape: 1.0, rate }, .. }] if part.is_plain() => Some(*rate),
            _ => None,
        }
    }
}

fn refuse_negative(field: &str, values: &[f64]) -> Result<()> {
    match values.iter().position(|&value| value < 0.0) {
        Some(index) => Err(Error::invalid(format!("{field}[{index}]"), "must be at least 0")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::*;

    fn families() -> Vec<Size> {
        let chain = Size::phase_type(&[0.6, 0.4], &[vec![-1.0, 0.5], vec![0.3, -2.0]]);
        let layered = Size::pareto(1.5, 1.0).and_then(|size| size.capped(4.0)).and_then(|size| size.shifted(0.5));
        let plain =
            [gamma(2.5, 2.0), lognormal(0.0, 0.5), weibull(1.7, 1.0), uniform(0.5, 2.0), ready(chain), ready(layered)];
        let newer = [Size::burr(3.0, 3.5, 1.0), Size::generalized_pareto(-0.25, 0.5)].map(ready);
        [&plain[..], &newer].concat()
    }

    /// Across [0, 60], in pieces between the families' kinks.
    fn across(f: impl Fn(f64) -> f64) -> f64 {
        [0.0, 0.5, 2.0, 4.5, 60.0].windows(2).map(|ends| integral(&f, ends[0] + 1e-13, ends[1] - 1e-13)).sum()
    }

    #[test]
    fn moments_and_transforms_are_integrals_of_the_tail() {
        for size in families() {
            assert_close(size.mean(), across(|x| size.tail(x).value), 1e-9);
            assert_close(size.second_moment(), across(|x| 2.0 * x * size.tail(x).value), 1e-9);
            let s = Complex::new(0.3, 2.0);
            assert_close(size.transform(s).value.im, across(|x| (-s * x).exp().im * size.tail(x).value), 1e-8);
        }
    }

    /// Each change of each family, beside the same change made to its tail.
    #[test]
    fn a_truncated_layered_or_scaled_size_has_the_tail_and_moments_of_its_definition() {
        let budget = Budget::default();
        let others = [exponential(1.0), pareto(12.0, 9.0), empirical(&[0.5, 1.0, 2.0, 4.5])];
        for size in families().into_iter().chain(others) {
            let tail = |x: f64| size.tail(x).value;
            let between = |min: f64, max: f64, x: f64| {
                (tail(x.clamp(min.next_down(), max)) - tail(max)) / (tail(min.next_down()) - tail(max))
            };
            let cut = |min, max| size.clone().truncated(min, max, &budget);
            let cases: [(_, &dyn Fn(f64) -> f64); 6] = [
                (cut(Some(0.5), Some(2.0)), &|x| between(0.5, 2.0, x)),
                (cut(Some(1.0), None), &|x| between(1.0, 1e30, x)),
                (cut(None, Some(1.0)), &|x| between(0.0, 1.0, x)),
                (size.clone().layer(1.0, Some(2.0), &budget), &|x| if x < 2.0 { tail(x + 1.0) } else { 0.0 }),
                (size.clone().scaled(0.5), &|x| tail(2.0 * x)),
                (cut(Some(0.5), Some(4.5)).and_then(|size| size.scaled(2.0)?.layer(2.0, None, &budget)), &|x| {
                    between(0.5, 4.5, 0.5 * x + 1.0)
                }),
            ];
            for (changed, expected) in cases {
                let changed = ready(changed);
                for x in [0.0, 0.2, 0.7, 1.3, 1.99, 2.0, 3.0] {
                    assert!((changed.tail(x).value - expected(x)).abs() < 1e-12, "{changed:?} at {x}");
                }
                let edges = [0.0, 0.25, 0.5, 1.0, 2.0, 2.25, 3.5, 4.5, 7.0, 60.0, 600.0];
                let moment = |k: i32| -> f64 {
                    let piece = |ends: &[f64]| integral(|x| x.powi(k) * expected(x), ends[0] + 1e-13, ends[1] - 1e-13);
                    edges.windows(2).map(piece).sum()
                };
                assert_close(changed.mean(), moment(0), 1e-9);
                assert_close(changed.second_moment(), 2.0 * moment(1), 1e-9);
                assert_close(changed.transform(real(0.0)).value.re, moment(0), 1e-9);
            }
        }
    }

    #[test]
    fn a_rare_or_narrow_condition_keeps_its_digits() {
        let cut = |size: Size, min, max| ready(size.truncated(min, max, &Budget::default()));
        // So far below its mean, a gamma density is x^(shape − 1), and across a sliver any density is flat.
        assert_close(cut(gamma(7.5, 1.0), None, Some(1e-13)).mean(), 1e-13 * 7.5 / 8.5, 1e-11);
        assert_close(
            cut(lognormal(0.0, 1.0), Some(1.0), Some(1.0 + 0.5f64.powi(40))).parts[0].law.mean(),
            0.5f64.powi(41),
            1e-11,
        );
        // The mean excess of an Erlang(2) size over a is (2 + a)/(1 + a), and a Burr tail far out is Pareto's.
        assert_close(cut(gamma(2.0, 1.0), Some(300.0), None).mean() - 300.0, 302.0 / 301.0, 1e-11);
        assert_close(cut(ready(Size::burr(0.6, 1.7, 1.0)), Some(1e12), None).mean(), 1e12 * 1.02 / 0.02, 1e-11);
    }

    #[test]
    fn a_generalized_pareto_tail_is_its_formula_for_a_shape_of_any_sign() {
        for shape in [-3.0, -1.0, -0.4, -1e-9, 1e-30, 1e-9, 0.3, 2.0] {
            let size = ready(Size::generalized_pareto(shape, 2.0));
            assert_close(size.tail(0.6).value, (-(0.3 * shape).ln_1p() / shape).exp(), 1e-14);
            assert!(if shape < 1.0 {
                (size.mean() * (1.0 - shape) - 2.0).abs() < 1e-12
            } else {
                size.mean().is_infinite()
            });
        }
    }

    #[test]
    fn the_density_is_minus_the_slope_of_the_tail() {
        for size in families() {
            assert_close(size.density(1.2), (size.tail(1.2 - 1e-5).value - size.tail(1.2 + 1e-5).value) / 2e-5, 1e-8);
        }
    }

    #[test]
    fn a_cap_leaves_an_atom_and_every_exponential_moment() {
        let capped = ready(Size::pareto(2.0, 1.0).and_then(|size| size.capped(3.0)));
        assert_close(capped.parts[0].atoms()[0].1, 1.0 / 16.0, 1e-14);
        assert_close(capped.mean(), 0.75, 1e-12);
        assert!(capped.abscissa() > 0.0 && pareto(2.0, 1.0).abscissa() == 0.0);
    }

    #[test]
    fn constructors_name_their_own_field() {
        let field = |size: Result<Size>| size.unwrap_err().field;
        assert_eq!(field(Size::gamma(0.0, 1.0)), "shape");
        assert_eq!(field(Size::lognormal(0.0, f64::NAN)), "sdlog");
        assert_eq!(field(Size::uniform(2.0, 1.0)), "max");
        assert_eq!(field(uniform(0.0, 1.0).truncated(Some(2.0), None, &Budget::default())), "min");
        assert_eq!(field(Size::mixture(&[1.5, -0.5], vec![constant(1.0); 2])), "weights[1]");
        assert_eq!(field(Size::phase_type(&[1.0], &[vec![1.0]])), "generator[0]");
    }
}
