//! Changes a pair of lines, in whichever way the errors call for, until their rows are done or nothing helps.

use super::series::{DoubleSeries, Inverse};
use crate::error::Result;
use crate::insurance::engines::method::Engine;
use crate::insurance::engines::row::{Row, tolerance};
use crate::insurance::model::Cell;
use crate::numerics::Estimate;
use crate::numerics::bromwich::{Line, Spacing};

/// On each line, aliasing is e^(−25) = 1e-11, and rounding grows by e^(25/4) = 500.
const SHORT_PERIOD: Spacing = Spacing { stretch: 4.0, damping: 25.0 };
/// For a leader that the short period leaves at its error floor: 2e-16 and 55.
const LONG_PERIOD: Spacing = Spacing { stretch: 9.0, damping: 36.0 };
/// Terms on one line, and pairs of terms on both.
const MOST_TERMS: usize = 1 << 13;
const MOST_PAIRS: usize = 1 << 23;
/// More terms are tried only while truncation is this many times the floor.
const WORTH_REFINING: f64 = 4.0;
/// A row other than the leader asks for more terms only if its floor is within this share of its goal. Otherwise it
/// waits for lines of its own.
const FOLLOWER_FLOOR: f64 = 0.2;
/// A line is lengthened if its need is at least this share of the other's.
const COMPARABLE_NEED: f64 = 0.2;
/// What is kept of a tilt at which the transform overflowed.
const EASED_TILT: f64 = 0.7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// More terms would help no row.
    Settled,
    OutOfTerms,
}

/// What decides a pair of lines.
struct Settings {
    /// The rates at which the answer falls with capital and grows with time.
    tilt: f64,
    growth: f64,
    spacing: Spacing,
    /// How many times longer each line is than a smooth function needs.
    factors: [usize; 2],
}

/// What a round's errors call for.
#[derive(Default)]
struct Diagnosis {
    /// For capital and for time, the largest share that its truncation has of a row's error and goal.
    needs: [f64; 2],
    leader_is_at_floor: bool,
}

/// `rows` are in falling order of capital.
pub(super) fn refine(series: &DoubleSeries<'_>, leader: Cell, mut rows: Vec<&mut Row>) -> Result<Ending> {
    let (task, (tilt, growth)) = (series.task, series.saddle(leader));
    let mut settings = Settings { tilt, growth, spacing: SHORT_PERIOD, factors: [1, 1] };
    loop {
        let lines = settings.lines(series, leader, &rows);
        let inverses = series.invert(lines, &rows)?;
        let Diagnosis { needs, leader_is_at_floor } = record(&mut rows, inverses, lines, leader);
        rows.retain(|row| !row.is_done());
        let longer = lines_to_lengthen(needs, lines.map(|line| line.terms));
        if !task.may_refine() {
            return Ok(Ending::OutOfTerms);
        } else if leader_is_at_floor && settings.tilt > 0.0 && rows[0].best.is_none() {
            // A transform can overflow on a line that is shifted all the way.
            settings.tilt = if settings.spacing == SHORT_PERIOD { EASED_TILT * settings.tilt } else { 0.0 };
            settings.growth = (task.model.cumulant(settings.tilt) - task.discount).max(0.0);
            settings.spacing = LONG_PERIOD;
        } else if leader_is_at_floor && settings.spacing == SHORT_PERIOD {
            settings.spacing = LONG_PERIOD;
        } else if longer.contains(&true) {
            settings.factors = [0, 1].map(|side| settings.factors[side] << usize::from(longer[side]));
        } else {
            return Ok(if needs == [0.0; 2] { Ending::Settled } else { Ending::OutOfTerms });
        }
    }
}

/// Hands each row its answer, and notes what holds back those that are not done.
fn record(rows: &mut [&mut Row], inverses: Vec<Inverse>, lines: [Line; 2], leader: Cell) -> Diagnosis {
    let mut diagnosis = Diagnosis::default();
    for (row, inverse) in rows.iter_mut().zip(inverses) {
        let truncation = inverse.truncation[0] + inverse.truncation[1];
        let truncation =
            if lines.iter().any(Line::has_met_kink) { row.truncation_near_kink(truncation) } else { truncation };
        row.keep_best(Estimate::new(inverse.value, truncation + inverse.floor), Engine::Laplace);
        let is_leader = (row.capital, row.horizon) == (leader.capital, leader.horizon);
        let goal = row.tolerance * inverse.value.abs();
        if row.is_done() {
            continue;
        } else if truncation > WORTH_REFINING * inverse.floor && (is_leader || inverse.floor < FOLLOWER_FLOOR * goal) {
            for (need, own) in diagnosis.needs.iter_mut().zip(inverse.truncation) {
                *need = (own / (goal + truncation)).max(1e-9).max(*need);
            }
        } else {
            diagnosis.leader_is_at_floor |= is_leader;
        }
    }
    diagnosis
}

/// Which of the lines to double: those that are needed and can be afforded, and the needier if only one can.
fn lines_to_lengthen(needs: [f64; 2], terms: [usize; 2]) -> [bool; 2] {
    let pairs = terms[0] * terms[1];
    let is_wanted = |side: usize| needs[side] > COMPARABLE_NEED * needs[1 - side] && 2 * terms[side] <= MOST_TERMS;
    let mut wanted = [0, 1].map(|side| is_wanted(side) && 2 * pairs <= MOST_PAIRS);
    if 4 * pairs > MOST_PAIRS && wanted == [true; 2] {
        wanted[usize::from(needs[1] < needs[0])] = false;
    }
    wanted
}

impl Settings {
    /// The lines in capital and in time. At capital 0, the first has no terms.
    fn lines(&self, series: &DoubleSeries<'_>, leader: Cell, rows: &[&mut Row]) -> [Line; 2] {
        let least = |input: fn(&Row) -> f64| rows.iter().map(|row| input(row)).fold(f64::INFINITY, f64::min);
        let (tolerance, least_capital) = (tolerance(rows), least(|row| row.capital));
        let lengthened = |mut line: Line, factor: usize| {
            (line.terms, line.is_kinked) = ((line.terms * factor).min(MOST_TERMS), series.task.is_kinked());
            line
        };
        let time = Line::new(leader.horizon, least(|row| row.horizon), -self.growth, self.spacing, tolerance);
        let time = lengthened(time, self.factors[1]);
        if leader.capital == 0.0 {
            return [Line::single(), time];
        }
        let clearance = least_capital.min(series.cut.map_or(f64::INFINITY, |cut| cut - leader.capital));
        let capital = Line::new(leader.capital, clearance, self.tilt, self.spacing, tolerance);
        let capital = capital.reaching(series.oscillations.frequency(least_capital, tolerance), MOST_TERMS / 8);
        [lengthened(capital, self.factors[0]), time]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_needier_line_is_lengthened_when_only_one_can_be() {
        assert_eq!(lines_to_lengthen([0.5, 0.4], [64, 64]), [true, true]);
        assert_eq!(lines_to_lengthen([0.9, 0.01], [64, 64]), [true, false]);
        assert_eq!(lines_to_lengthen([0.4, 0.5], [2048, 2048]), [false, true]);
        assert_eq!(lines_to_lengthen([0.5, 0.5], [4096, 2048]), [false, false]);
        assert_eq!(lines_to_lengthen([0.0, 0.0], [64, 64]), [false, false]);
    }
}
