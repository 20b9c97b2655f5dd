//! The registry of jobs and datasets.

use std::collections::HashMap;
use std::ops::Deref;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use dashmap::DashMap;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::block_in_place;

use super::admission::{self, Admitted};
use super::datasets::Datasets;
use super::entry::Status;
use super::error::{Error, Result};
use super::execution::{Backend, LocalBackend, run_job};
use super::job::Job;
use super::memory::{Budget, Measured};
use super::model::LoadedModel;
use super::resources::Resources;
use super::state::JobState;
use super::storage::{self, Directory, Recovered};
use crate::fault::fault;
use crate::limits;
use crate::phrase::quoted;
use crate::plan::Extension;

const EXPIRY_PERIOD: Duration = Duration::from_secs(1);

pub struct Settings {
    pub threads: usize,
    pub memory: usize,
    pub data_dir: Option<PathBuf>,
    pub keep_for: Option<Duration>,
    /// What runs the chains, if not this process's threads.
    pub backend: Option<Arc<dyn Backend>>,
    /// The most time for a computation that a client waits for.
    pub compute_time: Duration,
}

impl Settings {
    /// For a service that runs its own chains, and keeps its jobs in memory until they are deleted.
    pub fn new(threads: usize, memory: usize) -> Self {
        let compute_time = Duration::from_secs(limits::COMPUTE_SECONDS);
        Self { threads, memory, data_dir: None, keep_for: None, backend: None, compute_time }
    }
}

pub struct Service {
    pub datasets: Datasets,
    resources: Resources,
    backend: Arc<dyn Backend>,
    directory: Option<Arc<Directory>>,
    jobs: DashMap<String, Arc<Job>>,
    /// Why the files of some jobs could not be read, by their ids.
    unreadable: HashMap<String, String>,
    /// The job of each idempotency key.
    keys: Mutex<HashMap<String, Arc<Job>>>,
    /// Each unfinished job holds one permit.
    job_permits: Arc<Semaphore>,
    /// The time in the newest id, in microseconds.
    newest: AtomicU64,
}

impl Deref for Service {
    type Target = Resources;

    fn deref(&self) -> &Resources {
        &self.resources
    }
}

impl Service {
    /// Reads the data directory, if there is one, and resumes its unfinished jobs.
    pub fn start(settings: Settings) -> crate::fault::Result<Arc<Self>> {
        let resources = Resources::new(settings.threads, settings.memory, settings.compute_time);
        let directory = settings.data_dir.as_deref().map(Directory::open).transpose()?.map(Arc::new);
        let datasets = Datasets::new(directory.clone(), resources.budget().clone());
        let recovered =
            directory.as_ref().map(|directory| storage::recover(directory, &datasets, &resources)).transpose()?;
        let Recovered { jobs, unreadable } = recovered.unwrap_or_default();
        let service = Arc::new(Self {
            datasets,
            unreadable,
            backend: settings.backend.unwrap_or_else(|| Arc::new(LocalBackend)),
            jobs: DashMap::new(),
            keys: Mutex::default(),
            job_permits: Arc::new(Semaphore::new(limits::UNFINISHED_JOBS)),
            newest: AtomicU64::new(0),
            directory,
            resources,
        });
        jobs.into_iter().for_each(|job| service.resume(job));
        tokio::spawn(delete_expired(Arc::downgrade(&service), settings.keep_for));
        Ok(service)
    }

    fn resume(&self, job: Job) {
        let job = Arc::new(job);
        self.newest.fetch_max(microseconds(job.header.created_at), Ordering::Relaxed);
        self.keys.lock().extend(job.header.idempotency_key.clone().map(|key| (key, job.clone())));
        self.jobs.insert(job.id().into(), job.clone());
        if job.status() == Status::Queued {
            let iterations: u64 =
                job.state().chains.iter().map(|chain| chain.report.counts.iterations).fold(0, u64::saturating_add);
            tracing::info!(job_id = job.id(), iterations, "job resumed");
            self.launch(job, self.acquire_permit().ok());
        }
    }

    /// Checks the request that `read` gives, and starts its job. A key that was used before gives that job.
    pub async fn create(
        self: &Arc<Self>,
        read: impl Fn() -> Result<Value> + Send + 'static,
        key: Option<String>,
    ) -> Result<Arc<Job>> {
        if let Some(earlier) = key.as_ref().and_then(|key| block_in_place(|| self.keys.lock().get(key).cloned())) {
            return self.compute(move |_| replay_idempotent(earlier.clone(), &read()?)).await;
        }
        let permit = self.acquire_permit()?;
        let (service, account) = (self.clone(), self.budget().account());
        let admit = move |interrupt: &_| admission::admit(&read()?, key.clone(), &service, interrupt);
        let Measured { value: admitted, memory, .. } = tokio::select! {
            admitted = self.compute_on(&account, admit) => admitted?,
            () = self.draining() => return Err(Error::Draining),
        };
        // Nothing below waits, so a client that leaves can't leave a job half made.
        let is_slow = self.directory.is_some() || admitted.header.idempotency_key.is_some();
        let register = || self.register(admitted, memory.bytes(), account, permit);
        if is_slow { block_in_place(register) } else { register() }
    }

    /// `bytes` is the measured size of `admitted`.
    fn register(
        &self,
        admitted: Admitted,
        bytes: usize,
        account: Budget,
        permit: OwnedSemaphorePermit,
    ) -> Result<Arc<Job>> {
        let Admitted { mut header, plan, datasets, warmup_draws } = admitted;
        let keyed = header.idempotency_key.clone().map(|key| (key, self.keys.lock()));
        if let Some(earlier) = keyed.as_ref().and_then(|(key, keys)| keys.get(key)) {
            return replay_idempotent(earlier.clone(), &serde_json::from_str(&header.request).unwrap_or_default());
        }
        let model = LoadedModel::new(plan, bytes.saturating_sub(header.request.len()), &account)?;
        admission::check_job_fits(&header, model.layout(), warmup_draws, &account)?;
        (header.id, header.created_at) = self.new_id();
        let state = JobState::new(&header)?;
        let journal = self.directory.as_ref().map(|directory| directory.create_journal(&header)).transpose()?;
        let job =
            Arc::new(Job::new(header, state, datasets, journal, self.resources.clone()).with_model(model, account));
        self.jobs.insert(job.id().into(), job.clone());
        if let Some((key, mut keys)) = keyed {
            keys.insert(key, job.clone());
        }
        self.counters().created.fetch_add(1, Ordering::Relaxed);
        tracing::info!(job_id = job.id(), chains = job.header.chains, seed = job.header.seed, "job created");
        self.launch(job.clone(), Some(permit));
        Ok(job)
    }

    /// Ids sort by age, so that a page of the list can follow a job that has since been deleted.
    fn new_id(&self) -> (String, SystemTime) {
        let now = microseconds(SystemTime::now());
        let advance = |newest: u64| Some(now.max(newest + 1));
        let time = self
            .newest
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, advance)
            .ok()
            .and_then(advance)
            .unwrap_or(now);
        (format!("{time:013x}{:011x}", rand::random::<u64>() >> 20), UNIX_EPOCH + Duration::from_micros(time))
    }

    fn acquire_permit(&self) -> Result<OwnedSemaphorePermit> {
        if self.is_draining() {
            return Err(Error::Draining);
        }
        let full = || {
            format!(
                "The server has its limit of {} unfinished jobs. Wait for some to end, or cancel some.",
                limits::UNFINISHED_JOBS
            )
        };
        self.job_permits.clone().try_acquire_owned().map_err(|_| Error::Busy(full()))
    }

    fn launch(&self, job: Arc<Job>, permit: Option<OwnedSemaphorePermit>) {
        let run = run_job(job, self.backend.clone());
        tokio::spawn(async move {
            run.await;
            drop(permit);
        });
    }

    pub fn job(&self, id: &str) -> Result<Arc<Job>> {
        let missing = || {
            Error::NotFound(match self.unreadable.get(id) {
                Some(cause) => {
                    format!("The file of job {id} can't be read: {cause}. It is left in the data directory.")
                }
                None => format!(
                    "There is no job {}. It may have been deleted; GET /v1/jobs lists those that exist.",
                    quoted(id)
                ),
            })
        };
        self.jobs.get(id).map(|job| job.clone()).ok_or_else(missing)
    }

    pub fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    /// All jobs, in no order.
    pub fn jobs(&self) -> Vec<Arc<Job>> {
        self.jobs.iter().map(|job| job.clone()).collect()
    }

    /// Extends a job. It is left unchanged unless its chains are known to be able to continue.
    pub async fn extend(&self, job: &Arc<Job>, extension: Extension) -> Result<()> {
        job.header.check_chain_format()?;
        let permit = self.acquire_permit()?;
        admission::next_segment(&job.state(), &extension, self.budget())?;
        let _model = tokio::select! {
            model = self.within_compute_time(self.resumable_model(job)) => model.map_err(|error| match error {
                Error::Panicked => error,
                cause => Error::Conflict(format!("The job can't be extended, and stays as it is. {cause}")),
            })?,
            () = self.draining() => return Err(Error::Draining),
        };
        job.reopen(|state| admission::next_segment(state, &extension, self.budget()))?;
        tracing::info!(job_id = job.id(), "job extended");
        self.launch(job.clone(), Some(permit));
        Ok(())
    }

    async fn resumable_model(&self, job: &Arc<Job>) -> Result<Arc<LoadedModel>> {
        let model = job.model().await?;
        // A job that was cancelled while its method was chosen has nothing to lose.
        if job.state().sampler.is_some() {
            match self.backend.check_chains_fit(job, job.prepared(&model).await?) {
                Err(Error::NoMemory(shortage)) if shortage.is_transient() => {}
                checked => checked?,
            }
        }
        Ok(model)
    }

    pub fn delete(&self, job: &Job) -> Result<()> {
        self.delete_if(job, |_| true)
    }

    fn delete_if(&self, job: &Job, is_due: impl FnOnce(&JobState) -> bool) -> Result<()> {
        if job.erase(is_due)? && self.jobs.remove(job.id()).is_some() {
            job.header.idempotency_key.iter().for_each(|key| drop(block_in_place(|| self.keys.lock().remove(key))));
            tracing::info!(job_id = job.id(), "job deleted");
        }
        Ok(())
    }

    /// Takes no more jobs, and waits until each running one is checkpointed.
    pub async fn drain(&self) {
        self.begin_draining();
        let _ = self.job_permits.acquire_many(limits::UNFINISHED_JOBS as u32).await;
    }

    fn expire(&self, keep_for: Duration) {
        let is_due = |state: &JobState| {
            state
                .termination
                .as_ref()
                .is_some_and(|termination| termination.at.elapsed().is_ok_and(|age| age >= keep_for))
        };
        for job in self.jobs().iter().filter(|job| is_due(&job.state())) {
            if let Err(error) = self.delete_if(job, is_due) {
                tracing::warn!(job_id = job.id(), %error, "an old job can't be deleted");
            }
        }
    }
}

fn replay_idempotent(earlier: Arc<Job>, request: &Value) -> Result<Arc<Job>> {
    if crate::wire::parse_stored(&earlier.header.request)? == *request {
        return Ok(earlier);
    }
    Err(fault!("This `Idempotency-Key` was used for another request, which made job {}. Use a new key.", earlier.id())
        .into())
}

fn microseconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64
}

/// Deletes what has expired.
async fn delete_expired(service: Weak<Service>, keep_for: Option<Duration>) {
    while let Some(service) = service.upgrade() {
        block_in_place(|| {
            keep_for.into_iter().for_each(|time| service.expire(time));
            service.datasets.sweep(keep_for);
        });
        drop(service);
        tokio::time::sleep(EXPIRY_PERIOD).await;
    }
}
