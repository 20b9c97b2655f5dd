//! Text from bytes, in the encodings that editors and spreadsheets save.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::fault::{Result, fault};

/// Reads UTF-8, UTF-16 and Windows-1252, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if let Some(kind) = binary_kind(bytes) {
        return Err(fault!("This is {kind}, not text. Save it as CSV in UTF-8."));
    }
    let text = match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| fault!("The file starts as {}, but is damaged. Save it again as UTF-8.", encoding.name()))?,
        None => str::from_utf8(bytes).map_or_else(|_| decode_legacy(bytes), Cow::from),
    };
    match text.find('\0') {
        None => Ok(text),
        Some(at) => Err(fault!("The file holds a zero byte, so it is not text. Save it as UTF-8.")
            .at_line(text[..at].matches('\n').count() + 1)),
    }
}

/// Decodes invalid UTF-8 as Windows-1252. If the text is mostly UTF-8, only its invalid bytes are decoded that way.
fn decode_legacy(bytes: &[u8]) -> Cow<'_, str> {
    let windows = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let valid: usize = bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    if valid < bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum() {
        return windows(bytes);
    }
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), windows(chunk.invalid())]).collect::<String>().into()
}

fn binary_kind(bytes: &[u8]) -> Option<&'static str> {
    const KINDS: [(&[u8], &str); 6] = [
        (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file"),
        (b"\x1f\x8b", "a gzip archive"),
        (b"PK\x03\x04", "a zip archive"),
        (b"%PDF-", "a PDF file"),
        (b"\x89PNG", "a PNG image"),
        (b"PAR1\x15", "a Parquet file"),
    ];
    KINDS.iter().find(|(magic, _)| bytes.starts_with(magic)).map(|(_, kind)| *kind)
}

/// In UTF-16, the high byte of every digit and separator is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let start = &bytes[..bytes.len().min(512)];
    let is_mostly_zero = |side| start.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count() * 4 > start.len();
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (false, true) => Some((UTF_16LE, 0)),
        (true, false) => Some((UTF_16BE, 0)),
        _ => None,
    }
}
