//! The credit inputs that the survival and CVA routes share.
//!
//! Each `build` reports faults relative to its own object: follow it with `.within("its.field")`.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::bank::market::Curve;
use crate::bank::market::credit::{GammaOu, Intensity, Party, Quotes};
use crate::error::{Result, Within};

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
}

impl CreditIntensity {
    pub fn build(&self) -> Result<Intensity> {
        match *self {
            Self::Constant { rate } => Intensity::constant(rate),
            Self::Piecewise { ref times, ref rates } => Intensity::piecewise(times, rates),
            Self::Cds { ref tenors, ref spreads, recovery, rate } => {
                Quotes { tenors, spreads, recovery, rate }.bootstrap()
            }
            Self::GammaOu { initial, mean_reversion, shape, rate } => {
                GammaOu::new(initial, mean_reversion, shape, rate).map(Intensity::gamma_ou)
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
        Party::new(self.intensity.build().within("intensity")?, self.recovery)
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
