//! The binary under `--max-memory-bytes`: what fits is answered, what does not is refused, and the peak stays below.
#![cfg(target_os = "linux")]

use std::io::{Cursor, Write};

use serde_json::{Value, json};

use super::binary::Server;
use super::{RUIN, endless, ruin};
use crate::support::{number, with};

const FILE: &str = "Content-Type: application/octet-stream\r\n";
const READ: &str = "/v1/claims/read";

/// Checks its peak when it is dropped.
struct Capped(Server, usize);

impl Capped {
    fn at(megabytes: usize, flags: &[&str]) -> Self {
        let limit = format!("--max-memory-bytes={megabytes}000000");
        let deadline = ["--deadline-ms=600000"].into_iter().filter(|_| flags.is_empty());
        Self(
            Server::start(&Vec::from_iter(deadline.chain([&*limit, "--threads=2"]).chain(flags.iter().copied()))),
            megabytes,
        )
    }

    #[track_caller]
    fn ok(&self, path: &str, headers: &str, body: impl AsRef<[u8]>) -> String {
        let (status, reply) = self.0.call(path, headers, body.as_ref());
        assert_eq!(status, 200, "{reply:.400}");
        reply
    }

    #[track_caller]
    fn refuses(&self, path: &str, headers: &str, body: impl AsRef<[u8]>, words: &str) {
        let (status, reply) = self.0.call(path, headers, body.as_ref());
        assert!(status == 422 && reply.contains(words) && reply.len() < 10_000, "{status}: {reply:.400}");
    }
}

impl Drop for Capped {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let peak = self.0.status("VmHWM") * 1024;
            assert!(peak <= self.1 * 1_000_000, "the peak was {peak} bytes");
            self.ok(RUIN, "", ruin(json!({})).to_string());
        }
    }
}

/// JSON with a list of `count` items where it has the string `LIST`.
fn listing(json: &Value, count: usize, item: impl Fn(usize) -> String) -> String {
    let items: String = (0..count).map(|index| item(index) + ",").collect();
    json.to_string().replace("\"LIST\"", &format!("[{}]", items.trim_end_matches(',')))
}

/// Each of 1,000 to 1,999.999 is as frequent as the others.
fn amount(index: usize) -> String {
    format!("1{:03}.{:03}", index % 1000, index / 1000 % 1000)
}

fn zipped(parts: &[(&str, &str, &str, usize, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for &(name, start, repeated, times, end) in parts {
        zip.start_file(name, zip::write::SimpleFileOptions::default().compression_level(Some(2))).unwrap();
        let thousand = repeated.repeat(1000);
        let pieces = [start].into_iter().chain(std::iter::repeat_n(&*thousand, times / 1000)).chain([end]);
        pieces.for_each(|piece| zip.write_all(piece.as_bytes()).unwrap());
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn six_million_amounts_fit_in_250_megabytes_alone_and_in_a_sweep() {
    let (server, read) = (Capped::at(250, &[]), json!({"claims": {"amounts": "LIST", "period": 10}}));
    let reply: Value = server.ok(READ, "", listing(&read, 6_000_000, amount)).parse().unwrap();
    assert_eq!(reply["claims"]["count"], 6_000_000);
    assert!((number(&reply, "/claims/mean") - 1499.9995).abs() < 1e-6);
    let fit = with(&read, json!({"families": ["exponential"]}));
    let sweep = json!({"path": "/v1/claims/fit", "body": fit, "pointer": "/claims/period", "values": [1, 2, 3]});
    let reply: Value = server.ok("/v1/sweep", "", listing(&sweep, 6_000_000, |it| amount(it % 1000))).parse().unwrap();
    assert!((0..3).all(|row| (number(&reply, &format!("/points/{row}/size/mean")) - 1499.5).abs() < 1e-6));
}

#[test]
fn json_that_is_small_as_text_and_large_in_memory_is_refused_first() {
    let server = Capped::at(100, &[]);
    let sized = |size: Value| {
        ruin(json!({"model": {"loading": 1, "losses": [{"type": "compound_poisson", "rate": 1, "size": size}]}}))
    };
    let requests = [
        listing(&sized(json!({"type": "empirical", "values": "LIST"})), 2_000_000, amount),
        listing(&sized(json!({"type": "phase_type", "initial": [1], "generator": "LIST"})), 1_000_000, |_| {
            "[0]".into()
        }),
        listing(&ruin(json!({"capital": "LIST"})), 5_000_000, |_| "1".into()),
    ];
    requests.iter().for_each(|request| server.refuses(RUIN, "", request, "--max-memory-bytes"));
    let nested = listing(
        &json!({"path": RUIN, "body": {"x": "LIST"}, "pointer": "/level", "values": [1, 2]}),
        1_000_000,
        |_| "{}".into(),
    );
    server.refuses("/v1/sweep", "", nested, "unknown field `x`");
}

#[test]
fn an_error_does_not_repeat_a_long_name() {
    let (server, long) = (Capped::at(150, &[]), "x".repeat(20_000_000));
    let sweep = json!({"path": RUIN, "body": {}, "pointer": format!("/{long}"), "values": 1});
    server.refuses(RUIN, "", json!({&long: 1}).to_string(), "xxx…");
    server.refuses(RUIN, "", format!(r#"{{"{long}": 1, "{long}": 2}}"#), "given twice");
    server.refuses(RUIN, "", ruin(json!({"method": {"type": long}})).to_string(), "unknown type");
    server.refuses("/v1/sweep", "", sweep.to_string(), "not a JSON pointer");
    let mut trades: Value = include_str!("../../../examples/trades-value.json").parse().unwrap();
    trades["market"]["as_of"] = long.into();
    server.refuses("/v1/trades/value", "", trades.to_string(), "/market/as_of");
}

#[test]
fn a_small_file_that_unpacks_to_much_is_refused_first() {
    let server = Capped::at(100, &[]);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all("1\n".repeat(5_000_000).as_bytes()).unwrap();
    let link = |kind: &str, target: &str| format!(r#"<Relationship Id="{kind}" Type="x/{kind}" Target="{target}"/>"#);
    let root = format!("<Relationships>{}</Relationships>", link("officeDocument", "book.xml"));
    let links = ["worksheet", "sharedStrings", "styles"].map(|kind| link(kind, &format!("{kind}.xml"))).concat();
    let links = format!("<Relationships>{links}</Relationships>");
    let workbook = |strings: usize, styles: usize| {
        zipped(&[
            ("_rels/.rels", &root, "", 0, ""),
            ("_rels/book.xml.rels", &links, "", 0, ""),
            ("book.xml", r#"<workbook><sheets><sheet name="A" r:id="worksheet"/></sheets></workbook>"#, "", 0, ""),
            (
                "worksheet.xml",
                "<worksheet><sheetData>",
                "<row><c><v>2.5</v></c></row>",
                1000,
                "</sheetData></worksheet>",
            ),
            ("sharedStrings.xml", "<sst>", &format!("<si><t>{}</t></si>", "x".repeat(200)), strings, "</sst>"),
            ("styles.xml", "<styleSheet><cellXfs>", "<xf/>", styles, "</cellXfs></styleSheet>"),
        ])
    };
    assert!(server.ok(READ, FILE, workbook(1000, 1000)).contains(r#""count":1000"#));
    server.refuses(READ, FILE, workbook(0, 30_000_000), "styles");
    server.refuses(READ, FILE, workbook(600_000, 0), "with the workbook");
    server.refuses(READ, FILE, gzip.finish().unwrap(), "with the file's rows");
    server.refuses(READ, FILE, zipped(&[("claims.csv", "", "12345678\n", 15_000_000, "")]), "with the unpacked file");
}

#[test]
fn a_book_of_trades_is_held_to_the_limit() {
    let (server, mut request) =
        (Capped::at(200, &[]), include_str!("../../../examples/cva-portfolio-price.json").parse::<Value>().unwrap());
    let swap = json!({"type": "swap", "index": "EUR-ESTR", "side": "payer", "notional": 1e6, "fixed_rate": 0.02, "end": "20Y"});
    request["trades"] = "LIST".into();
    let book = |request: &Value| listing(request, 100_000, |_| swap.to_string());
    server.refuses("/v1/cva/portfolio/price", "", book(&request), "with the cash flows");
    let value = json!({"market": request["market"], "trades": "LIST"});
    assert_eq!(server.ok("/v1/trades/value", "Accept: text/csv\r\n", book(&value)).lines().count(), 100_001);
}

#[test]
fn requests_that_fit_only_one_at_a_time_wait_for_each_other() {
    let server = Capped::at(120, &[]);
    let curve = ruin(json!({"capital": {"from": 0, "to": 50, "count": 100_000}}));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                assert_eq!(server.ok(RUIN, "Accept: text/csv\r\n", curve.to_string()).lines().count(), 100_001)
            });
        }
    });
}

#[test]
fn a_batch_as_csv_keeps_its_large_answers_at_the_deadline() {
    let server = Capped::at(300, &["--deadline-ms=15000"]);
    let curve = json!({"path": RUIN, "body": ruin(json!({"capital": {"from": 0, "to": 50, "count": 2000}}))});
    let requests = Value::from_iter([json!({"path": RUIN, "body": endless()})].into_iter().chain(vec![curve; 250]));
    let table = server.ok("/v1/batch", "Accept: text/csv\r\n", json!({"requests": requests}).to_string());
    let statuses: Vec<&str> = table.lines().skip(1).map(|row| &row[1..4]).collect();
    assert!(table.len() > 50_000_000 && statuses == [vec!["504"], vec!["200"; 250]].concat(), "{statuses:?}");
}
