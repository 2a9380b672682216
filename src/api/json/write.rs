//! Writes a reply as JSON.
//!
//! The bytes are those of serde_json, which would write NaN and infinity as `null`, search every field's name for
//! characters to escape, and take memory without asking.

use std::fmt;

use serde::ser::{self, Impossible, Serialize};

use super::embedded::EMBEDDED;
use crate::api::failure::{Failure, bug};
use crate::budget::Budget;
use crate::error::Error;

/// The purposes that memory is reserved for: the JSON, and what it is made from or into.
pub(crate) const REPLY: &str = "the reply";
pub(crate) const COPY_OF_REPLY: &str = "writing the reply";
/// Memory is reserved in steps of so many bytes.
const STEP: usize = 1 << 20;

pub(crate) fn write(value: &impl Serialize, budget: &Budget) -> Result<String, Failure> {
    let mut writer = Writer { json: String::with_capacity(512), is_embedded: false, reserved: STEP, budget };
    match value.serialize(&mut writer) {
        Ok(()) => Ok(writer.json),
        Err(Fault::NotFinite) => Err(Error::overflow("").into()),
        Err(Fault::Stopped) => Err(Budget::stopped().into()),
        Err(Fault::Unwritable) => Err(bug()),
    }
}

struct Writer<'a> {
    json: String,
    /// Whether the next string is JSON already.
    is_embedded: bool,
    reserved: usize,
    budget: &'a Budget,
}

#[derive(Debug)]
enum Fault {
    NotFinite,
    Stopped,
    /// A form that no reply has, such as a variant with data and no `type`.
    Unwritable,
}

type Written<T = ()> = Result<T, Fault>;

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, formatter)
    }
}

impl std::error::Error for Fault {}

impl ser::Error for Fault {
    fn custom<T>(_: T) -> Self {
        Self::Unwritable
    }
}

impl Writer<'_> {
    #[inline]
    fn put(&mut self, text: &str) -> Written {
        self.json.push_str(text);
        Ok(())
    }

    /// Every item is followed by a comma, and the last comma gives way to the bracket.
    #[inline]
    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        value.serialize(&mut *self)?;
        self.put(",")
    }

    fn close(&mut self, bracket: &str) -> Written {
        if self.json.ends_with(',') {
            self.json.pop();
        }
        self.put(bracket)
    }

    #[cold]
    fn reserve(&mut self) -> Written {
        self.reserved = self.json.len() + STEP;
        if self.reserved > self.json.capacity() {
            // Growing copies the text, so it is done seldom. Pages cost nothing until they are written.
            self.json.try_reserve_exact(7 * self.reserved).ok();
        }
        self.budget.reserve(REPLY, self.reserved).map_err(|_| Fault::Stopped)
    }
}

macro_rules! integers {
    ($($method:ident($kind:ty)),*) => {
        $(fn $method(self, value: $kind) -> Written { self.put(itoa::Buffer::new().format(value)) })*
    };
}

impl ser::Serializer for &mut Writer<'_> {
    type Ok = ();
    type Error = Fault;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeTupleStruct = Impossible<(), Fault>;
    type SerializeTupleVariant = Impossible<(), Fault>;
    type SerializeStructVariant = Impossible<(), Fault>;

    integers!(serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64));
    integers!(serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64));

    fn serialize_f64(self, value: f64) -> Written {
        if value.is_finite() { self.put(zmij::Buffer::new().format_finite(value)) } else { Err(Fault::NotFinite) }
    }

    fn serialize_f32(self, value: f32) -> Written {
        self.serialize_f64(value.into())
    }

    fn serialize_bool(self, value: bool) -> Written {
        self.put(if value { "true" } else { "false" })
    }

    fn serialize_char(self, value: char) -> Written {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, text: &str) -> Written {
        if std::mem::take(&mut self.is_embedded) {
            self.put(text)
        } else if text.bytes().any(|byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
            self.put(&serde_json::to_string(text).map_err(|_| Fault::Unwritable)?)
        } else {
            ["\"", text, "\""].into_iter().try_for_each(|piece| self.put(piece))
        }
    }

    fn serialize_bytes(self, _: &[u8]) -> Written {
        Err(Fault::Unwritable)
    }

    #[inline]
    fn serialize_none(self) -> Written {
        self.put("null")
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Written {
        self.put("null")
    }

    fn serialize_unit_struct(self, _: &'static str) -> Written {
        self.put("null")
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Written {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: &'static str, value: &T) -> Written {
        self.is_embedded = name == EMBEDDED;
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: ?Sized>(self, _: &'static str, _: u32, _: &'static str, _: &T) -> Written {
        Err(Fault::Unwritable)
    }

    fn serialize_seq(self, _: Option<usize>) -> Written<Self> {
        self.put("[").map(|()| self)
    }

    fn serialize_tuple(self, _: usize) -> Written<Self> {
        self.serialize_seq(None)
    }

    fn serialize_map(self, _: Option<usize>) -> Written<Self> {
        self.put("{").map(|()| self)
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, _: usize) -> Written<Self> {
        self.put("{").map(|()| self)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Written<Impossible<(), Fault>> {
        Err(Fault::Unwritable)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, _: &str, _: usize) -> Written<Impossible<(), Fault>> {
        Err(Fault::Unwritable)
    }

    fn serialize_struct_variant(self, _: &str, _: u32, _: &str, _: usize) -> Written<Impossible<(), Fault>> {
        Err(Fault::Unwritable)
    }
}

impl ser::SerializeSeq for &mut Writer<'_> {
    type Ok = ();
    type Error = Fault;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        if self.json.len() > self.reserved {
            self.reserve()?;
        }
        self.item(value)
    }

    fn end(self) -> Written {
        self.close("]")
    }
}

impl ser::SerializeTuple for &mut Writer<'_> {
    type Ok = ();
    type Error = Fault;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.item(value)
    }

    fn end(self) -> Written {
        self.close("]")
    }
}

impl ser::SerializeMap for &mut Writer<'_> {
    type Ok = ();
    type Error = Fault;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written {
        key.serialize(&mut **self)?;
        if self.json.ends_with('"') { self.put(":") } else { Err(Fault::Unwritable) }
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.item(value)
    }

    fn end(self) -> Written {
        self.close("}")
    }
}

impl ser::SerializeStruct for &mut Writer<'_> {
    type Ok = ();
    type Error = Fault;

    /// Inlined, the name is a constant, and copying it is a move or two.
    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Written {
        self.put("\"")?;
        self.put(name)?;
        self.put("\":")?;
        self.item(value)
    }

    fn end(self) -> Written {
        self.close("}")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::api::Code;
    use crate::api::json::Embedded;

    #[test]
    fn the_bytes_are_those_of_serde_json() {
        let value = json!({"a\n": [1, -2, 0.1, 1e300, 5e-324, 3.0, [], {}, null, true], "b": ["\"é\\\u{1}", ","]});
        assert_eq!(write(&value, &Budget::default()).unwrap(), value.to_string());
    }

    #[test]
    fn embedded_json_is_not_quoted() {
        let embedded = Embedded("[ 1, \"a b\\\" c\"\n]".into()).compact();
        assert_eq!(write(&(embedded, "[]"), &Budget::default()).unwrap(), r#"[[1,"a b\" c"],"[]"]"#);
    }

    #[test]
    fn a_nan_is_found_at_any_depth() {
        let rows = |last: f64| write(&("rows", vec![None, Some(last)]), &Budget::default()).map_err(|it| it.code);
        assert_eq!([f64::NAN, f64::INFINITY].map(rows), [Err(Code::NoSolution), Err(Code::NoSolution)]);
    }
}
