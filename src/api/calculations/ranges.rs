//! Tests that each range which the specification publishes is one that a constructor holds its argument to.

use serde_json::{Map, Value, json};

use super::all;
use crate::api::decode::Survey;
use crate::api::json::Cursor;
use crate::api::{Failure, Route, guarded};
use crate::budget::Budget;

/// The schemas of one route's request, by name.
struct Schemas(Map<String, Value>);

impl Schemas {
    fn resolve<'a>(&'a self, schema: &'a Value) -> (&'a Value, Option<&'a str>) {
        let name = schema["$ref"].as_str().and_then(|target| target.rsplit('/').next());
        (name.map_or(schema, |name| &self.0[name]), name)
    }

    /// A small value that the schema allows.
    fn sample(&self, schema: &Value) -> Value {
        let schema = self.resolve(schema).0;
        if let Some(choice) = choices(schema).next() {
            return self.sample(choice);
        }
        match kind(schema) {
            "number" | "integer" => {
                let fits = |number: &Value| bounds(schema).all(|(key, limit)| holds(key, limit, number));
                [json!(1), json!(0.5), json!(1.5), json!(0.01), json!(100)].into_iter().find(fits).unwrap()
            }
            "array" => vec![self.sample(&schema["items"]); schema["minItems"].as_u64().unwrap_or(1) as usize].into(),
            "object" => {
                // An exponential size needs one of two optional fields.
                let is_wanted = |name: &String| {
                    name == "mean" || schema["required"].as_array().is_some_and(|all| all.contains(&json!(name)))
                };
                let fields = schema["properties"].as_object().into_iter().flatten().filter(|field| is_wanted(field.0));
                fields.map(|(name, field)| (name.clone(), self.sample(field))).collect()
            }
            "boolean" => true.into(),
            _ => schema["enum"][0].clone(),
        }
    }

    /// Copies of `valid` that each break one published bound. `open` names the schemas that it lies within.
    fn broken(&self, schema: &Value, valid: &Value, open: &[&str]) -> Vec<Value> {
        let (schema, name) = self.resolve(schema);
        if name.is_some_and(|name| open.contains(&name)) {
            return Vec::new();
        }
        let open = [open, name.as_slice()].concat();
        if schema["oneOf"].is_array() {
            return choices(schema).flat_map(|choice| self.broken(choice, valid, &open)).collect();
        }
        let sample = self.sample(schema);
        let is_same_variant = std::mem::discriminant(valid) == std::mem::discriminant(&sample)
            && (valid["type"] == sample["type"] || !schema["properties"]["type"]["enum"].is_array());
        let valid = if is_same_variant && *valid != json!([]) { valid } else { &sample };
        let with = |change: &dyn Fn(&mut Value)| {
            let mut copy = valid.clone();
            change(&mut copy);
            copy
        };
        match kind(schema) {
            "number" => bounds(schema).map(|(key, limit)| json!(beyond(key, limit))).collect(),
            // A negative count is refused by its type.
            "integer" => bounds(schema)
                .map(|(key, limit)| beyond(key, limit))
                .filter(|&count| count >= 0.0)
                .map(|count| json!(count as u64))
                .collect(),
            "array" => {
                let lengths = [
                    schema["minItems"].as_u64().map(|fewest| fewest - 1),
                    schema["maxItems"].as_u64().map(|most| most + 1),
                ];
                let resized =
                    lengths.into_iter().flatten().map(|length| vec![valid[0].clone(); length as usize].into());
                let items = self.broken(&schema["items"], &valid[0], &open).into_iter();
                resized.chain(items.map(|item| with(&|list| list[0] = item.clone()))).collect()
            }
            _ => {
                let fields = schema["properties"].as_object().into_iter().flatten();
                let each = fields.flat_map(|(name, field)| {
                    self.broken(field, &valid[name], &open).into_iter().map(move |value| (name, value))
                });
                each.map(|(name, value)| with(&|object| set(object, name, value.clone()))).collect()
            }
        }
    }
}

/// Sets a field, and takes out the one that may not be given with it.
fn set(object: &mut Value, name: &str, value: Value) {
    let is_exponential = object["type"] == "exponential";
    let rival = match name {
        "mean" if is_exponential => "rate",
        "rate" if is_exponential => "mean",
        "weight" => "max_risk",
        "max_risk" => "weight",
        "observed_surplus" => "volatility",
        _ => "",
    };
    object.as_object_mut().unwrap().remove(rival);
    object[name] = value;
}

fn choices(schema: &Value) -> impl Iterator<Item = &Value> {
    schema["oneOf"].as_array().into_iter().flatten().filter(|choice| choice["type"] != "null")
}

fn kind(schema: &Value) -> &str {
    schema["type"].as_str().or(schema["type"][0].as_str()).unwrap_or_default()
}

fn bounds(schema: &Value) -> impl Iterator<Item = (&'static str, f64)> {
    let keys = ["minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"];
    keys.into_iter().filter_map(|key| Some((key, schema[key].as_f64()?)))
}

fn holds(key: &str, limit: f64, number: &Value) -> bool {
    let number = number.as_f64().unwrap();
    let is_inside = if key.ends_with("inimum") { number > limit } else { number < limit };
    is_inside || number == limit && !key.starts_with("exclusive")
}

fn beyond(key: &str, limit: f64) -> f64 {
    match key {
        "minimum" => limit - 1.0,
        "maximum" => limit + 1.0,
        _ => limit,
    }
}

/// A failure, less the value that it repeats.
fn rule(Failure { code, pointer, detail, .. }: Failure) -> String {
    format!("{code:?} {pointer}: {}", detail.split(", and is ").next().unwrap_or_default())
}

/// For each published bound of a route: what the schema says of a request that breaks it, and what the calculation
/// says of the same request when the schema is not consulted.
fn verdicts(route: &Route) -> Vec<[Option<String>; 2]> {
    let named = (route.request_schemas)();
    let schemas = Schemas(named.iter().map(|(name, schema)| (name.clone(), json!(schema))).collect());
    let requests = schemas.broken(&schemas.0[&named[0].0], &route.example.parse().unwrap(), &[]);
    let verdict = |request: Value| {
        let (text, budget) = (request.to_string(), &Budget::default());
        let published = route.prepare(Cursor::new(&text), budget).err();
        let unchecked = || (route.decode)(Cursor::new(&text), &Survey::default(), budget)?.run(None, budget);
        let enforced = guarded(budget, unchecked).err();
        [published, enforced].map(|failure| failure.map(rule))
    };
    requests.into_iter().map(verdict).collect()
}

fn assert_constructors_agree(paths: &[&str]) {
    for route in all().iter().filter(|route| paths.iter().any(|path| route.path.starts_with(path))) {
        let verdicts = verdicts(route);
        assert!(!verdicts.is_empty(), "{} publishes no range", route.path);
        let differing: Vec<_> =
            verdicts.iter().filter(|[published, enforced]| published.is_none() || published != enforced).collect();
        assert!(differing.is_empty(), "{}: published, and enforced: {differing:#?}", route.path);
    }
}

#[test]
fn surplus() {
    assert_constructors_agree(&["/v1/ruin", "/v1/threshold", "/v1/gerber-shiu", "/v1/surplus"]);
}

#[test]
fn claims_and_investment() {
    assert_constructors_agree(&["/v1/claims", "/v1/investment"]);
}

#[test]
fn aggregate() {
    assert_constructors_agree(&["/v1/aggregate"]);
}

#[test]
fn bank() {
    assert_constructors_agree(&["/v1/credit", "/v1/cva"]);
}
