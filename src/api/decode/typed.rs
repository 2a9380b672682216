//! Hands JSON of the right shape to serde.

use std::borrow::Cow;
use std::fmt;

use serde::de::value::{CowStrDeserializer, MapAccessDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::forward_to_deserialize_any;

use super::check::Survey;
use crate::api::failure::{Failure, Result, pointer_step};
use crate::api::json::{Cursor, EMBEDDED, Kind};
use crate::budget::Budget;

pub(crate) fn read<T: DeserializeOwned>(json: Cursor<'_>, survey: &Survey, budget: &Budget) -> Result<T> {
    T::deserialize(&mut Reader { json, packed: &survey.packed, budget }).map_err(|Refusal(failure)| *failure)
}

struct Reader<'de> {
    json: Cursor<'de>,
    packed: &'de [usize],
    budget: &'de Budget,
}

/// What a type refuses though its schema allows it, such as a count too large for its integer.
#[derive(Debug)]
struct Refusal(Box<Failure>);

impl Refusal {
    #[cold]
    fn within(self, step: &dyn fmt::Display) -> Self {
        Self(Box::new(self.0.within(&pointer_step(&step.to_string()))))
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.detail.fmt(formatter)
    }
}

impl std::error::Error for Refusal {}

impl de::Error for Refusal {
    fn custom<T: fmt::Display>(detail: T) -> Self {
        Self(Box::new(Failure::invalid("", detail.to_string())))
    }
}

/// The next value, as serde is told of it.
enum Token<'de> {
    Null,
    Boolean(bool),
    Unsigned(u64),
    Signed(i64),
    Float(f64),
    Text(Cow<'de, str>),
    Packed(&'de [u8]),
    List,
    Object,
}

impl<'de> Reader<'de> {
    /// A whole number such as `1e6` is an integer, which a field of either kind takes.
    fn token(&mut self) -> Token<'de> {
        match self.json.kind() {
            Kind::Null => (self.json.skip(), Token::Null).1,
            Kind::Boolean => Token::Boolean(self.json.skip() == "true"),
            Kind::Text => Token::Text(self.json.text()),
            Kind::List if self.packed.binary_search(&self.json.offset()).is_ok() => {
                Token::Packed(self.json.skip().as_bytes())
            }
            Kind::List => (self.json.enter(), Token::List).1,
            Kind::Object => (self.json.enter(), Token::Object).1,
            Kind::Number => {
                let number = self.json.number();
                let float = number.as_f64().unwrap_or(f64::NAN);
                let is_whole = float.fract() == 0.0 && (i64::MIN as f64..u64::MAX as f64).contains(&float);
                match (number.as_u64(), number.as_i64()) {
                    (Some(unsigned), _) => Token::Unsigned(unsigned),
                    (_, Some(signed)) => Token::Signed(signed),
                    _ if !is_whole => Token::Float(float),
                    _ if float < 0.0 => Token::Signed(float as i64),
                    _ => Token::Unsigned(float as u64),
                }
            }
        }
    }
}

impl<'de> de::Deserializer<'de> for &mut Reader<'de> {
    type Error = Refusal;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match self.token() {
            Token::Null => visitor.visit_unit(),
            Token::Boolean(value) => visitor.visit_bool(value),
            Token::Unsigned(value) => visitor.visit_u64(value),
            Token::Signed(value) => visitor.visit_i64(value),
            Token::Float(value) => visitor.visit_f64(value),
            Token::Text(Cow::Borrowed(text)) => visitor.visit_borrowed_str(text),
            Token::Text(Cow::Owned(text)) => visitor.visit_string(text),
            Token::Packed(list) => visitor.visit_borrowed_bytes(list),
            Token::Object => visitor.visit_map(Fields { reader: self, key: "".into() }),
            Token::List => {
                let mut items = Items { reader: self, count: 0, has_ended: false };
                let value = visitor.visit_seq(&mut items)?;
                // A tuple does not ask for an item past its last.
                if items.has_next()? { Err(de::Error::custom("has too many items")) } else { Ok(value) }
            }
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match self.json.kind() {
            Kind::Number => visitor.visit_f64(self.json.float()),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        if self.json.kind() != Kind::Null {
            return visitor.visit_some(self);
        }
        self.json.skip();
        visitor.visit_none()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value, Refusal> {
        if name == EMBEDDED { visitor.visit_borrowed_str(self.json.skip()) } else { visitor.visit_newtype_struct(self) }
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Refusal> {
        match self.token() {
            Token::Text(name) => visitor.visit_enum(CowStrDeserializer::new(name)),
            Token::Object => {
                let value = visitor.visit_enum(MapAccessDeserializer::new(Fields { reader: self, key: "".into() }))?;
                if self.json.has_next() { Err(de::Error::custom("must have one field")) } else { Ok(value) }
            }
            _ => Err(de::Error::custom("must be a string")),
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map
        struct identifier ignored_any
    }
}

struct Items<'a, 'de> {
    reader: &'a mut Reader<'de>,
    count: usize,
    has_ended: bool,
}

impl Items<'_, '_> {
    fn has_next(&mut self) -> Result<bool, Refusal> {
        self.count += 1;
        if self.count.is_multiple_of(1024) {
            self.reader.budget.check().map_err(|stopped| Refusal(Box::new(stopped.into())))?;
        }
        self.has_ended = self.has_ended || !self.reader.json.has_next();
        Ok(!self.has_ended)
    }
}

impl<'de> SeqAccess<'de> for Items<'_, 'de> {
    type Error = Refusal;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Refusal> {
        if !self.has_next()? {
            return Ok(None);
        }
        seed.deserialize(&mut *self.reader).map(Some).map_err(|refusal| refusal.within(&(self.count - 1)))
    }
}

struct Fields<'a, 'de> {
    reader: &'a mut Reader<'de>,
    key: Cow<'de, str>,
}

impl<'de> MapAccess<'de> for Fields<'_, 'de> {
    type Error = Refusal;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Refusal> {
        if !self.reader.json.has_next() {
            return Ok(None);
        }
        self.key = self.reader.json.key();
        match &self.key {
            Cow::Borrowed(key) => seed.deserialize(de::value::BorrowedStrDeserializer::new(key)),
            Cow::Owned(key) => seed.deserialize(de::value::StrDeserializer::new(key)),
        }
        .map(Some)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Refusal> {
        seed.deserialize(&mut *self.reader).map_err(|refusal| refusal.within(&self.key))
    }
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;
    use utoipa::ToSchema;

    use super::*;
    use crate::api::calculation::schemas_of;
    use crate::api::decode::{Shapes, packed};

    #[derive(Debug, PartialEq, Deserialize, ToSchema)]
    struct Request {
        count: Option<u32>,
        sample: Option<Sample>,
    }

    #[derive(Debug, PartialEq, Deserialize, ToSchema)]
    #[serde(tag = "type")]
    enum Sample {
        Listed {
            seed: u64,
            #[serde(deserialize_with = "packed::numbers")]
            #[schema(extensions(("x-packed" = json!(true))))]
            values: Vec<f64>,
        },
    }

    fn decode(json: Cursor<'_>) -> Result<(Request, Survey)> {
        let survey = Shapes::compile(&schemas_of::<Request>()).check(json, &Budget::default())?;
        Ok((read(json, &survey, &Budget::default())?, survey))
    }

    #[test]
    fn a_list_within_a_variant_is_not_buffered_unless_a_sweep_varies_it() {
        let json = format!(r#"{{"sample": {{"values": [7{} ], "seed": 1e3, "type": "Listed"}}}}"#, ", 0.1".repeat(999));
        let hole = [(json.find('7').unwrap(), 2.5)];
        for (holes, first, is_buffered) in [(&[][..], 7.0, false), (&hole[..], 2.5, true)] {
            let (request, survey) = decode(Cursor::with_holes(&json, holes)).unwrap();
            let values = [first].into_iter().chain([0.1; 999]).collect();
            assert_eq!(request.sample, Some(Sample::Listed { seed: 1000, values }));
            assert_eq!(survey.passing_bytes > 32_000, is_buffered);
        }
    }

    #[test]
    fn a_number_too_large_for_its_type_is_refused_at_its_field() {
        assert_eq!(decode(Cursor::new(r#"{"count": 5e9}"#)).err().unwrap().pointer, "/count");
    }
}
