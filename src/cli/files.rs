//! Requests in files, and the files that they name with `{"file": PATH}`.

use std::path::{Path, PathBuf};

use base64::Engine;
use serde_json::Value;

use super::client::Client;
use crate::fault::{Fault, Result, fault};
use crate::{table, wire};

/// Objects whose keys are the user's own names, of which `file` may be one.
const NAME_MAPS: [&str; 3] = ["/derive", "/init", "/target/parameters"];

pub fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| fault!("{} can't be read: {error}.", path.display()))
}

fn read_text(path: &Path) -> Result<String> {
    Ok(table::decode(&read(path)?).map_err(|fault| in_file(path, fault))?.into_owned())
}

pub fn read_json(path: &Path) -> Result<Value> {
    wire::parse(read_text(path)?.as_bytes()).map_err(|error| fault!("{} is not valid JSON: {error}.", path.display()))
}

/// Starts the sentence with `PATH:LINE:COLUMN`, as editors expect.
pub fn in_file(path: &Path, fault: Fault) -> Fault {
    let place: String =
        [fault.line, fault.line.and(fault.column)].iter().flatten().map(|count| format!(":{count}")).collect();
    fault.reword(|detail| format!("{}{place}: {detail}", path.display()))
}

/// Puts files' contents into a request, and remembers where, so that a refusal can name the file.
pub struct Attachments<'a> {
    client: &'a Client,
    folder: &'a Path,
    holds_stan_data: bool,
    places: Vec<(String, PathBuf)>,
}

impl<'a> Attachments<'a> {
    /// Paths are relative to `folder`.
    pub fn attach(request: &mut Value, folder: &'a Path, client: &'a Client) -> Result<Self> {
        let holds_stan_data = matches!(request["target"]["type"].as_str(), Some("stan" | "density"));
        let mut attachments = Self { client, folder, holds_stan_data, places: Vec::new() };
        attachments.visit(request, "")?;
        Ok(attachments)
    }

    pub fn locate(&self, fault: Fault) -> Fault {
        let holds = |pointer: &str| {
            fault.pointer.strip_prefix(pointer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        match self.places.iter().find(|(pointer, _)| holds(pointer)) {
            Some((_, path)) => in_file(path, fault),
            None => fault,
        }
    }

    fn visit(&mut self, value: &mut Value, pointer: &str) -> Result<()> {
        let Some(fields) = value.as_object_mut().filter(|_| !NAME_MAPS.contains(&pointer)) else { return Ok(()) };
        let sheet = fields.get("sheet").cloned();
        let is_file = fields.len() == 1 + usize::from(sheet.is_some());
        let Some(path) = fields.get("file").and_then(Value::as_str).filter(|_| is_file) else {
            return fields.iter_mut().try_for_each(|(name, field)| self.visit(field, &format!("{pointer}/{name}")));
        };
        let path = self.folder.join(path);
        *value = self.content(&path, pointer).map_err(|fault| fault.under(pointer))?;
        if let Some(sheet) = sheet {
            if value.get("dataset").is_none() {
                return Err(fault!("Only a table has a `sheet`. Leave it out.").within("sheet").under(pointer));
            }
            value["sheet"] = sheet;
        }
        self.places.push((pointer.into(), path));
        Ok(())
    }

    fn content(&self, path: &Path, pointer: &str) -> Result<Value> {
        match pointer {
            "/target/program" | "/target/tsplib" => read_text(path).map(Value::from),
            "/target/image" => Ok(base64::engine::general_purpose::STANDARD.encode(read(path)?).into()),
            "/target/data" if self.holds_stan_data => read_json(path),
            _ => self.client.upload(read(path)?).map_err(|fault| in_file(path, fault)),
        }
    }
}
