//! `ergodic diagnose`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use clap::builder::BoolishValueParser;
use serde_json::json;
use tokio::runtime::Handle;

use super::files::{self, in_file};
use super::flags::ResourceFlags;
use super::summary;
use crate::diagnostics::SamplerFacts;
use crate::draws::{self, Draws};
use crate::fault::Result;
use crate::jobs::Service;
use crate::table::{Edition, TableFile};

#[derive(Args)]
pub struct DiagnoseCommand {
    /// Tables of draws: with a `chain` column, one file per chain as CmdStan writes them, or CODA's files with their index
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The sheet to read, if the files are workbooks
    #[arg(long, env = "ERGODIC_SHEET", value_name = "NAME")]
    sheet: Option<String>,
    /// Only these variables, separated by commas
    #[arg(long, env = "ERGODIC_VARIABLES", value_name = "NAMES")]
    variables: Option<String>,
    /// Drop this many draws from the start of each chain
    #[arg(long, env = "ERGODIC_DISCARD", value_name = "N")]
    discard: Option<usize>,
    /// Use one draw in this many
    #[arg(long, env = "ERGODIC_THIN", value_name = "N")]
    thin: Option<usize>,
    /// Print the diagnostics as JSON
    #[arg(long, env = "ERGODIC_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

impl DiagnoseCommand {
    pub fn execute(self) -> Result<ExitCode> {
        let draws = self.read()?.narrow(self.discard, self.thin)?;
        let (service, facts) = (Service::start(ResourceFlags::default().settings())?, SamplerFacts::of_draws(&draws));
        let diagnostics =
            json!(Handle::current().block_on(service.diagnose(draws, self.variables.as_deref(), facts))?);
        let text = || format!("{}\n\n{}", summary::size(&diagnostics), summary::of_diagnostics(&diagnostics));
        super::print(&if self.json { format!("{diagnostics:#}") } else { text() })?;
        Ok(ExitCode::SUCCESS)
    }

    fn read(&self) -> Result<Draws> {
        let parse = |path: &PathBuf| {
            let table = TableFile::parse(&files::read(path)?)
                .and_then(|file| file.table(self.sheet.as_deref(), Edition::LATEST));
            table.map_err(|fault| in_file(path, fault))
        };
        let tables = self.files.iter().map(parse).collect::<Result<Vec<_>>>()?;
        draws::from_tables(&tables.iter().map(|table| &**table).collect::<Vec<_>>())
            .map_err(|(index, fault)| in_file(&self.files[index], fault))
    }
}
