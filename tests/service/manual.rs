//! Every example, and every command in the manual, runs.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{BINARY, Finished, Server, command, ergodic, repository};

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let all = fs::read_dir(repository().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut found: Vec<PathBuf> = all.filter(|path| path.extension().is_some_and(|found| found == extension)).collect();
    assert!(!found.is_empty(), "{folder}");
    found.sort();
    found
}

#[test]
fn every_example_runs() {
    for (folder, action) in [("examples", "run"), ("examples/chains", "analyze")] {
        for file in files(folder, "json") {
            let finished = ergodic(&[action, file.to_str().unwrap()]);
            assert!(
                finished.code == Some(0) && finished.stdout.lines().count() > 2,
                "{}: {finished:?}",
                file.display()
            );
        }
    }
}

#[test]
fn swissmetro_gives_the_published_posterior() {
    let diagnostics = ergodic(&["run", "examples/swissmetro.json", "--json"]).json()["diagnostics"].take();
    assert_eq!(diagnostics["status"], "converged");
    for (index, exact) in [-0.701, -0.155, -1.279, -1.085].into_iter().enumerate() {
        assert!((diagnostics["variables"][index]["mean"].as_f64().unwrap() - exact).abs() < 0.005, "{diagnostics}");
    }
}

/// A page's `sh` blocks as one script, so that a later block can use what an earlier one set.
fn script_of(page: &Path) -> String {
    let text = fs::read_to_string(page).unwrap();
    text.split("\n```sh\n").skip(1).map(|rest| rest.split("\n```").next().unwrap()).collect::<Vec<_>>().join("\n")
}

#[test]
fn every_command_in_the_manual_runs() {
    let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut failures = Vec::new();
    for (page, script) in files("docs", "md")
        .into_iter()
        .chain([repository().join("README.md")])
        .map(|page| (page.clone(), script_of(&page)))
        .filter(|(_, script)| !script.is_empty())
    {
        let (server, folder) = (Server::start(), tempfile::tempdir().unwrap());
        std::os::unix::fs::symlink(repository().join("examples"), folder.path().join("examples")).unwrap();
        let script = script.replace("127.0.0.1:8080", server.address()).replace("localhost:8080", server.address());
        // An HTTP error must fail the script too.
        let script =
            format!("set -euo pipefail\ncurl() {{ command curl --fail --show-error --noproxy '*' \"$@\"; }}\n{script}");
        let mut shell = command("bash");
        shell
            .args(["-c", &script])
            .current_dir(folder.path())
            .env("PATH", &path)
            .env("ERGODIC_LISTEN", server.address());
        let finished = Finished::from(shell.output().unwrap());
        failures.extend(
            (finished.code != Some(0))
                .then(|| format!("{}: {:?} {:.1000}", page.display(), finished.code, finished.stderr)),
        );
    }
    assert!(failures.is_empty(), "{failures:#?}");
}
