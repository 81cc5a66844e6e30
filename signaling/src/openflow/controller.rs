//! One connection to a switch.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use braid_codec::wire::Label;

use super::mirror::Mirror;
use super::pipeline::{self, Pipeline};
use super::wire::{Field, Part, Reply, Request, SwitchPort};
use crate::forwarding::{Attachment, Header, Key, Punt, Refusal, Table, Totals};

/// A switch that has been silent for the first of these gets an echo, and is dead after the second.
const SILENCE: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(15)];
/// How long the handshake may take, and how long a survey.
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(5);
const SURVEY_LIMIT: Duration = Duration::from_secs(60);
/// Surveys are this far apart, and a millisecond more for each entry of the switch.
const SURVEY_INTERVAL: Duration = Duration::from_secs(1);
/// After an error the mirror is in doubt. The survey waits this long for more errors.
const DOUBT: Duration = Duration::from_millis(100);
/// The most bytes of a survey, and of what waits to be sent: each about a million entries.
const MAX_BYTES: usize = 256 << 20;
/// The most punted frames that wait.
const MAX_PUNTS: usize = 256;

/// Why a connection must end.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    /// It has no version in common.
    #[error("it does not speak OpenFlow 1.3; allow that on the bridge")]
    Version,
    /// Bytes that are no message.
    #[error("it sent a malformed message")]
    Malformed,
    /// No answer in time.
    #[error("it does not answer")]
    Silent,
    /// Too few tables.
    #[error("it has {0} flow tables, and three are needed")]
    Tables(u8),
    /// It will not take what every LSP needs.
    #[error("it refused the set-up: {0}")]
    Refused(Refusal),
    /// More entries or backlog than [`MAX_BYTES`].
    #[error("it has more entries, or more messages waiting, than can be held")]
    Overflow,
}

/// The controller's end of a connection.
pub struct Controller {
    datapath: Option<u64>,
    pipeline: Pipeline,
    interfaces: BTreeMap<u32, Attachment>,
    ports: BTreeMap<String, SwitchPort>,
    /// `None` until the first survey is done, and while it is in doubt. Changes wait meanwhile.
    mirror: Option<Mirror>,
    survey: Option<Survey>,
    next_survey: Instant,
    surveyed: bool,
    /// Whether all entries are gone, once they are to go.
    withdrawn: Option<bool>,
    /// The flow that each transaction was about; `None` for what all flows need.
    transactions: HashMap<u32, Option<Key>>,
    /// The barrier whose reply confirms each flow, and the flows of each barrier.
    awaited: HashMap<Key, u32>,
    barriers: HashMap<u32, Vec<Key>>,
    inbox: Vec<u8>,
    outbox: Outbox,
    began: Instant,
    heard: Instant,
    pinged: bool,
    punts: Vec<Punt>,
    totals: Totals,
}

#[derive(Default)]
struct Outbox {
    bytes: Vec<u8>,
    xid: u32,
}

struct Survey {
    began: Instant,
    /// How many of the three lists have yet to end.
    lists: usize,
    bytes: usize,
    entries: u32,
    ports: BTreeMap<String, SwitchPort>,
    mirror: Mirror,
    totals: Totals,
}

impl Controller {
    /// Greets a switch that has just connected, and that handles stacks of `max_labels`.
    pub fn new(now: Instant, max_labels: usize) -> Self {
        let mut outbox = Outbox::default();
        outbox.send(Request::Hello);
        let (interfaces, ports, transactions, awaited, barriers, inbox, punts, totals) =
            Default::default();
        Self {
            datapath: None,
            pipeline: Pipeline { tables: 0, max_labels, ports: BTreeMap::new() },
            interfaces,
            ports,
            mirror: None,
            survey: None,
            next_survey: now,
            surveyed: false,
            withdrawn: None,
            transactions,
            awaited,
            barriers,
            inbox,
            outbox,
            began: now,
            heard: now,
            pinged: false,
            punts,
            totals,
        }
    }

    /// Takes the host's interfaces, by its numbers for them. Their names are those of the ports.
    pub fn set_interfaces(&mut self, now: Instant, interfaces: &BTreeMap<u32, Attachment>) {
        if self.interfaces != *interfaces {
            (self.interfaces, self.next_survey) = (interfaces.clone(), now);
        }
    }

    /// Takes bytes from the switch.
    pub fn receive(&mut self, now: Instant, table: &mut Table, bytes: &[u8]) -> Result<(), Fault> {
        let mut inbox = std::mem::take(&mut self.inbox);
        inbox.extend(bytes);
        let mut rest = &inbox[..];
        while let Some(message) = Reply::take(&mut rest) {
            (self.heard, self.pinged) = (now, false);
            let (xid, reply) = Reply::decode(message).ok_or(Fault::Malformed)?;
            self.handle(now, table, xid, reply, message.len())?;
        }
        self.inbox = rest.to_vec();
        if self.outbox.bytes.len() > MAX_BYTES { Err(Fault::Overflow) } else { Ok(()) }
    }

    /// Sends the table's changes and whatever else is due. Returns when more will be.
    pub fn poll(&mut self, now: Instant, table: &mut Table) -> Result<Instant, Fault> {
        let limit = match &self.survey {
            _ if self.datapath.is_none() => self.began + HANDSHAKE_LIMIT,
            Some(survey) => (survey.began + SURVEY_LIMIT).min(self.heard + SILENCE[1]),
            None => self.heard + SILENCE[1],
        };
        if now >= limit {
            return Err(Fault::Silent);
        }
        if now >= self.heard + SILENCE[0] && !std::mem::replace(&mut self.pinged, true) {
            self.outbox.send(Request::Echo);
        }
        let echo = if self.pinged { limit } else { limit.min(self.heard + SILENCE[0]) };
        if self.datapath.is_none() || self.survey.is_some() {
            return Ok(echo);
        }
        if now >= self.next_survey {
            self.begin_survey(now);
            return Ok(echo);
        }
        if self.mirror.is_some() {
            let changes = table.changes();
            self.align(table, changes.into_iter().map(Some))?;
        }
        Ok(echo.min(self.next_survey))
    }

    /// Deletes all that Braid has in the switch, and adds no more. Call it between polls until it
    /// returns true, which is when a survey has found nothing left.
    pub fn withdraw(&mut self, now: Instant) -> bool {
        if self.withdrawn.is_none() {
            (self.withdrawn, self.next_survey) = (Some(false), now);
        }
        self.withdrawn == Some(true)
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
        self.datapath.filter(|_| self.surveyed)
    }

    /// Whether the port of this name is up; `None` if there is none.
    pub fn port_is_up(&self, name: &str) -> Option<bool> {
        self.ports.get(name).map(|port| port.up)
    }

    /// The switch's own counts as of the last survey, and the expired frames that it has sent.
    pub fn totals(&self) -> Totals {
        self.totals
    }

    fn handle(
        &mut self,
        now: Instant,
        table: &mut Table,
        xid: u32,
        reply: Reply<'_>,
        len: usize,
    ) -> Result<(), Fault> {
        match reply {
            Reply::Hello { compatible: true } => _ = self.outbox.send(Request::Features),
            Reply::Hello { compatible: false } | Reply::Error { kind: 0, .. } => {
                self.outbox.send(Request::Incompatible);
                return Err(Fault::Version);
            }
            Reply::Features { tables: tables @ ..3, .. } => return Err(Fault::Tables(tables)),
            Reply::Features { datapath, tables } => {
                (self.datapath, self.pipeline.tables) = (Some(datapath), tables);
                self.outbox.send(Request::Configure);
                self.outbox.send(Request::Subscribe);
            }
            Reply::Echo(data) => Request::EchoReply(data).encode(xid, &mut self.outbox.bytes),
            Reply::Error { kind, code } => match self.transactions.remove(&xid) {
                Some(Some(key)) => {
                    // Its first error has the cause; the others follow from that.
                    if self.awaited.remove(&key).is_some() {
                        table.settle(key, Err(refusal(kind, code)));
                    }
                    (self.mirror, self.next_survey) = (None, self.next_survey.min(now + DOUBT));
                }
                Some(None) => return Err(Fault::Refused(refusal(kind, code))),
                None => {}
            },
            Reply::Barrier => {
                for key in self.barriers.remove(&xid).unwrap_or_default() {
                    if self.awaited.get(&key) == Some(&xid) {
                        self.awaited.remove(&key);
                        table.settle(key, Ok(()));
                    }
                }
            }
            Reply::PacketIn { expired: true, .. } => self.totals.expired += 1,
            Reply::PacketIn { cookie, matching, frame, .. } => {
                let is_way_in = |(interface, port): &(Attachment, u32)| {
                    interface.admits
                        && matching.get(Field::InPort) == Some((*port).into())
                        && frame.starts_with(&interface.mac)
                };
                let admitted =
                    pipeline::is_ours(cookie) && self.pipeline.ports.values().any(is_way_in);
                let label = pipeline::tunnel_of(&matching)
                    .filter(|_| admitted && self.punts.len() < MAX_PUNTS);
                self.punts.extend(label.map(|label| Punt { label, frame: frame.to_vec() }));
            }
            Reply::PortStatus(port) => {
                self.ports.entry(port.name).and_modify(|known| known.up = port.up);
                self.next_survey = self.next_survey.min(now + DOUBT);
            }
            Reply::List { part, more } => return self.take_part(now, table, part, more, len),
            Reply::Other => {}
        }
        Ok(())
    }

    fn begin_survey(&mut self, now: Instant) {
        self.outbox.send(Request::Barrier);
        for request in [Request::ListPorts, Request::ListGroups, Request::ListFlows] {
            self.transactions.insert(self.outbox.send(request), None);
        }
        let (ports, mirror, totals) = Default::default();
        self.survey =
            Some(Survey { began: now, lists: 3, bytes: 0, entries: 0, ports, mirror, totals });
        // Whatever asks for a survey from now on gets another.
        self.next_survey = now + 2 * SURVEY_LIMIT;
    }

    fn take_part(
        &mut self,
        now: Instant,
        table: &mut Table,
        part: Part,
        more: bool,
        len: usize,
    ) -> Result<(), Fault> {
        let Some(survey) = &mut self.survey else { return Ok(()) };
        match part {
            Part::Ports(ports) => {
                survey.ports.extend(ports.into_iter().map(|it| (it.name.clone(), it)))
            }
            Part::Groups(groups) => {
                groups.into_iter().for_each(|(id, it)| survey.mirror.found_group(id, it))
            }
            Part::Flows(flows) => {
                for (flow, usage) in flows {
                    if pipeline::is_ours(flow.cookie)
                        && flow.place.table == self.pipeline.admission_table()
                    {
                        let Totals { forwarded, dropped, .. } = &mut survey.totals;
                        let total = if flow.instructions.is_empty() { forwarded } else { dropped };
                        *total = total.saturating_add(usage.frames);
                    }
                    survey.entries += 1;
                    survey.mirror.found_flow(flow, usage);
                }
            }
        }
        survey.bytes += len;
        survey.lists -= usize::from(!more);
        if survey.bytes > MAX_BYTES {
            return Err(Fault::Overflow);
        }
        let done = self.survey.take_if(|survey| survey.lists == 0);
        done.map_or(Ok(()), |survey| self.reconcile(now, table, survey))
    }

    fn reconcile(&mut self, now: Instant, table: &mut Table, survey: Survey) -> Result<(), Fault> {
        let Survey { mut mirror, ports, entries, totals, .. } = survey;
        self.next_survey =
            self.next_survey.min(now + SURVEY_INTERVAL + Duration::from_millis(entries.into()));
        self.totals = Totals { expired: self.totals.expired, ..totals };
        let attached = |(&index, it): (&u32, &Attachment)| {
            Some((index, (it.clone(), ports.get(&it.name)?.number)))
        };
        self.pipeline.ports = self.interfaces.iter().filter_map(attached).collect();
        (self.ports, self.surveyed) = (ports, true);
        // Everything sent before the survey has been answered.
        (self.transactions, self.awaited, self.barriers) = Default::default();

        if let Some(withdrawn) = &mut self.withdrawn {
            *withdrawn = mirror.clear(&mut |request| _ = self.outbox.send(request));
            (self.mirror, self.next_survey) = (None, now);
            return Ok(());
        }
        let left = mirror.flows.iter().filter_map(|(&key, flows)| match key? {
            Key::Outer(Header::Label(label)) => Some((label, flows[0].cookie as u32)),
            _ => None,
        });
        table.recover(now, Label::MAX + 1, left);
        std::mem::take(&mut mirror.usage)
            .into_iter()
            .for_each(|(key, usage)| table.count(key, usage));
        mirror.sweep(&mut |request| _ = self.outbox.send(request));

        table.changes();
        let wanted = table.flows().map(|(key, ..)| Some(key)).chain([None]);
        let keys: BTreeSet<_> = wanted.chain(mirror.flows.keys().copied()).collect();
        self.mirror = Some(mirror);
        self.align(table, keys.into_iter())
    }

    /// Sends what these flows need, and a barrier whose reply will confirm them.
    fn align(
        &mut self,
        table: &mut Table,
        keys: impl Iterator<Item = Option<Key>>,
    ) -> Result<(), Fault> {
        let (Some(mirror), mut sent) = (&mut self.mirror, Vec::new()) else { return Ok(()) };
        for key in keys {
            let mut send =
                |request: Request<'_>| _ = self.transactions.insert(self.outbox.send(request), key);
            match (mirror.align(&self.pipeline, table, key, &mut send), key) {
                (Ok(()), key) => sent.extend(key),
                (Err(refusal), None) => return Err(Fault::Refused(refusal)),
                (Err(refusal), Some(key)) => {
                    self.awaited.remove(&key);
                    table.settle(key, Err(refusal));
                }
            }
        }
        if !sent.is_empty() {
            let xid = self.outbox.send(Request::Barrier);
            self.awaited.extend(sent.iter().map(|&key| (key, xid)));
            self.barriers.insert(xid, sent);
        }
        Ok(())
    }
}

impl Outbox {
    /// Returns the transaction.
    fn send(&mut self, request: Request<'_>) -> u32 {
        self.xid = self.xid.wrapping_add(1);
        request.encode(self.xid, &mut self.bytes);
        self.xid
    }
}

/// What an error's type and code mean for an entry.
fn refusal(kind: u16, code: u16) -> Refusal {
    match (kind, code) {
        // OFPFMFC_TABLE_FULL, OFPGMFC_OUT_OF_GROUPS and OFPGMFC_OUT_OF_BUCKETS.
        (5, 1) | (6, 3 | 4) => Refusal::Full,
        // OFPBAC_TOO_MANY and OFPBAC_BAD_TAG.
        (2, 7 | 12) => Refusal::TooDeep,
        _ => Refusal::Other(format!("OpenFlow error of type {kind}, code {code}")),
    }
}
