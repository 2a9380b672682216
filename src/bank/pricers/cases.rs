//! The trades with one maturity that the pricers' tests share.

use super::equation::{Answer, CloseOut, Credit, Goal, Model, WrongWay};
use super::valuation::{self, Method};
use super::{Branching, Polynomial, Sampling};
use crate::bank::market::Curve;
use crate::bank::market::credit::{Intensity, Party};
use crate::bank::market::models::{Asset, Correlation, HullWhite, Market, Volatility};
use crate::bank::products::{Leg, LegKind, Term, Trade, Underlying, Weights};
use crate::bank::testing::{gamma_ou, party};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simulation::Effort;

/// Tables 4 and 5 of Haramiishi (2014): spread, maturity, and the premium without and with the polynomial.
pub const PUBLISHED: [(f64, f64, f64, f64); 10] = [
    (0.01, 2.0, 0.10751, 0.10746),
    (0.01, 4.0, 0.14872, 0.14863),
    (0.01, 6.0, 0.17895, 0.17884),
    (0.01, 8.0, 0.20348, 0.20338),
    (0.01, 10.0, 0.22437, 0.22428),
    (0.03, 2.0, 0.09760, 0.09745),
    (0.03, 4.0, 0.12905, 0.12874),
    (0.03, 6.0, 0.14964, 0.14921),
    (0.03, 8.0, 0.16464, 0.16409),
    (0.03, 10.0, 0.17609, 0.17540),
];

pub const PDE: Method = Method::Pde { tolerance: 1e-6 };

pub fn sampling(paths: u64, seed: u64) -> Sampling {
    Sampling::new(Effort { paths: Some(paths), tolerance: None, seed }, true).unwrap()
}

pub fn regression(paths: u64) -> Method {
    Method::Regression(sampling(paths, 0))
}

pub fn branching(paths: u64, seed: u64, degree: u64) -> Method {
    let polynomial = Polynomial::choose(Some(degree), None).unwrap();
    Method::Branching(sampling(paths, seed), Branching { polynomial, control_variate: true })
}

pub fn leg(kind: LegKind, strike: impl Into<Option<f64>>, quantity: f64) -> Leg {
    Leg::new(kind, strike.into(), quantity, 1.0).unwrap()
}

pub fn digital_legs(strike: f64) -> Vec<Leg> {
    vec![leg(LegKind::DigitalPut, strike, 1.0), leg(LegKind::DigitalCall, strike, -1.0)]
}

pub fn asset(spot: f64, volatility: f64, dividend_yield: f64) -> Asset {
    Asset::new(spot, Volatility::constant(volatility).unwrap(), dividend_yield, 0.0).unwrap()
}

pub fn basket(weights: &[f64]) -> Underlying {
    Underlying::Basket(Weights::new(Some(weights), weights.len()).unwrap())
}

#[derive(Debug, Clone)]
pub struct Case {
    pub market: Market,
    pub underlying: Underlying,
    pub credit: Credit,
    pub maturity: f64,
    pub legs: Vec<Leg>,
    pub premium: f64,
    /// None for a price.
    pub goal: Option<Goal>,
}

impl Case {
    /// The price of a four-year forward, struck at 52.
    pub fn forward() -> Self {
        let (assets, correlation) = (vec![asset(50.0, 0.3, 0.01)], Correlation::common(0.0, 1).unwrap());
        let (counterparty, close_out) = (party(0.06, 0.3), CloseOut::Risky);
        Self {
            market: Market { curve: Curve::flat(0.03), assets, correlation, rate: None },
            underlying: basket(&[1.0]),
            credit: Credit { counterparty, wrong_way: None, own: None, funding_spread: 0.0, close_out },
            maturity: 4.0,
            legs: vec![leg(LegKind::Asset, None, 1.0)],
            premium: 52.0,
            goal: None,
        }
    }

    /// The break-even of the published tables.
    pub fn digital(spread: f64, maturity: f64) -> Self {
        let case = Self { maturity, legs: digital_legs(1.0), premium: 0.0, ..Self::forward() };
        case.on(vec![asset(1.0, 0.2, 0.0)], 0.0, basket(&[1.0]))
            .against(party(spread, 0.0))
            .solving(Term::ForwardPremium, 0.0)
    }

    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut case = self.clone();
        change(&mut case);
        case
    }

    /// On other assets, with no interest.
    pub fn on(&self, assets: Vec<Asset>, correlation: f64, underlying: Underlying) -> Self {
        let correlation = Correlation::common(correlation, assets.len()).unwrap();
        Self { market: Market { curve: Curve::flat(0.0), assets, correlation, rate: None }, underlying, ..self.clone() }
    }

    /// With a volatility by date for every asset.
    pub fn by_date(&self, times: &[f64], values: &[f64]) -> Self {
        let volatility = Volatility::by_date(times, values).unwrap();
        self.with(|case| case.market.assets.iter_mut().for_each(|asset| asset.volatility = volatility.clone()))
    }

    pub fn elastic(&self, elasticity: f64) -> Self {
        self.with(|case| case.market.assets.iter_mut().for_each(|asset| asset.elasticity = elasticity))
    }

    pub fn random_rate(&self, mean_reversion: f64, volatility: f64, correlation: f64) -> Self {
        let model = HullWhite::new(mean_reversion, volatility).unwrap();
        self.with(|case| case.market = self.market.clone().with_random_rate(model, correlation).unwrap())
    }

    pub fn against(&self, counterparty: Party) -> Self {
        self.with(|case| case.credit.counterparty = counterparty)
    }

    /// Against a name whose intensity jumps by 0.5 on average, 0.15 times a year.
    pub fn against_jumps(&self) -> Self {
        self.against(Party::new(gamma_ou(0.05, 0.3, 0.5, 2.0), 0.4).unwrap())
    }

    pub fn closing_out(&self, close_out: CloseOut) -> Self {
        self.with(|case| case.credit.close_out = close_out)
    }

    pub fn wrong_way(&self, elasticity: f64, max_intensity: f64) -> Self {
        self.with(|case| case.credit.wrong_way = WrongWay::new(elasticity, max_intensity).ok())
    }

    pub fn paying(&self, legs: Vec<Leg>, premium: f64) -> Self {
        Self { legs, premium, ..self.clone() }
    }

    pub fn solving(&self, term: Term, target: f64) -> Self {
        Self { goal: Goal::new(term, target, None).ok(), ..self.clone() }
    }

    /// With each credit feature in turn and then all of them, under both close-outs.
    pub fn credit_variants(&self) -> Vec<Self> {
        let wrong_way = self.wrong_way(-1.5, 0.3);
        let curves = |case: &mut Self| {
            case.credit.counterparty.intensity = Intensity::piecewise(&[0.7, 2.5, 3.0], &[0.15, 0.0, 0.08]).unwrap();
            case.market.curve = Curve::from_zero_rates(&[1.0, 3.0], &[-0.01, 0.02]).unwrap();
        };
        let bilateral =
            |case: &mut Self| (case.credit.own, case.credit.funding_spread) = (Some(party(0.09, 0.2)), 0.01);
        let all = wrong_way.with(curves).with(bilateral);
        let features = [self.clone(), self.with(bilateral), self.with(curves), all, wrong_way];
        features.iter().flat_map(|case| [CloseOut::Risky, CloseOut::RiskFree].map(|it| case.closing_out(it))).collect()
    }

    pub fn attempt(&self, method: &Method) -> Result<Answer> {
        let model = Model::new(self.market.clone(), &self.underlying, self.credit.clone(), self.maturity)?;
        let trade = Trade::new(self.legs.clone(), self.premium)?;
        match self.goal {
            None => valuation::price(&model, &trade, method, &Budget::default()),
            Some(goal) => valuation::break_even(&model, &trade, goal, method, &Budget::default()),
        }
    }

    #[track_caller]
    pub fn by(&self, method: &Method) -> Answer {
        self.attempt(method).unwrap()
    }

    /// The main number by finite differences.
    #[track_caller]
    pub fn exact(&self) -> f64 {
        self.by(&PDE).main.value
    }
}
