//! Helpers for the messages that users read: quoting, lists, rounded numbers and spelling suggestions.

/// Longer names are not compared: edit distance is quadratic, and the text may be hostile.
const LONGEST_NAME: usize = 80;
const LONGEST_LIST: usize = 12;

/// The known name that `name` most likely misspells.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > LONGEST_NAME {
        return None;
    }
    let name = name.to_lowercase();
    known
        .into_iter()
        .filter(|candidate| candidate.len() <= LONGEST_NAME)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|(distance, candidate)| *distance <= (name.len().max(candidate.len()) / 3).max(1))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

/// "Unknown column `X`. Did you mean `Y`?", or the known names if none is near.
pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let hint = match nearest(name, known.iter().copied()) {
        Some(near) => format!(" Did you mean {}?", quoted(near)),
        None if known.is_empty() => String::new(),
        None => format!(" Known: {}.", listed(known.into_iter().map(quoted))),
    };
    format!("Unknown {what} {}.{hint}", quoted(name))
}

/// A user's text in backticks, cut short and free of control characters.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(LONGEST_NAME).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    let cut = if text.chars().nth(LONGEST_NAME).is_some() { "…" } else { "" };
    format!("`{shown}{cut}`")
}

/// "a, b and c", with a count in place of a long tail.
pub fn listed(items: impl IntoIterator<Item = impl Into<String>>) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items.by_ref().take(LONGEST_LIST).map(Into::into).collect();
    let more = items.count();
    if more > 0 {
        shown.push(format!("{more} more"));
    }
    match shown.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
        None => String::new(),
    }
}

/// A figure rounded for reading, to six significant digits.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() {
        f64::INFINITY => if value > 0.0 { "Infinity" } else { "-Infinity" }.into(),
        size if size != 0.0 && !(1e-4..1e9).contains(&size) => format!("{rounded:e}"),
        _ => rounded.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_a_near_name_and_lists_the_rest() {
        assert_eq!(unknown("field", "chians", ["draws", "chains"]), "Unknown field `chians`. Did you mean `chains`?");
        assert_eq!(unknown("field", "zzz", ["a", "b"]), "Unknown field `zzz`. Known: `a` and `b`.");
    }

    #[test]
    fn rounds_figures_for_reading() {
        assert_eq!(figure(0.2 + 0.7), "0.9");
        assert_eq!(figure(1.234_567_89e-12), "1.23457e-12");
        assert_eq!(figure(f64::NAN), "NaN");
    }
}
