//! All the kinds of jump that a surplus makes, as one stream.

use super::categorical::Categorical;
use super::sampler::Sampler;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::Size;
use crate::numerics::complex::real;
use crate::numerics::random::Stream;
use crate::numerics::simd::vectorized;

/// Jumps of several kinds, each with its rate. A loss is positive.
#[derive(Debug, Clone, Default)]
pub(crate) struct Jumps {
    choice: Categorical,
    /// `(shift, cap, draw)`, as in a part of a [`Size`].
    kinds: Vec<(f64, f64, Sampler)>,
}

impl Jumps {
    /// Draws from `size` with its density multiplied by e^(tilt·y).
    pub fn of(size: &Size, tilt: f64, budget: &Budget) -> Result<Self> {
        let mut jumps = Self::default();
        jumps.add_size(1.0, size, tilt, budget).map(|()| jumps)
    }

    pub(super) fn add_size(&mut self, rate: f64, size: &Size, tilt: f64, budget: &Budget) -> Result<()> {
        for part in &size.parts {
            let moment = if tilt == 0.0 { 1.0 } else { 1.0 + tilt * part.transform(real(-tilt)).value.re };
            self.choice.push(rate * part.weight * moment.max(0.0));
            self.kinds.push((part.shift, part.cap, Sampler::of(part, tilt, budget)?));
        }
        Ok(())
    }

    pub(super) fn add(&mut self, rate: f64, shift: f64, draw: Sampler) {
        self.choice.push(rate);
        self.kinds.push((shift, f64::INFINITY, draw));
    }

    /// Jumps a year, of all kinds together.
    pub fn rate(&self) -> f64 {
        self.choice.total()
    }

    /// Elementary steps in one draw.
    pub fn cost(&self) -> f64 {
        let cost = |draw: &Sampler| match draw {
            Sampler::Erlang { shape, .. } => f64::from(*shape),
            Sampler::TailInverse(_) => 100.0,
            Sampler::TemperedJump { .. } => 30.0,
            Sampler::Chain { states, .. } => 10.0 * states.len() as f64,
            _ => 8.0,
        };
        self.kinds.iter().map(|kind| cost(&kind.2)).fold(0.0, f64::max)
    }

    /// One jump. The rate must be positive.
    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let (shift, cap, draw) = &self.kinds[self.choice.draw(stream)];
        shift + draw.draw(stream).min(*cap)
    }

    /// Fills `out`, whose length is a multiple of 16, using `spare` blocks at least as long.
    pub(super) fn fill<const N: usize>(&self, stream: &mut Stream, out: &mut [f64], spare: &mut [[f64; N]; 3]) {
        // Every lane draws a jump of each kind and keeps one, which pays only while the kinds are few.
        if self.kinds.len() > 4 || !self.kinds.iter().all(|kind| kind.2.has_kernel()) {
            return out.fill_with(|| self.draw(stream));
        }
        let [uniforms, other, spare] = spare.each_mut().map(|block| &mut block[..out.len()]);
        let Some((first, others)) = self.kinds.split_first() else { return out.fill(0.0) };
        vectorized(
            #[inline(always)]
            || {
                fill_kind(first, stream, out, spare);
                if !others.is_empty() {
                    stream.generator.uniforms(uniforms);
                }
                for (kind, share) in others.iter().zip(self.choice.cumulative()) {
                    fill_kind(kind, stream, other, spare);
                    for ((size, &other), &uniform) in out.iter_mut().zip(&*other).zip(&*uniforms) {
                        *size = std::hint::select_unpredictable(uniform >= share, other, *size);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn fill_kind(&(shift, cap, ref draw): &(f64, f64, Sampler), stream: &mut Stream, out: &mut [f64], spare: &mut [f64]) {
    draw.fill(stream, out, spare);
    out.iter_mut().for_each(|size| *size = shift + if *size < cap { *size } else { cap });
}
