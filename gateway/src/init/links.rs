//! This host's links, as its interfaces and the user's choices give them.

use std::net::IpAddr;

use braid_node::input::source::BadInput;
use braid_node::sys::interfaces::{Interface, WayOut};

use super::card::{Link, MAX_ITEMS, is_plain};
use super::options::{Choices, is_unicast};

/// The names that Linux gives to mobile modems start so.
const MODEMS: [&str; 2] = ["ww", "rmnet"];

/// The links for the card, the best first.
pub(super) fn choose(interfaces: &[Interface], choices: &Choices) -> Result<Vec<Link>, BadInput> {
    let mut interfaces: Vec<_> = interfaces.iter().filter(|it| is_plain(&it.name)).collect();
    for name in choices.uplinks.iter().chain(&choices.metered) {
        check_exists(&interfaces, name)?;
    }

    interfaces.retain(|it| choices.uplinks.is_empty() || choices.uplinks.contains(&it.name));
    interfaces.sort_by_key(|it| (it.address.addr().is_ipv6(), it.way_out.is_none(), it.way_out));
    interfaces.truncate(MAX_ITEMS);
    if interfaces.is_empty() {
        return Err(BadInput("no interface is up and has an address; bring the uplinks up".into()));
    }

    let mut links = Vec::new();
    for interface in &interfaces {
        let name = &interface.name;
        let is_modem = MODEMS.iter().any(|start| name.starts_with(start));
        links.push(Link {
            interface: name.clone(),
            address: interface.address,
            is_uplink: !choices.uplinks.is_empty() || is_uplink(interface, &interfaces),
            is_metered: is_modem || choices.metered.contains(name),
            public: None,
        });
    }

    for choice in &choices.public {
        set_public(&mut links, choice)?;
    }
    Ok(links)
}

/// One with a default route is. A gateway to some networks only counts on a host that has none.
fn is_uplink(interface: &Interface, all: &[&Interface]) -> bool {
    let has_default = |it: &Interface| matches!(it.way_out, Some(WayOut::Default { .. }));
    let is_ipv4 = interface.address.addr().is_ipv4();
    let mut family = all.iter().filter(|other| other.address.addr().is_ipv4() == is_ipv4);

    has_default(interface) || (interface.way_out.is_some() && !family.any(|it| has_default(it)))
}

fn check_exists(interfaces: &[&Interface], name: &str) -> Result<(), BadInput> {
    let mut names: Vec<_> = interfaces.iter().map(|it| it.name.as_str()).collect();
    if names.contains(&name) {
        return Ok(());
    }

    names.dedup();
    Err(BadInput(format!("{name} is not up with an address; use one of {}", names.join(", "))))
}

/// Takes a `choice` of `[INTERFACE=]HOST`. Without an interface it is for the first uplink.
fn set_public(links: &mut [Link], choice: &str) -> Result<(), BadInput> {
    let (interface, host) = match choice.split_once('=') {
        Some((interface, host)) => (Some(interface), host),
        None => (None, choice),
    };

    let address = host.parse::<IpAddr>().ok();
    if address.is_none() && !braid_node::config::is_host_name(host) {
        return Err(BadInput(format!(
            "--public {choice}: give a name or an address, with no port"
        )));
    }

    if address.is_some_and(|address| !is_unicast(address)) {
        return Err(BadInput(format!("--public {choice}: no peer can call that address")));
    }

    let link = links.iter_mut().find(|link| {
        interface.map_or(link.is_uplink, |name| name == link.interface)
            && address.is_none_or(|address| address.is_ipv4() == link.is_ipv4())
    });
    let link = link.ok_or_else(|| {
        BadInput(format!("--public {choice}: there is no such uplink; write INTERFACE={host}"))
    })?;

    link.public = Some(host.to_owned());
    link.is_uplink = true;
    Ok(())
}
