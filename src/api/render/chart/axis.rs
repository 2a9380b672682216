//! An axis: its range, its ticks, and where a value falls along it.

pub(super) struct Axis {
    pub is_logarithmic: bool,
    /// The ends, as powers of ten on a logarithmic axis.
    from: f64,
    to: f64,
    step: f64,
}

impl Axis {
    /// Takes in all of `values`, and as much of `extras` as its scale can show. It is logarithmic if the values
    /// are positive, span `least_ratio`, and would mostly be squeezed into one end of a linear axis.
    pub fn covering(mut values: Vec<f64>, extras: impl Iterator<Item = f64>, least_ratio: f64) -> Self {
        values.sort_by(f64::total_cmp);
        let (least, middle, most) = (values[0], values[(values.len() - 1) / 2], values[values.len() - 1]);
        let is_logarithmic = least > 0.0 && most >= least_ratio * least && middle < 0.15 * most;
        let extras = extras.filter(|&extra| !is_logarithmic || extra > 0.1 * least);
        let (low, high) = extras.fold((least, most), |(low, high), extra| (low.min(extra), high.max(extra)));
        let (low, high) = match (low.clamp(-1e300, 1e300), high.clamp(-1e300, 1e300)) {
            _ if is_logarithmic => (low.log10(), high.log10()),
            (low, high) if high - low > 1e-9 * high.abs().max(1e-290) => (low, high),
            (only, _) if only.abs() < 1e-290 => (0.0, 1.0),
            (only, _) => (only - 0.1 * only.abs(), only + 0.1 * only.abs()),
        };
        let step = round_step((high - low) / 7.0).max(if is_logarithmic { 1.0 } else { 0.0 });
        let (from, to) = ((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step);
        Self { is_logarithmic, from, to, step }
    }

    /// From 0 at the low end to 1 at the high end, and no further.
    pub fn share(&self, value: f64) -> f64 {
        let along = if self.is_logarithmic { value.max(0.0).log10() } else { value };
        ((along - self.from) / (self.to - self.from)).clamp(0.0, 1.0)
    }

    /// Each tick's share and label.
    pub fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let (first, count) = ((self.from / self.step).round(), ((self.to - self.from) / self.step).round());
        let (unit, suffix) = match self.from.abs().max(self.to.abs()) {
            1e5..1e6 => (1e3, "k"),
            1e6..1e9 => (1e6, "M"),
            1e9..1e12 => (1e9, "bn"),
            _ => (1.0, ""),
        };
        (0..=count as u32).map(move |index| {
            let along = (first + f64::from(index)) * self.step;
            let label = match self.is_logarithmic {
                true if along.abs() > 4.0 => format!("1e{along}"),
                true => short(10f64.powf(along)),
                false if along == 0.0 => "0".into(),
                false => format!("{}{suffix}", with_digits(along / unit, 12)),
            };
            (f64::from(index) / count, label)
        })
    }
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0)
}

/// To six significant digits.
pub(super) fn short(value: f64) -> String {
    with_digits(value, 6)
}

fn with_digits(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64]) -> Vec<String> {
        Axis::covering(values.to_vec(), [].into_iter(), 1e3).ticks().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(labels(&[-0.07, 0.31]), ["-0.1", "0", "0.1", "0.2", "0.3", "0.4"]);
        assert_eq!(labels(&[0.0, 1.45e6]), ["0", "0.5M", "1M", "1.5M"]);
        assert_eq!(labels(&[0.6, 1e-3, 2e-5]), ["1e-5", "0.0001", "0.001", "0.01", "0.1", "1"]);
    }

    #[test]
    fn degenerate_ranges_still_have_a_few_ticks() {
        for values in
            [&[0.0][..], &[5.0, 5.0], &[-f64::MAX, f64::MAX], &[5e-324, 1e308], &[1.0, 1.0 + 1e-15], &[0.0, 5e-324]]
        {
            assert!((2..=10).contains(&labels(values).len()), "{values:?} gave {:?}", labels(values));
        }
    }
}
