//! Reading topologies.

use braid_signaling::topology::{LinkId, NameError, NodeId, Topology};

/// One network in every format: A and "B & b" with every attribute on their link, then C.
const SAME_NETWORK: [&str; 7] = [
    r#"Creator "x" # a remark
graph [ node [ id 0 label "A" router_id "10.0.0.1" ] node [ id 1 label "B &amp; b" ] node [ id 2 label "C" ]
  edge [ source 0 target 1 delay_ms 2.5 capacity_mbps 100 cost 7 srlg "x" srlg "y" failure 1E-2 ]
  edge [ source 1 target 2 ] edge [ source 2 target 2 ] ]"#,
    r#"<?xml version="1.0"?><graphml><key id="l" for="node" attr.name="label"/><key id="d" for="edge" attr.name="delay_ms"><default>2.5</default></key>
<graph edgedefault="undirected"><node id="0"><data key="l">A</data><data key="router_id">10.0.0.1</data></node>
<node id="1"><data key="l">B &amp; b</data></node><node id="C"/>
<edge source="0" target="1"><data key="capacity_mbps">100</data><data key="cost">7</data><data key="srlg">x, y</data><data key="failure">0.01</data></edge>
<edge source="1" target="C"/></graph></graphml>"#,
    r#"{"nodes": [{"id": 0, "name": "A", "router_id": "10.0.0.1"}, {"id": 1, "label": "B & b"}, {"id": "C", "pos": null}],
"edges": [{"source": 0, "target": 1, "delay_ms": 2.5, "capacity_mbps": "100", "cost": 7, "srlg": ["x", "y"], "failure": 0.01}, {"source": 1, "target": "C"}]}"#,
    "# a remark\nnode A router_id=10.0.0.1\nlink A \"B & b\" delay_ms = 2.5 capacity_mbps=100 cost=7 srlg=x,y failure=0.01\nlink \"B & b\" C # too",
    r#"graph { A [router_id="10.0.0.1"]; b [label="B &amp; b"]
A -- b [delay_ms=2.5, capacity_mbps=100, cost=7, srlg="x,y", failure=.01]; b -- C }"#,
    r#"topology:
  nodes: { A: { labels: { router_id: 10.0.0.1 } }, B & b: , C: }
  links:
    - endpoints: ["A:eth1", "B & b:eth1"]
      labels: { delay_ms: 2.5, capacity_mbps: "100", cost: 7, srlg: [x, y], failure: 0.01 }
    - endpoints: ["B & b:eth2", "C:eth1"]"#,
    "source,target,delay_ms,capacity_mbps,cost,srlg,failure\nA,B & b,2.5,100,7,\"x,y\",0.01\nB & b,C\n\nnode,router_id\nA,10.0.0.1",
];

fn parse(text: &str) -> Topology {
    Topology::parse(text).unwrap()
}

fn names(topology: &Topology) -> Vec<&str> {
    topology.nodes().iter().map(|node| &node.name[..]).collect()
}

#[test]
fn every_format_has_the_same_attributes() {
    for topology in SAME_NETWORK.map(parse) {
        assert_eq!((names(&topology), topology.links().len()), (vec!["A", "B & b", "C"], 2));
        assert_eq!(topology.find("10.0.0.1"), Ok(NodeId(0)));

        let link = &topology[LinkId(0)];
        assert_eq!(
            (link.delay.as_micros(), link.capacity, link.cost, link.failure),
            (2500, Some(1e8), 7.0, Some(0.01))
        );
        assert_eq!((link.groups.len(), topology.groups().concat()), (2, "xy".to_owned()));
        assert_eq!(topology[LinkId(1)].delay, link.delay, "the usual delay stands in");
    }
}

#[test]
fn sndlib_is_read_as_text_and_as_xml_with_delays_from_coordinates() {
    let text = "?SNDlib native format\nNODES (\n P ( 0 0 )\n Q ( 0 9 )\n)\nLINKS (\n L ( P Q ) 40 0 3 0 ( 1 2 )\n M ( P Q ) 0 0 0 0 ( )\n)\n\
                ADMISSIBLE_PATHS (\n D (\n P_0 ( L )\n )\n)";
    let xml = "<network><networkStructure><nodes coordinatesType='geographical'>
        <node id='P'><coordinates><x>0</x><y>0</y></coordinates></node><node id='Q'><coordinates><x>0</x><y>9</y></coordinates></node></nodes>
        <links><link id='L'><source>P</source><target>Q</target><preInstalledModule><capacity>40</capacity><cost>9</cost></preInstalledModule>
        <routingCost>3</routingCost></link><link id='M'><source>P</source><target>Q</target></link></links></networkStructure>
        <demands><demand><source>P</source><target>Q</target></demand></demands></network>";

    let topology = parse(text);
    assert_eq!(topology, parse(xml));

    // Nine degrees of latitude are 1000.75 km.
    let figures: Vec<_> = topology
        .links()
        .iter()
        .map(|link| (link.delay.as_micros(), link.capacity, link.cost))
        .collect();
    assert_eq!(figures, [(5004, Some(4e7), 3.0), (5004, None, 1.0)]);
    assert!(topology.notes()[0].contains("2 links are derived from coordinates"));
}

#[test]
fn a_node_without_coordinates_is_placed_among_its_neighbours() {
    let topology = parse("node A lon=0 lat=0\nnode C lon=0 lat=18\nlink A B\nlink B C");
    assert!(topology.links().iter().all(|link| link.delay.as_micros() == 5004));
    assert!(topology.notes()[0].contains("1 nodes placed among their neighbours"));
}

/// The file is what FRR 8.4's `ospfd` printed on one of four routers in a ring with a chord.
#[test]
fn a_real_frr_export_is_read_with_each_link_once() {
    let topology = parse(include_str!("data/frr-ospf.json"));
    assert_eq!(
        (names(&topology), topology.links().len()),
        (vec!["10.255.0.1", "10.255.0.2", "10.255.0.3", "10.255.0.4"], 5)
    );

    let chord = &topology[LinkId(4)];
    assert_eq!(
        (chord.ends, chord.delay.as_millis(), chord.cost, chord.capacity),
        ([NodeId(0), NodeId(3)], 9, 50.0, Some(1e9))
    );
    assert_eq!(
        chord.addresses.map(|address| address.unwrap().to_string()),
        ["10.0.5.1", "10.0.5.4"]
    );
}

#[test]
fn opposite_arcs_of_a_directed_graph_are_one_link_and_not_two_paths() {
    let arcs = r#"{"source": 0, "target": 1, "cost": 2}, {"source": 1, "target": 0, "cost": 5}"#;
    let topology = parse(&format!(
        r#"{{"directed": true, "nodes": [{{"id": 0}}, {{"id": 1}}], "links": [{arcs}]}}"#
    ));
    assert_eq!(topology.links().iter().map(|link| link.cost).collect::<Vec<_>>(), [5.0]);
}

#[test]
fn repeated_labels_give_way_to_ids_and_a_doubtful_name_gets_candidates() {
    let nodes = r#"node [ id 1 label "Paris" ] node [ id 2 label "Paris" ] node [ id 3 label "Lyon" ] node [ id 4 label "2" ]"#;
    let topology = parse(&format!("graph [ {nodes} edge [ source 1 target 3 ] ]"));

    assert_eq!(names(&topology), ["1", "id:2", "Lyon", "2"]);
    assert_eq!(["1", "Lyon", "3", "2"].map(|name| topology.find(name).unwrap().0), [0, 2, 2, 3]);
    assert_eq!(
        topology.find("Paris"),
        Err(NameError::Ambiguous("Paris".into(), vec!["1 (next to Lyon)".into(), "id:2".into()]))
    );
    assert!(topology.find("lion").unwrap_err().to_string().contains("nearest names are \"Lyon\""));
}

#[test]
fn a_yed_node_is_labelled_with_its_first_text_unless_it_has_a_label() {
    let long = "x".repeat(300);
    let topology = parse(&format!(
        "<graphml><graph>
        <node id='n0'><data key='d'><y:ShapeNode><y:NodeLabel/><y:NodeLabel>New\n York<y:LabelModel/></y:NodeLabel>
            <y:NodeLabel>core</y:NodeLabel></y:ShapeNode></data></node>
        <node id='n1'><data key='d'><y:NodeLabel>drawn</y:NodeLabel></data><data key='name'>given</data></node>
        <node id='n2'><data key='d'><y:NodeLabel>{long}</y:NodeLabel></data></node>
        </graph></graphml>"
    ));
    assert_eq!(names(&topology), ["New York", "given", "n2"]);
}

#[test]
fn a_graphml_default_holds_only_for_its_elements_and_where_they_give_no_value() {
    let topology = parse(
        "<graphml><key id='g' for='all' attr.name='srlg'><default>usual</default></key>
        <key id='f' for='node' attr.name='failure'><default>0.5</default></key>
        <graph><node id='a'/><node id='b'/><edge source='a' target='b'><data key='g'>own</data></edge>
        <edge source='a' target='b'><data key='g'/></edge></graph></graphml>",
    );

    assert_eq!(topology.groups(), ["own", "usual"]);
    assert!(topology.links().iter().all(|link| link.groups.len() == 1 && link.failure.is_none()));
    assert_eq!(topology[NodeId(0)].failure, Some(0.5));
}

#[test]
fn a_file_is_not_taken_for_another_format_that_it_quotes() {
    let gml = "graph [ comment \"\ntopology:\nsource,target\nx,y\n\" node [ id 1 ] ]";
    assert_eq!(names(&parse(gml)), ["1"]);
    assert_eq!(names(&parse("link\tfrom\tto")), ["from", "to"]);
    assert_eq!(names(&parse("link\tfrom\tto\n1\ta\tb")), ["a", "b"]);
}

/// `start`, and on the next line `open` a million times.
fn deeply_nested(start: &str, open: &str) -> String {
    format!("{start}\n{}", open.repeat(1_000_000))
}

#[test]
fn a_broken_file_is_refused_with_its_line() {
    let cases = [
        ("".to_owned(), "1: this is not a topology"),
        ("Dear reader,\nhello".to_owned(), "2: this is not a topology"),
        ("graph [\n node [ id 1 ]\n node [ id 1 ] ]".to_owned(), "3: two nodes have the id \"1\""),
        (
            "graph [\n node [ id 1 ]\n edge [ source 1 target 9 ] ]".to_owned(),
            "3: the target \"9\" is not the id of any node",
        ),
        ("graph [\n node [ id 1".to_owned(), "2: the file ends inside this \"node\""),
        ("graph [\n node [ label \"x ]".to_owned(), "2: this string has no closing quote"),
        (deeply_nested("graph [", "a [ "), "2: lists nest more than 64 deep"),
        (deeply_nested("<graphml>", "<a>"), "2: elements nest more than 64 deep"),
        (deeply_nested("{\"graph\":", "["), "2: lists and objects nest more than 64 deep"),
        (deeply_nested("graph {", "{"), "2: braces nest more than 64 deep"),
        (deeply_nested("topology:", "- "), "2: lists and mappings nest more than 64 deep"),
        (deeply_nested("topology:", " ["), "2: "),
        ("<graphml>\n<node id='1'>\n</edge>".to_owned(), "3: this is not well-formed XML"),
        (
            "<!DOCTYPE x [<!ENTITY a 'b'>]>\n<graphml>&a;</graphml>".to_owned(),
            "2: this is not well-formed XML",
        ),
        ("<html/>".to_owned(), "1: the root is \"html\""),
        ("{\"nodes\": [],\n\"links\": [}".to_owned(), "2: bad JSON"),
        ("{\"links\": [],\n\"nodes\": [\n7]}".to_owned(), "3: bad JSON: invalid type"),
        ("NODES (\n A ( 1 )\n)".to_owned(), "2: expected `name ( longitude latitude )`"),
        ("NODES (\n A\n".to_owned(), "2: the file ends inside \"NODES\""),
        (
            "link A B\nlink B C delay_ms=1,5".to_owned(),
            "2: delay_ms is \"1,5\"; it must be a number",
        ),
        ("link A B failure=2".to_owned(), "1: failure is 2; it must be from 0 to 1"),
        ("link A B cost=NaN".to_owned(), "1: cost is NaN; it must be from 0"),
        ("link A New York".to_owned(), "1: \"York\" is not an attribute"),
        ("link A cost=1".to_owned(), "1: a name is missing"),
    ];

    for (text, expected) in cases {
        let error = Topology::parse(&text).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{expected}: {error}");
    }
}
