//! Models that can be built again, and so are evicted when memory is short and nothing uses them.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::budget::Budget;
use super::system::release_freed_memory;
use crate::jobs::error::Result;

/// A smaller model is never evicted: there may be thousands, and dropping them would gain little.
const WORTH_EVICTING: usize = 256 << 10;

pub trait MemorySize: Send + Sync + 'static {
    fn bytes(&self) -> usize;
}

pub struct Cached<T> {
    slot: Arc<Slot<T>>,
    /// Held while the value is built, so that concurrent callers build it only once.
    building: tokio::sync::Mutex<()>,
}

struct Slot<T>(Mutex<Option<Arc<T>>>);

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Self { slot: Arc::new(Slot(Mutex::new(None))), building: Default::default() }
    }
}

impl<T: MemorySize> Cached<T> {
    /// The value can't be evicted while the result is held.
    pub fn get(&self) -> Option<Arc<T>> {
        self.slot.0.lock().clone()
    }

    pub fn insert(&self, value: T, budget: &Budget) -> Arc<T> {
        let value = self.slot.0.lock().insert(Arc::new(value)).clone();
        if value.bytes() >= WORTH_EVICTING {
            budget.evictable().add(Arc::downgrade(&self.slot) as Weak<dyn Evict>);
        }
        value
    }

    pub async fn get_or_build<E>(
        &self,
        budget: &Budget,
        build: impl Future<Output = Result<T, E>>,
    ) -> Result<Arc<T>, E> {
        let _building = self.building.lock().await;
        match self.get() {
            Some(value) => Ok(value),
            None => Ok(self.insert(build.await?, budget)),
        }
    }
}

trait Evict: Send + Sync {
    /// Takes the value out, unless it is in use.
    fn evict(&self) -> Option<Arc<dyn MemorySize>>;
}

impl<T: MemorySize> Evict for Slot<T> {
    fn evict(&self) -> Option<Arc<dyn MemorySize>> {
        Some(self.0.lock().take_if(|value| Arc::strong_count(value) == 1)?)
    }
}

/// The cached values that one budget may evict.
#[derive(Default)]
pub struct Evictable(Mutex<Vec<Weak<dyn Evict>>>);

impl Evictable {
    fn add(&self, slot: Weak<dyn Evict>) {
        let mut slots = self.0.lock();
        slots.retain(|slot| slot.strong_count() > 0);
        slots.push(slot);
    }

    /// Drops every model that is not in use, and says whether there was one.
    pub fn evict(&self) -> bool {
        let (mut slots, mut has_evicted) = (self.0.lock(), false);
        slots.retain(|slot| {
            let is_kept = slot.upgrade().map(|slot| slot.evict().is_none());
            has_evicted |= is_kept == Some(false);
            is_kept == Some(true)
        });
        if has_evicted {
            release_freed_memory();
        }
        has_evicted
    }
}
