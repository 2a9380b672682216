//! Checks a request against its own OpenAPI schema.
//!
//! serde loses the path to an error inside a tagged enum. Checking the JSON against the published schema first
//! gives every missing, unknown or mistyped field its pointer. Every object with named fields is closed.
//!
//! The ranges in the schema are quoted from the constructors, and `calculations/ranges.rs` tests that they agree.
//! Applying them here as well refuses such a request before it takes a place in a queue or starts a stream.

use std::ops::Bound::{Excluded, Included, Unbounded};

use serde_json::{Map, Value};
use utoipa::openapi::{RefOr, Schema};

use crate::api::failure::MOST_FAULTS;
use crate::api::pointer_step;
use crate::api::{Failure, Result};
use crate::range::{Range, check_length};

pub(crate) type NamedSchemas = Vec<(String, RefOr<Schema>)>;

/// A request's schema, and those it refers to.
pub(crate) struct Shapes(Vec<Shape>);

enum Shape {
    Any,
    Null,
    Boolean,
    Number {
        whole: bool,
        range: Range,
    },
    /// Any text if there are no options.
    Text {
        options: Vec<String>,
    },
    List {
        item: Box<Shape>,
        fewest: usize,
        most: usize,
    },
    Object {
        fields: Vec<(String, Shape)>,
        required: Vec<String>,
    },
    Choice(Vec<Shape>),
    Named(usize),
}

impl Shapes {
    pub fn compile(schemas: &NamedSchemas) -> Self {
        let names: Vec<&str> = schemas.iter().map(|(name, _)| name.as_str()).collect();
        let as_json = |schema| serde_json::to_value(schema).unwrap_or_default();
        Self(schemas.iter().map(|(_, schema)| compile(&as_json(schema), &names)).collect())
    }

    /// Also rewrites whole numbers such as `1e6` as integers where the schema wants one.
    pub fn check(&self, request: &mut Value) -> Result<()> {
        self.check_as(&self.0[0], request)
    }

    fn check_as(&self, shape: &Shape, value: &mut Value) -> Result<()> {
        match (shape, &mut *value) {
            (Shape::Named(index), _) => self.check_as(&self.0[*index], value),
            (Shape::Choice(_), _) => self.check_choice(shape, value),
            (Shape::Any, _) | (Shape::Null, Value::Null) | (Shape::Boolean, Value::Bool(_)) => Ok(()),
            (Shape::Number { whole, range }, Value::Number(_)) => check_number(*whole, *range, value),
            (Shape::Text { options }, Value::String(text)) => {
                if options.is_empty() || options.contains(text) {
                    return Ok(());
                }
                Err(Failure::invalid("", unknown("value", text, options.iter().map(String::as_str))))
            }
            (Shape::List { item, fewest, most }, Value::Array(items)) => {
                check_length("", items.len(), *fewest, *most)?;
                self.check_items(item, items)
            }
            (Shape::Object { fields, required }, Value::Object(given)) => self.check_object(fields, required, given),
            _ => Err(mistyped(&[shape], value)),
        }
    }

    /// Of items that can have an `id`, such as trades, all that are faulty are named at once.
    fn check_items(&self, item: &Shape, items: &mut [Value]) -> Result<()> {
        let (mut failures, mut count) = (Vec::new(), 0);
        for (index, value) in items.iter_mut().enumerate() {
            let Err(mut failure) = self.check_as(item, value) else { continue };
            if count == 0 && !self.has_id(item) {
                return Err(failure.within(&format!("/{index}")));
            }
            count += 1;
            if count <= MOST_FAULTS {
                if let Some(id) = value["id"].as_str() {
                    failure.detail = format!("`{id:.64}` at position {index}: {}", failure.detail);
                }
                failures.push(failure.within(&format!("/{index}")));
            }
        }
        Failure::of_all(failures, count).map_or(Ok(()), Err)
    }

    /// Whether it is a choice of variants that each have an `id`.
    fn has_id(&self, shape: &Shape) -> bool {
        let mut variants = Vec::new();
        self.flatten(shape, &mut variants);
        let has_id =
            |variant: &&Shape| matches!(variant, Shape::Object { fields, .. } if fields.iter().any(|it| it.0 == "id"));
        variants.len() > 1 && variants.iter().all(has_id)
    }

    fn check_object(
        &self,
        fields: &[(String, Shape)],
        required: &[String],
        given: &mut Map<String, Value>,
    ) -> Result<()> {
        for (key, value) in given.iter_mut() {
            let outcome = match fields.iter().find(|(name, _)| name == key) {
                Some((_, shape)) => self.check_as(shape, value),
                None => Err(Failure::invalid("", unknown("field", key, fields.iter().map(|(name, _)| name.as_str())))),
            };
            outcome.map_err(|error| error.within(&pointer_step(key)))?;
        }
        match required.iter().find(|name| !given.keys().any(|key| key == *name)) {
            Some(name) => Err(Failure::invalid(pointer_step(name), "this field is required")),
            None => Ok(()),
        }
    }

    fn check_choice(&self, choice: &Shape, value: &mut Value) -> Result<()> {
        let mut all = Vec::with_capacity(16);
        self.flatten(choice, &mut all);
        let mut fitting = all.iter().copied().filter(|shape| shape.is_kind_of(value));
        let Some(first) = fitting.next() else { return Err(mistyped(&all, value)) };
        if first.tag().is_none() {
            return self.check_as(first, value);
        }
        let tags = all.iter().filter_map(|shape| shape.tag());
        let Some(tag) = value.get("type").and_then(Value::as_str) else {
            let tags = tags.collect::<Vec<_>>().join(", ");
            return Err(Failure::invalid("/type", format!("this field is required, and is one of: {tags}")));
        };
        match all.iter().find(|shape| shape.tag() == Some(tag)) {
            Some(variant) => self.check_as(variant, value),
            None => Err(Failure::invalid("/type", unknown("type", tag, tags))),
        }
    }

    fn flatten<'a>(&'a self, shape: &'a Shape, into: &mut Vec<&'a Shape>) {
        match shape {
            Shape::Named(index) => self.flatten(&self.0[*index], into),
            Shape::Choice(shapes) => shapes.iter().for_each(|shape| self.flatten(shape, into)),
            _ => into.push(shape),
        }
    }
}

impl Shape {
    fn is_kind_of(&self, value: &Value) -> bool {
        matches!(
            (self, value),
            (Self::Any, _)
                | (Self::Null, Value::Null)
                | (Self::Boolean, Value::Bool(_))
                | (Self::Number { .. }, Value::Number(_))
                | (Self::Text { .. }, Value::String(_))
                | (Self::List { .. }, Value::Array(_))
                | (Self::Object { .. }, Value::Object(_))
        )
    }

    /// The `type` that selects this variant.
    fn tag(&self) -> Option<&str> {
        let Self::Object { fields, .. } = self else { return None };
        match fields.iter().find(|(name, _)| name == "type")? {
            (_, Self::Text { options }) => options.first().map(String::as_str),
            _ => None,
        }
    }
}

fn compile(schema: &Value, names: &[&str]) -> Shape {
    if let Some(target) = schema["$ref"].as_str() {
        let index = names.iter().position(|name| target.rsplit('/').next() == Some(name));
        return index.map_or(Shape::Any, Shape::Named);
    }
    if let Some(choices) = schema["oneOf"].as_array() {
        return Shape::Choice(choices.iter().map(|choice| compile(choice, names)).collect());
    }
    match &schema["type"] {
        Value::String(kind) => compile_kind(kind, schema, names),
        kinds @ Value::Array(_) => {
            Shape::Choice(texts(kinds).iter().map(|kind| compile_kind(kind, schema, names)).collect())
        }
        _ => Shape::Any,
    }
}

fn compile_kind(kind: &str, schema: &Value, names: &[&str]) -> Shape {
    let count = |key: &str| schema[key].as_u64().map(|count| count as usize);
    match (kind, schema["properties"].as_object()) {
        ("null", _) => Shape::Null,
        ("boolean", _) => Shape::Boolean,
        ("number" | "integer", _) => {
            let end = |included: &str, excluded: &str| {
                schema[included].as_f64().map(Included).or(schema[excluded].as_f64().map(Excluded)).unwrap_or(Unbounded)
            };
            let range = Range { lower: end("minimum", "exclusiveMinimum"), upper: end("maximum", "exclusiveMaximum") };
            Shape::Number { whole: kind == "integer", range }
        }
        ("string", _) => Shape::Text { options: texts(&schema["enum"]) },
        ("array", _) => Shape::List {
            item: Box::new(compile(&schema["items"], names)),
            fewest: count("minItems").unwrap_or(0),
            most: count("maxItems").unwrap_or(usize::MAX),
        },
        ("object", Some(fields)) => Shape::Object {
            fields: fields.iter().map(|(name, field)| (name.clone(), compile(field, names))).collect(),
            required: texts(&schema["required"]),
        },
        _ => Shape::Any,
    }
}

fn texts(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
}

fn check_number(whole: bool, range: Range, value: &mut Value) -> Result<()> {
    let number = value.as_f64().unwrap_or(f64::NAN);
    if let Some(rule) = range.broken_by(number) {
        return Err(Failure::invalid("", format!("{rule}, and is {value}")));
    }
    if whole && value.is_f64() {
        if number.fract() != 0.0 {
            return Err(Failure::invalid("", format!("must be a whole number, and is {value}")));
        }
        if number >= u64::MAX as f64 {
            return Err(Failure::limit("", format!("{value} does not fit in 64 bits")));
        }
        *value = if number < 0.0 { (number as i64).into() } else { (number as u64).into() };
    }
    Ok(())
}

fn mistyped(wanted: &[&Shape], value: &Value) -> Failure {
    let mut kinds: Vec<&str> = wanted
        .iter()
        .filter_map(|shape| match shape {
            Shape::Boolean => Some("true or false"),
            Shape::Number { .. } => Some("a number"),
            Shape::Text { .. } => Some("a string"),
            Shape::List { .. } => Some("an array"),
            Shape::Object { .. } => Some("an object"),
            Shape::Any | Shape::Null | Shape::Choice(_) | Shape::Named(_) => None,
        })
        .collect();
    kinds.dedup();
    let found = match value {
        Value::Null => "null",
        Value::Bool(_) => "true or false",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "an array",
        Value::Object(_) => "an object",
    };
    Failure::invalid("", format!("must be {}, not {found}", kinds.join(" or ")))
}

/// Says that `given` is not among `known`, and suggests the nearest.
fn unknown<'a>(what: &str, given: &str, known: impl Iterator<Item = &'a str>) -> String {
    let given: String = given.chars().take(64).collect();
    let known: Vec<&str> = known.collect();
    let likeness = |name: &str| strsim::jaro_winkler(&given.to_lowercase(), name);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or(&"");
    format!("unknown {what} `{given}`; did you mean `{nearest}`? Valid here: {}", known.join(", "))
}
