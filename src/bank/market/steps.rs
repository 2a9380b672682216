//! A rate that is constant between dates.

use crate::error::{Error, Result};
use crate::range::check_length;

/// The most dates in a curve or an intensity.
const MOST_DATES: usize = 2000;

/// Piece `i` covers `(knots[i - 1], knots[i]]`. The first starts at 0 and the last has no end.
#[derive(Debug, Clone)]
pub(super) struct Steps {
    knots: Vec<f64>,
    rates: Vec<f64>,
    /// The integral up to the start of each piece.
    integrals: Vec<f64>,
}

impl Steps {
    /// From each piece's end and rate. The last end is ignored, because that piece runs on.
    pub fn new(ends: &[f64], rates: Vec<f64>) -> Self {
        let knots = ends[..rates.len() - 1].to_vec();
        let (mut integrals, mut start) = (vec![0.0], 0.0);
        for (piece, &end) in knots.iter().enumerate() {
            integrals.push(integrals[piece] + rates[piece] * (end - start));
            start = end;
        }
        Self { knots, rates, integrals }
    }

    pub fn flat(rate: f64) -> Self {
        Self::new(&[], vec![rate])
    }

    fn piece(&self, time: f64) -> usize {
        self.knots.partition_point(|&knot| knot < time)
    }

    pub fn rate(&self, time: f64) -> f64 {
        self.rates[self.piece(time)]
    }

    pub fn integral(&self, time: f64) -> f64 {
        let piece = self.piece(time);
        let start = if piece == 0 { 0.0 } else { self.knots[piece - 1] };
        self.integrals[piece] + self.rates[piece] * (time - start)
    }

    pub fn knots(&self) -> &[f64] {
        &self.knots
    }
}

/// Checks that `times` rise from above 0, and that the list named `field` has a value for each.
pub(super) fn check_times(times: &[f64], values: &[f64], field: &str) -> Result<()> {
    check_length("times", times.len(), 1, MOST_DATES)?;
    check_length(field, values.len(), 1, MOST_DATES)?;
    check_paired(times, values, field)?;
    let mut previous = 0.0;
    for (index, &time) in times.iter().enumerate() {
        if time <= previous {
            let detail = format!("times must rise from above 0, and {time} is not above {previous}");
            return Err(Error::invalid(format!("times[{index}]"), detail));
        }
        previous = time;
    }
    Ok(())
}

pub(super) fn check_paired(times: &[f64], values: &[f64], field: &str) -> Result<()> {
    if times.len() == values.len() {
        return Ok(());
    }
    Err(Error::invalid(field, format!("needs one value for each of {} dates, and has {}", times.len(), values.len())))
}
