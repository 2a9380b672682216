//! The OpenAPI specification, assembled from the registered routes.

mod operation;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use super::calculation::schemas_of;
use super::decode::NamedSchemas;
use super::problem::{self, Problem};
use super::routes;

const DESCRIPTION: &str = "Ruin, Gerber–Shiu, alarm-threshold, CVA and investment calculations, each with an estimate \
    of its error.\n\nTime is in years, rates are continuously compounded decimals, and money is in any one unit. \
    `abs_error` is the absolute error of the number beside it; for a simulation, the half-width of a 95% interval. \
    Read `warnings` before you use a result.";

/// The failures that a calculation can give.
const FAILURES: [(&str, &str, &str); 8] = [
    ("400", "MalformedRequest", "The body is not JSON, or the upload is broken."),
    ("401", "Unauthorized", "The service has keys, and none was sent that matches."),
    ("413", "BodyTooLarge", "The body is over the limit."),
    ("415", "UnsupportedMediaType", "The body or the file is of a kind that is not read."),
    ("422", "Refused", "The request is invalid, ambiguous, unsupported, past a limit, or has no solution."),
    ("500", "Internal", "A bug. The service lives on."),
    ("503", "Overloaded", "The service is too busy, or is stopping. Try again after `Retry-After` seconds."),
    ("504", "DeadlineExceeded", "The work was stopped at the deadline."),
];

/// The OpenAPI specification, as JSON.
pub fn openapi() -> String {
    let calculations = routes::all().map(|route| (route.path.into(), json!({"post": operation::of(route)})));
    let paths: Map<String, Value> = calculations.chain(probes()).collect();
    let content = json!({problem::MEDIA_TYPE: {"schema": reference("Problem")}});
    let failure = |(_, name, text): (_, &str, &str)| (name.into(), json!({"description": text, "content": content}));
    let purpose = "Your own id for the logs: up to 64 letters, digits, `-`, `_` and `.`. Any other is replaced.";
    let request_id =
        json!({"name": "X-Request-Id", "in": "header", "description": purpose, "schema": {"type": "string"}});
    let document = json!({
        "openapi": "3.1.0",
        "info": {"title": "Lundberg", "version": env!("CARGO_PKG_VERSION"), "description": DESCRIPTION},
        "paths": paths,
        "components": {
            "schemas": BTreeMap::from_iter(published()),
            "parameters": {"RequestId": request_id},
            "responses": Map::from_iter(FAILURES.map(failure)),
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer", "description": "Needed if the service has keys."}},
        },
    });
    format!("{document:#}")
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn probes() -> [(String, Value); 3] {
    let probe = |name: &str, summary: &str, responses: Value| {
        let operation =
            json!({"tags": ["operations"], "operationId": name, "summary": summary, "responses": responses});
        (format!("/{name}"), json!({"get": operation}))
    };
    let yes = json!({"description": "Yes.", "content": {"text/plain": {"schema": {"type": "string"}}}});
    let no = json!({"$ref": "#/components/responses/Overloaded"});
    [
        probe("healthz", "Is the process alive?", json!({"200": yes})),
        probe("readyz", "Does this replica want requests?", json!({"200": yes, "503": no})),
        probe("metrics", "What has this replica done?", json!({"200": {"description": "Metrics for Prometheus."}})),
    ]
}

fn reply_schemas() -> NamedSchemas {
    routes::all().flat_map(|route| (route.reply_schemas)()).chain(schemas_of::<Problem>()).collect()
}

fn request_schemas() -> NamedSchemas {
    routes::all().flat_map(|route| (route.request_schemas)()).collect()
}

/// Every schema, as often as it is used.
fn published() -> Vec<(String, Value)> {
    let requests = request_schemas();
    let in_requests: BTreeSet<String> = requests.iter().map(|(name, _)| name.clone()).collect();
    let mut published = Vec::new();
    for (name, schema) in requests.into_iter().chain(reply_schemas()) {
        let mut schema = json!(schema);
        if in_requests.contains(&name) {
            close(&mut schema);
        }
        published.extend(name_variants(&name, &mut schema));
        published.push((name, schema));
    }
    published
}

/// Takes the variants of a tagged choice out as schemas of their own. Client generators need that to
/// name them, and to follow a choice that contains itself.
fn name_variants(name: &str, choice: &mut Value) -> Vec<(String, Value)> {
    let (mut named, mut mapping) = (Vec::new(), Map::new());
    for variant in choice.get_mut("oneOf").and_then(Value::as_array_mut).into_iter().flatten() {
        let Some(tag) = variant["properties"]["type"]["enum"][0].as_str() else { continue };
        let words = tag.split('_').flat_map(|word| [word[..1].to_uppercase(), word[1..].to_owned()]);
        let own_name = format!("{name}{}", String::from_iter(words));
        mapping.insert(tag.into(), reference(&own_name)["$ref"].take());
        let schema = std::mem::replace(variant, reference(&own_name));
        named.push((own_name, schema));
    }
    if !named.is_empty() {
        choice["discriminator"] = json!({"propertyName": "type", "mapping": mapping});
    }
    named
}

/// Says of each object with named fields that it takes no others, as the decoder enforces.
fn close(schema: &mut Value) {
    if let Some(fields) = schema.get_mut("properties").and_then(Value::as_object_mut) {
        fields.values_mut().for_each(close);
        schema["additionalProperties"] = false.into();
    }
    schema.get_mut("items").map(close);
    schema.get_mut("oneOf").and_then(Value::as_array_mut).into_iter().flatten().for_each(close);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_types_share_a_schema_name() {
        let mut seen = BTreeMap::new();
        for (name, schema) in published() {
            assert_eq!(
                *seen.entry(name.clone()).or_insert_with(|| schema.clone()),
                schema,
                "two types are named {name}"
            );
        }
        assert!(seen.contains_key("Grid"));
    }
}
