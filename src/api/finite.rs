//! Finds NaN and infinity in a reply, which serde_json would write as `null`.

use serde::ser::{self, Serialize};
use std::fmt::Error;

pub(super) fn is_finite(value: &impl Serialize) -> bool {
    value.serialize(Finite).is_ok()
}

struct Finite;

macro_rules! leaves {
    ($($method:ident($($kind:ty),*) -> $next:ty = $value:expr;)*) => {
        $(fn $method(self, $(_: $kind),*) -> Result<$next, Error> { Ok($value) })*
    };
}

macro_rules! branches {
    ($($method:ident($($kind:ty),*);)*) => {
        $(fn $method<T: Serialize + ?Sized>(self, $(_: $kind,)* value: &T) -> Result<(), Error> {
            value.serialize(Finite)
        })*
    };
}

macro_rules! collections {
    ($($name:ident: $($method:ident($($kind:ty)?)),+;)*) => {
        $(impl ser::$name for Finite {
            type Ok = ();
            type Error = Error;
            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $kind,)? value: &T) -> Result<(), Error> {
                value.serialize(Finite)
            })+
            fn end(self) -> Result<(), Error> { Ok(()) }
        })*
    };
}

impl ser::Serializer for Finite {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    fn serialize_f64(self, value: f64) -> Result<(), Error> {
        if value.is_finite() { Ok(()) } else { Err(Error) }
    }

    fn serialize_f32(self, value: f32) -> Result<(), Error> {
        self.serialize_f64(value.into())
    }

    leaves! {
        serialize_bool(bool) -> () = ();
        serialize_i8(i8) -> () = ();
        serialize_i16(i16) -> () = ();
        serialize_i32(i32) -> () = ();
        serialize_i64(i64) -> () = ();
        serialize_u8(u8) -> () = ();
        serialize_u16(u16) -> () = ();
        serialize_u32(u32) -> () = ();
        serialize_u64(u64) -> () = ();
        serialize_char(char) -> () = ();
        serialize_str(&str) -> () = ();
        serialize_bytes(&[u8]) -> () = ();
        serialize_none() -> () = ();
        serialize_unit() -> () = ();
        serialize_unit_struct(&'static str) -> () = ();
        serialize_unit_variant(&'static str, u32, &'static str) -> () = ();
        serialize_seq(Option<usize>) -> Self = Self;
        serialize_tuple(usize) -> Self = Self;
        serialize_tuple_struct(&'static str, usize) -> Self = Self;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Self = Self;
        serialize_map(Option<usize>) -> Self = Self;
        serialize_struct(&'static str, usize) -> Self = Self;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Self = Self;
    }

    branches! {
        serialize_some();
        serialize_newtype_struct(&'static str);
        serialize_newtype_variant(&'static str, u32, &'static str);
    }
}

collections! {
    SerializeSeq: serialize_element();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeMap: serialize_key(), serialize_value();
    SerializeStruct: serialize_field(&'static str);
    SerializeStructVariant: serialize_field(&'static str);
}

#[cfg(test)]
mod tests {
    use super::is_finite;

    #[test]
    fn finds_a_nan_at_any_depth() {
        assert!(is_finite(&("rows", vec![Some(1.0), None])));
        assert!(!is_finite(&("rows", vec![Some(1.0), Some(f64::NAN)])));
        assert!(!is_finite(&[[f64::INFINITY]]));
    }
}
