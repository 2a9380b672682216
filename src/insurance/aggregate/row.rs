//! One question about the total, and its best answer so far.

use super::curve::{Curve, Reading};
use super::spikes::SAME_AMOUNT;
use super::total::Total;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::roots::try_root;

/// A probability that is 1 to a double is stated with this error.
const SURE: f64 = f64::EPSILON;
/// Each guess at a probability is at most this share of the one before.
const SECOND_GUESS: f64 = 1e-4;
/// A quantile is given to this many digits after its first, so that one at an atom is that atom.
const DECIMALS: usize = 11;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ask {
    /// P(S > x) and E(S − x)⁺.
    Distribution(f64),
    /// E(S − x)⁺ alone.
    StopLoss(f64),
    /// P(S ≥ x) alone.
    Reaching(f64),
    /// The value at risk and the expected shortfall at this confidence.
    Risk(f64),
}

#[derive(Debug)]
pub(super) struct Row {
    pub ask: Ask,
    /// The point, or for a quantile a bound on it.
    pub reach: f64,
    /// The probability or the value at risk, and then the stop-loss or the expected shortfall. None if not wanted.
    pub values: [Option<Estimate>; 2],
    /// The probability that the errors are to be small beside, once it is known.
    pub guess: Option<f64>,
    /// Whether a finer lattice would help the last reading.
    pub is_rough: bool,
}

impl Row {
    /// With its answer, if that needs no lattice.
    pub fn new(ask: Ask, total: &Total) -> Self {
        let (any, mean) = (-total.ln_none.exp_m1(), total.mean);
        let mean = Estimate::new(mean, mean * total.table_error).rounded(16.0);
        let (zero, unknown) = (Estimate::exact(0.0), Estimate::new(0.0, f64::INFINITY));
        let (reach, guess, [first, second]) = match ask {
            Ask::Risk(confidence) if total.ln_none.exp() >= confidence * (1.0 - f64::EPSILON) => {
                (0.0, None, [zero, mean * (1.0 - confidence).recip()])
            }
            Ask::Risk(confidence) => (f64::INFINITY, Some(confidence.min(1.0 - confidence)), [unknown; 2]),
            Ask::Distribution(x) | Ask::StopLoss(x) | Ask::Reaching(x) => {
                let nudged = x * (1.0 + if ask == Ask::Reaching(x) { -SAME_AMOUNT } else { SAME_AMOUNT });
                let values = match x {
                    0.0 => [Estimate::exact(any + 0.0).rounded(16.0 * (1.0 + total.lines.len() as f64)), mean],
                    _ if x < total.sure => [Estimate::new(1.0, SURE), mean - Estimate::exact(x).rounded(1.0)],
                    _ if nudged >= total.greatest() => [zero; 2],
                    _ => [unknown; 2],
                };
                (x, None, values)
            }
        };
        let wants_second = total.mean.is_finite() && !matches!(ask, Ask::Reaching(_));
        let values = [(!matches!(ask, Ask::StopLoss(_))).then_some(first), wants_second.then_some(second)];
        Self { ask, reach, values, guess, is_rough: false }
    }

    pub fn meets(&self, tolerance: f64) -> bool {
        self.values.iter().flatten().all(|value| value.meets(tolerance))
    }

    pub fn is_unknown(&self) -> bool {
        self.values.iter().flatten().any(|value| value.error.is_infinite())
    }

    /// A curve made for this row has missed, so its value was overrated, or its stop-loss needs more digits.
    pub fn lower_guess(&mut self, known: f64) {
        self.guess = Some(SECOND_GUESS * self.guess.unwrap_or(known).min(known));
    }

    /// Takes from a curve whatever is better than what it has.
    pub fn read(&mut self, curve: &Curve<'_>, total: &Total, tolerance: f64) -> Result<()> {
        let x = match self.ask {
            Ask::Risk(confidence) => return self.read_risk(curve, total, 1.0 - confidence, tolerance),
            Ask::Distribution(x) | Ask::StopLoss(x) | Ask::Reaching(x) => x,
        };
        let exceedance = curve.exceedance(x, matches!(self.ask, Ask::Reaching(_)));
        let readings = [exceedance, self.values[1].map_or_else(Reading::default, |_| curve.stop_loss(x))];
        self.keep(readings.map(Reading::estimate));
        let Estimate { value, error } = exceedance.estimate();
        self.guess = if value > error { Some(value) } else { self.guess };
        let is_rough = |(value, reading): (&Option<Estimate>, Reading)| {
            value.is_some_and(|value| !value.meets(tolerance)) && reading.roughness > reading.floor
        };
        self.is_rough = self.values.iter().zip(readings).any(is_rough);
        Ok(())
    }

    fn keep(&mut self, estimates: [Estimate; 2]) {
        for (value, estimate) in self.values.iter_mut().zip(estimates) {
            *value = value.map(|value| if estimate.error < value.error { estimate } else { value });
        }
    }

    /// The expected shortfall is the least value of x + E(S − x)⁺/`rarity`, which the value at risk attains (Rockafellar
    /// and Uryasev 2002). So an error in the latter costs it only the slope there.
    fn read_risk(&mut self, curve: &Curve<'_>, total: &Total, rarity: f64, tolerance: f64) -> Result<()> {
        let mut bracket = Bracket { curve, rarity, lower: total.low, upper: self.reach };
        let quantile = bracket.quantile()?;
        let (x, exceedance) = (quantile.value, curve.exceedance(quantile.value, false));
        let stop_loss = self.values[1].map_or_else(Reading::default, |_| curve.stop_loss(x));
        let slope = ((exceedance.value - rarity).abs() + exceedance.estimate().error) / rarity;
        self.keep([quantile, Estimate::new(x, slope * quantile.error) + stop_loss.estimate() * rarity.recip()]);
        self.reach = bracket.upper;
        let is_rough = [exceedance, stop_loss].iter().any(|reading| reading.roughness > reading.floor);
        self.is_rough = is_rough && !self.meets(tolerance);
        Ok(())
    }
}

/// Points at which the exceedance is surely above `rarity`, and surely not.
struct Bracket<'a> {
    curve: &'a Curve<'a>,
    rarity: f64,
    lower: f64,
    upper: f64,
}

impl Bracket<'_> {
    /// By how much the exceedance at x, moved by `side` times its error, is above the rarity. It is never 0.
    fn probe(&mut self, x: f64, side: f64) -> f64 {
        let Estimate { value, error } = self.curve.exceedance(x, false).estimate();
        if value + error <= self.rarity {
            self.upper = self.upper.min(x);
        } else if value - error > self.rarity {
            self.lower = self.lower.max(x);
        }
        let excess = (value + side * error) / self.rarity - 1.0;
        // A tie, as on a flat stretch at just this level, counts as within it.
        if excess > 4.0 * SAME_AMOUNT * (1.0 - side.abs()) { excess.ln_1p() } else { excess.min(-f64::EPSILON) }
    }

    fn crossing(&mut self, side: f64) -> Result<f64> {
        let (lower, upper) = (self.lower, self.upper);
        let ends = [lower, upper].map(|x| (x, self.probe(x, side)));
        if ends[0].1 < 0.0 || ends[1].1 > 0.0 {
            return Ok(if ends[1].1 > 0.0 { upper } else { lower });
        }
        try_root(|x| Ok(self.probe(x, side)), ends[0], ends[1], 0.05 * SAME_AMOUNT * upper)
    }

    fn quantile(&mut self) -> Result<Estimate> {
        self.crossing(1.0)?;
        // Far below, a tilt may leave only rounding, so the lower end is sought from the upper.
        let mut width = 1e-8 * self.upper;
        while self.upper - width > self.lower && self.probe(self.upper - width, -1.0) < 0.0 {
            width *= 4.0;
        }
        self.crossing(-1.0)?;
        let crossing = self.crossing(0.0)? * (1.0 + SAME_AMOUNT);
        let value = format!("{crossing:.DECIMALS$e}").parse().unwrap_or(crossing);
        self.upper *= 1.0 + 2.0 * SAME_AMOUNT;
        Ok(Estimate::new(value, (self.upper - value).abs().max((value - self.lower).abs())))
    }
}
