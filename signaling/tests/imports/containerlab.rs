//! containerlab's files.

use crate::*;

#[test]
fn a_lab_is_the_same_in_every_style() {
    let savings = [
        "name: lab\ntopology:\n  nodes:\n    a:\n    b:\n  links:\n    - endpoints: [a:e1, b:e1]\n      ipv4: ['', 10.0.0.2/30]",
        "\u{feff}%YAML 1.2\r\n--- # ü\r\n\"topology\":\r\n  links:\r\n  - type: veth\r\n    endpoints:\r\n    - node: a\r\n    \
         - {node: b, interface: e1, ipv4: 10.0.0.2/30}\r\n  nodes: {a: ~, b: {}}\r\n...\r\n",
        r#"{"topology": {"nodes": {"a": null, "b": {}}, "links": [{"endpoints": ["a:e1", "b:e1"], "ipv4": ["", "10.0.0.2/30"]}]}}"#,
        "{name: lab, topology: {nodes: {a: , b: }, links: [{endpoints: [a:e1, b:e1], vars: {target-address: 10.0.0.2}}]}}",
    ];

    for text in savings {
        assert_same(text, "link a b target_address=10.0.0.2");
    }
}

#[test]
fn labels_are_inherited_and_merged() {
    let text = "
x-slow: &slow { delay_ms: 9, cost: 2 }
topology:
  defaults: { kind: linux, labels: { area: default, domain: ours, owner: [me] } }
  kinds: { linux: { labels: { area: kind } }, bridge: }
  groups: { core: { labels: { area: group } } }
  nodes:
    a: { group: core, labels: { area: own } }
    b: { group: core }
    c:
    d: { kind: bridge }
  links:
    - { endpoints: [a:1, b:1], labels: *slow }
    - { endpoints: [c:1, d:1], labels: { <<: [{ cost: 3 }, *slow], delay_ms: 1 } }";

    let plain = "node a area=own domain=ours\nnode b area=group domain=ours\n\
                 node c area=kind domain=ours\nnode d area=default domain=ours\n\
                 link a b delay_ms=9 cost=2\nlink c d delay_ms=1 cost=3";
    assert_same(text, plain);
}

#[test]
fn each_entry_is_a_cable_unless_it_leaves_the_lab() {
    let topology = parse(
        "topology:\n  nodes: {a: , b: }\n  links:
    - endpoints: [a:1, b:1]
    - endpoints: [b:2, a:2]
    - endpoints: [a:3, host:a3]
    - { type: vxlan, endpoint: { node: b, interface: e3 } }",
    );

    assert_eq!(topology.links().len(), 2);
    assert_eq!(topology.notes()[0], "2 links that leave the lab are left out");
    assert!(topology.warnings().is_empty());
}

#[test]
fn aliases_are_not_expanded_without_bound() {
    const TOO_MUCH: &str = "aliases and inherited labels expand the file";

    let mut doubling = "m0: &m0 {a: }\n".to_owned();
    for level in 1..=5000 {
        doubling += &format!("m{level}: &m{level} {{<<: [*m{0}, *m{0}]}}\n", level - 1);
    }
    assert_same(&format!("{doubling}topology:\n  nodes: *m3"), "node a");

    let long = "x".repeat(10_000);
    let bombs = [
        format!("{doubling}topology:\n  nodes: *m5000"),
        format!(
            "topology:\n  defaults: {{labels: {{area: {long}}}}}\n  nodes:\n{}",
            numbered(999, "    n%:\n")
        ),
        format!(
            "l: &l {{endpoints: [a, a], vars: {{srlg: {long}}}}}\ntopology:\n  nodes: {{a: }}\n  links: [{}]",
            "*l, ".repeat(999)
        ),
    ];
    for text in bombs {
        assert!(Topology::parse(&text).map(drop).unwrap_err().message.starts_with(TOO_MUCH));
    }
}

#[test]
fn a_broken_lab_is_refused_with_its_line() {
    let cases = [
        ("  links:\n    - endpoints: [a:1, c:1]", "5: the target \"c\" is not the id of any node"),
        ("  links:\n    - endpoints: [a:1]", "5: a link needs two endpoints"),
        ("  links:\n    - a:1", "5: expected `key: value` here"),
        ("    ä:\n    a:", "5: \"a\" is given twice"),
        ("{{- range $i := seq 1 4 }}", "4: this is a template"),
        ("    b: 'x", "4: bad YAML"),
        ("    b: &b {<<: *b}", "4: this alias is inside its own anchor"),
    ];

    for (rest, expected) in cases {
        assert_refused(&format!("topology:\n  nodes:\n    a:\n{rest}"), expected);
    }
    assert_refused("topology:\nnodes:\n  a:", "1: the lab has no nodes");
}
