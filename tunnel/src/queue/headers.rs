//! What the queues read and write in a packet's headers: its flow, and its ECN field.

use std::hash::Hasher;

use braid_codec::checksum;
use etherparse::{IpNumber, Ipv4HeaderSlice, Ipv6ExtensionSlice, LaxIpSlice};
use siphasher::sip::SipHasher13;

/// Flows are told apart by this many bits of a hash. Those that collide share a queue.
const FLOW_BITS: u32 = 14;

/// The ECN field (RFC 3168, section 5), in the second byte of each IP header.
const IPV4_ECN: u8 = 0x03;
const IPV6_ECN: u8 = 0x30;
const IPV4_CHECKSUM: std::ops::Range<usize> = 10..12;

/// These begin with two ports, or with ESP's SPI.
const WITH_PORTS: [IpNumber; 6] = [
    IpNumber::TCP,
    IpNumber::UDP,
    IpNumber::SCTP,
    IpNumber::DCCP,
    IpNumber::UDP_LITE,
    IpNumber::ENCAPSULATING_SECURITY_PAYLOAD,
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FlowId(u16);

/// Finds the flows of packets, by a hash that their senders cannot predict.
pub(super) struct FlowHasher {
    key: [u8; 16],
    /// The addresses and protocol of the last first fragment, and its flow. The other fragments have
    /// no ports, and come right behind it.
    fragmented: (u64, FlowId),
}

impl FlowHasher {
    pub(super) fn new(key: [u8; 16]) -> Self {
        Self { key, fragmented: (0, FlowId::default()) }
    }

    /// The flow of `packet`. All that is not IP is one flow.
    #[inline]
    pub(super) fn flow(&mut self, packet: &[u8]) -> FlowId {
        let Ok((ip, _)) = LaxIpSlice::from_slice(packet) else { return FlowId::default() };
        let payload = ip.payload();

        let mut hasher = SipHasher13::new_with_key(&self.key);
        match &ip {
            LaxIpSlice::Ipv4(ip) => hasher.write(&ip.header().slice()[12..20]),
            LaxIpSlice::Ipv6(ip) => hasher.write(&ip.header().slice()[8..40]),
        }
        hasher.write_u8(payload.ip_number.0);

        let hosts = if payload.fragmented { hasher.finish() } else { 0 };
        if payload.fragmented && !is_first_fragment(&ip) {
            let (last_hosts, flow) = self.fragmented;
            return if hosts == last_hosts { flow } else { FlowId::of(hosts) };
        }

        if let Some(ports) = payload.payload.first_chunk::<4>()
            && WITH_PORTS.contains(&payload.ip_number)
        {
            hasher.write(ports);
        }
        let flow = FlowId::of(hasher.finish());
        if payload.fragmented {
            self.fragmented = (hosts, flow);
        }
        flow
    }
}

impl FlowId {
    fn of(hash: u64) -> Self {
        Self((hash >> (u64::BITS - FLOW_BITS)) as u16)
    }
}

fn is_first_fragment(ip: &LaxIpSlice<'_>) -> bool {
    match ip {
        LaxIpSlice::Ipv4(ip) => ip.header().fragments_offset().value() == 0,
        LaxIpSlice::Ipv6(ip) => ip.extensions().clone().into_iter().all(|header| match header {
            Ipv6ExtensionSlice::Fragment(header) => header.fragment_offset().value() == 0,
            _ => true,
        }),
    }
}

/// Marks `packet` as having met congestion, if its sender understands that. Returns whether it does.
pub(super) fn mark_congested(packet: &mut [u8]) -> bool {
    if let [0x60..=0x6f, second, ..] = packet {
        let is_capable = *second & IPV6_ECN != 0;
        if is_capable {
            *second |= IPV6_ECN;
        }
        return is_capable;
    }

    let Ok(header) = Ipv4HeaderSlice::from_slice(packet) else { return false };
    let header_len = header.slice().len();
    if packet[1] & IPV4_ECN == 0 {
        return false;
    }

    packet[1] |= IPV4_ECN;
    packet[IPV4_CHECKSUM].fill(0);
    let sum = !checksum::sum(&packet[..header_len], 0);
    packet[IPV4_CHECKSUM].copy_from_slice(&sum.to_be_bytes());
    true
}

#[cfg(test)]
pub(super) mod tests {
    use etherparse::PacketBuilder;

    use super::*;

    /// A UDP packet of `len` bytes from this `port`, whose payload starts with `number`.
    pub(crate) fn udp(port: u16, len: usize, number: u32) -> Vec<u8> {
        let mut payload = vec![0; len - 28];
        payload[..4].copy_from_slice(&number.to_be_bytes());

        let mut packet = Vec::new();
        let builder = PacketBuilder::ipv4([192, 0, 2, 1], [192, 0, 2, 2], 64).udp(port, 9);
        builder.write(&mut packet, &payload).unwrap();
        packet
    }

    fn udp6(port: u16) -> Vec<u8> {
        let mut packet = Vec::new();
        PacketBuilder::ipv6([1; 16], [2; 16], 64).udp(port, 9).write(&mut packet, &[0; 9]).unwrap();
        packet
    }

    #[test]
    fn ports_tell_flows_apart_and_fragments_stay_with_theirs() {
        let mut hasher = FlowHasher::new([7; 16]);
        let flow = hasher.flow(&udp(1, 100, 0));

        assert_eq!(hasher.flow(&udp(1, 900, 5)), flow);
        assert_ne!(hasher.flow(&udp(2, 100, 0)), flow);
        assert_ne!(hasher.flow(&udp6(1)), hasher.flow(&udp6(2)));

        // More fragments follow the first, and what stands for ports in the last is data.
        let mut first = udp(1, 100, 0);
        first[6..8].copy_from_slice(&[0x20, 0]);
        let mut last = udp(77, 100, 0);
        last[6..8].copy_from_slice(&[0, 10]);
        assert_eq!([hasher.flow(&first), hasher.flow(&last)], [flow; 2]);
    }

    #[test]
    fn only_packets_that_ask_for_it_are_marked_and_their_checksum_holds() {
        for (mut packet, capable, marked) in [(udp(1, 100, 0), 0x02, 0x03), (udp6(1), 0x10, 0x30)] {
            let unmarked = packet.clone();
            assert!(!mark_congested(&mut packet));
            assert_eq!(packet, unmarked);

            packet[1] |= capable;
            assert!(mark_congested(&mut packet));
            assert_eq!(packet[1], marked);
            assert!(packet[0] != 0x45 || checksum::sum(&packet[..20], 0) == 0xffff);
        }
        assert!(!mark_congested(&mut [0x45, 0x02]));
    }
}
