//! The words by which headers and totals are recognised. A file in another language is still read by
//! its contents; these only spare its owner an option.

use std::collections::HashSet;
use std::sync::OnceLock;

/// Words between spaces, hashed on first use because some are looked up in every cell.
struct Vocabulary(&'static str, OnceLock<HashSet<&'static str>>);

impl Vocabulary {
    const fn new(words: &'static str) -> Self {
        Self(words, OnceLock::new())
    }

    fn get(&self, word: &str) -> Option<&'static str> {
        self.1.get_or_init(|| self.0.split(' ').collect()).get(word).copied()
    }

    fn has(&self, word: &str) -> bool {
        self.get(word).is_some()
    }
}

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
static CURRENCIES: Vocabulary = Vocabulary::new(
    "usd eur gbp jpy chf dkk sek nok isk cad aud nzd cny rmb hkd sgd inr krw brl mxn zar pln czk huf ron \
    rub try ils aed sar thb twd kr dkr skr nkr fr sfr rs r zł kč ft lei euro euros yen руб us$ a$ au$ c$ \
    ca$ nz$ hk$ s$ r$ $ € £ ¥ ￥ ￡ \\ ₹ ₩ ₽ ₺ ₪ ฿ 円 元 원",
);

fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

fn ends_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|ending| word.ends_with(ending))
}

/// Lower case, without the accents of Western European languages.
pub(super) fn fold(text: &str) -> String {
    let bare = |letter: char| match letter {
        'à'..='å' => 'a',
        'ç' | 'č' => 'c',
        'è'..='ë' => 'e',
        'ì'..='ï' => 'i',
        'ñ' => 'n',
        'ò'..='ö' | 'ø' => 'o',
        'ù'..='ü' => 'u',
        _ => letter,
    };
    let is_combining = |letter: &char| ('\u{300}'..='\u{36F}').contains(letter);
    text.chars().flat_map(char::to_lowercase).filter(|letter| !is_combining(letter)).map(bare).collect()
}

/// The folded words of a name, split at punctuation and camel case, without what follows in brackets.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut after_lower_case) = (String::new(), false);
    for letter in name.chars().take_while(|letter| !['(', '['].contains(letter)) {
        if after_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(letter);
        after_lower_case = letter.is_lowercase();
    }
    let folded = fold(&spaced).replace(['#', '°', '№'], " no ");
    folded.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// Whether two names differ only in case, accents, spaces and underscores.
pub(super) fn same(one: &str, other: &str) -> bool {
    let key = |name: &str| fold(name).replace([' ', '_', '-'], "");
    key(one) == key(other) && !one.is_empty()
}

/// Whether text could be a header, as opposed to a mistyped number or a mark for a missing one.
pub(super) fn is_label(text: &str) -> bool {
    let count = |test: fn(char) -> bool| text.chars().filter(|&letter| test(letter)).count();
    let is_missing =
        among("na n/a n.a. nan null none inf infinity unknown tbd #n/a #value! #ref! #div/0!", &fold(text));
    let starts_as_name = text.starts_with(char::is_alphabetic) && count(char::is_numeric) <= 1;
    (count(char::is_alphabetic) > count(char::is_numeric) || starts_as_name || is_unit(text)) && !is_missing
}

pub(super) fn mentions_amount(name: &str) -> bool {
    words(name).iter().any(|word| AMOUNT.has(word))
}

/// Whether the name says "amount" and nothing else, its unit aside.
pub(super) fn is_amount(name: &str) -> bool {
    mentions_amount(name)
        && words(name).iter().all(|word| AMOUNT.has(word) || among("claim in", word) || CURRENCIES.has(word))
}

pub(super) fn is_date(name: &str) -> bool {
    let words = words(name);
    let says_date = |word: &String| DATE.has(word) || ends_among(DATE_ENDINGS, word);
    words.last().is_some_and(says_date)
        || words.first().is_some_and(|first| among("date datum fecha year annee", first))
        || (words.iter().any(says_date) && !mentions_amount(name))
}

/// Whether the name is that of a number that is not money.
pub(super) fn is_identifier(name: &str) -> bool {
    let words = words(name);
    let says_so = |word: &String| IDENTIFIER.has(word) || ends_among(IDENTIFIER_ENDINGS, word);
    let leads = |word: &String| among("id no nr num number numero n code", word);
    words.last().is_some_and(says_so) || (words.first().is_some_and(leads) && !mentions_amount(name))
}

pub(super) fn is_currency_column(name: &str) -> bool {
    words(name).iter().any(|word| among("currency ccy wahrung waehrung devise moneda valuta 通貨", word))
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
    let words = words(text);
    match words.iter().any(|word| SUMMARY.has(word)) {
        false => Summary::No,
        true if words.iter().all(|word| SUMMARY.has(word) || SUMMARY_FILLERS.has(word)) => Summary::Plain,
        true => Summary::Mentioned,
    }
}

/// One spelling for each sign or code of a currency.
pub(super) fn currency(text: &str) -> Option<&'static str> {
    let lower = text.trim_end_matches('.').to_lowercase();
    Some(match CURRENCIES.get(&lower)? {
        "usd" | "us$" => "$",
        "eur" | "euro" | "euros" => "€",
        "gbp" | "￡" => "£",
        "jpy" | "yen" | "￥" | "\\" | "円" => "¥",
        other => other,
    })
}

/// Whether text is only a unit, such as `EUR` or `in €`.
pub(super) fn is_unit(text: &str) -> bool {
    let bare = text.trim_matches([' ', '(', ')', '[', ']']);
    currency(bare.strip_prefix("in ").unwrap_or(bare)).is_some()
}
