//! One calculation's entry in the specification.

use serde_json::{Map, Value, json};

use super::{FAILURES, reference};
use crate::api::calculation::Route;

/// The name and text of each JSON file in `examples/`.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

pub(super) fn of(route: &Route) -> Value {
    let mut responses = Map::from_iter([("200".to_owned(), success(route))]);
    let failure =
        |(status, name, _): (&str, &str, _)| (status.into(), json!({"$ref": format!("#/components/responses/{name}")}));
    responses.extend(FAILURES.map(failure));
    let request = (route.request_schemas)();
    let mut parameters = vec![json!({"$ref": "#/components/parameters/RequestId"})];
    let description = "Only when the whole body is a file: the rest of the request, as JSON.";
    let in_query = json!({"name": "request", "in": "query", "description": description, "schema": {"type": "string"}});
    parameters.extend(route.upload.then_some(in_query));
    json!({
        "tags": [route.path.split('/').nth(2).filter(|_| route.path.matches('/').count() > 2).unwrap_or("repeat")],
        "operationId": route.name().replace('-', "_"),
        "summary": route.summary,
        "description": json!(request[0].1)["description"].as_str().unwrap_or(route.summary),
        "security": [{}, {"key": []}],
        "parameters": parameters,
        "requestBody": {"required": true, "content": bodies(route, reference(&request[0].0))},
        "responses": responses,
    })
}

fn bodies(route: &Route, request: Value) -> Value {
    let name = route.name();
    let variants =
        EXAMPLES.iter().filter_map(|(stem, text)| Some((stem.strip_prefix(&name)?.strip_prefix('.')?, *text)));
    let example = |(variant, text): (&str, &str)| {
        let value: Value = serde_json::from_str(text).unwrap_or_default();
        (variant.to_owned(), json!({"summary": variant.replace(['-', '_'], " "), "value": value}))
    };
    let examples: Map<String, Value> = [("basic", route.example)].into_iter().chain(variants).map(example).collect();
    let mut bodies = json!({"application/json": {"schema": request, "examples": examples}});
    if route.upload {
        let description =
            "A table: CSV or other text in columns, .xlsx, .xlsb, .xls or .ods, or one of these in a zip or gzip.";
        let file = json!({"type": "string", "format": "binary", "description": description});
        bodies["application/octet-stream"] = json!({"schema": file});
        bodies["multipart/form-data"] = json!({
            "schema": {
                "type": "object",
                "properties": {"file": file, "request": request},
                "required": ["file"],
                "additionalProperties": false,
            },
            "encoding": {"request": {"contentType": "application/json"}},
        });
    }
    bodies
}

fn success(route: &Route) -> Value {
    let text = |description: &str| json!({"schema": {"type": "string", "description": description}});
    let mut content = json!({
        "application/json": {"schema": reference(&(route.reply_schemas)()[0].0)},
        "text/csv": text("The reply's rows as a table."),
        "text/event-stream": text("`progress` events, and then one `result` or `error`."),
    });
    if route.is_drawn {
        content["image/svg+xml"] = text("The reply's `points` as a chart.");
    }
    let header = |description: &str| json!({"description": description, "schema": {"type": "string"}});
    let headers = json!({
        "Server-Timing": header("Milliseconds spent in the queue and in computing."),
        "X-Request-Id": header("The request's id in the logs."),
        "Lundberg-Warnings": header("With CSV and SVG, the codes of the reply's warnings."),
    });
    json!({"description": "The result.", "headers": headers, "content": content})
}
