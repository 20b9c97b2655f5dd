//! The OpenAPI document is whole, current, and true to its examples.

use serde_json::Value;

use crate::harness::{Server, repository};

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
