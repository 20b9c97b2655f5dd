//! Stored tables, named by the hash of their content.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use dashmap::DashMap;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::budget::{Budget, Reservation};
use super::error::{Error, Result};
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
    shelves: DashMap<String, Shelf>,
    /// Held over every change, so that the directory and the map agree. Readers never wait for the disk.
    pen: Mutex<()>,
    directory: Option<Arc<Directory>>,
    budget: Budget,
}

struct Shelf {
    dataset: Arc<Dataset>,
    /// False once it is deleted. It then stays until no job needs it.
    is_listed: bool,
    last_used: SystemTime,
}

impl Datasets {
    pub(super) fn new(directory: Option<Arc<Directory>>, budget: Budget) -> Self {
        Self { shelves: DashMap::new(), pen: Mutex::new(()), directory, budget }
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
        let _pen = self.pen.lock();
        let dataset = self.held(&id).unwrap_or(dataset);
        self.directory.as_ref().map_or(Ok(()), |directory| directory.store_dataset(&id, &dataset.content))?;
        self.shelves.insert(id, Shelf { dataset: dataset.clone(), is_listed: true, last_used: SystemTime::now() });
        Ok(dataset)
    }

    /// Takes in a table of the data directory, whether or not the budget has room.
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
        self.shelves.insert(id, Shelf { dataset, is_listed, last_used });
        Ok(())
    }

    /// A dataset even if it is deleted.
    pub(super) fn held(&self, id: &str) -> Option<Arc<Dataset>> {
        self.shelves.get(id).map(|shelf| shelf.dataset.clone())
    }

    pub fn get(&self, id: &str) -> Result<Arc<Dataset>> {
        let listed = self.shelves.get(id).filter(|shelf| shelf.is_listed).map(|shelf| shelf.dataset.clone());
        listed
            .ok_or_else(|| Error::NotFound(format!("There is no dataset {}. GET /v1/datasets lists them.", quoted(id))))
    }

    /// In the order of their ids.
    pub fn list(&self) -> Vec<Arc<Dataset>> {
        let mut listed: Vec<_> =
            self.shelves.iter().filter(|shelf| shelf.is_listed).map(|shelf| shelf.dataset.clone()).collect();
        listed.sort_by(|first, second| first.id.cmp(&second.id));
        listed
    }

    /// Jobs that use the dataset keep it.
    pub fn delete(&self, id: &str) -> Result<()> {
        let pen = self.pen.lock();
        self.get(id)?;
        self.directory.as_ref().map_or(Ok(()), |directory| directory.retire_dataset(id))?;
        self.shelves.alter(id, |_, shelf| Shelf { is_listed: false, ..shelf });
        drop(pen);
        self.sweep(None);
        Ok(())
    }

    /// Forgets the datasets that no job needs and that are deleted, or have not been used for `keep_for`.
    pub(super) fn sweep(&self, keep_for: Option<Duration>) {
        let _pen = self.pen.lock();
        let is_old =
            |shelf: &Shelf| keep_for.is_some_and(|time| shelf.last_used.elapsed().is_ok_and(|age| age >= time));
        let is_due = |shelf: &Shelf| Arc::strong_count(&shelf.dataset) == 1 && (!shelf.is_listed || is_old(shelf));
        let due: Vec<String> =
            self.shelves.iter().filter(|shelf| is_due(shelf)).map(|shelf| shelf.key().clone()).collect();
        for (id, _) in due.iter().filter_map(|id| self.shelves.remove_if(id, |_, shelf| is_due(shelf))) {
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
        let mut shelf = self.datasets.shelves.get_mut(id).filter(|shelf| shelf.is_listed)?;
        shelf.last_used = SystemTime::now();
        let mut found = self.found.lock();
        if found.iter().all(|dataset| dataset.id != id) {
            found.push(shelf.dataset.clone());
        }
        Some(shelf.dataset.file.clone())
    }
}
