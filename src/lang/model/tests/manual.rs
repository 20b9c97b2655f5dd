//! The listings in docs/tape.md are what its program compiles to. `BLESS=1 cargo test listings` rewrites them.

use super::*;
use crate::lang::tape::tests::listing::listings;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/tape.md");

/// The contents of the page's code blocks in one language.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

#[test]
fn the_manuals_listings_are_true() {
    let page = std::fs::read_to_string(PAGE).unwrap();
    let model = program(blocks(&page, "stan")[0], &json!({})).unwrap().model.clone();
    let mut workspace = model.workspace(&Interrupt::default());
    let mut run = Interpreter::new(model.unit(), &mut workspace);
    let target = run.trace(|run| {
        let inputs: Vec<Real> = (0..model.dimension).map(|_| run.graph.input(0.0)).collect();
        model.log_density(run, &inputs, &[])
    });
    let (shown, printed) = (blocks(&page, "text"), listings(run.graph, target.unwrap()));
    if std::env::var_os("BLESS").is_some() {
        let blessed = shown.iter().zip(&printed).fold(page.clone(), |page, (old, new)| page.replacen(old, new, 1));
        return std::fs::write(PAGE, blessed).unwrap();
    }
    assert_eq!(shown, printed);
}
