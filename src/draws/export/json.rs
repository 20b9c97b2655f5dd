//! The `json` format: [`super::DrawsPage`], streamed.

use super::{ByteStream, NonFinite, PIECE_VALUES, is_integer, write_number};
use crate::draws::Draws;

const NON_FINITE: NonFinite = ["\"NaN\"", "\"Infinity\"", "\"-Infinity\""];
const PIECE_BYTES: usize = 256 << 10;

pub fn pieces(draws: Draws, columns: Vec<usize>, total: usize, offset: usize) -> ByteStream {
    let head = format!(r#"{{"total":{total},"offset":{offset},"draws":{{"#).into_bytes();
    let body = JsonEncoder { draws, columns, index: 0, chain: 0, draw: 0, values: Vec::new() };
    Box::new([head].into_iter().chain(body).chain([b"}}".to_vec()]))
}

struct JsonEncoder {
    draws: Draws,
    columns: Vec<usize>,
    /// The next value: its index in `columns`, its chain and its draw.
    index: usize,
    chain: usize,
    draw: usize,
    values: Vec<f64>,
}

impl Iterator for JsonEncoder {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        while text.len() < PIECE_BYTES
            && let Some(&column) = self.columns.get(self.index)
        {
            if (self.chain, self.draw) == (0, 0) {
                let name = serde_json::Value::from(self.draws.layout().column_name(column));
                text.extend(format!("{}{name}:[", if self.index > 0 { "," } else { "" }).bytes());
            }
            if self.chain < self.draws.chains() {
                self.write_block(column, &mut text);
            }
            if self.chain == self.draws.chains() {
                text.push(b']');
                (self.index, self.chain) = (self.index + 1, 0);
            }
        }
        (!text.is_empty()).then_some(text)
    }
}

impl JsonEncoder {
    fn write_block(&mut self, column: usize, text: &mut Vec<u8>) {
        if self.draw == 0 {
            text.extend_from_slice(if self.chain > 0 { b",[" } else { b"[" });
        }
        let end = self.draws.len().min(self.draw + PIECE_VALUES);
        self.draws.read_block(self.chain, &[column], self.draw..end, &mut self.values);
        let is_integer = is_integer(&self.draws, column);
        for (draw, value) in (self.draw..).zip(&self.values) {
            if draw > 0 {
                text.push(b',');
            }
            write_number(text, *value, is_integer, &NON_FINITE);
        }
        self.draw = end;
        if end == self.draws.len() {
            text.push(b']');
            (self.chain, self.draw) = (self.chain + 1, 0);
        }
    }
}
