use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::*;
use crate::table::Table;
use crate::variables::{Layout, Role, Variable};

fn chain_of(rows: &[f64], width: usize) -> ChainDraws {
    let mut chain = ChainDraws::default();
    chain.push(Chunk::from_rows(rows, width));
    chain
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

fn column(draws: &Draws, name: &str) -> Vec<f64> {
    let mut values = Vec::new();
    draws.read_column(draws.select(Some(name)).unwrap()[0], &mut values);
    values
}

fn two_chains() -> Draws {
    let layout = Layout::new([
        Variable::integer("m", &[2, 2], Role::Parameter),
        Variable::real("=x", &[], Role::Generated),
        Variable::real("lp__", &[], Role::Sampler),
    ]);
    let first = chain_of(&[1., 2., 3., 4., 0.1, -1., 5., 6., 7., 8., f64::NEG_INFINITY, -2.], 6);
    let second = chain_of(&[0., 0., 0., 0., 1e-300, -3., 0., 1., 0., 1., 2., -4., 9., 9., 9., 9., 9., 9.], 6);
    Draws::new(Arc::new(layout.unwrap()), [(1, first), (3, second)])
}

fn exported(draws: Draws, export: Export) -> Vec<u8> {
    export.pieces(draws).unwrap().flatten().collect()
}

fn text(draws: Draws, format: Format) -> String {
    String::from_utf8(exported(draws, Export { format, ..Export::default() })).unwrap()
}

#[test]
fn every_bit_survives_packing_merging_storing_and_thinning() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (rows, width) = (3000, 11);
    let value = |at: usize| match at % width {
        0 => 0.0,
        1 => f64::NAN,
        2 => f64::from(rng.random_range(0..2)),
        3 => f64::from(rng.random_range(0..=256)),
        4 => f64::from(rng.random_range(-32_769..=32_768)),
        5 => f64::from(rng.random::<i32>()),
        6 => [0.0, -0.0, 1.0][rng.random_range(0..3)],
        7 => [2_147_483_648.0, 1.0, f64::INFINITY][rng.random_range(0..3)],
        8 => (at / 1000) as f64,
        _ => f64::from_bits(rng.random()),
    };
    let values: Vec<f64> = (0..rows * width).map(value).collect();
    let (mut chain, mut rest) = (ChainDraws::default(), values.as_slice());
    while !rest.is_empty() {
        let (head, tail) = rest.split_at(rest.len().min(width * rng.random_range(1..40)));
        let stored = postcard::to_stdvec(&Chunk::from_rows(head, width)).unwrap();
        chain.push(postcard::from_bytes::<Chunk>(&stored).unwrap());
        rest = tail;
    }
    let layout = Arc::new(Layout::new([Variable::real("x", &[width], Role::Parameter)]).unwrap());
    for (skip, thin) in [(0, 1), (7, 3), (1, 1500), (2999, usize::MAX), (usize::MAX, 2)] {
        let draws = Draws::new(layout.clone(), [(1, chain.clone())]).skip(skip).thin(thin);
        for at in 0..width {
            let expected: Vec<f64> = values.chunks(width).map(|row| row[at]).skip(skip).step_by(thin).collect();
            assert_eq!(bits(&column(&draws, &format!("x[{}]", at + 1))), bits(&expected));
        }
    }
}

#[test]
fn draws_that_come_one_by_one_are_stored_compactly() {
    let (mut flags, mut reals) = (ChainDraws::default(), ChainDraws::default());
    for draw in 0..5000 {
        let row: Vec<f64> = (0..100).map(|item| f64::from((draw + item) % 3 == 0)).collect();
        flags.push(Chunk::from_rows(&row, 100));
        reals.push(Chunk::from_rows(&[f64::from(draw) + 0.5], 1));
    }
    assert!(flags.bytes() < 5000 * 100 / 8 * 5 / 4, "{}", flags.bytes());
    assert!(reals.bytes() < 5000 * 8 * 21 / 20, "{}", reals.bytes());
}

#[test]
fn a_snapshot_keeps_its_length() {
    let mut chain = chain_of(&[1.0], 1);
    let snapshot = chain.clone();
    chain.push(Chunk::from_rows(&[2.0], 1));
    assert_eq!((snapshot.len(), chain.len()), (1, 2));
}

#[test]
fn a_damaged_chunk_is_refused() {
    let mut stored = postcard::to_stdvec(&Chunk::from_rows(&[0.5, 1.0, 1.5, 0.0], 2)).unwrap();
    stored[0] += 1;
    assert!(postcard::from_bytes::<Chunk>(&stored).is_err());
}

#[test]
fn json_pages_through_the_chosen_variables() {
    let page = |export| serde_json::from_slice::<Value>(&exported(two_chains(), export)).unwrap();
    let variables = Some("m[1,2], =x,lp__,=x".to_owned());
    let draws = json!({"m[1,2]": [[6], [1]], "=x": [["-Infinity"], [2.0]], "lp__": [[-2.0], [-4.0]]});
    assert_eq!(
        page(Export { variables, offset: 1, ..Export::default() }),
        json!({"total": 2, "offset": 1, "draws": draws})
    );
    assert_eq!(page(Export { limit: Some(0), ..Export::default() })["draws"]["=x"], json!([[], []]));
}

#[test]
fn long_chains_come_in_bounded_pieces() {
    let values: Vec<f64> = (0..100_000).map(|draw| f64::from(draw).sqrt()).collect();
    let draws = from_json(&NamedDraws::from([("x".into(), vec![values.clone(); 2])])).unwrap();
    for format in [Format::Json, Format::Csv, Format::Arrow] {
        let pieces = Export { format, ..Export::default() }.pieces(draws.clone()).unwrap();
        assert!(pieces.map(|piece| piece.len()).all(|size| size < 2_200_000));
    }
    let page: Value = serde_json::from_str(&text(draws, Format::Json)).unwrap();
    assert_eq!(page["draws"]["x"], json!([values, values]));
}

#[test]
fn csv_guards_names_and_reads_back() {
    let csv = text(two_chains(), Format::Csv);
    assert!(csv.starts_with("chain,draw,\"m[1,1]\",\"m[1,2]\",\"m[2,1]\",\"m[2,2]\",'=x\n1,1,1,2,3,4,0.1\n"), "{csv}");
    let read = from_table(&Table::from_text(&csv).unwrap()).unwrap();
    assert_eq!(column(&read, "'=x"), [0.1, f64::NEG_INFINITY, 1e-300, 2.0]);
    assert_eq!(read.chain_number(1), 3);
}

#[test]
fn stan_csv_has_the_first_index_running_fastest() {
    assert!(Export { format: Format::StanCsv, ..Export::default() }.pieces(two_chains()).is_err());
    let draws = Draws::new(two_chains().layout().clone(), [(2, chain_of(&[1., 2., 3., 4., f64::NAN, -1.], 6))]);
    assert!(text(draws, Format::StanCsv).ends_with("\nlp__,m.1.1,m.2.1,m.1.2,m.2.2,'=x\n-1.0,1,3,2,4,nan\n"));
}

#[test]
fn arrow_reads_back() {
    use arrow_array::cast::AsArray;
    use arrow_array::types::Int64Type;
    let stream = exported(two_chains(), Export { format: Format::Arrow, ..Export::default() });
    let batches: Vec<_> =
        arrow_ipc::reader::StreamReader::try_new(&stream[..], None).unwrap().map(Result::unwrap).collect();
    assert_eq!(batches[0]["m[2,1]"].as_primitive::<Int64Type>().values(), &[3, 7]);
    assert_eq!(batches[1]["chain"].as_primitive::<Int64Type>().values(), &[3, 3]);
}

#[test]
fn reads_cmdstan_files_without_their_warmup() {
    let file = "# save_warmup = true\nlp__,theta.1,theta.2\n-9,9,9\n# Adaptation terminated\n# 1, 1\n-1,0.5,inf\n-2,0.25,1\n# \n";
    let table = Table::from_text(file).unwrap();
    let draws = from_tables(&[&table, &table]).unwrap();
    assert_eq!((draws.chains(), draws.select(None).unwrap().len()), (2, 2));
    assert_eq!(column(&draws, "theta[1]"), [0.5, 0.25, 0.5, 0.25]);
}

#[test]
fn orders_shuffled_rows_and_skips_text_columns() {
    let table = Table::from_text("x;Chain;draw;note\n4;1;2;a\n1;0;1;b\n3;1;1;c\n2;0;2;d\n").unwrap();
    let draws = from_table(&table).unwrap();
    assert_eq!((column(&draws, "x"), draws.layout().width(), draws.chain_number(0)), (vec![1.0, 2.0, 3.0, 4.0], 1, 1));
    assert!(from_table(&Table::from_text("x,chian\n1,1\n").unwrap()).unwrap_err().detail.contains("`chian`"));
    assert_eq!(from_json(&NamedDraws::from([("x".into(), vec![vec![1.0], vec![]])])).unwrap_err().pointer, "/x/1");
}
