//! The credit inputs that the survival and CVA routes share.
//!
//! Each `build` reports faults relative to its own object: follow it with `.within("its.field")`.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculations::market::names::{CurrencyCode, parse_each};
use crate::api::calculations::market::wire::{QuoteVisitor, visit_each};
use crate::bank::dates::Tenor;
use crate::bank::market::credit::{Cir, Intensity, JumpOu, Party, Process, Quotes, StandardPrices, StandardQuotes};
use crate::bank::market::rates::Currency;
use crate::bank::market::{Curve, DatedMarket};
use crate::error::{Error, Result, Warning, Within};

/// The rate at which a name defaults.
#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(in crate::api::calculations) enum CreditIntensity {
    /// The same at all times.
    Constant {
        /// Defaults a year.
        #[schema(minimum = 0)]
        rate: f64,
    },
    /// Constant between dates.
    Piecewise {
        /// The end of each piece, in years, rising. The last piece runs on.
        #[schema(min_items = 1, max_items = 2000)]
        times: Vec<f64>,
        /// Defaults a year on each piece.
        #[schema(min_items = 1, max_items = 2000)]
        rates: Vec<f64>,
    },
    /// Bootstrapped from credit default swaps with quarterly premiums in arrears, and accrual and protection paid
    /// at default. Constant between tenors.
    Cds {
        /// The length of each contract, in years, in any order.
        #[schema(min_items = 1, max_items = 200)]
        tenors: Vec<f64>,
        /// The par spread of each contract, as a decimal a year: 0.01 is 100 basis points.
        #[schema(min_items = 1, max_items = 200)]
        spreads: Vec<f64>,
        /// The share of the notional that the quotes assume is recovered.
        #[schema(minimum = 0, exclusive_maximum = 1)]
        recovery: f64,
        /// The flat interest rate, continuously compounded, a year.
        #[schema(minimum = -1, maximum = 1)]
        rate: f64,
    },
    /// Bootstrapped from standard contracts by the ISDA standard model, on a route that has a `market`. Constant between
    /// maturities. Give `par_spreads`, or `coupon` with `upfronts` or `quoted_spreads`.
    StandardCds {
        /// Of the contracts. Its overnight curve discounts them.
        currency: CurrencyCode,
        /// Whole quarters, such as `5Y`, in any order; at most 40. Maturities roll on 20 March and 20 September.
        tenors: Vec<String>,
        /// The share of the notional that the quotes assume is recovered, from 0 to below 1.
        recovery: f64,
        /// The coupon at which each contract has no upfront, as a decimal a year: 0.01 is 100 basis points.
        par_spreads: Option<Vec<f64>>,
        /// The contracts' running coupon, as a decimal a year.
        coupon: Option<f64>,
        /// What the buyer pays for each, clean, as a share of the notional.
        upfronts: Option<Vec<f64>>,
        /// The par spread of the flat hazard that gives each one's upfront, as a decimal a year.
        quoted_spreads: Option<Vec<f64>>,
    },
    /// Decays between exponential upward jumps, which arrive `shape` × `mean_reversion` times a year.
    GammaOu {
        /// The intensity now, in defaults a year.
        #[schema(minimum = 0)]
        initial: f64,
        /// The rate of decay, a year.
        #[schema(minimum = 0)]
        mean_reversion: f64,
        /// The shape of the intensity's long-run gamma law; a pure number.
        #[schema(minimum = 0)]
        shape: f64,
        /// The rate of that law, in years: one over the mean jump.
        #[schema(exclusive_minimum = 0)]
        rate: f64,
    },
    /// Decays between upward jumps of all sizes, so that its long-run law is inverse Gaussian.
    InverseGaussianOu {
        /// The intensity now, in defaults a year.
        #[schema(minimum = 0)]
        initial: f64,
        /// The rate of decay, a year.
        #[schema(minimum = 0)]
        mean_reversion: f64,
        /// The long-run mean, in defaults a year.
        #[schema(exclusive_minimum = 0)]
        mean: f64,
        /// The shape of the long-run law, in defaults a year. The variance is mean³/shape.
        #[schema(exclusive_minimum = 0)]
        shape: f64,
    },
    /// The square-root diffusion dλ = mean_reversion·(mean − λ)dt + volatility·√λ dW. It may touch 0.
    Cir {
        /// The intensity now, in defaults a year.
        #[schema(minimum = 0)]
        initial: f64,
        /// The level that it reverts to, in defaults a year.
        #[schema(minimum = 0)]
        mean: f64,
        /// The rate of reversion, a year.
        #[schema(minimum = 0)]
        mean_reversion: f64,
        /// What multiplies √λ dW, a year.
        #[schema(minimum = 0, maximum = 100)]
        volatility: f64,
        /// Of W with the underlying, on cva/price and cva/break-even. Below 0, default grows likelier as it falls.
        #[serde(default)]
        #[schema(minimum = -1, maximum = 1, default = 0)]
        correlation: f64,
    },
}

impl CreditIntensity {
    /// With the request's `market`, if it has one, on a route that holds the intensity independent of all else.
    pub fn build_in(&self, market: Option<&DatedMarket>) -> Result<Intensity> {
        let intensity = self.build_correlated(market)?;
        if matches!(*self, Self::Cir { correlation, .. } if correlation != 0.0) {
            let detail =
                "only cva/price and cva/break-even have an underlying to correlate an intensity with; leave it out";
            return Err(Error::unsupported("correlation", detail));
        }
        Ok(intensity)
    }

    /// On a route that follows a `correlation` with the underlying, or whose answer does not depend on one.
    pub fn build_correlated(&self, market: Option<&DatedMarket>) -> Result<Intensity> {
        match *self {
            Self::StandardCds { currency, ref tenors, recovery, .. } => {
                let detail = "`standard_cds` needs a dated `market`, which credit/survival and cva/portfolio/* take; \
                              without one, use `cds`";
                let market = market.ok_or_else(|| Error::invalid("type", detail))?;
                let curve = market.needed_curve(Currency::from(currency).overnight()).within("currency")?;
                let tenors = &parse_each("tenors", tenors, Tenor::parse)?;
                StandardQuotes { tenors, prices: self.standard_prices()?, recovery }.bootstrap(market.as_of, curve)
            }
            Self::Constant { rate } => Intensity::constant(rate),
            Self::Piecewise { ref times, ref rates } => Intensity::piecewise(times, rates),
            Self::Cds { ref tenors, ref spreads, recovery, rate } => {
                Quotes { tenors, spreads, recovery, rate }.bootstrap()
            }
            Self::GammaOu { initial, mean_reversion, shape, rate } => {
                JumpOu::gamma(initial, mean_reversion, shape, rate).map(Process::Jumps).map(Intensity::following)
            }
            Self::InverseGaussianOu { initial, mean_reversion, mean, shape } => {
                JumpOu::inverse_gaussian(initial, mean_reversion, mean, shape)
                    .map(Process::Jumps)
                    .map(Intensity::following)
            }
            Self::Cir { initial, mean, mean_reversion, volatility, correlation } => {
                Cir::new(initial, mean, mean_reversion, volatility, correlation)
                    .map(Process::Cir)
                    .map(Intensity::following)
            }
        }
    }

    fn standard_prices(&self) -> Result<StandardPrices<'_>> {
        let forms = "give `par_spreads` alone, or `coupon` with either `upfronts` or `quoted_spreads`";
        let Self::StandardCds { par_spreads, coupon, upfronts, quoted_spreads, .. } = self else {
            return Err(Error::invalid("type", "must be `standard_cds`"));
        };
        match (par_spreads, *coupon, upfronts, quoted_spreads) {
            (Some(values), None, None, None) => Ok(StandardPrices::ParSpreads(values)),
            (None, Some(coupon), Some(values), None) => Ok(StandardPrices::Upfronts { coupon, values }),
            (None, Some(coupon), None, Some(values)) => Ok(StandardPrices::QuotedSpreads { coupon, values }),
            (Some(_), Some(_), None, None) | (None, None, Some(_), None) | (None, None, None, Some(_)) => {
                Err(Error::invalid("coupon", forms))
            }
            _ => Err(Error::invalid("par_spreads", forms)),
        }
    }

    pub fn warning(&self) -> Option<Warning> {
        self.standard_prices().ok()?.warning()
    }

    /// `party` is the request's field that it is the intensity of.
    pub fn visit_quotes(&mut self, party: &str, visit: &mut QuoteVisitor<'_>) {
        let mut each =
            |field: &str, quotes: &mut [f64]| visit_each(format_args!("/{party}/intensity/{field}"), quotes, visit);
        match self {
            Self::Constant { rate } => visit(format_args!("/{party}/intensity/rate"), rate),
            Self::GammaOu { initial, .. } | Self::InverseGaussianOu { initial, .. } | Self::Cir { initial, .. } => {
                visit(format_args!("/{party}/intensity/initial"), initial)
            }
            Self::Piecewise { rates, .. } => each("rates", rates),
            Self::Cds { spreads, .. } => each("spreads", spreads),
            Self::StandardCds { par_spreads, upfronts, quoted_spreads, .. } => {
                for (field, quotes) in
                    [("par_spreads", par_spreads), ("upfronts", upfronts), ("quoted_spreads", quoted_spreads)]
                {
                    each(field, quotes.as_deref_mut().unwrap_or_default());
                }
            }
        }
    }
}

/// A name that can default.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct CreditParty {
    /// The rate at which it defaults.
    intensity: CreditIntensity,
    /// The share of what it owes that is paid at default, from 0 to 1.
    #[schema(minimum = 0, maximum = 1)]
    recovery: f64,
}

impl CreditParty {
    pub fn build(&self) -> Result<Party> {
        self.build_in(None)
    }

    pub fn build_in(&self, market: Option<&DatedMarket>) -> Result<Party> {
        Party::new(self.intensity.build_in(market).within("intensity")?, self.recovery)
    }

    /// For a trade with an underlying.
    pub fn build_correlated(&self) -> Result<Party> {
        Party::new(self.intensity.build_correlated(None).within("intensity")?, self.recovery)
    }

    pub fn warning(&self) -> Option<Warning> {
        self.intensity.warning()
    }

    pub fn visit_quotes(&mut self, party: &str, visit: &mut QuoteVisitor<'_>) {
        self.intensity.visit_quotes(party, visit);
    }
}

/// Today's zero curve. Discount factors are log-linear from 1 at time 0, and the last forward rate runs on.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct ZeroCurve {
    /// Dates in years, rising from above 0.
    #[schema(min_items = 1, max_items = 2000)]
    times: Vec<f64>,
    /// The zero rate to each date, continuously compounded, a year.
    #[schema(min_items = 1, max_items = 2000)]
    zero_rates: Vec<f64>,
}

impl ZeroCurve {
    pub fn build(&self) -> Result<Curve> {
        Curve::from_zero_rates(&self.times, &self.zero_rates)
    }
}
