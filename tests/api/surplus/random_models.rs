//! Draws models at random and checks that stated errors cover true ones.
//!
//! This is the quick part of the study that `benches/run study_coverage` makes in full.

use std::sync::LazyLock;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::support::{json_request, read, send_to, service, with};

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn pick(&mut self, count: u32) -> u32 {
        self.0.random_range(0..count)
    }

    /// Even in the logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low.ln()..high.ln()).exp()
    }

    fn size(&mut self, can_nest: bool) -> Value {
        let scale = self.between(0.4, 2.5);
        match self.pick(if can_nest { 12 } else { 9 }) {
            0 => exponential(scale),
            1 => gamma(self.between(0.1, 4.0), 1.0 / scale),
            2 => [2.0, 3.0, 10.0, 50.0].map(|shape| gamma(shape, shape / scale))[self.pick(4) as usize].clone(),
            3 => json!({"type": "lognormal", "meanlog": scale.ln(), "sdlog": self.between(0.1, 1.8)}),
            4 => json!({"type": "weibull", "shape": self.between(0.4, 5.0), "scale": scale}),
            5 => pareto(1.0 + self.between(0.1, 8.0), scale),
            6 => json!({"type": "phase_type", "initial": [0.6, 0.4], "generator": [[-scale, 0.5 * scale], [0.3, -2]]}),
            7 => json!({"type": "uniform", "min": 0.3 * f64::from(self.pick(2)), "max": 1.0 + scale}),
            8 => {
                json!({"type": "empirical", "values": (0..4u32.pow(self.pick(4))).map(|_| (self.between(1.0, 40.0)).round() / 10.0).collect::<Vec<_>>()})
            }
            9 => json!({"type": "mixture", "weights": [0.9, 0.1], "components": [self.size(false), self.size(false)]}),
            10 => json!({"type": "shifted", "by": 0.5 * scale, "size": self.size(false)}),
            _ => json!({"type": "capped", "limit": 2.0 * scale, "size": self.size(false)}),
        }
    }

    fn loss(&mut self) -> Value {
        match self.pick(10) {
            0 => json!({"type": "gamma_process", "shape": self.between(0.3, 3.0), "rate": self.between(0.5, 3.0)}),
            1 => {
                json!({"type": "inverse_gaussian_process", "mean": self.between(0.5, 2.0), "shape": self.between(0.3, 4.0)})
            }
            _ => poisson(self.between(0.3, 4.0), self.size(true)),
        }
    }

    fn model(&mut self) -> Value {
        let loading = if self.pick(6) == 0 { -self.between(0.05, 1.5) } else { self.between(0.02, 2.0) };
        if self.pick(10) == 0 {
            return json!({"loading": loading.abs(), "losses": [renewal(gamma(f64::from(2 + self.pick(3)), 3.0), self.size(true))]});
        }
        let losses: Vec<Value> = (0..1 + self.pick(4) / 3).map(|_| self.loss()).collect();
        let volatility = [0.0, 0.0, self.between(0.1, 2.0), self.between(1e-4, 0.5)][self.pick(4) as usize];
        let gains = json!({"rate": if self.pick(5) == 0 { self.between(0.1, 2.0) } else { 0.0 }, "mean": self.between(0.2, 2.0)});
        json!({"loading": loading, "losses": losses, "volatility": volatility, "gains": gains})
    }
}

/// The rows, unless the question is infinite or the method does not serve it.
fn by(method: Value, request: &Value) -> Option<Vec<Stated>> {
    // A low limit on work keeps the engines from chasing a tolerance that a kink puts out of reach.
    static SERVICE: LazyLock<axum::Router> =
        LazyLock::new(|| service(&["--max-work", "1e9", "--deadline-ms", "600000"]));
    let (status, reply) = read(&send_to(&SERVICE, json_request(VALUE, &with(request, json!({"method": method})))));
    assert!(
        status == 200 || ["no_solution", "unsupported", "limit_exceeded"].contains(&reply["code"].as_str().unwrap()),
        "{request} gave {reply}"
    );
    (status == 200).then(|| column(&reply, "value"))
}

/// For each row, the miss of the default answer from the best of the tighter ones, over their stated errors.
fn misses(request: &Value) -> Vec<f64> {
    let tight: Vec<Vec<Stated>> = [("roots", 1e-10), ("laplace", 1e-10), ("renewal", 1e-8)]
        .into_iter()
        .filter_map(|(engine, tolerance)| by(json!({"type": engine, "tolerance": tolerance}), request))
        .collect();
    let mut misses = Vec::new();
    for rows in ["auto", "laplace", "renewal"].into_iter().filter_map(|engine| by(json!({"type": engine}), request)) {
        for (index, row) in rows.into_iter().enumerate() {
            let references = tight.iter().map(|rows| rows[index]);
            references.clone().for_each(|reference| row.doubled().assert_agrees(reference.doubled()));
            // Only a reference that is far better than the row shows the row's true error.
            let best =
                references.min_by(|a, b| a.error.total_cmp(&b.error)).filter(|best| best.error < 0.1 * row.error);
            misses.extend(best.map(|best| (row.value - best.value).abs() / row.error));
        }
    }
    misses
}

#[test]
fn engines_and_simulation_agree_within_their_errors() {
    let (mut all, mut simulated, mut outside) = (Vec::new(), 0, 0);
    for seed in 0..20 {
        let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(seed));
        let capitals = [0.0, dice.between(0.02, 0.9), dice.between(1.0, 6.0), dice.between(6.0, 100.0)];
        let penalty =
            if dice.pick(2) == 0 { penalties()[0].clone() } else { penalties()[dice.pick(11) as usize].clone() };
        let discount = f64::from(dice.pick(2)) * dice.between(0.01, 0.5);
        let request = json!({"model": dice.model(), "capital": capitals, "discount": discount, "penalty": penalty});
        let by_horizon = with(&request, json!({"horizon": dice.between(0.3, 5.0), "capital": &capitals[..3]}));
        all.extend(misses(&request).into_iter().chain(misses(&by_horizon)));

        let Some(exact) = by(json!({"type": "auto"}), &by_horizon) else { continue };
        if penalty["type"] == "one" {
            let forever = values(&request);
            assert!(
                forever.windows(2).all(|pair| pair[1].value <= pair[0].value + pair[0].error + pair[1].error),
                "{request}"
            );
            assert!(
                exact.iter().zip(forever).all(|(soon, ever)| soon.value <= ever.value + soon.error + ever.error),
                "{request}"
            );
        }
        let rows = by(json!({"type": "monte_carlo", "paths": 3000, "seed": seed}), &by_horizon)
            .filter(|_| penalty["type"] != "deficit_power");
        for (row, exact) in rows.into_iter().flatten().zip(exact) {
            assert!(
                (row.value - exact.value).abs() <= 2.55 * row.error + exact.error,
                "{by_horizon}: {row:?}, {exact:?}"
            );
            simulated += 1;
            outside += u32::from((row.value - exact.value).abs() > row.error + exact.error);
        }
    }
    let covered = all.iter().filter(|&&miss| miss <= 1.0).count() as f64 / all.len() as f64;
    let worst = all.iter().copied().fold(0.0, f64::max);
    assert!(covered >= 0.99 && worst <= 3.0, "{covered} of {} covered, and the worst miss was {worst}", all.len());
    // A model's three capitals miss together. Six misses in twenty at 5% come once in 3,000 seeds.
    assert!(f64::from(outside) <= 0.3 * f64::from(simulated), "{outside} of {simulated} outside their interval");
}
