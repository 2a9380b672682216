//! Reads JSON text, refusing deep nesting, repeated keys and more values than memory should hold.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::api::pointer_step;
use crate::api::{Code, Failure, Result};
use crate::budget::Budget;

/// A request may hold this many values on top of the longest claims history.
const SPARE_VALUES: usize = 2_000_000;
/// The memory of an array or object, in values.
const CONTAINER_COST: usize = 6;

/// Parses UTF-8 or UTF-16, with or without a byte-order mark.
pub(crate) fn parse(body: &[u8], budget: &Budget) -> Result<Value> {
    let text = to_utf8(body);
    let refusal = RefCell::new(None);
    let mut reader = serde_json::Deserializer::from_slice(&text);
    let room = Cell::new(budget.limits.max_claims.saturating_add(SPARE_VALUES));
    let value =
        Reader { depth_left: budget.limits.max_depth, room: &room, budget, refusal: &refusal }.deserialize(&mut reader);
    value.and_then(|value| reader.end().map(|()| value)).map_err(|error| {
        refusal
            .take()
            .unwrap_or_else(|| Failure::new(Code::MalformedRequest, "", format!("the body is not JSON: {error}")))
    })
}

fn to_utf8(body: &[u8]) -> Cow<'_, [u8]> {
    // JSON starts with an ASCII character, so unmarked UTF-16 shows a zero in its first two bytes.
    let (encoding, mark) = Encoding::for_bom(body).unwrap_or(match body {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    if encoding == UTF_8 {
        return Cow::Borrowed(&body[mark..]);
    }
    Cow::Owned(encoding.decode_without_bom_handling(&body[mark..]).0.into_owned().into_bytes())
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    depth_left: usize,
    /// How many more values may be read. A value in memory is dozens of times the size of its shortest text.
    room: &'a Cell<usize>,
    budget: &'a Budget,
    /// Our own reason for stopping, which gains its pointer as the error passes back up.
    refusal: &'a RefCell<Option<Failure>>,
}

impl Reader<'_> {
    fn refuse<E: de::Error>(self, error: Failure) -> E {
        self.refusal.replace(Some(error));
        E::custom("refused")
    }

    fn locate(self, step: &str) {
        self.refusal.replace_with(|refusal| refusal.take().map(|error| error.within(&pointer_step(step))));
    }

    fn spend<E: de::Error>(self, values: usize) -> Result<(), E> {
        let too_many =
            || Failure::limit("", "the request holds more values than the limit; split it, or upload a file");
        let left = self
            .budget
            .check()
            .map_err(Failure::from)
            .and_then(|()| self.room.get().checked_sub(values).ok_or_else(too_many));
        left.map(|left| self.room.set(left)).map_err(|error| self.refuse(error))
    }

    fn descend<E: de::Error>(self) -> Result<Self, E> {
        self.spend(CONTAINER_COST)?;
        match self.depth_left.checked_sub(1) {
            Some(depth_left) => Ok(Self { depth_left, ..self }),
            None => Err(self.refuse(Failure::limit("", "this is nested deeper than the limit; flatten it"))),
        }
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.spend(1)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident($kind:ty)),*) => {
        $(fn $method<E>(self, value: $kind) -> Result<Value, E> { Ok(value.into()) })*
    };
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("JSON")
    }

    scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let inner = self.descend()?;
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(inner).inspect_err(|_| self.locate(&items.len().to_string()))? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let inner = self.descend()?;
        let mut fields = Map::new();
        while let Some(key) = access.next_key::<String>()? {
            let value = access.next_value_seed(inner).inspect_err(|_| self.locate(&key))?;
            match fields.entry(key) {
                serde_json::map::Entry::Vacant(place) => drop(place.insert(value)),
                serde_json::map::Entry::Occupied(taken) => {
                    let repeated = Failure::invalid(pointer_step(taken.key()), "this field is given twice; keep one");
                    return Err(self.refuse(repeated));
                }
            }
        }
        Ok(Value::Object(fields))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Limits;

    #[test]
    fn every_encoding_gives_the_same_value() {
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
            assert_eq!(parse(&body, &Budget::default()).unwrap()["column"], "損害額");
        }
    }

    #[test]
    fn refusals_say_where() {
        let budget = Budget::new(Limits { max_depth: 3, max_claims: 0, ..Limits::DEFAULT }.into());
        let refusal = |text: &str| parse(text.as_bytes(), &budget).unwrap_err();
        assert_eq!(refusal(&format!("[{}0]", "0,".repeat(SPARE_VALUES))).code, Code::LimitExceeded);
        assert_eq!(refusal(r#"{"a/b": [0, {"x": 1, "x": 2}]}"#).pointer, "/a~1b/1/x");
        let deep = refusal(r#"{"a": [[[1]]]}"#);
        assert_eq!((deep.code, deep.pointer.as_str()), (Code::LimitExceeded, "/a/0/0"));
        assert!(refusal("{\n  \"a\": oops}").detail.contains("line 2 column 8"));
    }
}
