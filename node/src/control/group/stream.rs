//! One sender's shares, which the workers know as a tunnel that runs one way.

use std::sync::Arc;

use braid_codec::Counters;
use braid_tunnel::pipeline::{ForwardingState, Scope, TunnelId};
use tokio::sync::watch;

use crate::config;
use crate::dataplane::{PathSockets, TunnelIo};
use crate::sys::tun::TunDevice;

/// The control plane's end of a stream that the workers send or receive.
pub(super) struct ShareStream {
    id: TunnelId,
    forwarding_state: watch::Sender<ForwardingState>,
    /// One for each worker.
    pub(super) counters: Vec<Arc<Counters>>,
}

/// What all the streams of a group have in common.
#[derive(Clone, Copy)]
pub(super) struct GroupDevice<'a> {
    pub(super) device: &'a Arc<TunDevice>,
    /// The multicast addresses that the group carries.
    pub(super) scope: &'a Scope,
}

impl ShareStream {
    pub(super) fn new(id: TunnelId, workers: usize) -> Self {
        let counters = (0..workers).map(|_| Arc::default()).collect();
        Self { id, forwarding_state: watch::Sender::default(), counters }
    }

    /// Describes the stream for the workers, as one that reads the device and receives nothing.
    pub(super) fn attach(
        &mut self,
        config: &config::GroupConfig,
        device: GroupDevice<'_>,
        forwarding_state: ForwardingState,
        paths: Vec<PathSockets>,
    ) -> TunnelIo {
        // A new channel, so that a worker gets new paths and the labels for them in one step.
        self.forwarding_state = watch::Sender::new(forwarding_state);

        TunnelIo {
            id: self.id,
            name: config.name.clone(),
            dscp: None,
            scope: Some(device.scope.clone()),
            allowed_sources: None,
            scheme: config.scheme,
            device: device.device.clone(),
            counters: self.counters.clone(),
            state: self.forwarding_state.subscribe(),
            labels: Vec::new(),
            paths,
            rejects: None,
        }
    }

    /// Hands the workers `forwarding_state`, unless they have it already.
    pub(super) fn publish(&self, forwarding_state: ForwardingState) {
        if *self.forwarding_state.borrow() != forwarding_state {
            self.forwarding_state.send_replace(forwarding_state);
        }
    }
}
