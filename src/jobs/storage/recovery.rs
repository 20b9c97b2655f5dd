//! Reads a data directory back. What can't be read is logged and left as it is.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use super::format::{read_entry, read_header};
use super::frames::{FrameReader, NextFrame};
use super::{Directory, JOB, Journal, PARTIAL, RETIRED, TABLE};
use crate::fault::{Result, fault};
use crate::jobs::datasets::{Datasets, content_id};
use crate::jobs::entry::{Entry, Header, Termination};
use crate::jobs::job::Job;
use crate::jobs::resources::Resources;
use crate::jobs::state::JobState;
use crate::limits;

#[derive(Default)]
pub struct Recovered {
    pub jobs: Vec<Job>,
    /// Why the files of the other jobs could not be read, by their ids.
    pub unreadable: HashMap<String, String>,
}

pub fn recover(directory: &Directory, datasets: &Datasets, resources: &Resources) -> Result<Recovered> {
    let skip = |path: &Path, error: &io::Error| {
        resources.counters().damaged_files.fetch_add(1, Ordering::Relaxed);
        tracing::error!(file = %path.display(), %error, "a file is damaged or unreadable, and is skipped");
    };
    for path in files(&directory.datasets, &[TABLE, RETIRED])? {
        read_dataset(&path, datasets).unwrap_or_else(|error| skip(&path, &error));
    }
    let mut recovered = Recovered::default();
    for path in files(&directory.jobs, &[JOB])? {
        match read_job(&path, datasets, resources).inspect_err(|error| skip(&path, error)) {
            Ok(job) => recovered.jobs.push(job),
            Err(error) => {
                recovered.unreadable.extend(path.file_stem().map(|id| (id.to_string_lossy().into(), error.to_string())))
            }
        }
    }
    Ok(recovered)
}

/// The files of the given kinds, by name. Those that a crash left half written are removed.
fn files(folder: &Path, kinds: &[&str]) -> Result<Vec<PathBuf>> {
    let listed =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>());
    let mut paths = listed.map_err(|error| fault!("{} can't be read: {error}.", folder.display()))?;
    paths.iter().filter(|path| is_kind(path, PARTIAL)).for_each(|path| drop(fs::remove_file(path)));
    paths.retain(|path| kinds.iter().any(|kind| is_kind(path, kind)));
    paths.sort();
    Ok(paths)
}

fn is_kind(path: &Path, kind: &str) -> bool {
    path.extension().is_some_and(|extension| extension == kind)
}

fn read_dataset(path: &Path, datasets: &Datasets) -> io::Result<()> {
    let content = fs::read(path)?;
    let id = content_id(&content);
    if path.file_stem().is_none_or(|name| *name != *id) {
        return Err(io::Error::other("its content does not match its checksum; upload it again"));
    }
    datasets.restore(id, content, is_kind(path, TABLE), fs::metadata(path)?.modified()?).map_err(io::Error::other)
}

fn read_job(path: &Path, datasets: &Datasets, resources: &Resources) -> io::Result<Job> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let Replay { header, mut state, length, damage } = replay(BufReader::new(file), size)?;
    let failure_cause = match damage {
        Some(damage) => {
            resources.counters().damaged_files.fetch_add(1, Ordering::Relaxed);
            tracing::error!(job_id = header.id, file = %path.display(), offset = length, damage, "a job's file is damaged");
            Some(format!(
                "The job's file is damaged at byte {length}: {damage}. The draws before that can be read. \
                 Post its `spec` as a new job to draw them all again."
            ))
        }
        None => {
            drop_torn_tail(path, length, size)?;
            header.check_chain_format().err().filter(|_| state.termination.is_none()).map(|error| error.to_string())
        }
    };
    // This failure is not stored: a restored file, or the earlier release, takes the job up again.
    if let Some(error) = failure_cause {
        let failure = Termination::failure(error, state.seconds(), header.warnings.clone());
        state.apply(&Entry::Ended(failure)).map_err(io::Error::other)?;
    }
    let held = header.datasets.iter().filter_map(|id| datasets.held(id)).collect();
    let journal = Journal::resume(path.into(), header.file_version, length);
    Ok(Job::new(header, state, held, Some(journal), resources.clone()))
}

fn drop_torn_tail(path: &Path, length: u64, size: u64) -> io::Result<()> {
    if length < size {
        let message = "a torn tail is dropped, and the job goes on from its last checkpoint";
        tracing::warn!(file = %path.display(), bytes = size - length, message);
        File::options().write(true).open(path)?.set_len(length)?;
    }
    Ok(())
}

/// A job's file, applied up to its end or to the first damage.
pub(super) struct Replay {
    header: Header,
    pub state: JobState,
    /// The bytes that were applied.
    length: u64,
    pub damage: Option<String>,
}

pub(super) fn replay(source: impl Read + Seek, size: u64) -> io::Result<Replay> {
    let mut frames = FrameReader::open(source, size)?;
    let header = match frames.next()? {
        NextFrame::Payload(payload) => read_header(frames.version, &payload),
        _ => None,
    };
    let header = header.filter(|header| (1..=limits::CHAINS).contains(&header.chains));
    let header = header.ok_or_else(|| io::Error::other("its header is damaged"))?;
    let mut state = JobState::new(&header).map_err(io::Error::other)?;
    loop {
        let length = frames.offset;
        let damage = match frames.next()? {
            NextFrame::Payload(payload) => {
                match read_entry(frames.version, &payload).and_then(|entry| state.apply(&entry)) {
                    Ok(()) => continue,
                    Err(fault) => Some(fault.detail.clone()),
                }
            }
            NextFrame::Damaged => Some("a checksum is wrong".into()),
            NextFrame::End | NextFrame::Torn => None,
        };
        return Ok(Replay { header, state, length, damage });
    }
}
