//! From which addresses the peer's packets may come.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

/// The prefixes of `allowed_sources`, sorted, with none inside another.
#[derive(Clone, Debug, PartialEq)]
pub struct AllowedSources(Arc<[IpNet]>);

impl AllowedSources {
    pub fn new(prefixes: Vec<IpNet>) -> Self {
        let mut prefixes = IpNet::aggregate(&prefixes);
        prefixes.sort();
        Self(prefixes.into())
    }

    /// Whether `packet` is an IP packet from one of the prefixes.
    #[inline]
    pub(crate) fn admits(&self, packet: &[u8]) -> bool {
        let Some(source) = source(packet) else { return false };

        let after = self.0.partition_point(|prefix| prefix.addr() <= source);
        self.0[..after].last().is_some_and(|prefix| prefix.contains(&source))
    }
}

#[inline]
fn source(packet: &[u8]) -> Option<IpAddr> {
    match packet.first()? >> 4 {
        4 => Some(IpAddr::from(*packet.get(12..)?.first_chunk::<4>()?)),
        6 => Some(IpAddr::from(*packet.get(8..)?.first_chunk::<16>()?)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet_from(source: &str) -> Vec<u8> {
        match source.parse().unwrap() {
            IpAddr::V4(ip) => [&[0x45; 12][..], &ip.octets()].concat(),
            IpAddr::V6(ip) => [&[0x60; 8][..], &ip.octets()].concat(),
        }
    }

    #[test]
    fn only_sources_within_a_prefix_are_admitted() {
        let prefixes = ["fd77::/64", "10.1.2.0/24", "10.0.0.0/8", "192.168.2.7/32"];
        let allowed = AllowedSources::new(prefixes.map(|it| it.parse().unwrap()).into());

        for source in ["10.0.0.0", "10.200.0.1", "192.168.2.7", "fd77::9"] {
            let packet = packet_from(source);
            assert!(allowed.admits(&packet), "{source}");
            assert!((0..packet.len()).all(|len| !allowed.admits(&packet[..len])));
        }
        for source in ["9.255.255.255", "11.0.0.0", "192.168.2.8", "fd78::9", "::ffff:10.0.0.1"] {
            assert!(!allowed.admits(&packet_from(source)), "{source}");
        }
    }
}
