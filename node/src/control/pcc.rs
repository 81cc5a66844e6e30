//! The router as a PCE's client. It asks for its tunnels' routes, and for what path keys stand for.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, mpsc};

use braid_signaling::pcep::{Answer, Query, Request};
use braid_signaling::rsvp::LspId;
use braid_signaling::rsvp::wire::{Cause, Hop, PathKey};
use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::config::PceClient;
use crate::pce::{Client, Outcome};

/// The most keys from one interface that wait for the PCE, so that a neighbour who makes keys up cannot
/// keep the others waiting. A Path that finds no room is sent again.
const MAX_EXPANDING: usize = 64;

pub(super) struct Pcc {
    client: Option<Client>,
    sender: mpsc::Sender<Reply>,
    replies: mpsc::Receiver<Reply>,
    bell: Arc<EventFd>,
    /// Each with the interface that its Path has come by.
    expanding: BTreeMap<(LspId, PathKey), Option<u32>>,
    /// Whether routes are being asked for.
    is_routing: bool,
}

pub(super) enum Reply {
    /// For the tunnel with this title.
    Routes(String, Outcome),
    Hops(LspId, PathKey, Result<Vec<Hop>, Cause>),
}

impl Pcc {
    pub(super) fn new() -> io::Result<Self> {
        let (sender, replies) = mpsc::channel();
        let bell = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?.into();
        Ok(Self {
            client: None,
            sender,
            replies,
            bell,
            expanding: BTreeMap::new(),
            is_routing: false,
        })
    }

    pub(super) fn configure(&mut self, config: Option<&PceClient>) {
        if config != self.client.as_ref().map(|client| &client.config) {
            let complain = |error: &_| tracing::error!("cannot start the PCE's client: {error}");
            self.client =
                config.and_then(|config| Client::start(config).inspect_err(complain).ok());
        }
    }

    /// Becomes readable when there is a reply.
    pub(super) fn waker(&self) -> BorrowedFd<'_> {
        self.bell.as_fd()
    }

    /// Tunnels ask one at a time, so that each has signalled before the next asks. A burst of requests
    /// with nothing signalled is what a probe looks like.
    pub(super) fn may_ask_for_routes(&self) -> bool {
        !self.is_routing
    }

    pub(super) fn ask_for_routes(&mut self, title: String, query: Query) {
        self.is_routing = true;
        self.ask(query, |outcome| Reply::Routes(title, outcome));
    }

    pub(super) fn expand(&mut self, id: LspId, key: PathKey, interface: Option<u32>) {
        let unanswered =
            if self.client.is_some() { Cause::UNREACHABLE_PCE } else { Cause::UNKNOWN_PCE };
        let reply = move |outcome: Outcome| {
            let hops = outcome
                .inspect_err(|why| tracing::warn!("cannot expand a path key: {why}"))
                .map(|answer| match answer {
                    Answer::Paths(paths) => {
                        paths.into_iter().flatten().next().map(|path| path.hops)
                    }
                    _ => None,
                });
            Reply::Hops(
                id,
                key,
                hops.map_or(Err(unanswered), |hops| hops.ok_or(Cause::UNKNOWN_KEY)),
            )
        };
        let has_room =
            self.expanding.values().filter(|&&it| it == interface).count() < MAX_EXPANDING;
        if has_room && self.expanding.insert((id, key), interface).is_none() {
            self.ask(Query { requests: vec![Request::expansion(key)], disjoint: None }, reply);
        }
    }

    /// The replies that have come.
    pub(super) fn replies(&mut self) -> Vec<Reply> {
        let _ = self.bell.read();
        let replies: Vec<_> = self.replies.try_iter().collect();
        for reply in &replies {
            match *reply {
                Reply::Routes(..) => self.is_routing = false,
                Reply::Hops(id, key, _) => _ = self.expanding.remove(&(id, key)),
            }
        }
        replies
    }

    fn ask(&self, query: Query, reply: impl FnOnce(Outcome) -> Reply + Send + 'static) {
        let (sender, bell) = (self.sender.clone(), self.bell.clone());
        let done = move |outcome| _ = (sender.send(reply(outcome)), bell.write(1));
        match &self.client {
            Some(client) => client.ask(query, done),
            None => done(Err("there is no [rsvp.pce] table".to_owned())),
        }
    }
}
