//! Names, addresses and prefixes, as several tables have them.
//!
//! Each function suits `Source::value`, which adds the line and the setting's name to the error.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::{IpNet, Ipv4Net};

/// A name that Linux takes for a network interface.
pub(super) fn interface_name(text: &str) -> Result<String, String> {
    let fits = (1..libc::IFNAMSIZ).contains(&text.len());
    let is_plain = text.chars().all(|c| c.is_ascii_graphic() && !"/:%".contains(c));

    if !fits || !is_plain || text == "." || text == ".." {
        return Err(format!(
            "\"{text}\" cannot name an interface; use 1 to 15 letters, digits, '-', '_' or '.'"
        ));
    }
    Ok(text.to_owned())
}

/// The name of a path, a class or a domain.
pub(super) fn short_name(text: &str) -> Result<String, &'static str> {
    let fits = (1..=64).contains(&text.chars().count());
    if !fits || text.contains(char::is_control) {
        return Err("use 1 to 64 printable characters");
    }
    Ok(text.to_owned())
}

/// An IPv4 address other than 0.0.0.0.
pub(super) fn ipv4(text: &str) -> Result<Ipv4Addr, String> {
    match text.parse::<Ipv4Addr>() {
        Ok(address) if !address.is_unspecified() => Ok(address),
        _ => Err(format!("\"{text}\" is not an IPv4 address")),
    }
}

/// An address with its own port, or else with `port`.
pub(super) fn socket_address(text: &str, port: u16) -> Result<SocketAddr, String> {
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let parsed = text.parse().or_else(|_| bare.parse().map(|ip| SocketAddr::new(ip, port)));

    match parsed {
        Ok(address) if address.port() != 0 && !address.ip().is_multicast() => {
            Ok(SocketAddr::new(address.ip().to_canonical(), address.port()))
        }
        _ => Err(format!(
            "\"{text}\" is not a host's IP address; write \"10.1.0.1\", or with a port \
             \"10.1.0.1:{port}\" or \"[fd01::1]:{port}\""
        )),
    }
}

/// An interface's address, with the length of its subnet's prefix.
pub(super) fn interface_address(text: &str) -> Result<IpNet, String> {
    text.parse().map_err(|_| {
        format!("\"{text}\" is not an address with a prefix length, such as \"10.77.0.1/30\"")
    })
}

/// A prefix with no host bits set. A bare address stands for that one host.
pub(super) fn prefix(text: &str) -> Result<IpNet, String> {
    let net = match text.parse::<IpAddr>() {
        Ok(host) => IpNet::from(host),
        Err(_) => interface_address(text)?,
    };

    let network = net.trunc();
    if network != net {
        return Err(format!("\"{text}\" has host bits set; did you mean \"{network}\"?"));
    }
    Ok(net)
}

/// A [`prefix`] of router ids.
pub(super) fn ipv4_prefix(text: &str) -> Result<Ipv4Net, String> {
    match prefix(text)? {
        IpNet::V4(prefix) => Ok(prefix),
        IpNet::V6(_) => Err(format!("\"{text}\" is not IPv4, as router ids are")),
    }
}

/// A [`prefix`] that has only multicast addresses.
pub(super) fn multicast_prefix(text: &str) -> Result<IpNet, String> {
    let net = prefix(text)?;
    if !net.network().is_multicast() || !net.broadcast().is_multicast() {
        return Err(format!("\"{text}\" is not within 224.0.0.0/4 or ff00::/8"));
    }
    Ok(net)
}
