//! `ergodic analyze`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use clap::builder::BoolishValueParser;
use serde_json::{Value, json};

use super::client::Client;
use super::files::{self, Attachments};
use super::flags::ResourceFlags;
use super::summary::{items, table, text, warnings};
use crate::fault::Result;
use crate::phrase::listed;
use crate::table::decode;

#[derive(Args)]
pub struct AnalyzeCommand {
    /// A transition matrix as a table, or a request for analysis in JSON
    file: PathBuf,
    /// The sheet to read, if the file is a workbook
    #[arg(long, env = "ERGODIC_SHEET", value_name = "NAME")]
    sheet: Option<String>,
    /// Print the analysis as JSON
    #[arg(long, env = "ERGODIC_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

impl AnalyzeCommand {
    pub fn execute(self) -> Result<ExitCode> {
        let first = decode(&files::read(&self.file)?).ok().and_then(|text| text.trim_start().chars().next());
        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        let mut request = match first {
            _ if self.sheet.is_some() => json!({"matrix": {"file": name, "sheet": self.sheet}}),
            Some('{') => files::read_json(&self.file)?,
            Some('[') => json!({"matrix": files::read_json(&self.file)?}),
            _ => json!({"matrix": {"file": name}}),
        };
        let client = Client::in_process(&ResourceFlags::default())?;
        let attachments = Attachments::attach(&mut request, self.file.parent().unwrap_or(Path::new("")), &client)?;
        let analysis =
            client.post("/v1/markov-chains/analysis", &request).map_err(|fault| attachments.locate(fault))?;
        super::print(&if self.json { format!("{analysis:#}") } else { AnalysisReport(&analysis).whole() })?;
        Ok(ExitCode::SUCCESS)
    }
}

struct AnalysisReport<'a>(&'a Value);

impl AnalysisReport<'_> {
    fn whole(&self) -> String {
        let mut parts = vec![self.structure(), self.distributions()];
        parts.extend(self.absorption());
        parts.extend(warnings(self.0));
        parts.join("\n\n")
    }

    /// The label of a state that is counted from 1.
    fn label(&self, state: &Value) -> String {
        let label = state.as_u64().and_then(|state| self.0["states"].get(state.checked_sub(1)? as usize));
        text(label.unwrap_or(state))
    }

    fn structure(&self) -> String {
        let mut lines = match self.0["period"].as_u64() {
            Some(1) => vec!["The chain is irreducible and aperiodic.".into()],
            Some(period) => vec![format!("The chain is irreducible, with period {period}.")],
            None => ["The chain is reducible.".into()]
                .into_iter()
                .chain(items(&self.0["classes"]).iter().map(|class| self.class(class)))
                .collect(),
        };
        let violation = &self.0["kolmogorov_violation"];
        let cycle: Vec<String> = items(&violation["cycle"]).iter().map(|state| self.label(state)).collect();
        lines.push(match cycle.first() {
            None => "It is reversible.".into(),
            Some(first) => {
                let (cycle, forward, backward) = (cycle.join(" > "), text(&violation["forward"]), text(&violation["backward"]));
                format!("It is not reversible: the cycle {cycle} > {first} has probability {forward}, and {backward} backwards.")
            }
        });
        lines.extend(
            self.0["spectral_gap"]
                .is_number()
                .then(|| format!("Its spectral gap is {}.", text(&self.0["spectral_gap"]))),
        );
        lines.join("\n")
    }

    fn class(&self, class: &Value) -> String {
        let states = listed(items(&class["states"]).iter().map(|state| self.label(state)));
        match class["recurrent"] == true {
            true => format!("  Recurrent, with period {}: {states}", class["period"]),
            false => format!("  Transient: {states}"),
        }
    }

    fn distributions(&self) -> String {
        let distributions = items(&self.0["stationary"]);
        let title = |class: usize| {
            if distributions.len() == 1 { "stationary".into() } else { format!("stationary {}", class + 1) }
        };
        let mut columns: Vec<(String, &Value)> =
            distributions.iter().enumerate().map(|(class, distribution)| (title(class), distribution)).collect();
        columns.push(("mean return time".into(), &self.0["mean_return_times"]));
        columns.extend(self.0["distribution"].is_array().then(|| ("after the steps".into(), &self.0["distribution"])));
        let header: Vec<&str> = ["state"].into_iter().chain(columns.iter().map(|(title, _)| title.as_str())).collect();
        let row = |state: usize| {
            [self.label(&json!(state + 1))]
                .into_iter()
                .chain(columns.iter().map(|(_, values)| text(&values[state])))
                .collect()
        };
        table(&header, (0..items(&self.0["mean_return_times"]).len()).map(row))
    }

    fn absorption(&self) -> Option<String> {
        let absorption = Some(&self.0["absorption"]).filter(|absorption| absorption.is_object())?;
        let classes: Vec<String> =
            (1..=items(&self.0["stationary"]).len()).map(|class| format!("ends in class {class}")).collect();
        let header: Vec<&str> = ["from", "mean steps"].into_iter().chain(classes.iter().map(String::as_str)).collect();
        let row = |(at, state): (usize, &Value)| {
            let chances = items(&absorption["probabilities"][at]).iter().map(text);
            [self.label(state), text(&absorption["mean_steps"][at])].into_iter().chain(chances).collect()
        };
        Some(table(&header, items(&absorption["states"]).iter().enumerate().map(row)))
    }
}
