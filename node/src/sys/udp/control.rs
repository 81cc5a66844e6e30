//! The control messages (`cmsg`) that go with a datagram.

use std::net::IpAddr;

use libc::c_int;

/// A header is a length, a level and a type. Messages start at multiples of the length's size.
const WORD: usize = size_of::<usize>();
const HEADER_LEN: usize = WORD + 2 * size_of::<c_int>();

/// Room for the address and the segment size of one datagram.
#[derive(Clone, Copy)]
pub(super) struct ControlMessages {
    pub(super) bytes: [u8; 64],
    pub(super) len: usize,
}

impl ControlMessages {
    pub(super) const EMPTY: Self = Self { bytes: [0; 64], len: 0 };

    /// Has the datagram sent from `source`. The rest of `in_pktinfo` and `in6_pktinfo` is zero.
    pub(super) fn push_source(&mut self, source: IpAddr) {
        let mut info = [0; 20];
        match source {
            IpAddr::V4(source) => {
                info[4..8].copy_from_slice(&source.octets());
                self.push(libc::SOL_IP, libc::IP_PKTINFO, &info[..12]);
            }
            IpAddr::V6(source) => {
                info[..16].copy_from_slice(&source.octets());
                self.push(libc::SOL_IPV6, libc::IPV6_PKTINFO, &info);
            }
        }
    }

    /// Has the kernel cut the message into datagrams of `len` bytes.
    #[inline]
    pub(super) fn push_segment_size(&mut self, len: u16) {
        self.push(libc::SOL_UDP, libc::UDP_SEGMENT, &len.to_ne_bytes());
    }

    /// The address to which a received datagram was sent, if the socket asks for that.
    #[inline]
    pub(super) fn destination(&self) -> Option<IpAddr> {
        if let Some(info) = self.find(libc::SOL_IP, libc::IP_PKTINFO) {
            return Some(IpAddr::from(*info.get(8..)?.first_chunk::<4>()?));
        }
        let info = self.find(libc::SOL_IPV6, libc::IPV6_PKTINFO)?;
        Some(IpAddr::from(*info.first_chunk::<16>()?))
    }

    /// The length of the datagrams that GRO has merged, if it has.
    #[inline]
    pub(super) fn merged_size(&self) -> Option<usize> {
        let size = self.find(libc::SOL_UDP, libc::UDP_GRO)?;
        Some(c_int::from_ne_bytes(*size.first_chunk()?) as usize)
    }

    #[inline]
    fn push(&mut self, level: c_int, kind: c_int, data: &[u8]) {
        let len = HEADER_LEN + data.len();
        let parts = [&len.to_ne_bytes()[..], &level.to_ne_bytes(), &kind.to_ne_bytes(), data];

        for part in parts {
            self.bytes[self.len..][..part.len()].copy_from_slice(part);
            self.len += part.len();
        }
        self.len = self.len.next_multiple_of(WORD);
    }

    #[inline]
    fn find(&self, level: c_int, kind: c_int) -> Option<&[u8]> {
        let mut rest = self.bytes.get(..self.len)?;
        loop {
            let len = usize::from_ne_bytes(*rest.first_chunk()?);
            let data = rest.get(HEADER_LEN..len)?;

            let (own_level, own_kind) = rest[WORD..HEADER_LEN].split_at(size_of::<c_int>());
            if own_level == level.to_ne_bytes() && own_kind == kind.to_ne_bytes() {
                return Some(data);
            }
            rest = rest.get(len.next_multiple_of(WORD)..)?;
        }
    }
}
