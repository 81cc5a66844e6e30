//! How messages name an LSP: point to point, or one leaf's part of a point-to-multipoint one
//! (RFC 4875, section 19).

use std::net::Ipv4Addr;

use super::message::{Message, MessageType};
use super::object::{Field, Malformed, Object, bytes, class, words};
use super::session::{Filter, Sender, Session};

/// Names an LSP, or a sub-LSP, everywhere along it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LspId {
    /// The tunnel.
    pub session: Session,
    /// The LSP within it.
    pub sender: Sender,
    /// The sub-LSP within that, if it is point-to-multipoint.
    pub leaf: Option<Leaf>,
}

/// A source-to-leaf sub-LSP, and the Path that carries it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Leaf {
    /// Where it ends.
    pub destination: Ipv4Addr,
    /// The sub-group originator: the router that made that Path.
    pub originator: Ipv4Addr,
    /// The sub-group id: the originator's number for the Path.
    pub sub_group: u16,
}

impl Leaf {
    /// The class of the S2L_SUB_LSP object, which names a leaf.
    pub const CLASS: u8 = S2lSubLsp::CLASS;
}

impl LspId {
    /// The LSP that a Path, a PathTear or a PathErr is about: the first, if it lists several leaves.
    pub fn of_path(message: &Message) -> Result<Self, Malformed> {
        let Some(P2mpSession(session)) = message.get()? else {
            return Ok(Self { session: message.need()?, sender: message.need()?, leaf: None });
        };

        let template: P2mpSenderTemplate = message.need()?;
        let S2lSubLsp(destination) = message.need()?;
        Ok(template.sub_lsp(session, destination))
    }

    /// The LSPs that a message in the Resv's form is about, each with the index of its FILTER_SPEC.
    pub fn of_resv(message: &Message) -> Result<Vec<(usize, Self)>, Malformed> {
        match message.get()? {
            Some(P2mpSession(session)) => Self::of_p2mp_resv(message, session),
            None => Self::of_p2p_resv(message, message.need()?),
        }
    }

    fn of_p2p_resv(message: &Message, session: Session) -> Result<Vec<(usize, Self)>, Malformed> {
        let mut lsps = Vec::new();
        for (index, object) in message.objects.iter().enumerate() {
            if let Some(Filter(sender)) = object.read().transpose()? {
                lsps.push((index, Self { session, sender, leaf: None }));
            }
        }
        Ok(lsps)
    }

    /// Each S2L_SUB_LSP belongs to the last FILTER_SPEC before it.
    fn of_p2mp_resv(message: &Message, session: Session) -> Result<Vec<(usize, Self)>, Malformed> {
        let mut lsps = Vec::new();
        let mut last_filter = None;

        for (index, object) in message.objects.iter().enumerate() {
            if let Some(filter) = object.read::<P2mpFilterSpec>().transpose()? {
                last_filter = Some((index, filter));
            }
            if let Some(S2lSubLsp(destination)) = object.read().transpose()?
                && let Some((filter_index, filter)) = &last_filter
            {
                lsps.push((*filter_index, filter.sub_lsp(session, destination)));
            }
        }
        Ok(lsps)
    }

    /// The egress.
    pub fn destination(&self) -> Ipv4Addr {
        self.leaf.map_or(self.session.endpoint, |leaf| leaf.destination)
    }

    /// Its SESSION.
    pub fn session_object(&self) -> Object {
        match self.leaf {
            Some(_) => P2mpSession(self.session).object(),
            None => self.session.object(),
        }
    }

    /// Its SENDER_TEMPLATE.
    pub fn sender_object(&self) -> Object {
        match self.leaf {
            Some(Leaf { originator, sub_group, .. }) => {
                P2mpSenderTemplate { sender: self.sender, originator, sub_group }.object()
            }
            None => self.sender.object(),
        }
    }

    /// Its FILTER_SPEC.
    pub fn filter_object(&self) -> Object {
        Object { class: Filter::CLASS, ..self.sender_object() }
    }

    /// Its S2L_SUB_LSP, which comes last of all that is said of it.
    pub fn leaf_object(&self) -> Option<Object> {
        self.leaf.map(|leaf| S2lSubLsp(leaf.destination).object())
    }

    /// A message about it, with its SESSION.
    pub fn message(&self, kind: MessageType) -> Message {
        Message::new(kind).with_all([self.session_object()])
    }
}

/// The SESSION of a P2MP tunnel, which has the layout of a point-to-point one.
struct P2mpSession(Session);

impl Field for P2mpSession {
    class!("SESSION", 1, 13);

    fn decode(body: &[u8]) -> Option<Self> {
        Session::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode()
    }
}

/// A P2MP SENDER_TEMPLATE or FILTER_SPEC. The two differ only in their class.
struct P2mpSender<const CLASS: u8> {
    sender: Sender,
    originator: Ipv4Addr,
    sub_group: u16,
}

type P2mpSenderTemplate = P2mpSender<{ Sender::CLASS }>;
type P2mpFilterSpec = P2mpSender<{ Filter::CLASS }>;

impl<const CLASS: u8> P2mpSender<CLASS> {
    /// This sender's sub-LSP to `destination`.
    fn sub_lsp(&self, session: Session, destination: Ipv4Addr) -> LspId {
        let leaf = Leaf { destination, originator: self.originator, sub_group: self.sub_group };
        LspId { session, sender: self.sender, leaf: Some(leaf) }
    }
}

impl<const CLASS: u8> Field for P2mpSender<CLASS> {
    const CLASS: u8 = CLASS;
    const C_TYPE: u8 = 12;
    const NAME: &'static str = if CLASS == Sender::CLASS { Sender::NAME } else { Filter::NAME };

    fn decode(body: &[u8]) -> Option<Self> {
        let [.., originator, sub_group] = words::<4>(body)?;
        let sender = Sender::decode(&body[..8])?;
        Some(Self { sender, originator: originator.into(), sub_group: sub_group as u16 })
    }

    fn encode(&self) -> Vec<u8> {
        [self.sender.encode(), bytes(&[self.originator.into(), self.sub_group.into()])].concat()
    }
}

/// The destination of a source-to-leaf sub-LSP.
struct S2lSubLsp(Ipv4Addr);

impl Field for S2lSubLsp {
    class!("S2L_SUB_LSP", 50, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[destination]| Self(destination.into()))
    }

    fn encode(&self) -> Vec<u8> {
        self.0.octets().to_vec()
    }
}
