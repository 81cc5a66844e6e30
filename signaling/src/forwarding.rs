//! What a transit router does with a labelled frame (RFC 3032), and how signalling tells it to.

use std::net::Ipv4Addr;

use braid_codec::checksum;
use braid_codec::wire::Label;

/// The Ethernet type of MPLS.
pub const ETHER_TYPE_MPLS: u16 = 0x8847;
const ETHER_TYPE_IPV4: u16 = 0x0800;
const ETHER_TYPE_IPV6: u16 = 0x86dd;

/// A neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NextHop {
    /// The host's number for the interface to it.
    pub interface: u32,
    /// Its address there.
    pub address: Ipv4Addr,
}

/// What to do with the frames of one label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The label to swap to. The implicit null label means to pop.
    pub label: Label,
    /// Where they go.
    pub via: NextHop,
}

/// Something that forwards labelled frames for RSVP-TE: the built-in one, or a switch.
pub trait Forwarder {
    /// Forwards the frames of `label` by `entry`, in place of any earlier one.
    fn install(&mut self, label: Label, entry: Entry);
    /// Stops forwarding them, if it does.
    fn remove(&mut self, label: Label);
}

/// What became of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Send it from this offset on, with this Ethernet type, to this neighbour.
    Send(usize, u16, NextHop),
    /// Its label is not in the table.
    Unknown,
    /// Its TTL has run out.
    Expired,
    /// It is cut short, or what lay under its last label is not IP.
    Malformed,
}

/// Swaps or pops the top label of `frame`, which starts with its label stack, as `table` says.
/// Explicit null labels above it are popped first. The TTL goes down by one, and whatever a pop
/// uncovers gets no more than that (the uniform model of RFC 3443).
pub fn switch(frame: &mut [u8], table: impl Fn(Label) -> Option<Entry>) -> Verdict {
    let (mut at, mut ttl) = (0, u8::MAX);
    let (entry, class_and_bottom) = loop {
        let Some(&[a, b, c, own_ttl]) = frame[at..].first_chunk() else {
            return Verdict::Malformed;
        };
        let label = Label::from_entry([a, b, c, own_ttl]);
        ttl = ttl.min(own_ttl);
        if label == Label::EXPLICIT_NULL && c & 1 == 0 {
            at += 4;
            continue;
        }
        let Some(entry) = table(label) else { return Verdict::Unknown };
        break (entry, c & 0x0f);
    };
    let Some(ttl) = ttl.checked_sub(1).filter(|&ttl| ttl > 0) else { return Verdict::Expired };
    if entry.label != Label::IMPLICIT_NULL {
        let swapped = entry.label.get() << 12 | u32::from(class_and_bottom) << 8 | u32::from(ttl);
        frame[at..at + 4].copy_from_slice(&swapped.to_be_bytes());
        return Verdict::Send(at, ETHER_TYPE_MPLS, entry.via);
    }
    match lower_ttl(&mut frame[at + 4..], class_and_bottom & 1 == 0, ttl) {
        Some(ether_type) => Verdict::Send(at + 4, ether_type, entry.via),
        None => Verdict::Malformed,
    }
}

/// Holds the TTL of what a pop has uncovered to `ttl`, and returns its Ethernet type.
fn lower_ttl(inner: &mut [u8], labelled: bool, ttl: u8) -> Option<u16> {
    let (at, ether_type) = match inner.first()? >> 4 {
        _ if labelled => (3, ETHER_TYPE_MPLS),
        4 if inner.len() >= 20 => (8, ETHER_TYPE_IPV4),
        6 if inner.len() >= 40 => (7, ETHER_TYPE_IPV6),
        _ => return None,
    };
    let lowered_by = inner.get(at)?.saturating_sub(ttl);
    inner[at] -= lowered_by;
    if ether_type == ETHER_TYPE_IPV4 && lowered_by > 0 {
        // By difference (RFC 1624), so that a header that was damaged stays so.
        let sum = !checksum::add(
            !u16::from_be_bytes([inner[10], inner[11]]),
            !(u16::from(lowered_by) << 8),
        );
        inner[10..12].copy_from_slice(&sum.to_be_bytes());
    }
    Some(ether_type)
}

#[cfg(test)]
mod tests {
    use super::*;

    const VIA: NextHop = NextHop { interface: 7, address: Ipv4Addr::new(10, 0, 0, 2) };

    /// Label 16 is swapped to 1002, and 17 is popped.
    fn switched(frame: &[u8]) -> Result<(u16, Vec<u8>), Verdict> {
        let out = |label: Label| {
            [(16, 1002), (17, 3)]
                .into_iter()
                .find(|pair| pair.0 == label.get())
                .and_then(|pair| Label::new(pair.1))
        };
        let mut frame = frame.to_vec();
        match switch(&mut frame, |label| Some(Entry { label: out(label)?, via: VIA })) {
            Verdict::Send(at, ether_type, VIA) => Ok((ether_type, frame.split_off(at))),
            other => Err(other),
        }
    }

    #[test]
    fn a_swap_keeps_the_class_and_the_bottom_bit_and_counts_the_hop() {
        assert_eq!(switched(&[0, 1, 0x0b, 64, 0xaa]), Ok((0x8847, vec![0, 0x3e, 0xab, 63, 0xaa])));
    }

    #[test]
    fn a_pop_passes_the_ttl_to_the_next_label_also_under_an_explicit_null() {
        assert_eq!(
            switched(&[0, 0, 0, 9, 0, 1, 0x10, 64, 0, 5, 1, 255]),
            Ok((0x8847, vec![0, 5, 1, 8]))
        );
    }

    #[test]
    fn the_last_pop_gives_an_ip_packet_with_a_right_checksum() {
        let mut packet = [0x45, 0, 0, 20, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2];
        checksum::finish(&mut packet, 0, 10);
        let (ether_type, packet) = switched(&[&[0, 1, 0x11, 10], &packet[..]].concat()).unwrap();
        assert_eq!((ether_type, packet[8], checksum::sum(&packet, 0)), (0x0800, 9, 0xffff));
        assert_eq!(
            switched(&[&[0, 1, 0x11, 10], &[0x66; 40][..]].concat())
                .map(|(kind, packet)| (kind, packet[7])),
            Ok((0x86dd, 9))
        );
    }

    #[test]
    fn what_cannot_go_on_is_dropped_by_its_cause() {
        let frames: [&[u8]; 4] =
            [&[0, 1, 1, 1], &[0, 9, 1, 64], &[0, 1, 0x11, 64, 0], &[0, 0, 0, 64, 0]];
        assert_eq!(
            frames.map(|frame| switched(frame).unwrap_err()),
            [Verdict::Expired, Verdict::Unknown, Verdict::Malformed, Verdict::Malformed]
        );
    }
}
