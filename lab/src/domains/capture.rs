//! Finding IPv4 addresses in captured frames, whatever protocol carries them.

use std::net::Ipv4Addr;
use std::ops::Range;

// Places in an Ethernet frame that holds TCP in IPv4 without options.
const ETHER_TYPE: Range<usize> = 12..14;
const IP_START: usize = 14;
const IP_PROTOCOL: usize = 23;
const IP_ADDRESSES: Range<usize> = 26..34;
const TCP_START: usize = 34;
const TCP_DATA_OFFSET: usize = 46;
const MIN_TCP_FRAME_LEN: usize = 54;

const ETHER_TYPE_IPV4: [u8; 2] = [0x08, 0x00];
const ETHER_TYPE_MPLS: [u8; 2] = [0x88, 0x47];
/// Version 4, and a header of five words.
const IPV4_WITHOUT_OPTIONS: u8 = 0x45;
const PROTOCOL_TCP: u8 = 6;

/// Every four bytes in a row of an Ethernet `frame` that could be an address.
pub(super) fn possible_addresses(frame: &[u8]) -> impl Iterator<Item = Ipv4Addr> {
    let words = searched_parts(frame).into_iter().flat_map(|part| part.windows(4));
    words.map(|word| Ipv4Addr::new(word[0], word[1], word[2], word[3]))
}

/// Labelled frames are left out, and TCP's headers: they hold no address, and their random bytes
/// could spell one.
fn searched_parts(frame: &[u8]) -> [&[u8]; 2] {
    if frame.get(ETHER_TYPE) == Some(&ETHER_TYPE_MPLS) {
        return [&[], &[]];
    }
    if !is_tcp(frame) {
        return [frame.get(IP_START..).unwrap_or_default(), &[]];
    }

    let header_len = 4 * usize::from(frame[TCP_DATA_OFFSET] >> 4);
    let payload = frame.get(TCP_START + header_len..).unwrap_or_default();
    [&frame[IP_ADDRESSES], payload]
}

fn is_tcp(frame: &[u8]) -> bool {
    frame.len() >= MIN_TCP_FRAME_LEN
        && frame[ETHER_TYPE] == ETHER_TYPE_IPV4
        && frame[IP_START] == IPV4_WITHOUT_OPTIONS
        && frame[IP_PROTOCOL] == PROTOCOL_TCP
}
