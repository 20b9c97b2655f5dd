mod matrices;
mod sheets;
mod workbook;

use serde_json::json;

use self::workbook::{sheet_rows, workbook_of};
use super::*;
use crate::wire;

fn numbers(table: &Table, column: usize) -> Result<Vec<Option<f64>>> {
    (0..table.rows()).map(|row| table.number(row, column)).collect()
}

fn column(table: &Table, name: &str) -> Vec<f64> {
    numbers(table, table.column(name).unwrap()).unwrap().into_iter().map(Option::unwrap).collect()
}

fn parse(bytes: &[u8]) -> Result<std::sync::Arc<Table>> {
    TableFile::parse(bytes)?.table(None, Edition::LATEST)
}

fn square(text: &str) -> Result<LabelledMatrix> {
    MatrixSource::Table(TableSource::Csv { csv: text.into() }).open(Entries::Probabilities, &NoDatasets)
}

#[test]
fn random_text_never_makes_the_reader_panic() {
    use rand::{SeedableRng, seq::IndexedRandom};
    let pieces = [
        ",", ";", "\t", " ", "\n", "\n", "\r", "\"", "#", "1", "2", ".5", "a", "é", "NA", "sep=", "Total", "a b", "-",
        "All",
    ];
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for length in (0..20_000).map(|round| round % 24) {
        let text: String = pieces.choose_iter(&mut rng).unwrap().take(length).copied().collect();
        let source = MatrixSource::Table(TableSource::Csv { csv: text.clone() });
        for read in [Entries::Probabilities, Entries::Distances, Entries::Weights]
            .iter()
            .flat_map(|entries| source.open(*entries, &NoDatasets))
        {
            assert_eq!(read.matrix.values.len(), read.matrix.rows * read.matrix.columns, "{text:?}");
        }
    }
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_cells() {
    let clean = "town,cost,count\nZürich,1.5,2\nBern,-0.25,1200\n";
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let texts = [
        clean,
        "\u{feff}town,cost,count\r\nZürich,1.5,2\r\nBern,-0.25,1200",
        "```csv\nPlace,Values,\ntown,cost,count\n,CHF,trips\nZürich,1.5,2\nBern,-0.25,1200\n```\n",
        "town,cost,count,note\nZürich,1.5,2,a\nBern,-0.25,1200,b\nTotal,1.25,,2\n",
        "town;cost;count\n-;-;-\nZürich;1,500;2.0\nBern;-0,25;1,200\n",
        "town,cost,count\rZürich,1.5,2\rBern,-0.25,1200\r",
        "town;cost;count\nZürich;1,5;2\nBern;-0,25;1.200\n",
        "sep=;\ntown;cost;count;;\nZürich;1,5;2;;\n;;;;\nBern;−0,25;1 200;;\n",
        "town\tcost\tcount\nZürich\t1.5\t2\nBern\t-25%\t1,200\n",
        "  town   cost count\nZürich    1.5     2\n  Bern  -0.25  1200\n",
        "town cost count\nZürich 1,5 2\nBern -0,25 1200\n",
        "\"town\", \"cost\",\"count\"\n\"Zürich\",\"1.5\",2\nBern, -2.5E-01 ,\"1,200\"\n",
        "Costs by town\n\ntown,cost,count\nZürich,1.5,2\n\nBern,-0.25,1200\n\nSource: a survey\n",
        "Costs, by town, 2020\ntown,cost,count\nZürich,1.5,2\nBern,-0.25,1200\n",
        "Costs of all the towns\ntown cost count\nZürich 1.5 2\nBern -0.25 1200\n",
        "# model = a, b\ntown,cost,count\n# step size\nZürich,1.5,2\ntown,cost,count\nBern,-0.25,1200\n#\n",
        "\"town\" \"cost\" \"count\"\n\"1\" \"Zürich\" 1.5 2\n\"2\" \"Bern\" -0.25 1200\n",
        ",town,cost,count,note\n0,Zürich,1.5,2,\"a \"\"b\"\",\nc; d\"\n1,Bern,-0.25,1200\n",
    ];
    let encoded = [
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        [clean.as_bytes(), b"# caf\xe9\n"].concat(),
        workbook_of(&sheet_rows(&[
            (1, "Costs by town"),
            (3, ",town,cost,count"),
            (4, ",Zürich,1.5,2"),
            (1_048_576, ",Bern,-0.25,1200"),
        ])),
        encoding_rs::WINDOWS_1252.encode(clean).0.into_owned(),
    ];
    for bytes in texts.iter().map(|text| text.as_bytes().to_vec()).chain(encoded) {
        let shown = String::from_utf8_lossy(&bytes);
        let table = parse(&bytes).unwrap_or_else(|fault| panic!("{shown}: {fault}"));
        assert_eq!(table.rows(), 2, "{shown}");
        assert_eq!(table.text(0, table.column("town").unwrap()), "Zürich", "{shown}");
        assert_eq!((column(&table, "cost"), column(&table, "count")), (vec![1.5, -0.25], vec![2.0, 1200.0]), "{shown}");
    }
}

#[test]
fn a_bad_cell_is_named_by_line_and_column() {
    let table = Table::from_text("Title\n\na,b\n1,\"x\ny\"\n\noops,\n").unwrap();
    let fault = numbers(&table, 0).unwrap_err();
    assert_eq!((fault.line, fault.column), (Some(7), Some(1)));
    assert_eq!(fault.detail, "Line 7, column `a`: `oops` is not a number.");
    assert_eq!(table.number(1, 1), Ok(None));
    assert!(table.column("aa").unwrap_err().detail.contains("Did you mean `a`?"));
}

#[test]
fn an_ambiguous_file_is_refused_with_its_cause() {
    let refusal =
        |text: &str| Table::from_text(text).and_then(|table| numbers(&table, table.column("a")?)).unwrap_err();
    for (text, line, cause) in [
        ("a\tb\n1,234\t5\n", 2, "may mean 1.234 or 1234"),
        ("a,b\n1,2\n1,5,2\n3,4\n", 3, "has 3 cells"),
        ("a,b\n1,5,2\n2,5,3\n", 1, "can't be the header"),
        ("a b c\n1 2 3\n1 3\n4 5 6\n", 3, "has 2 cells"),
        ("a,b\n1,2\n3,\"x\n4,5\n", 3, "never closed"),
        ("a,a\n1,2\n", 1, "both named"),
        ("1,2\n3,4\n", 1, "line of names"),
    ] {
        let fault = refusal(text);
        assert!(fault.line == Some(line) && fault.detail.contains(cause), "{text}: {fault:?}");
    }
}

#[test]
fn a_long_header_above_many_short_rows_takes_no_time_for_the_cells_that_are_absent() {
    let names: String = (0..100_000).map(|column| format!(",c{column}")).collect();
    let text = format!("a,b{names}\n{}", "1,2\n".repeat(100_000));
    assert_eq!(Table::from_text(&text).unwrap().numeric_columns().iter().filter(|found| **found).count(), 2);
    assert!(square(&text).unwrap_err().detail.contains("100000 rows and 2 columns"));
}

#[test]
fn rows_that_start_with_a_hash_are_data() {
    let table = Table::from_text("#,cost\n#1,2\n#remark\n#2,3\n").unwrap();
    assert_eq!(column(&table, "cost"), [2.0, 3.0]);
}

#[test]
fn a_matrix_may_have_labels() {
    for (text, labels) in [
        ("0.9,0.1\n0.25,0.75\n", None),
        ("Wear of a machine\n0,9 0,1\n0,25 0,75\n", None),
        ("0,9;0,1;\n1/4;3/4;\n", None),
        (",0.9,0.1\n,0.25,0.75\n", None),
        ("up,down\n0.9,0.1\n0.25,0.75\n", Some(["up", "down"])),
        ("up,0.9,0.1\ndown,0.25,0.75\n", Some(["up", "down"])),
        (",up,down\nup,0.9,0.1\ndown,0.25,0.75\n", Some(["up", "down"])),
        ("from,down,up\nup,0.1,0.9\ndown,0.75,0.25\n", Some(["up", "down"])),
        ("     up down\nup 0.9 0.1\ndown 0.25 0.75\n", Some(["up", "down"])),
        (",up,down,note\nup,0.9,0.1,checked\ndown,0.25,0.75\n", Some(["up", "down"])),
        ("down,up,state\n0.1,0.9,up\n0.75,0.25,down\n", Some(["up", "down"])),
        (",0,1\n0,0.9,0.1\n1,0.25,0.75\n", Some(["0", "1"])),
        ("state,1,2\n1,0.9,0.1\n2,0.25,0.75\n", Some(["1", "2"])),
        ("0,1\n0.9,0.1\n0.25,0.75\n", Some(["0", "1"])),
    ] {
        let read = square(text).unwrap_or_else(|fault| panic!("{text}: {fault}"));
        assert_eq!(read.matrix.values, [0.9, 0.1, 0.25, 0.75], "{text}");
        assert_eq!(read.labels().map(<[String]>::concat), labels.map(|labels| labels.concat()), "{text}");
    }
}

#[test]
fn a_ragged_or_mistyped_matrix_is_refused_at_its_row() {
    assert_eq!(square("1,0,0\n0,1\n0,0,1\n").unwrap_err().line, Some(2));
    assert_eq!(square("1,0\n0,1,0\n0,0,1\n").unwrap_err().line, Some(2));
    assert_eq!(square("1,0,O\n0,1,0\n0,0,1\n").unwrap_err().column, Some(3));
    let ragged: MatrixSource = wire::read(&json!([[1, 0], [1]])).unwrap();
    assert_eq!(ragged.open(Entries::Numbers, &NoDatasets).unwrap_err().pointer, "/1");
    assert_eq!(wire::read::<MatrixSource>(&json!([[1, 0], [1, "x"]])).unwrap_err().pointer, "/1/1");
}

#[test]
fn the_server_opens_no_file() {
    let fault = wire::read::<MatrixSource>(&json!({"file": "matrix.csv"})).unwrap_err();
    assert!(fault.detail.contains("command line"));
}

#[test]
fn a_large_stored_matrix_is_read_once_and_counted() {
    let row =
        |row: usize| (0..300).map(|column| format!("{}.5", (row * 7 + column) % 13)).collect::<Vec<_>>().join(",");
    let text = (0..300).map(row).collect::<Vec<_>>().join("\n");
    let (stored, inline) = (parse(text.as_bytes()).unwrap(), Table::from_text(&text).unwrap());
    assert_eq!(
        stored.to_matrix(Entries::Distances, Edition::LATEST).unwrap(),
        inline.to_matrix(Entries::Distances, Edition::LATEST).unwrap()
    );
    assert_eq!(stored.bytes() - inline.bytes(), 300 * 300 * 8);
}
