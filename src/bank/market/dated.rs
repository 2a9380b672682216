//! A desk's market on one day: its curves, fixings, exchange rates and models.

use super::Curve;
use super::fx::{Factor, FxQuotes, Pair};
use super::models::{Correlation, Setting, ShortRate, SwaptionQuotes};
use super::rates::{Calendars, Currency, CurveQuotes, FittedCurve, Fixings, Index, dated_values};
use crate::bank::dates::Day;
use crate::error::{Error, Result, Within};
use crate::range::Range;

const CURRENCIES: usize = Currency::ALL.len();
/// Above it, the number is plainly a percentage.
const HIGHEST_FX_VOLATILITY: f64 = 1.0;
const FX_RATES: Range = Range::at_least(1e-6).at_most(1e6);

/// It is filled in the order of the `add_` methods, as each part reads the earlier ones.
#[derive(Debug, Clone)]
pub(crate) struct DatedMarket {
    pub as_of: Day,
    pub calendars: Calendars,
    curves: [Option<FittedCurve>; Index::ALL.len()],
    fixings: [Option<Fixings>; Index::ALL.len()],
    pub(in crate::bank) models: [Option<ShortRate>; CURRENCIES],
    /// For each currency but the one that results are in.
    pub(in crate::bank) fx: [Option<Exchange>; CURRENCIES],
    /// Among the short rates, and then the prices of the currencies in the one that results are in.
    correlations: [[f64; 2 * CURRENCIES]; 2 * CURRENCIES],
    /// The largest difference between a quote and its value in this market.
    pub repricing_error: f64,
}

#[derive(Debug, Clone)]
pub(in crate::bank) struct Exchange {
    pub pair: Pair,
    /// Its place among the quotes.
    pub place: usize,
    /// The price of one unit for delivery today.
    rate: f64,
    pub volatility: Option<f64>,
    /// The discounting that forwards imply.
    discounting: Option<Curve>,
}

fn once<T>(slot: &Option<T>, field: &str, what: impl std::fmt::Display) -> Result<()> {
    slot.as_ref().map_or(Ok(()), |_| Err(Error::invalid(field, format!("{what} is given twice; keep one"))))
}

impl DatedMarket {
    pub fn new(as_of: Day, calendars: Calendars) -> Self {
        Self {
            as_of,
            calendars,
            curves: Default::default(),
            fixings: Default::default(),
            models: Default::default(),
            fx: Default::default(),
            correlations: std::array::from_fn(|row| std::array::from_fn(|column| f64::from(row == column))),
            repricing_error: 0.0,
        }
    }

    /// A currency's overnight curve must come before its term curves.
    pub fn add_curve(&mut self, index: Index, quotes: &CurveQuotes) -> Result<()> {
        once(&self.curves[index as usize], "index", format_args!("the {index} curve"))?;
        let discounting = self.curve(index.currency().overnight());
        let fitted = FittedCurve::new(index, quotes, self.as_of, &self.calendars, discounting)?;
        self.repricing_error = self.repricing_error.max(fitted.repricing_error);
        self.curves[index as usize] = Some(fitted);
        Ok(())
    }

    pub fn add_fixings(&mut self, index: Index, dates: &[Day], rates: &[f64]) -> Result<()> {
        once(&self.fixings[index as usize], "index", format_args!("the list of {index} fixings"))?;
        let calendar = self.calendars.of(index.currency());
        self.fixings[index as usize] = Some(Fixings::new(index, dates, rates, self.as_of, calendar)?);
        Ok(())
    }

    /// With `swaptions`, the model's volatility is fitted to them.
    pub fn add_model(
        &mut self,
        currency: Currency,
        mut model: ShortRate,
        swaptions: Option<&SwaptionQuotes<'_>>,
    ) -> Result<()> {
        once(&self.models[currency as usize], "currency", format_args!("the {currency} model"))?;
        if let Some(quotes) = swaptions {
            if quotes.index.currency() != currency {
                return Err(Error::invalid("swaptions.index", format!("must be an index of {currency}")));
            }
            let [forecasting, discounting] =
                [quotes.index, currency.overnight()].map(|index| self.needed_curve(index).within("swaptions.index"));
            let (as_of, calendars) = (self.as_of, &self.calendars);
            let setting = Setting { as_of, calendars, forecasting: forecasting?, discounting: discounting? };
            let (fitted, miss) = quotes.calibrate(&model, &setting).within("swaptions")?;
            (model, self.repricing_error) = (fitted, self.repricing_error.max(miss));
        }
        self.models[currency as usize] = Some(model);
        Ok(())
    }

    /// Adds the pair at `place` among the quotes. `home` is the currency that results are in.
    pub fn add_fx(&mut self, home: Currency, place: usize, quotes: &FxQuotes<'_>) -> Result<()> {
        let FxQuotes { pair, spot, volatility, forwards } = *quotes;
        let detail = || format!("one side must be {home}, the currency of the results, and this is {pair}");
        let foreign = pair.other_than(home).ok_or_else(|| Error::invalid("pair", detail()))?;
        once(&self.fx[foreign as usize], "pair", format_args!("the price of {foreign}"))?;
        if let Some(volatility) = Range::NON_NEGATIVE.check_given("volatility", volatility)?
            && volatility > HIGHEST_FX_VOLATILITY
        {
            let detail = format!("must be at most {HIGHEST_FX_VOLATILITY}, and is {volatility}; write 8% as 0.08");
            return Err(Error::invalid("volatility", detail));
        }
        let in_home = |quote: f64| if pair.quote == home { quote } else { quote.recip() };
        let ours = self.needed_curve(home.overnight()).within("pair")?;
        // Forwards say nothing of the days before spot, which matter only to a payment within them.
        let theirs = self
            .needed_curve(foreign.overnight())
            .or_else(|error| forwards.map(|_| ours).ok_or(error))
            .within("pair")?;
        let delivery = self.fx_spot_date(pair);
        let carried = |date: Day, quote: f64| in_home(quote) * ours.discount(self.time(date));
        let rate = carried(delivery, FX_RATES.check("spot", spot)?) / theirs.discount(self.time(delivery));
        let implied = |(dates, rates): (&[Day], &[f64])| {
            dated_values(dates, rates, "rates", usize::MAX)?;
            FX_RATES.check_each("rates", rates)?;
            let at_spot = (!dates.contains(&delivery)).then_some((delivery, spot));
            let outrights = dates.iter().copied().zip(rates.iter().copied()).chain(at_spot);
            let (dates, factors): (Vec<Day>, Vec<f64>) =
                outrights.map(|(date, quote)| (date, carried(date, quote) / rate)).unzip();
            FittedCurve::through(&dates, &factors, "rates", self.as_of)
        };
        let discounting = forwards.map(implied).transpose().within("forwards")?.map(|fitted| fitted.curve);
        self.fx[foreign as usize] = Some(Exchange { pair, place, rate, volatility, discounting });
        Ok(())
    }

    /// Errors name the items of the list.
    pub fn add_correlations(&mut self, correlations: &[([Factor; 2], f64)]) -> Result<()> {
        let mut seen = Vec::new();
        for (place, &(between, value)) in correlations.iter().enumerate() {
            let field = format!("[{place}].between");
            let [first, second] = [0, 1].map(|side| self.driver(between[side]).within_item(&field, side));
            let ((row, row_sign), (column, column_sign)) = (first?, second?);
            if row == column || seen.contains(&(row.min(column), row.max(column))) {
                let detail = if row == column { "needs two different names" } else { "is given twice; keep one" };
                return Err(Error::invalid(field, detail));
            }
            seen.push((row.min(column), row.max(column)));
            let value = Range::at_least(-1.0).at_most(1.0).check(&format!("[{place}].value"), value)?;
            self.correlations[row][column] = row_sign * column_sign * value;
            self.correlations[column][row] = self.correlations[row][column];
        }
        let detail = "no rates and pairs can have all of these correlations, with 0 for those not given: the matrix is \
                      not positive semidefinite; check their signs";
        let matrix = Correlation::matrix(self.correlations.map(Vec::from).into(), 2 * CURRENCIES);
        matrix.map(drop).map_err(|_| Error::invalid("", detail))
    }

    /// A factor's row in the correlations, and −1 if it moves against that row.
    fn driver(&self, factor: Factor) -> Result<(usize, f64)> {
        let pair = match factor {
            Factor::Rate(currency) => return Ok((currency as usize, 1.0)),
            Factor::Fx(pair) => pair,
        };
        let is_quoted = |&(foreign, other): &(Currency, Currency)| {
            self.fx[foreign as usize].as_ref().is_some_and(|fx| fx.pair.other_than(foreign) == Some(other))
        };
        let found = [(pair.base, pair.quote), (pair.quote, pair.base)].into_iter().find(is_quoted);
        let (foreign, _) = found.ok_or_else(|| Error::invalid("", format!("{pair} is not among the pairs in `fx`")))?;
        Ok((CURRENCIES + foreign as usize, if foreign == pair.base { 1.0 } else { -1.0 }))
    }

    /// Each side is a currency, and whether its price is meant and not its short rate.
    pub(in crate::bank) fn correlation(&self, first: (Currency, bool), second: (Currency, bool)) -> f64 {
        let row = |(currency, is_fx): (Currency, bool)| currency as usize + CURRENCIES * usize::from(is_fx);
        self.correlations[row(first)][row(second)]
    }

    pub fn time(&self, day: Day) -> f64 {
        day.years_since(self.as_of)
    }

    pub fn fx_spot_date(&self, pair: Pair) -> Day {
        let (base, quote) = (self.calendars.of(pair.base), self.calendars.of(pair.quote));
        let open = (1..).map(|days| self.as_of + days).filter(|&day| base.is_open(day) && quote.is_open(day));
        open.take(Pair::SPOT_LAG as usize).last().unwrap_or(self.as_of)
    }

    pub fn curve(&self, index: Index) -> Option<&Curve> {
        self.curves[index as usize].as_ref().map(|fitted| &fitted.curve)
    }

    pub fn needed_curve(&self, index: Index) -> Result<&Curve> {
        self.curve(index)
            .ok_or_else(|| Error::invalid("", format!("there is no {index} curve; add one to market.curves")))
    }

    pub fn pillars(&self, index: Index) -> &[Day] {
        self.curves[index as usize].as_ref().map_or(&[], |fitted| &fitted.pillars)
    }

    pub fn model(&self, currency: Currency) -> Option<&ShortRate> {
        self.models[currency as usize].as_ref()
    }

    pub(in crate::bank) fn fixings(&self, index: Index) -> Option<&Fixings> {
        self.fixings[index as usize].as_ref()
    }

    /// The curve that discounts a currency, and today's price of one unit in `home`.
    pub(in crate::bank) fn discounting(&self, currency: Currency, home: Currency) -> Result<(&Curve, f64)> {
        let overnight = || self.needed_curve(currency.overnight());
        match &self.fx[currency as usize] {
            _ if currency == home => Ok((overnight()?, 1.0)),
            Some(fx) => Ok((fx.discounting.as_ref().map_or_else(overnight, Ok)?, fx.rate)),
            None => {
                overnight()?;
                let detail =
                    format!("results are in {home}, and {currency} has no price; add {currency}{home} to market.fx");
                Err(Error::invalid("", detail))
            }
        }
    }
}
