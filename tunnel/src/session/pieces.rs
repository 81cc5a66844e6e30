//! Cutting QUIC's 1200-byte datagrams to fit the smallest path, and joining them again.

use std::collections::VecDeque;
use std::net::SocketAddr;

use bytes::{Buf, BufMut};

/// With the deepest label stack, a piece of this length fits an MTU of 576.
const PIECE_LEN: usize = 480;
const MAX_PIECES: usize = 4;
/// A datagram's pieces are sent back to back, so few datagrams are ever unfinished.
const MAX_UNFINISHED: usize = 16;

/// The pieces of `datagram`, each behind its `id`, its position and the datagram's length, by which
/// the padding that Ethernet gives a short frame is told from the piece.
pub fn cut(id: u16, datagram: &[u8]) -> Vec<Vec<u8>> {
    let mut pieces = Vec::new();
    for (position, chunk) in datagram.chunks(PIECE_LEN).enumerate() {
        let mut piece = Vec::new();
        piece.put_u16(id);
        piece.put_u8(position as u8);
        piece.put_u16(datagram.len() as u16);
        piece.put_slice(chunk);
        pieces.push(piece);
    }
    pieces
}

/// One path's reassemblers. Strangers have their own, and cannot push the peer's pieces out.
#[derive(Default)]
pub(super) struct PathReassemblers {
    pub(super) peer: DatagramReassembler,
    pub(super) strangers: DatagramReassembler,
}

/// Joins the pieces that come on one path. Nothing here is authenticated yet, so a path's pieces
/// never mix with another's, which could be spoilt by them.
#[derive(Default)]
pub struct DatagramReassembler {
    /// Newest first.
    unfinished: VecDeque<Unfinished>,
}

struct Unfinished {
    key: DatagramKey,
    pieces: [Option<Vec<u8>>; MAX_PIECES],
}

/// What the pieces of one datagram have in common.
#[derive(PartialEq)]
struct DatagramKey {
    from: SocketAddr,
    id: u16,
    len: usize,
}

impl DatagramReassembler {
    /// Takes a piece, and returns the datagram that it completes.
    pub fn push(&mut self, from: SocketAddr, mut bytes: &[u8]) -> Option<Vec<u8>> {
        let id = bytes.try_get_u16().ok()?;
        let position = usize::from(bytes.try_get_u8().ok()?);
        let len = usize::from(bytes.try_get_u16().ok()?);

        let count = len.div_ceil(PIECE_LEN);
        if position >= count || count > MAX_PIECES {
            return None;
        }
        let piece = bytes.get(..PIECE_LEN.min(len - position * PIECE_LEN))?;

        let mut datagram = self.take(DatagramKey { from, id, len });
        datagram.pieces[position] = Some(piece.to_vec());
        if datagram.pieces[..count].iter().all(Option::is_some) {
            return Some(datagram.pieces.into_iter().flatten().flatten().collect());
        }

        self.unfinished.truncate(MAX_UNFINISHED - 1);
        self.unfinished.push_front(datagram);
        None
    }

    /// Removes the pieces that have come under `key` so far.
    fn take(&mut self, key: DatagramKey) -> Unfinished {
        let at = self.unfinished.iter().position(|datagram| datagram.key == key);
        let found = at.and_then(|at| self.unfinished.remove(at));
        found.unwrap_or_else(|| Unfinished { key, pieces: Default::default() })
    }
}

#[cfg(test)]
mod tests {
    use std::net::{IpAddr, Ipv4Addr};

    use super::*;

    const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1)), 1);
    const STRANGER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2)), 1);

    #[test]
    fn pieces_join_in_any_order_despite_padding_and_only_with_their_own_source() {
        let datagram: Vec<u8> = (0..1200).map(|n| n as u8).collect();
        let pieces = cut(7, &datagram);
        let mut reassembler = DatagramReassembler::default();

        assert_eq!(reassembler.push(PEER, &[&pieces[2][..], &[0; 9]].concat()), None);
        assert_eq!(reassembler.push(PEER, &pieces[0]), None);
        assert_eq!(reassembler.push(STRANGER, &pieces[1]), None);
        assert_eq!(reassembler.push(PEER, &pieces[1]), Some(datagram));
    }

    #[test]
    fn a_datagram_of_too_many_pieces_is_refused() {
        for (len, is_joined) in
            [(MAX_PIECES * PIECE_LEN, true), (MAX_PIECES * PIECE_LEN + 1, false)]
        {
            let mut reassembler = DatagramReassembler::default();
            let pieces = cut(7, &vec![1; len]);
            assert_eq!(pieces.iter().any(|it| reassembler.push(PEER, it).is_some()), is_joined);
        }
    }

    #[test]
    fn the_oldest_unfinished_datagram_makes_room() {
        let mut reassembler = DatagramReassembler::default();
        for id in 0..=MAX_UNFINISHED as u16 {
            reassembler.push(PEER, &cut(id, &[1; 600])[0]);
        }

        assert!(reassembler.push(PEER, &cut(1, &[1; 600])[1]).is_some());
        assert!(reassembler.push(PEER, &cut(0, &[1; 600])[1]).is_none());
    }
}
