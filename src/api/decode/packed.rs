//! Lists of millions of numbers, read in eight bytes each.
//!
//! Within a tagged or untagged enum, serde keeps every value in 32 bytes until it knows the variant. A field that has both
//! the [`MARK`] in its schema and one of these functions is given its list as one piece of text instead.

use serde::de::{self, Deserialize, Deserializer, SeqAccess, Visitor};

/// The extension of the schema that marks such a field. utoipa puts it on the items.
pub(super) const MARK: &str = "x-packed";

pub(crate) fn numbers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
    deserializer.deserialize_any(Numbers)
}

pub(crate) fn optional_numbers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<f64>>, D::Error> {
    #[derive(serde::Deserialize)]
    struct Given(#[serde(deserialize_with = "numbers")] Vec<f64>);
    Ok(Option::<Given>::deserialize(deserializer)?.map(|given| given.0))
}

struct Numbers;

impl<'de> Visitor<'de> for Numbers {
    type Value = Vec<f64>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an array of numbers")
    }

    fn visit_bytes<E: de::Error>(self, list: &[u8]) -> Result<Vec<f64>, E> {
        let inside = str::from_utf8(list).map_err(E::custom)?.trim_matches(['[', ']']).trim_ascii();
        let mut numbers = Vec::with_capacity(memchr::memchr_iter(b',', list).count() + 1);
        for number in inside.split_terminator(',') {
            numbers.push(number.trim_ascii().parse().map_err(E::custom)?);
        }
        Ok(numbers)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, access: A) -> Result<Vec<f64>, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(access))
    }
}
