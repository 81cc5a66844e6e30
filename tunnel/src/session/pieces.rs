//! Cutting QUIC's 1200-byte datagrams to fit the smallest path, and joining them again.

use std::collections::VecDeque;
use std::net::SocketAddr;

/// With the deepest label stack, a piece of this length fits an MTU of 576.
const PIECE_LEN: usize = 480;
const MAX_PIECES: usize = 4;
/// A datagram's pieces are sent back to back, so few datagrams are ever unfinished.
const MAX_UNFINISHED: usize = 16;

/// The pieces of `datagram`, each behind its `id`, its position and the datagram's length, by which
/// the padding that Ethernet gives a short frame is told from the piece.
pub fn cut(id: u16, datagram: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let (id, len) = (id.to_be_bytes(), (datagram.len() as u16).to_be_bytes());
    datagram
        .chunks(PIECE_LEN)
        .zip(0..)
        .map(move |(piece, position)| [&id[..], &[position], &len, piece].concat())
}

/// Joins the pieces that come on one path. Nothing here is authenticated yet, so a path's pieces
/// never mix with another's, which could be spoilt by them.
#[derive(Default)]
pub struct Joiner {
    unfinished: VecDeque<Unfinished>,
}

struct Unfinished {
    key: (SocketAddr, u16, usize),
    pieces: [Option<Vec<u8>>; MAX_PIECES],
}

impl Joiner {
    /// Takes a piece, and returns the datagram that it completes.
    pub fn push(&mut self, from: SocketAddr, bytes: &[u8]) -> Option<Vec<u8>> {
        let (&[high, low, position, len_high, len_low], padded) = bytes.split_first_chunk()?;
        let (position, len) =
            (usize::from(position), usize::from(u16::from_be_bytes([len_high, len_low])));
        let count = Some(len.div_ceil(PIECE_LEN))
            .filter(|&count| position < count && count <= MAX_PIECES)?;
        let piece = padded.get(..PIECE_LEN.min(len - position * PIECE_LEN))?;
        let key = (from, u16::from_be_bytes([high, low]), len);
        let found = self.unfinished.iter().position(|entry| entry.key == key);
        let found = found.and_then(|at| self.unfinished.remove(at));
        let mut entry = found.unwrap_or_else(|| Unfinished { key, pieces: Default::default() });
        entry.pieces[position] = Some(piece.to_vec());
        if entry.pieces[..count].iter().all(Option::is_some) {
            return Some(entry.pieces.into_iter().flatten().flatten().collect());
        }
        self.unfinished.truncate(MAX_UNFINISHED - 1);
        self.unfinished.push_front(entry);
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_join_in_any_order_despite_padding_and_only_with_their_own_source() {
        let datagram: Vec<u8> = (0..1200).map(|n| n as u8).collect();
        let pieces: Vec<_> = cut(7, &datagram).collect();
        let (peer, stranger) = (([10, 0, 0, 1], 1).into(), ([10, 0, 0, 2], 1).into());
        let mut joiner = Joiner::default();
        assert_eq!(joiner.push(peer, &[&pieces[2][..], &[0; 9]].concat()), None);
        assert_eq!(joiner.push(peer, &pieces[0]), None);
        assert_eq!(joiner.push(stranger, &pieces[1]), None);
        assert_eq!(joiner.push(peer, &pieces[1]), Some(datagram));
    }
}
