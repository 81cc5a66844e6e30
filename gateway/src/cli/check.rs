//! `braid check`: validates a configuration, and sums up what it would run.

use std::path::Path;

use braid_node::config::Config;
use braid_node::output::{self, printable, say};

pub(super) fn run(path: &Path) -> anyhow::Result<()> {
    let config = Config::load(path)?;
    let mut warnings = config.warnings();

    let identity = if config.key_is_out_of_reach() {
        warnings.push("this user cannot read the private key, so it was not checked".to_owned());
        None
    } else {
        config.identity()?
    };
    for warning in &warnings {
        output::warn(warning);
    }

    say!("{} is valid", printable::line(&path.to_string_lossy()));
    if let Some(identity) = identity {
        say!("  public key {}", identity.public());
    }
    print_tunnels(&config);
    print_groups(&config);
    print_rsvp(&config);
    print_pce(&config);
    Ok(())
}

fn print_tunnels(config: &Config) {
    for tunnel in config.data_tunnels() {
        let k = tunnel.threshold.k();
        let n = tunnel.threshold.n();
        say!("  {}: {}, any {k} of {n} paths", tunnel.title(), tunnel.scheme);
    }
}

fn print_groups(config: &Config) {
    for group in &config.groups {
        let k = group.threshold().k();
        let n = group.threshold().n();
        let receivers = group.receivers.len();
        let senders = group.senders.len();
        say!(
            "  {}: {}, any {k} of {n} trees, to {receivers} receivers, from {senders} senders",
            group.name,
            group.scheme
        );
    }
}

fn print_rsvp(config: &Config) {
    let Some(rsvp) = &config.rsvp else { return };

    let router_id = rsvp.settings.router_id;
    let interfaces = rsvp.interfaces.len();
    let forwarder = rsvp.forwarder.kind.name();
    say!("  RSVP-TE as {router_id}, on {interfaces} interfaces, with the {forwarder} forwarder");
}

fn print_pce(config: &Config) {
    let Some(pce) = &config.pce else { return };

    let external = pce.peers.iter().filter(|(peer, _)| peer.external).count();
    let internal = pce.peers.len() - external;
    say!("  a PCE on {}, with {internal} internal and {external} external peers", pce.listen);
}
