//! What `ergodic run --out` writes.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::client::Client;
use super::summary::{self, items};
use crate::fault::{Fault, Result, fault};

const PLOTS_OF_EACH: [&str; 6] = ["trace", "histogram", "autocorrelation", "running_mean", "rank", "evolution"];
const MOST_PLOTTED: usize = 12;
const MOST_PAIRED: usize = 5;

pub struct OutputDirectory {
    folder: PathBuf,
}

impl OutputDirectory {
    /// Made before the job runs, so that a bad path costs no sampling.
    pub fn create(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder.join("plots")).map_err(|error| unwritable(folder, &error))?;
        Ok(Self { folder: folder.into() })
    }

    pub fn write(&self, client: &Client, job: &str, report: &Value) -> Result<()> {
        self.download(client, &format!("{job}/draws?format=csv"), "draws.csv")?;
        let spec = client.get(&format!("{job}/spec"))?;
        if spec["keep_warmup"] == true {
            self.download(client, &format!("{job}/draws?format=csv&phase=warmup"), "warmup.csv")?;
        }
        self.save("spec.json", &format!("{spec:#}\n"))?;
        self.save("summary.json", &format!("{report:#}\n"))?;
        self.save("summary.txt", &(summary::of_run(report) + "\n"))?;
        for (route, file) in plots(&report["diagnostics"]) {
            let path = self.folder.join("plots").join(file);
            // A plot that is refused, for instance because no draw is finite, is left out.
            if let Ok(written) = client.download(&format!("{job}/plots/{route}"), || File::create(&path)) {
                written.map_err(|error| unwritable(&path, &error))?;
            }
        }
        Ok(())
    }

    fn download(&self, client: &Client, route: &str, file: &str) -> Result<()> {
        let path = self.folder.join(file);
        client.download(route, || File::create(&path))?.map_err(|error| unwritable(&path, &error))
    }

    fn save(&self, file: &str, text: &str) -> Result<()> {
        let path = self.folder.join(file);
        fs::write(&path, text).map_err(|error| unwritable(&path, &error))
    }
}

fn unwritable(path: &Path, error: &io::Error) -> Fault {
    fault!("{} can't be written: {error}.", path.display())
}

/// The route and the file name of each plot. An optimiser's objective comes first.
fn plots(diagnostics: &Value) -> Vec<(String, String)> {
    let mut names: Vec<&str> =
        items(&diagnostics["variables"]).iter().filter_map(|variable| variable["name"].as_str()).collect();
    names.sort_by_key(|name| *name != "objective");
    names.truncate(MOST_PLOTTED);
    let mut plots = vec![("forest.svg".into(), "forest.svg".into())];
    if names.len() > 1 {
        let paired: Vec<String> = names.iter().take(MOST_PAIRED).map(|name| escaped(name)).collect();
        plots.push((format!("pairs.svg?variables={}", paired.join(",")), "pairs.svg".into()));
    }
    let mut stems: Vec<String> = Vec::new();
    for name in names {
        let mut stem: String =
            name.trim_end_matches(']').chars().take(60).map(|c| if c.is_alphanumeric() { c } else { '_' }).collect();
        while stems.iter().any(|taken| taken.eq_ignore_ascii_case(&stem)) {
            stem.push('_');
        }
        plots.extend(
            PLOTS_OF_EACH.map(|kind| (format!("{kind}.svg?variable={}", escaped(name)), format!("{kind}-{stem}.svg"))),
        );
        stems.push(stem);
    }
    plots
}

fn escaped(name: &str) -> String {
    name.bytes().map(|byte| format!("%{byte:02X}")).collect()
}
