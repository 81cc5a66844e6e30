//! How messages name an LSP: point to point, or one leaf's part of a point-to-multipoint one
//! (RFC 4875, section 19).

use std::net::Ipv4Addr;

use super::objects::{bytes, words};
use super::{Field, Filter, Malformed, Message, Object, Sender, Session, class};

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
    /// The router that made that Path.
    pub originator: Ipv4Addr,
    /// Its number for the Path.
    pub sub_group: u16,
}

struct TreeSession(Session);

impl Field for TreeSession {
    class!("SESSION", 1, 13);

    fn decode(body: &[u8]) -> Option<Self> {
        Session::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode()
    }
}

/// A SENDER_TEMPLATE or a FILTER_SPEC, with its sub-group's originator and number.
struct TreeSender<const CLASS: u8>(Sender, Ipv4Addr, u16);

impl<const CLASS: u8> Field for TreeSender<CLASS> {
    const CLASS: u8 = CLASS;
    const C_TYPE: u8 = 12;
    const NAME: &'static str = if CLASS == Sender::CLASS { Sender::NAME } else { Filter::NAME };

    fn decode(body: &[u8]) -> Option<Self> {
        let [.., originator, sub_group] = words::<4>(body)?;
        Some(Self(Sender::decode(&body[..8])?, originator.into(), sub_group as u16))
    }

    fn encode(&self) -> Vec<u8> {
        [self.0.encode(), bytes(&[self.1.into(), self.2.into()])].concat()
    }
}

struct SubLsp(Ipv4Addr);

impl Field for SubLsp {
    class!("S2L_SUB_LSP", 50, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[destination]| Self(destination.into()))
    }

    fn encode(&self) -> Vec<u8> {
        self.0.octets().to_vec()
    }
}

impl Leaf {
    /// The class of the object that names one.
    pub const CLASS: u8 = SubLsp::CLASS;
}

impl LspId {
    /// The LSP that a Path, a PathTear or a PathErr is about: the first, if it lists several leaves.
    pub fn of_path(message: &Message) -> Result<Self, Malformed> {
        let Some(TreeSession(session)) = message.get()? else {
            return Ok(Self { session: message.need()?, sender: message.need()?, leaf: None });
        };
        let TreeSender::<{ Sender::CLASS }>(sender, originator, sub_group) = message.need()?;
        let SubLsp(destination) = message.need()?;
        Ok(Self { session, sender, leaf: Some(Leaf { destination, originator, sub_group }) })
    }

    /// The LSPs that a message in the Resv's form is about, each with the place of its FILTER_SPEC.
    pub fn of_resv(message: &Message) -> Result<Vec<(usize, Self)>, Malformed> {
        let mut all = Vec::new();
        let Some(TreeSession(session)) = message.get()? else {
            let session = message.need()?;
            for (at, object) in message.objects.iter().enumerate() {
                let filter = object.read().transpose()?;
                all.extend(filter.map(|Filter(sender)| (at, Self { session, sender, leaf: None })));
            }
            return Ok(all);
        };
        let mut filter = None;
        for (at, object) in message.objects.iter().enumerate() {
            let read = object.read::<TreeSender<{ Filter::CLASS }>>().transpose()?;
            filter = read.map(|read| (at, read)).or(filter);
            if let Some((SubLsp(destination), &(at, TreeSender(sender, originator, sub_group)))) =
                object.read().transpose()?.zip(filter.as_ref())
            {
                let leaf = Some(Leaf { destination, originator, sub_group });
                all.push((at, Self { session, sender, leaf }));
            }
        }
        Ok(all)
    }

    /// The egress.
    pub fn destination(&self) -> Ipv4Addr {
        self.leaf.map_or(self.session.endpoint, |leaf| leaf.destination)
    }

    /// Its SESSION.
    pub fn session_object(&self) -> Object {
        self.leaf.map_or(self.session.object(), |_| TreeSession(self.session).object())
    }

    /// Its SENDER_TEMPLATE.
    pub fn sender_object(&self) -> Object {
        self.leaf.map_or(self.sender.object(), |leaf| {
            TreeSender::<{ Sender::CLASS }>(self.sender, leaf.originator, leaf.sub_group).object()
        })
    }

    /// Its FILTER_SPEC.
    pub fn filter_object(&self) -> Object {
        Object { class: Filter::CLASS, ..self.sender_object() }
    }

    /// Its S2L_SUB_LSP, which comes last of all that is said of it.
    pub fn leaf_object(&self) -> Option<Object> {
        self.leaf.map(|leaf| SubLsp(leaf.destination).object())
    }

    /// A message about it, with its SESSION.
    pub fn message(&self, kind: super::Kind) -> Message {
        Message::new(kind).with_all([self.session_object()])
    }
}
