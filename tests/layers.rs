//! The source keeps the rules of docs/architecture.md, whose maps are read from that page.

use std::fs;
use std::path::{Path, PathBuf};

/// What the core may not name.
const IMPURE: [&str; 7] = ["tokio::", "axum::", "std::fs", "std::net", "std::process", "Instant", "SystemTime"];

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The modules in each row of the table under `heading`, from the top. A row that names none is empty.
fn rows(heading: &str) -> Vec<Vec<String>> {
    let page = fs::read_to_string(repository().join("docs/architecture.md")).unwrap();
    let (_, section) = page.split_once(&format!("# {heading}\n")).unwrap();
    let table = section.lines().skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    let modules = |row: &str| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).map(String::from).collect();
    table.skip(2).map(modules).collect()
}

/// A file of the product, without its comments and its tests.
struct Source {
    file: PathBuf,
    module: Vec<String>,
    code: String,
}

impl Source {
    fn new(file: &Path, text: &str) -> Self {
        let stem = file.with_extension("");
        let module = stem.iter().map(|part| part.to_str().unwrap().to_owned()).filter(|part| part != "mod").collect();
        let product = ["tests", "testing"]
            .iter()
            .fold(text, |text, name| text.split(&format!("#[cfg(test)]\nmod {name} {{")).next().unwrap());
        let lines: Vec<&str> = product.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        Self { file: file.to_owned(), module, code: lines.join("\n") }
    }

    /// The absolute paths that it names through `crate::` and `super::`.
    fn imports(&self) -> Vec<Vec<String>> {
        let starts = self.code.match_indices("crate::").chain(self.code.match_indices("super::"));
        let starts = starts.filter(|(at, _)| !self.code[..*at].ends_with("::"));
        let mut paths = Vec::new();
        for (at, _) in starts {
            expand(&self.code[at..], self.module.clone(), &mut paths);
        }
        paths
    }

    /// The imports that lead up or sideways among the children of `parent`.
    fn upward_imports(&self, parent: &[&str], rows: &[Vec<String>]) -> Vec<String> {
        let child = |path: &[String]| path.get(parent.len()).filter(|_| path[..parent.len()] == *parent).cloned();
        let row = |name: &String| rows.iter().position(|row| row.contains(name));
        let Some(own) = child(&self.module) else { return Vec::new() };
        let Some(own_row) = row(&own) else { return vec![format!("`{own}` is not on the map")] };
        let is_upward = |other: &String| *other != own && row(other).is_none_or(|other_row| other_row < own_row);
        let upward = self.imports().into_iter().filter(|path| child(path).is_some_and(|other| is_upward(&other)));
        upward.map(|path| format!("{} uses {}", self.file.display(), path.join("::"))).collect()
    }
}

/// Reads a path with its `{...}` groups from `text`, relative to `path`, and returns the text that follows it.
fn expand<'a>(mut text: &'a str, mut path: Vec<String>, paths: &mut Vec<Vec<String>>) -> &'a str {
    if text.starts_with('{') {
        while !text.starts_with('}') {
            text = expand(text[1..].trim_start(), path.clone(), paths).trim_start_matches(|c| c != ',' && c != '}');
        }
        return &text[1..];
    }
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    match name {
        "" => return rest,
        "crate" => path.clear(),
        "super" => path.truncate(path.len().saturating_sub(1)),
        _ => path.push(name.to_owned()),
    }
    if let Some(rest) = rest.strip_prefix("::").filter(|rest| !rest.starts_with(['<', '*'])) {
        return expand(rest, path, paths);
    }
    paths.push(path);
    rest
}

fn sources() -> Vec<Source> {
    let root = repository().join("src");
    let (mut unread, mut sources) = (vec![root.clone()], Vec::new());
    while let Some(path) = unread.pop() {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name.ends_with("tests") || ["testing", "fuzzing", "lib", "main"].contains(&name) {
            continue;
        } else if path.is_dir() {
            unread.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            sources.push(Source::new(path.strip_prefix(&root).unwrap(), &fs::read_to_string(&path).unwrap()));
        }
    }
    assert!(sources.len() > 100);
    sources
}

#[track_caller]
fn assert_none(faults: impl Iterator<Item = String>) {
    let faults: Vec<String> = faults.collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_module_uses_one_above_it() {
    let map = rows("Map");
    assert_none(sources().iter().flat_map(|source| source.upward_imports(&[], &map)));
}

#[test]
fn no_part_of_the_compiler_uses_one_above_it() {
    let map = rows("Inside `lang`");
    assert_none(sources().iter().flat_map(|source| source.upward_imports(&["lang"], &map)));
}

#[test]
fn the_core_has_no_runtime_files_or_clock() {
    let core: Vec<String> = rows("Map").into_iter().skip_while(|row| !row.is_empty()).flatten().collect();
    assert!(core.contains(&"methods".to_owned()));
    assert_none(sources().iter().filter(|source| core.contains(&source.module[0])).flat_map(|source| {
        let named = IMPURE.into_iter().filter(|name| source.code.contains(name));
        named.map(|name| format!("{} names {name}", source.file.display()))
    }));
}

#[test]
fn tests_run_the_code_that_is_released() {
    let has_switch = |source: &&Source| {
        let mut lines = source.code.lines().map(str::trim);
        std::iter::from_fn(|| {
            lines.find(|line| line.contains("cfg") && line.contains("(test"))?;
            lines.next()
        })
        .any(|item| !item.split_whitespace().any(|word| word == "mod"))
    };
    let switched = |source: &Source| format!("{} has `cfg(test)` on more than a module", source.file.display());
    assert_none(sources().iter().filter(has_switch).map(switched));
}

#[test]
fn an_upward_import_is_found_however_it_is_written() {
    let map = [vec!["high".to_owned()], vec!["low".to_owned()]];
    let found = |file: &str, code: &str| Source::new(Path::new(file), code).upward_imports(&[], &map).len();
    for code in [
        "use crate::high::Item;",
        "use crate::{low::{a as b, c}, high};",
        "use super::super::high::*;",
        "fn f() { $crate::high::g::<u8>() }",
    ] {
        assert_eq!((found("low/file.rs", code), found("high/file.rs", code)), (1, 0), "{code}");
    }
    assert_eq!(found("low/mod.rs", "use super::high;"), 1);
    assert_eq!(found("low/file.rs", "use super::high;\n// use crate::high;"), 0);
    assert_eq!(found("unlisted.rs", ""), 1);
}
