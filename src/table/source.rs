//! How a request names a table or a matrix. Pointers in errors are relative to the field that holds the source.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{LabelledMatrix, Table};
use crate::fault::{Result, Within, fault};
use crate::linalg::Matrix;
use crate::phrase::{quoted, unknown};

/// The stored tables, by id.
pub trait Datasets {
    fn get(&self, id: &str) -> Option<Arc<Table>>;

    /// The rules by which the request's tables are read, stored or inline.
    fn edition(&self) -> Edition {
        Edition::LATEST
    }
}

/// The rules for reading tables. A stored job keeps those that it began with, so that its model stays the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Edition {
    /// Release 0.1.0.
    First,
    Second,
}

impl Edition {
    pub const LATEST: Self = Self::Second;
}

/// Tables as an [`Edition`] reads them.
pub struct AsOf<'a>(pub Edition, pub &'a dyn Datasets);

impl Datasets for AsOf<'_> {
    fn get(&self, id: &str) -> Option<Arc<Table>> {
        self.1.get(id)
    }

    fn edition(&self) -> Edition {
        self.0
    }
}

/// For where nothing is stored.
pub struct NoDatasets;

impl Datasets for NoDatasets {
    fn get(&self, _: &str) -> Option<Arc<Table>> {
        None
    }
}

impl Datasets for BTreeMap<String, Arc<Table>> {
    fn get(&self, id: &str) -> Option<Arc<Table>> {
        BTreeMap::get(self, id).cloned()
    }
}

/// A table. Its separator, decimal mark and header are told from its content.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TableSource {
    /// The id that `POST /v1/datasets` gave.
    Dataset(String),
    /// The table's own text.
    Csv(String),
}

impl TableSource {
    pub fn open(&self, datasets: &dyn Datasets) -> Result<Arc<Table>> {
        match self {
            Self::Csv(text) => Table::from_text(text).map(Arc::new).within("csv"),
            Self::Dataset(id) => datasets.get(id).ok_or_else(|| {
                fault!("There is no dataset {}. Upload the file with POST /v1/datasets, and use its `id`.", quoted(id))
                    .within("dataset")
            }),
        }
    }
}

impl<'de> Deserialize<'de> for TableSource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TableVisitor)
    }
}

struct TableVisitor;

impl<'de> Visitor<'de> for TableVisitor {
    type Value = TableSource;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(r#"a table: {"dataset": ID} or {"csv": TEXT}"#)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<TableSource, A::Error> {
        let mut sources = Vec::new();
        while let Some(name) = fields.next_key::<String>()? {
            sources.push(match name.as_str() {
                "dataset" => TableSource::Dataset(fields.next_value()?),
                "csv" => TableSource::Csv(fields.next_value()?),
                "file" => return Err(de::Error::custom(ONLY_THE_COMMAND_LINE)),
                other => return Err(de::Error::custom(unknown("field", other, ["dataset", "csv"]))),
            });
        }
        match (sources.pop(), sources.is_empty()) {
            (Some(source), true) => Ok(source),
            _ => Err(de::Error::custom("A table needs exactly one of `dataset` and `csv`.")),
        }
    }
}

const ONLY_THE_COMMAND_LINE: &str = "Only the command line reads a `file`; the server never opens a path. \
    Upload it with POST /v1/datasets and give {\"dataset\": ID}, or give its text as {\"csv\": TEXT}.";

/// A list of rows, or a table whose rows and columns may have labels.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum MatrixSource {
    Rows(Vec<Vec<f64>>),
    Table(TableSource),
}

impl MatrixSource {
    pub fn open(&self, datasets: &dyn Datasets) -> Result<LabelledMatrix> {
        match self {
            Self::Rows(rows) => from_rows(rows),
            Self::Table(source) => source.open(datasets)?.to_matrix(false),
        }
    }

    /// Refuses a matrix that is not square, and knows by that shape when a first row or column of numbers are labels.
    pub fn open_square(&self, datasets: &dyn Datasets) -> Result<LabelledMatrix> {
        match self {
            Self::Rows(rows) => from_rows(rows),
            Self::Table(source) => source.open(datasets)?.to_matrix(true),
        }?
        .into_square()
    }
}

fn from_rows(rows: &[Vec<f64>]) -> Result<LabelledMatrix> {
    let columns = rows.first().map_or(0, Vec::len);
    if let Some(row) = rows.iter().position(|row| row.len() != columns) {
        let found = rows[row].len();
        return Err(fault!("Row {} has {found} entries, but row 1 has {columns}. Give every row as many.", row + 1))
            .within(row);
    }
    if columns == 0 {
        return Err(fault!("The matrix is empty. Give it as a list of rows, each a list of numbers."));
    }
    Ok(LabelledMatrix { matrix: Matrix { rows: rows.len(), columns, values: rows.concat() }, ..Default::default() })
}

impl<'de> Deserialize<'de> for MatrixSource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(MatrixVisitor)
    }
}

struct MatrixVisitor;

impl<'de> Visitor<'de> for MatrixVisitor {
    type Value = MatrixSource;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(r#"a matrix: a list of rows, {"dataset": ID} or {"csv": TEXT}"#)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<MatrixSource, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(MatrixSource::Rows)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<MatrixSource, A::Error> {
        TableSource::deserialize(MapAccessDeserializer::new(fields)).map(MatrixSource::Table)
    }
}
