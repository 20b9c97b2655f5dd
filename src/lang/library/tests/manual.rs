//! docs/functions.md is generated from the registry. `UPDATE_FUNCTIONS=1 cargo test manual` regenerates it.

use std::fmt::Write;

use indexmap::IndexMap;

use super::*;
use crate::lang::library::registry::{Registry, SECTIONS};
use crate::lang::library::signature::display;

/// A row for each set of overloads, with every name that has that set.
fn table(register: fn(&mut Registry)) -> String {
    let mut registry = Registry::default();
    register(&mut registry);
    let mut rows: IndexMap<String, Vec<String>> = IndexMap::new();
    for name in registry.names() {
        let shown = |entry: &BuiltinEntry| {
            format!("`({}) → {}`", entry.signature.display_arguments(), display(entry.signature.result()))
        };
        let forms: Vec<String> = registry.overloads(name).unwrap().iter().map(shown).collect();
        rows.entry(forms.join("<br>").replace('|', "\\|")).or_default().push(format!("`{name}`"));
    }
    let lines = rows.iter().map(|(forms, names)| format!("| {} | {forms} |\n", names.join(", ")));
    format!("| Functions | Signatures |\n| --- | --- |\n{}", lines.collect::<String>())
}

fn page() -> String {
    let mut page = format!(
        "{}\n## Not supported\n\nA program that calls one of these is refused.\n\n",
        include_str!("preface.md")
    );
    page.push_str("| Functions | Why |\n| --- | --- |\n");
    for (names, why) in UNSUPPORTED {
        writeln!(page, "| `{}` | {}{}. |", names.replace(' ', "`, `"), why[..1].to_uppercase(), &why[1..]).unwrap();
    }
    SECTIONS.iter().for_each(|(title, register)| write!(page, "\n## {title}\n\n{}", table(*register)).unwrap());
    page
}

#[test]
fn the_manual_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/functions.md");
    if std::env::var_os("UPDATE_FUNCTIONS").is_some() {
        std::fs::write(path, page()).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page(), "run `UPDATE_FUNCTIONS=1 cargo test manual`");
}
