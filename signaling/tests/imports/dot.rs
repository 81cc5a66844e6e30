//! Graphviz's files.

use crate::*;

#[test]
fn a_graph_is_the_same_however_it_is_written() {
    let savings = [
        "graph{a--b--Zürich[cost=2]}",
        "/* 1 */\n# 2\nStrict GRAPH \"g\" // 3\n{ rankdir=LR; graph [bb=\"0,0\"]; a:e1:n -- b [cost=1]\n\
         b -- a [color=red][cost=2;]; b -- <Zürich> [cost=2] };",
        "graph {\r\n node [label=\"\\N\"]; edge [cost=2]\r\n \"a\" -- b; b -- \"Zü\" + \"ri\\\r\nch\" }",
        "digraph { edge [cost=2]; a -> b -> Zürich -> b -> a; a -> Zürich [style=invis] }",
    ];

    for text in savings {
        assert_same(text, "link a b cost=2\nlink b Zürich cost=2");
    }
}

#[test]
fn an_edge_to_a_subgraph_goes_to_each_of_its_nodes() {
    let plain = "link a b\nlink a c\nlink a d\nlink b c\nlink b d";

    assert_same("graph { {a -- b} -- {c {d c}} }", &format!("node c\nnode d\n{plain}"));
    assert_same("graph { a -- b; a, b -- c, d }", plain);
    assert_same("graph { subgraph s { a -- b } subgraph s {} -- c, d }", plain);
}

#[test]
fn defaults_hold_for_what_follows_them_in_their_braces() {
    assert_same(
        "graph { a; node [area=1]; { node [area=2]; edge [cost=5]; b; a -- b } c; b -- c }",
        "node a\nnode b area=2\nnode c area=1\nlink a b cost=5\nlink b c",
    );
}

#[test]
fn a_label_names_its_node_as_it_is_drawn() {
    let topology = parse(
        r#"graph { a [label="New\nYork \"\N\""]; b [label=<<b>x</b>>]; c [shape=record, label="<p>|q"] }"#,
    );

    let names: Vec<_> = topology.nodes().iter().map(|node| &node.name).collect();
    assert_eq!(names, ["New York \"a\"", "b", "c"]);
}

#[test]
fn a_layout_gives_no_delay_and_moves_no_place() {
    assert_same(
        r#"graph { a [pos="1,2!"]; b [pos="3,4"]; a -- b }"#,
        "node a x=1 y=2\nnode b x=3 y=4\nlink a b",
    );
    assert_same(
        r#"graph { a [pos="1,2", lon=5, lat=6]; b [pos="300,4"]; a -- b }"#,
        "node a lon=5 lat=6\nlink a b",
    );
}

#[test]
fn a_misspelt_node_draws_a_warning() {
    let topology = parse("graph { a -- Frankfurt; b -- Frankfrut }");
    assert!(topology.warnings()[0].contains("spelt almost alike"));
}

#[test]
fn shorthand_is_not_expanded_without_bound() {
    const TOO_MUCH: &str = "2: edges between subgraphs and default attributes expand the file";
    let some = numbered(200, "n% ");
    let many = numbered(5000, "n% ");
    let long = "x".repeat(10_000);

    assert_eq!(
        parse(&format!("graph {{ {{{some}}} -- {{{}}} }}", numbered(200, "m% "))).links().len(),
        40_000
    );
    assert_refused(&format!("graph {{\n{{{many}}} -- {{{many}}} }}"), TOO_MUCH);
    assert_refused(
        &format!("strict graph {{\n{} }}", format!("{{{some}}} -- {{{some}}} ").repeat(9)),
        TOO_MUCH,
    );
    assert_refused(&format!("graph {{\nnode [area={long}] {many} }}"), TOO_MUCH);
    assert_refused(
        &format!("graph {{\nsubgraph s {{{many}}} {} }}", "subgraph s {} -- {} ".repeat(999)),
        TOO_MUCH,
    );
}

#[test]
fn a_broken_graph_is_refused_with_its_line() {
    let cases = [
        ("a -- b", "2: the file ends inside the graph"),
        ("a -- ; }", "2: expected the name of a node, not \";\""),
        ("core-1 -- b }", "2: \"core-1\" is not a name in DOT; put the name or value in quotes"),
        ("a -- b [delay_ms=1,5] }", "2: expected =, not \"]\""),
        ("a -- b\na [failure=2] }", "3: failure is 2"),
        ("a -- \"b }", "2: this string has no closing quote"),
        ("a /* }", "2: this comment has no closing */"),
        ("a }\ngraph { b }", "3: the graph has ended before this"),
    ];

    for (body, expected) in cases {
        assert_refused(&format!("graph {{\n{body}"), expected);
    }
}
