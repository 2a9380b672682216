//! The OpenAPI specification, assembled from the registered routes.

use serde_json::{Map, Value, json};

use super::calculation::schemas_of;
use super::problem::Problem;
use super::routes;

/// The OpenAPI specification, as JSON.
pub fn openapi() -> String {
    let (mut paths, mut schemas) = (Map::new(), Map::new());
    let reference = |name: &str| json!({"$ref": format!("#/components/schemas/{name}")});
    for route in routes::all() {
        let (request, reply) = ((route.request_schemas)(), (route.reply_schemas)());
        let example: Value = serde_json::from_str(route.example).unwrap_or_default();
        let operation = json!({
            "summary": route.summary,
            "requestBody": {"required": true, "content": {"application/json": {"schema": reference(&request[0].0), "example": example}}},
            "responses": {"200": {"description": "The result.", "content": {"application/json": {"schema": reference(&reply[0].0)}}}},
        });
        paths.insert(route.path.into(), json!({"post": operation}));
        schemas.extend(request.into_iter().chain(reply).map(|(name, schema)| (name, json!(schema))));
    }
    schemas.extend(schemas_of::<Problem>().into_iter().map(|(name, schema)| (name, json!(schema))));
    let info = json!({"title": "Lundberg", "version": env!("CARGO_PKG_VERSION")});
    format!("{:#}", json!({"openapi": "3.1.0", "info": info, "paths": paths, "components": {"schemas": schemas}}))
}
