//! For tests: writes small workbooks and archives in every format that is read, and damages them.

use std::io::{Cursor, Write};

use flate2::{Compression, write::GzEncoder};
use jiff::civil::{Date, date};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rust_xlsxwriter::{Format, Workbook};
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::tabular::Cell;

/// A sheet's name and its rows.
pub(crate) type Sheet = (String, Vec<Vec<Cell>>);
pub(crate) type Writer = fn(&[Sheet]) -> Vec<u8>;

pub(crate) const WRITERS: [(&str, Writer); 4] = [("xlsx", xlsx), ("xlsb", xlsb), ("xls", xls), ("ods", ods)];

/// How many random cases a test tries. `TEST_EFFORT` multiplies them, for a longer run.
pub(crate) fn rounds(usual: usize) -> usize {
    usual * std::env::var("TEST_EFFORT").map_or(1, |factor| factor.parse().unwrap())
}

/// Overwrites, repeats or drops a few runs of bytes.
pub(crate) fn damage(bytes: &mut Vec<u8>, random: &mut Xoshiro256PlusPlus) {
    const PIECES: [&[u8]; 12] = [
        b"\0",
        b"\xFF\xFF\xFF\xFF",
        b"\xFF\xFF\xFF\x7F",
        b"4294967295",
        b"\"",
        b"<",
        b"/",
        b" ",
        b"\n",
        b":",
        b"\xE2\x80",
        b"-",
    ];
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..=bytes.len());
        let run = start..bytes.len().min(start + random.random_range(0..6));
        let piece = match random.random_range(0..4) {
            0 => run.clone().map(|_| random.random()).collect(),
            1 => bytes[run.clone()].repeat(random.random_range(0..4)),
            _ => PIECES[random.random_range(0..PIECES.len())].to_vec(),
        };
        let end = if random.random() { bytes.len().min(start + piece.len()) } else { run.end };
        bytes.splice(start..end, piece);
    }
}

pub(crate) fn zip(parts: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        archive.start_file(name.as_ref(), SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        archive.write_all(bytes.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub(crate) fn unzip(file: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).unwrap();
    let part = |index| {
        let (mut part, mut bytes) = (archive.by_index(index).ok()?, Vec::new());
        std::io::copy(&mut part, &mut bytes).unwrap();
        Some((part.name().unwrap().into_owned(), bytes))
    };
    (0..).map_while(part).collect()
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn serial(day: Date) -> f64 {
    (day - date(1899, 12, 30)).get_days().into()
}

fn filled(rows: &[Vec<Cell>]) -> impl Iterator<Item = (u16, u16, &Cell)> {
    let cells =
        (0..).zip(rows).flat_map(|(row, cells)| (0..).zip(cells).map(move |(column, cell)| (row, column, cell)));
    cells.filter(|(.., cell)| **cell != Cell::Empty)
}

fn xlsx(sheets: &[Sheet]) -> Vec<u8> {
    let (mut book, dated) = (Workbook::new(), Format::new().set_num_format("dd/mm/yy"));
    for (name, rows) in sheets {
        let sheet = book.add_worksheet().set_name(name).unwrap();
        for (row, column, cell) in filled(rows) {
            match cell {
                Cell::Number(number) => sheet.write(row.into(), column, *number),
                Cell::Date(day) => sheet.write_with_format(row.into(), column, serial(*day), &dated),
                other => sheet.write(row.into(), column, other.to_string()),
            }
            .unwrap();
        }
    }
    book.save_to_buffer().unwrap()
}

/// The strings of all cells, in the order in which they are written.
fn strings(sheets: &[Sheet]) -> Vec<Vec<u16>> {
    let cells = sheets.iter().flat_map(|(_, rows)| filled(rows));
    cells
        .filter(|(.., cell)| matches!(cell, Cell::Text(_)))
        .map(|(.., it)| it.to_string().encode_utf16().collect())
        .collect()
}

fn bytes_of(units: &[u16]) -> Vec<u8> {
    units.iter().flat_map(|unit| unit.to_le_bytes()).collect()
}

/// As a whole number of hundredths in 30 bits, if it is one.
fn short_number(number: f64) -> Option<[u8; 4]> {
    let cents = (number * 100.0).round();
    (cents / 100.0 == number && cents.abs() < 5e8).then(|| ((cents as i32) << 2 | 3).to_le_bytes())
}

pub(super) fn xlsb_record(kind: u32, fields: &[u8]) -> Vec<u8> {
    let seven_bits = |mut number: u32| {
        let mut bytes = Vec::new();
        while number > 0x7F {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        [bytes, vec![number as u8]].concat()
    };
    [&seven_bits(kind)[..], &seven_bits(fields.len() as u32), fields].concat()
}

fn xlsb(sheets: &[Sheet]) -> Vec<u8> {
    let (record, word) = (xlsb_record, |number: usize| (number as u32).to_le_bytes());
    let wide =
        |text: &str| [&word(text.encode_utf16().count())[..], &bytes_of(&Vec::from_iter(text.encode_utf16()))].concat();
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="urn:relationships/{kind}" Target="{target}"/>"#)
    };
    let (mut parts, mut book, mut links, mut used) = (Vec::new(), record(153, &[0; 12]), String::new(), 0..);
    for (index, (name, rows)) in sheets.iter().enumerate() {
        let (id, path) = (format!("r{index}"), format!("worksheets/{index}.bin"));
        let (mut sheet, mut last) = ([record(148, &[0; 16]), record(145, &[])].concat(), None);
        for (row, column, cell) in filled(rows) {
            if last.is_none_or(|(last, _)| last != row) {
                sheet.extend(record(0, &[&word(row.into())[..], &[0; 13]].concat()));
            }
            let (kind, style, value) = match cell {
                Cell::Number(it) => short_number(*it).map_or((5, 0, it.to_le_bytes().into()), |it| (2, 0, it.into())),
                Cell::Date(day) => (5, 1, serial(*day).to_le_bytes().into()),
                _ => (7, 0, word(used.next().unwrap()).to_vec()),
            };
            sheet.extend(match last.replace((row, column)) == Some((row, column.wrapping_sub(1))) {
                true => record(kind + 11, &[&word(style)[..], &value].concat()),
                false => record(kind, &[&word(column.into())[..], &word(style), &value].concat()),
            });
        }
        book.extend(record(156, &[&word(0)[..], &word(index + 1), &wide(&id), &wide(name)].concat()));
        links += &link(&id, "worksheet", &path);
        parts.push((format!("xl/{path}"), [sheet, record(146, &[])].concat()));
    }
    let strings = strings(sheets);
    let string = |units: &Vec<u16>| record(19, &[&[0][..], &word(units.len()), &bytes_of(units)].concat());
    let table = [record(159, &word(strings.len()).repeat(2)), strings.iter().flat_map(string).collect()];
    let formats = [record(615, &word(1)), record(44, &[&[164, 0][..], &wide("yyyy-mm-dd")].concat())];
    let styles =
        [record(617, &word(2)), record(47, &[0; 16]), record(47, &word(164 << 16).repeat(4)), record(618, &[])];
    let listed = |links: String| format!("<Relationships>{links}</Relationships>").into_bytes();
    let others = [
        ("_rels/.rels", listed(link("book", "officeDocument", "xl/workbook.bin"))),
        ("xl/_rels/workbook.bin.rels", listed(links)),
        ("xl/workbook.bin", [book, record(144, &[]), record(157, &[0; 26]), record(132, &[])].concat()),
        ("xl/sharedStrings.bin", table.concat()),
        ("xl/styles.bin", [formats.concat(), styles.concat()].concat()),
    ];
    parts.extend(others.map(|(name, bytes)| (name.to_owned(), bytes)));
    zip(&parts)
}

pub(super) fn xls_record(kind: u16, fields: &[u8]) -> Vec<u8> {
    [&bytes_of(&[kind, fields.len() as u16])[..], fields].concat()
}

/// The records of an .xls. Every string is broken in two by a continuation, as Excel breaks one in each 8 KB.
pub(super) fn xls_stream(sheets: &[Sheet]) -> Vec<u8> {
    let record = xls_record;
    let begin = |kind| record(0x809, &bytes_of(&[0x600, kind, 0, 0, 0, 0, 0, 0]));
    let (strings, mut used) = (strings(sheets), 0_u32..);
    let (mut table, mut kind, mut open) = (Vec::new(), 0xFC, (strings.len() as u32).to_le_bytes().repeat(2));
    for units in &strings {
        let (first, rest) = units.split_at(units.len().div_ceil(2));
        open.extend([&bytes_of(&[units.len() as u16])[..], &[1], &bytes_of(first)].concat());
        table.extend(record(std::mem::replace(&mut kind, 0x3C), &open));
        open = match rest.iter().all(|&unit| unit < 256) {
            _ if rest.is_empty() => Vec::new(),
            true => [0].into_iter().chain(rest.iter().map(|&unit| unit as u8)).collect(),
            false => [&[1][..], &bytes_of(rest)].concat(),
        };
    }
    table.extend(if open.is_empty() { Vec::new() } else { record(kind, &open) });
    let mut body = |rows: &[Vec<Cell>]| {
        let cells = filled(rows).flat_map(|(row, column, cell)| {
            let (kind, style, value) = match cell {
                Cell::Number(it) => {
                    short_number(*it).map_or((0x203, 0, it.to_le_bytes().into()), |it| (0x27E, 0, it.into()))
                }
                Cell::Date(day) => (0x203, 1, serial(*day).to_le_bytes().into()),
                _ => (0xFD, 0, used.next().unwrap().to_le_bytes().to_vec()),
            };
            record(kind, &[bytes_of(&[row, column, style]), value].concat())
        });
        [begin(0x10), cells.collect(), record(0xA, &[])].concat()
    };
    let bodies: Vec<Vec<u8>> = sheets.iter().map(|(_, rows)| body(rows)).collect();
    let globals = |mut start: usize| {
        let styles = [0, 14].map(|format| record(0xE0, &bytes_of(&[0, format, 0, 0, 0, 0, 0, 0, 0, 0]))).concat();
        let tabs = sheets.iter().zip(&bodies).flat_map(|((name, _), body)| {
            let (at, name) = ((start as u32).to_le_bytes(), Vec::from_iter(name.encode_utf16()));
            start += body.len();
            record(0x85, &[&at[..], &[0, 0, name.len() as u8, 1], &bytes_of(&name)].concat())
        });
        [begin(5), styles, tabs.collect(), table.clone(), record(0xA, &[])].concat()
    };
    [globals(globals(0).len()), bodies.concat()].concat()
}

pub(super) fn compound(name: &str, stream: &[u8]) -> Vec<u8> {
    let mut file = cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new())).unwrap();
    file.create_stream(name).unwrap().write_all(stream).unwrap();
    file.flush().unwrap();
    file.into_inner().into_inner()
}

fn xls(sheets: &[Sheet]) -> Vec<u8> {
    compound("Workbook", &xls_stream(sheets))
}

pub(super) fn ods_of(tables: &str) -> Vec<u8> {
    let content =
        format!("<office:document-content><office:spreadsheet>{tables}</office:spreadsheet></office:document-content>");
    let manifest = "<manifest:manifest/>";
    zip(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", manifest),
        ("content.xml", &content),
    ])
}

/// Equal neighbours are written once, as LibreOffice writes them.
fn ods(sheets: &[Sheet]) -> Vec<u8> {
    let cell = |cells: &[Cell]| {
        let (value, text) = match &cells[0] {
            Cell::Empty => (String::new(), String::new()),
            Cell::Number(number) => (format!(r#"office:value-type="float" office:value="{number}""#), String::new()),
            Cell::Date(day) => (format!(r#"office:value-type="date" office:date-value="{day}""#), String::new()),
            Cell::Text(text) => (
                r#"office:value-type="string""#.into(),
                format!("<text:p>{}</text:p>", quick_xml::escape::escape(text)),
            ),
        };
        format!(
            r#"<table:table-cell table:number-columns-repeated="{}" {value}>{text}</table:table-cell>"#,
            cells.len()
        )
    };
    let row = |rows: &[Vec<Cell>]| {
        let cells: String = rows[0].chunk_by(PartialEq::eq).map(cell).collect();
        format!(r#"<table:table-row table:number-rows-repeated="{}">{cells}</table:table-row>"#, rows.len())
    };
    let table = |(name, rows): &Sheet| {
        format!(
            r#"<table:table table:name="{name}">{}</table:table>"#,
            rows.chunk_by(PartialEq::eq).map(row).collect::<String>()
        )
    };
    ods_of(&sheets.iter().map(table).collect::<String>())
}
