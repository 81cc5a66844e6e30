//! What the host's routes do with a tunnel's paths: where they leave, and whether they loop.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid_codec::PathId;

use super::{PathExtras, Tunnel};
use crate::control::diagnose::Diagnosis;
use crate::control::host::Host;
use crate::control::uplinks;
use crate::dataplane::Workers;
use crate::sys::route::Flow;
use braid_tunnel::pipeline::{Returned, Tracer, TunnelId};
use braid_tunnel::session::Uplink;

/// A path is taken to lead into a tunnel until none of its probes has come there for this long.
const DETOUR_MEMORY: Duration = Duration::from_millis(1800);
/// A loop multiplies packets. So the paths are traced each time the tunnel has taken this many.
const PACKETS_PER_TRACE: u64 = 500;

/// A tunnel of this node into which a path's frames are led.
pub(super) struct Detour {
    tunnel: TunnelId,
    seen: Instant,
    /// If that is a loop, the routes that make it.
    loop_cause: Option<String>,
}

impl Tunnel {
    /// Whether a path has a far address for which its way out has not been looked up.
    pub(in crate::control) fn has_moved(&self) -> bool {
        let mut paths = self.session.paths().zip(self.paths.values());
        paths.any(|((_, path), extras)| path.remote() != extras.egress.remote)
    }

    /// Looks up by which interface each path leaves.
    pub(in crate::control) fn survey(&mut self, now: Instant, diagnosis: &Diagnosis<'_>) {
        let found = uplinks::survey(diagnosis, self.session.config(), self.session.paths());
        for (extras, egress) in self.paths.values_mut().zip(found) {
            if extras.egress != egress {
                extras.egress = egress;
                self.deadline = now;
            }
        }
        self.update_uplinks(now);
    }

    /// Has the host bind the paths' sockets as the last survey found. Returns whether that is a change.
    pub(in crate::control) fn apply_pins(&self, host: &mut Host) -> bool {
        let config = self.session.config();
        let mut has_changed = false;
        for extras in self.paths.values() {
            // A class follows its tunnel's pins, and leaves it to the tunnel to lift them.
            if extras.egress.pin.is_some() || config.class.is_none() {
                has_changed |=
                    host.set_pin(&config.name, &extras.via, extras.egress.pin.as_deref());
            }
        }
        has_changed
    }

    /// The tunnels into which some of this one's paths lead.
    pub(in crate::control) fn detours(&self) -> impl Iterator<Item = TunnelId> {
        self.paths.values().filter_map(|extras| Some(extras.detour.as_ref()?.tunnel))
    }

    /// Whether any of its paths loops.
    pub(in crate::control) fn has_loop(&self) -> bool {
        self.paths.values().any(|extras| extras.loop_cause().is_some())
    }

    /// Whether enough packets have come from the host, since the last tracers, to suspect a loop.
    pub(in crate::control) fn is_busy(&self) -> bool {
        self.session.total(|it| &it.packets_sent) >= self.packets_when_traced + PACKETS_PER_TRACE
    }

    /// Sends a tracer on each path, which shows a loop through a device that encrypts.
    pub(in crate::control) fn trace(&mut self, workers: &Workers) {
        self.packets_when_traced = self.session.total(|it| &it.packets_sent);

        for &path_id in self.paths.keys() {
            let tracer = Tracer::random(&mut rand::rng());
            workers.probes.remember_tracer(self.id, path_id, &tracer);
            for len in tracer.0 {
                self.session.send_padding(path_id, len);
            }
        }
        self.transmit(workers);
    }

    /// Takes the news that one of the probes has entered a tunnel. `is_loop` says whether that is this
    /// tunnel, or one that runs over it.
    pub(in crate::control) fn on_returned(
        &mut self,
        now: Instant,
        host: &Host,
        probe: &Returned,
        is_loop: bool,
    ) {
        let loop_cause = is_loop.then(|| self.explain_loop(host, probe.path_id, probe.destination));
        if let Some(extras) = self.paths.get_mut(&probe.path_id) {
            extras.detour = Some(Detour { tunnel: probe.entered, seen: now, loop_cause });
            self.update_uplinks(now);
            self.deadline = now;
        }
    }

    /// Tells the session which paths are one, and which loop.
    pub(super) fn update_uplinks(&mut self, now: Instant) {
        for (&path_id, extras) in &mut self.paths {
            extras.detour.take_if(|detour| now >= detour.seen + DETOUR_MEMORY);

            let shared_with = extras.egress.shared_with.as_ref().map(|(other, _)| *other);
            let loops = extras.loop_cause().is_some();
            self.session.set_uplink(path_id, Uplink { shared_with, loops });
        }
    }

    /// Names the route that the path takes, and the one that leads the packets for `carrier` back.
    fn explain_loop(&self, host: &Host, path_id: PathId, carrier: Option<IpAddr>) -> String {
        let mut routes = Vec::new();
        if let Some(extras) = self.paths.get(&path_id)
            && let (Some(local), Some(remote)) = (extras.via.endpoint(), extras.egress.remote)
        {
            let interface = extras.egress.pin.as_deref().or(extras.via.interface());
            routes.extend(uplinks::flow(local, remote, interface));
        }
        routes.extend(carrier.map(Flow::to));

        let mut steps = Vec::new();
        for flow in routes {
            if let Ok(route) = host.netlink.matching_route(flow) {
                steps.push(format!("to {} by the route `{route}`", flow.to.ip()));
            }
        }
        steps.dedup();
        format!(
            "it loops back into the tunnel, so it gets no shares: its frames go {}; change one of \
             these routes, or set the path's `interface`",
            if steps.is_empty() {
                "through another device".to_owned()
            } else {
                steps.join(", and then ")
            }
        )
    }
}

impl PathExtras {
    /// The routes that make the path loop, if it does.
    pub(super) fn loop_cause(&self) -> Option<&String> {
        self.detour.as_ref()?.loop_cause.as_ref()
    }
}
