//! The OpenAPI document: what the routes declare, and the errors, examples and security that they share.

use serde_json::{Map, Value, json};
use utoipa::OpenApi;

use super::problem::{PROBLEM_TYPE, Problem};
use crate::methods::MethodSpec;
use crate::targets::TargetSpec;

/// Example request bodies, by operation and then by name.
const EXAMPLES: &str = include_str!("request_examples.json");

#[derive(OpenApi)]
#[openapi(
    info(title = "ergodic", description = "Markov chain Monte Carlo as a service. Whatever is counted starts at 1. \
        An unknown field or query parameter is refused, and every error is `application/problem+json`."),
    components(schemas(Problem)),
    tags(
        (name = "jobs", description = "Start, follow, stop and extend jobs"),
        (name = "results", description = "What a job drew"),
        (name = "diagnostics", description = "Summaries, convergence, series and plots"),
        (name = "datasets", description = "Tables that requests can name"),
        (name = "computations", description = "Answers that need no job"),
        (name = "operations", description = "Health and metrics"),
    )
)]
struct BaseDocument;

pub fn build() -> Value {
    let mut document = json!(BaseDocument::openapi().merge_from(super::api().into_openapi()));
    let with_suffix = |path: &String| if path.contains("/plots/") { format!("{path}.svg") } else { path.clone() };
    document["paths"] = fields(&mut document["paths"]).map(|(path, item)| (with_suffix(path), item.take())).collect();
    let examples: Value = serde_json::from_str(EXAMPLES).unwrap_or_default();
    for (path, item) in fields(&mut document["paths"]) {
        for (method, operation) in fields(item) {
            add_errors(path, method, operation);
            add_examples(operation, &examples);
        }
    }
    for (name, types) in [("TargetSpec", TargetSpec::TYPES), ("MethodSpec", MethodSpec::TYPES)] {
        tag_variants(&mut document["components"]["schemas"], name, types);
    }
    let upload = &mut document["paths"]["/v1/datasets"]["post"]["requestBody"]["content"]["application/octet-stream"];
    upload["schema"] = json!({"type": "string", "format": "binary"});
    let problem = json!({PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
    let response = |(_, name, description): &(u16, &str, &str)| {
        (name.to_string(), json!({"description": description, "content": problem}))
    };
    document["components"]["responses"] = ERRORS.iter().map(response).collect::<Map<_, _>>().into();
    document["components"]["securitySchemes"] = json!({"token": {"type": "http", "scheme": "bearer", "description": "Not needed on loopback, unless the server was given one."}});
    document["security"] = json!([{}, {"token": []}]);
    document
}

/// Moves `type` into each variant's own schema. Beside it, as utoipa puts it, it would count as an unknown field.
fn tag_variants(schemas: &mut Value, name: &str, types: &[&str]) {
    let (mut variants, mut mapping) = (Vec::new(), Map::new());
    for (index, tag) in types.iter().enumerate() {
        let reference = schemas[name]["oneOf"][index]["allOf"][0]["$ref"].take();
        let variant = &mut schemas[reference.as_str().and_then(|path| path.rsplit('/').next()).unwrap_or(name)];
        let own = fields(&mut variant["properties"]).map(|(name, schema)| (name.clone(), schema.take()));
        variant["properties"] =
            [("type".into(), json!({"type": "string", "enum": [tag]}))].into_iter().chain(own).collect();
        variant["required"] =
            [json!("type")].iter().chain(variant["required"].as_array().into_iter().flatten()).cloned().collect();
        variants.push(json!({"$ref": reference}));
        mapping.insert(tag.to_string(), reference);
    }
    schemas[name]["oneOf"] = variants.into();
    schemas[name]["discriminator"] = json!({"propertyName": "type", "mapping": mapping});
}

fn fields(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}

const ERRORS: [(u16, &str, &str); 12] = [
    (400, "Malformed", "The body is not valid JSON"),
    (401, "Unauthorized", "The token is missing or wrong"),
    (403, "Forbidden", "The `Host` or `Origin` is not allowed"),
    (404, "NotFound", "There is no such job, dataset or kind"),
    (408, "TooSlow", "The body came too slowly"),
    (409, "Conflict", "The job's status forbids it"),
    (413, "TooLarge", "The body is over the limit"),
    (415, "WrongType", "The body's `Content-Type` or encoding is not one that the route takes"),
    (422, "Invalid", "The request is well formed, but can't be run"),
    (429, "Busy", "There are too many connections or unfinished jobs; see `Retry-After`"),
    (503, "Draining", "The server is shutting down"),
    (507, "NoRoom", "The memory budget or the disk is full"),
];

fn add_errors(path: &str, method: &str, operation: &mut Value) {
    let (has_body, is_api) = (operation.get("requestBody").is_some(), path.starts_with("/v1/"));
    let applies = |status: u16| match status {
        400 | 408 | 413 | 415 => has_body,
        401 => is_api || path == "/metrics",
        404 => path.contains('{'),
        409 => path.ends_with("/extend") || path.ends_with("/best"),
        422 | 507 => is_api,
        503 => path == "/readyz" || (method == "post" && path.starts_with("/v1/jobs")),
        _ => true,
    };
    for (status, name, _) in ERRORS.iter().filter(|error| applies(error.0)) {
        operation["responses"][status.to_string()] = json!({"$ref": format!("#/components/responses/{name}")});
    }
}

fn add_examples(operation: &mut Value, examples: &Value) {
    if let Some(bodies) = operation["operationId"].as_str().and_then(|id| examples[id].as_object()) {
        let named = bodies.iter().map(|(name, body)| (name.clone(), json!({"value": body})));
        operation["requestBody"]["content"]["application/json"]["examples"] = named.collect::<Map<_, _>>().into();
    }
}
