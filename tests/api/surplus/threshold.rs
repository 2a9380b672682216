use super::*;
use crate::support::{assert_close, refused, warns, with};

/// The double exponential jump diffusion of Egami and Yamazaki (2009).
#[derive(Clone, Copy)]
struct DoubleExponential {
    drift: f64,
    volatility: f64,
    rate: f64,
    down_share: f64,
    down_decay: f64,
}

/// The setting of the paper's section 4.4.
const BASE: DoubleExponential =
    DoubleExponential { drift: 1.0, volatility: 1.0, rate: 1.0, down_share: 0.9, down_decay: 0.5 };
const WEIGHT: f64 = 0.05;

impl DoubleExponential {
    fn optimum(self, capital: f64, weight: f64) -> Value {
        let losses = json!([poisson(self.rate * self.down_share, exponential(1.0 / self.down_decay))]);
        let gains = json!({"rate": self.rate * (1.0 - self.down_share), "mean": 2});
        let model = json!({"drift": self.drift, "volatility": self.volatility, "losses": losses, "gains": gains});
        ok(THRESHOLD, &json!({"model": model, "capital": capital, "discount": 0, "weight": weight}))
    }

    fn threshold(self) -> f64 {
        number(&self.optimum(20.0, WEIGHT), "/threshold")
    }

    /// Proposition 3.2, before it is held between 0 and the capital.
    fn closed_form(self, weight: f64) -> f64 {
        let Self { drift, volatility, rate, down_share, down_decay } = self;
        let jumps = |x: f64| down_share * down_decay / (down_decay - x) + (1.0 - down_share) * 0.5 / (0.5 + x) - 1.0;
        let (mut low, mut high) = (down_decay, 1e3);
        for _ in 0..100 {
            let x = 0.5 * (low + high);
            if -drift * x + 0.5 * (volatility * x).powi(2) + rate * jumps(x) < 0.0 { low = x } else { high = x }
        }
        let mean_drift = drift + rate * (2.0 * (1.0 - down_share) - down_share / down_decay);
        -(weight * low / (-mean_drift * down_decay * (low - down_decay))).ln() / down_decay
    }
}

fn stated(reply: &Value) -> Stated {
    Stated { value: number(reply, "/threshold"), error: number(reply, "/abs_error") }
}

#[test]
fn proposition_3_2_holds_at_both_ends_and_between() {
    for (weight, location) in [(1.0, "zero"), (0.1, "interior"), (0.03, "interior"), (1e-4, "capital")] {
        let reply = BASE.optimum(5.0, weight);
        assert_eq!(reply["location"], location);
        stated(&reply).assert_agrees(Stated { value: BASE.closed_form(weight).clamp(0.0, 5.0), error: 1e-13 });
        assert!(stated(&reply).error < 1e-8);
    }
}

/// The threshold rises as the mean drift falls, and falls as the volatility rises.
#[test]
fn the_comparative_statics_of_section_4_4() {
    let higher = [
        DoubleExponential { drift: 0.5, ..BASE },
        DoubleExponential { rate: 1.5, ..BASE },
        DoubleExponential { down_share: 0.95, ..BASE },
        DoubleExponential { down_decay: 0.4, ..BASE },
        DoubleExponential { volatility: 0.5, ..BASE },
    ];
    for changed in higher {
        assert!(changed.threshold() > BASE.threshold());
        assert_close(changed.threshold(), changed.closed_form(WEIGHT), 1e-9);
    }
}

fn models() -> Vec<Value> {
    vec![
        jump_diffusion(),
        loaded(0.2, pareto(3.0, 2.0)),
        loaded(0.3, json!({"type": "empirical", "values": [0.31, 0.9, 2.2]})),
        with(
            &loaded(0.2, json!({"type": "lognormal", "meanlog": 0, "sdlog": 0.7})),
            json!({"gains": {"rate": 0.3, "mean": 1}}),
        ),
        json!({"drift": 1.3, "losses": [{"type": "inverse_gaussian_process", "mean": 1, "shape": 2}]}),
        json!({"drift": 0.4, "losses": [{"type": "stable", "alpha": 1.6, "scale": 0.5}]}),
        json!({"drift": -0.2, "losses": [poisson(1.0, gamma(1.5, 2.0))]}),
    ]
}

#[test]
fn with_one_discount_the_optimum_does_not_depend_on_capital() {
    for model in models() {
        let at = |capital: f64| {
            ok(
                THRESHOLD,
                &json!({"model": model, "capital": capital, "discount": 0.1, "weight": 0.02, "discount_risk": true}),
            )
        };
        let (near, far) = (at(12.0), at(40.0));
        assert_eq!(near["location"], "interior", "{model}");
        stated(&near).assert_agrees(stated(&far));
    }
}

/// The risk is a deficit past the threshold from a capital less by it, and a constant regret is the
/// difference of two discounted ruin probabilities.
#[test]
fn the_curve_matches_gerber_shiu_values_and_the_optimum_is_its_least() {
    for model in models() {
        let reply = ok(
            THRESHOLD,
            &json!({"model": model, "capital": 5, "discount": 0.1, "weight": 0.02, "curve": {"from": 0, "to": 5, "count": 51}}),
        );
        assert!(!warns(&reply, "tolerance_not_met"), "{model}");
        assert!(column(&reply, "objective").iter().all(|row| row.value + row.error >= number(&reply, "/objective")));
        let risk =
            values(&json!({"model": model, "capital": 3.5, "penalty": {"type": "deficit_exceeds", "level": 1.5}}))[0];
        assert_close(number(&reply, "/points/15/risk"), risk.value, 2e-6);
        let discounted = values(&json!({"model": model, "capital": [3.5, 5], "discount": 0.1}));
        assert_close(number(&reply, "/points/15/regret"), 10.0 * (discounted[0].value - discounted[1].value), 5e-6);
        assert_eq!(reply["points"][50]["risk"], 0.0);
    }
}

#[test]
fn a_risk_budget_gives_the_lowest_threshold_within_it() {
    let request = json!({"model": loaded(0.25, exponential(1.0)), "capital": 6, "discount": 0.1});
    let within = |limit: f64| ok(THRESHOLD, &with(&request, json!({"max_risk": limit})));
    // The risk is ruin from 6 − A, times e^(−A).
    stated(&within(0.01)).assert_is((classical(0.25, 6.0) / 0.01).ln() / 0.8);
    assert!(within(0.5)["location"] == "zero" && within(0.5)["objective"].is_null());
    assert!(within(1e-3)["location"] == "capital" && within(1e-3)["risk"] == 0.0);
    refused(THRESHOLD, &request, "invalid_input", "/weight");
    refused(THRESHOLD, &with(&request, json!({"weight": 1, "discount": 0})), "invalid_input", "/discount");
    refused(THRESHOLD, &with(&request, json!({"weight": 1, "curve": [7]})), "invalid_input", "/curve/0");
}
