//! SESSION, SENDER_TEMPLATE and FILTER_SPEC: the objects that name a tunnel and its LSPs
//! (RFC 3209, section 4.6).

use std::net::Ipv4Addr;

use super::object::{Field, bytes, class, words};

/// A tunnel (RFC 3209, section 4.6.1.1). The thesis's MP-LSP session has this layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Session {
    /// The egress; or for a point-to-multipoint tunnel, its P2MP ID.
    pub endpoint: Ipv4Addr,
    /// The ingress's number for the tunnel.
    pub tunnel_id: u16,
    /// Usually the ingress's address.
    pub extended_id: Ipv4Addr,
}

impl Field for Session {
    class!("SESSION", 1, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        let [endpoint, tunnel_id, extended_id] = words(body)?;
        Some(Self {
            endpoint: endpoint.into(),
            tunnel_id: tunnel_id as u16,
            extended_id: extended_id.into(),
        })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.endpoint.into(), self.tunnel_id.into(), self.extended_id.into()])
    }
}

/// One LSP of a session, as a Path names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sender {
    /// The ingress.
    pub address: Ipv4Addr,
    /// The ingress's number for the LSP.
    pub lsp_id: u16,
}

impl Field for Sender {
    class!("SENDER_TEMPLATE", 11, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        let [address, id] = words(body)?;
        Some(Self { address: address.into(), lsp_id: id as u16 })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.address.into(), self.lsp_id.into()])
    }
}

/// One LSP of a session, as a Resv names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Filter(pub Sender);

impl Field for Filter {
    class!("FILTER_SPEC", 10, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        Sender::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode()
    }
}
