//! A set's value at one future time, as a function of Gaussian inputs, and its derivatives by the claims' values.

use super::book::Book;
use super::gaussians::{Basis, Gaussians, Variable, scaled};
use super::options::{OptionValue, Place};
use super::strip::{Fineness, Strip};
use super::tally::Tally;
use super::{Block, LANES};
use crate::bank::market::Driver;
use crate::bank::market::models::Exercise;
use crate::bank::pricers::cash_flows::RightKind;
use crate::numerics::blocks::{Sum, add_hermite, exp, lanes};
use crate::numerics::hermite::evaluate;

/// What a strip's series may leave out of each claim. Claims net, and so do these errors.
const ACCURACY: f64 = 1e-9;

/// A variable less its mean under the measure whose density is the exponential of `centre`.
pub(super) struct Input {
    pub variable: Variable,
    pub centre: Variable,
}

/// Which of a book's parts a snapshot values.
#[derive(Debug, Clone, Copy)]
pub(super) enum Scope {
    /// All that is paid after a time, but for options that have paid off. If audited, it knows what it leaves out.
    Since { since: f64, is_audited: bool },
    /// Only the options that pay off at the snapshot's time.
    Payoffs,
}

pub(super) struct Snapshot {
    time: f64,
    /// One over the home currency's discount factor.
    growth: f64,
    /// For each slot in use, its inputs and the last block's prices over their forward.
    currencies: Vec<Option<(Place, Block)>>,
    claims: Vec<Claims>,
    options: Vec<OptionValue>,
    /// Of the last block, in the home currency at `time`.
    pub values: Block,
    weighted: Sum,
}

struct Claims {
    strip: Strip,
    slot: usize,
    /// The input that is the strip's residual.
    residual: Option<usize>,
    /// For a swaption's swap: the input that is the short rate at the expiry, its exercise, and our side.
    gate: Option<(usize, Exercise, f64)>,
    /// Of the last block: what the strip's value is multiplied by, and the level of its residual.
    factors: Block,
    levels: Block,
    by_series: Vec<Sum>,
    /// By a shift of the residual that is proportional to each normal, and then by a constant one.
    by_normals: Vec<Sum>,
}

impl Snapshot {
    pub fn new(book: &Book, time: f64, scope: Scope, gaussians: &mut Gaussians<'_>, inputs: &mut Vec<Input>) -> Self {
        let netted = &*book.netted;
        let mut snapshot = Self {
            time,
            growth: netted.curves[0].integral(time).exp(),
            currencies: vec![None; netted.curves.len()],
            claims: Vec::new(),
            options: Vec::new(),
            values: [0.0; LANES],
            weighted: Sum::default(),
        };
        for (index, part) in netted.parts.iter().enumerate() {
            let expiry = part.right.map_or(0.0, |right| netted.time(right.expiry));
            let is_held = part.right.is_none_or(|right| right.kind == RightKind::PhysicalSwap);
            let is_option = match scope {
                Scope::Since { .. } => time < expiry,
                Scope::Payoffs => time == expiry && !is_held,
            };
            match (part.right.filter(|_| is_option), scope) {
                (Some(right), _) => {
                    let option =
                        OptionValue::new(book, index, right, time, |slot| snapshot.place(slot, gaussians, inputs));
                    snapshot.options.push(option);
                }
                (None, Scope::Since { since, is_audited }) if is_held && since < part.end => {
                    snapshot.place(part.slot, gaussians, inputs);
                    let strip =
                        Strip::new(book, index, (time, since), Fineness { accuracy: ACCURACY, is_audited }, gaussians);
                    snapshot.claims.push(Claims::new(book, strip, gaussians, inputs));
                }
                (None, _) => {}
            }
        }
        snapshot
    }

    /// A currency's inputs, which are added if they are new.
    fn place(&mut self, slot: usize, gaussians: &mut Gaussians<'_>, inputs: &mut Vec<Input>) -> Place {
        if let Some((place, _)) = self.currencies[slot] {
            return place;
        }
        let state = gaussians.state(slot, self.time);
        let deviation = gaussians.deviation(state.rate);
        let variable = vec![(state.rate, if deviation > 0.0 { deviation.recip() } else { 0.0 })];
        let rate = add(inputs, Input { variable, centre: state.deflator() });
        let price = (slot > 0).then(|| {
            let (own, home) = (state.deflator(), gaussians.state(0, self.time).deflator());
            let centre = scaled(&own, 0.5).chain(scaled(&home, 0.5)).collect();
            add(inputs, Input { variable: scaled(&own, 1.0).chain(scaled(&home, -1.0)).collect(), centre })
        });
        self.currencies[slot].insert((Place { rate, deviation, price }, [1.0; LANES])).0
    }

    /// An estimate of the variance of the value that the strips' residuals leave out.
    pub fn unmodelled_variance(&self) -> f64 {
        let residuals = self.claims.iter().filter_map(|claims| claims.strip.residual);
        let missing: f64 =
            residuals.map(|it| it.unmodelled + it.bends.iter().map(|bend| bend.abs()).sum::<f64>()).sum();
        missing * self.growth * self.growth
    }

    #[inline(always)]
    pub fn evaluate(&mut self, inputs: &[Block]) {
        for (place, prices) in self.currencies.iter_mut().flatten() {
            if let Some(price) = place.price {
                *prices = exp(inputs[price]);
            }
        }
        let mut values = [0.0; LANES];
        for claims in &mut self.claims {
            if let Some((place, prices)) = &self.currencies[claims.slot] {
                claims.add_values(inputs, &inputs[place.rate], prices, &mut values);
            }
        }
        for option in &mut self.options {
            option.add_values(inputs, &mut values);
        }
        self.values = lanes(|lane| self.growth * values[lane]);
    }

    /// Takes in the derivatives of something by the last block's values.
    #[inline(always)]
    pub fn weigh(&mut self, derivatives: &Block, inputs: &[Block], normals: &[Block]) {
        self.weighted.add_products(derivatives, &self.values);
        let weights: Block = lanes(|lane| self.growth * derivatives[lane]);
        for claims in &mut self.claims {
            if let Some((place, _)) = &self.currencies[claims.slot] {
                claims.weigh(&weights, &inputs[place.rate], normals);
            }
        }
        for option in &mut self.options {
            option.weigh(&weights);
        }
    }

    /// Adds all that [`Self::weigh`] took in. The normals are those of `basis`, under the measure of `numeraire`.
    pub fn add_to(&self, tally: &mut Tally<'_>, gaussians: &Gaussians<'_>, basis: &Basis, numeraire: &Variable) {
        tally.add_discount(0, self.time, -self.weighted.total());
        self.options.iter().for_each(|option| option.add_to(tally));
        for Claims { strip, slot, by_series, by_normals, .. } in &self.claims {
            // One coupon's residual is not drawn, but its mean given the normals is linear in them.
            let by_residual = by_normals.split_last().map_or_else(Vec::new, |(constant, by_normals)| {
                let mut variable = basis.combined(by_normals.iter().map(|sum| sum.total()));
                let centre = strip.state.deflator();
                for (integral, weight) in scaled(numeraire, constant.total()).chain(scaled(&centre, -constant.total()))
                {
                    variable[integral] += weight;
                }
                strip.residual_covariances(
                    &gaussians.projected(&variable, Driver { slot: *slot, is_fx: false }),
                    gaussians,
                )
            });
            strip.add_to(tally, 1.0, &by_series.iter().map(|sum| sum.total()).collect::<Vec<_>>(), &by_residual);
        }
    }
}

fn add(inputs: &mut Vec<Input>, input: Input) -> usize {
    inputs.push(input);
    inputs.len() - 1
}

impl Claims {
    fn new(book: &Book, strip: Strip, gaussians: &mut Gaussians<'_>, inputs: &mut Vec<Input>) -> Self {
        let (part, centre) = (&book.netted.parts[strip.part], strip.state.deflator());
        let residual = strip.residual.map(|it| add(inputs, Input { variable: vec![(it.integral, 1.0)], centre }));
        let gate = part.right.zip(book.gates[strip.part]).map(|(right, exercise)| {
            let state = gaussians.state(part.slot, book.netted.time(right.expiry));
            (add(inputs, Input { variable: vec![(state.rate, 1.0)], centre: state.deflator() }), exercise, right.sign)
        });
        let by_series = vec![Sum::default(); strip.coefficients.len()];
        let (factors, levels) = ([0.0; LANES], [0.0; LANES]);
        Self { strip, slot: part.slot, residual, gate, factors, levels, by_series, by_normals: Vec::new() }
    }

    #[inline(always)]
    fn add_values(&mut self, inputs: &[Block], rates: &Block, prices: &Block, values: &mut Block) {
        let mut own = evaluate(&self.strip.coefficients, *rates);
        if let Some((input, residual)) = self.residual.zip(self.strip.residual) {
            let (drawn, loading, deviation) = (&inputs[input], residual.loading, residual.deviation);
            let bend = if deviation > 0.0 { 0.5 * residual.skew / deviation } else { 0.0 };
            self.levels = exp(lanes(|lane| loading * (rates[lane] - 0.5 * loading)));
            // The shifted lognormal, to second order in its skew.
            own = lanes(|lane| {
                own[lane]
                    + self.levels[lane] * (drawn[lane] + bend * (drawn[lane] * drawn[lane] - deviation * deviation))
            });
        }
        self.factors = *prices;
        if let Some((input, Exercise { boundary, side }, sign)) = self.gate {
            self.factors =
                lanes(|lane| if side * (inputs[input][lane] - boundary) > 0.0 { sign * prices[lane] } else { 0.0 });
        }
        *values = lanes(|lane| values[lane] + self.factors[lane] * own[lane]);
    }

    #[inline(always)]
    fn weigh(&mut self, weights: &Block, rates: &Block, normals: &[Block]) {
        let weights: Block = lanes(|lane| weights[lane] * self.factors[lane]);
        add_hermite(&mut self.by_series, &weights, rates);
        if self.residual.is_some() {
            self.by_normals.resize(normals.len() + 1, Sum::default());
            let weights: Block = lanes(|lane| weights[lane] * self.levels[lane]);
            for (sum, normal) in self.by_normals.iter_mut().zip(normals) {
                sum.add_products(&weights, normal);
            }
            self.by_normals[normals.len()].add_products(&weights, &[1.0; LANES]);
        }
    }
}
