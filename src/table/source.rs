//! How a request names a table or a matrix. Pointers in errors are relative to the field that holds the source.

use std::fmt;
use std::sync::Arc;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Datasets, Entries, LabelledMatrix, Table};
use crate::fault::{Result, Within, fault};
use crate::linalg::Matrix;
use crate::phrase::{quoted, unknown};

/// A table. Its separator, decimal mark and header are told from its content.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum TableSource {
    Dataset {
        /// The id that `POST /v1/datasets` gave.
        dataset: String,
        /// The name of a workbook's sheet. By default it is the first that holds a table.
        #[serde(skip_serializing_if = "Option::is_none")]
        sheet: Option<String>,
    },
    Csv {
        /// The table's own text.
        csv: String,
    },
}

impl TableSource {
    pub fn open(&self, datasets: &dyn Datasets) -> Result<Arc<Table>> {
        match self {
            Self::Csv { csv } => Table::from_text(csv).map(Arc::new).within("csv"),
            Self::Dataset { dataset, sheet } => {
                let file = datasets.get(dataset).ok_or_else(|| {
                    let hint = "Upload the file with POST /v1/datasets, and use its `id`.";
                    fault!("There is no dataset {}. {hint}", quoted(dataset)).within("dataset")
                })?;
                file.table(sheet.as_deref(), datasets.edition()).within("sheet")
            }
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
        let (mut dataset, mut csv, mut sheet) = (None, None, None);
        while let Some(name) = fields.next_key::<String>()? {
            match name.as_str() {
                "dataset" => dataset = Some(fields.next_value()?),
                "csv" => csv = Some(fields.next_value()?),
                "sheet" => sheet = fields.next_value()?,
                "file" => return Err(de::Error::custom(ONLY_THE_COMMAND_LINE)),
                other => return Err(de::Error::custom(unknown("field", other, ["dataset", "csv", "sheet"]))),
            }
        }
        match (dataset, csv, sheet) {
            (Some(dataset), None, sheet) => Ok(TableSource::Dataset { dataset, sheet }),
            (None, Some(csv), None) => Ok(TableSource::Csv { csv }),
            (None, Some(_), Some(_)) => Err(de::Error::custom("Text has no sheets. Leave `sheet` out.")),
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
    pub fn open(&self, entries: Entries, datasets: &dyn Datasets) -> Result<LabelledMatrix> {
        match self {
            Self::Rows(rows) => from_rows(rows),
            Self::Table(source) => source.open(datasets)?.to_matrix(entries, datasets.edition()),
        }?
        .normalise(entries)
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
    Ok(Matrix { rows: rows.len(), columns, values: rows.concat() }.into())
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
