//! Flattened flows: all that a flow and its ports do, in one entry.

use braid_codec::wire::Label;
use ring::digest::{Context, SHA256};

use super::flow::NextHop;
use super::frame::Mac;

/// A flow, with all that its ports do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Sends each of these copies.
    Send(Vec<Replica>),
    /// Pops the label, and looks up what lay under it.
    Egress,
}

/// How to send one copy of a frame: a next hop label forwarding entry (RFC 3031 section 3.10).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Replica {
    /// The labels that take the place of the matched label, or go before a packet; top first.
    pub labels: Vec<Label>,
    /// The neighbour to which the copy goes.
    pub via: NextHop,
    /// The destination and source Ethernet addresses, once they are known.
    pub macs: Option<[Mac; 2]>,
}

impl Rule {
    /// A digest of all but the Ethernet addresses, by which a later run recognises an entry.
    pub fn fingerprint(&self) -> u32 {
        let mut context = Context::new(&SHA256);
        for Replica { labels, via, .. } in self.replicas() {
            context.update(&via.interface.to_be_bytes());
            context.update(&via.address.octets());
            context.update(&(labels.len() as u32).to_be_bytes());
            for label in labels {
                context.update(&label.get().to_be_bytes());
            }
        }

        let digest = context.finish();
        let bytes = digest.as_ref();
        u32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
    }

    /// The copies that it sends.
    pub fn replicas(&self) -> &[Replica] {
        match self {
            Self::Send(replicas) => replicas,
            Self::Egress => &[],
        }
    }

    /// Whether the Ethernet addresses of every copy are known.
    pub(super) fn is_resolved(&self) -> bool {
        self.replicas().iter().all(|replica| replica.macs.is_some())
    }
}
