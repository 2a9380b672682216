//! Answers found without the service.

use serde_json::Value;

use crate::support::number;

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

/// Black's undiscounted call.
pub fn black(forward: f64, strike: f64, deviation: f64) -> f64 {
    let upper = (forward / strike).ln() / deviation + 0.5 * deviation;
    forward * normal_cdf(upper) - strike * normal_cdf(upper - deviation)
}

/// Simpson's rule on [0, 1].
pub fn simpson(f: impl Fn(f64) -> f64) -> f64 {
    let panel =
        |index| [(0.0, 1.0), (0.5, 4.0), (1.0, 1.0)].map(|(at, weight)| weight * f((f64::from(index) + at) / 2000.0));
    (0..2000).flat_map(panel).sum::<f64>() / 12_000.0
}

/// The rate at `time` of a constant or piecewise intensity, a flat rate or a zero curve.
fn rate_at(rates: &Value, time: f64) -> f64 {
    let Some(times) = rates["times"].as_array() else {
        return rates.as_f64().or(rates["rate"].as_f64()).unwrap_or(0.0);
    };
    let times: Vec<f64> = times.iter().filter_map(Value::as_f64).collect();
    let piece = times.partition_point(|&end| end < time).min(times.len() - 1);
    let accrued = |index: usize| times[index] * number(rates, &format!("/zero_rates/{index}"));
    match (rates["rates"][piece].as_f64(), piece) {
        (Some(rate), _) => rate,
        (None, 0) => accrued(0) / times[0],
        (None, _) => (accrued(piece) - accrued(piece - 1)) / (times[piece] - times[piece - 1]),
    }
}

/// The value of `payoff` under a one-asset request's market and credit, by explicit steps on a binomial tree.
///
/// Its error is first order in the time step.
pub fn binomial(request: &Value, payoff: impl Fn(f64) -> f64) -> f64 {
    const STEPS: usize = 2000;
    let field = |pointer: &str, default| request.pointer(pointer).and_then(Value::as_f64).unwrap_or(default);
    let (step, spot) = (number(request, "/trade/maturity") / STEPS as f64, number(request, "/market/assets/0/spot"));
    let jump = number(request, "/market/assets/0/volatility") * step.sqrt();
    let growth = |steps: usize, ups: usize| (2.0 * ups as f64 - steps as f64) * jump;
    let (elasticity, cap) =
        (field("/counterparty/wrong_way/elasticity", 0.0), field("/counterparty/wrong_way/max_intensity", 1e9));
    let (loss, own_loss) = (1.0 - field("/counterparty/recovery", 1.0), 1.0 - field("/own/recovery", 1.0));
    let (funding, dividends) = (field("/funding_spread", 0.0), field("/market/assets/0/dividend_yield", 0.0));
    let is_risky = request["close_out"] == "risky";
    let mut nodes: Vec<[f64; 2]> = (0..=STEPS).map(|ups| [payoff(spot * growth(STEPS, ups).exp()); 2]).collect();
    for steps in (0..STEPS).rev() {
        let rates = [&request["market"]["rate"], &request["counterparty"]["intensity"], &request["own"]["intensity"]];
        let [rate, hazard, own] = rates.map(|rates| rate_at(rates, (steps as f64 + 0.5) * step));
        let up = (((rate - dividends) * step).exp() - (-jump).exp()) / (2.0 * jump.sinh());
        let discount = (-rate * step).exp();
        for ups in 0..=steps {
            let [value, risk_free] =
                [0, 1].map(|it| discount * (up * nodes[ups + 1][it] + (1.0 - up) * nodes[ups][it]));
            let hazard = (hazard * (-elasticity * growth(steps, ups)).exp()).min(cap);
            let settled = if is_risky { value } else { risk_free };
            let cost = (loss * hazard + funding) * settled.max(0.0) + own_loss * own * settled.min(0.0);
            nodes[ups] = [value - step * ((hazard + own) * (value - settled) + cost), risk_free];
        }
    }
    nodes[0][0]
}
