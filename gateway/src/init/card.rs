//! A card: what one end must know of the other, as one line with no secret and nothing that a shell
//! would change.
//!
//! ```text
//! braid1,KEY,10.77.0.1/30,link=eth0@198.51.100.1/24+uplink+metered+at:hub.example.net,site=…,CHECK
//! ```

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use braid_tunnel::config::short_hash;
use braid_tunnel::identity::PublicKey;
use ipnet::IpNet;

const VERSION: &str = "braid1";
/// The most links, and the most sites.
pub(super) const MAX_ITEMS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Card {
    pub(super) key: PublicKey,
    /// That of the tunnel's interface.
    pub(super) address: IpNet,
    /// The best first.
    pub(super) links: Vec<Link>,
    /// The networks behind this end.
    pub(super) sites: Vec<IpNet>,
}

/// One of a host's interfaces, in one address family.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Link {
    pub(super) interface: String,
    pub(super) address: IpNet,
    /// Whether it leads beyond its own network.
    pub(super) is_uplink: bool,
    pub(super) is_metered: bool,
    /// The name or the address by which the peer reaches it, if that is not its own.
    pub(super) public: Option<String>,
}

impl Link {
    pub(super) fn is_ipv4(&self) -> bool {
        self.address.addr().is_ipv4()
    }

    /// Whether a peer on the Internet can call it.
    pub(super) fn is_reachable(&self) -> bool {
        self.public.is_some() || is_global(self.address.addr())
    }

    /// What to call.
    pub(super) fn host(&self) -> String {
        self.public.clone().unwrap_or_else(|| self.address.addr().to_string())
    }
}

/// Whether `address` is none of those that a NAT hides (RFC 1918, 4193, 6598, 7335).
pub(super) fn is_global(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(ip) => {
            let is_shared = matches!(ip.octets(), [100, 64..128, ..] | [192, 0, 0, _]);
            !ip.is_private() && !ip.is_link_local() && !is_shared
        }
        IpAddr::V6(ip) => !ip.is_unique_local(),
    }
}

/// Whether `text` can stand in a card, and between quotes in a configuration.
pub(super) fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:".contains(c))
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = vec![VERSION.to_owned(), self.key.to_string(), self.address.to_string()];
        fields.extend(self.links.iter().map(|link| format!("link={link}")));
        fields.extend(self.sites.iter().map(|site| format!("site={site}")));

        let text = fields.join(",");
        write!(f, "{text},{}", check(&text))
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.interface, self.address)?;

        if self.is_uplink {
            write!(f, "+uplink")?;
        }
        if self.is_metered {
            write!(f, "+metered")?;
        }
        if let Some(host) = &self.public {
            write!(f, "+at:{host}")?;
        }
        Ok(())
    }
}

impl FromStr for Card {
    type Err = &'static str;

    /// Mail and chat programs may have wrapped the line, or put quotes around it.
    fn from_str(pasted: &str) -> Result<Self, Self::Err> {
        let line: String = pasted.chars().filter(|c| c.is_ascii_graphic()).collect();
        let line = line.trim_matches(['"', '\'', '`']);
        if !line.starts_with(&format!("{VERSION},")) {
            return Err("this is not a card; give the line that `braid init` printed on the peer");
        }

        let (text, _) = line
            .rsplit_once(',')
            .filter(|&(text, sum)| check(text) == sum)
            .ok_or("the card is cut short or mistyped; copy the whole line again")?;
        parse(text).ok_or("the card is malformed, or from a later release; upgrade this end")
    }
}

fn check(text: &str) -> String {
    format!("{:08x}", short_hash(text.as_bytes()))
}

/// Fields and flags that this release does not know are ignored.
fn parse(text: &str) -> Option<Card> {
    let mut fields = text.split(',').skip(1);
    let key = fields.next()?.parse().ok()?;
    let address = fields.next()?.parse().ok()?;
    let mut card = Card { key, address, links: Vec::new(), sites: Vec::new() };

    for field in fields {
        match field.split_once('=')? {
            ("link", link) => card.links.push(parse_link(link)?),
            ("site", site) => card.sites.push(site.parse::<IpNet>().ok()?.trunc()),
            _ => {}
        }
    }
    (card.links.len().max(card.sites.len()) <= MAX_ITEMS).then_some(card)
}

fn parse_link(text: &str) -> Option<Link> {
    let words: Vec<_> = text.split('+').collect();
    let (interface, address) = words[0].split_once('@')?;
    let public = words.iter().find_map(|word| word.strip_prefix("at:"));

    (is_plain(interface) && public.is_none_or(is_plain)).then_some(Link {
        interface: interface.to_owned(),
        address: address.parse().ok()?,
        is_uplink: words.contains(&"uplink"),
        is_metered: words.contains(&"metered"),
        public: public.map(str::to_owned),
    })
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A card with these links, as they are written.
    pub(in crate::init) fn card(key: u8, links: &[&str]) -> Card {
        Card {
            key: PublicKey([key; 32]),
            address: format!("10.77.0.{key}/24").parse().unwrap(),
            links: links.iter().map(|link| parse_link(link).unwrap()).collect(),
            sites: vec![format!("192.168.{key}.0/24").parse().unwrap()],
        }
    }

    #[test]
    fn a_card_survives_being_pasted_and_any_damage_is_noticed() {
        let card =
            card(1, &["eth0@10.0.0.2/24+uplink+metered+at:hub.example.net", "eth1@fd00::1/64"]);
        let line = card.to_string();

        let wrapped = format!(" \"{}\r\n {}\"\u{a0}\n", &line[..60], &line[60..]);
        assert_eq!(wrapped.parse(), Ok(card));
        for at in 0..line.len() {
            assert!(line[..at].parse::<Card>().is_err(), "{at}");
            assert!([&line[..at], &line[at + 1..]].concat().parse::<Card>().is_err(), "{at}");
        }
    }

    #[test]
    fn nothing_in_a_card_can_break_out_of_a_setting() {
        assert_eq!(parse_link("a\"b@10.0.0.2/24"), None);
        assert_eq!(parse_link("eth0@10.0.0.2/24+at:x\"y"), None);
    }
}
