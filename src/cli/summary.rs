//! Answers as text for a terminal.

use serde_json::Value;

use crate::phrase::figure;

const MOST_ROWS: usize = 60;
const LONGEST_VALUE: usize = 2_000;

/// The job, its diagnostics and any best state.
pub fn of_run(report: &Value) -> String {
    let mut parts = vec![headline(&report["job"], &report["diagnostics"])];
    parts.extend(warnings(&report["job"]));
    match report.get("best") {
        Some(best) => parts.push(of_best(best)),
        None if report["diagnostics"]["draws"] == 0 => {}
        None => parts.push(of_diagnostics(&report["diagnostics"])),
    }
    parts.join("\n\n")
}

pub fn warnings(answer: &Value) -> impl Iterator<Item = String> {
    items(&answer["warnings"]).iter().map(|warning| format!("Warning: {}", text(warning)))
}

fn headline(job: &Value, diagnostics: &Value) -> String {
    let name = job["name"].as_str().map(|name| format!("{}\n", printable(name))).unwrap_or_default();
    let method = job["method"]["type"].as_str().map(|method| format!(" by {method}")).unwrap_or_default();
    let seconds = duration(job["progress"]["seconds"].as_f64().unwrap_or_default());
    let acceptance =
        job["acceptance_rate"].as_f64().map(|rate| format!(", acceptance rate {rate:.2}")).unwrap_or_default();
    let ending = match job["stopped_by"].as_str() {
        Some("converged") => " The stop rule was met.",
        Some("objective") => " The objective was reached.",
        Some("seconds") => " The time limit was reached.",
        Some("memory") => " The memory budget ran out: raise `thin`, `keep` fewer variables, or raise --memory.",
        Some("cancel") => " It was cancelled.",
        _ => "",
    };
    let reason = job["method_reason"].as_str().map(|reason| format!("\n{}", printable(reason)));
    let (size, seed, reason) = (size(diagnostics), &job["seed"], reason.unwrap_or_default());
    format!("{name}{size}{method} in {seconds}{acceptance}, seed {seed}.{ending}{reason}")
}

pub fn size(diagnostics: &Value) -> String {
    let counted = |count: &Value, noun: &str| format!("{count} {noun}{}", if *count == 1 { "" } else { "s" });
    format!("{} of {}", counted(&diagnostics["chains"], "chain"), counted(&diagnostics["draws"], "draw"))
}

pub fn of_diagnostics(diagnostics: &Value) -> String {
    let variables = items(&diagnostics["variables"]);
    let header = ["variable", "mean", "sd", "mcse", "5%", "median", "95%", "R-hat", "ESS bulk", "ESS tail"];
    let mut lines = vec![table(&header, variables.iter().map(variable_row))];
    let verdict = match diagnostics["status"].as_str() {
        Some("converged") => "Converged.",
        Some("too_few_draws") => "Too few draws to judge convergence.",
        Some("not_applicable") => "Convergence does not apply to an optimisation.",
        _ => "NOT CONVERGED: don't trust these figures yet.",
    };
    lines.extend([String::new(), verdict.into()]);
    lines.extend(items(&diagnostics["advice"]).iter().map(|advice| format!("- {}", text(advice))));
    lines.join("\n")
}

fn variable_row(variable: &Value) -> Vec<String> {
    let fixed = |field: &str, decimals: usize| {
        variable[field].as_f64().map_or("-".into(), |value| format!("{value:.decimals$}"))
    };
    // Three digits of the spread: more would be Monte Carlo noise.
    let spread = variable["sd"].as_f64().filter(|sd| *sd > 0.0);
    let decimals = spread.map(|sd| 2.0 - sd.log10().floor()).filter(|decimals| (-5.0..=7.0).contains(decimals));
    let scaled = |field: &str| match decimals {
        Some(decimals) if variable[field].as_f64().is_some_and(|value| value.abs() < 1e9) => {
            fixed(field, decimals.max(0.0) as usize)
        }
        _ => text(&variable[field]),
    };
    let mut row = vec![text(&variable["name"])];
    row.extend(["mean", "sd", "mcse_mean", "q5", "median", "q95"].map(scaled));
    row.extend([fixed("rhat", 3), fixed("ess_bulk", 0), fixed("ess_tail", 0)]);
    row
}

fn of_best(best: &Value) -> String {
    let error =
        best["standard_error"].as_f64().map(|error| format!(" (standard error {})", figure(error))).unwrap_or_default();
    let objective = best["objective"].as_f64().filter(|value| value.fract() == 0.0 && value.abs() < 1e15);
    let objective = objective.map_or_else(|| text(&best["objective"]), |whole| whole.to_string());
    let mut lines = vec![format!("Best objective: {objective}{error}, found by chain {}", best["chain"])];
    for (name, value) in best["state"].as_object().into_iter().flatten() {
        let value = text(value);
        let cut = if value.chars().count() > LONGEST_VALUE { "… (--json has all of it)" } else { "" };
        lines.push(format!("  {} = {}{cut}", printable(name), value.chars().take(LONGEST_VALUE).collect::<String>()));
    }
    lines.join("\n")
}

/// The first column is aligned left, and the others right.
pub fn table(header: &[&str], rows: impl ExactSizeIterator<Item = Vec<String>>) -> String {
    let hidden = rows.len().saturating_sub(MOST_ROWS);
    let rows: Vec<Vec<String>> =
        [header.iter().map(|title| title.to_string()).collect()].into_iter().chain(rows.take(MOST_ROWS)).collect();
    let widths: Vec<usize> = (0..header.len())
        .map(|at| rows.iter().filter_map(|row| Some(row.get(at)?.chars().count())).max().unwrap_or(0))
        .collect();
    let cell = |(at, (cell, &width)): (usize, (&String, &usize))| {
        if at == 0 { format!("{cell:<width$}") } else { format!("  {cell:>width$}") }
    };
    let mut lines: Vec<String> =
        rows.iter().map(|row| row.iter().zip(&widths).enumerate().map(cell).collect()).collect();
    if hidden > 0 {
        lines.push(format!("… and {hidden} more rows; --json has them all."));
    }
    lines.join("\n")
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{:.0} ms", seconds * 1000.0),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// A value rounded for reading.
pub fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => printable(text),
        Value::Number(number) if number.is_f64() => figure(number.as_f64().unwrap_or(f64::NAN)),
        Value::Array(items) => format!("[{}]", items.iter().map(text).collect::<Vec<_>>().join(", ")),
        other => other.to_string(),
    }
}

/// Replaces control characters, so that a user's text can't send escape sequences to the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

pub fn printable_lines(text: &str) -> String {
    text.lines().map(|line| printable(&line.replace('\t', " "))).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_reason_for_the_method_takes_one_line_if_there_is_one() {
        let lines = |reason: Value| {
            let job = json!({"method": {"type": "nuts"}, "method_reason": reason, "seed": 1});
            headline(&job, &json!({"chains": 1, "draws": 2})).lines().map(str::to_owned).collect::<Vec<_>>()
        };
        assert_eq!(lines(Value::Null), ["1 chain of 2 draws by nuts in 0 ms, seed 1."]);
        assert_eq!(lines("a\nb".into())[1..], ["a\u{fffd}b"]);
    }

    #[test]
    fn a_row_shows_three_digits_of_the_spread() {
        let row = variable_row(
            &json!({"name": "b\u{1b}", "mean": -1.27912, "sd": 0.05688, "rhat": 1.00049, "ess_bulk": 3912.4}),
        );
        assert_eq!(row, ["b\u{fffd}", "-1.2791", "0.0569", "-", "-", "-", "-", "1.000", "3912", "-"]);
        assert_eq!(variable_row(&json!({"mean": 1.23456e-9, "sd": 3e-10}))[1], "1.23456e-9");
    }
}
