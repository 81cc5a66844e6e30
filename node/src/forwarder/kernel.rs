//! The kernel as the forwarder: each entry is an MPLS route, set through netlink.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid_codec::wire::Label;
use braid_signaling::forwarding::{
    Attachment, DesiredEntry, Header, Key, Punt, Refusal, Replica, Rule, Table, Totals,
};
use tracing::{debug, error, warn};

use super::switch::{self, Interfaces, LabelSwitch};
use crate::sys::mpls::{self, MplsRoute};
use crate::sys::netlink::Netlink;

/// An audit compares the kernel's routes with the table. The next comes this long after the last,
/// and a millisecond later for each route.
const AUDIT_INTERVAL: Duration = Duration::from_secs(1);

/// Keeps the kernel's MPLS routes the same as the forwarding table.
pub(super) struct KernelSwitch {
    netlink: Netlink,
    /// The kernel takes only labels below this.
    label_limit: u32,
    /// Braid's routes, as last seen or set.
    routes: BTreeMap<Header, MplsRoute>,
    /// The indexes of the interfaces whose incoming frames are switched.
    admitted: Vec<u32>,
    /// The names of the admitted interfaces on which the kernel takes no labelled frames.
    mpls_disabled: BTreeSet<String>,
    next_audit: Instant,
    totals: Totals,
}

impl KernelSwitch {
    pub(super) fn open(now: Instant) -> anyhow::Result<Self> {
        let remedy = format!("`sysctl -w net.mpls.platform_labels={}`", Label::MAX);
        let label_limit = mpls::platform_labels().with_context(|| {
            format!(
                "this kernel has no MPLS: load the module with `modprobe mpls_router` and run \
                 {remedy}, or choose another forwarder"
            )
        })?;
        ensure!(
            label_limit > Label::FIRST_UNRESERVED,
            "the module mpls_router has no room for labels; run {remedy}"
        );
        debug!(label_limit, "the kernel has MPLS");

        Ok(Self {
            netlink: Netlink::open()?,
            label_limit,
            routes: BTreeMap::new(),
            admitted: Vec::new(),
            mpls_disabled: BTreeSet::new(),
            next_audit: now,
            totals: Totals::default(),
        })
    }

    /// Reads the kernel's routes, and corrects every one that differs from the table.
    fn audit(&mut self, now: Instant, table: &mut Table) -> io::Result<()> {
        let found = self.netlink.own_mpls_routes()?;
        let missing: Vec<Header> =
            self.routes.keys().copied().filter(|header| !found.contains_key(header)).collect();
        self.routes = found;

        table.recover(now, self.label_limit, self.fingerprints());

        // Every key is looked at here, whether it has changed or not.
        table.changes();
        let mut keys: BTreeSet<Key> = table.flows().map(|(key, ..)| key).collect();
        keys.extend(self.routes.keys().copied().map(Key::Outer));
        for key in keys {
            self.reconcile(table, key);
        }

        let count = missing.iter().filter(|header| self.routes.contains_key(header)).count();
        if count > 0 {
            warn!(count, "MPLS routes were gone from the kernel; they have been put back");
        }

        self.totals = self.netlink.mpls_totals(&self.admitted);
        Ok(())
    }

    /// Each label that the kernel sends on, with the fingerprint of what it does. By these the table
    /// knows the routes that an earlier run has left.
    fn fingerprints(&self) -> impl Iterator<Item = (Label, u32)> {
        self.routes.iter().filter_map(|(&header, route)| {
            let Header::Label(label) = header else { return None };
            let MplsRoute::Via(labels, via) = route.clone() else { return None };

            let rule = Rule::Send(vec![Replica { labels, via, macs: None }]);
            Some((label, rule.fingerprint()))
        })
    }

    /// Makes the kernel's route for `key` what the table wants it to be.
    fn reconcile(&mut self, table: &mut Table, key: Key) {
        match table.wish(key) {
            DesiredEntry::Present(_, rule) => {
                let outcome = self.install(key, rule);
                if let Err(refusal) = &outcome {
                    debug!(?key, %refusal, "route refused");
                }
                table.settle(key, outcome);
            }
            DesiredEntry::Absent => self.remove(key),
            DesiredEntry::Unchanged => {}
        }
    }

    fn install(&mut self, key: Key, rule: &Rule) -> Result<(), Refusal> {
        let Key::Outer(header) = key else {
            return Err(unsupported("match what is under a label"));
        };

        let route = match (rule, rule.replicas()) {
            // The kernel has this route of its own.
            (Rule::Egress, _) if header == Header::Label(Label::EXPLICIT_NULL) => return Ok(()),
            (Rule::Egress, _) => {
                mpls::accept_labels("lo").map_err(|error| Refusal::Other(error.to_string()))?;
                MplsRoute::Local
            }
            (_, [only]) => MplsRoute::Via(only.labels.clone(), only.via),
            _ => return Err(unsupported("replicate frames")),
        };

        let installed = self.routes.get(&header);
        if installed == Some(&route) {
            return Ok(());
        }

        let replaces = installed.is_some();
        self.netlink.set_mpls_route(header, &route, replaces).map_err(refusal_of)?;
        debug!(?header, ?route, replaces, "route installed");
        self.routes.insert(header, route);
        Ok(())
    }

    fn remove(&mut self, key: Key) {
        let Key::Outer(header) = key else { return };
        let Some(route) = self.routes.remove(&header) else { return };
        self.delete_route(header, &route);
    }

    /// A failure is no error: a route goes with its interface, and one that has stayed for any
    /// other reason shows in the next audit.
    fn delete_route(&self, header: Header, route: &MplsRoute) {
        match self.netlink.delete_mpls_route(header, route) {
            Ok(()) => debug!(?header, "route removed"),
            Err(error) => debug!(?header, %error, "the kernel has not removed a route"),
        }
    }
}

impl LabelSwitch for KernelSwitch {
    fn set_interfaces(&mut self, now: Instant, interfaces: &Interfaces) {
        self.admitted.clear();
        self.mpls_disabled.clear();

        for (index, Attachment { name, .. }) in switch::admitted(interfaces) {
            self.admitted.push(index);
            if let Err(error) = mpls::accept_labels(name) {
                debug!(interface = name, %error, "cannot enable MPLS input");
                self.mpls_disabled.insert(name.clone());
            }
        }

        self.next_audit = now;
    }

    fn poll(&mut self, now: Instant, table: &mut Table, _: &mut Vec<Punt>) -> Instant {
        if now >= self.next_audit {
            if let Err(error) = self.audit(now, table) {
                error!("cannot list the kernel's MPLS routes: {error}");
            }
            let for_routes = Duration::from_millis(self.routes.len() as u64);
            self.next_audit = now + AUDIT_INTERVAL + for_routes;
        }

        for key in table.changes() {
            self.reconcile(table, key);
        }
        self.next_audit
    }

    fn carries(&self, interface: &Attachment) -> bool {
        !self.mpls_disabled.contains(&interface.name)
    }

    fn problem(&self) -> Option<String> {
        // In the name of a sysctl, a slash stands for a dot.
        let name = self.mpls_disabled.first()?.replace('.', "/");
        Some(format!(
            "the kernel takes no labels on an interface; run `sysctl -w net.mpls.conf.{name}.input=1`"
        ))
    }

    fn totals(&self) -> Totals {
        self.totals
    }

    fn waker(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    fn withdraw(&mut self, _: &mut Table) {
        match self.netlink.own_mpls_routes() {
            Ok(routes) => {
                for (header, route) in routes {
                    self.delete_route(header, &route);
                }
            }
            Err(error) => debug!(%error, "no route is removed: the kernel does not list them"),
        }
    }
}

fn unsupported(what: &str) -> Refusal {
    Refusal::Other(format!("the kernel cannot {what}"))
}

/// What netlink's error about a new route means for the table.
fn refusal_of(error: io::Error) -> Refusal {
    match error.raw_os_error() {
        Some(libc::EEXIST) => Refusal::Taken,
        Some(libc::ENOMEM | libc::ENOBUFS) => Refusal::Full,
        _ => Refusal::Other(format!("the kernel refused the route: {error}")),
    }
}
