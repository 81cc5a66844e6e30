//! RSVP-TE, and tunnels whose paths it signals.

use super::{FILE, example, parse, parse_with};
use crate::config::Config;

/// A tunnel of three LSPs from router A, with these further `settings`.
fn signalled(settings: &str) -> Result<Config, String> {
    const TOPOLOGY: &str =
        "node A router_id=10.255.0.1\nnode B router_id=10.255.0.2\nlink A B\nlink A C";

    let tunnel = &FILE[..FILE.find("[[tunnel.path]]").unwrap()];
    let rsvp = "[rsvp]\nrouter_id = '10.255.0.1'\ninterfaces = ['eth0']";
    let text = format!("{tunnel}topology = 'net'\nlsps = 3\n{settings}\n{rsvp}");
    parse_with(&text, |_, _| Ok(TOPOLOGY.to_owned().into()))
}

#[test]
fn each_lsp_reserves_what_its_shares_need_at_the_lowest_threshold() {
    for (settings, mbit) in [("", 53.5), ("min_threshold = 1", 107.0), ("scheme = 'shamir'", 107.0)]
    {
        let config = signalled(&format!("to = 'B'\nbandwidth = '100mbit'\n{settings}")).unwrap();
        assert_eq!(config.tunnels[0].lsps.as_ref().unwrap().request.share_rate, Some(mbit * 1e6));
        assert!(config.warnings()[0].contains("too few disjoint paths"));
    }
}

#[test]
fn a_far_end_that_cannot_be_signalled_is_refused() {
    for (to, complaint) in
        [("A", "it is this router"), ("C", "gives it no router_id"), ("D", "no node is called")]
    {
        assert!(signalled(&format!("to = '{to}'")).unwrap_err().contains(complaint));
    }
}

#[test]
fn a_transit_router_needs_nothing_but_its_rsvp_table() {
    let config = parse(
        "[rsvp]\nrouter_id = '10.255.0.1'\ninterfaces = ['eth2']\nbandwidth = { eth2 = '1gbit' }",
    )
    .unwrap();
    assert!(config.identity().unwrap().is_none());
    assert_eq!(config.rsvp.unwrap().interfaces["eth2"], Some(1_000_000_000));
}

#[test]
fn a_tunnel_needs_no_topology_if_a_pce_gives_its_routes() {
    let text = include_str!("../../../../configs/signalled.toml").replace("topology =", "# =");
    assert!(example(&text, "Vienna", "10.255.0.13").unwrap_err().contains("an [rsvp.pce] table"));

    let text = text + "[rsvp.pce]\naddress = '192.0.2.1'";
    assert!(
        example(&text, "Vienna", "Vienna").unwrap_err().contains("give the far end's router_id")
    );

    let config = example(&text, "Vienna", "10.255.0.13").unwrap();
    assert!(config.tunnels.iter().all(|tunnel| tunnel.lsps.as_ref().unwrap().from_pce));
    assert_eq!(config.warnings(), [""; 0]);
}
