//! The OpenAPI document is complete and current, and its examples run.

use serde_json::{Value, json};

use crate::harness::{Server, gaussian, repository, with};

#[test]
fn the_committed_document_is_current() {
    let (served, path) = (Server::start().get("/openapi.json").text(), repository().join("openapi/openapi.json"));
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(&path, &served).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(committed == served, "openapi/openapi.json is stale. Run `UPDATE_OPENAPI=1 cargo test --release openapi`.");
}

fn references<'a>(value: &'a Value, found: &mut Vec<&'a str>) {
    found.extend(value["$ref"].as_str());
    let inner =
        value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(|fields| fields.values()));
    inner.for_each(|value| references(value, found));
}

#[test]
fn every_reference_resolves() {
    let (document, mut found) = (Server::start().get("/openapi.json").json(), Vec::new());
    references(&document, &mut found);
    assert!(document["openapi"].as_str().unwrap().starts_with("3.1") && found.len() > 100);
    found.retain(|reference| document.pointer(&reference[1..]).is_none());
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn each_type_of_target_and_method_has_its_own_schema() {
    let server = Server::start();
    let document = server.get("/openapi.json").json();
    for (field, schema) in [("target", "TargetSpec"), ("method", "MethodSpec")] {
        let mapping = document["components"]["schemas"][schema]["discriminator"]["mapping"].as_object().unwrap();
        assert!(mapping.len() >= 10);
        for (tag, reference) in mapping {
            let variant = document.pointer(&reference.as_str().unwrap()[1..]).unwrap();
            assert_eq!(variant["properties"]["type"]["enum"], json!([tag]));
            // The server accepts each field that the schema lists, so its error names the unknown one after them.
            let mut object: Value =
                variant["properties"].as_object().unwrap().keys().map(|name| (name, Value::Null)).collect();
            (object["type"], object["surplus"]) = (json!(tag), json!(1));
            let problem = server.post("/v1/jobs", &with(gaussian(), json!({field: object}))).problem(422);
            let is_unknown = problem["detail"].as_str().unwrap().starts_with("Unknown");
            assert!(!is_unknown || problem["pointer"] == format!("/{field}/surplus"), "{problem}");
        }
    }
}

#[test]
fn every_json_body_has_examples_that_run() {
    let server = Server::start();
    let document = server.get("/openapi.json").json();
    let examples = |path: &str| {
        document["paths"][path]["post"]["requestBody"]["content"].get("application/json").map(|body| &body["examples"])
    };
    let logit = server.run(&examples("/v1/jobs").unwrap()["logit"]["value"]);
    for path in document["paths"].as_object().unwrap().keys() {
        for example in examples(path).iter().flat_map(|examples| examples.as_object().expect(path).values()) {
            let answer = server.post(&path.replace("{id}", &logit.id), &example["value"]).json();
            if let Some(id) = answer["id"].as_str() {
                assert_eq!(server.job(id).wait()["status"], "succeeded", "{example}");
            }
        }
    }
}
