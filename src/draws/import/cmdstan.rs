//! What the comments of a CmdStan file say about its rows.

use super::names::ColumnNames;
use crate::table::Table;
use crate::variables::LOG_DENSITY;

/// Whether it is a file as CmdStan, RStan or our `stan_csv` writes it, whose every column is a variable.
pub fn is_cmdstan_file(table: &Table, header: &ColumnNames) -> bool {
    let has_settings = table.comments().any(|(line, _)| table.rows() > 0 && line < table.line(0));
    (has_settings && starts_with_density(header))
        || setting(table, "stan_version_major").is_some()
        || setting(table, "generator") == Some("ergodic")
}

pub fn starts_with_density(header: &ColumnNames) -> bool {
    header.names.first().is_some_and(|name| name == LOG_DENSITY)
}

/// How many of the `rows` of the file's first chain are warm-up.
pub fn warmup_rows(table: &Table, rows: &[usize]) -> usize {
    if let Some((end, _)) = table.comments().find(|(_, text)| text.starts_with("Adaptation terminated")) {
        return rows.partition_point(|row| table.line(*row) < end);
    }
    // Without adaptation, the file may have no such comment.
    let count = |name: &str| setting(table, name)?.parse::<usize>().ok();
    let saved = |iterations: Option<usize>| Some(iterations?.div_ceil(count("thin").unwrap_or(1).max(1)));
    let has_warmup = matches!(setting(table, "save_warmup"), Some("1" | "true"))
        && setting(table, "algorithm") != Some("fixed_param")
        && saved(count("num_samples")) != Some(rows.len());
    saved(count("num_warmup").or_else(|| count("warmup"))).filter(|_| has_warmup).unwrap_or(0)
}

/// The value in a comment such as `# thin = 1 (Default)`.
fn setting<'a>(table: &'a Table, name: &str) -> Option<&'a str> {
    table
        .comments()
        .find_map(|(_, text)| text.strip_prefix(name)?.trim_start().strip_prefix('=')?.split_whitespace().next())
}
