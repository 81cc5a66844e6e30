//! A path computation client: a thread that keeps a session with one PCE, and puts queries to it in
//! turn. A router has one, and a PCE has one for each neighbouring domain.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, TrySendError};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use braid_signaling::pcep::{Answer, Query};
use tracing::debug;

use super::mutex::lock;
use crate::config::PcepEndpoint;
use crate::pcep::{IO_TIMEOUT, PcepConnection};

/// The most queries that may wait for the thread.
const BACKLOG: usize = 1024;
/// How often an idle session is read, and its timers are run.
const IDLE_INTERVAL: Duration = Duration::from_millis(250);
/// How long a PCE waits for the next domain's, which leaves its own client the time to hear of that.
const NEIGHBOUR_TIMEOUT: Duration = Duration::from_secs(4);
/// How long after such a timeout it asks that PCE no more, unless the answer still comes.
const HOLD_DOWN: Duration = Duration::from_secs(20);

/// The PCE's answer, or why there is none.
pub type QueryOutcome = Result<Answer, String>;

/// The handle of a client's thread, which ends when this is dropped.
pub struct PccHandle {
    /// Which PCE it asks, and how.
    pub config: PcepEndpoint,
    queue: mpsc::SyncSender<QueuedQuery>,
    /// When a wait last timed out, if nothing has been answered since.
    stalled_since: Arc<Mutex<Option<Instant>>>,
}

struct QueuedQuery {
    query: Query,
    queued_at: Instant,
    done: Box<dyn FnOnce(QueryOutcome) + Send>,
}

/// What the client's thread owns.
struct ClientThread {
    config: PcepEndpoint,
    connection: Option<PcepConnection>,
}

impl PccHandle {
    /// Starts the thread. It connects when there is first something to ask.
    pub fn start(config: &PcepEndpoint) -> io::Result<Self> {
        let (queue, queries) = mpsc::sync_channel(BACKLOG);
        let client = ClientThread { config: config.clone(), connection: None };
        thread::Builder::new().name("braid-pcc".to_owned()).spawn(move || client.run(&queries))?;

        Ok(Self { config: config.clone(), queue, stalled_since: Arc::default() })
    }

    /// Queues a query. `done` is called with the outcome, once, on any thread.
    pub fn ask(&self, query: Query, done: impl FnOnce(QueryOutcome) + Send + 'static) {
        let pce = self.config.address;
        let queued = QueuedQuery { query, queued_at: Instant::now(), done: Box::new(done) };

        let refused = match self.queue.try_send(queued) {
            Ok(()) => return,
            Err(TrySendError::Full(refused)) => {
                debug!(%pce, backlog = BACKLOG, "query refused: the queue is full");
                refused
            }
            Err(TrySendError::Disconnected(refused)) => {
                debug!(%pce, "query refused: the client's thread has ended");
                refused
            }
        };
        (refused.done)(Err(busy_error(&self.config)));
    }

    /// Asks, and waits for the outcome. A PCE that is known to stall is not asked: the session that
    /// waits has other queries, which need no such PCE.
    pub(super) fn wait_for(&self, query: Query) -> QueryOutcome {
        let pce = self.config.address;
        if self.is_held_down() {
            debug!(%pce, hold_down = ?HOLD_DOWN, "query refused: the PCE has timed out lately");
            return Err(stalled_error(&self.config));
        }

        let (sender, receiver) = mpsc::channel();
        let stalled_since = self.stalled_since.clone();
        self.ask(query, move |outcome| {
            // Held while sending, so that an answer cannot come just before a hold-down begins.
            let mut stalled_since = lock(&stalled_since);
            if outcome.is_ok() && stalled_since.is_some() {
                debug!(%pce, "the PCE answers again");
                *stalled_since = None;
            }
            let _ = sender.send(outcome);
        });

        if let Ok(outcome) = receiver.recv_timeout(NEIGHBOUR_TIMEOUT) {
            return outcome;
        }

        let mut stalled_since = lock(&self.stalled_since);
        if let Ok(outcome) = receiver.try_recv() {
            return outcome;
        }

        debug!(%pce, timeout = ?NEIGHBOUR_TIMEOUT, "query timed out: holding the PCE down");
        *stalled_since = Some(Instant::now());
        Err(stalled_error(&self.config))
    }

    fn is_held_down(&self) -> bool {
        lock(&self.stalled_since).is_some_and(|since| since.elapsed() < HOLD_DOWN)
    }
}

impl ClientThread {
    /// Runs until the [`PccHandle`] is dropped.
    fn run(mut self, queries: &mpsc::Receiver<QueuedQuery>) {
        loop {
            let next = queries.recv_timeout(IDLE_INTERVAL);
            // This also finds that the PCE has gone, before a query is lost to it.
            self.maintain_session();

            match next {
                Ok(queued) => self.serve(queued),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }

        debug!(pce = %self.config.address, "the client stops: it is no longer needed");
        if let Some(connection) = &mut self.connection {
            connection.end(None);
        }
    }

    /// Reads what has come and runs the timers. A session that has ended is dropped.
    fn maintain_session(&mut self) {
        let Some(connection) = &mut self.connection else { return };

        if let Err(error) = connection.receive(Instant::now()) {
            debug!(pce = %self.config.address, %error, "idle session lost: the next query reconnects");
            self.connection = None;
        }
    }

    fn serve(&mut self, QueuedQuery { query, queued_at, done }: QueuedQuery) {
        let pce = self.config.address;

        let waited = queued_at.elapsed();
        if waited > IO_TIMEOUT {
            debug!(%pce, ?waited, "query dropped: it has been in the queue too long");
            return done(Err(busy_error(&self.config)));
        }

        match self.ask(query) {
            Ok(answer) => {
                debug!(%pce, %answer, "query answered");
                done(Ok(answer));
            }
            Err(error) => {
                debug!(%pce, error = format_args!("{error:#}"), "query failed: the next reconnects");
                done(Err(format!("the PCE at {pce}: {error:#}")));
            }
        }
    }

    /// Opens a session if there is none, and asks. After any error there is no session.
    fn ask(&mut self, query: Query) -> anyhow::Result<Answer> {
        let PcepEndpoint { address, local, settings } = &self.config;
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => {
                debug!(pce = %address, "opening a session for a query");
                PcepConnection::open(*address, *local, settings)?
            }
        };

        let answer = connection.ask(query)?;
        self.connection = Some(connection);
        Ok(answer)
    }
}

fn busy_error(config: &PcepEndpoint) -> String {
    format!("too many requests wait for the PCE at {}", config.address)
}

fn stalled_error(config: &PcepEndpoint) -> String {
    format!("the PCE at {} does not answer in time", config.address)
}
