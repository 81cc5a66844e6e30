//! From a captured frame down to the innermost protocol that Braid knows.

use braid_codec::wire::PORT as MPLS_IN_UDP_PORT;
use braid_signaling::rsvp::wire::PROTOCOL as RSVP;

use super::capture::BARE_PCEP;
use super::layer::{IpPacket, Layer, ether_type, u16_at};
use super::packet::DecodedPacket;
use super::pcep::{self, PcepStreams};
use super::{mpls, rsvp};

/// How many tags, labelled layers and tunnels are looked through.
const MAX_LAYERS: usize = 16;
/// The most labels under which PCEP is read. Each of a frame's messages repeats them all.
const MAX_LABELS_OVER_PCEP: usize = 32;

const TCP: u8 = 6;
const UDP: u8 = 17;
const UDP_HEADER_LEN: usize = 8;

/// Explains the frames of one capture, in order.
#[derive(Default)]
pub struct Dissector {
    pcep_streams: PcepStreams,
}

/// What a header has inside it.
enum Inner<'a> {
    Layer(Layer<'a>),
    /// It may be part of a PCEP session.
    TcpSegment(&'a [u8]),
}

impl Dissector {
    /// Explains the frame numbered `frame`. That gives one packet if it holds MPLS, Braid or RSVP,
    /// or one for each PCEP message that ends in it, or else none.
    pub fn dissect(&mut self, frame: u64, link_type: u32, bytes: &[u8]) -> Vec<DecodedPacket> {
        let mut packet = DecodedPacket { frame, ..DecodedPacket::default() };
        if link_type == BARE_PCEP {
            return pcep::read_bare(&packet, bytes);
        }

        let mut inner = Layer::after_link_header(link_type, bytes).map(Inner::Layer);
        for _ in 0..MAX_LAYERS {
            let Some(Inner::Layer(layer)) = inner else { break };
            inner = read_layer(&mut packet, layer);
        }

        if let Some(Inner::TcpSegment(segment)) = inner
            && packet.labels.as_ref().is_none_or(|labels| labels.len() <= MAX_LABELS_OVER_PCEP)
        {
            let messages = self.pcep_streams.read_segment(&packet, segment);
            if !messages.is_empty() {
                return messages;
            }
        }

        if packet.protocol.is_empty() { Vec::new() } else { vec![packet] }
    }
}

/// Notes in `packet` what one layer says, and returns what is inside it.
fn read_layer<'a>(packet: &mut DecodedPacket, layer: Layer<'a>) -> Option<Inner<'a>> {
    match layer.ether_type {
        ether_type::VLAN | ether_type::SERVICE_VLAN | ether_type::LEGACY_QINQ => {
            Layer::after_vlan_tag(layer.bytes).map(Inner::Layer)
        }
        ether_type::MPLS | ether_type::MPLS_MULTICAST => {
            let payload = mpls::read(packet, layer.bytes)?;
            Layer::ip(payload).map(Inner::Layer)
        }
        ether_type::IPV4 => read_ip(packet, IpPacket::parse_v4(layer.bytes)?),
        ether_type::IPV6 => read_ip(packet, IpPacket::parse_v6(layer.bytes)?),
        _ => None,
    }
}

fn read_ip<'a>(packet: &mut DecodedPacket, ip: IpPacket<'a>) -> Option<Inner<'a>> {
    packet.source = ip.source;
    packet.destination = ip.destination;

    let payload = ip.payload?;
    match ip.protocol {
        RSVP => {
            rsvp::read(packet, payload);
            None
        }
        TCP => Some(Inner::TcpSegment(payload)),
        UDP => mpls_in_udp(payload).map(Inner::Layer),
        _ => None,
    }
}

/// The labelled frame in a UDP datagram: anything on the port of MPLS in UDP, and on any other
/// port only what is plainly Braid's.
fn mpls_in_udp(datagram: &[u8]) -> Option<Layer<'_>> {
    let ports = [u16_at(datagram, 0)?, u16_at(datagram, 2)?];
    let bytes = datagram.get(UDP_HEADER_LEN..)?;

    let is_mpls = ports.contains(&MPLS_IN_UDP_PORT) || mpls::is_braid_frame(bytes);
    is_mpls.then_some(Layer { ether_type: ether_type::MPLS, bytes })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An Ethernet frame with two PCEP keepalives under `depth` labels.
    fn labelled_keepalives(depth: usize) -> Vec<u8> {
        let ethernet = [&[0; 12][..], &[0x88, 0x47]].concat();
        let labels = [[0, 1, 0, 9].repeat(depth - 1), vec![0, 1, 1, 9]].concat();
        let ipv4 = [&[0x45, 0, 0, 48, 0, 0, 0, 0, 64, TCP][..], &[0; 10]].concat();
        let tcp = [&[0x10, 0x5d][..], &[0; 10], &[0x50], &[0; 7]].concat();

        [ethernet, labels, ipv4, tcp, [0x20, 2, 0, 4].repeat(2)].concat()
    }

    #[test]
    fn an_absurd_label_stack_is_not_repeated_for_each_pcep_message() {
        for (depth, expected) in [(32, &["pcep", "pcep"][..]), (33, &["mpls"])] {
            let packets = Dissector::default().dissect(1, 1, &labelled_keepalives(depth));
            let protocols: Vec<_> = packets.iter().map(|packet| packet.protocol).collect();
            assert_eq!(protocols, expected);
        }
    }
}
