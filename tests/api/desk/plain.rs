//! Netting sets against a plain simulation that shares no code with the service.
//!
//! It takes daily Euler steps under the dollar's risk-neutral measure, with every drift written out, and values each cash
//! flow by its own bond prices. `PLAIN_PATHS` gives it more paths, for a closer look.

use jiff::civil::Date;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde_json::json;

use super::*;
use crate::support::ok;

const DAY: f64 = 1.0 / 365.0;
/// For dollars and euros. Each curve is flat, and the volatilities are large so that any slip in a drift shows.
const RATES: [f64; 2] = [0.05, 0.02];
const REVERSIONS: [f64; 2] = [0.3, 0.1];
const VOLATILITIES: [f64; 2] = [0.04, 0.03];
const EURIBOR: f64 = 0.026;
const FX_VOLATILITY: f64 = 0.15;
/// Rows of the Cholesky factor of the correlations of the dollar rate, the euro rate and the euro's price.
const MIXING: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.6, 0.8, 0.0], [-0.36, 0.48, 0.8]];
const HAZARDS: [f64; 2] = [0.2, 0.1];
const BATCH: usize = 500;

fn flat_market() -> Value {
    let curve = |index: &str, rate: f64| json!({"type": "discount_factors", "index": index, "dates": ["2027-12-21"], "values": [(-rate).exp()]});
    let model = |slot: usize| json!({"currency": (["USD", "EUR"][slot]), "mean_reversion": REVERSIONS[slot], "volatility": VOLATILITIES[slot]});
    let between = |names: [&str; 2], a: usize, b: usize| json!({"between": names, "value": correlation(a, b)});
    json!({
        "as_of": TODAY,
        "curves": [curve("USD-SOFR", RATES[0]), curve("EUR-ESTR", RATES[1]), curve("EUR-EURIBOR-6M", EURIBOR)],
        "models": [model(0), model(1)],
        // So that a euro for delivery today costs a dollar.
        "fx": [{"pair": "EURUSD", "spot": (2.0 * DAY * (RATES[0] - RATES[1])).exp(), "volatility": FX_VOLATILITY}],
        "correlations": [between(["USD", "EUR"], 0, 1), between(["USD", "EURUSD"], 0, 2), between(["EUR", "EURUSD"], 1, 2)],
    })
}

fn correlation(first: usize, second: usize) -> f64 {
    (0..3).map(|at| MIXING[first][at] * MIXING[second][at]).sum()
}

/// A cash flow as `trades/value` lists it. Dollar coupons float overnight, and euro ones on Euribor.
struct Flow {
    slot: usize,
    payment: usize,
    notional: f64,
    /// The amount, unless it floats over a period.
    amount: f64,
    period: Option<(usize, usize)>,
    /// The day on which the swaption that it belongs to expires.
    expiry: Option<usize>,
}

fn flows(trades: &Value) -> Vec<Flow> {
    let day = |date: &Value| {
        (date.as_str().unwrap().parse::<Date>().unwrap() - TODAY.parse::<Date>().unwrap()).get_days() as usize
    };
    let reply = ok(VALUE, &json!({"market": flat_market(), "currency": "USD", "trades": trades, "cash_flows": true}));
    let flow = |row: &Value| Flow {
        slot: usize::from(row["currency"] == "EUR"),
        payment: day(&row["payment"]),
        notional: number(row, "/notional"),
        amount: number(row, "/amount"),
        period: (row["leg"] == "floating").then(|| (day(&row["start"]), day(&row["end"]))),
        expiry: trades[row["position"].as_u64().unwrap() as usize].get("expiry").map(day),
    };
    reply["cash_flows"].as_array().unwrap().iter().map(flow).collect()
}

/// For each day: each short rate less its forward, that excess integrated, and the euro's price.
struct Path(Vec<([f64; 2], [f64; 2], f64)>);

fn variance(slot: usize, day: usize) -> f64 {
    VOLATILITIES[slot].powi(2) * -(-2.0 * REVERSIONS[slot] * day as f64 * DAY).exp_m1() / (2.0 * REVERSIONS[slot])
}

/// A bond's price on a `day` at an `excess` rate.
fn bond(slot: usize, day: usize, excess: f64, maturity: usize) -> f64 {
    let years = (maturity - day) as f64 * DAY;
    let duration = -(-REVERSIONS[slot] * years).exp_m1() / REVERSIONS[slot];
    (-RATES[slot] * years - duration * excess - 0.5 * duration * duration * variance(slot, day)).exp()
}

impl Path {
    fn new(days: usize, draw: &mut impl FnMut() -> f64) -> Self {
        let mut states = vec![([0.0; 2], [0.0; 2], 1.0)];
        for day in 0..days {
            let (normals, (excesses, integrals, price)) = ([draw(), draw(), draw()], states[day]);
            let shocks = MIXING.map(|row| DAY.sqrt() * (0..3).map(|at| row[at] * normals[at]).sum::<f64>());
            let quantos = [0.0, correlation(1, 2) * VOLATILITIES[1] * FX_VOLATILITY];
            let drift = |slot: usize| variance(slot, day) - REVERSIONS[slot] * excesses[slot] - quantos[slot];
            let next = [0, 1].map(|slot| excesses[slot] + drift(slot) * DAY + VOLATILITIES[slot] * shocks[slot]);
            let steps = [0, 1].map(|slot| 0.5 * (excesses[slot] + next[slot]) * DAY);
            let growth = (RATES[0] - RATES[1] - 0.5 * FX_VOLATILITY.powi(2)) * DAY + steps[0] - steps[1]
                + FX_VOLATILITY * shocks[2];
            states.push((next, [0, 1].map(|slot| integrals[slot] + steps[slot]), price * growth.exp()));
        }
        Self(states)
    }

    fn savings(&self, day: usize) -> f64 {
        (RATES[0] * day as f64 * DAY + self.0[day].1[0]).exp()
    }

    /// In the flow's own currency, on a `day` with an `excess` rate. Once it is due, its amount.
    fn value(&self, flow: &Flow, day: usize, excess: f64) -> f64 {
        let price = |maturity: usize| bond(flow.slot, day, excess, maturity.max(day));
        let amount = flow.period.map_or(flow.amount, |(start, end)| {
            // The tests' Euribor periods start on a Wednesday or later in the week.
            let (fixing, basis) = (start - 2, ((EURIBOR - RATES[1]) * (end - start) as f64 * DAY).exp());
            let growth = match flow.slot {
                0 if day > start => self.savings(day.min(end)) / self.savings(start) / price(end),
                0 => price(start) / price(end),
                _ if day > fixing => {
                    basis * bond(1, fixing, self.0[fixing].0[1], start) / bond(1, fixing, self.0[fixing].0[1], end)
                }
                _ => basis * price(start) / price(end),
            };
            flow.notional * (growth - 1.0)
        });
        amount * price(flow.payment)
    }

    /// In dollars, of the flows that are paid after `since`. A swaption is on a dollar swap, and is physical.
    fn worth(&self, flows: &[Flow], day: usize, since: usize) -> f64 {
        let (excesses, _, price) = self.0[day];
        let underlying = |day: usize, excess: f64, since: usize| -> f64 {
            flows
                .iter()
                .filter(|flow| flow.expiry.is_some() && flow.payment > since)
                .map(|flow| self.value(flow, day, excess))
                .sum()
        };
        let swaption = match flows.iter().find_map(|flow| flow.expiry) {
            Some(expiry) if day < expiry => {
                // Under the expiry's forward measure, by the midpoint rule.
                let decay = (-REVERSIONS[0] * (expiry - day) as f64 * DAY).exp();
                let mean = decay * (excesses[0] + (1.0 - decay) / REVERSIONS[0] * variance(0, day));
                let nodes = (0..24).map(|node| (f64::from(node) - 11.5) / 3.0);
                let payoff = |z: f64| {
                    (-0.5 * z * z).exp() * underlying(expiry, mean + z * variance(0, expiry - day).sqrt(), 0).max(0.0)
                };
                bond(0, day, excesses[0], expiry) * nodes.map(payoff).sum::<f64>()
                    / (3.0 * std::f64::consts::TAU.sqrt())
            }
            Some(expiry) if underlying(expiry, self.0[expiry].0[0], 0) > 0.0 => underlying(day, excesses[0], since),
            _ => 0.0,
        };
        let certain = flows.iter().filter(|flow| flow.expiry.is_none() && flow.payment > since);
        swaption + certain.map(|flow| [1.0, price][flow.slot] * self.value(flow, day, excesses[flow.slot])).sum::<f64>()
    }
}

struct Case {
    trades: Value,
    /// The threshold, the margin period in days, and whether payments are withheld.
    collateral: Option<(f64, usize, bool)>,
    wrong_way: f64,
}

impl Case {
    /// The CVA and the DVA on one batch of paths.
    fn batch(&self, flows: &[Flow], seed: u64) -> [f64; 2] {
        let margin = self.collateral.map_or(0, |terms| terms.1);
        let (days, mut stream) = (
            flows.iter().map(|flow| flow.payment).max().unwrap() + margin,
            rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed),
        );
        let paths: Vec<Path> = (0..BATCH).map(|_| Path::new(days, &mut || stream.sample(StandardNormal))).collect();
        let values: Vec<Vec<f64>> =
            paths.iter().map(|path| (0..days).map(|day| path.worth(flows, day, day)).collect()).collect();
        let (mut survivals, mut charges) = (vec![1.0; BATCH], [0.0; 2]);
        for day in 0..days {
            let call = day.saturating_sub(margin);
            let now = |at: usize| {
                if matches!(self.collateral, Some((.., true))) {
                    paths[at].worth(flows, day, call)
                } else {
                    values[at][day]
                }
            };
            let now: Vec<f64> = (0..BATCH).map(now).collect();
            // A day's defaults are shared among the surviving paths in proportion to e^(bV).
            let weights: Vec<f64> = (0..BATCH).map(|at| survivals[at] * (self.wrong_way * now[at]).exp()).collect();
            let scale = survivals.iter().sum::<f64>() * -(-HAZARDS[0] * DAY).exp_m1() / weights.iter().sum::<f64>();
            for at in 0..BATCH {
                let held =
                    self.collateral.map_or(0.0, |(limit, ..)| values[at][call] - values[at][call].clamp(-limit, limit));
                let lost = 0.6 * (-HAZARDS[1] * day as f64 * DAY).exp() * (now[at] - held)
                    / paths[at].savings(day)
                    / BATCH as f64;
                charges[0] += scale * weights[at] * lost.max(0.0);
                charges[1] -= survivals[at] * HAZARDS[1] * DAY * lost.min(0.0);
                survivals[at] -= scale * weights[at];
            }
        }
        charges
    }

    fn check(&self) {
        let batches = std::env::var("PLAIN_PATHS").map_or(12, |paths| paths.parse::<usize>().unwrap() / BATCH);
        let flows = flows(&self.trades);
        let results: Vec<[f64; 2]> = (0..batches as u64).into_par_iter().map(|seed| self.batch(&flows, seed)).collect();
        let collateral = self.collateral.map(|(threshold, days, is_withheld)| {
            json!({"threshold": threshold, "margin_period_days": days, "payments_in_margin_period": if is_withheld { "withheld" } else { "made" }})
        });
        let counterparty = with(&party(HAZARDS[0]), json!({"wrong_way": {"sensitivity": self.wrong_way}}));
        let method = json!({"type": "auto", "tolerance": 0.02 / (batches as f64).sqrt()});
        let terms = json!({"market": flat_market(), "counterparty": counterparty, "own": party(HAZARDS[1]), "collateral": collateral, "method": method});
        let reply = ok(PRICE, &set(self.trades.clone(), terms));
        for (side, field) in ["/cva", "/dva"].into_iter().enumerate() {
            let mean = results.iter().map(|it| it[side]).sum::<f64>() / batches as f64;
            let std_error = (results.iter().map(|it| (it[side] - mean).powi(2)).sum::<f64>()
                / (batches * (batches - 1)) as f64)
                .sqrt();
            let (ours, error) = (number(&reply, field), number(&reply, "/abs_error"));
            println!("{field}: {ours:.1} ± {error:.1} and plainly {mean:.1} ± {:.1}", 2.0 * std_error);
            // Reading exposure at the start of each day leaves out about half a day of it.
            assert!(
                (ours - mean).abs() < 4.5 * std_error + error + 0.002 * mean && std_error < 0.03 * mean,
                "{field}: {ours} and {mean}"
            );
        }
    }
}

fn two_currencies() -> Value {
    let euribor =
        with(&swap("EUR-EURIBOR-6M", "receiver", 0.03, "1Y"), json!({"start": "2027-01-07", "notional": 2e7}));
    json!([
        with(&swap("USD-SOFR", "payer", 0.045, "1Y"), json!({"floating_frequency": "6M"})),
        euribor,
        forward(1.02, "2027-09-15")
    ])
}

#[test]
fn running_coupons_in_two_currencies() {
    Case { trades: two_currencies(), collateral: None, wrong_way: 0.0 }.check();
}

#[test]
fn wrong_way_risk() {
    Case { trades: two_currencies(), collateral: None, wrong_way: 3e-6 }.check();
}

#[test]
fn wrong_way_risk_with_collateral_and_its_spikes() {
    Case { trades: two_currencies(), collateral: Some((2e4, 20, false)), wrong_way: 3e-6 }.check();
}

#[test]
fn an_exercised_swaption_and_withheld_payments() {
    let underlying = with(&swap("USD-SOFR", "payer", 0.05, "1Y"), json!({"notional": 2e7}));
    let trades = json!([swaption("2027-02-01", &underlying, "physical"), forward(1.0, "2027-06-15")]);
    Case { trades, collateral: Some((5e4, 30, true)), wrong_way: 0.0 }.check();
}
