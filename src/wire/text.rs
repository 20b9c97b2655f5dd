//! JSON text, with the bare `NaN` and `Infinity` that Python and CmdStan write.

use std::ops::Range;

use serde_json::Value;

use super::non_finite;
use super::tree::from_slice;

/// A bare word for a number that is not finite is read as the same word in quotes.
pub fn parse(json: &[u8]) -> serde_json::Result<Value> {
    from_slice(json).or_else(|error| {
        if bare_words(json).next().is_none() {
            return Err(error);
        }
        // Adding quotes shifts the columns after them.
        // To locate an error, the quotes overwrite each word's ends instead.
        from_slice(&quoted(json, 0)).or_else(|error| from_slice(&quoted(json, 1)).and(Err(error)))
    })
}

/// The text with each bare word in quotes, less `trim` bytes at either end.
fn quoted(json: &[u8], trim: usize) -> Vec<u8> {
    let (mut text, mut copied) = (Vec::with_capacity(json.len() + 2 * bare_words(json).count()), 0);
    for word in bare_words(json) {
        for part in [&json[copied..word.start], b"\"", &json[word.start + trim..word.end - trim], b"\""] {
            text.extend_from_slice(part);
        }
        copied = word.end;
    }
    text.extend_from_slice(&json[copied..]);
    text
}

/// The ranges of the bare words, outside strings, that spell a number that is not finite.
fn bare_words(json: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    let (mut at, mut is_text) = (0, false);
    std::iter::from_fn(move || {
        while let Some(byte) = json.get(at) {
            let start = at;
            at += if is_text && *byte == b'\\' { 2 } else { 1 };
            is_text ^= *byte == b'"';
            if !is_text && is_in_word(byte) {
                at += json[at..].iter().take_while(|byte| is_in_word(byte)).count();
                let is_number = json[at - 1].is_ascii_alphabetic()
                    && str::from_utf8(&json[start..at]).ok().and_then(non_finite).is_some();
                if is_number && !json[at..].trim_ascii_start().starts_with(b":") {
                    return Some(start..at);
                }
            }
        }
        None
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn bare_words_are_read_and_text_is_left() {
        let text = r#"{"NaN": [NaN, -Infinity,1e3, true], "é \" Inf \\": +inf, "a": " NaN "}"#;
        let expected = json!({"NaN": ["NaN", "-Infinity", 1e3, true], "é \" Inf \\": "+inf", "a": " NaN "});
        assert_eq!(parse(text.as_bytes()).unwrap(), expected);
        assert_eq!(parse(b"Infinity").unwrap(), "Infinity");
    }

    #[test]
    fn other_errors_keep_their_line_and_column() {
        for (text, location) in [
            ("[NaN,\n -Infinity, NaN, oops]", (2, 18)),
            ("[NaN NaN]", (1, 6)),
            ("{NaN: 1}", (1, 2)),
            ("[NaN, Infinite]", (1, 7)),
            ("[NaN, \"\\", (1, 8)),
        ] {
            let error = parse(text.as_bytes()).unwrap_err();
            assert_eq!((error.line(), error.column()), location, "{text}");
        }
    }
}
