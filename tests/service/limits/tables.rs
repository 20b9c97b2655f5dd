//! The sizes of tables and workbooks.

use super::{check_refusal, large_server, limit, small_server};
use crate::workbook::workbook_of;

#[test]
fn limits_of_columns() {
    let server = small_server();
    let upload = |columns: usize| {
        server.send(
            "POST",
            "/v1/datasets",
            &[],
            ["x", "1"].map(|cell| vec![cell; columns].join(",")).join("\n").as_bytes(),
        )
    };
    assert_eq!(upload(limit("TABLE_COLUMNS")).status, 201);
    check_refusal(&upload(5 * limit("TABLE_COLUMNS")), "TABLE_COLUMNS");
}

#[test]
#[ignore = "takes gigabytes"]
fn limits_of_cells_and_text() {
    let server = large_server();
    let upload = |bytes: &[u8]| server.send("POST", "/v1/datasets", &[], bytes);
    let of_cells = |cells: usize| format!("1{}1\n", ",".repeat(999)).repeat(cells / 1000).into_bytes();
    assert_eq!(upload(&of_cells(limit("TABLE_CELLS"))).status, 201);
    check_refusal(&upload(&of_cells(5 * limit("TABLE_CELLS") / 2)), "TABLE_CELLS");
    // A body can hold no more text than this: the euro sign of Windows-1252 takes three bytes once it is read.
    let widest = [b"1,".as_slice(), &[0x80; 1021], b"\n"].concat().repeat(limit("BODY_BYTES") / 1024);
    assert_eq!(upload(&widest).status, 201);
    let file = tempfile::NamedTempFile::new().unwrap();
    let line = format!("1,{}\n", "x".repeat(1 << 20));
    std::fs::write(&file, line.repeat((limit("TABLE_BYTES") >> 20) + 1)).unwrap();
    let refusal = crate::harness::ergodic(&["diagnose", file.path().to_str().unwrap()]).error();
    assert!(refusal.contains(&format!("{} MB", limit("TABLE_BYTES") >> 20)), "{refusal:.500}");
}

#[test]
#[ignore = "takes gigabytes"]
fn a_small_workbook_that_stands_for_a_vast_one_is_refused() {
    let server = large_server();
    let upload = |rows: &str| server.send("POST", "/v1/datasets", &[], &workbook_of(rows));
    // The column ALL is the 1,000th.
    let of_cells = |cells: usize| -> String {
        (1..=cells / 1000).map(|line| format!(r#"<row><c r="ALL{line}"><v>1</v></c></row>"#)).collect()
    };
    assert_eq!(upload(&of_cells(limit("WORKBOOK_CELLS"))).status, 201);
    check_refusal(&upload(&of_cells(100 * limit("WORKBOOK_CELLS"))), "WORKBOOK_CELLS");
    let padded = |bytes: usize| of_cells(2000) + &" ".repeat(bytes);
    assert_eq!(upload(&padded(limit("WORKBOOK_BYTES") - 2000)).status, 201);
    upload(&padded(3 * limit("WORKBOOK_BYTES"))).refused(422, &format!("{} MB", limit("WORKBOOK_BYTES") >> 20));
}
