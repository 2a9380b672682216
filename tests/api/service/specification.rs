//! The specification, and the examples against it.

use std::fs;
use std::sync::LazyLock;

use serde_json::Value;

use super::{get, text};
use crate::support::{ok, service};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
static SPECIFICATION: LazyLock<Value> = LazyLock::new(|| lundberg::openapi().parse().unwrap());

fn calculations() -> impl Iterator<Item = &'static str> {
    SPECIFICATION["paths"].as_object().unwrap().keys().map(String::as_str).filter(|path| path.starts_with("/v1/"))
}

#[test]
fn the_committed_and_served_specifications_are_fresh() {
    assert_eq!(text(&get(&service(&[]), "/openapi.json")), lundberg::openapi());
    let committed: Value = fs::read_to_string(format!("{ROOT}/openapi/openapi.json")).unwrap().parse().unwrap();
    assert!(committed == *SPECIFICATION, "run `cargo run -- openapi > openapi/openapi.json`");
}

#[test]
fn every_route_has_an_example_and_every_example_runs() {
    let mut without_example: Vec<&str> = calculations().collect();
    for file in fs::read_dir(format!("{ROOT}/examples")).unwrap().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap();
        let Some(stem) = name.strip_suffix(".json").and_then(|stem| stem.split('.').next()) else { continue };
        let path = calculations().find(|path| path[4..].replace('/', "-") == stem);
        let path = path.unwrap_or_else(|| panic!("{name} is named after no route"));
        let request: Value = fs::read_to_string(file.path()).unwrap().parse().unwrap();
        let reply = ok(path, &request);
        assert!(reply["responses"].as_array().into_iter().flatten().all(|part| part["status"] == 200), "{reply}");
        without_example.retain(|other| *other != path);
    }
    assert_eq!(without_example, [""; 0]);
}

/// Calls `visit` on every object in `value`, with its pointer.
fn walk(value: &Value, pointer: &str, visit: &mut impl FnMut(&str, &Value)) {
    match value {
        Value::Object(fields) => {
            visit(pointer, value);
            fields.iter().for_each(|(name, field)| walk(field, &format!("{pointer}/{name}"), visit));
        }
        Value::Array(items) => (0..).zip(items).for_each(|(at, item)| walk(item, &format!("{pointer}/{at}"), visit)),
        _ => {}
    }
}

#[test]
fn every_field_has_a_description() {
    let is_described = |field: &Value| {
        let alternatives = field["oneOf"].as_array().into_iter().flatten();
        [field]
            .into_iter()
            .chain(alternatives)
            .any(|it| it["description"].as_str().is_some_and(|text| !text.is_empty()))
    };
    let (mut seen, mut bare) = (0, Vec::new());
    walk(&SPECIFICATION["components"]["schemas"], "", &mut |pointer, schema| {
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            let is_tag = name == "type" && field["enum"].is_array();
            bare.extend((!is_tag && !is_described(field)).then(|| format!("{pointer}/{name}")));
            seen += 1;
        }
    });
    assert!(bare.is_empty() && seen > 100, "{bare:?}");
}

#[test]
fn every_reference_resolves() {
    let mut targets = Vec::new();
    walk(&SPECIFICATION, "", &mut |_, object| targets.extend(object["$ref"].as_str().map(str::to_owned)));
    assert!(targets.len() > 100);
    targets.retain(|target| SPECIFICATION.pointer(&target[1..]).is_none());
    assert_eq!(targets, [""; 0]);
}
