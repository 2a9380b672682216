//! From the bytes of a text file to text with `\n` line ends.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::FILE;
use crate::error::{Error, Kind, Result};

/// How many bytes are looked at to tell the encoding.
const WINDOW: usize = 16 << 10;

/// `room` is how many more bytes a file that was unpacked may take, if it has to be converted.
pub(super) fn decode(file: Cow<'_, [u8]>, room: u64) -> Result<Cow<'_, str>> {
    let (encoding, mark) = Encoding::for_bom(&file).unwrap_or_else(|| (guess(&file), 0));
    let text = match file {
        Cow::Borrowed(file) => encoding.decode_without_bom_handling(&file[mark..]).0,
        Cow::Owned(mut file) if encoding == UTF_8 && Encoding::utf8_valid_up_to(&file) == file.len() => {
            file.drain(..mark);
            String::from_utf8(file).unwrap_or_default().into()
        }
        // A byte of a code page can take three in UTF-8.
        Cow::Owned(file) if 3 * file.len() as u64 > room => {
            return Err(Error::limit(FILE, "the unpacked text is too large to convert; save it in UTF-8"));
        }
        Cow::Owned(file) => encoding.decode_without_bom_handling(&file[mark..]).0.into_owned().into(),
    };
    let starts_as =
        |start: &&str| text.trim_start().get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start));
    if text.contains('\0') || ["%PDF", "{", "[{", "<?xml", "<!", "<html", "<table"].iter().any(starts_as) {
        let detail = "this is not a table; send CSV or other text in columns, or a workbook (.xlsx, .xlsb, .xls, .ods). \
            A web page or XML that a program has named .xls has to be saved again as one of these";
        return Err(Error::new(Kind::UnknownFormat, FILE, detail));
    }
    if !text.contains('\r') {
        return Ok(text);
    }
    Ok(rewrite(text, |_, rest| match rest {
        [b'\r', b'\n', ..] | [b'\r', b'\r', b'\n', ..] => None,
        [b'\r', ..] => Some(b'\n'),
        _ => Some(rest[0]),
    }))
}

/// The most memory that making plain text of a file takes. One that was unpacked is rewritten where it lies.
#[expect(clippy::ptr_arg, reason = "it matters whether the file is owned")]
pub(super) fn copied_bytes(file: &Cow<'_, [u8]>) -> usize {
    let (encoding, _) = Encoding::for_bom(file).unwrap_or_else(|| (guess(file), 0));
    match file {
        _ if encoding != UTF_8 || Encoding::utf8_valid_up_to(file) < file.len() => {
            file.len() + 2 * file.iter().filter(|byte| !byte.is_ascii()).count()
        }
        Cow::Borrowed(file) if memchr::memchr2(b'\r', b'"', file).is_some() => file.len(),
        _ => 0,
    }
}

/// Drops or replaces ASCII bytes with no second copy of the text. `next` sees the last byte that was kept and all
/// that is left, and gives what the first of those becomes.
pub(super) fn rewrite(text: Cow<'_, str>, next: impl Fn(u8, &[u8]) -> Option<u8>) -> Cow<'_, str> {
    let (mut bytes, mut kept, mut last) = (text.into_owned().into_bytes(), 0, 0);
    for at in 0..bytes.len() {
        if let Some(byte) = next(last, &bytes[at..]) {
            (bytes[kept], last) = (byte, byte);
            kept += 1;
        }
    }
    bytes.truncate(kept);
    String::from_utf8(bytes).unwrap_or_default().into()
}

fn guess(file: &[u8]) -> &'static Encoding {
    // Digits and separators are ASCII, so UTF-16 shows as zeros in every other byte.
    let head = &file[..file.len().min(WINDOW)];
    let zeros = |start: usize| head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > head.len() / 8 && odd > 4 * even => UTF_16LE,
        (even, odd) if even > head.len() / 8 && even > 4 * odd => UTF_16BE,
        _ if Encoding::utf8_valid_up_to(file) == file.len() => UTF_8,
        _ => code_page(&file[Encoding::ascii_valid_up_to(file).saturating_sub(64)..]),
    }
}

/// A table has few words for a detector to go by, so the two commonest cases are recognised directly.
fn code_page(text: &[u8]) -> &'static Encoding {
    let window = &text[..text.len().min(WINDOW)];
    let as_japanese = SHIFT_JIS.decode_without_bom_handling(window).0;
    let is_sound = !as_japanese.trim_end_matches('\u{FFFD}').contains('\u{FFFD}');
    if is_sound && as_japanese.contains(['日', '年', '額', '金', '円', '計', '損']) {
        return SHIFT_JIS;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(window, window.len() == text.len());
    let detected = detector.guess(None, Utf8Detection::Deny);
    let has_non_latin_words = window.split(u8::is_ascii).any(|run| run.len() >= 3);
    if has_non_latin_words || detected == SHIFT_JIS { detected } else { WINDOWS_1252 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(file: &[u8]) -> Result<Cow<'_, str>> {
        let text = super::decode(file.into(), 0);
        assert_eq!(super::decode(file.to_vec().into(), u64::MAX), text);
        text
    }

    #[test]
    fn unicode_is_decoded_with_or_without_its_mark() {
        let text = "Année;Coût\n2020;1,5\n";
        for marked in [text.to_owned(), format!("\u{FEFF}{text}")] {
            assert_eq!(decode(marked.as_bytes()).unwrap(), text);
            for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(decode(&marked.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()).unwrap(), text);
            }
        }
    }

    #[test]
    fn code_pages_are_told_from_a_few_words() {
        let cases = [
            (WINDOWS_1252, "Année;Coût\n2020;1\u{A0}250,50\u{A0}€\n"),
            (WINDOWS_1252, "date,amount\n2020-01-02,£12\n"),
            (SHIFT_JIS, "事故日,損害額（円）\n2020年1月2日,1250\n"),
            (encoding_rs::WINDOWS_1251, "дата события;сумма убытка\n2020;12\n"),
        ];
        for (encoding, text) in cases {
            assert_eq!(decode(&encoding.encode(text).0).unwrap(), text);
        }
    }

    #[test]
    fn what_is_no_table_is_refused() {
        for file in [&br#"{"amounts": [1]}"#[..], b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"%PDF-1.7"] {
            assert_eq!(decode(file).unwrap_err().kind, Kind::UnknownFormat);
        }
    }
}
