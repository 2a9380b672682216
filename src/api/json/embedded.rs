//! A value within a request or a reply that stays text.

use serde::de::{self, Deserialize, Deserializer, Visitor};
use serde::{Serialize, Serializer};

use super::cursor::{Cursor, Kind};

/// The name by which the decoder and the writer know to pass the text through.
pub(crate) const EMBEDDED: &str = "$lundberg::Embedded";

/// The text of one JSON value.
#[derive(Debug, Clone)]
pub(crate) struct Embedded(pub String);

impl Default for Embedded {
    fn default() -> Self {
        Self("null".into())
    }
}

impl Embedded {
    /// With no space between its tokens, as a reply is one line.
    pub fn compact(&self) -> Self {
        let (mut compact, mut rest) = (String::with_capacity(self.0.len()), self.0.trim_ascii_start());
        while !rest.is_empty() {
            let mut cursor = Cursor::new(rest);
            let token = if cursor.kind() == Kind::Text { cursor.skip() } else { &rest[..1] };
            compact.push_str(token);
            rest = rest[token.len()..].trim_ascii_start();
        }
        Self(compact)
    }
}

impl Serialize for Embedded {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_newtype_struct(EMBEDDED, &self.0)
    }
}

impl<'de> Deserialize<'de> for Embedded {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(EMBEDDED, AsText)
    }
}

struct AsText;

impl Visitor<'_> for AsText {
    type Value = Embedded;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_str<E: de::Error>(self, json: &str) -> Result<Embedded, E> {
        Ok(Embedded(json.into()))
    }
}
