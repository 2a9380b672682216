//! The implicit half of a step: the x for which weight·x − half a step of Lx is a given right side.
//!
//! Elimination is a chain in which each node waits for the last. So the states of an intensity go through it in groups,
//! whose chains overlap.

use super::diffusion::Diffusion;
use crate::numerics::tridiagonal::{Row, Tridiagonal};

/// More chains than this do not fit in the registers.
const LARGEST_GROUP: usize = 6;

/// Working space, kept from one step to the next.
#[derive(Default)]
pub(super) struct Solver {
    one: Tridiagonal,
    solution: Vec<f64>,
    ratios: Vec<f64>,
    /// Where every weight is 1, each node's pivot and its multiples of the nodes below and above.
    factors: Vec<[f64; 3]>,
}

impl Solver {
    /// Replaces `right` by its x. With no `weights` they are all 1.
    pub fn invert(&mut self, diffusion: Diffusion, right: &mut Vec<f64>, weights: Option<&[f64]>) {
        self.solution.resize(right.len(), 0.0);
        self.one.solve(
            &mut self.solution,
            #[inline(always)]
            |node| {
                let ((down, up), weight) =
                    (diffusion.weights(node, right.len() - 1), weights.map_or(1.0, |it| it[node]));
                Row { lower: -down, diagonal: weight + down + up, upper: -up, right: right[node] }
            },
        );
        std::mem::swap(right, &mut self.solution);
    }

    /// The same for each state.
    pub fn invert_each(&mut self, diffusion: Diffusion, rights: &mut [Vec<f64>], weights: Option<&[Vec<f64>]>) {
        if weights.is_none() {
            self.factorise(diffusion, rights[0].len());
        }
        let mut first = 0;
        for groups_left in (1..=rights.len().div_ceil(LARGEST_GROUP)).rev() {
            let count = (rights.len() - first) / groups_left;
            let weights = weights.map(|weights| &weights[first..]);
            match &mut rights[first..first + count] {
                [a] => self.invert(diffusion, a, weights.map(|weights| &weights[0][..])),
                [a, b] => self.invert_group(diffusion, [a, b], weights),
                [a, b, c] => self.invert_group(diffusion, [a, b, c], weights),
                [a, b, c, d] => self.invert_group(diffusion, [a, b, c, d], weights),
                [a, b, c, d, e] => self.invert_group(diffusion, [a, b, c, d, e], weights),
                [a, b, c, d, e, f] => self.invert_group(diffusion, [a, b, c, d, e, f], weights),
                _ => unreachable!("a group has from 1 to {LARGEST_GROUP} states"),
            }
            first += count;
        }
    }

    fn factorise(&mut self, diffusion: Diffusion, nodes: usize) {
        self.factors.clear();
        self.factors.extend((0..nodes).scan(0.0, |ratio, node| {
            let (down, up) = diffusion.weights(node, nodes - 1);
            let pivot = (1.0 + down + up - down * *ratio).recip();
            *ratio = up * pivot;
            Some([pivot, down * pivot, *ratio])
        }));
    }

    #[inline(never)]
    fn invert_group<const N: usize>(
        &mut self,
        diffusion: Diffusion,
        rights: [&mut [f64]; N],
        weights: Option<&[Vec<f64>]>,
    ) {
        let (nodes, mut carried) = (rights[0].len(), [0.0; N]);
        let rights = rights.map(|right| &mut right[..nodes]);
        let Some(weights) = weights else {
            for (node, [pivot, below, _]) in self.factors[..nodes].iter().enumerate() {
                for lane in 0..N {
                    carried[lane] = rights[lane][node] * pivot + below * carried[lane];
                    rights[lane][node] = carried[lane];
                }
            }
            return substitute(rights, |node, _| self.factors[node][2]);
        };
        let (weights, mut ratio): ([&[f64]; N], _) = (std::array::from_fn(|lane| &weights[lane][..nodes]), [0.0; N]);
        self.ratios.resize(LARGEST_GROUP * nodes, 0.0);
        let ratios = &mut self.ratios.as_chunks_mut::<N>().0[..nodes];
        for (node, ratios) in ratios.iter_mut().enumerate() {
            let (down, up) = diffusion.weights(node, nodes - 1);
            for lane in 0..N {
                let pivot = (weights[lane][node] + (down + up) - down * ratio[lane]).recip();
                (ratio[lane], carried[lane]) = (up * pivot, (rights[lane][node] + down * carried[lane]) * pivot);
                rights[lane][node] = carried[lane];
            }
            *ratios = ratio;
        }
        substitute(rights, |node, lane| ratios[node][lane]);
    }
}

/// Adds to each node its `ratio` of the finished node above, from the top down.
#[inline(always)]
fn substitute<const N: usize>(rights: [&mut [f64]; N], ratio: impl Fn(usize, usize) -> f64) {
    let mut carried = [0.0; N];
    for node in (0..rights[0].len()).rev() {
        for lane in 0..N {
            carried[lane] = rights[lane][node] + ratio(node, lane) * carried[lane];
            rights[lane][node] = carried[lane];
        }
    }
}
