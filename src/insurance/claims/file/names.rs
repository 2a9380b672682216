//! The words by which a claims file's columns and totals are recognised. A file in another language is still read by
//! its contents; these only spare its owner an option.

use crate::tabular::words::{CURRENCIES, Vocabulary, among, split};

static AMOUNT: Vocabulary = Vocabulary::new(
    "amount amounts amt loss losses cost costs paid payment payout incurred severity size value betrag \
    schaden schadenhohe schadenbetrag schadensumme kosten wert montant cout importe monto coste costo \
    importo valor valore bedrag schade belob belop belopp kwota castka summa сумма убыток 金額 損害額 損失額 支払額 \
    保険金 支払保険金 金额 损失 금액",
);
static DATE: Vocabulary = Vocabulary::new(
    "date dates day time timestamp occurred year yr period datum dato tag jahr annee an exercice fecha \
    ano anno data jaar ar aar vuosi rok дата год 日付 日 年 年度 日期 年份 날짜 일자 연도",
);
static IDENTIFIER: Vocabulary = Vocabulary::new(
    "id no nr num number numero nummer n ref reference policy police polizza poliza code zip postcode plz \
    index row key age day tag month quarter week monat mois mes mese version phone unnamed номер 番号 编号 \
    번호 月",
);
/// Those that also end a compound, as in Schadendatum or 事故日.
const DATE_ENDINGS: &str = "date datum dato jahr jaar year 日付 日 日時 年 年度 年月 日期";
const IDENTIFIER_ENDINGS: &str = "nummer number 番号 编号";
static SUMMARY: Vocabulary = Vocabulary::new(
    "total totals totale totales totaal totalt totaux subtotal sum summe gesamt gesamtsumme insgesamt \
    zwischensumme somme suma soma somma summa ialt alt razem celkem yhteensa average mean median count \
    max maximum min minimum mittelwert durchschnitt moyenne итого всего 合計 総計 小計 計 総合計 平均 合计 总计 합계",
);
static SUMMARY_FILLERS: Vocabulary = Vocabulary::new("grand sub sous general generale geral all of i claims amount");

fn ends_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|ending| word.ends_with(ending))
}

pub(super) fn mentions_amount(name: &str) -> bool {
    split(name).iter().any(|word| AMOUNT.has(word))
}

/// Whether the name says "amount" and nothing else, its unit aside.
pub(super) fn is_amount(name: &str) -> bool {
    mentions_amount(name)
        && split(name).iter().all(|word| AMOUNT.has(word) || among("claim in", word) || CURRENCIES.has(word))
}

pub(super) fn is_date(name: &str) -> bool {
    let words = split(name);
    let says_date = |word: &String| DATE.has(word) || ends_among(DATE_ENDINGS, word);
    words.last().is_some_and(says_date)
        || words.first().is_some_and(|first| among("date datum fecha year annee", first))
        || (words.iter().any(says_date) && !mentions_amount(name))
}

/// Whether the name is that of a number that is not money.
pub(super) fn is_identifier(name: &str) -> bool {
    let words = split(name);
    let says_so = |word: &String| IDENTIFIER.has(word) || ends_among(IDENTIFIER_ENDINGS, word);
    let leads = |word: &String| among("id no nr num number numero n code", word);
    words.last().is_some_and(says_so) || (words.first().is_some_and(leads) && !mentions_amount(name))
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
    let words = split(text);
    match words.iter().any(|word| SUMMARY.has(word)) {
        false => Summary::No,
        true if words.iter().all(|word| SUMMARY.has(word) || SUMMARY_FILLERS.has(word)) => Summary::Plain,
        true => Summary::Mentioned,
    }
}
