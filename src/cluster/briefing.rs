//! A job's request and datasets, packed once for all the workers that ask.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::Mutex;

use super::link::{Disposal, Link, Parcel};
use super::protocol::{self, Brief};
use super::queue::OBJECT_LIFE;
use crate::fault::Result;
use crate::jobs::{Outline, Run};

/// Its objects are deleted when it is dropped.
pub struct Briefing {
    run: Run,
    stored: Mutex<Vec<Stored>>,
}

struct Stored {
    parcel: Parcel,
    since: Instant,
    _disposal: Disposal,
}

impl Briefing {
    pub fn new(run: Run) -> Self {
        Self { run, stored: Mutex::default() }
    }

    pub async fn parcel(&self, link: &Link) -> Result<Parcel> {
        let mut stored = self.stored.lock().await;
        // An ageing object is stored anew, and stays for those who are reading it.
        stored.retain(|stored| stored.since.elapsed() < OBJECT_LIFE);
        if let Some(fresh) = stored.iter().find(|stored| stored.since.elapsed() < OBJECT_LIFE / 2) {
            return Ok(fresh.parcel.clone());
        }
        let job = &self.run.job;
        let bytes = job.header.request.len() + job.datasets.iter().map(|dataset| dataset.content.len()).sum::<usize>();
        // One copy is packed, and another may wait in the client's buffer.
        let _memory = job.budget.reserve_work(2 * bytes, "Sending the job's data to workers", "").await?;
        let since = Instant::now();
        let parcel = link.pack(tokio::task::block_in_place(|| self.encode())?).await?;
        stored.extend(link.disposal(&parcel).map(|_disposal| Stored { parcel: parcel.clone(), since, _disposal }));
        Ok(parcel)
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let Run { job, prepared, .. } = &self.run;
        protocol::encode(&Brief {
            request: &job.header.request,
            seed: job.header.seed,
            edition: job.header.edition,
            datasets: job.datasets.iter().map(|dataset| (dataset.id.as_str(), &*dataset.content)).collect(),
            outline: Arc::new(Outline::of(prepared)),
        })
    }
}
