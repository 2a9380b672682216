//! Every way to write the same history gives that history.

use encoding_rs::{SHIFT_JIS, WINDOWS_1252};
use jiff::civil::{Date, date};

use super::{CLAIMS, accepted, assert_is_the_history, name, read_with};

#[track_caller]
fn assert_dated(file: impl AsRef<[u8]>) {
    assert_is_the_history(file, Some(3.0));
}

fn table(header: &str, row: impl Fn(Date, f64) -> String) -> String {
    CLAIMS.iter().fold(header.to_owned(), |text, &(day, amount)| text + &row(day, amount) + "\n")
}

fn clean() -> String {
    table("date,amount\n", |day, amount| format!("{day},{amount}"))
}

/// With two decimals, and `separator` between thousands.
fn grouped(amount: f64, separator: &str, decimal: &str) -> String {
    let digits = format!("{amount:.2}");
    let (whole, cents) = digits.split_once('.').unwrap();
    let groups: Vec<&str> = whole.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap()).collect();
    format!("{}{decimal}{cents}", groups.join(separator))
}

#[test]
fn windows_1252() {
    let french =
        table("Année;Coût\n", |day, amount| format!("{};{}\u{A0}€", day.year(), grouped(amount, "\u{A0}", ",")));
    let file = WINDOWS_1252.encode(&french).0;
    assert_dated(&file);
    let history = read_with(&file, |options| options.column = Some(name("COÛT"))).unwrap();
    assert_eq!(history.source.unwrap().column, name("Coût"));
    assert_dated(WINDOWS_1252.encode(&table("date,amount\n", |day, amount| format!("{day},£{amount}"))).0);
}

#[test]
fn shift_jis() {
    let row = |day: Date, amount| format!("{},\"¥{}\"", day.strftime("%Y年%-m月%-d日"), grouped(amount, ",", "."));
    let file = SHIFT_JIS.encode(&table("事故日,損害額（円）\n", row)).0.into_owned();
    assert_dated(&file);
    let history = read_with(&file, |options| options.column = Some(name("損害額（円）"))).unwrap();
    assert_eq!(history.source.unwrap().dates.unwrap().1, Some(name("事故日")));
}

#[test]
fn line_ends_and_empty_rows() {
    for end in ["\r\n", "\r", "\n\n", "\n,\n", "\n  \n"] {
        assert_dated(clean().replace('\n', end));
    }
    assert_dated(clean().trim_end());
}

#[test]
fn delimiters() {
    for delimiter in [";", "\t", "|", ", ", " ; "] {
        assert_dated(clean().replace(',', delimiter));
    }
    assert_dated(table("date, amount\n", |day, amount| format!("{day}, \"{}\"", grouped(amount, ",", "."))));
    assert_dated(format!("sep=;\n{}", clean().replace(',', ";")));
    assert_dated(table("date,note,amount\n", |day, amount| format!("{day},\"fire; \"\"big\"\",\nat night\",{amount}")));
}

#[test]
fn decimal_commas_thousands_and_currencies() {
    for (separator, decimal) in [("", ","), (".", ","), (",", "."), (" ", ","), ("\u{202F}", ","), ("'", ".")] {
        for (before, after) in [("", ""), ("$", ""), ("", " €"), ("DKK ", ""), ("", " kr.")] {
            let money = |amount| format!("{before}{}{after}", grouped(amount, separator, decimal));
            assert_dated(table("date;amount\n", |day, amount| format!("{day};{}", money(amount))));
            assert_dated(table("date,amount\n", |day, amount| format!("{day},\"{}\"", money(amount))));
            assert_is_the_history(table("", |_, amount| money(amount)), None);
            assert_is_the_history(table("Amount, EUR\n", |_, amount| money(amount)), None);
        }
    }
}

#[test]
fn a_bare_column() {
    assert_is_the_history(table("", |_, amount| amount.to_string()), None);
    assert_is_the_history(table("", |_, amount| amount.to_string().replace('.', ",")), None);
    assert_is_the_history(table("Fire claims\nx\n", |_, amount| format!("{amount:e}")), None);
}

#[test]
fn headers_and_titles() {
    let headers = [
        "",
        "DATE,AMOUNT\n",
        "Schadendatum,Schadenhöhe\n",
        "päivä,vahinko\n",
        "Fire portfolio 2019 to 2021\n\ndate,amount\n",
        "Fire portfolio,\nExported,2022-01-05\ndate,amount\n",
        "Fire portfolio\n",
        "# exported from the claims system\ndate,amount\n",
    ];
    for header in headers {
        assert_dated(table(header, |day, amount| format!("{day},{amount}")));
    }
}

#[test]
fn other_columns_and_any_order_of_rows() {
    let row = |day: Date, amount| format!("{},{amount},Total loss,{},{day}", 7000 + day.day_of_year(), day.year());
    assert_dated(table("Policy No,Paid,Cause,Year,Occurred\n", row));
    let numbered = CLAIMS.iter().enumerate().rev().map(|(index, (day, amount))| format!("{index},{day},{amount}\n"));
    assert_dated(numbered.collect::<String>());
}

#[test]
fn spellings_of_dates() {
    let formats = [
        "%d/%m/%Y",
        "%-m/%-d/%Y",
        "%d.%m.%y",
        "%d-%m-%y",
        "%d-%b-%y",
        "%B %-d, %Y",
        "%Y%m%d",
        "%Y-%m-%dT09:30:00Z",
        "%Y-%m",
    ];
    for format in formats {
        assert_dated(table("date;amount\n", |day, amount| format!("{};{amount}", day.strftime(format))));
    }
    let serial = |day: Date| (day - date(1899, 12, 30)).get_days();
    assert_dated(table("date,amount\n", |day, amount| format!("{},{amount}", serial(day))));
    assert_dated(table("year,amount\n", |day, amount| format!("{}/{},{amount}", day.year(), day.year() - 1999)));
    for header in ["year,amount\n", "", "év,kár\n"] {
        assert_dated(table(header, |day, amount| format!("{},{amount}", day.year())));
    }
}

#[test]
fn rows_far_past_the_sample_are_all_read() {
    let rows = (0..100_000).map(|index| format!("{},{}.5\n", 2000 + index % 20, index % 1000));
    let history = accepted(rows.collect::<String>());
    assert_eq!((history.amounts().len(), history.mean(), history.rate()), (100_000, 500.0, Some(5000.0)));
}
