//! The files that the binary embeds.

macro_rules! embed {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_bytes!(concat!($folder, $name)))),*]
    };
}

pub const DASHBOARD: &[u8] = include_bytes!("assets/index.html");
pub const REFERENCE: &[u8] = include_bytes!("assets/docs.html");

pub const ASSETS: &[(&str, &[u8])] = embed!("assets/":
    "actions.js", "api.js", "attachments.js", "base.css", "best.js", "code.js", "docs.js", "dom.js", "editor.js",
    "format.js", "gallery.js", "heat.js", "icon.svg", "job.js", "jobs.js", "json.js", "main.js", "plots.js",
    "states.js", "summary.js", "tour.js", "views.css",
);

/// The examples that `assets/gallery.js` offers, and the files that they name.
pub const EXAMPLES: &[(&str, &[u8])] = embed!("../../../examples/":
    "anneal-knapsack.json",
    "anneal-tour.json",
    "bridge-reliability.json",
    "buffers.json", "stan/buffers.stan",
    "change-point.json", "stan/change-point.stan", "data/change-point.json",
    "gibbs-pair.json",
    "image.json", "data/ring.png",
    "ising.json", "stan/ising.stan",
    "knapsack.json",
    "machine-wear.json",
    "regression.json",
    "schools.json", "stan/schools.stan", "data/schools.json",
    "street-grid.json", "data/streets.csv",
    "swissmetro.json", "swissmetro-step-1.json", "data/swissmetro.dat",
);
