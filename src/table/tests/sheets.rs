//! Which sheet of a workbook is read, and its merged cells.

use super::workbook::workbook_of_sheets;
use crate::table::{Edition, Entries, Table, TableFile};

fn file(sheets: &[(&str, &str, &[&str])]) -> TableFile {
    TableFile::parse(&workbook_of_sheets(sheets)).unwrap()
}

fn text(table: &Table) -> String {
    let line = |row| (0..table.names().len()).map(|column| table.text(row, column)).collect::<Vec<_>>().join(",");
    [table.names().join(",")].into_iter().chain((0..table.rows()).map(line)).collect::<Vec<_>>().join("\n")
}

const DATA: &str = "mode,cost\nbus,2\ncar,4";

#[test]
fn a_cover_sheet_is_skipped_but_a_small_table_is_not() {
    for (name, lines, is_cover) in [
        ("a", "Trips in March\n2024", true),
        ("a", "Author,Ann\nYear,2024\nWave,3", true),
        ("a", "Survey\nCollected by:,Ann\nWave,3\nRows,2", true),
        ("a", "column,meaning\nmode,how they went\ncost,in francs", true),
        ("Contents", "number,sheet\n1,Data\n2,Notes", true),
        ("a", "0.9,0.1\n0.5,0.5", false),
        ("a", "dry,3\nwet,1\nsnow,1", false),
        ("a", "from,to\nx,y", false),
    ] {
        let file = file(&[(name, lines, &[]), ("Data", DATA, &[])]);
        let chosen = |edition| file.name_of(&file.table(None, edition).unwrap());
        assert_eq!(
            (chosen(Edition::LATEST), chosen(Edition::First)),
            (Some(if is_cover { "Data" } else { name }), Some(name))
        );
    }
}

#[test]
fn every_sheet_is_counted_and_can_be_named() {
    let long = format!("x{}", "\n123456789".repeat(1000));
    let file = file(&[("Data", DATA, &[]), ("Empty", "", &[]), ("More", &long, &[])]);
    let sheet = |name| file.table(Some(name), Edition::LATEST);
    assert_eq!((text(&sheet("Data").unwrap()), sheet("more").unwrap().rows()), (DATA.into(), 1000));
    assert!(file.bytes() > sheet("Data").unwrap().bytes() + sheet("More").unwrap().bytes());
    assert!(sheet("Empty").unwrap_err().detail.starts_with("Sheet `Empty`: The table is empty"));
    assert!(sheet("Date").unwrap_err().detail.contains("Did you mean `Data`?"));
    let plain = TableFile::parse(DATA.as_bytes()).unwrap();
    assert!(plain.table(Some("Data"), Edition::LATEST).unwrap_err().detail.contains("no workbook"));
}

#[test]
fn merged_cells_fill_existing_rows_and_add_none() {
    for (lines, merges, filled) in [
        ("Trips\nid,a,b\n7,1,\n,2,3\nSource: us", &["A1:C1", "A3:A4", "B3:C3", "A5:C5"][..], "id,a,b\n7,1,1\n7,2,3"),
        ("id,a\n7,1\n\n8,2", &["A2:A3", "B2:B3"], "id,a\n7,1\n8,2"),
        ("id,cost,,time\n,bus,car,\n7,1,2,3", &["A1:A2", "B1:C1", "D1:D2"], "id,bus,car,time\n7,1,2,3"),
        ("town,cost,n\n,CHF,trips\nBern,1,2", &["A1:A2"], "town,cost,n\nBern,1,2"),
        ("a,b,c\nx,y,1\n,z,2\nTotal,,3", &["A2:A3", "A4:B4"], "a,b,c\nx,y,1\nx,z,2"),
    ] {
        let (merged, plain) = (file(&[("s", lines, merges)]), file(&[("s", lines, &[])]));
        assert_eq!(text(&merged.table(None, Edition::LATEST).unwrap()), filled);
        assert_eq!(
            text(&merged.table(None, Edition::First).unwrap()),
            text(&plain.table(None, Edition::LATEST).unwrap())
        );
        assert!(merged.bytes() >= plain.bytes());
    }
    let crosstab = file(&[("s", ",,To,\n,,a,b\nFrom,a,0.9,0.1\n,b,1", &["C1:D1", "A3:A4"])]);
    let read = crosstab.table(None, Edition::LATEST).unwrap().to_matrix(Entries::Probabilities, Edition::LATEST);
    assert_eq!(read.unwrap().normalise(Entries::Probabilities).unwrap().matrix.values, [0.9, 0.1, 1.0, 0.0]);
}

#[test]
fn a_workbook_whose_merged_cells_are_unreadable_still_opens() {
    let file = file(&[("s", DATA, &["?"])]);
    assert_eq!(text(&file.table(None, Edition::First).unwrap()), DATA);
    assert!(file.table(Some("s"), Edition::LATEST).is_err());
}
