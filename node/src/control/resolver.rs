//! Looking up the names in paths' `remote`. The system's resolver blocks, so it runs on other threads.

use std::collections::BTreeMap;
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{io, thread};

use tracing::debug;

/// The least time from one answer for a name to the next question.
const INTERVAL: Duration = Duration::from_secs(4);
/// How often to look for answers while some are awaited.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
const MAX_THREADS: usize = 16;

type Reply = (String, io::Result<Vec<IpAddr>>);

pub(super) struct Resolver {
    answers: BTreeMap<String, Answer>,
    /// The names whose lookups are under way.
    asked: Vec<String>,
    sender: mpsc::Sender<Reply>,
    replies: mpsc::Receiver<Reply>,
}

/// The outcome of a name's last lookup.
pub(super) struct Answer {
    pub(super) came: Instant,
    /// In order, or else what went wrong.
    pub(super) addresses: Result<Vec<IpAddr>, String>,
}

impl Resolver {
    pub(super) fn new() -> Self {
        let (sender, replies) = mpsc::channel();
        Self { answers: BTreeMap::new(), asked: Vec::new(), sender, replies }
    }

    /// Starts lookups of those `names` whose answers are old, the oldest first.
    pub(super) fn ask(&mut self, now: Instant, mut names: Vec<&str>) {
        names.sort_by_key(|&name| self.answer(name).map(|answer| answer.came));

        for name in names {
            let is_fresh = self.answer(name).is_some_and(|answer| now < answer.came + INTERVAL);
            let is_asked = self.asked.iter().any(|asked| asked == name);
            if !is_fresh && !is_asked && self.asked.len() < MAX_THREADS {
                self.start(name);
            }
        }
    }

    /// Takes the answers that have come. Returns whether there were any.
    pub(super) fn poll(&mut self, now: Instant) -> bool {
        let asked_before = self.asked.len();

        while let Ok((name, outcome)) = self.replies.try_recv() {
            debug!(name, ?outcome, "a name has been looked up");
            self.asked.retain(|asked| *asked != name);

            let addresses = outcome.map_err(|error| reason(&error));
            self.answers.insert(name, Answer { came: now, addresses });
        }
        self.asked.len() < asked_before
    }

    /// When [`poll`](Self::poll) is next due.
    pub(super) fn deadline(&self, now: Instant) -> Option<Instant> {
        (!self.asked.is_empty()).then(|| now + POLL_INTERVAL)
    }

    pub(super) fn answer(&self, name: &str) -> Option<&Answer> {
        self.answers.get(name)
    }

    /// Forgets all answers, so that those of names which are no longer used do not pile up.
    pub(super) fn clear(&mut self) {
        self.answers.clear();
    }

    fn start(&mut self, name: &str) {
        let sender = self.sender.clone();
        let question = name.to_owned();

        // Nothing waits for the thread, so a lookup that hangs cannot hold up the node's end.
        let spawned = thread::Builder::new().name("braid-resolve".to_owned()).spawn(move || {
            let outcome = look_up(&question);
            let _ = sender.send((question, outcome));
        });
        match spawned {
            Ok(_) => self.asked.push(name.to_owned()),
            Err(error) => debug!(name, %error, "cannot start a lookup; it will be tried again"),
        }
    }
}

fn look_up(name: &str) -> io::Result<Vec<IpAddr>> {
    let mut addresses: Vec<_> = (name, 0).to_socket_addrs()?.map(|it| it.ip()).collect();

    // Resolvers that block a name give the unspecified address.
    addresses.retain(|address| !address.is_unspecified() && !address.is_multicast());
    addresses.sort();
    addresses.dedup();
    Ok(addresses)
}

/// The resolver's own words, without those that the standard library puts before them.
fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.rsplit(": ").next().unwrap_or_default().to_lowercase()
}
