//! Sums of a polynomial over the claim sizes in a range, in logarithmic time however many sizes there are.

use std::array::from_fn;
use std::f64::consts::PI;

use super::legendre::MODES;

/// A group of sizes is replaced by this many Chebyshev points, with the weights that interpolation at them gives.
/// That changes no sum of a polynomial of lower degree.
const PROXIES: usize = 2 * MODES + 1;
/// Groups are not split below this many sizes.
const LEAF: usize = 2 * PROXIES;

/// A size, and the yearly rate of claims of just that size.
pub(super) type Atom = (f64, f64);

pub(super) struct Atoms {
    /// Distinct and rising.
    atoms: Vec<Atom>,
    /// The rate of all atoms from each on.
    rates_from: Vec<f64>,
    /// The root of the sum of the squares of the rates.
    pub unevenness: f64,
    root: Option<Box<Group>>,
}

struct Group {
    proxies: [Atom; PROXIES],
    halves: [Option<Box<Group>>; 2],
}

impl Atoms {
    pub fn new(mut atoms: Vec<Atom>) -> Self {
        atoms.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        atoms.dedup_by(|atom, kept| {
            kept.1 += if atom.0 == kept.0 { atom.1 } else { 0.0 };
            atom.0 == kept.0
        });
        let mut rates_from = vec![0.0; atoms.len() + 1];
        (0..atoms.len()).rev().for_each(|index| rates_from[index] = rates_from[index + 1] + atoms[index].1);
        let unevenness = atoms.iter().map(|atom| atom.1 * atom.1).sum::<f64>().sqrt();
        Self { root: Group::of(&atoms), atoms, rates_from, unevenness }
    }

    /// The rate of those from `size` up.
    pub fn rate_from(&self, size: f64) -> f64 {
        self.rates_from[self.atoms.partition_point(|atom| atom.0 < size)]
    }

    /// Those strictly between two sizes.
    pub fn between(&self, from: f64, to: f64) -> &[Atom] {
        let above = &self.atoms[self.atoms.partition_point(|atom| atom.0 <= from)..];
        &above[..above.partition_point(|atom| atom.0 < to)]
    }

    /// Visits points that have the same sums of polynomials as the atoms strictly between two sizes.
    pub fn visit(&self, from: f64, to: f64, visit: &mut dyn FnMut(Atom)) {
        Group::visit(self.root.as_deref(), &self.atoms, (from, to), visit);
    }
}

impl Group {
    fn of(atoms: &[Atom]) -> Option<Box<Self>> {
        if atoms.len() <= LEAF {
            return None;
        }
        let (first, last, parts) = (atoms[0].0, atoms[atoms.len() - 1].0, atoms.split_at(atoms.len() / 2));
        let halves = [Self::of(parts.0), Self::of(parts.1)];
        let share = |point: usize| (0.5 * PI * point as f64 / (PROXIES - 1) as f64).sin().powi(2);
        let mut proxies: [Atom; PROXIES] = from_fn(|point| (first + (last - first) * share(point), 0.0));
        for (half, part) in halves.iter().zip([parts.0, parts.1]) {
            for &(size, rate) in half.as_ref().map_or(part, |half| &half.proxies) {
                // The barycentric formula (Berrut and Trefethen 2004).
                let terms: [f64; PROXIES] = from_fn(|point| {
                    let weight = if point % (PROXIES - 1) == 0 { 0.5 } else { [1.0, -1.0][point % 2] };
                    let distance = (size - proxies[point].0) / (last - first);
                    weight / if distance == 0.0 { 1e-100 } else { distance }
                });
                let total: f64 = terms.iter().sum();
                proxies.iter_mut().zip(terms).for_each(|(proxy, term)| proxy.1 += rate * term / total);
            }
        }
        Some(Box::new(Self { proxies, halves }))
    }

    fn visit(group: Option<&Self>, atoms: &[Atom], (from, to): (f64, f64), visit: &mut dyn FnMut(Atom)) {
        let Some(group) = group else {
            return atoms.iter().copied().filter(|atom| from < atom.0 && atom.0 < to).for_each(visit);
        };
        let (first, last) = (atoms[0].0, atoms[atoms.len() - 1].0);
        if from < first && last < to {
            group.proxies.into_iter().for_each(visit);
        } else if from < last && first < to {
            let (low, high) = atoms.split_at(atoms.len() / 2);
            Self::visit(group.halves[0].as_deref(), low, (from, to), visit);
            Self::visit(group.halves[1].as_deref(), high, (from, to), visit);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_proxies_give_the_plain_sum() {
        let all: Vec<Atom> = (1..=20_000).map(|rank| (f64::from(rank).sqrt(), 1.0 / f64::from(rank))).collect();
        let (atoms, power) = (Atoms::new(all), |(size, rate): Atom| rate * (size - 60.0).powi(16));
        let (mut sum, mut visited) = (0.0, 0);
        atoms.visit(17.0, 120.5, &mut |atom| (sum, visited) = (sum + power(atom), visited + 1));
        let plain: f64 = atoms.between(17.0, 120.5).iter().copied().map(power).sum();
        assert!((sum / plain - 1.0).abs() < 1e-12 && visited < 300, "{sum} from {visited} points, not {plain}");
    }
}
