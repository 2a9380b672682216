//! The words by which a claims file's columns and totals are recognised. A file in another language is still read by
//! its contents; these only spare its owner an option.

use crate::tabular::words::{CURRENCIES, Vocabulary, among, split};

static AMOUNT: Vocabulary = Vocabulary::new(
    "amount amounts amt loss losses cost costs paid payment payments payout incurred severity size value claimed award \
    awarded settlement judgment judgement indemnity compensation damage damages claimamount claimsize claimcost claimcst betrag \
    schaden schadenhohe schadenbetrag schadensumme schadenaufwand zahlung entschadigung kosten wert montant cout \
    indemnite importe monto coste costo pagado importo pagato valor valore bedrag schade schadebedrag uitkering belob \
    belop belopp erstatning kwota castka summa сумма убыток выплата 金額 損害額 損失額 支払額 保険金 支払保険金 金额 损失 赔款 금액",
);
/// Alone, one of these may head amounts, claim numbers or counts.
static CLAIM: Vocabulary =
    Vocabulary::new("claim claims clm sinistre sinistres siniestro siniestros sinistro sinistri skade skada szkoda");
/// Numbers about a policy, a person or an event that are not what the claim cost.
static OTHER: Vocabulary = Vocabulary::new(
    "premium premiums prem gwp deductible deductibles ded excess retention franchise attachment limit limits coverage \
    insured tiv exposure age ages reserve reserves outstanding recovery recoveries salvage fee fees expense expenses \
    commission tax vat balance cumulative ratio rate percent pct share score duration term delay lag days months \
    deaths death dead fatalities killed injured injuries casualties victims affected population vehicle veh mileage power \
    income salary latitude longitude lat lon lng magnitude pramie beitrag selbstbehalt selbstbeteiligung \
    versicherungssumme deckungssumme ruckstellung alter tote prime plafond deces prima franquicia deducible limite edad \
    muertos premio franchigia massimale eta premie leeftijd selvrisiko egenandel sjalvrisk alder премия франшиза возраст \
    保険料 免責 免責金額 限度額 年齢 死者 死者数 保费 免赔额 年龄",
);
/// After one of these, an amount's name only says what is in it, as in "loss net of deductible".
const LINKS: &str = "of after before less net incl including excl excluding and with plus over above per by to from";
static COUNT: Vocabulary = Vocabulary::new(
    "count counts cnt freq frequency nb nclaims numclaims quantity qty occurrences anzahl haufigkeit schadenanzahl \
    schadenzahl nombre effectif cantidad frecuencia frequenza aantal antal antall liczba количество 件数 次数 건수",
);
static DATE: Vocabulary = Vocabulary::new(
    "date dates dt day time timestamp occurred year yr period datum dato tag jahr annee an exercice fecha \
    ano anno data jaar ar aar vuosi rok дата год 日付 日 年 年度 日期 年份 날짜 일자 연도",
);
/// Dates that say nothing of when claims were observed.
static OTHER_DATE: Vocabulary = Vocabulary::new(
    "birth born dob built construction manufacture model vehicle inception expiry expiration renewal geburtsdatum geburtsjahr \
    baujahr naissance nacimiento nascita geboortedatum 生年月日",
);
static IDENTIFIER: Vocabulary = Vocabulary::new(
    "id no nr num number numero nummer n ref reference policy police polizza poliza code zip postcode plz \
    index row key day tag month quarter week monat mois mes mese version phone unnamed номер 番号 编号 \
    번호 月",
);
const NUMBERING: &str = "id no nr num nbr number numero nummer n ref reference key номер 番号 编号 번호";
/// Those that also end a compound, as in Schadendatum or 事故日.
const DATE_ENDINGS: &str = "date datum dato jahr jaar year 日付 日 日時 年 年度 年月 日期";
const IDENTIFIER_ENDINGS: &str = "nummer number 番号 编号";
static SUMMARY: Vocabulary = Vocabulary::new(
    "total totals totale totales totaal totalt totaux subtotal subtotals subtotale subtotaal sum summe gesamt \
    gesamtsumme insgesamt zwischensumme ergebnis gesamtergebnis teilergebnis jahressumme eindtotaal totalsumma delsumma \
    somme suma soma somma summa ialt alt razem ogołem celkem yhteensa osszesen toplam average mean median count \
    max maximum min minimum mittelwert durchschnitt moyenne итого итог всего 合計 総計 小計 計 集計 総合計 平均 合计 总计 小计 汇总 \
    합계 소계 총계",
);
static SUMMARY_FILLERS: Vocabulary =
    Vocabulary::new("grand sub sous general generale geral complessivo all of i claims amount общий");

fn ends_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|ending| word.ends_with(ending))
}

/// What a name says of a column of numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Meaning {
    Amount,
    /// The bare word "claim".
    Claim,
    Unknown,
    /// A premium, a deductible, an age, a count and so on.
    Other,
}

pub(super) fn meaning(name: &str) -> Meaning {
    let words = split(name);
    let is_about_claims = |word: &String| AMOUNT.has(word) || CLAIM.has(word);
    let linked = words.iter().position(|word| among(LINKS, word));
    let head = &words[..linked.filter(|&at| words[..at].iter().any(is_about_claims)).unwrap_or(words.len())];
    // "Amount of premium" is a premium, where "loss net of premium" is a loss.
    let is_possessive = head.len() == 1 && words.get(1).is_some_and(|word| word == "of");
    let head = if is_possessive { &words[..] } else { head };
    // "Insured loss" and "vehicle damages" are losses, where "insured value" is not.
    let is_qualified_loss = matches!(head, [first, last] if among("insured vehicle excess", first) && among("loss losses damages claim", last));
    if (head.iter().any(|word| OTHER.has(word)) && !is_qualified_loss) || is_count(name) {
        Meaning::Other
    } else if head.iter().any(|word| AMOUNT.has(word)) {
        Meaning::Amount
    } else if !head.is_empty()
        && head.iter().all(|word| CLAIM.has(word) || CURRENCIES.has(word) || among("in total gross net", word))
        && head.iter().any(is_about_claims)
    {
        Meaning::Claim
    } else {
        Meaning::Unknown
    }
}

pub(super) fn mentions_amount(name: &str) -> bool {
    split(name).iter().any(|word| AMOUNT.has(word))
}

/// Whether the name says "amount" and nothing else, its unit aside.
pub(super) fn is_amount(name: &str) -> bool {
    mentions_amount(name)
        && split(name).iter().all(|word| AMOUNT.has(word) || among("claim in", word) || CURRENCIES.has(word))
}

/// Whether the name is that of a number of claims.
pub(super) fn is_count(name: &str) -> bool {
    let words = split(name);
    let is_plural = |word: &String| among("claims losses cases events sinistres siniestros sinistri", word);
    let is_of_something_else = words.iter().any(|word| OTHER.has(word));
    let counts_claims =
        words.iter().any(is_plural) && words.iter().any(|word| among("no nr num nbr number numero n", word));
    (words.iter().any(|word| COUNT.has(word)) || counts_claims) && !is_of_something_else
}

/// Whether the name is that of a count if its cells look like counts, as `n` and `Claims` are.
pub(super) fn may_be_count(name: &str) -> bool {
    matches!(&split(name)[..], [word] if among("n number no num claims losses cases weight", word))
}

/// Whether the name is that of a number that is never taken for amounts beside one of no known meaning.
pub(super) fn is_age_or_count(name: &str) -> bool {
    split(name).last().is_some_and(|word| word == "age") || (is_identifier(name) && is_count(name))
}

/// How surely the name is that of a claim's own number, from 0 for not at all.
pub(super) fn likeness_to_claim_number(name: &str) -> u8 {
    let words = split(name);
    let (numbering, rest): (Vec<&String>, Vec<&String>) = words.iter().partition(|word| among(NUMBERING, word));
    let compounds =
        "claimid claimno claimnumber claimref schadennummer schadennr schadensnummer schadenummer skadenummer 事故番号";
    let is_all =
        |list: &str| !rest.is_empty() && rest.iter().all(|word| among(list, word) || among("de du del di", word));
    match &words[..] {
        _ if is_count(name) => 0,
        [word] if among(compounds, word) => 4,
        _ if !numbering.is_empty()
            && is_all("claim clm loss schaden schade skade sinistre siniestro sinistro убытка") =>
        {
            4
        }
        _ if !numbering.is_empty() && is_all("case file docket matter dossier incident accident occurrence") => 3,
        [word] if among("claim case docket aktenzeichen dossier sinistre siniestro", word) => 2,
        [word] if among("id ref reference", word) => 1,
        _ => 0,
    }
}

pub(super) fn is_date(name: &str) -> bool {
    let words = split(name);
    let says_date = |word: &String| DATE.has(word) || ends_among(DATE_ENDINGS, word);
    words.last().is_some_and(says_date)
        || words.first().is_some_and(|first| among("date datum fecha year annee", first))
        || (words.iter().any(says_date) && !mentions_amount(name))
}

pub(super) fn is_unrelated_date(name: &str) -> bool {
    split(name).iter().any(|word| OTHER_DATE.has(word))
}

/// A column that holds one part of a date.
#[derive(Clone, Copy)]
pub(super) enum DatePart {
    Year,
    Quarter,
    Month,
    Day,
}

/// What the name says besides naming `part`, as "accident" in "accident month". None if it does not name it.
pub(super) fn besides(part: DatePart, name: &str) -> Option<String> {
    let (short, endings) = match part {
        DatePart::Year => ("y yr yy yyyy an annee ano anno ar aar rok год 年 년", "year jahr jaar"),
        DatePart::Quarter => ("q qtr trimestre квартал 四半期", "quarter quartal kvartal"),
        DatePart::Month => ("m mm mo mon mth mois mes mese месяц 月 월", "month monat maand maned manad"),
        DatePart::Day => ("d dd jour dia giorno день 日 일", "day tag dag"),
    };
    let mut words = split(name);
    let at = words.iter().position(|word| among(short, word) || ends_among(endings, word))?;
    let word = words.remove(at);
    words.extend(endings.split(' ').find_map(|ending| word.strip_suffix(ending)).map(str::to_owned));
    words.retain(|word| !among("of de du del no name number", word));
    Some(words.concat())
}

/// Whether the name is that of a number that is not money.
pub(super) fn is_identifier(name: &str) -> bool {
    let words = split(name);
    let says_so = |word: &String| IDENTIFIER.has(word) || ends_among(IDENTIFIER_ENDINGS, word);
    let leads = |word: &String| among("id no nr num number numero n code", word);
    words.last().is_some_and(says_so) || (words.first().is_some_and(leads) && !mentions_amount(name))
}

/// Whether a cell says that there is no limit.
pub(super) fn is_unlimited(text: &str) -> bool {
    among("unlimited nolimit inf infinity unbegrenzt illimite ilimitado 無制限", &split(text).concat()) || text == "∞"
}

/// How surely a cell labels a total or other summary.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Summary {
    No,
    /// Among other words, as in "total loss".
    Mentioned,
    Plain,
}

pub(super) fn summary(text: &str) -> Summary {
    if text.is_ascii() && !may_have_summary(text) {
        return Summary::No;
    }
    let words = split(text);
    let counts_rows = matches!(&words[..], [first, of, _] if among("number no", first) && of == "of");
    match counts_rows || words.iter().any(|word| SUMMARY.has(word)) {
        false => Summary::No,
        true if counts_rows || words.iter().all(|word| SUMMARY.has(word) || SUMMARY_FILLERS.has(word)) => {
            Summary::Plain
        }
        true => Summary::Mentioned,
    }
}

/// A first look at ASCII text that takes no memory, since every cell of a file gets one.
fn may_have_summary(text: &str) -> bool {
    let is_same_word = |one: &u8, next: &u8| {
        one.is_ascii_alphabetic() == next.is_ascii_alphabetic()
            && !(one.is_ascii_lowercase() && next.is_ascii_uppercase())
    };
    let mut buffer = [0; 16];
    text.as_bytes().chunk_by(is_same_word).filter(|word| word[0].is_ascii_alphabetic() && word.len() > 1).any(|word| {
        let Some(lower) = buffer.get_mut(..word.len()) else { return false };
        lower.copy_from_slice(word);
        lower.make_ascii_lowercase();
        str::from_utf8(lower).is_ok_and(|word| word == "of" || SUMMARY.has(word))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_head_of_a_name_decides_what_it_means() {
        let cases = [
            (
                Meaning::Amount,
                "Paid|amount_awarded|Loss net of deductible|Insured loss|Amount of claim|Schadenhöhe|Loss2012",
            ),
            (Meaning::Claim, "Claim|Claims (EUR)|Sinistre"),
            (Meaning::Unknown, "x|Building|Total|Claim type|"),
            (
                Meaning::Other,
                "Premium paid|Amount of premium|Sum insured|veh_value|Loss ratio|Deaths|ClaimNb|No. of claims",
            ),
        ];
        for (expected, names) in cases {
            names.split('|').for_each(|name| assert_eq!(meaning(name), expected, "{name}"));
        }
    }

    #[test]
    fn a_claims_number_is_not_a_policys_or_a_count() {
        let likeness = ["Claim #", "N° de sinistre", "case_number", "ID", "Policy No", "Number of claims"];
        assert_eq!(likeness.map(likeness_to_claim_number), [4, 4, 3, 1, 0, 0]);
    }
}
