//! What workers need to build a job's model, packed once for all that ask.

use std::time::Instant;

use tokio::sync::Mutex;

use crate::cluster::connection::{Connection, DeleteOnDrop, Payload};
use crate::cluster::protocol::{self, ModelBundle};
use crate::cluster::queue::OBJECT_LIFE;
use crate::fault::Result;
use crate::jobs::JobRun;

/// Keeps a job's [`ModelBundle`] in the broker's object store, and deletes it there when dropped.
pub struct BundleStore {
    run: JobRun,
    stored: Mutex<Vec<StoredBundle>>,
}

struct StoredBundle {
    payload: Payload,
    since: Instant,
    _delete_on_drop: DeleteOnDrop,
}

impl BundleStore {
    pub fn new(run: JobRun) -> Self {
        Self { run, stored: Mutex::default() }
    }

    pub async fn payload(&self, connection: &Connection) -> Result<Payload> {
        let mut stored = self.stored.lock().await;
        // An object that will soon expire is stored anew. The old one stays for those who are reading it.
        stored.retain(|stored| stored.since.elapsed() < OBJECT_LIFE);
        if let Some(fresh) = stored.iter().find(|stored| stored.since.elapsed() < OBJECT_LIFE / 2) {
            return Ok(fresh.payload.clone());
        }
        let JobRun { job, fit, .. } = &self.run;
        let tables: usize = job.datasets.iter().map(|dataset| dataset.content.len()).sum();
        let bytes = job.header.request.len() + tables + fit.bytes.len();
        // One copy is packed, and another may wait in the client's buffer.
        let _memory = job.budget.reserve_work(2 * bytes, "Sending the job's data to workers", "").await?;
        let since = Instant::now();
        let payload = connection.pack(tokio::task::block_in_place(|| self.encode())?).await?;
        stored.extend(connection.delete_on_drop(&payload).map(|_delete_on_drop| StoredBundle {
            payload: payload.clone(),
            since,
            _delete_on_drop,
        }));
        Ok(payload)
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let JobRun { job, fit, .. } = &self.run;
        protocol::encode(&ModelBundle {
            request: &job.header.request,
            seed: job.header.seed,
            edition: job.header.edition,
            datasets: job.datasets.iter().map(|dataset| (dataset.id.as_str(), &*dataset.content)).collect(),
            fit: &fit.bytes,
        })
    }
}
