//! Appends a job's entries to its file.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::format::{FILE_VERSION, stored_entry, stored_header};
use super::{frames, sync_folder_of, unless_missing, write_error, write_whole};
use crate::jobs::entry::{ChainUpdate, Entry, Header};
use crate::jobs::error::Result;

/// A checkpoint is due after a hundredth of the time that the job has run, within these bounds.
const LEAST_SECONDS: f64 = 0.02;
const MOST_SECONDS: f64 = 60.0;
/// Chains with large states wait longer: this many times as long as the last checkpoint took.
const PAUSE_PER_WRITE: u32 = 30;
/// A checkpoint is due at once when this much is waiting to be written.
const MOST_PENDING_BYTES: usize = 4 << 20;

/// The file is opened for each write, so that the number of jobs is not bounded by that of descriptors.
pub struct Journal {
    path: PathBuf,
    /// The version of the file's format, in which entries are appended.
    version: u32,
    /// Where the valid frames end.
    length: u64,
    /// Each chain's updates since the last checkpoint, merged so that only its latest state is written.
    pending: BTreeMap<usize, ChainUpdate>,
    pending_bytes: usize,
    seconds: f64,
    next_due: Instant,
}

impl Journal {
    pub fn create(path: PathBuf, header: &Header) -> Result<Self> {
        let mut bytes = frames::signature();
        frames::push(&mut bytes, &stored_header(header))
            .and_then(|()| write_whole(&path, &bytes))
            .map_err(write_error)?;
        Ok(Self::resume(path, FILE_VERSION, bytes.len() as u64))
    }

    pub fn resume(path: PathBuf, version: u32, length: u64) -> Self {
        Self {
            path,
            version,
            length,
            pending: BTreeMap::new(),
            pending_bytes: 0,
            seconds: 0.0,
            next_due: Instant::now() + pause(0.0),
        }
    }

    /// Buffers an update, and writes a checkpoint if one is due.
    pub fn buffer(&mut self, update: ChainUpdate, seconds: f64) -> Result<()> {
        self.pending_bytes += update.draw_bytes();
        self.seconds = seconds;
        match self.pending.get_mut(&update.chain) {
            Some(earlier) => earlier.merge(update),
            None => drop(self.pending.insert(update.chain, update)),
        }
        let is_late = Instant::now() >= self.next_due;
        if is_late || self.pending_bytes >= MOST_PENDING_BYTES { self.write(None, false) } else { Ok(()) }
    }

    /// Writes what is pending and then `entry`. It waits for the disk if a client will be told of the entry:
    /// anything else that is lost can be computed again.
    pub fn append(&mut self, entry: &Entry) -> Result<()> {
        self.write(Some(entry), matches!(entry, Entry::Ended(_) | Entry::Extended(_)))
    }

    pub fn sync(&mut self) -> Result<()> {
        self.write(None, true)
    }

    pub fn remove(&self) -> Result<()> {
        unless_missing(fs::remove_file(&self.path)).and_then(|()| sync_folder_of(&self.path)).map_err(write_error)
    }

    fn write(&mut self, entry: Option<&Entry>, is_durable: bool) -> Result<()> {
        let (began, mut bytes) = (Instant::now(), Vec::with_capacity(self.pending_bytes));
        let slices = self.pending.values().map(|update| Entry::Advanced(update.clone(), self.seconds));
        slices
            .into_iter()
            .try_for_each(|slice| frames::push(&mut bytes, &stored_entry(self.version, &slice)))
            .map_err(write_error)?;
        entry
            .map_or(Ok(()), |entry| frames::push(&mut bytes, &stored_entry(self.version, entry)))
            .map_err(write_error)?;
        self.write_at_end(&bytes, is_durable).map_err(write_error)?;
        self.length += bytes.len() as u64;
        self.pending.clear();
        let rest = if is_durable { Duration::ZERO } else { PAUSE_PER_WRITE * began.elapsed() };
        (self.pending_bytes, self.next_due) = (0, Instant::now() + pause(self.seconds).max(rest));
        Ok(())
    }

    /// A write that fails is truncated away, which also frees the space that it took.
    fn write_at_end(&self, bytes: &[u8], is_durable: bool) -> io::Result<()> {
        let mut file = File::options().write(true).open(&self.path)?;
        file.seek(SeekFrom::Start(self.length))?;
        let written = file.write_all(bytes).and_then(|()| if is_durable { file.sync_data() } else { Ok(()) });
        written.inspect_err(|_| drop(file.set_len(self.length)))
    }
}

fn pause(seconds_run: f64) -> Duration {
    Duration::from_secs_f64((seconds_run / 100.0).clamp(LEAST_SECONDS, MOST_SECONDS))
}
