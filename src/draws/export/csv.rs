//! The `csv` and `stan_csv` formats.

use super::{ByteStream, NonFinite, PIECE_VALUES, RunSettings, blocks, counter_names, is_integer, write_number};
use crate::draws::Draws;
use crate::variables::{Layout, Role};

struct CsvDialect {
    /// Whether a row starts with its chain and draw.
    is_numbered: bool,
    non_finite: NonFinite,
}

pub fn pieces(draws: Draws, columns: Vec<usize>) -> ByteStream {
    let names = columns.iter().map(|column| format!(",{}", header_cell(&draws.layout().column_name(*column))));
    let header = format!("{}{}\n", counter_names(&draws, &columns).join(","), names.collect::<String>());
    rows(header, draws, columns, CsvDialect { is_numbered: true, non_finite: ["NaN", "Infinity", "-Infinity"] })
}

pub fn stan_pieces(draws: Draws, mut columns: Vec<usize>, run: &RunSettings) -> ByteStream {
    let layout = draws.layout();
    sort_as_stan(layout, &mut columns);
    let names: Vec<String> =
        columns.iter().map(|column| header_cell(&stan_name(&layout.column_name(*column)))).collect();
    let header = format!("{}{}\n", stan_comments(&draws, run), names.join(","));
    rows(header, draws, columns, CsvDialect { is_numbered: false, non_finite: ["nan", "inf", "-inf"] })
}

fn rows(header: String, draws: Draws, columns: Vec<usize>, dialect: CsvDialect) -> ByteStream {
    let are_integers: Vec<bool> = columns.iter().map(|column| is_integer(&draws, *column)).collect();
    let mut values = Vec::new();
    let body = blocks(&draws, PIECE_VALUES / (columns.len() + 1)).map(move |(chain, block)| {
        draws.read_block(chain, &columns, block.clone(), &mut values);
        let mut text = Vec::with_capacity(values.len() * 20);
        for (row, draw) in block.clone().enumerate() {
            let numbers = [draws.chain_number(chain), draws.draw_number(draw)].map(|number| (number as f64, true));
            let cells = values.iter().skip(row).step_by(block.len()).copied().zip(are_integers.iter().copied());
            for (value, is_integer) in numbers.into_iter().filter(|_| dialect.is_numbered).chain(cells) {
                write_number(&mut text, value, is_integer, &dialect.non_finite);
                text.push(b',');
            }
            text.pop();
            text.push(b'\n');
        }
        text
    });
    Box::new([header.into_bytes()].into_iter().chain(body))
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn header_cell(name: &str) -> String {
    let guard =
        if name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']) { "'" } else { "" };
    match name.contains([',', ';', '"', '\t', '\r', '\n']) {
        true => format!("\"{guard}{}\"", name.replace('"', "\"\"")),
        false => format!("{guard}{name}"),
    }
}

/// The sampler's columns, then the variables with their first index running fastest.
fn sort_as_stan(layout: &Layout, columns: &mut [usize]) {
    columns.sort_by_cached_key(|column| {
        let (variable, offset) = layout.locate(*column);
        let indices = variable.indices(offset).into_iter().zip(&variable.shape).rev();
        let element = indices.fold(0, |element, (index, extent)| element * extent + index - 1);
        (variable.role != Role::Sampler, column - offset + element)
    });
}

/// `m[1,2]` is `m.1.2`.
fn stan_name(name: &str) -> String {
    name.replace(['[', ','], ".").replace(']', "")
}

/// The settings that readers of CmdStan's files look for.
fn stan_comments(draws: &Draws, run: &RunSettings) -> String {
    let thin = run.thin.max(1).saturating_mul(draws.step() as u64);
    let algorithm = match run.hmc_engine {
        Some(engine) => format!("hmc\n#       hmc\n#         engine = {engine}"),
        None => run.method.into(),
    };
    format!(
        "# generator = ergodic\n# method = sample\n#   sample\n#     num_samples = {}\n#     num_warmup = {}\n\
         #     save_warmup = 0\n#     thin = {thin}\n#     algorithm = {algorithm}\n# id = {}\n# random\n#   seed = {}\n",
        thin.saturating_mul(draws.len() as u64),
        run.warmup,
        draws.chain_number(0),
        run.seed
    )
}
