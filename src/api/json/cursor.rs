//! Walks over text that is known to be JSON.

use std::borrow::Cow;

use memchr::memchr2;
use serde_json::Number;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Null,
    Boolean,
    Number,
    Text,
    List,
    Object,
}

/// The offset of a number in a text, and the number to read in its place.
pub(crate) type Hole = (usize, f64);

/// A place between two tokens. A copy looks ahead.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    text: &'a str,
    at: usize,
    holes: &'a [Hole],
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self::with_holes(text, &[])
    }

    pub fn with_holes(text: &'a str, holes: &'a [Hole]) -> Self {
        let mut cursor = Self { text, at: 0, holes };
        cursor.advance(0);
        cursor
    }

    pub fn offset(&self) -> usize {
        self.at
    }

    /// Whether a hole lies between `start` and here.
    pub fn has_hole_since(&self, start: usize) -> bool {
        self.holes.iter().any(|hole| (start..self.at).contains(&hole.0))
    }

    /// Of the value that is next.
    #[inline]
    pub fn kind(&self) -> Kind {
        match self.rest().first() {
            Some(b'{') => Kind::Object,
            Some(b'[') => Kind::List,
            Some(b'"') => Kind::Text,
            Some(b't' | b'f') => Kind::Boolean,
            Some(b'n') | None => Kind::Null,
            Some(_) => Kind::Number,
        }
    }

    /// Steps into a list or an object.
    pub fn enter(&mut self) {
        self.advance(1);
    }

    /// Steps to the next item or field, or else out of the list or object.
    #[inline]
    pub fn has_next(&mut self) -> bool {
        let next = self.rest().first().copied().unwrap_or(b']');
        if matches!(next, b',' | b']' | b'}') {
            self.advance(1);
        }
        !matches!(next, b']' | b'}')
    }

    /// Reads a field's name, and steps to its value.
    pub fn key(&mut self) -> Cow<'a, str> {
        let key = self.text();
        self.advance(1);
        key
    }

    /// Steps into an object as far as the value of the field `name`, if it has one.
    pub fn seek(mut self, name: &str) -> Option<Self> {
        (self.kind() == Kind::Object).then(|| self.enter())?;
        while self.has_next() {
            if self.key() == name {
                return Some(self);
            }
            self.skip();
        }
        None
    }

    pub fn text(&mut self) -> Cow<'a, str> {
        let (length, has_escapes) = quoted(self.rest());
        let token = self.take(length);
        match has_escapes {
            true => Cow::Owned(serde_json::from_str(token).unwrap_or_default()),
            false => Cow::Borrowed(&token[1..length - 1]),
        }
    }

    #[inline]
    pub fn float(&mut self) -> f64 {
        let hole = self.hole();
        let token = self.take(bare(self.rest()));
        hole.unwrap_or_else(|| token.parse().unwrap_or(f64::NAN))
    }

    /// An integer if it is written as one, since a seed needs all of its 64 bits.
    pub fn number(&mut self) -> Number {
        let (mut ahead, is_written) = (*self, self.hole().is_none());
        let (token, float) = (ahead.skip(), self.float());
        let integer =
            || token.parse::<u64>().map(Number::from).or_else(|_| token.parse::<i64>().map(Number::from)).ok();
        is_written.then(integer).flatten().or(Number::from_f64(float)).unwrap_or(0.into())
    }

    /// Passes over a value, and gives its text.
    pub fn skip(&mut self) -> &'a str {
        let rest = self.rest();
        self.take(match self.kind() {
            Kind::Text => quoted(rest).0,
            Kind::List | Kind::Object => bracketed(rest),
            Kind::Null | Kind::Boolean | Kind::Number => bare(rest),
        })
    }

    fn hole(&self) -> Option<f64> {
        self.holes.iter().find(|hole| hole.0 == self.at).map(|hole| hole.1)
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        self.text.as_bytes().get(self.at..).unwrap_or_default()
    }

    #[inline]
    fn take(&mut self, length: usize) -> &'a str {
        let token = &self.text[self.at..self.at + length];
        self.advance(length);
        token
    }

    #[inline]
    fn advance(&mut self, length: usize) {
        self.at += length;
        self.at += self.rest().iter().take_while(|&&byte| byte <= b' ').count();
    }
}

/// The length of the number or word that `text` begins with.
#[inline]
fn bare(text: &[u8]) -> usize {
    text.iter().take_while(|&&byte| byte > b' ' && !matches!(byte, b',' | b']' | b'}')).count()
}

/// The length of the string that `text` begins with, quotes included, and whether it has escapes.
fn quoted(text: &[u8]) -> (usize, bool) {
    let mut at = 1;
    while let Some(found) = text.get(at..).and_then(|rest| memchr2(b'"', b'\\', rest)) {
        if text[at + found] == b'"' {
            return (at + found + 1, at > 1);
        }
        at += found + 2;
    }
    (text.len(), true)
}

/// The length of the list or object that `text` begins with.
fn bracketed(text: &[u8]) -> usize {
    let (mut at, mut depth) = (0, 0usize);
    while let Some(&byte) = text.get(at) {
        match byte {
            b'"' => at += quoted(&text[at..]).0 - 1,
            b'[' | b'{' => depth += 1,
            b']' | b'}' if depth == 1 => return at + 1,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    text.len()
}

fn within<'a, T>(json: &'a str, kind: Kind, read: impl Fn(&mut Cursor<'a>) -> T) -> impl Iterator<Item = T> {
    let mut cursor = Some(Cursor::new(json)).filter(|cursor| cursor.kind() == kind);
    cursor.as_mut().map(Cursor::enter);
    std::iter::from_fn(move || cursor.as_mut().and_then(|cursor| cursor.has_next().then(|| read(cursor)))).fuse()
}

/// The text of each item of a list. Any other value has none.
pub(crate) fn items(json: &str) -> impl Iterator<Item = &str> {
    within(json, Kind::List, Cursor::skip)
}

/// The name and text of each field of an object. Any other value has none.
pub(crate) fn members(json: &str) -> impl Iterator<Item = (Cow<'_, str>, &str)> {
    within(json, Kind::Object, |cursor| (cursor.key(), cursor.skip()))
}

pub(crate) fn member<'a>(json: &'a str, name: &str) -> Option<&'a str> {
    Cursor::new(json).seek(name).map(|mut value| value.skip())
}

/// What a value says, if it is a string.
pub(crate) fn text_of(json: &str) -> Option<Cow<'_, str>> {
    json.starts_with('"').then(|| Cursor::new(json).text())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_and_quotes_within_strings_end_nothing() {
        let json = r#" { "a\"}" : [ "]\\" , {"b": [] } , -1.5e3 ] ,"é":null } "#;
        let fields: Vec<_> = members(json).collect();
        assert_eq!((&*fields[0].0, &*fields[1].0, fields[1].1), ("a\"}", "é", "null"));
        assert_eq!(items(fields[0].1).collect::<Vec<_>>(), [r#""]\\""#, r#"{"b": [] }"#, "-1.5e3"]);
        assert_eq!((member(json, "b"), items(json).count()), (None, 0));
    }

    #[test]
    fn an_integer_keeps_every_bit_and_a_hole_is_read_for_what_is_written() {
        assert_eq!(Cursor::new("18446744073709551615").number().as_u64(), Some(u64::MAX));
        assert_eq!(Cursor::with_holes(" 7", &[(1, 0.5)]).number().as_f64(), Some(0.5));
    }
}
