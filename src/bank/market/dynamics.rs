//! The joint motion of several currencies' short rates and prices.
//!
//! Each currency has two Gaussian states, both 0 today and of mean 0 under the home currency's risk-neutral measure:
//!
//! ```text
//! dx = −a·x dt + σ(t) dW        du = η dW′ − x dt
//! ```
//!
//! with η the volatility of its price. A bond's price in the home currency, discounted along the path, is a martingale.
//! So it is today's price times e^(G − Var G/2), with G = u − B(T − t)·x, and no drift needs writing down.

use super::DatedMarket;
use super::models::ShortRate;
use super::rates::Currency;
use crate::error::{Error, Result};
use crate::numerics::quadrature::gauss_legendre;

/// One of the Brownian motions: that of the short rate or the price of the currency in a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::bank) struct Driver {
    pub slot: usize,
    pub is_fx: bool,
}

/// Each currency has a slot, which is its place in these lists.
#[derive(Debug, Clone)]
pub(in crate::bank) struct Dynamics {
    pub currencies: Vec<Currency>,
    pub rates: Vec<ShortRate>,
    pub fx_volatilities: Vec<f64>,
    correlations: Vec<f64>,
}

impl Dynamics {
    /// Errors name fields of the market. The price of `home` is constant.
    pub fn new(market: &DatedMarket, home: Currency, currencies: Vec<Currency>) -> Result<Self> {
        let rate = |&currency: &Currency| {
            let detail = || format!("{currency} needs a model; add one with its mean_reversion and volatility");
            market.model(currency).cloned().ok_or_else(|| Error::invalid("models", detail()))
        };
        let fx_volatility = |&currency: &Currency| match &market.fx[currency as usize] {
            Some(fx) if currency != home => fx.volatility.ok_or_else(|| {
                let detail = format!("an option or an exposure in {currency} needs the volatility of {}", fx.pair);
                Error::invalid(format!("fx[{}].volatility", fx.place), detail)
            }),
            _ => Ok(0.0),
        };
        let drivers = || currencies.iter().flat_map(|&currency| [(currency, false), (currency, true)]);
        Ok(Self {
            rates: currencies.iter().map(rate).collect::<Result<_>>()?,
            fx_volatilities: currencies.iter().map(fx_volatility).collect::<Result<_>>()?,
            correlations: drivers()
                .flat_map(|row| drivers().map(move |column| market.correlation(row, column)))
                .collect(),
            currencies,
        })
    }

    pub fn slot(&self, currency: Currency) -> usize {
        self.currencies.iter().position(|&it| it == currency).unwrap_or(0)
    }

    pub fn correlation(&self, first: Driver, second: Driver) -> f64 {
        let place = |driver: Driver| 2 * driver.slot + usize::from(driver.is_fx);
        self.correlations[place(first) * 2 * self.currencies.len() + place(second)]
    }

    /// The times at which a volatility jumps, in no order.
    pub fn knots(&self) -> impl Iterator<Item = f64> {
        self.rates.iter().flat_map(|rate| rate.knots()).copied()
    }

    /// Visits the nodes and weights of a Gauss rule for covariances over a stretch that holds no knot.
    ///
    /// The integrands are quadratics times e^(2at). The number of nodes is chosen to leave under 1e-6 of them, and
    /// with `is_fine` under 1e-12.
    pub fn rule(&self, from: f64, to: f64, is_fine: bool, mut visit: impl FnMut(f64, f64)) {
        let pace = (to - from) * self.rates.iter().map(|rate| rate.mean_reversion().abs()).fold(0.0, f64::max);
        let nodes =
            2 + [0.003, 0.15, 0.6, 1.2].iter().filter(|&&limit| pace > limit).count() + 3 * usize::from(is_fine);
        let pieces = if pace > 2.0 { (0.5 * pace).ceil() } else { 1.0 };
        let width = (to - from) / pieces;
        for piece in 0..pieces as u32 {
            for &(node, weight) in gauss_legendre(nodes) {
                visit(from + width * (f64::from(piece) + node), width * weight);
            }
        }
    }

    /// The variance from `time` to `expiry` of the logarithm of the forward rate between two slots.
    pub fn forward_variance(&self, slots: [usize; 2], time: f64, expiry: f64) -> f64 {
        let mut edges: Vec<f64> =
            self.knots().filter(|&knot| time < knot && knot < expiry).chain([time, expiry]).collect();
        edges.sort_by(f64::total_cmp);
        let mut variance = 0.0;
        for edge in edges.windows(2) {
            self.rule(edge[0], edge[1], true, |at, weight| {
                let loadings = |slot: usize, sign: f64| {
                    let bond = -self.rates[slot].volatility(at) * self.rates[slot].duration(expiry - at);
                    [(false, bond), (true, self.fx_volatilities[slot])]
                        .map(|(is_fx, it)| (Driver { slot, is_fx }, sign * it))
                };
                let all = [loadings(slots[0], 1.0), loadings(slots[1], -1.0)];
                let all = all.as_flattened();
                let row = |a: &(Driver, f64)| all.iter().map(|b| a.1 * b.1 * self.correlation(a.0, b.0)).sum::<f64>();
                variance += weight * all.iter().map(row).sum::<f64>();
            });
        }
        variance.max(0.0)
    }
}
