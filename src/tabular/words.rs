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
    key(one) == key(other) && !one.is_empty()
}

/// What names that are the [`same`] have in common.
pub(super) fn key(name: &str) -> String {
    fold(name).replace([' ', '_', '-'], "")
}

/// Folded, and with no spaces, points or brackets.
static MISSING: Vocabulary = Vocabulary::new(
    "na n/a n\\a nan nat null nil none \\n blank empty missing unknown undefined unk tbd tba tbc pending redacted \
    withheld undisclosed notavailable notapplicable n/k n/r nodata novalue \
    #n/a #na #nv #n/d #n/b #i/t #saknas! ka kang keineangabe unbekannt leer fehlt nd n/d nc n/c inconnu vide sd s/d \
    desconocido enblanco vazio vuoto onbekend nvt leeg ukendt okand ukjent tom brak н/д нетданных пусто 不明 なし 空白 未定 无",
);

/// Whether text stands where a value is missing: `NA`, `(blank)`, a dash, a spreadsheet's error and the like.
pub(super) fn is_missing(text: &str) -> bool {
    const LONGEST: usize = 24;
    match text.as_bytes() {
        _ if text.len() > LONGEST => false,
        // What databases write for no date.
        [b'0', b'0', ..] => text.len() >= 8 && text.bytes().all(|byte| b"0-/.: ".contains(&byte)),
        bytes if bytes.iter().any(u8::is_ascii_digit) => text == "#DIV/0!",
        [b'#', b'A'..=b'Z', .., b'!' | b'?'] => true,
        _ => {
            let bare = fold(text).replace([' ', '.', '(', ')', '<', '>', '[', ']', '-', '_', '?', '*', '='], "");
            let is_excuse = ["not ", "under ", "to be ", "awaiting "].iter().any(|start| fold(text).starts_with(start));
            bare.is_empty() || MISSING.has(&bare) || is_excuse
        }
    }
}

/// Whether text could be a header, as opposed to a mistyped number or a mark for a missing one.
pub(crate) fn is_label(text: &str) -> bool {
    let count = |test: fn(char) -> bool| text.chars().filter(|&letter| test(letter)).count();
    // Loss2012 and X12 are names. O12 and USD5k are amounts gone wrong.
    let stem = &text[..text.find(|letter: char| !letter.is_alphabetic()).unwrap_or(text.len())];
    let starts_as_name =
        !stem.is_empty() && (count(char::is_numeric) <= 1 || !(among("O o l I", stem) || is_unit(stem)));
    let is_wordy = count(char::is_alphabetic) > count(char::is_numeric) || starts_as_name || is_unit(text);
    is_wordy && !is_missing(text) && !text.starts_with('=') && !among("inf -inf infinity -infinity", &fold(text))
}

/// Whether text begins as a footnote or the foot of a report does.
pub(crate) fn is_note(text: &str) -> bool {
    static OPENINGS: Vocabulary = Vocabulary::new(
        "note notes nb source sources remark remarks page printed exported generated created prepared extracted updated \
        copyright quelle hinweis anmerkung stand seite erstellt remarque fuente nota fonte bron kilde kalla источник 注 出典 備考",
    );
    let marked = text.strip_prefix(['*', '†', '‡', '※', '©', '¹', '²', '³']).or(text.get(..4).and_then(|start| {
        start
            .find([')', ']'])
            .filter(|_| start.starts_with(|it: char| "([".contains(it) || it.is_ascii_digit()))
            .map(|end| &text[end..])
    }));
    let marked = marked.or(text.strip_prefix('(').filter(|rest| rest.ends_with(')') && !is_missing(text)));
    let first = &text[..text.find(|letter: char| !letter.is_alphabetic()).unwrap_or(text.len())];
    marked.is_some_and(|rest| rest.chars().filter(|letter| letter.is_alphabetic()).count() > 3)
        || OPENINGS.has(&fold(first))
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
