//! Gives the chains of one run their turns on workers, and commits what comes back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::briefing::Briefing;
use super::link::RETRY;
use super::protocol::{Assignment, Note, Reply};
use super::queue::Class;
use super::session::Session;
use crate::fault::{Result, fault};
use crate::jobs::{Commit, Record, Run};
use crate::limits;

/// A run's tasks that may wait in the queue at once. So jobs take turns there, however many chains each has.
const PLACES_IN_LINE: usize = 4;
/// A run's tasks are of the short class until it has had this much of the workers' time.
const HEAD_START: Duration = Duration::from_millis(500);
/// How long a chain keeps its worker while others wait.
const LONG_TURN: Duration = Duration::from_millis(300);
/// A turn lasts at least this many times as long as it took to set up.
const SETUP_MULTIPLE: u32 = 8;

pub struct Rota {
    pub session: Arc<Session>,
    run: Run,
    briefing: Arc<Briefing>,
    places: Semaphore,
    /// The time that workers have spent on the run.
    served: Mutex<Duration>,
}

/// What is known of one turn.
struct Turn {
    chain: usize,
    draws: u64,
    class: Class,
    claimed: Option<Instant>,
    heard: Instant,
    /// Claims since the last record.
    attempts: u32,
    setback: Option<String>,
}

impl Rota {
    pub fn new(session: Arc<Session>, run: Run) -> Self {
        if session.workers().is_empty() {
            tracing::warn!(job_id = run.job.id(), "the job waits for a worker");
        }
        let briefing = Arc::new(Briefing::new(run.clone()));
        Self { session, run, briefing, places: Semaphore::new(PLACES_IN_LINE), served: Mutex::default() }
    }

    /// Brings every chain to `draws` draws, or to its failure.
    pub async fn advance(&self, draws: u64) -> Result<()> {
        let chains = self.run.unfinished(draws).into_iter().map(|position| self.advance_chain(position.chain, draws));
        chains.collect::<FuturesUnordered<_>>().try_collect().await
    }

    async fn advance_chain(&self, chain: usize, draws: u64) -> Result<()> {
        while self.run.position(chain, draws).is_some() {
            self.run.job.budget.uncrowded().await;
            self.give_turn(chain, draws).await?;
        }
        Ok(())
    }

    async fn give_turn(&self, chain: usize, draws: u64) -> Result<()> {
        let mut place = Some(self.places.acquire().await);
        let class = if self.is_new() { Class::Short } else { Class::Long };
        let mut ticket = match self.session.offer(class, self.briefing.clone()).await {
            Ok(ticket) => ticket,
            Err(error) => {
                tracing::warn!(job_id = self.run.job.id(), %error, "a task can't be queued");
                tokio::time::sleep(4 * RETRY).await;
                return Ok(());
            }
        };
        let mut turn = Turn { chain, draws, class, claimed: None, heard: Instant::now(), attempts: 0, setback: None };
        while let Some((note, answer)) = ticket.next().await {
            drop(place.take());
            match self.reply(&mut turn, note) {
                Ok(Some(reply)) => drop(answer.send(reply)),
                // The ticket goes first: a task that vanishes while its ticket is open counts as damage to the queue.
                ending => {
                    drop((ticket, answer));
                    return ending.map(drop);
                }
            }
        }
        Ok(())
    }

    /// `None` ends the turn.
    fn reply(&self, turn: &mut Turn, note: Note) -> Result<Option<Reply>> {
        let silence = std::mem::replace(&mut turn.heard, Instant::now()).elapsed();
        if !matches!(note, Note::Claim) {
            *self.served.lock() += silence;
        }
        match note {
            Note::Claim => self.assign(turn),
            Note::Pulse => Ok(Some(Reply::GoOn)),
            Note::Setback(cause) => {
                turn.setback = Some(cause);
                Ok(Some(Reply::GoOn))
            }
            Note::Drew { record, setup, warnings } => {
                self.run.relay(warnings);
                self.commit(turn, record, setup)
            }
        }
    }

    fn commit(&self, turn: &mut Turn, record: Record, setup: Duration) -> Result<Option<Reply>> {
        match self.run.commit(record) {
            Commit::Applied => {
                (turn.attempts, turn.setback) = (0, None);
                let is_unfinished = self.run.position(turn.chain, turn.draws).is_some();
                let must_pause = self.run.job.budget.is_crowded();
                Ok((is_unfinished && !must_pause && !self.should_give_way(turn, setup)).then_some(Reply::GoOn))
            }
            // A worker that was given up for dead has woken, and another has run the same stretch.
            Commit::Stale | Commit::Early | Commit::Closed => Ok(None),
            Commit::Foreign => Err(fault!("A worker sent draws of another model. Run one build on all machines.")),
        }
    }

    fn assign(&self, turn: &mut Turn) -> Result<Option<Reply>> {
        let (job, number) = (self.run.job.id(), turn.chain + 1);
        if turn.attempts >= limits::CHAIN_ATTEMPTS {
            let cause = turn.setback.as_deref().unwrap_or("They fell silent, as when they run out of memory.");
            return Err(fault!(
                "Workers took chain {number} {} times in a row, and drew nothing. {cause}",
                turn.attempts
            ));
        }
        if turn.claimed.replace(turn.heard).is_some() {
            tracing::warn!(job_id = job, chain = number, cause = turn.setback, "a chain is redelivered");
        }
        turn.attempts += 1;
        let assignment = |position| Assignment { job: job.into(), position, draws: turn.draws };
        Ok(self.run.position(turn.chain, turn.draws).map(assignment).map(Reply::Assigned))
    }

    fn is_new(&self) -> bool {
        *self.served.lock() < HEAD_START
    }

    /// A chain stays where its model is built, unless another needs the thread.
    fn should_give_way(&self, turn: &Turn, setup: Duration) -> bool {
        let held = turn.claimed.map_or(Duration::ZERO, |claimed| claimed.elapsed());
        let are_others_waiting = self.session.unclaimed(turn.class) > 0;
        held >= setup.saturating_mul(SETUP_MULTIPLE)
            && match turn.class {
                Class::Short => are_others_waiting || !self.is_new(),
                Class::Long => are_others_waiting && held >= LONG_TURN,
            }
    }
}
