//! A PCE, its peers and its policy.

use super::{example, parse_with};
use crate::config::Config;

const EXAMPLE: &str = include_str!("../../../../configs/pce.toml");

/// The example of a PCE, with one change.
fn pce(from: &str, to: &str) -> Result<Config, String> {
    example(EXAMPLE, from, to)
}

#[test]
fn the_example_of_a_pce_states_the_defaults_and_a_peer_is_external_unless_trusted() {
    let stated = pce("trust = \"external\"", "").unwrap().pce.unwrap().domain();
    assert_eq!((&stated.policy, stated.label_scheme), (&Default::default(), Default::default()));
    assert_eq!(Vec::from_iter(stated.peers.iter().map(|it| it.external)), [false, true, true]);
}

#[test]
fn a_pce_warns_of_what_it_cannot_use_and_refuses_a_router_id_twice() {
    const LACKING_AN_ID: &str = "node a router_id=1.1.1.1\nlink a b";
    const ONE_ID_TWICE: &str = "node a router_id=1.1.1.1\nnode b router_id=1.1.1.1";
    let text = EXAMPLE.replace("history =", "# =");

    let config = parse_with(&text, |_, _| Ok(LACKING_AN_ID.to_owned().into())).unwrap();
    let warnings = config.warnings();
    assert_eq!(warnings.len(), 3, "{warnings:?}");
    assert!(warnings[0].contains("a restart clears"), "{warnings:?}");
    assert!(warnings[1].contains("\"b\" and 0 other nodes have no router_id"), "{warnings:?}");
    assert!(warnings[2].contains("no node has domain=east"), "{warnings:?}");

    let error = parse_with(&text, |_, _| Ok(ONE_ID_TWICE.to_owned().into())).unwrap_err();
    assert!(error.contains("\"a\" and \"b\" both have"));
}

#[test]
fn each_mistake_in_a_pce_is_refused_with_its_cause() {
    for (from, to, complaint) in [
        ("alpha = 0.5", "alpha = 1.5", "alpha is 1.5; it must be from 0 to 1"),
        ("alpha = 0.5", "alpha = nan", "it must be from 0 to 1"),
        ("alpha = 0.5", "thresholds = { bandwith = 1 }", "did you mean \"bandwidth\""),
        ("\"internal\"", "\"intern\"", "did you mean \"internal\""),
        ("\"restricted\"", "\"some\"", "label_set"),
        ("\"198.51.100.9\"", "\"192.0.2.2\"", "an earlier peer has this address"),
        ("\"192.0.2.2\"", "\"192.0.2.0/24\"", "one address, not a prefix"),
        ("domain = \"east\"", "", "set `domain`"),
        ("\"192.0.2.1\"", "\"0.0.0.0\"", "set `id`"),
        ("\"192.0.2.2\"", "\"192.0.2.1\"", "this PCE's own address"),
        ("\"192.0.2.2\"", "\"192.0.2.2:4189\"", "leave the port out"),
        ("\"internal\"", "\"internal\"\nmax_paths = 1", "an internal peer has no limits"),
        ("max_paths = 3", "tls = true", "needs a [pce.tls] table"),
        (
            "history =",
            "tls = { certificate = 'a', key = 'b', ca = 'c' }\nhistory =",
            "no certificate in PEM form",
        ),
    ] {
        let error = pce(from, to).unwrap_err();
        assert!(error.starts_with("a.toml:") && error.contains(complaint), "{error}");
    }
}
