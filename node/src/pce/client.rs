//! A thread that keeps a session with one PCE, and puts queries to it in turn. A router has one, and
//! a PCE has one for each neighbouring domain.

use std::sync::mpsc::{self, RecvTimeoutError, TrySendError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use braid_signaling::pcep::{Answer, Query};

use super::server::lock;
use crate::config::PceClient;
use crate::pcep::{Connection, PATIENCE};

/// The most queries that wait.
const BACKLOG: usize = 1024;
/// How often an idle session is looked after.
const IDLE: Duration = Duration::from_millis(250);

/// How long a PCE waits for the next, which leaves its own client the time to hear of that.
const ONWARD: Duration = Duration::from_secs(4);
/// How long it then asks no more, unless the answer still comes.
const HOLD_DOWN: Duration = Duration::from_secs(20);

/// The PCE's answer, or why there is none.
pub type Outcome = Result<Answer, String>;

struct Job {
    query: Query,
    since: Instant,
    done: Box<dyn FnOnce(Outcome) + Send>,
}

/// The way to the thread, which ends when this is dropped.
pub struct Client {
    pub config: PceClient,
    jobs: mpsc::SyncSender<Job>,
    /// When a wait last ran out, if nothing has been answered since.
    stalled: Arc<Mutex<Option<Instant>>>,
}

impl Client {
    /// It connects when there is first something to ask.
    pub fn start(config: &PceClient) -> std::io::Result<Self> {
        let ((jobs, queue), own) = (mpsc::sync_channel(BACKLOG), config.clone());
        std::thread::Builder::new()
            .name("braid-pcc".to_owned())
            .spawn(move || run(&own, &queue))?;
        Ok(Self { config: config.clone(), jobs, stalled: Arc::default() })
    }

    /// Has `done` called with the outcome, once, on any thread.
    pub fn ask(&self, query: Query, done: impl FnOnce(Outcome) + Send + 'static) {
        let job = Job { query, since: Instant::now(), done: Box::new(done) };
        if let Err(TrySendError::Full(job) | TrySendError::Disconnected(job)) =
            self.jobs.try_send(job)
        {
            (job.done)(Err(busy(&self.config)));
        }
    }

    /// Waits for the outcome, but not for a PCE that is known to stall: the session that waits has other
    /// queries, which need no such PCE.
    pub fn wait_for(&self, query: Query) -> Outcome {
        let stalls = || Err(format!("the PCE at {} does not answer in time", self.config.address));
        if lock(&self.stalled).is_some_and(|since| since.elapsed() < HOLD_DOWN) {
            return stalls();
        }
        let ((sender, outcome), stalled) = (mpsc::channel(), self.stalled.clone());
        self.ask(query, move |outcome: Outcome| {
            let mut stalled = lock(&stalled);
            stalled.take_if(|_| outcome.is_ok());
            let _ = sender.send(outcome);
        });
        outcome.recv_timeout(ONWARD).unwrap_or_else(|_| {
            let mut stalled = lock(&self.stalled);
            outcome.try_recv().unwrap_or_else(|_| {
                *stalled = Some(Instant::now());
                stalls()
            })
        })
    }
}

fn busy(config: &PceClient) -> String {
    format!("too many requests wait for the PCE at {}", config.address)
}

fn run(config: &PceClient, queue: &mpsc::Receiver<Job>) {
    let mut session = None::<Connection>;
    loop {
        let job = queue.recv_timeout(IDLE);
        // This also finds that the PCE has gone, before a query is lost to it.
        let is_idle = |connection: &mut Connection| connection.step(Instant::now()).is_ok();
        session = session.take().and_then(|mut it| is_idle(&mut it).then_some(it));
        match job {
            Ok(Job { since, done, .. }) if since.elapsed() > PATIENCE => done(Err(busy(config))),
            Ok(Job { query, done, .. }) => {
                let open = || Connection::open(config.address, config.local, &config.settings);
                let asked = session
                    .take()
                    .map_or_else(open, Ok)
                    .and_then(|mut it| Ok((it.ask(query)?, it)));
                done(match asked {
                    Ok((answer, connection)) => {
                        session = Some(connection);
                        Ok(answer)
                    }
                    Err(error) => Err(format!("the PCE at {}: {error:#}", config.address)),
                });
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return session.iter_mut().for_each(|it| it.end(None));
            }
        }
    }
}
