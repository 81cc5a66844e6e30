//! Multicast groups.

use super::example;
use crate::config::Config;

/// The example of a group, with one change.
fn group(from: &str, to: &str) -> Result<Config, String> {
    example(include_str!("../../../../configs/multicast.toml"), from, to)
}

/// What a router has to do for a group.
#[derive(Debug, Default, PartialEq)]
struct RouterPart {
    sends: bool,
    receivers: usize,
    senders: usize,
    sessions: usize,
    interfaces: usize,
}

fn part(from: &str, to: &str) -> RouterPart {
    let config = group(from, to).unwrap();
    let group = &config.groups[0];

    RouterPart {
        sends: group.sends,
        receivers: group.receivers.len(),
        senders: group.senders.len(),
        sessions: config.tunnels.len(),
        interfaces: config.interfaces().count(),
    }
}

#[test]
fn each_router_finds_its_own_part_in_a_group() {
    let sender = RouterPart { sends: true, receivers: 2, senders: 0, sessions: 2, interfaces: 1 };
    assert_eq!(part("tv0", "tv1"), sender);

    let receiver =
        RouterPart { sends: false, receivers: 0, senders: 1, sessions: 1, interfaces: 1 };
    assert_eq!(part("10.255.0.1\"", "10.255.0.13\""), receiver);

    let bystander = RouterPart::default();
    assert_eq!(part("10.255.0.1\"", "10.255.0.2\""), bystander);

    assert!(group("Zurich =", "Rome =").unwrap().warnings()[0].contains("cannot protect Rome"));
}

#[test]
fn each_mistake_in_a_group_is_refused_with_its_cause() {
    for (from, to, complaint) in [
        ("239.1.0.0/16", "10.1.0.0/16", "is not within 224.0.0.0/4"),
        ("239.1.0.0/16", "224.0.0.0/3", "is not within 224.0.0.0/4"),
        ("threshold = 2", "threshold = 4", "only 3 trees"),
        ("Vienna =", "Viena =", "the nearest names are \"Vienna\""),
        ("Vienna =", "\"10.255.0.8\" =", "is there already"),
        ("OfZurich", "OfVienna", "shares one"),
        ("\"eth0\"", "\"tv0\"", "the group's own interface"),
        ("# rendezvous = [\"Amsterdam\",", "rendezvous = [", "name 3 different routers"),
        ("# rendezvous = [\"Amsterdam\"", "rendezvous = [\"Vienna\"", "is a member"),
        ("private_key = \"braid.key\"", "", "needs `private_key`"),
    ] {
        let error = group(from, to).unwrap_err();
        assert!(error.starts_with("a.toml:") && error.contains(complaint), "{error}");
    }
}
