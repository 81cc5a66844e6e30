//! Trains: what coalescing makes, and what losses leave of them.

use braid_codec::{Coalescer, Packet, Scheme, Train, Transport, checksum};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::loopback::{Loopback, MS, collect};

#[test]
fn a_flow_coalesces_into_one_train_and_cuts_up_into_the_same_bytes() {
    for flow in TestFlow::ALL {
        let packets = flow.packets(40, 1401);
        let trains = coalesce(&packets);

        assert_eq!(trains.len(), 1);
        assert_eq!(cut_up(&trains), packets);
    }
}

#[test]
fn coalescing_alters_nothing_whatever_bit_differs() {
    for flow in TestFlow::ALL {
        let intact = flow.packets(3, 6);

        for (number, packet) in intact.iter().enumerate() {
            for bit in 0..8 * packet.len() {
                let mut packets = intact.clone();
                packets[number][bit / 8] ^= 1 << (bit % 8);

                let trains = coalesce(&packets);
                assert_eq!(cut_up(&trains), packets, "{flow:?}, packet {number}, bit {bit}");
            }
        }
    }
}

#[test]
fn a_lost_fragment_costs_a_train_only_the_segments_that_it_touched() {
    for flow in TestFlow::ALL {
        let packets = flow.packets(40, 1400);
        let [(bytes, train)] = &coalesce(&packets)[..] else { panic!("not one train") };

        for lost in 1..20 {
            let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
            let shares = tunnel.send_all([Packet { bytes, train: *train }]);
            tunnel.receive_all(shares.iter().filter(|share| share.counter() != lost));
            tunnel.wait(200 * MS);

            // Each packet is one that was sent, and later than the one before.
            let mut sent = packets.iter();
            for packet in &tunnel.delivered {
                assert!(sent.any(|original| original == packet));
            }

            let delivered = tunnel.delivered.len();
            assert!((36..40).contains(&delivered), "{delivered} after losing {lost}");
        }
    }
}

#[test]
fn the_start_of_a_train_waits_one_window_for_its_rest() {
    let packets = TestFlow::ALL[0].packets(40, 1400);
    let [(bytes, train)] = &coalesce(&packets)[..] else { panic!("not one train") };
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let shares = tunnel.send_all([Packet { bytes, train: *train }]);
    tunnel.receive_all(shares.iter().filter(|share| share.counter() < 5));

    tunnel.wait(49 * MS);
    assert_eq!(tunnel.delivered.len(), 0);
    tunnel.wait(MS);
    assert_eq!(tunnel.delivered, packets[..10]);
}

/// The fields of a `Packet`, owned.
type OwnedPacket = (Vec<u8>, Option<Train>);

fn coalesce(packets: &[Vec<u8>]) -> Vec<OwnedPacket> {
    let mut coalescer = Coalescer::new(true);
    let mut trains = Vec::new();

    for packet in packets {
        coalescer.push(Packet::single(packet), &mut keep(&mut trains));
    }
    coalescer.flush(&mut keep(&mut trains));
    trains
}

fn keep(trains: &mut Vec<OwnedPacket>) -> impl FnMut(Packet<'_>) {
    |packet| trains.push((packet.bytes.to_vec(), packet.train))
}

fn cut_up(trains: &[OwnedPacket]) -> Vec<Vec<u8>> {
    let mut packets = Vec::new();
    for (bytes, train) in trains {
        collect(&mut packets)(Packet { bytes, train: *train });
    }
    packets
}

/// Makes the packets of one flow, with right checksums.
#[derive(Clone, Copy, Debug)]
struct TestFlow {
    transport: Transport,
    ip: IpVersion,
}

#[derive(Clone, Copy, Debug)]
enum IpVersion {
    V4,
    V6,
}

impl TestFlow {
    const ALL: [Self; 4] = [
        Self { transport: Transport::Tcp, ip: IpVersion::V4 },
        Self { transport: Transport::Tcp, ip: IpVersion::V6 },
        Self { transport: Transport::Udp, ip: IpVersion::V4 },
        Self { transport: Transport::Udp, ip: IpVersion::V6 },
    ];

    /// `count` consecutive packets with `len` bytes of payload, but for a shorter last one.
    fn packets(self, count: u32, len: usize) -> Vec<Vec<u8>> {
        (0..count).map(|number| self.packet(number, self.segment(number, count, len))).collect()
    }

    /// The transport header, without its checksum, and the payload.
    fn segment(self, number: u32, count: u32, len: usize) -> Vec<u8> {
        const PORTS: [u8; 4] = [0x12, 0x34, 0x56, 0x78];
        const ACK: u8 = 0x10;
        const PSH: u8 = 0x08;

        let is_last = number + 1 == count;
        let payload_len = if is_last { len / 2 + 1 } else { len };

        let mut segment = PORTS.to_vec();
        match self.transport {
            Transport::Tcp => {
                // The sequence number wraps within a long flow.
                let sequence = (u32::MAX - 3000).wrapping_add(number * len as u32);
                let flags = if is_last { ACK | PSH } else { ACK };
                segment.extend(sequence.to_be_bytes());
                segment.extend([0, 0, 0, 9, 0x50, flags, 1, 0, 0, 0, 0, 0]);
            }
            Transport::Udp => {
                segment.extend((8 + payload_len as u16).to_be_bytes());
                segment.extend([0, 0]);
            }
        }

        segment.extend(StdRng::seed_from_u64(number.into()).random_iter::<u8>().take(payload_len));
        segment
    }

    /// Fills in the checksum of `segment`, and puts an IP header in front.
    fn packet(self, number: u32, mut segment: Vec<u8>) -> Vec<u8> {
        let protocol = self.transport as u8;
        let len = segment.len() as u16;
        let addresses = match self.ip {
            IpVersion::V4 => vec![10; 8],
            IpVersion::V6 => vec![0xfd; 32],
        };

        let pseudo_header_sum = checksum::sum(&addresses, len + u16::from(protocol));
        let sum = !checksum::sum(&segment, pseudo_header_sum);
        segment[self.transport.checksum_offset()..][..2].copy_from_slice(&sum.to_be_bytes());

        match self.ip {
            IpVersion::V4 => {
                let [high, low] = (20 + len).to_be_bytes();
                let header = [0x45, 0, high, low, 0, number as u8, 0x40, 0, 64, protocol];
                let sum = !checksum::sum(&addresses, checksum::sum(&header, 0));
                [&header[..], &sum.to_be_bytes(), &addresses, &segment].concat()
            }
            IpVersion::V6 => {
                let [high, low] = len.to_be_bytes();
                let header = [0x60, 0, 0, 0, high, low, protocol, 64];
                [&header[..], &addresses, &segment].concat()
            }
        }
    }
}
