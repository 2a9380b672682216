//! A request's OpenAPI schema, in the form that it is checked against.

use std::ops::Bound::{Excluded, Included, Unbounded};

use serde_json::Value;
use utoipa::openapi::{RefOr, Schema};

use super::packed;
use crate::api::json::Kind;
use crate::range::Range;

pub(crate) type NamedSchemas = Vec<(String, RefOr<Schema>)>;

/// A request's schema, and those it refers to.
pub(crate) struct Shapes(pub(super) Vec<Shape>);

pub(super) enum Shape {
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
        /// Whether its field reads it as [`packed`] numbers.
        is_packed: bool,
    },
    Object {
        /// At most 128.
        fields: Vec<Field>,
        /// The `type` that selects this variant.
        tag: Option<String>,
    },
    Choice(Vec<Shape>),
    Named(usize),
}

pub(super) struct Field {
    pub name: String,
    pub shape: Shape,
    pub is_required: bool,
}

impl Shapes {
    pub fn compile(schemas: &NamedSchemas) -> Self {
        let names: Vec<&str> = schemas.iter().map(|(name, _)| name.as_str()).collect();
        let as_json = |schema| serde_json::to_value(schema).unwrap_or_default();
        Self(schemas.iter().map(|(_, schema)| compile(&as_json(schema), &names)).collect())
    }

    /// The first of the shapes that `shape` allows which is `wanted`.
    pub(super) fn find<'a>(
        &'a self,
        shape: &'a Shape,
        wanted: &mut impl FnMut(&'a Shape) -> bool,
    ) -> Option<&'a Shape> {
        match shape {
            Shape::Named(index) => self.find(&self.0[*index], wanted),
            Shape::Choice(shapes) => shapes.iter().find_map(|shape| self.find(shape, wanted)),
            _ => wanted(shape).then_some(shape),
        }
    }

    /// All the shapes that `shape` allows.
    pub(super) fn variants<'a>(&'a self, shape: &'a Shape) -> Vec<&'a Shape> {
        let mut all = Vec::new();
        self.find(shape, &mut |variant| {
            all.push(variant);
            false
        });
        all
    }
}

impl Shape {
    /// None if it allows several.
    pub fn kind(&self) -> Option<Kind> {
        match self {
            Self::Null => Some(Kind::Null),
            Self::Boolean => Some(Kind::Boolean),
            Self::Number { .. } => Some(Kind::Number),
            Self::Text { .. } => Some(Kind::Text),
            Self::List { .. } => Some(Kind::List),
            Self::Object { .. } => Some(Kind::Object),
            Self::Any | Self::Choice(_) | Self::Named(_) => None,
        }
    }

    pub fn tag(&self) -> Option<&str> {
        if let Self::Object { tag, .. } = self { tag.as_deref() } else { None }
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
            is_packed: schema["items"][packed::MARK] == true,
        },
        ("object", Some(fields)) => {
            let required = texts(&schema["required"]);
            let field = |(name, field): (&String, &Value)| Field {
                name: name.clone(),
                shape: compile(field, names),
                is_required: required.contains(name),
            };
            let tag = schema["properties"]["type"]["enum"][0].as_str().map(str::to_owned);
            Shape::Object { fields: fields.iter().map(field).collect(), tag }
        }
        _ => Shape::Any,
    }
}

fn texts(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
}
