//! Cuts the life of a set into strata for the time of default.
//!
//! A time is drawn at random within each, so no grid biases a simulation: what the strata miss shows up as variance.
//! Exposure jumps at a payment and a margin period later, so strata end there as far as their number allows.

use super::book::{Book, years};
use super::terms::Terms;

pub(super) struct Timeline<'a> {
    terms: &'a Terms,
    pub horizon: f64,
    /// The days on which exposure jumps, the largest jumps first.
    jumps: Vec<i32>,
}

impl<'a> Timeline<'a> {
    pub fn new(book: &Book, terms: &'a Terms) -> Self {
        let (payments, margin) = (book.payments(), terms.margin_days());
        let horizon = terms.horizon(book);
        let mut jumps = vec![(margin, f64::INFINITY)];
        for &(day, size) in &payments {
            let weighted = size * terms.rates(years(day)).charges.iter().sum::<f64>();
            jumps.extend([(day, weighted), (day + margin, weighted)]);
        }
        jumps.retain(|jump| 0 < jump.0 && years(jump.0) < horizon);
        jumps.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        jumps.dedup_by_key(|jump| jump.0);
        jumps.sort_by(|a, b| b.1.total_cmp(&a.1));
        Self { terms, horizon, jumps: jumps.into_iter().map(|jump| jump.0).collect() }
    }

    pub fn jumps(&self) -> usize {
        self.jumps.len()
    }

    /// Exposure first rises like the root of the time: over a margin period, or from a value of 0. In a stratum of the
    /// usual width that rise would be most of the variance, which two draws cannot measure. These edges spread it.
    fn ramp(&self, count: usize) -> impl Iterator<Item = f64> {
        /// With no margin period, the rise is that of this many usual strata.
        const STEEP_STRATA: f64 = 3.0;
        let (count, margin) = (count as f64, years(self.terms.margin_days()));
        let length = if margin > 0.0 { margin } else { STEEP_STRATA * self.horizon / count }.min(self.horizon);
        let pieces = (0.7 * count * (length / self.horizon).sqrt()).max(3.0) as u32;
        (1..pieces).map(move |piece| length * (f64::from(piece) / f64::from(pieces)).powf(4.0 / 3.0))
    }

    /// The edges of about `count` strata, or of more if the hazards have more pieces.
    pub fn strata(&self, count: usize) -> Vec<f64> {
        /// If there are more jumps than strata, this share of the strata end at one.
        const AT_JUMPS: f64 = 0.5;
        /// The share of the strata that is spread evenly, whatever the chance of default.
        const EVEN: f64 = 0.2;
        let kept = if self.jumps.len() <= count { count } else { (AT_JUMPS * count as f64) as usize };
        let jumps = self.jumps.iter().take(kept).map(|&day| years(day));
        let spans = self.terms.defaults.edges(jumps.chain(self.ramp(count)), self.horizon);
        let mass = |span: &[f64]| {
            (span[1] - span[0]) * self.terms.rates(0.5 * (span[0] + span[1])).charges.iter().sum::<f64>()
        };
        let (masses, mut edges): (Vec<f64>, _) = (spans.windows(2).map(mass).collect(), vec![0.0]);
        let whole = masses.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let parts = |count: f64| {
            let share =
                |(span, mass): (&[f64], &f64)| (1.0 - EVEN) * mass / whole + EVEN * (span[1] - span[0]) / self.horizon;
            spans.windows(2).zip(&masses).map(share).map(|share| (count * share).round().max(1.0)).collect::<Vec<f64>>()
        };
        // Short spans are rounded up to one stratum, so the long ones make do with fewer.
        let scale =
            (0..4).fold(count as f64, |scale, _| scale * (count as f64 / parts(scale).iter().sum::<f64>()).min(1.0));
        for (span, pieces) in spans.windows(2).zip(parts(scale)) {
            edges.extend(
                (1..pieces as u32)
                    .map(|piece| span[0] + (span[1] - span[0]) * f64::from(piece) / pieces)
                    .chain([span[1]]),
            );
        }
        edges
    }
}
