//! The executor of a server that has workers. It keeps a session with the broker, and begins a new one whenever that ends.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::address::Address;
use super::link::{Link, RETRY};
use super::queue::{Class, Queue};
use super::rota::Rota;
use super::session::Session;
use crate::fault::Result;
use crate::jobs::{Chains, Error, Executor, Gauge, Run};

/// How long a server that is stopping waits for the broker.
const PARTING_TIME: Duration = Duration::from_secs(2);

/// The session, or why there is none.
type Standing = Result<Arc<Session>>;

pub struct Coordinator {
    standing: watch::Receiver<Standing>,
    keeper: JoinHandle<()>,
}

impl Coordinator {
    pub async fn start(address: &Address) -> Result<Arc<Self>> {
        let (session, calls) = Session::open(&Link::connect(address, "ergodic server").await?).await?;
        let (sender, standing) = watch::channel(Ok(session.clone()));
        Ok(Arc::new(Self { standing, keeper: tokio::spawn(keep(session, calls, sender)) }))
    }

    /// Leaves nothing on the broker.
    pub async fn stop(&self) {
        self.keeper.abort();
        if let Ok(session) = self.session() {
            let _ = tokio::time::timeout(PARTING_TIME, Queue::remove(&session.link.jetstream)).await;
        }
    }

    fn session(&self) -> Standing {
        self.standing.borrow().clone()
    }
}

async fn keep(mut session: Arc<Session>, mut calls: Subscriber, standing: watch::Sender<Standing>) {
    let link = session.link.clone();
    loop {
        let mut outcome = Err(session.serve(&mut calls).await);
        let _ = calls.unsubscribe().await;
        (session, calls) = loop {
            match outcome {
                Ok(opened) => break opened,
                Err(fault) if standing.borrow().as_ref().err() == Some(&fault) => {}
                Err(fault) => {
                    tracing::warn!(cause = %fault, "jobs are paused");
                    drop(standing.send_replace(Err(fault)));
                }
            }
            tokio::time::sleep(RETRY).await;
            outcome = tokio::select! {
                biased;
                fault = link.broken() => Err(fault),
                opened = Session::open(&link) => opened,
            };
        };
        tracing::info!("jobs go on");
        drop(standing.send_replace(Ok(session.clone())));
    }
}

impl Executor for Coordinator {
    fn open(&self, run: Run) -> Box<dyn Chains> {
        Box::new(RemoteChains { run, standing: self.standing.clone(), rota: None })
    }

    fn check_ready(&self) -> Result<(), Error> {
        self.session().map(drop).map_err(|fault| Error::Unavailable(format!("{fault} Jobs wait, and lose nothing.")))
    }

    fn gauges(&self) -> Vec<Gauge> {
        let session = self.session().ok();
        let workers = session.as_ref().map(|session| session.workers()).unwrap_or_default();
        let waiting = session.iter().flat_map(|session| Class::ALL.map(|class| session.unclaimed(class))).sum();
        vec![
            ("ergodic_broker_up", "1 while the work queue can be used.", usize::from(session.is_some())),
            ("ergodic_workers", "Workers that were heard from in the last few seconds.", workers.len()),
            ("ergodic_worker_threads", "The threads of those workers.", workers.iter().sum()),
            ("ergodic_waiting_tasks", "Tasks in the queue that no worker has claimed.", waiting),
        ]
    }
}

struct RemoteChains {
    run: Run,
    standing: watch::Receiver<Standing>,
    /// Of the latest session.
    rota: Option<Rota>,
}

impl Chains for RemoteChains {
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<(), Error>> {
        Box::pin(async move {
            loop {
                let session = match self.standing.wait_for(Result::is_ok).await {
                    Ok(standing) => standing.clone()?,
                    Err(_) => return Err(Error::Panicked),
                };
                self.rota.take_if(|rota| !Arc::ptr_eq(&rota.session, &session));
                let rota = self.rota.get_or_insert_with(|| Rota::new(session, self.run.clone()));
                tokio::select! {
                    outcome = rota.advance(draws) => return outcome.map_err(|fault| Error::Unavailable(fault.to_string())),
                    changed = self.standing.changed() => changed.map_err(|_| Error::Panicked)?,
                }
            }
        })
    }
}
