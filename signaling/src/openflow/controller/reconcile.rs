//! Auditing the switch, and making it hold what the forwarding table wants.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use tracing::debug;

use super::{AUDIT_TIMEOUT, Controller, MAX_BYTES, Withdrawal};
use crate::forwarding::{Table, Totals};
use crate::openflow::audit::Audit;
use crate::openflow::error::SwitchError;
use crate::openflow::pipeline::{AttachedPort, FlowOwner};
use crate::openflow::shadow::ShadowTables;
use crate::openflow::transactions::Transactions;
use crate::openflow::wire::{ControllerMessage, MultipartBody, SwitchPort};

/// Audits are this far apart, and a millisecond more for each entry of the switch.
const AUDIT_INTERVAL: Duration = Duration::from_secs(1);

impl Controller {
    /// Brings the next audit forward to `latest`, unless it is sooner already.
    pub(super) fn audit_by(&mut self, latest: Instant) {
        self.next_audit = self.next_audit.min(latest);
    }

    pub(super) fn start_audit(&mut self, now: Instant) {
        self.outbox.send(ControllerMessage::BarrierRequest);
        for request in Audit::REQUESTS {
            let xid = self.outbox.send(request);
            self.transactions.add(xid, FlowOwner::Pipeline);
        }
        self.audit = Some(Audit::new(now));

        // Whatever asks for an audit from now on gets another.
        self.next_audit = now + 2 * AUDIT_TIMEOUT;
    }

    /// Takes a part of a multipart reply, of `len` bytes. Returns the audit if that completes it.
    pub(super) fn continue_audit(
        &mut self,
        body: MultipartBody,
        more: bool,
        len: usize,
    ) -> Result<Option<Audit>, SwitchError> {
        let Some(audit) = &mut self.audit else { return Ok(None) };

        audit.add(&self.pipeline, body);
        audit.bytes_received += len;
        if !more {
            audit.open_replies -= 1;
        }

        if audit.bytes_received > MAX_BYTES {
            return Err(SwitchError::Overflow);
        }
        Ok(self.audit.take_if(|audit| audit.open_replies == 0))
    }

    /// Takes in what an audit has found, and mends what differs from `table`.
    pub(super) fn reconcile(
        &mut self,
        now: Instant,
        table: &mut Table,
        audit: Audit,
    ) -> Result<(), SwitchError> {
        let Audit { mut shadow, ports, flow_count, totals, .. } = audit;
        if !self.has_audited {
            debug!(ports = ports.len(), flows = flow_count, "the first audit is done");
        }
        self.has_audited = true;
        self.audit_by(now + AUDIT_INTERVAL + Duration::from_millis(flow_count.into()));
        self.totals = Totals { expired: self.totals.expired, ..totals };
        self.set_ports(ports);

        // Everything sent before the audit has been answered.
        self.transactions = Transactions::default();

        if self.withdrawal != Withdrawal::NotAsked {
            self.delete_all(now, shadow);
            return Ok(());
        }

        table.recover(now, Label::MAX + 1, shadow.installed_labels());
        for (key, usage) in shadow.take_usage() {
            table.count(key, usage);
        }
        shadow.delete_unused_groups(&mut self.outbox);

        // Every flow is compared below, so those that have changed need no turn of their own.
        table.changes();
        let mut owners: BTreeSet<_> =
            table.flows().map(|(key, ..)| FlowOwner::Model(key)).collect();
        owners.insert(FlowOwner::Pipeline);
        owners.extend(shadow.owners());
        self.shadow = Some(shadow);
        self.program(table, owners.into_iter())
    }

    /// Takes the switch's ports, and pairs them with the host's interfaces by name.
    fn set_ports(&mut self, ports: BTreeMap<String, SwitchPort>) {
        self.pipeline.ports.clear();
        for (&index, interface) in &self.interfaces {
            if let Some(port) = ports.get(&interface.name) {
                let attached = AttachedPort { interface: interface.clone(), number: port.number };
                self.pipeline.ports.insert(index, attached);
            }
        }
        self.ports = ports;
    }

    /// One round of the withdrawal. Another audit follows at once, to see what is left.
    fn delete_all(&mut self, now: Instant, shadow: ShadowTables) {
        self.withdrawal = if shadow.is_clear() { Withdrawal::Done } else { Withdrawal::UnderWay };
        shadow.delete_all(&mut self.outbox);
        self.shadow = None;
        self.next_audit = now;
    }

    /// Sends what the flows of these owners need, and a barrier whose reply will confirm them.
    pub(super) fn program(
        &mut self,
        table: &mut Table,
        owners: impl Iterator<Item = FlowOwner>,
    ) -> Result<(), SwitchError> {
        let Some(shadow) = &mut self.shadow else { return Ok(()) };

        let mut sent = Vec::new();
        for owner in owners {
            let result = shadow.update(&self.pipeline, table, owner, &mut |message| {
                let xid = self.outbox.send(message);
                self.transactions.add(xid, owner);
            });

            match (owner, result) {
                (FlowOwner::Pipeline, result) => result.map_err(SwitchError::Refused)?,
                (FlowOwner::Model(key), Ok(())) => sent.push(key),
                (FlowOwner::Model(key), Err(refusal)) => {
                    debug!(?key, %refusal, "a flow cannot be put in the switch");
                    self.transactions.abandon(key);
                    table.settle(key, Err(refusal));
                }
            }
        }

        if !sent.is_empty() {
            let xid = self.outbox.send(ControllerMessage::BarrierRequest);
            self.transactions.add_barrier(xid, sent);
        }
        Ok(())
    }
}
