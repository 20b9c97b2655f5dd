//! The bytes of a job's file: a signature with the format's version, and then checksummed frames.
//!
//! A frame is its payload's length (8 bytes), the payload's CRC-32, the CRC-32 of those 12 bytes, and the payload in
//! postcard. Numbers are little-endian.

use std::io::{self, Read, Seek, SeekFrom};

use serde::Serialize;

use super::format::FILE_VERSION;

const MAGIC: &[u8; 12] = b"ergodic job\n";
pub const SIGNATURE_BYTES: usize = 16;
pub const HEAD_BYTES: usize = 16;
/// How far past a bad frame a valid one is looked for.
const SEARCH_BYTES: u64 = 64 << 20;

pub fn signature() -> Vec<u8> {
    [&MAGIC[..], &FILE_VERSION.to_le_bytes()].concat()
}

pub fn push(bytes: &mut Vec<u8>, value: &impl Serialize) -> io::Result<()> {
    let start = bytes.len();
    bytes.resize(start + HEAD_BYTES, 0);
    postcard::to_io(value, &mut *bytes).map_err(io::Error::other)?;
    seal(&mut bytes[start..]);
    Ok(())
}

/// Fills in the head of one whole frame.
pub fn seal(frame: &mut [u8]) {
    let (head, payload) = frame.split_at_mut(HEAD_BYTES);
    head[..8].copy_from_slice(&(payload.len() as u64).to_le_bytes());
    head[8..12].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
    let checksum = crc32fast::hash(&head[..12]);
    head[12..].copy_from_slice(&checksum.to_le_bytes());
}

/// The payload's length and checksum, if the head's own checksum is right.
fn read_head(head: &[u8]) -> Option<(u64, u32)> {
    let ((length, rest), covered) = (head.split_first_chunk()?, head.get(..12)?);
    let (of_payload, rest) = rest.split_first_chunk()?;
    (rest == crc32fast::hash(covered).to_le_bytes())
        .then(|| (u64::from_le_bytes(*length), u32::from_le_bytes(*of_payload)))
}

#[derive(Debug, PartialEq)]
pub enum NextFrame {
    Payload(Vec<u8>),
    End,
    /// The last write was cut short.
    Torn,
    /// A bad frame has valid ones after it.
    Damaged,
}

pub struct FrameReader<R> {
    source: R,
    size: u64,
    pub version: u32,
    /// Where the valid frames read so far end.
    pub offset: u64,
}

impl<R: Read + Seek> FrameReader<R> {
    pub fn open(mut source: R, size: u64) -> io::Result<Self> {
        let mut signature = [0; SIGNATURE_BYTES];
        source.read_exact(&mut signature)?;
        match signature.strip_prefix(MAGIC).and_then(|version| Some(u32::from_le_bytes(version.try_into().ok()?))) {
            Some(version @ 1..=FILE_VERSION) => Ok(Self { source, size, version, offset: SIGNATURE_BYTES as u64 }),
            Some(other) => Err(io::Error::other(format!(
                "it has format version {other}, and this release reads 1 to {FILE_VERSION}"
            ))),
            None => Err(io::Error::other("it does not start as a job's file does")),
        }
    }

    pub fn next(&mut self) -> io::Result<NextFrame> {
        let Some(remaining) = self.size.saturating_sub(self.offset).checked_sub(HEAD_BYTES as u64) else {
            return Ok(if self.offset == self.size { NextFrame::End } else { NextFrame::Torn });
        };
        let mut head = [0; HEAD_BYTES];
        self.source.read_exact(&mut head)?;
        let Some((length, checksum)) = read_head(&head) else { return self.classify_rest(self.offset + 1) };
        if length > remaining {
            return Ok(NextFrame::Torn);
        }
        let mut payload = vec![0; length as usize];
        self.source.read_exact(&mut payload)?;
        let end = self.offset + HEAD_BYTES as u64 + length;
        if crc32fast::hash(&payload) != checksum {
            return self.classify_rest(end);
        }
        self.offset = end;
        Ok(NextFrame::Payload(payload))
    }

    fn classify_rest(&mut self, from: u64) -> io::Result<NextFrame> {
        let mut rest = Vec::new();
        self.source.seek(SeekFrom::Start(from))?;
        self.source.by_ref().take(SEARCH_BYTES).read_to_end(&mut rest)?;
        let goes_on =
            rest.len() as u64 == SEARCH_BYTES || rest.windows(HEAD_BYTES).any(|head| read_head(head).is_some());
        Ok(if goes_on { NextFrame::Damaged } else { NextFrame::Torn })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file of three frames, and where each ends.
    fn sample() -> (Vec<u8>, Vec<usize>) {
        let (mut bytes, mut ends) = (signature(), Vec::new());
        for text in ["first", "second", "third"] {
            push(&mut bytes, &text).unwrap();
            ends.push(bytes.len());
        }
        (bytes, ends)
    }

    fn read(bytes: &[u8]) -> (usize, NextFrame) {
        let mut frames = FrameReader::open(io::Cursor::new(bytes), bytes.len() as u64).unwrap();
        (0..)
            .map(|count| (count, frames.next().unwrap()))
            .find(|(_, next)| !matches!(next, NextFrame::Payload(_)))
            .unwrap()
    }

    #[test]
    fn a_file_cut_anywhere_keeps_its_whole_frames() {
        let (bytes, ends) = sample();
        for cut in SIGNATURE_BYTES + 1..=bytes.len() {
            let tail = if ends.contains(&cut) { NextFrame::End } else { NextFrame::Torn };
            assert_eq!(read(&bytes[..cut]), (ends.iter().filter(|end| **end <= cut).count(), tail), "{cut}");
        }
        assert_eq!(read(&[bytes, vec![0; 100]].concat()), (3, NextFrame::Torn));
    }

    #[test]
    fn a_changed_bit_is_found_anywhere() {
        let (bytes, ends) = sample();
        for at in SIGNATURE_BYTES..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 1 << (at % 8);
            let valid = ends.iter().filter(|end| **end <= at).count();
            assert_eq!(read(&changed), (valid, if valid == 2 { NextFrame::Torn } else { NextFrame::Damaged }), "{at}");
        }
    }
}
