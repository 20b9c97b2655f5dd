//! The `arrow` format: an IPC stream.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{DataType, Field, Schema};

use super::{ByteStream, blocks, counter_names, is_integer};
use crate::draws::Draws;
use crate::fault::{Result, fault};

/// Every batch describes each of its columns anew, so batches are larger than pieces of text.
pub const BATCH_VALUES: usize = 1 << 18;

pub fn pieces(draws: Draws, columns: Vec<usize>) -> Result<ByteStream> {
    let schema = Arc::new(schema(&draws, &columns));
    let mut writer = StreamWriter::try_new(Vec::new(), &schema)
        .map_err(|error| fault!("These draws can't be written as Arrow: {error}."))?;
    let mut values = Vec::new();
    let steps = blocks(&draws, BATCH_VALUES / (columns.len() + 2)).map(Some).chain([None]);
    // Writing to memory fails only on a batch that doesn't fit the schema. The stream would then lack its end mark.
    Ok(Box::new(steps.map_while(move |step| {
        match step {
            Some((chain, block)) => {
                draws.read_block(chain, &columns, block.clone(), &mut values);
                let chains = Int64Array::from_value(draws.chain_number(chain) as i64, block.len());
                let numbers = Int64Array::from_iter_values(block.clone().map(|draw| draws.draw_number(draw) as i64));
                let variables = values.chunks(block.len()).zip(&schema.fields[2..]).map(array);
                let arrays = [Arc::new(chains) as ArrayRef, Arc::new(numbers)].into_iter().chain(variables);
                writer.write(&RecordBatch::try_new(schema.clone(), arrays.collect()).ok()?).ok()?;
            }
            None => writer.finish().ok()?,
        }
        Some(std::mem::take(writer.get_mut()))
    })))
}

fn schema(draws: &Draws, columns: &[usize]) -> Schema {
    let numbers = counter_names(draws, columns).map(|name| Field::new(name, DataType::Int64, false));
    let variables = columns.iter().map(|column| {
        let name = draws.layout().column_name(*column);
        if is_integer(draws, *column) {
            Field::new(name, DataType::Int64, true)
        } else {
            Field::new(name, DataType::Float64, false)
        }
    });
    Schema::new(numbers.into_iter().chain(variables).collect::<Vec<_>>())
}

/// An integer that could not be computed is null.
fn array((values, field): (&[f64], &Arc<Field>)) -> ArrayRef {
    match field.data_type() {
        DataType::Int64 => {
            Arc::new(Int64Array::from_iter(values.iter().map(|value| value.is_finite().then_some(*value as i64))))
        }
        _ => Arc::new(Float64Array::from(values.to_vec())),
    }
}
