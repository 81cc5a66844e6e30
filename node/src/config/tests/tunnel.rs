//! Tunnels whose paths are written out.

use braid_codec::Scheme;

use super::{FILE, parse};

/// The file's tunnel again, under another name and address.
fn second_tunnel() -> String {
    FILE[FILE.find("[[tunnel]]").unwrap()..].replace("braid0", "braid1").replace("77", "78")
}

#[test]
fn what_is_left_out_takes_its_default() {
    let config = parse(FILE).unwrap();

    let (key_file, _) = config.node.private_key.unwrap();
    assert_eq!(key_file.to_str(), Some("/etc/braid/a.key"));
    assert_eq!(config.node.workers, 1);

    let tunnel = &config.tunnels[0];
    assert_eq!(tunnel.min_threshold, 2);
    assert_eq!(tunnel.scheme, Scheme::Sealed);
    assert_eq!(tunnel.mtu, 1500);
    assert_eq!(tunnel.paths[0].via.endpoint().unwrap().address.port(), 6635);
    assert_eq!(tunnel.paths[1].via.endpoint().unwrap().address.port(), 7000);
}

#[test]
fn a_class_has_its_tunnels_protection_unless_it_sets_its_own() {
    let class = "[[tunnel.class]]\nthreshold = 1\n";
    let text = FILE.replace("threshold = 2", "threshold = 2\nprotection = \"elastic\"")
        + &format!("{class}name = \"video\"\ndscp = [34]\n")
        + &format!("{class}name = \"voice\"\ndscp = [46]\nprotection = \"always\"\n");

    let tunnels = parse(&text).unwrap().tunnels;
    let modes: Vec<_> = tunnels.iter().map(|tunnel| tunnel.protection.name()).collect();
    assert_eq!(modes, ["elastic", "elastic", "always"]);
    assert_eq!(parse(FILE).unwrap().tunnels[0].protection.name(), "balanced");
}

#[test]
fn tunnels_on_one_path_all_have_the_lowest_rate_that_is_set_for_it() {
    let first = FILE.replace("remote =", "rate = \"20mbit\"\nremote =");
    let second = second_tunnel().replace("10.1.0.2\"", "10.1.0.2:7001\"\nrate = \"1.5 Mbit/s\"");

    let tunnels = parse(&(first + &second)).unwrap().tunnels;
    for tunnel in tunnels {
        let rates: Vec<_> = tunnel.paths.iter().map(|path| path.rate).collect();
        assert_eq!(rates, [Some(1_500_000), None]);
    }
}

#[test]
fn a_class_shares_a_path_that_only_its_ports_tell_from_another() {
    let twins = FILE.replace("\"[fd02::1]:7000\"", "\"10.1.0.1:7000\"\nremote = \"10.1.0.2:7000\"");
    let class =
        "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\npaths = [\"north\"]";
    let [tunnel, class] = &parse(&(twins + class)).unwrap().tunnels[..] else { panic!() };

    assert_eq!(tunnel.paths[0].identity, class.paths[0].identity);
    assert_ne!(tunnel.paths[0].identity, tunnel.paths[1].identity);
}

#[test]
fn a_remote_may_be_a_name_with_or_without_a_port() {
    for (text, port) in [("Hub.example.net", 6635), ("hub.example.net:7000", 7000)] {
        let config = parse(&FILE.replace("10.1.0.2", text)).unwrap();
        let name = config.tunnels[0].paths[0].via.remote_name().unwrap();
        assert_eq!((name.host.as_str(), name.port), ("hub.example.net", port));
    }
}

#[test]
fn a_zone_names_the_interface_and_only_a_port_in_local_is_fixed() {
    for (local, has_fixed_port) in
        [("fe80::1", false), ("::", false), ("[fe80::1%eth0]:6635", true)]
    {
        let text = FILE.replace("10.1.0.1", local).replace("10.1.0.2", "fe80::2%eth0");
        let path = parse(&text).unwrap().tunnels.remove(0).paths.remove(0);

        assert_eq!(path.via.interface(), Some("eth0"));
        assert_eq!(path.via.remote(), "[fe80::2]:6635".parse().ok());
        assert_eq!(path.has_fixed_port, has_fixed_port);
    }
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
        (threshold, "threshold = 2\nprotection = \"allways\"", "9: protection: \"allways\" is unknown; did you mean \"always\"?"),
        ("remote =", "rate = \"20MB\"\nremote =", "13: rate: expected a rate such as 128kbit"),
        ("remote =", "rate = \"20\"\nremote =", "13: rate: the least is 64kbit; give a unit"),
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
        ("10.1.0.2", "10.1.0.256", "13: remote: \"10.1.0.256\" is not a host's IP address"),
        ("10.1.0.2", "hub.example:0", "13: remote: \"hub.example:0\" is not a host's IP address"),
        ("10.1.0.2", "hub..example", "13: remote: \"hub..example\" is not a host's IP address"),
        ("remote = \"10.1.0.2\"", "follow = true", "13: `follow` is for a path with `remote`"),
        ("\"10.1.0.2\"", "\"fe80::2%a\"\ninterface = \"b\"", "13: remote: it is on a, but the path is on b"),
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
    let key_file = "braid-private-key-1:nWGxne/9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A=";
    assert!(!parse(key_file).unwrap_err().contains("nWG"));
}

#[test]
fn a_path_that_is_tied_to_an_interface_may_lie_under_the_tunnels_routes() {
    let text = FILE.replace("threshold = 2", "threshold = 2\nroutes = [\"0.0.0.0/0\"]");
    assert!(parse(&text.replace("remote =", "interface = \"eth1\"\nremote =")).is_ok());
}

#[test]
fn a_second_tunnel_to_the_same_peer_gets_its_own_label_and_leaves_the_first_its_own() {
    let alone = parse(FILE).unwrap().tunnels;
    let both = parse(&(FILE.to_owned() + &second_tunnel())).unwrap().tunnels;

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
