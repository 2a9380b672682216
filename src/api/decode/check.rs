//! Checks a request against its own OpenAPI schema, and counts the memory that its wire type will take.
//!
//! serde loses the path to an error inside a tagged enum. Checking the JSON against the published schema first
//! gives every missing, unknown or mistyped field its pointer. Every object with named fields is closed.
//!
//! The ranges in the schema are quoted from the constructors, and `calculations/ranges.rs` tests that they agree.
//! Applying them here as well refuses such a request before it takes a place in a queue or starts a stream.

use std::ops::Bound::Unbounded;

use super::shape::{Field, Shape, Shapes};
use crate::api::failure::{Code, Failure, MOST_FAULTS, Result, pointer_step};
use crate::api::json::{Cursor, Kind};
use crate::budget::Budget;
use crate::range::{Range, check_length};

/// The purpose that a wire type's memory is reserved for.
pub(crate) const VALUES: &str = "the request's values";
/// A field takes its room in a struct whether or not it is given, and a list of structs grows by doubling.
const FIELD_BYTES: usize = 24;
/// What a string or a list takes besides its contents, with the allocator's own record.
const HEADER_BYTES: usize = 48;
/// serde keeps each value within a variant until it knows which variant that is, and copies them to read a variant within.
const BUFFERED_BYTES: usize = 96;

/// What the check has learnt of a request.
#[derive(Default)]
pub(crate) struct Survey {
    /// The offsets of the lists that are read packed, in order.
    pub(super) packed: Vec<usize>,
    /// The memory of the wire type.
    pub bytes: usize,
    /// What serde takes for a time on top of that.
    pub passing_bytes: usize,
}

struct Check<'a> {
    shapes: &'a Shapes,
    json: Cursor<'a>,
    survey: Survey,
    /// How many values serde will have seen.
    values: usize,
    budget: &'a Budget,
}

impl Shapes {
    pub fn check(&self, json: Cursor<'_>, budget: &Budget) -> Result<Survey> {
        let mut check = Check { shapes: self, json, survey: Survey::default(), values: 0, budget };
        check.value(&self.0[0]).map(|()| check.survey)
    }

    /// Whether it is a choice of variants that each have an `id`.
    fn has_id(&self, shape: &Shape) -> bool {
        let variants = self.variants(shape);
        let has_id = |variant: &&Shape| matches!(variant, Shape::Object { fields, .. } if fields.iter().any(|it| it.name == "id"));
        variants.len() > 1 && variants.iter().all(has_id)
    }
}

impl<'a> Check<'a> {
    /// Passes over the value that is next, unless it is at fault.
    fn value(&mut self, shape: &'a Shape) -> Result<()> {
        match (shape, self.json.kind()) {
            (Shape::Named(index), _) => return self.value(&self.shapes.0[*index]),
            (Shape::Choice(choices), _) => return self.choice(shape, choices),
            (Shape::Any, _) => self.survey.bytes += HEADER_BYTES + self.json.skip().len(),
            (Shape::Null, Kind::Null) | (Shape::Boolean, Kind::Boolean) => _ = self.json.skip(),
            (&Shape::Number { whole, range }, Kind::Number) => self.number(whole, range)?,
            (Shape::Text { options }, Kind::Text) => {
                let text = self.json.text();
                if !options.is_empty() && !options.iter().any(|option| *option == text) {
                    return Err(Failure::invalid("", unknown("value", &text, options.iter().map(String::as_str))));
                }
                self.survey.bytes += if options.is_empty() { HEADER_BYTES + text.len() } else { 0 };
            }
            (&Shape::List { ref item, fewest, most, is_packed }, Kind::List) => {
                let (start, values) = (self.json.offset(), self.values);
                self.list(item, fewest, most)?;
                if is_packed && !self.json.has_hole_since(start) {
                    self.survey.packed.push(start);
                    self.values = values;
                }
            }
            (Shape::Object { fields, .. }, Kind::Object) => self.object(fields)?,
            (_, found) => return Err(mistyped(&[shape], found)),
        }
        self.values += 1;
        Ok(())
    }

    fn number(&mut self, whole: bool, range: Range) -> Result<()> {
        self.survey.bytes += size_of::<f64>();
        if !whole && (range.lower, range.upper) == (Unbounded, Unbounded) {
            self.json.skip();
            return Ok(());
        }
        let mut start = self.json;
        let number = self.json.float();
        if let Some(rule) = range.broken_by(number) {
            Err(Failure::invalid("", format!("{rule}, and is {}", start.number())))
        } else if whole && number.fract() != 0.0 {
            Err(Failure::invalid("", format!("must be a whole number, and is {}", start.number())))
        } else if whole && number >= u64::MAX as f64 && { start }.number().is_f64() {
            Err(Failure::limit("", format!("{} does not fit in 64 bits", start.number())))
        } else {
            Ok(())
        }
    }

    /// A wrong length is told before any fault in an item. Of items that can have an `id`, such as trades, all that are
    /// faulty are named at once.
    fn list(&mut self, item: &'a Shape, fewest: usize, most: usize) -> Result<()> {
        let (mut failures, mut faulty, mut length, mut tells_all) = (Vec::new(), 0, 0, true);
        self.survey.bytes += HEADER_BYTES;
        self.json.enter();
        while self.json.has_next() {
            let (index, start) = (length, self.json);
            length += 1;
            if index % 1024 == 1023 {
                self.budget.check()?;
            }
            if !tells_all || index >= most {
                self.json.skip();
                continue;
            }
            let Err(mut failure) = self.value(item) else { continue };
            if failure.code == Code::DeadlineExceeded {
                return Err(failure);
            }
            self.json = start;
            self.json.skip();
            tells_all = faulty > 0 || self.shapes.has_id(item);
            faulty += 1;
            if faulty <= MOST_FAULTS {
                if let Some(mut id) = start.seek("id").filter(|id| tells_all && id.kind() == Kind::Text) {
                    failure.detail = format!("`{:.64}` at position {index}: {}", id.text(), failure.detail);
                }
                failures.push(failure.within(&format!("/{index}")));
            }
        }
        check_length("", length, fewest, most)?;
        if tells_all { Failure::of_all(failures, faulty) } else { failures.pop() }.map_or(Ok(()), Err)
    }

    fn object(&mut self, fields: &'a [Field]) -> Result<()> {
        let mut given = 0u128;
        self.survey.bytes += FIELD_BYTES * fields.len();
        self.json.enter();
        while self.json.has_next() {
            let key = self.json.key();
            let outcome = match fields.iter().position(|field| field.name == key) {
                Some(index) => self.value(&fields[index].shape).map(|()| given |= 1 << index),
                None => Err(Failure::invalid("", unknown("field", &key, fields.iter().map(|it| it.name.as_str())))),
            };
            outcome.map_err(|failure| failure.within(&pointer_step(&key)))?;
            self.values += 1;
        }
        match (0..).zip(fields).find(|(index, field)| field.is_required && given >> index & 1 == 0u128) {
            Some((_, field)) => Err(Failure::invalid(pointer_step(&field.name), "this field is required")),
            None => Ok(()),
        }
    }

    fn choice(&mut self, choice: &'a Shape, choices: &[Shape]) -> Result<()> {
        let (shapes, kind, values) = (self.shapes, self.json.kind(), self.values);
        let first = shapes.find(choice, &mut |shape| shape.kind().is_none_or(|own| own == kind));
        let first = first.ok_or_else(|| mistyped(&shapes.variants(choice), kind))?;
        self.value(if first.tag().is_some() { self.variant(choice)? } else { first })?;
        // A choice between null and one plain shape is an `Option`, which keeps nothing.
        let is_plain = |shape: &Shape| match shape {
            Shape::Named(index) => shapes.0[*index].kind().is_some(),
            _ => shape.kind().is_some(),
        };
        if !matches!(choices, [Shape::Null, other] | [other, Shape::Null] if is_plain(other)) {
            self.survey.passing_bytes = self.survey.passing_bytes.max((self.values - values) * BUFFERED_BYTES);
        }
        Ok(())
    }

    /// The one that the next value's `type` selects.
    fn variant(&self, choice: &'a Shape) -> Result<&'a Shape> {
        let tags = || self.shapes.variants(choice).into_iter().filter_map(Shape::tag);
        self.budget.check()?;
        let Some(tag) = self.json.seek("type").filter(|tag| tag.kind() == Kind::Text).map(|mut tag| tag.text()) else {
            let tags = tags().collect::<Vec<_>>().join(", ");
            return Err(Failure::invalid("/type", format!("this field is required, and is one of: {tags}")));
        };
        let variant = self.shapes.find(choice, &mut |shape| shape.tag() == Some(&tag));
        variant.ok_or_else(|| Failure::invalid("/type", unknown("type", &tag, tags())))
    }
}

fn mistyped(wanted: &[&Shape], found: Kind) -> Failure {
    let in_words = |kind| match kind {
        Kind::Null => "null",
        Kind::Boolean => "true or false",
        Kind::Number => "a number",
        Kind::Text => "a string",
        Kind::List => "an array",
        Kind::Object => "an object",
    };
    let kinds = wanted.iter().filter_map(|shape| shape.kind()).filter(|&kind| kind != Kind::Null);
    let mut kinds: Vec<&str> = kinds.map(in_words).collect();
    kinds.dedup();
    Failure::invalid("", format!("must be {}, not {}", kinds.join(" or "), in_words(found)))
}

/// Says that `given` is not among `known`, and suggests the nearest.
fn unknown<'a>(what: &str, given: &str, known: impl Iterator<Item = &'a str>) -> String {
    let given: String = given.chars().take(64).collect();
    let known: Vec<&str> = known.collect();
    let likeness = |name: &str| strsim::jaro_winkler(&given.to_lowercase(), name);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or(&"");
    format!("unknown {what} `{given}`; did you mean `{nearest}`? Valid here: {}", known.join(", "))
}
