//! `braid init`: a key and a configuration, from this host's uplinks and the other end's card.

mod advice;
mod card;
mod file;
mod links;
mod options;
mod pairing;
mod settings;

use std::fs;
use std::path::Path;

use anyhow::Context;
use braid_node::config::{self, Config};
use braid_node::input::source::{BadInput, Source};
use braid_node::key_file;
use braid_node::output::{self, say};
use braid_node::sys::interfaces::{self, Interface};
use braid_tunnel::identity::Identity;
use ipnet::IpNet;

use self::card::{Card, MAX_ITEMS};
pub(crate) use self::options::InitOptions;
use self::options::{Choices, is_unicast};

/// Writes the files, and prints this end's card. Bad input leaves the files as they were.
pub(crate) fn run(options: InitOptions) -> anyhow::Result<()> {
    let InitOptions { config, address, choices } = options;
    let mut choices = choices.or(file::earlier_choices(&config)?);
    let peer = choices.peer.as_deref().map(parse_card).transpose()?;
    choices.peer = peer.as_ref().map(Card::to_string);

    let mut interfaces = interfaces::list().context("cannot list the interfaces")?;
    interfaces.retain(|interface| interface.name != settings::TUNNEL);
    check_address(address, &interfaces)?;

    let key_path = config.with_extension("key");
    let stored = stored_identity(&config, &key_path)?;
    let is_new_key = stored.is_none();
    let identity = stored.unwrap_or_else(Identity::generate);

    let links = links::choose(&interfaces, &choices)?;
    let own = Card { key: identity.public(), address, links, sites: sites(&choices)? };
    let mut text = settings::node(&key_path.file_name().unwrap_or_default().to_string_lossy());

    let mut layout = None;
    if let Some(peer) = &peer {
        check_peer(&own, peer, &interfaces)?;
        let planned = layout.insert(pairing::plan(&own, peer).ok_or_else(no_way)?);

        text +=
            &settings::tunnel(&own, peer, planned, choices.when_down.as_deref().unwrap_or("block"));
        Config::parse(&Source::new("the file that these cards make", &text), &config)?;
    }

    if is_new_key {
        save_key(&identity, &key_path)?;
    }
    let earlier_card = choices.card.replace(own.to_string());
    file::write(&config, &text, &choices)?;

    match peer.as_ref().zip(layout.as_ref()) {
        Some((peer, layout)) => advice::sum_up(&config, &own, peer, layout),
        None => advice::ask_for_the_peer(&config, &own),
    }
    if earlier_card.is_some_and(|earlier| earlier != own.to_string()) {
        output::warn("this end's card has changed; give the other end the new one");
    }
    say!("{own}");
    Ok(())
}

fn parse_card(text: &str) -> Result<Card, BadInput> {
    text.parse().map_err(|why| BadInput(format!("--peer: {why}")))
}

/// The key that is there already, as after the package's installation.
fn stored_identity(config: &Path, key_path: &Path) -> Result<Option<Identity>, BadInput> {
    if key_path == config {
        return Err(BadInput("the file's name must not end in .key, as its key's does".to_owned()));
    }
    if key_path.symlink_metadata().is_err() {
        return Ok(None);
    }

    let name = key_path.display();
    config::read_identity(key_path).map(Some).map_err(|why| BadInput(format!("{name}: {why}")))
}

fn save_key(identity: &Identity, path: &Path) -> anyhow::Result<()> {
    let outcome = path.parent().map_or(Ok(()), fs::create_dir_all);
    outcome
        .and_then(|()| key_file::save(identity, path))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn sites(choices: &Choices) -> Result<Vec<IpNet>, BadInput> {
    if choices.sites.len() > MAX_ITEMS {
        return Err(BadInput(format!("a card has at most {MAX_ITEMS} sites; give wider prefixes")));
    }

    let mut sites = Vec::new();
    for text in &choices.sites {
        let site =
            options::prefix(text).map_err(|why| BadInput(format!("--site {text}: {why}")))?;
        sites.push(site.trunc());
    }
    Ok(sites)
}

fn check_address(address: IpNet, interfaces: &[Interface]) -> Result<(), BadInput> {
    let has_hosts = address.max_prefix_len() - address.prefix_len() >= 2;
    let is_broadcast = address.addr().is_ipv4() && address.addr() == address.broadcast();
    if !is_unicast(address.addr()) || (has_hosts && (address == address.trunc() || is_broadcast)) {
        let why = "give each end its own address in that network";
        return Err(BadInput(format!("--address {address} is no host's address; {why}")));
    }

    match interfaces.iter().find(|it| overlap(it.address, address)) {
        Some(Interface { name, address: taken, .. }) => Err(BadInput(format!(
            "--address {address} overlaps {taken} on {name}; choose a network that neither site uses"
        ))),
        None => Ok(()),
    }
}

fn check_peer(own: &Card, peer: &Card, interfaces: &[Interface]) -> Result<(), BadInput> {
    if peer.key == own.key {
        let why = "give the other end's, and if the key was copied, remove it at one end";
        return Err(BadInput(format!("--peer: this card has this end's own key; {why}")));
    }
    if peer.address.addr() == own.address.addr() {
        let address = own.address.addr();
        return Err(BadInput(format!(
            "the peer has the address {address} too; choose another --address"
        )));
    }
    if peer.address.addr().is_ipv4() != own.address.addr().is_ipv4() {
        let address = peer.address;
        return Err(BadInput(format!(
            "the peer has the address {address}; choose an --address beside it"
        )));
    }

    for site in &peer.sites {
        let mut local = interfaces
            .iter()
            .map(|it| it.address.trunc())
            .chain(own.sites.clone())
            .chain([own.address.trunc()]);
        if let Some(network) =
            local.find(|network| network.prefix_len() > 0 && network.contains(site))
        {
            let why = "renumber one of them";
            return Err(BadInput(format!("the peer's site {site} overlaps {network} here; {why}")));
        }
    }
    Ok(())
}

fn overlap(a: IpNet, b: IpNet) -> bool {
    a.contains(&b) || b.contains(&a)
}

fn no_way() -> BadInput {
    let why = "the two ends share no network, and do not both have an uplink of one address family";
    BadInput(format!("{why}; add a default route, or name the interfaces with --uplink"))
}
