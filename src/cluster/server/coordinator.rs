//! The backend of a server that has workers. It keeps a session with the broker, and begins a new one whenever that ends.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::dispatcher::Dispatcher;
use super::session::Session;
use crate::cluster::address::Address;
use crate::cluster::connection::{Connection, RETRY_DELAY};
use crate::cluster::queue::{TaskClass, TaskQueue};
use crate::fault::Result;
use crate::jobs::{Backend, Error, GaugeMetric, JobRun, RunningChains};

/// How long a server that is stopping waits for the broker.
const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

/// The session, or why there is none.
type SessionStatus = Result<Arc<Session>>;

pub struct Coordinator {
    status: watch::Receiver<SessionStatus>,
    supervisor: JoinHandle<()>,
}

impl Coordinator {
    /// The chains of a worker that is silent for `worker_timeout` go to others.
    pub async fn start(address: &Address, worker_timeout: Duration) -> Result<Arc<Self>> {
        let connection = Connection::connect(address, "ergodic server").await?;
        let (session, calls) = Session::open(&connection, worker_timeout).await?;
        let (sender, status) = watch::channel(Ok(session.clone()));
        Ok(Arc::new(Self { status, supervisor: tokio::spawn(supervise(session, calls, sender)) }))
    }

    /// Deletes the queue and the object store from the broker.
    pub async fn stop(&self) {
        self.supervisor.abort();
        if let Ok(session) = self.session() {
            let _ = tokio::time::timeout(SHUTDOWN_TIME, TaskQueue::remove(&session.connection.jetstream)).await;
        }
    }

    fn session(&self) -> SessionStatus {
        self.status.borrow().clone()
    }
}

async fn supervise(mut session: Arc<Session>, mut calls: Subscriber, status: watch::Sender<SessionStatus>) {
    let (connection, worker_timeout) = (session.connection.clone(), session.worker_timeout);
    loop {
        let mut outcome = Err(session.serve(&mut calls).await);
        let _ = calls.unsubscribe().await;
        (session, calls) = loop {
            match outcome {
                Ok(opened) => break opened,
                Err(fault) if status.borrow().as_ref().err() == Some(&fault) => {}
                Err(fault) => {
                    tracing::warn!(cause = %fault, "jobs are paused");
                    drop(status.send_replace(Err(fault)));
                }
            }
            tokio::time::sleep(RETRY_DELAY).await;
            outcome = tokio::select! {
                biased;
                fault = connection.broken() => Err(fault),
                opened = Session::open(&connection, worker_timeout) => opened,
            };
        };
        tracing::info!("jobs go on");
        drop(status.send_replace(Ok(session.clone())));
    }
}

impl Backend for Coordinator {
    fn open(&self, run: JobRun) -> Box<dyn RunningChains> {
        Box::new(RemoteChains { run, status: self.status.clone(), dispatcher: None })
    }

    fn check_ready(&self) -> Result<(), Error> {
        self.session().map(drop).map_err(|fault| Error::Unavailable(format!("{fault} Jobs wait, and lose nothing.")))
    }

    fn gauges(&self) -> Vec<GaugeMetric> {
        let session = self.session().ok();
        let workers = session.as_ref().map(|session| session.workers()).unwrap_or_default();
        let waiting = session.iter().flat_map(|session| TaskClass::ALL.map(|class| session.waiting_tasks(class))).sum();
        vec![
            ("ergodic_broker_up", "1 while the work queue can be used.", usize::from(session.is_some())),
            ("ergodic_workers", "Workers that were heard from in the last few seconds.", workers.len()),
            ("ergodic_worker_threads", "The threads of those workers.", workers.iter().sum()),
            ("ergodic_waiting_tasks", "Tasks in the queue that no worker has claimed.", waiting),
        ]
    }
}

struct RemoteChains {
    run: JobRun,
    status: watch::Receiver<SessionStatus>,
    /// The dispatcher for the latest session.
    dispatcher: Option<Dispatcher>,
}

impl RunningChains for RemoteChains {
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<(), Error>> {
        Box::pin(async move {
            loop {
                let session = match self.status.wait_for(Result::is_ok).await {
                    Ok(status) => status.clone()?,
                    Err(_) => return Err(Error::Panicked),
                };
                self.dispatcher.take_if(|dispatcher| !Arc::ptr_eq(&dispatcher.session, &session));
                let dispatcher = self.dispatcher.get_or_insert_with(|| Dispatcher::new(session, self.run.clone()));
                tokio::select! {
                    outcome = dispatcher.advance(draws) => return outcome.map_err(|fault| Error::Unavailable(fault.to_string())),
                    changed = self.status.changed() => changed.map_err(|_| Error::Panicked)?,
                }
            }
        })
    }
}
