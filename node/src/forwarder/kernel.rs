//! The kernel's MPLS routes.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use anyhow::Context;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{
    Attachment, DesiredEntry, Header, Key, Punt, Refusal, Replica, Rule, Table, Totals,
};

use super::{Interfaces, Switch};
use crate::sys::mpls::{self, Route};
use crate::sys::netlink::Netlink;

/// The kernel's routes are compared with the table this often, and a millisecond less often for each.
const SURVEY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Kernel {
    netlink: Netlink,
    label_limit: u32,
    /// Braid's routes, as last seen or set.
    routes: BTreeMap<Header, Route>,
    admitted: Vec<u32>,
    /// The interfaces on which the kernel takes no labelled frames.
    deaf: BTreeSet<String>,
    next_survey: Instant,
    totals: Totals,
}

impl Kernel {
    pub(super) fn open(now: Instant) -> anyhow::Result<Self> {
        let remedy = format!("`sysctl -w net.mpls.platform_labels={}`", Label::MAX);
        let label_limit = mpls::platform_labels().with_context(|| {
            format!("this kernel has no MPLS: load the module with `modprobe mpls_router` and run {remedy}, or choose another forwarder")
        })?;
        anyhow::ensure!(
            label_limit > Label::FIRST_UNRESERVED,
            "the module mpls_router has no room for labels; run {remedy}"
        );
        let (routes, admitted, deaf, totals) = Default::default();
        Ok(Self {
            netlink: Netlink::open()?,
            label_limit,
            routes,
            admitted,
            deaf,
            next_survey: now,
            totals,
        })
    }

    fn survey(&mut self, now: Instant, table: &mut Table) -> io::Result<()> {
        let before = std::mem::replace(&mut self.routes, self.netlink.own_mpls_routes()?);
        let missing: Vec<_> = before.keys().filter(|it| !self.routes.contains_key(it)).collect();
        let left = self.routes.iter().filter_map(|(&header, route)| {
            let (Header::Label(label), Route::Via(labels, via)) = (header, route.clone()) else {
                return None;
            };
            Some((label, Rule::Send(vec![Replica { labels, via, macs: None }]).fingerprint()))
        });
        table.recover(now, self.label_limit, left);
        table.changes();
        let wanted = table.flows().map(|(key, ..)| key);
        let keys: BTreeSet<_> = wanted.chain(self.routes.keys().copied().map(Key::Outer)).collect();
        keys.into_iter().for_each(|key| self.align(table, key));

        let count = missing.iter().filter(|header| self.routes.contains_key(header)).count();
        if count > 0 {
            tracing::warn!(count, "MPLS routes were gone from the kernel; they have been put back");
        }
        self.totals = self.netlink.mpls_totals(&self.admitted);
        Ok(())
    }

    fn align(&mut self, table: &mut Table, key: Key) {
        match (table.wish(key), key) {
            (DesiredEntry::Present(_, rule), _) => table.settle(key, self.install(key, rule)),
            (DesiredEntry::Absent, Key::Outer(header)) => {
                if let Some(route) = self.routes.remove(&header) {
                    // It goes with its interface, and any other failure shows in the next survey.
                    let _ = self.netlink.delete_mpls_route(header, &route);
                }
            }
            _ => {}
        }
    }

    fn install(&mut self, key: Key, rule: &Rule) -> Result<(), Refusal> {
        let cannot = |what: &str| Err(Refusal::Other(format!("the kernel cannot {what}")));
        let (header, route) = match (key, rule, rule.replicas()) {
            // The kernel has this route of its own.
            (Key::Outer(Header::Label(Label::EXPLICIT_NULL)), Rule::Egress, _) => return Ok(()),
            (Key::Outer(header), Rule::Egress, _) => {
                mpls::accept_labels("lo").map_err(|error| Refusal::Other(error.to_string()))?;
                (header, Route::Local)
            }
            (Key::Outer(header), _, [only]) => (header, Route::Via(only.labels.clone(), only.via)),
            (Key::Outer(_), ..) => return cannot("replicate frames"),
            (Key::Inner(..), ..) => return cannot("match what is under a label"),
        };
        let held = self.routes.get(&header);
        if held != Some(&route) {
            self.netlink.set_mpls_route(header, &route, held.is_some()).map_err(
                |error| match error.raw_os_error() {
                    Some(libc::EEXIST) => Refusal::Taken,
                    Some(libc::ENOMEM | libc::ENOBUFS) => Refusal::Full,
                    _ => Refusal::Other(format!("the kernel refused the route: {error}")),
                },
            )?;
            self.routes.insert(header, route);
        }
        Ok(())
    }
}

impl Switch for Kernel {
    fn set_interfaces(&mut self, now: Instant, interfaces: &Interfaces) {
        let admitted = || interfaces.iter().filter(|(_, it)| it.admits);
        self.admitted = admitted().map(|(&index, _)| index).collect();
        self.deaf = admitted()
            .map(|(_, it)| it.name.clone())
            .filter(|it| mpls::accept_labels(it).is_err())
            .collect();
        self.next_survey = now;
    }

    fn poll(&mut self, now: Instant, table: &mut Table, _: &mut Vec<Punt>) -> Instant {
        if now >= self.next_survey {
            if let Err(error) = self.survey(now, table) {
                tracing::error!("cannot list the kernel's MPLS routes: {error}");
            }
            self.next_survey =
                now + SURVEY_INTERVAL + Duration::from_millis(self.routes.len() as u64);
        }
        table.changes().into_iter().for_each(|key| self.align(table, key));
        self.next_survey
    }

    fn carries(&self, interface: &Attachment) -> bool {
        !self.deaf.contains(&interface.name)
    }

    fn problem(&self) -> Option<String> {
        let name = self.deaf.first()?.replace('.', "/");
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
        for (header, route) in self.netlink.own_mpls_routes().unwrap_or_default() {
            let _ = self.netlink.delete_mpls_route(header, &route);
        }
    }
}
