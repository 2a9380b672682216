//! Each format against what was written into it and against calamine, at its limits, and with random damage.

use std::io::Cursor;

use calamine::{Data, Reader};
use jiff::civil::date;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::testing::{
    Sheet, WRITERS, compound, damage, gzip, ods_of, rounds, unzip, xls_record, xls_stream, xlsb_record, zip,
};
use crate::budget::{Budget, Limits};
use crate::error::{Kind, Result};
use crate::tabular::tests::{lines, open_within, rows};
use crate::tabular::{Cell, Options, Place, Selector};

fn sheet(name: &str) -> Sheet {
    let record =
        |text, number| vec![Cell::text(text), Cell::Date(date(2021, 3, 14)), Cell::Empty, Cell::Number(number)];
    let header = ["Ursache & Ort", "事故日", "", "x"].map(Cell::text).to_vec();
    (name.into(), vec![header, record("Rohrbruch <Küche>", -12.5), Vec::new(), record("a", 1e-3), record("a", 1e-3)])
}

fn written(format: &str) -> Vec<u8> {
    WRITERS.iter().find(|(name, _)| *name == format).unwrap().1(&[sheet("One")])
}

/// A workbook with one part exchanged.
fn with_part(format: &str, name: &str, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut parts = unzip(&written(format));
    parts.iter_mut().find(|part| part.0 == name).unwrap().1 = bytes.as_ref().to_vec();
    zip(&parts)
}

fn with_cells(cells: &str) -> Vec<u8> {
    with_part("xlsx", "xl/worksheets/sheet1.xml", format!("<worksheet><sheetData>{cells}</sheetData></worksheet>"))
}

/// Reads every row, with a limit of `most` unpacked bytes.
fn read_all(file: &[u8], most: u64) -> Result<()> {
    let budget = Budget::new(Limits { max_unpacked_bytes: most, ..Limits::DEFAULT }.into());
    open_within(file, &Options::default(), &budget)?.scan(&mut |_| Ok(std::ops::ControlFlow::Continue(())))
}

#[test]
fn every_format_gives_what_was_written_as_an_independent_reader_does() {
    let expected: Vec<(usize, Vec<Cell>)> = (1..).zip(sheet("").1).filter(|(_, cells)| !cells.is_empty()).collect();
    for (format, _) in WRITERS {
        let file = written(format);
        for packed in [file.clone(), gzip(&file), zip(&[("book", &file)])] {
            let read: Vec<_> = rows(packed).unwrap().into_iter().map(|row| (row.line, row.cells)).collect();
            assert_eq!(read, expected, "{format}");
        }
        let range = calamine::open_workbook_auto_from_rs(Cursor::new(file)).unwrap().worksheet_range("One").unwrap();
        for (line, column, cell) in
            expected.iter().flat_map(|(line, it)| (0..).zip(it).map(move |(at, it)| (line, at, it)))
        {
            let theirs = match &range[(line - 1, column)] {
                Data::DateTime(moment) if moment.as_f64() == 44_269.0 => "2021-03-14".into(),
                other => other.to_string(),
            };
            assert_eq!(theirs, cell.to_string(), "{format}");
        }
    }
}

#[test]
fn sheets_with_one_header_are_stacked_whatever_the_order_of_their_columns() {
    let (mut turned, mut other) = (sheet("Two"), sheet("Other"));
    turned.1.iter_mut().filter(|row| !row.is_empty()).for_each(|row| row.swap(0, 3));
    turned.1.insert(0, vec![Cell::text("A title")]);
    other.1[0][3] = Cell::text("y");
    for (format, write) in WRITERS {
        let (file, budget) = (write(&[other.clone(), sheet("One"), turned.clone()]), Budget::default());
        assert_eq!(rows(&file).unwrap_err().questions[0].choices, ["*", "Other", "One", "Two"].map(Into::into));
        let options = Options { sheet: Some(Selector::Name("*".into())), ..Options::default() };
        let mut table = open_within(&file, &options, &budget).unwrap();
        let read = table.sample().unwrap();
        assert_eq!(
            (read.len(), &read[4].cells, &table.stack().unwrap().unlike[..]),
            (7, &read[1].cells, &[0][..]),
            "{format}"
        );
        assert_eq!(Place::of(read[4].line).to_string(), "3 of sheet 3");
    }
}

#[test]
fn xlsx_as_other_programs_write_it() {
    let cells = r#"<x:row><x:c t="inlineStr"><x:is> <x:r><x:t>Pa</x:t></x:r> <x:r><x:t>id&#33;_x000D_</x:t></x:r>
        <x:rPh><x:t>aside</x:t></x:rPh></x:is></x:c><x:c t="d"><x:v>2021-03-14</x:v></x:c><x:c t="e"><x:v>#N/A</x:v></x:c></x:row>
        <row r="5"><c r="B5" t="b"><v>1</v></c><c><v>1E+3</v></c></row>"#;
    assert_eq!(lines(with_cells(cells)), ["Paid!|2021-03-14|#N/A", "|true|1000"]);
}

#[test]
fn a_formula_is_its_stored_value_or_says_that_it_has_none() {
    let xlsx =
        r#"<row><c><f>1+1</f><v>2</v></c><c><f>A1*2</f><v/></c><c><f t="shared"/></c><c><f>A1*3</f><v>0</v></c></row>"#;
    assert_eq!(lines(with_cells(xlsx)), ["2|=A1*2|=…|=A1*3"]);
    let ods = r#"<table><table-row><table-cell formula="of:=1+1" value="2"/><table-cell formula="of:=[.A1]*2"/>
        <table-cell formula="of:=T(1)"><p/></table-cell><table-cell><annotation><p>aside</p></annotation><p>a<s/>b</p><p>c</p>
        </table-cell><table-cell formula="of:=NA()" value="0" value-type="error"><p>#N/A</p></table-cell></table-row></table>"#;
    assert_eq!(lines(ods_of(ods)), ["2|=[.A1]*2||a b c|#N/A"]);
    let formula = |column, value: [u8; 8], tokens: &[u8]| {
        xls_record(6, &[&[0, 0, column, 0, 0, 0][..], &value, &[0; 8], tokens].concat())
    };
    let (empty, text) = ([3, 0, 0, 0, 0, 0, 255, 255], [0, 0, 0, 0, 0, 0, 255, 255]);
    let mut stream = xls_stream(&[("One".into(), Vec::new())]);
    let end = stream.split_off(stream.len() - 4);
    let cells =
        [formula(0, 2_f64.to_le_bytes(), &[]), formula(1, empty, &[0x1E, 1, 0]), formula(2, empty, &[0x17, 0, 0])];
    let records = [stream, cells.concat(), formula(3, text, &[]), xls_record(0x207, b"\x02\0\0ab"), end];
    assert_eq!(lines(compound("Workbook", &records.concat())), ["2|=…||ab"]);
}

#[test]
fn what_would_take_too_much_memory_is_refused_by_name() {
    const MOST: u64 = 8 << 20;
    let within = |open: &str, inner: String| format!("<{open}>{inner}</{open}>");
    let repeated = |rows: u64, columns: u64| {
        let cell = format!(r#"<table-cell number-columns-repeated="{columns}" value="1"/>"#);
        ods_of(&within("table", format!(r#"<table-row number-rows-repeated="{rows}">{cell}</table-row>"#)))
    };
    let many_cells = vec![vec![Cell::Number(1.0); 200]; 1000];
    let names: Vec<(String, &str)> = (0..10_001).map(|index| (index.to_string(), "")).collect();
    let cases = [
        (with_part("xlsx", "xl/styles.xml", within("cellXfs", "<xf/>".repeat(300_000))), "styles"),
        (with_part("xlsx", "xl/sharedStrings.xml", within("sst", "<si/>".repeat(600_000))), "strings"),
        (with_part("xlsx", "xl/workbook.xml", within("sheets", "<sheet/>".repeat(2000))), "sheets"),
        (with_cells(&within("row", within("c", within("v", "1".repeat(5 << 20))))), "text or tag"),
        (
            with_part(
                "xlsb",
                "xl/styles.bin",
                [xlsb_record(617, &[]), xlsb_record(47, &[0; 4]).repeat(300_000)].concat(),
            ),
            "styles",
        ),
        (with_part("xlsb", "xl/sharedStrings.bin", xlsb_record(19, &[0; 5]).repeat(600_000)), "strings"),
        (compound("Workbook", &xls_record(0xE0, &[0; 4]).repeat(300_000)), "styles"),
        (compound("Workbook", &xls_stream(&[("One".into(), many_cells)])), "cells"),
        (repeated(1_000_000_000, 1), "repeated cells"),
        (repeated(1, 1_000_000_000), "columns"),
        (gzip(&vec![b'1'; MOST as usize + 1]), "unpacks to over"),
        (zip(&[("claims.csv", vec![b'1'; MOST as usize + 1])]), "unpacks to over"),
        (gzip(&gzip(&gzip(b"1\n2\n"))), "packed more than"),
        (zip(&names), "parts"),
    ];
    for (file, words) in cases {
        let error = read_all(&file, MOST).unwrap_err();
        assert!(error.kind == Kind::Limit && error.detail.contains(words), "{words}: {error:?}");
    }
    assert_eq!(read_all(&with_cells(&"<a>".repeat(1000)), MOST).unwrap_err().kind, Kind::Damaged);
    // LibreOffice fills a formatted sheet up with empty cells, which cost nothing.
    let empty =
        r#"<table-row number-rows-repeated="1048575"><table-cell number-columns-repeated="16384"/></table-row>"#;
    assert_eq!(
        lines(ods_of(&within("table", format!(r#"{empty}<table-row><table-cell value="7"/></table-row>"#)))),
        ["7"]
    );
}

#[test]
fn a_part_is_held_to_the_size_that_it_declares() {
    let mut file = zip(&[("claims.csv", "1\n".repeat(100_000))]);
    let entry = memchr::memmem::rfind(&file, b"PK\x01\x02").unwrap();
    file[entry + 24..entry + 28].copy_from_slice(&10_u32.to_le_bytes());
    assert_eq!(rows(file).unwrap_err().kind, Kind::Damaged);
}

#[test]
fn archives_and_office_files_that_hold_no_one_table_say_so() {
    assert_eq!(
        lines(zip(&[("a/", ""), ("a/.DS_Store", "x"), ("a/b.csv", "1\n2\n"), ("__MACOSX/._b.csv", "x")])),
        ["1", "2"]
    );
    let cases = [
        (zip(&[("a.csv", "1"), ("b.csv", "2")]), "`a.csv`, `b.csv`"),
        (compound("EncryptedPackage", b"secret"), "password"),
        (compound("Workbook", &xls_record(0x2F, &[0; 6])), "password"),
        (compound("WordDocument", b"text"), "no workbook"),
    ];
    for (file, words) in cases {
        let error = rows(file).unwrap_err();
        assert!(error.kind == Kind::UnknownFormat && error.detail.contains(words), "{error:?}");
    }
}

/// Checksums would stop most damage at the door, so it is also done to the parts before they are packed.
#[test]
fn random_damage_is_read_or_refused_and_never_panics() {
    let rounds = rounds(300);
    let report = "Claim No  Date         Paid\nA1        14 Mar 2021  1 250,50\nA2        02 Apr 2021     87,00\n";
    let listing = "\"d\" \"x\"\n\"1\" 14MAR2021:10:30:00 12.5\n\"2\" 2021-04-02T09:00+02:00 (7)\n";
    let whole = [written("xls"), written("xlsx"), gzip(report.as_bytes()), report.into(), listing.into()];
    let is_read = |(name, _): &(String, Vec<u8>)| !name.contains("theme") && !name.contains("docProps");
    let parts =
        ["xlsx", "xlsb", "ods"].map(|format| Vec::from_iter(unzip(&written(format)).into_iter().filter(is_read)));
    let (mut random, stream, mut refusals) = (Xoshiro256PlusPlus::seed_from_u64(1), xls_stream(&[sheet("One")]), 0);
    for _ in 0..rounds {
        let mut files: Vec<Vec<u8>> = whole.iter().chain([&stream]).cloned().collect();
        files.iter_mut().for_each(|file| damage(file, &mut random));
        files[whole.len()] = compound("Workbook", &files[whole.len()]);
        for mut parts in parts.clone() {
            let chosen = random.random_range(0..parts.len());
            damage(&mut parts[chosen].1, &mut random);
            files.push(zip(&parts));
        }
        for error in files.iter().filter_map(|file| read_all(file, 1 << 20).err()) {
            assert!(["file", "sheet", "decimal"].contains(&&*error.field), "{error:?}");
            refusals += 1;
        }
    }
    assert!(refusals > rounds && refusals < 8 * rounds, "{refusals} of {} were refused", 9 * rounds);
}
