//! Words in cells: comparing names, and knowing labels and currencies.

use std::collections::HashSet;
use std::sync::OnceLock;

/// Words between spaces, hashed on first use because some are looked up in every cell.
pub(crate) struct Vocabulary(&'static str, OnceLock<HashSet<&'static str>>);

impl Vocabulary {
    pub const fn new(words: &'static str) -> Self {
        Self(words, OnceLock::new())
    }

    fn get(&self, word: &str) -> Option<&'static str> {
        self.1.get_or_init(|| self.0.split(' ').collect()).get(word).copied()
    }

    pub fn has(&self, word: &str) -> bool {
        self.get(word).is_some()
    }
}

pub(crate) static CURRENCIES: Vocabulary = Vocabulary::new(
    "usd eur gbp jpy chf dkk sek nok isk cad aud nzd cny rmb hkd sgd inr krw brl mxn zar pln czk huf ron \
    rub try ils aed sar thb twd kr dkr skr nkr fr sfr rs r zł kč ft lei euro euros yen руб us$ a$ au$ c$ \
    ca$ nz$ hk$ s$ r$ $ € £ ¥ ￥ ￡ \\ ₹ ₩ ₽ ₺ ₪ ฿ 円 元 원",
);

/// Whether `word` is in a list of words between spaces.
pub(crate) fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// Lower case, without the accents of Western European languages.
pub(crate) fn fold(text: &str) -> String {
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
pub(crate) fn split(name: &str) -> Vec<String> {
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
pub(crate) fn same(one: &str, other: &str) -> bool {
    let key = |name: &str| fold(name).replace([' ', '_', '-'], "");
    key(one) == key(other) && !one.is_empty()
}

/// Whether text could be a header, as opposed to a mistyped number or a mark for a missing one.
pub(crate) fn is_label(text: &str) -> bool {
    let count = |test: fn(char) -> bool| text.chars().filter(|&letter| test(letter)).count();
    let is_missing =
        among("na n/a n.a. nan null none inf infinity unknown tbd #n/a #value! #ref! #div/0!", &fold(text));
    let starts_as_name = text.starts_with(char::is_alphabetic) && count(char::is_numeric) <= 1;
    (count(char::is_alphabetic) > count(char::is_numeric) || starts_as_name || is_unit(text)) && !is_missing
}

pub(crate) fn is_currency_column(name: &str) -> bool {
    split(name).iter().any(|word| among("currency ccy wahrung waehrung devise moneda valuta 通貨", word))
}

/// One spelling for each sign or code of a currency.
pub(crate) fn currency(text: &str) -> Option<&'static str> {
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
pub(crate) fn is_unit(text: &str) -> bool {
    let bare = text.trim_matches([' ', '(', ')', '[', ']']);
    currency(bare.strip_prefix("in ").unwrap_or(bare)).is_some()
}
