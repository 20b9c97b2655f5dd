//! Builds minimal .xlsx files.

/// `rows` is the XML of its one sheet.
pub fn workbook_of(rows: &str) -> Vec<u8> {
    archive(vec![("s", rows.into(), &[])])
}

/// Each sheet has a name, lines whose cells are separated by commas, and merged cells such as `A1:A2`.
pub fn workbook_of_sheets(sheets: &[(&str, &str, &[&str])]) -> Vec<u8> {
    let rows = |lines: &str| sheet_rows(&(1..).zip(lines.lines()).collect::<Vec<_>>());
    archive(sheets.iter().map(|(name, lines, merges)| (*name, rows(lines), *merges)).collect())
}

fn archive(sheets: Vec<(&str, String, &[&str])>) -> Vec<u8> {
    let link = |id: &str, kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(r#"<Relationship Id="{id}" Type="{kind}" Target="{target}"/>"#)
    };
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        archive.start_file(name, zip::write::SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        std::io::Write::write_all(&mut archive, xml.as_bytes()).unwrap();
    };
    let (mut links, mut names) = (String::new(), String::new());
    for (at, (name, rows, merges)) in sheets.iter().enumerate() {
        links += &link(&format!("s{at}"), "worksheet", &format!("worksheets/sheet{at}.xml"));
        names += &format!(r#"<sheet name="{name}" r:id="s{at}"/>"#);
        let merges: String = merges.iter().map(|area| format!(r#"<mergeCell ref="{area}"/>"#)).collect();
        let merges = if merges.is_empty() { merges } else { format!("<mergeCells>{merges}</mergeCells>") };
        add(
            &format!("xl/worksheets/sheet{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData>{merges}</worksheet>"),
        );
    }
    add("_rels/.rels", format!("<Relationships>{}</Relationships>", link("a", "officeDocument", "xl/workbook.xml")));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    add("xl/workbook.xml", format!("<workbook><sheets>{names}</sheets></workbook>"));
    archive.finish().unwrap().into_inner()
}

/// The XML of numbered rows, whose cells are separated by commas here.
pub fn sheet_rows(rows: &[(usize, &str)]) -> String {
    let cell = |line: usize, (text, column): (&str, char)| match text.parse::<f64>() {
        Ok(_) => format!(r#"<c r="{column}{line}"><v>{text}</v></c>"#),
        Err(_) => format!(r#"<c r="{column}{line}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let cells = |(line, row): &(usize, &str)| row.split(',').zip('A'..).map(|at| cell(*line, at)).collect::<String>();
    rows.iter().map(|row| format!("<row>{}</row>", cells(row))).collect()
}
