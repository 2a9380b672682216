//! `POST /v1/cva/portfolio/sensitivities`.

use std::collections::HashMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::setting::fields::*;
use super::setting::{method_used, request};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::trades::blotter::BlotterSummary;
use crate::api::wire::MethodUsed;
use crate::error::Warning;
use crate::numerics::Estimate;
use crate::range::check_length;

const MOST_POINTERS: usize = 2000;

request! {
    /// A netting set whose adjustment is to be differentiated by its market's quotes.
    SensitivitiesRequest {
        /// The JSON pointers of the quotes, such as `/market/curves/0/rates/3`; at most 2,000. Unless given: every quoted
        /// rate, discount factor, volatility, spot, forward, spread and hazard of `market`, `counterparty` and `own`.
        pointers: Option<Vec<String>>,
    }
}

/// How the set's adjustment and its risk-free value move with each quote, through the calibration.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct SensitivitiesReply {
    /// `cva` − `dva` + `fva`, in money.
    adjustment: f64,
    /// Its absolute error, in money.
    abs_error: f64,
    /// Of the money.
    currency: &'static str,
    /// One row for each quote.
    points: Vec<Sensitivity>,
    /// How an uploaded blotter was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    blotter: Option<BlotterSummary>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// The derivatives by one quote. They are for a whole unit of it, so a basis point has a ten-thousandth of the effect.
#[derive(Debug, Serialize, ToSchema)]
struct Sensitivity {
    /// The row's place, counted from 0.
    position: usize,
    /// Where the quote stands in the request.
    pointer: String,
    /// Its value, in its own unit.
    quote: f64,
    /// Of the adjustment, in money for each unit of the quote.
    adjustment: f64,
    /// The absolute error of that, in the same unit; if simulated, the half-width of a 95% interval.
    abs_error: f64,
    /// Of the risk-free value, in money for each unit of the quote.
    risk_free_value: f64,
}

impl Calculation for SensitivitiesRequest {
    type Reply = SensitivitiesReply;
    const PATH: &'static str = "/v1/cva/portfolio/sensitivities";
    const SUMMARY: &'static str = "How does a netting set's CVA move with each quote?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-portfolio-sensitivities.json");
    const CHART: Option<Chart> = Some(Chart { x: "position", y: &["adjustment"], group: None, band: None });
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(mut self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let (mut setting, mut list) = self.take_setting(context)?;
        let (built, mut all) = (setting.build(&mut list, context)?, Vec::new());
        setting.visit_quotes(&mut |pointer, quote| all.push((pointer.to_string(), *quote)));
        let places: HashMap<&str, usize> =
            all.iter().enumerate().map(|(place, quote)| (quote.0.as_str(), place)).collect();
        let find = |(at, pointer): (usize, &String)| {
            let detail =
                || format!("`{pointer:.80}` is no quote of this request; leave `pointers` out to see them all");
            places.get(pointer.as_str()).copied().ok_or_else(|| Failure::invalid(format!("/pointers/{at}"), detail()))
        };
        let chosen: Vec<usize> = match &self.pointers {
            Some(pointers) => pointers.iter().enumerate().map(find).collect::<Result<_, _>>()?,
            None => (0..all.len()).collect(),
        };
        check_length("pointers", chosen.len(), 1, MOST_POINTERS)?;
        let rebuild = |row: usize, value: f64| {
            let (mut moved, mut place) = (setting.clone(), 0);
            moved.visit_quotes(&mut |_, quote| {
                *quote = if place == chosen[row] { value } else { *quote };
                place += 1;
            });
            moved.market_and_terms(Some(built.home))
        };
        let quotes: Vec<f64> = chosen.iter().map(|&place| all[place].1).collect();
        let found = built.with_portfolio(|set| set.sensitivities(&quotes, &rebuild, context.budget))?;
        let row =
            |(position, (&place, &(adjustment, risk_free_value))): (usize, (&usize, &(Estimate, f64)))| Sensitivity {
                position,
                pointer: all[place].0.clone(),
                quote: all[place].1,
                adjustment: adjustment.value,
                abs_error: adjustment.error,
                risk_free_value,
            };
        Ok(SensitivitiesReply {
            adjustment: found.adjustment.value,
            abs_error: found.adjustment.error,
            currency: built.home.name(),
            points: chosen.iter().zip(&found.rows).enumerate().map(row).collect(),
            blotter: list.blotter,
            method: method_used(found.ran),
            warnings: list.warnings.into_iter().chain(found.warnings).collect(),
        })
    }
}
