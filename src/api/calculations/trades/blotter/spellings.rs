//! A blotter's words and tenors, as the request spells them.

use crate::bank::dates::Tenor;
use crate::bank::market::rates::Index;
use crate::tabular::words;

/// For each field, its values, each with its other spellings in letters and digits alone.
const SPELLINGS: [(&str, &[(&str, &str)]); 7] = [
    (
        "type",
        &[
            ("swap", "irs ois interestrateswap irswap overnightindexswap vanillaswap"),
            ("fx_forward", "forward fxfwd fwd outright fxoutright"),
            ("cross_currency_swap", "crosscurrency xccy xccyswap ccs ccirs currencyswap"),
            ("fx_option", "fxo currencyoption"),
            ("swaption", ""),
        ],
    ),
    (
        "side",
        &[
            ("payer", "pay payfixed pays"),
            ("receiver", "receive receivefixed receives rec recfixed"),
            ("buy", "bought long"),
            ("sell", "sold short"),
        ],
    ),
    ("position", &[("bought", "buy long"), ("sold", "sell short written")]),
    ("right", &[("call", "c"), ("put", "p")]),
    ("settlement", &[("cash", "cashsettled"), ("physical", "physicallysettled")]),
    ("end_of_month", &[("true", "yes y 1"), ("false", "no n 0")]),
    (
        "fixed_day_count",
        &[
            ("act/360", "actual360 a360"),
            ("act/365", "actual365 a365 act365f actual365f a365f act365fixed actual365fixed"),
            ("30/360", "bondbasis 30360bondbasis"),
            ("30e/360", "eurobondbasis"),
            ("act/act", "actualactual actactisda actualactualisda"),
        ],
    ),
];

/// The other names of each of [`Index::ALL`].
const INDEX_NAMES: [&str; 7] = [
    "estr ester str eurester eurstr",
    "sofr",
    "sonia",
    "tona tonar jpytonar",
    "saron",
    "euribor3m 3meuribor eur3meuribor",
    "euribor6m 6meuribor eur6meuribor",
];

fn bare(text: &str) -> String {
    words::fold(text).chars().filter(char::is_ascii_alphanumeric).collect()
}

/// The request's spelling of a `field`'s value, if it is a known one.
pub(super) fn known(field: &str, text: &str) -> Option<&'static str> {
    let key = bare(text);
    let is_meant =
        |&(value, others): &(&str, &str)| !key.is_empty() && (bare(value) == key || words::among(others, &key));
    match field {
        "index" => Index::ALL.map(Index::name).into_iter().zip(INDEX_NAMES).find(is_meant),
        _ => SPELLINGS.iter().find(|it| it.0 == field)?.1.iter().copied().find(is_meant),
    }
    .map(|found| found.0)
}

/// Reads `5Y`, `5 years`, `1Y6M` and `Quarterly`.
pub(super) fn tenor(text: &str) -> Option<Tenor> {
    let key: String = text.to_lowercase().split([' ', '-', '_']).collect();
    let named = [
        (12, "annual annually yearly a"),
        (6, "semiannual semiannually halfyearly s sa"),
        (3, "quarterly q"),
        (1, "monthly"),
    ];
    if let Some((months, _)) = named.into_iter().find(|(_, names)| words::among(names, &key)) {
        return Some(Tenor::Months(months));
    }
    let (count, unit) = key.split_at(key.find(|letter: char| !letter.is_ascii_digit())?);
    match (unit.strip_prefix('y').and_then(|rest| Tenor::parse(rest).ok()), Tenor::parse(&format!("{count}y"))) {
        (Some(Tenor::Months(months @ 1..12)), Ok(Tenor::Months(years))) => Some(Tenor::Months(years + months)),
        _ => {
            let units = "d day days w wk week weeks m mo mth mths month months y yr yrs year years";
            Tenor::parse(&format!("{count}{}", unit.get(..1).filter(|_| words::among(units, unit))?)).ok()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tenors_and_words_are_read_as_desks_write_them() {
        let read = ["5 Years", "1y6m", "Semi-Annual", "18 mo", "2wk"].map(|text| tenor(text).unwrap().to_string());
        assert_eq!(read, ["5Y", "18M", "6M", "18M", "2W"]);
        assert_eq!(["2031-03-15", "15-Mar-31", "5", "1.5Y", "5 May", ""].map(tenor), [None; 6]);
        assert_eq!(
            ["€STR", "Euribor 6M", "Euribor"].map(|it| known("index", it)),
            [Some("EUR-ESTR"), Some("EUR-EURIBOR-6M"), None]
        );
        assert_eq!(known("fixed_day_count", "ACT/365F"), Some("act/365"));
    }
}
