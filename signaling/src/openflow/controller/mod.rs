//! One connection to a switch.

mod reconcile;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tracing::debug;

use super::audit::Audit;
use super::error::{SwitchError, refusal};
use super::outbox::Outbox;
use super::pipeline::{self, FlowOwner, SwitchPipeline};
use super::shadow::ShadowTables;
use super::transactions::Transactions;
use super::wire::{ControllerMessage, HELLO_FAILED, Match, SwitchMessage, SwitchPort};
use crate::forwarding::{Attachment, Punt, Refusal, Table, Totals};

/// A switch that has been silent this long gets an echo request.
const ECHO_INTERVAL: Duration = Duration::from_secs(5);
/// A switch that has been silent this long is dead.
const DEAD_INTERVAL: Duration = Duration::from_secs(15);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const AUDIT_TIMEOUT: Duration = Duration::from_secs(60);
/// The audit after an error or a change of port waits this long for more of them.
const AUDIT_HOLD_DOWN: Duration = Duration::from_millis(100);
/// The most bytes of an audit, and of what waits to be sent: each about a million entries.
const MAX_BYTES: usize = 256 << 20;
/// The most punted frames that wait.
const MAX_PUNTS: usize = 256;

/// The controller's end of a connection.
pub struct Controller {
    /// `None` until the handshake is done.
    datapath: Option<u64>,
    pipeline: SwitchPipeline,
    /// The host's interfaces, by its numbers for them.
    interfaces: BTreeMap<u32, Attachment>,
    /// The switch's ports, by name.
    ports: BTreeMap<String, SwitchPort>,

    /// `None` until the first audit is done, and from an error to the next. Changes wait meanwhile.
    shadow: Option<ShadowTables>,
    audit: Option<Audit>,
    next_audit: Instant,
    has_audited: bool,
    withdrawal: Withdrawal,
    transactions: Transactions,

    inbox: Vec<u8>,
    outbox: Outbox,
    connected: Instant,
    last_received: Instant,
    has_sent_echo: bool,

    punts: Vec<Punt>,
    totals: Totals,
}

/// How far the removal of all Braid's entries has come.
#[derive(Clone, Copy, PartialEq)]
enum Withdrawal {
    NotAsked,
    UnderWay,
    Done,
}

impl Controller {
    /// Greets a switch that has just connected, and that handles stacks of `max_labels`.
    pub fn new(now: Instant, max_labels: usize) -> Self {
        let mut outbox = Outbox::default();
        outbox.send(ControllerMessage::Hello);

        Self {
            datapath: None,
            pipeline: SwitchPipeline { tables: 0, max_labels, ports: BTreeMap::new() },
            interfaces: BTreeMap::new(),
            ports: BTreeMap::new(),
            shadow: None,
            audit: None,
            next_audit: now,
            has_audited: false,
            withdrawal: Withdrawal::NotAsked,
            transactions: Transactions::default(),
            inbox: Vec::new(),
            outbox,
            connected: now,
            last_received: now,
            has_sent_echo: false,
            punts: Vec::new(),
            totals: Totals::default(),
        }
    }

    /// Takes the host's interfaces, by its numbers for them. Their names are those of the ports.
    pub fn set_interfaces(&mut self, now: Instant, interfaces: &BTreeMap<u32, Attachment>) {
        if self.interfaces != *interfaces {
            self.interfaces = interfaces.clone();
            self.next_audit = now;
        }
    }

    /// Takes bytes from the switch.
    pub fn receive(
        &mut self,
        now: Instant,
        table: &mut Table,
        bytes: &[u8],
    ) -> Result<(), SwitchError> {
        let mut inbox = std::mem::take(&mut self.inbox);
        inbox.extend(bytes);

        let mut rest = &inbox[..];
        while let Some(message) = SwitchMessage::take(&mut rest) {
            self.last_received = now;
            self.has_sent_echo = false;
            self.dispatch(now, table, message)?;
        }
        self.inbox = rest.to_vec();

        if self.outbox.bytes.len() > MAX_BYTES {
            return Err(SwitchError::Overflow);
        }
        Ok(())
    }

    /// Sends the table's changes and whatever else is due. Returns when more will be.
    pub fn poll(&mut self, now: Instant, table: &mut Table) -> Result<Instant, SwitchError> {
        let next_check = self.check_liveness(now)?;
        if self.datapath.is_none() || self.audit.is_some() {
            return Ok(next_check);
        }

        if now >= self.next_audit {
            self.start_audit(now);
            return Ok(next_check);
        }

        if self.shadow.is_some() {
            let changes = table.changes();
            self.program(table, changes.into_iter().map(FlowOwner::Model))?;
        }
        Ok(next_check.min(self.next_audit))
    }

    /// Deletes all that Braid has in the switch, and adds no more. Call it between polls until it
    /// returns true, which is when an audit has found nothing left.
    pub fn withdraw(&mut self, now: Instant) -> bool {
        if self.withdrawal == Withdrawal::NotAsked {
            debug!("withdrawing all flows and groups");
            self.withdrawal = Withdrawal::UnderWay;
            self.next_audit = now;
        }
        self.withdrawal == Withdrawal::Done
    }

    /// The bytes for the switch. The caller removes what it has sent.
    pub fn outbox(&mut self) -> &mut Vec<u8> {
        &mut self.outbox.bytes
    }

    /// The frames that have left a tunnel and have no flow.
    pub fn punts(&mut self) -> Vec<Punt> {
        std::mem::take(&mut self.punts)
    }

    /// The switch's datapath id, once its tables have been compared with the model.
    pub fn datapath(&self) -> Option<u64> {
        if self.has_audited { self.datapath } else { None }
    }

    /// Whether the port of this name is up; `None` if there is none.
    pub fn port_is_up(&self, name: &str) -> Option<bool> {
        self.ports.get(name).map(|port| port.up)
    }

    /// The switch's own counts as of the last audit, and the expired frames that it has sent.
    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// Sends an echo request to a silent switch, or gives it up. Returns when to look again.
    fn check_liveness(&mut self, now: Instant) -> Result<Instant, SwitchError> {
        let timeout = self.timeout();
        if now >= timeout {
            debug!(
                in_handshake = self.datapath.is_none(),
                in_audit = self.audit.is_some(),
                silent_for = ?now.saturating_duration_since(self.last_received),
                "the switch has timed out"
            );
            return Err(SwitchError::Silent);
        }

        let echo_due = self.last_received + ECHO_INTERVAL;
        if now >= echo_due && !self.has_sent_echo {
            self.has_sent_echo = true;
            self.outbox.send(ControllerMessage::EchoRequest);
        }
        Ok(if self.has_sent_echo { timeout } else { timeout.min(echo_due) })
    }

    /// When the switch is given up, unless it answers.
    fn timeout(&self) -> Instant {
        if self.datapath.is_none() {
            return self.connected + HANDSHAKE_TIMEOUT;
        }

        let dead = self.last_received + DEAD_INTERVAL;
        match &self.audit {
            Some(audit) => dead.min(audit.started + AUDIT_TIMEOUT),
            None => dead,
        }
    }

    /// Handles the bytes of one message.
    fn dispatch(
        &mut self,
        now: Instant,
        table: &mut Table,
        bytes: &[u8],
    ) -> Result<(), SwitchError> {
        let Some((xid, message)) = SwitchMessage::decode(bytes) else {
            debug!(
                version = bytes[0],
                message_type = bytes[1],
                len = bytes.len(),
                "malformed message"
            );
            return Err(SwitchError::Malformed);
        };

        match message {
            SwitchMessage::Hello { compatible: true } => {
                self.outbox.send(ControllerMessage::FeaturesRequest);
            }
            SwitchMessage::Hello { compatible: false }
            | SwitchMessage::Error { error_type: HELLO_FAILED, .. } => {
                debug!(version = bytes[0], "the switch has no version in common");
                self.outbox.send(ControllerMessage::HelloFailed);
                return Err(SwitchError::Version);
            }
            SwitchMessage::FeaturesReply { datapath, tables } => {
                self.on_features(datapath, tables)?
            }
            SwitchMessage::EchoRequest(data) => {
                self.outbox.reply(xid, ControllerMessage::EchoReply(data))
            }
            SwitchMessage::Error { error_type, code } => {
                debug!(xid, error_type, code, "the switch reports an error");
                self.on_error(now, table, xid, refusal(error_type, code))?;
            }
            SwitchMessage::BarrierReply => {
                for key in self.transactions.confirm(xid) {
                    table.settle(key, Ok(()));
                }
            }
            SwitchMessage::PacketIn { invalid_ttl: true, .. } => self.totals.expired += 1,
            SwitchMessage::PacketIn { cookie, matching, frame, .. } => {
                self.on_packet_in(cookie, &matching, frame)
            }
            SwitchMessage::PortStatus(port) => self.on_port_status(now, &port),
            SwitchMessage::MultipartReply { body, more } => {
                if let Some(audit) = self.continue_audit(body, more, bytes.len())? {
                    self.reconcile(now, table, audit)?;
                }
            }
            SwitchMessage::Other => {}
        }
        Ok(())
    }

    fn on_features(&mut self, datapath: u64, tables: u8) -> Result<(), SwitchError> {
        debug!(
            datapath = format_args!("{datapath:016x}"),
            tables, "the switch has told its features"
        );
        if tables < SwitchPipeline::MIN_TABLES {
            return Err(SwitchError::Tables(tables));
        }

        self.datapath = Some(datapath);
        self.pipeline.tables = tables;
        self.outbox.send(ControllerMessage::SetConfig);
        self.outbox.send(ControllerMessage::SetAsync);
        Ok(())
    }

    fn on_error(
        &mut self,
        now: Instant,
        table: &mut Table,
        xid: u32,
        refusal: Refusal,
    ) -> Result<(), SwitchError> {
        let key = match self.transactions.remove(xid) {
            Some(FlowOwner::Model(key)) => key,
            Some(FlowOwner::Pipeline) => return Err(SwitchError::Refused(refusal)),
            None => return Ok(()),
        };

        // A flow's first error has the cause; the others follow from that.
        if self.transactions.is_unconfirmed(key) {
            debug!(?key, %refusal, "the switch has refused a flow");
            self.transactions.abandon(key);
            table.settle(key, Err(refusal));
        }

        // What the switch holds is now in doubt.
        self.shadow = None;
        self.audit_by(now + AUDIT_HOLD_DOWN);
        Ok(())
    }

    fn on_packet_in(&mut self, cookie: u64, matching: &Match, frame: &[u8]) {
        if pipeline::is_ours(cookie)
            && self.pipeline.admits(matching, frame)
            && self.punts.len() < MAX_PUNTS
            && let Some(label) = pipeline::tunnel_of(matching)
        {
            self.punts.push(Punt { label, frame: frame.to_vec() });
        }
    }

    fn on_port_status(&mut self, now: Instant, port: &SwitchPort) {
        debug!(port = port.name, up = port.up, "a port has changed");
        if let Some(known) = self.ports.get_mut(&port.name) {
            known.up = port.up;
        }
        self.audit_by(now + AUDIT_HOLD_DOWN);
    }
}
