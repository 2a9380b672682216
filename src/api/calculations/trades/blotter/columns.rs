//! Which field of a trade each column of a blotter holds.

use crate::error::{Error, Result};
use crate::tabular::{FILE, Row, words};

/// How a field's cells are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    /// One of a few words.
    Word,
    Amount,
    Rate,
    Spread,
    /// An exchange rate, or an interest rate on a swap's row.
    Price,
    /// A date or a tenor.
    Moment,
    Tenor,
    Dates,
    Amounts,
}

/// Each field, its kind, and its other names with no spaces, the best first.
const FIELDS: [(&str, Kind, &str); 24] = [
    (
        "id",
        Kind::Text,
        "tradeid dealid tradeno tradenumber dealno dealnumber traderef tradereference reference ref trade",
    ),
    ("type", Kind::Word, "tradetype producttype instrumenttype dealtype product instrument"),
    ("index", Kind::Word, "floatingindex floatindex rateindex floatingrateindex"),
    ("side", Kind::Word, "direction payreceive payrec payerreceiver buysell"),
    ("notional", Kind::Amount, "notionalamount nominal principal amount"),
    ("fixed_rate", Kind::Rate, "fixrate coupon fixed"),
    ("start", Kind::Moment, "startdate effectivedate effective"),
    ("end", Kind::Moment, "enddate maturitydate maturity terminationdate termination tenor"),
    ("spread", Kind::Spread, "floatingspread floatspread"),
    ("fixed_frequency", Kind::Tenor, "fixedfreq"),
    ("floating_frequency", Kind::Tenor, "floatingfreq floatfrequency floatfreq"),
    ("fixed_day_count", Kind::Word, "fixeddaycountbasis fixedbasis daycount"),
    ("end_of_month", Kind::Word, "eom"),
    ("amortization_dates", Kind::Dates, "amortisationdates"),
    ("amortization_notionals", Kind::Amounts, "amortisationnotionals"),
    ("current_fixing", Kind::Rate, "lastfixing fixing"),
    ("pair", Kind::Word, "currencypair ccypair"),
    ("rate", Kind::Price, "forwardrate fxrate"),
    ("strike", Kind::Price, "strikerate strikeprice"),
    ("right", Kind::Word, "callput putcall optiontype"),
    ("position", Kind::Word, "longshort boughtsold"),
    ("expiry", Kind::Moment, "expirydate expiration expirationdate"),
    ("settlement", Kind::Word, "settlementtype"),
    ("currency", Kind::Word, "ccy"),
];

/// What a name may start with, and the leg that it then belongs to. A swaption's swap has the plain fields.
const PREFIXES: [(&str, Option<&str>); 6] = [
    ("", None),
    ("receive", Some("receive")),
    ("rec", Some("receive")),
    ("pay", Some("pay")),
    ("swap", None),
    ("underlying", None),
];

#[derive(Debug, Clone)]
pub(super) struct Column {
    pub place: usize,
    pub name: String,
    pub leg: Option<&'static str>,
    pub field: &'static str,
    pub kind: Kind,
    /// What its name says that a bare number is to be multiplied by, as `Notional (m)` and `Rate %` do.
    pub unit: Option<f64>,
    /// 0 for the field's own name, and higher for a looser one.
    rank: usize,
}

impl Column {
    fn named(place: usize, name: String) -> Option<Self> {
        let mut parts = words::split(&name);
        let said = name.split_once(['(', '[']).map(|(_, rest)| words::fold(rest.trim_end_matches([')', ']']).trim()));
        let trailing = parts.pop_if(|last| rate_unit(last).or(amount_unit(last)).is_some());
        parts.retain(|part| part != "leg");
        let key = parts.concat();
        let find = |(prefix, leg): (&str, _)| {
            let rest = key.strip_prefix(prefix)?;
            FIELDS.iter().find_map(|&(field, kind, others)| {
                let rank = std::iter::once(&*field.replace('_', ""))
                    .chain(others.split(' '))
                    .position(|known| known == rest)?;
                Some((leg, field, kind, rank))
            })
        };
        let (leg, field, kind, rank) = PREFIXES.into_iter().find_map(find)?;
        let said = [said, trailing, name.contains('%').then(|| "%".into())];
        let mut said = said.iter().flatten().flat_map(|text| text.split([' ', ',']));
        let unit = if matches!(kind, Kind::Amount | Kind::Amounts) {
            said.find_map(amount_unit)
        } else {
            said.find_map(rate_unit)
        };
        // A swap's own currency follows from its index.
        (field != "currency" || leg.is_some()).then_some(Self { place, name, leg, field, kind, unit, rank })
    }
}

pub(super) fn rate_unit(word: &str) -> Option<f64> {
    match word {
        "%" | "pct" | "percent" => Some(0.01),
        "bp" | "bps" => Some(1e-4),
        _ => None,
    }
}

pub(super) fn amount_unit(word: &str) -> Option<f64> {
    match word.trim_start_matches(['$', '€', '£', '¥']) {
        "k" | "000" | "'000" | "000s" | "thousand" | "thousands" => Some(1e3),
        "m" | "mm" | "mn" | "mio" | "mln" | "million" | "millions" => Some(1e6),
        "b" | "bn" | "billion" | "billions" => Some(1e9),
        _ => None,
    }
}

/// The columns that a row would name, if it were the header.
pub(super) fn named_by(row: &Row) -> Vec<Column> {
    row.cells.iter().enumerate().filter_map(|(place, cell)| Column::named(place, cell.to_string())).collect()
}

/// Whether a row names enough of a trade's fields to be a header.
pub(super) fn is_header(row: &Row) -> bool {
    const FEWEST: usize = 3;
    named_by(row).len() >= FEWEST
}

/// One column for each field: the one with the best name.
pub(super) fn choose(header: &Row) -> Result<Vec<Column>> {
    let all = named_by(header);
    let is_rival =
        |one: &Column, other: &Column| one.place != other.place && (one.leg, one.field) == (other.leg, other.field);
    let best: Vec<Column> =
        all.iter().filter(|it| !all.iter().any(|other| is_rival(it, other) && other.rank < it.rank)).cloned().collect();
    match best.iter().find_map(|one| best.iter().find(|other| is_rival(one, other)).map(|other| (one, other))) {
        Some((one, other)) => {
            let detail = format!(
                "columns {} and {} are both `{}`; rename or remove one",
                one.place + 1,
                other.place + 1,
                one.field
            );
            Err(Error::invalid(FILE, detail))
        }
        None => Ok(best),
    }
}
