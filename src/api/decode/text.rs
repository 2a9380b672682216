//! Sees that a body is JSON, with no deep nesting, no repeated keys, and no more values than the limit.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::api::failure::{Code, Failure, Result, bug, pointer_step};
use crate::budget::Budget;

/// The purpose that memory is reserved for while a string with escapes is read.
pub(crate) const UNESCAPING: &str = "the request's strings";
/// A request may hold this many values on top of the longest claims history.
const SPARE_VALUES: usize = 2_000_000;
/// An array or object counts as so many more values.
const CONTAINER_COST: usize = 6;
/// Of an object and those around it, whose keys are kept until it ends.
const MOST_FIELDS: usize = 10_000;

/// The text of JSON in UTF-8 or UTF-16, with or without a byte-order mark.
pub(crate) fn validate<'a>(body: &'a [u8], budget: &Budget) -> Result<Cow<'a, str>> {
    let text = to_utf8(body, budget)?;
    if memchr::memchr(b'\\', &text).is_some() {
        budget.reserve(UNESCAPING, 2 * text.len())?;
    }
    let room = budget.limits.max_claims.saturating_add(SPARE_VALUES);
    let mut scan =
        Scan { depth_left: budget.limits.max_depth, room, keys: Vec::with_capacity(16), budget, refusal: None };
    let mut reader = serde_json::Deserializer::from_slice(&text);
    if let Err(error) = scan.deserialize(&mut reader).and_then(|()| reader.end()) {
        let malformed = || Failure::new(Code::MalformedRequest, "", format!("the body is not JSON: {error}"));
        return Err(scan.refusal.unwrap_or_else(malformed));
    }
    match text {
        Cow::Borrowed(text) => str::from_utf8(text).ok().map(Cow::from),
        Cow::Owned(text) => String::from_utf8(text).ok().map(Cow::from),
    }
    .ok_or_else(bug)
}

fn to_utf8<'a>(body: &'a [u8], budget: &Budget) -> Result<Cow<'a, [u8]>> {
    // JSON starts with an ASCII character, so unmarked UTF-16 shows a zero in its first two bytes.
    let (encoding, mark) = Encoding::for_bom(body).unwrap_or(match body {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    if encoding == UTF_8 {
        return Ok(Cow::Borrowed(&body[mark..]));
    }
    budget.reserve("the request as UTF-8", body.len() / 2 * 3)?;
    Ok(Cow::Owned(encoding.decode_without_bom_handling(&body[mark..]).0.into_owned().into_bytes()))
}

/// Reads values and keeps none.
struct Scan<'a, 'de> {
    depth_left: usize,
    /// How many more values may be read.
    room: usize,
    /// Of the objects that are open.
    keys: Vec<Cow<'de, str>>,
    budget: &'a Budget,
    /// Our own reason for stopping, which gains its pointer as the error passes back up.
    refusal: Option<Failure>,
}

impl Scan<'_, '_> {
    fn refuse<E: de::Error>(&mut self, failure: Failure) -> Result<(), E> {
        self.refusal = Some(failure);
        Err(E::custom("refused"))
    }

    fn locate(&mut self, step: &str) {
        self.refusal = self.refusal.take().map(|failure| failure.within(&pointer_step(step)));
    }

    #[inline]
    fn spend<E: de::Error>(&mut self, values: usize) -> Result<(), E> {
        let Some(left) = self.room.checked_sub(values) else {
            let detail = "the request holds more values than the limit; split it, or upload a file";
            return self.refuse(Failure::limit("", detail));
        };
        match std::mem::replace(&mut self.room, left) / 1024 == left / 1024 {
            true => Ok(()),
            false => self.budget.check().or_else(|stopped| self.refuse(stopped.into())),
        }
    }

    fn descend<E: de::Error>(&mut self) -> Result<(), E> {
        if self.depth_left == 0 {
            return self.refuse(Failure::limit("", "this is nested deeper than the limit; flatten it"));
        }
        self.depth_left -= 1;
        self.spend(CONTAINER_COST)
    }
}

impl<'de> DeserializeSeed<'de> for &mut Scan<'_, 'de> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.spend(1)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> { Ok(()) })*
    };
}

impl<'de> Visitor<'de> for &mut Scan<'_, 'de> {
    type Value = ();

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("JSON")
    }

    scalars!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<(), A::Error> {
        self.descend()?;
        let mut index = 0usize;
        while access.next_element_seed(&mut *self).inspect_err(|_| self.locate(&index.to_string()))?.is_some() {
            index += 1;
        }
        self.depth_left += 1;
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<(), A::Error> {
        self.descend()?;
        let first = self.keys.len();
        while let Some(Key(key)) = access.next_key()? {
            access.next_value_seed(&mut *self).inspect_err(|_| self.locate(&key))?;
            if self.keys.len() == MOST_FIELDS {
                return self.refuse(Failure::limit("", format!("this has over {MOST_FIELDS} fields; use an array")));
            }
            self.keys.push(key);
        }
        self.keys[first..].sort_unstable();
        if let Some(pair) = self.keys[first..].windows(2).find(|pair| pair[0] == pair[1]) {
            return self.refuse(Failure::invalid(pointer_step(&pair[0]), "this field is given twice; keep one"));
        }
        self.keys.truncate(first);
        self.depth_left += 1;
        Ok(())
    }
}

#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Limits;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = r#"{"column": "損害額"}"#;
        let wide = |marked: bool, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            marked.then_some(0xFEFF).into_iter().chain(text.encode_utf16()).flat_map(bytes).collect()
        };
        let bodies = [
            format!("\u{FEFF}{text}").into_bytes(),
            wide(true, u16::to_le_bytes),
            wide(true, u16::to_be_bytes),
            wide(false, u16::to_le_bytes),
            wide(false, u16::to_be_bytes),
        ];
        for body in bodies {
            assert_eq!(validate(&body, &Budget::default()).unwrap(), text);
        }
    }

    #[test]
    fn refusals_say_where() {
        let budget = Budget::new(Limits { max_depth: 3, max_claims: 0, ..Limits::DEFAULT }.into());
        let refusal = |text: &str| validate(text.as_bytes(), &budget).unwrap_err();
        assert_eq!(refusal(&format!("[{}0]", "0,".repeat(SPARE_VALUES))).code, Code::LimitExceeded);
        assert_eq!(refusal(r#"{"a/b": [0, {"x": 1, "x": 2}]}"#).pointer, "/a~1b/1/x");
        let fields: String = (0..MOST_FIELDS).map(|index| format!("\"{index}\":0,")).collect();
        assert_eq!(refusal(&format!("[{{{fields}\"last\":0}}]")).code, Code::LimitExceeded);
        assert_eq!(refusal(r#"{"\u0078": 1, "y": {"x": 1}, "x": 2}"#).pointer, "/x");
        let deep = refusal(r#"{"a": [[[1]]]}"#);
        assert_eq!((deep.code, deep.pointer.as_str()), (Code::LimitExceeded, "/a/0/0"));
        assert!(refusal("{\n  \"a\": oops}").detail.contains("line 2 column 8"));
    }
}
