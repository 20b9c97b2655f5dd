//! Takes a job's file apart into its frames and puts it together again, so that tests can plant what a server reads.

use std::fs;
use std::path::{Path, PathBuf};

const SIGNATURE_BYTES: usize = 16;
const HEAD_BYTES: usize = 16;

pub struct JobFile {
    path: PathBuf,
    signature: Vec<u8>,
    /// The header, and then the entries.
    pub payloads: Vec<Vec<u8>>,
}

impl JobFile {
    pub fn read(path: &Path) -> Self {
        let bytes = fs::read(path).unwrap();
        let ((signature, mut rest), mut payloads) = (bytes.split_at(SIGNATURE_BYTES), Vec::new());
        while let Some(length) = rest.first_chunk().map(|length| u64::from_le_bytes(*length) as usize) {
            payloads.push(rest.split_off(..HEAD_BYTES + length).unwrap()[HEAD_BYTES..].to_vec());
        }
        Self { path: path.into(), signature: signature.into(), payloads }
    }

    /// Replaces the file that it was read from, with valid checksums.
    pub fn write(&self) {
        let mut bytes = self.signature.clone();
        for payload in &self.payloads {
            let head = [&(payload.len() as u64).to_le_bytes()[..], &crc32fast::hash(payload).to_le_bytes()].concat();
            bytes.extend([&head, &crc32fast::hash(&head).to_le_bytes()[..], payload].concat());
        }
        fs::write(&self.path, bytes).unwrap();
    }
}
