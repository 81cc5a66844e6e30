//! The router as a PCE's client. It asks for its tunnels' routes, and for what path keys stand for.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, mpsc};

use braid_signaling::pcep::{Answer, Query, Request};
use braid_signaling::rsvp::LspId;
use braid_signaling::rsvp::wire::{Cause, Hop, PathKey};
use nix::sys::eventfd::{EfdFlags, EventFd};
use tracing::{debug, error, warn};

use crate::config::PcepEndpoint;
use crate::pce::{PccHandle, QueryOutcome};

/// The most keys from one interface that wait for the PCE, so that a neighbour who makes keys up cannot
/// keep the others waiting. A Path that finds no room is sent again.
const MAX_PENDING_EXPANSIONS: usize = 64;

/// A path computation client (RFC 5440). It never waits: replies come later, and wake the event loop.
pub(super) struct Pcc {
    /// `None` if no PCE is configured.
    client: Option<PccHandle>,
    reply_sender: mpsc::Sender<PceReply>,
    replies: mpsc::Receiver<PceReply>,
    waker: Arc<EventFd>,
    /// The path keys that the PCE is being asked about, each with the interface of its Path.
    pending_expansions: BTreeMap<(LspId, PathKey), Option<u32>>,
    is_asking_for_routes: bool,
}

/// What has come of a request to the PCE.
pub(super) enum PceReply {
    /// The routes for the tunnel with this title.
    Routes { tunnel: String, outcome: QueryOutcome },
    /// What a path key in the route of an LSP stands for, or the error for its PathErr.
    Expansion { lsp: LspId, key: PathKey, hops: Result<Vec<Hop>, Cause> },
}

impl Pcc {
    pub(super) fn new() -> io::Result<Self> {
        let (reply_sender, replies) = mpsc::channel();
        let waker = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        Ok(Self {
            client: None,
            reply_sender,
            replies,
            waker: Arc::new(waker),
            pending_expansions: BTreeMap::new(),
            is_asking_for_routes: false,
        })
    }

    /// Starts, replaces or stops the client, if its settings have changed.
    pub(super) fn configure(&mut self, config: Option<&PcepEndpoint>) {
        if config == self.client.as_ref().map(|client| &client.config) {
            return;
        }

        let Some(config) = config else {
            debug!(cause = "it is no longer configured", "no longer using a PCE");
            self.client = None;
            return;
        };
        match PccHandle::start(config) {
            Ok(client) => {
                debug!(pce = %config.address, "using a PCE");
                self.client = Some(client);
            }
            Err(error) => {
                error!("cannot start the PCE's client: {error}");
                self.client = None;
            }
        }
    }

    /// Becomes readable when there is a reply.
    pub(super) fn waker(&self) -> BorrowedFd<'_> {
        self.waker.as_fd()
    }

    /// Tunnels ask one at a time, so that each has signalled before the next asks. A burst of requests
    /// with nothing signalled is what a probe looks like.
    pub(super) fn may_ask_for_routes(&self) -> bool {
        !self.is_asking_for_routes
    }

    /// Asks for the routes of the tunnel with this title.
    pub(super) fn ask_for_routes(&mut self, tunnel: String, query: Query) {
        debug!(tunnel, paths = query.requests.len(), "asking the PCE for routes");
        self.is_asking_for_routes = true;
        self.ask(query, |outcome| PceReply::Routes { tunnel, outcome });
    }

    /// Asks what `key` stands for in the route of `lsp`, whose Path has come by `interface`.
    pub(super) fn expand(&mut self, lsp: LspId, key: PathKey, interface: Option<u32>) {
        let pending = self.pending_expansions.values().filter(|&&it| it == interface).count();
        if pending >= MAX_PENDING_EXPANSIONS {
            return;
        }
        let earlier = self.pending_expansions.insert((lsp, key), interface);
        if earlier.is_some() {
            return;
        }

        let ingress = lsp.sender.address;
        debug!(%ingress, lsp_id = lsp.sender.lsp_id, "asking the PCE to expand a path key");
        if pending + 1 == MAX_PENDING_EXPANSIONS {
            debug!(index = interface, "no more path keys from the interface until the PCE answers");
        }

        let if_unanswered =
            if self.client.is_some() { Cause::UNREACHABLE_PCE } else { Cause::UNKNOWN_PCE };
        let query = Query { requests: vec![Request::expansion(key)], disjoint: None };
        self.ask(query, move |outcome| {
            let hops = expanded_hops(outcome, if_unanswered);
            PceReply::Expansion { lsp, key, hops }
        });
    }

    /// Takes the replies that have come.
    pub(super) fn take_replies(&mut self) -> Vec<PceReply> {
        let _ = self.waker.read();
        let replies: Vec<_> = self.replies.try_iter().collect();

        for reply in &replies {
            reply.log();
            match *reply {
                PceReply::Routes { .. } => self.is_asking_for_routes = false,
                PceReply::Expansion { lsp, key, .. } => {
                    self.pending_expansions.remove(&(lsp, key));
                }
            }
        }
        replies
    }

    fn ask(&self, query: Query, to_reply: impl FnOnce(QueryOutcome) -> PceReply + Send + 'static) {
        let queue = ReplyQueue { sender: self.reply_sender.clone(), waker: self.waker.clone() };
        match &self.client {
            Some(client) => client.ask(query, move |outcome| queue.push(to_reply(outcome))),
            None => queue.push(to_reply(Err("there is no [rsvp.pce] table".to_owned()))),
        }
    }
}

/// The way back to the event loop, for a request that is under way.
struct ReplyQueue {
    sender: mpsc::Sender<PceReply>,
    waker: Arc<EventFd>,
}

impl ReplyQueue {
    fn push(&self, reply: PceReply) {
        let _ = self.sender.send(reply);
        let _ = self.waker.write(1);
    }
}

impl PceReply {
    /// The hops behind a path key are confidential (RFC 5520), so the log has only their number.
    fn log(&self) {
        match self {
            Self::Routes { tunnel, outcome: Ok(answer) } => {
                debug!(tunnel, %answer, "the PCE has answered");
            }
            Self::Routes { tunnel, outcome: Err(cause) } => {
                debug!(tunnel, cause, "the PCE has not answered");
            }
            Self::Expansion { lsp, hops, .. } => {
                let ingress = lsp.sender.address;
                let lsp_id = lsp.sender.lsp_id;
                match hops {
                    Ok(hops) => debug!(%ingress, lsp_id, hops = hops.len(), "path key expanded"),
                    Err(cause) => debug!(%ingress, lsp_id, %cause, "path key not expanded"),
                }
            }
        }
    }
}

/// The hops that the PCE gives for a path key, or else the error for the LSP's PathErr.
fn expanded_hops(outcome: QueryOutcome, if_unanswered: Cause) -> Result<Vec<Hop>, Cause> {
    match outcome {
        Ok(Answer::Paths(alternatives)) => {
            let path = alternatives.into_iter().flatten().next();
            path.map(|path| path.hops).ok_or(Cause::UNKNOWN_KEY)
        }
        Ok(_) => Err(Cause::UNKNOWN_KEY),
        Err(why) => {
            warn!("cannot expand a path key: {why}");
            Err(if_unanswered)
        }
    }
}
