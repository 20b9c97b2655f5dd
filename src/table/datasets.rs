//! Where a request's stored tables come from, and which version of the rules reads them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::TableFile;

/// The stored tables, by id.
pub trait Datasets {
    fn get(&self, id: &str) -> Option<Arc<TableFile>>;

    /// The rules by which the request's tables are read, stored or inline.
    fn edition(&self) -> Edition {
        Edition::LATEST
    }
}

/// A version of the rules for reading tables.
/// A stored job keeps the one that it began with, so that its model stays the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Edition {
    /// Release 0.1.0.
    First,
    /// Matches labels loosely, drops totals, reads blanks as zeros, skips cover sheets, and fills merged cells.
    Second,
}

impl Edition {
    pub const LATEST: Self = Self::Second;
}

/// The same datasets, read by the rules of a given [`Edition`].
pub struct WithEdition<'a>(pub Edition, pub &'a dyn Datasets);

impl Datasets for WithEdition<'_> {
    fn get(&self, id: &str) -> Option<Arc<TableFile>> {
        self.1.get(id)
    }

    fn edition(&self) -> Edition {
        self.0
    }
}

/// An empty store of datasets.
pub struct NoDatasets;

impl Datasets for NoDatasets {
    fn get(&self, _: &str) -> Option<Arc<TableFile>> {
        None
    }
}

impl Datasets for BTreeMap<String, Arc<TableFile>> {
    fn get(&self, id: &str) -> Option<Arc<TableFile>> {
        BTreeMap::get(self, id).cloned()
    }
}
