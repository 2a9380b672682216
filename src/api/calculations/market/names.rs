//! The names of currencies and indices, and the reading of dates and tenors.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::bank::market::rates::{Currency, Index};
use crate::error::{Result, Within};

/// A currency, by its ISO code.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(in crate::api::calculations) enum CurrencyCode {
    Eur,
    Usd,
    Gbp,
    Jpy,
    Chf,
}

impl From<CurrencyCode> for Currency {
    fn from(code: CurrencyCode) -> Self {
        Self::ALL[code as usize]
    }
}

/// A floating rate. It sets the currency, the calendar, the day counts and the lags.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
pub(in crate::api::calculations) enum RateIndex {
    #[serde(rename = "EUR-ESTR")]
    Estr,
    #[serde(rename = "USD-SOFR")]
    Sofr,
    #[serde(rename = "GBP-SONIA")]
    Sonia,
    #[serde(rename = "JPY-TONA")]
    Tona,
    #[serde(rename = "CHF-SARON")]
    Saron,
    #[serde(rename = "EUR-EURIBOR-3M")]
    Euribor3m,
    #[serde(rename = "EUR-EURIBOR-6M")]
    Euribor6m,
}

impl From<RateIndex> for Index {
    fn from(index: RateIndex) -> Self {
        Self::ALL[index as usize]
    }
}

/// Reads each text of the list named `field`.
pub(in crate::api::calculations) fn parse_each<T>(
    field: &str,
    texts: &[String],
    parse: fn(&str) -> Result<T>,
) -> Result<Vec<T>> {
    texts.iter().enumerate().map(|(place, text)| parse(text).within_item(field, place)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_stands_for_its_own_index_and_currency() {
        for index in Index::ALL {
            assert_eq!(Index::from(serde_json::from_value::<RateIndex>(index.name().into()).unwrap()), index);
            let code: CurrencyCode = serde_json::from_value(index.name()[..3].into()).unwrap();
            assert_eq!(Currency::from(code), index.currency());
        }
    }
}
