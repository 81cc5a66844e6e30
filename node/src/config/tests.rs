use super::*;

const FILE: &str = r#"[node]
private_key = "a.key"

[[tunnel]]
name = "braid0"
address = ["10.77.0.1/30", "fd77::1/64"]
peer_key = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="
threshold = 2

[[tunnel.path]]
name = "north"
local = "10.1.0.1"
remote = "10.1.0.2"

[[tunnel.path]]
name = "south"
local = "[fd02::1]:7000"
"#;

fn parse(text: &str) -> Result<Config, String> {
    Config::parse(&Source::new("a.toml", text), "/etc/braid/a.toml".as_ref())
        .map_err(|error| error.0)
}

/// The file's tunnel again, under another name and address.
fn second_tunnel() -> String {
    FILE[FILE.find("[[tunnel]]").unwrap()..].replace("braid0", "braid1").replace("77", "78")
}

#[test]
fn what_is_left_out_takes_its_default() {
    let Config { node, tunnels, .. } = parse(FILE).unwrap();
    assert_eq!((node.private_key.unwrap().0, node.workers), ("/etc/braid/a.key".into(), 1));
    let TunnelConfig { min_threshold, scheme, mtu, paths, .. } = &tunnels[0];
    assert_eq!((*min_threshold, *scheme, *mtu), (2, Scheme::Sealed, 1500));
    assert_eq!([0, 1].map(|at| paths[at].via.endpoint().unwrap().address.port()), [6635, 7000]);
}

#[test]
fn spaces_around_a_value_make_no_difference() {
    let spaced = FILE.replace("= \"", "=  \" ").replace("\"\n", " \"\t\n").replace("/30", "/30 ");
    assert_eq!(parse(&spaced), parse(FILE));
}

#[test]
fn each_mistake_is_refused_with_its_line_cause_and_remedy() {
    let threshold = "threshold = 2";
    #[rustfmt::skip]
    let mistakes = [
        (threshold, "threshold = 3", "8: tunnel \"braid0\" has threshold 3 but only 2 paths; add a path or lower the threshold"),
        (threshold, "threshold = 0", "8: tunnel \"braid0\" has threshold 0; it must be at least 1"),
        (threshold, "threshold = -1", "8: threshold is -1; it must be from 1 to 16"),
        (threshold, "threshold = \"2\"", "8: invalid type: string \"2\", expected a whole number"),
        (threshold, "treshold = 2", "8: unknown setting \"treshold\"; did you mean \"threshold\"?"),
        (threshold, "", "4: the setting \"threshold\" is missing"),
        (threshold, "threshold = 2\nmin_threshold = 3", "9: min_threshold is 3; it must be from 1 to 2"),
        (threshold, "threshold = 2\nscheme = \"shamri\"", "9: scheme: \"shamri\" is unknown; did you mean \"shamir\"?"),
        (threshold, "threshold = 2\nmtu = 1000", "9: IPv6 needs an mtu of at least 1280"),
        (threshold, "threshold = 2\nlabel = 3", "9: label is 3; it must be from 16 to 1048575"),
        (threshold, "threshold = 2\nroutes = [\"10.9.0.1/24\"]", "9: routes: \"10.9.0.1/24\" has host bits set; did you mean \"10.9.0.0/24\"?"),
        (threshold, "threshold = 2\nroutes = [\"0.0.0.0/0\"]", "11: path \"north\" goes to 10.1.0.2, which 0.0.0.0/0 routes into tunnel"),
        ("10.77.0.1/30", "10.77.0.1/8", "10: path \"north\" goes to 10.1.0.2, which 10.77.0.1/8 routes into tunnel"),
        ("10.77.0.1/30", "10.77.0.1", "6: address: \"10.77.0.1\" is not an address with a prefix length"),
        ("private_key", "privatekey", "2: unknown setting \"privatekey\"; did you mean \"private_key\"?"),
        ("[[tunnel]]", "[[tunnels]]", "4: unknown setting \"tunnels\"; did you mean \"tunnel\"?"),
        ("remote =", "xyzzy =", "13: unknown setting \"xyzzy\"; use one of name, local, remote"),
        ("braid0", "a name with spaces", "5: name: \"a name with spaces\" cannot name an interface"),
        ("11qY", "braid-private-key-1:", "7: peer_key: this is a private key"),
        ("10.1.0.2", "fd01::2", "13: remote: local and remote must both be IPv4 or both IPv6"),
        ("10.1.0.2", "example.org", "13: remote: \"example.org\" is not a host's IP address"),
        ("south", "north", "15: path \"north\" has the name of an earlier one"),
        ("\"[fd02::1]:7000\"", "\"10.1.0.1\"\nremote = \"10.1.0.2\"", "15: path \"south\" cannot be told from path \"north\""),
        ("[fd02::1]:7000", "0.0.0.0", "15: path \"south\" listens on part of what the path at a.toml:10 does"),
        ("remote =", "next_hop =", "10: a path has either `local` and perhaps `remote`"),
        (threshold, "threshold = 2\nlsps = 3", "4: a signalled tunnel needs all of `topology`, `to` and `lsps`, and an [rsvp] table"),
        (threshold, "threshold = 2\nbandwidth = \"1gbit\"", "9: this is for signalled paths only"),
        (threshold, "threshold = 2\nclass = [{ name = \"x\", dscp = [46], threshold = 2, paths = [\"north\"] }]", "9: tunnel \"braid0/x\" has threshold 2 but only 1 path;"),
        (threshold, "threshold = 2\nclass = [{ name = \"x\", dscp = [64], threshold = 1 }]", "9: a DSCP is 64; it must be from 0 to 63"),
        ("private_key", "# private_key", "4: a tunnel needs `private_key`"),
        ("fd02::1", "fe80::1", "17: a link-local address needs `interface`"),
    ];
    for (right, wrong, expected) in mistakes {
        let error = parse(&FILE.replacen(right, wrong, 1)).unwrap_err();
        assert!(error.starts_with(&format!("a.toml:{expected}")), "{wrong}: {error}");
    }
}

#[test]
fn a_key_file_given_by_mistake_is_not_quoted() {
    assert!(
        !parse("braid-private-key-1:nWGxne/9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A=")
            .unwrap_err()
            .contains("nWG")
    );
}

#[test]
fn a_path_that_is_tied_to_an_interface_may_lie_under_the_tunnels_routes() {
    let text = FILE.replace("threshold = 2", "threshold = 2\nroutes = [\"0.0.0.0/0\"]");
    assert!(parse(&text.replace("remote =", "interface = \"eth1\"\nremote =")).is_ok());
}

#[test]
fn a_second_tunnel_to_the_same_peer_gets_its_own_label_and_leaves_the_first_its_own() {
    let (alone, both) = (
        parse(FILE).unwrap().tunnels,
        parse(&(FILE.to_owned() + &second_tunnel())).unwrap().tunnels,
    );
    let key = alone[0].peer_key;
    assert_eq!(both[0].peer_labels(), alone[0].peer_labels());
    assert!(alone[0].peer_labels().contains(&both[0].label(key)));
    assert!(!alone[0].peer_labels().contains(&both[1].label(key)));
}

#[test]
fn tunnels_on_one_socket_cannot_have_one_label() {
    let text =
        (FILE.to_owned() + &second_tunnel()).replace("threshold = 2", "threshold = 2\nlabel = 77");
    assert!(parse(&text).unwrap_err().contains("share 10.1.0.1:6635 and the label 77"));
}

fn signalled(settings: &str) -> Result<Config, String> {
    let tunnel = FILE[..FILE.find("[[tunnel.path]]").unwrap()].to_owned()
        + "topology = 'net'\nlsps = 3\n"
        + settings;
    let source = Source::new(
        "a.toml",
        &(tunnel + "\n[rsvp]\nrouter_id = '10.255.0.1'\ninterfaces = ['eth0']"),
    );
    let topology = |_: &std::path::Path, _| {
        Ok("node A router_id=10.255.0.1\nnode B router_id=10.255.0.2\nlink A B\nlink A C"
            .to_owned()
            .into())
    };
    Config::read(&source, "a.toml".as_ref(), topology).map_err(|error| error.0)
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

fn group(from: &str, to: &str) -> Result<Config, String> {
    example(include_str!("../../../configs/multicast.toml"), from, to)
}

/// An example with one change, and with its topology beside it.
fn example(text: &str, from: &str, to: &str) -> Result<Config, String> {
    assert!(text.contains(from), "{from}");
    let europe =
        |_: &_, _| Ok(include_str!("../../../configs/topologies/europe.txt").to_owned().into());
    let reader: fn(&std::path::Path, u64) -> _ = europe;
    Config::read(&Source::new("a.toml", &text.replace(from, to)), "a.toml".as_ref(), reader)
        .map_err(|error| error.0)
}

#[test]
fn each_router_finds_its_own_part_in_a_group() {
    let part = |from, to| {
        let config = group(from, to).unwrap();
        let Group { sends, receivers, senders, .. } = &config.groups[0];
        (*sends, receivers.len(), senders.len(), config.tunnels.len(), config.interfaces().count())
    };
    assert_eq!(part("tv0", "tv1"), (true, 2, 0, 2, 1));
    assert_eq!(part("10.255.0.1\"", "10.255.0.13\""), (false, 0, 1, 1, 1));
    assert_eq!(part("10.255.0.1\"", "10.255.0.2\""), (false, 0, 0, 0, 0));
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

fn pce(from: &str, to: &str) -> Result<Config, String> {
    example(include_str!("../../../configs/pce.toml"), from, to)
}

#[test]
fn the_example_of_a_pce_states_the_defaults_and_a_peer_is_external_unless_trusted() {
    let stated = pce("trust = \"external\"", "").unwrap().pce.unwrap().domain();
    assert_eq!((&stated.policy, stated.label_scheme), (&Default::default(), Default::default()));
    assert_eq!(Vec::from_iter(stated.peers.iter().map(|it| it.external)), [false, true, true]);
}

#[test]
fn a_pce_warns_of_what_it_cannot_use_and_refuses_a_router_id_twice() {
    let source = Source::new(
        "a.toml",
        &include_str!("../../../configs/pce.toml").replace("history =", "# ="),
    );
    let lacking =
        |_: &std::path::Path, _| Ok("node a router_id=1.1.1.1\nlink a b".to_owned().into());
    let warnings = Config::read(&source, "a.toml".as_ref(), lacking).unwrap().warnings();
    let expected = [
        "a restart clears",
        "\"b\" and 0 other nodes have no router_id",
        "no node has domain=east",
    ];
    assert!(
        warnings.len() == 3 && warnings.iter().zip(expected).all(|(it, part)| it.contains(part)),
        "{warnings:?}"
    );
    let twice = |_: &std::path::Path, _| {
        Ok("node a router_id=1.1.1.1\nnode b router_id=1.1.1.1".to_owned().into())
    };
    assert!(
        Config::read(&source, "a.toml".as_ref(), twice)
            .unwrap_err()
            .0
            .contains("\"a\" and \"b\" both have")
    );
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

#[test]
fn a_tunnel_needs_no_topology_if_a_pce_gives_its_routes() {
    let text = include_str!("../../../configs/signalled.toml").replace("topology =", "# =");
    assert!(example(&text, "Vienna", "10.255.0.13").unwrap_err().contains("an [rsvp.pce] table"));
    let text = text + "[rsvp.pce]\naddress = '192.0.2.1'";
    assert!(
        example(&text, "Vienna", "Vienna").unwrap_err().contains("give the far end's router_id")
    );
    let config = example(&text, "Vienna", "10.255.0.13").unwrap();
    assert!(config.tunnels.iter().all(|tunnel| tunnel.lsps.as_ref().unwrap().from_pce));
    assert_eq!(config.warnings(), [""; 0]);
}
