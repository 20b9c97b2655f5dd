//! Stored tables, named by the hash of their content.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use dashmap::DashMap;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::error::{Error, Result};
use super::memory::{Budget, Reservation};
use super::storage::Directory;
use crate::phrase::quoted;
use crate::table::{self, TableFile};

pub struct Dataset {
    pub id: String,
    /// The file as it was sent.
    pub content: Bytes,
    pub file: Arc<TableFile>,
    _memory: Reservation,
}

impl table::Datasets for Vec<Arc<Dataset>> {
    fn get(&self, id: &str) -> Option<Arc<TableFile>> {
        self.iter().find(|dataset| dataset.id == id).map(|dataset| dataset.file.clone())
    }
}

pub fn content_id(content: &[u8]) -> String {
    Sha256::digest(content).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub struct Datasets {
    entries: DashMap<String, DatasetEntry>,
    /// Held over every change, so that the directory and the map agree. Readers never wait for the disk.
    write_lock: Mutex<()>,
    directory: Option<Arc<Directory>>,
    budget: Budget,
}

struct DatasetEntry {
    dataset: Arc<Dataset>,
    /// False once the dataset is deleted. It then stays in memory until no job needs it.
    is_listed: bool,
    last_used: SystemTime,
}

impl Datasets {
    pub(super) fn new(directory: Option<Arc<Directory>>, budget: Budget) -> Self {
        Self { entries: DashMap::new(), write_lock: Mutex::new(()), directory, budget }
    }

    /// Reads and stores a table. It takes time, so it belongs on the pool.
    pub fn add(&self, content: Bytes) -> Result<Arc<Dataset>> {
        let id = content_id(&content);
        let dataset = match self.held(&id) {
            Some(known) => known,
            None => {
                let remedy = "Leave out rows or columns that are not used.";
                self.budget.check_fits(2 * content.len(), "Reading the table", remedy)?;
                crate::heap::check_room(content.len())?;
                let file = Arc::new(TableFile::parse(&content)?);
                crate::heap::check_room(0)?;
                let memory = self.budget.reserve(content.len() + file.bytes(), "The table", remedy)?;
                Arc::new(Dataset { id: id.clone(), content, file, _memory: memory })
            }
        };
        let _write_lock = self.write_lock.lock();
        let dataset = self.held(&id).unwrap_or(dataset);
        self.directory.as_ref().map_or(Ok(()), |directory| directory.store_dataset(&id, &dataset.content))?;
        self.entries
            .insert(id, DatasetEntry { dataset: dataset.clone(), is_listed: true, last_used: SystemTime::now() });
        Ok(dataset)
    }

    /// Adds a table that was read from the data directory, whether or not the budget has room.
    pub(super) fn restore(
        &self,
        id: String,
        content: Vec<u8>,
        is_listed: bool,
        last_used: SystemTime,
    ) -> crate::fault::Result<()> {
        let file = Arc::new(TableFile::parse(&content)?);
        let memory = self.budget.charge(content.len() + file.bytes());
        let dataset = Arc::new(Dataset { id: id.clone(), content: content.into(), file, _memory: memory });
        self.entries.insert(id, DatasetEntry { dataset, is_listed, last_used });
        Ok(())
    }

    /// Looks up a dataset, even one that is deleted.
    pub(super) fn held(&self, id: &str) -> Option<Arc<Dataset>> {
        self.entries.get(id).map(|entry| entry.dataset.clone())
    }

    pub fn get(&self, id: &str) -> Result<Arc<Dataset>> {
        let listed = self.entries.get(id).filter(|entry| entry.is_listed).map(|entry| entry.dataset.clone());
        listed
            .ok_or_else(|| Error::NotFound(format!("There is no dataset {}. GET /v1/datasets lists them.", quoted(id))))
    }

    /// In the order of their ids.
    pub fn list(&self) -> Vec<Arc<Dataset>> {
        let mut listed: Vec<_> =
            self.entries.iter().filter(|entry| entry.is_listed).map(|entry| entry.dataset.clone()).collect();
        listed.sort_by(|first, second| first.id.cmp(&second.id));
        listed
    }

    /// Jobs that use the dataset keep it.
    pub fn delete(&self, id: &str) -> Result<()> {
        let write_lock = self.write_lock.lock();
        self.get(id)?;
        self.directory.as_ref().map_or(Ok(()), |directory| directory.retire_dataset(id))?;
        self.entries.alter(id, |_, entry| DatasetEntry { is_listed: false, ..entry });
        drop(write_lock);
        self.sweep(None);
        Ok(())
    }

    /// Forgets the datasets that no job needs and that are deleted, or have not been used for `keep_for`.
    pub(super) fn sweep(&self, keep_for: Option<Duration>) {
        let _write_lock = self.write_lock.lock();
        let is_old =
            |entry: &DatasetEntry| keep_for.is_some_and(|time| entry.last_used.elapsed().is_ok_and(|age| age >= time));
        let is_due =
            |entry: &DatasetEntry| Arc::strong_count(&entry.dataset) == 1 && (!entry.is_listed || is_old(entry));
        let due: Vec<String> =
            self.entries.iter().filter(|entry| is_due(entry)).map(|entry| entry.key().clone()).collect();
        for (id, _) in due.iter().filter_map(|id| self.entries.remove_if(id, |_, entry| is_due(entry))) {
            self.directory.iter().for_each(|directory| directory.remove_dataset(&id));
        }
    }

    pub fn lookup(&self) -> Lookup<'_> {
        Lookup { datasets: self, found: Mutex::default() }
    }
}

/// The datasets as one request sees them. It remembers those that the request used.
pub struct Lookup<'a> {
    datasets: &'a Datasets,
    found: Mutex<Vec<Arc<Dataset>>>,
}

impl Lookup<'_> {
    pub(super) fn found(self) -> Vec<Arc<Dataset>> {
        self.found.into_inner()
    }
}

impl table::Datasets for Lookup<'_> {
    fn get(&self, id: &str) -> Option<Arc<TableFile>> {
        let mut entry = self.datasets.entries.get_mut(id).filter(|entry| entry.is_listed)?;
        entry.last_used = SystemTime::now();
        let mut found = self.found.lock();
        if found.iter().all(|dataset| dataset.id != id) {
            found.push(entry.dataset.clone());
        }
        Some(entry.dataset.file.clone())
    }
}
