//! What in a topology file would make paths seem more disjoint than they are.

use std::time::{Duration, Instant};

use braid_signaling::topology::{LinkId, MAX_NODES, Topology};

fn parse(text: &str) -> Topology {
    Topology::parse(text).unwrap()
}

/// The warnings for two names as nodes that only links mention, and as risk groups.
fn warnings_for(a: &str, b: &str) -> [Vec<String>; 2] {
    let nodes = format!("link \"{a}\" 0\nlink \"{b}\" 0");
    let groups = format!("link 0 1 srlg=\"{a}\"\nlink 1 2 srlg=\"{b}\"");
    [nodes, groups].map(|text| parse(&text).warnings().to_vec())
}

#[test]
fn a_paired_link_has_the_worse_figures_and_the_addresses_and_groups_of_both() {
    let topology = parse(
        "link A B delay_ms=1 capacity_mbps=5 srlg=x source_address=10.0.0.1\n\
         link B A delay_ms=3 capacity_mbps=9 srlg=y source_address=10.0.0.2",
    );

    assert_eq!(topology.links().len(), 1);
    let link = &topology[LinkId(0)];
    assert_eq!((link.delay.as_millis(), link.capacity, link.groups.len()), (3, Some(5e6), 2));
    assert_eq!(link.addresses, ["10.0.0.1", "10.0.0.2"].map(|address| address.parse().ok()));
}

#[test]
fn true_parallel_links_stay_separate_and_draw_no_warning() {
    for text in [
        "link A B\nlink A B",
        "link A B\nlink A B\nlink B A\nlink B A",
        "link A B source_address=10.0.0.1\nlink B A target_address=10.0.1.1",
        // The entry without addresses must leave the other its partner.
        "link A B\nlink A B source_address=10.0.0.1\n\
         link B A target_address=10.0.0.1\nlink B A target_address=10.0.1.1",
    ] {
        let topology = parse(text);
        assert_eq!((topology.links().len(), topology.warnings()), (2, &[][..]), "{text}");
    }
}

#[test]
fn a_misspelling_is_named_with_the_name_that_it_resembles() {
    for (a, b) in [
        ("Paris", "paris"),
        ("ZÜRICH", "Zürich"),
        ("r1", "R1"),
        ("coreA", "corea"),
        ("duct-1", "duct_1"),
        ("duct-1", "duct1"),
        ("duct-1", "duct-01"),
        ("New York", "NewYork"),
        ("Frankfurt", "Frankfrut"),
        ("Berlin", "Berlim"),
        ("Rome", "Roma"),
        ("Zürich", "Zurich"),
        ("Vienna", "ienna"),
        ("channel-tunnel", "channel-tunel"),
        ("duct-12", "dcut-12"),
    ] {
        for warnings in warnings_for(a, b) {
            assert_eq!(warnings.len(), 1, "{a} and {b}");
            assert!(warnings[0].contains(&format!("\"{a}\" and \"{b}\"")), "{warnings:?}");
        }
    }
}

#[test]
fn the_members_of_a_series_are_no_misspellings() {
    for (a, b) in [
        ("R1", "R2"),
        ("R1", "R10"),
        ("R100", "R10"),
        ("r1-11", "r11-1"),
        ("duct-1", "duct-2"),
        ("duct-12", "duct-21"),
        ("duct", "duct2"),
        ("pe-a", "pe-b"),
        ("PE1", "CE1"),
        ("coreE", "coreF"),
        ("corea", "coreb"),
        ("aside", "zside"),
        ("east", "west"),
        ("ring-ne", "ring-nw"),
        ("ring-vii", "ring-viii"),
        ("10.0.1.11", "10.0.11.1"),
        ("北京东站", "北京西站"),
    ] {
        assert_eq!(warnings_for(a, b).concat(), [""; 0], "{a} and {b}");
    }
    assert_eq!(parse("link 0 1 srlg=ducta,ductb,ducte,ductf").warnings(), [""; 0]);
}

#[test]
fn nodes_one_letter_apart_are_meant_if_both_are_declared_or_a_link_joins_them() {
    let links = "link Gent Paris\nlink Genf Paris";

    assert_eq!(parse(&format!("node Gent\n{links}")).warnings().len(), 1);
    assert_eq!(parse(&format!("node Gent\nnode Genf\n{links}")).warnings(), [""; 0]);
    assert_eq!(parse(&format!("link Genf Gent\n{links}")).warnings(), [""; 0]);
    assert_eq!(parse("node Lafayette\nnode \"La Fayette\"").warnings(), [""; 0]);
    assert_eq!(parse("node Gent\nnode gent").warnings().len(), 1);
}

#[test]
fn a_flood_of_misspellings_gives_a_short_list() {
    let text: String = (0..500).map(|at| format!("link r{at} R{at}\n")).collect();
    let topology = parse(&text);

    assert_eq!(topology.warnings().len(), 11);
    assert!(topology.warnings()[10].starts_with("more nodes look alike"));
}

#[test]
fn one_misspelling_among_the_most_nodes_is_found_in_seconds() {
    let mut text: String =
        (1..MAX_NODES - 1).map(|at| format!("link router-{} router-{at}\n", at - 1)).collect();
    text += "link router-7 ruoter-77777";

    let start = Instant::now();
    let topology = parse(&text);

    assert!(start.elapsed() < Duration::from_secs(30));
    assert_eq!(topology.warnings().len(), 1);
    assert!(topology.warnings()[0].contains("\"router-77777\" and \"ruoter-77777\""));
}
