//! The data directory: one append-only file per job, and one file per dataset. Damage to one harms no other.

mod format;
mod frames;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod journal;
mod recovery;

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub use format::FILE_VERSION;
#[cfg(fuzzing)]
pub use fuzz::replay_unchecked;
pub use journal::Journal;
pub use recovery::{Recovered, recover};

use super::entry::Header;
use super::error::{Error, Result};
use crate::fault::fault;

const JOB: &str = "job";
const TABLE: &str = "table";
/// A dataset that is deleted, but that a job still needs.
const RETIRED: &str = "retired";
/// A file that is being written, and was never acknowledged.
const PARTIAL: &str = "partial";

pub struct Directory {
    jobs: PathBuf,
    datasets: PathBuf,
    /// The system unlocks it when the process ends, however it ends.
    _lock: File,
}

impl Directory {
    pub fn open(root: &Path) -> crate::fault::Result<Self> {
        let unusable = |error: io::Error| fault!("The data directory {} can't be used: {error}.", root.display());
        let [jobs, datasets] = ["jobs", "datasets"].map(|name| root.join(name));
        [&jobs, &datasets].into_iter().try_for_each(fs::create_dir_all).map_err(unusable)?;
        // Windows locks no file that is open only to append.
        let lock = File::options().read(true).write(true).create(true).truncate(false).open(root.join("lock"));
        let lock = lock.map_err(unusable)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => fault!(
                "The data directory {} is in use by another server. Stop that one, or choose another `--data-dir`.",
                root.display()
            ),
            TryLockError::Error(error) => unusable(error),
        })?;
        sync_folder_of(&jobs).map_err(unusable)?;
        Ok(Self { jobs, datasets, _lock: lock })
    }

    pub fn create_journal(&self, header: &Header) -> Result<Journal> {
        Journal::create(self.jobs.join(&header.id).with_extension(JOB), header)
    }

    /// The file is the table as it was sent, and its name is its checksum.
    pub fn store_dataset(&self, id: &str, content: &[u8]) -> Result<()> {
        write_whole(&self.dataset(id, TABLE), content).map_err(write_error)?;
        let _ = fs::remove_file(self.dataset(id, RETIRED));
        Ok(())
    }

    pub fn retire_dataset(&self, id: &str) -> Result<()> {
        let retired = self.dataset(id, RETIRED);
        unless_missing(fs::rename(self.dataset(id, TABLE), &retired))
            .and_then(|()| sync_folder_of(&retired))
            .map_err(write_error)
    }

    pub fn remove_dataset(&self, id: &str) {
        if let Err(error) =
            [TABLE, RETIRED].into_iter().try_for_each(|kind| unless_missing(fs::remove_file(self.dataset(id, kind))))
        {
            tracing::warn!(dataset = id, %error, "a dataset's file can't be removed");
        }
    }

    fn dataset(&self, id: &str, kind: &str) -> PathBuf {
        self.datasets.join(id).with_extension(kind)
    }
}

/// After a crash, the file is there in full or not at all.
fn write_whole(path: &Path, content: &[u8]) -> io::Result<()> {
    let partial = path.with_extension(PARTIAL);
    let written = File::create(&partial).and_then(|mut file| file.write_all(content).and_then(|()| file.sync_data()));
    written.and_then(|()| fs::rename(&partial, path)).inspect_err(|_| drop(fs::remove_file(&partial)))?;
    sync_folder_of(path)
}

fn sync_folder_of(path: &Path) -> io::Result<()> {
    path.parent().filter(|_| cfg!(unix)).map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

fn unless_missing(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn write_error(error: io::Error) -> Error {
    tracing::error!(%error, "the data directory can't be written");
    Error::NoRoom(format!(
        "The data directory can't be written: {error}. Free some disk space, such as by deleting jobs."
    ))
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    /// `LockFileEx` needs a handle that may read or write.
    #[test]
    fn the_lock_is_opened_as_windows_needs() {
        let root = tempfile::tempdir().unwrap();
        let mut directory = Directory::open(root.path()).unwrap();
        assert_eq!(directory._lock.read(&mut [0]).unwrap(), 0);
        assert!(Directory::open(root.path()).is_err());
    }
}
