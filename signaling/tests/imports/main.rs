//! Reading the files of other programs: containerlab, Graphviz and spreadsheets.

mod containerlab;
mod csv;
mod dot;

use braid_signaling::topology::Topology;

#[track_caller]
fn parse(text: &str) -> Topology {
    Topology::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Requires that `text` has the same nodes, links and groups as the `plain` one.
#[track_caller]
fn assert_same(text: &str, plain: &str) {
    let topology = parse(text);
    let expected = parse(plain);

    assert_eq!(topology.nodes(), expected.nodes(), "{text}");
    assert_eq!(topology.links(), expected.links(), "{text}");
    assert_eq!(topology.groups(), expected.groups(), "{text}");
}

#[track_caller]
fn assert_refused(text: &str, expected: &str) {
    let error = Topology::parse(text).map(drop).unwrap_err().to_string();
    assert!(error.starts_with(expected), "{expected}: {error}");
}

/// `pattern` for each number below `count`, with that number in place of each `%`.
fn numbered(count: usize, pattern: &str) -> String {
    (0..count).map(|number| pattern.replace('%', &number.to_string())).collect()
}

/// The examples of the manual, from the heading of the first of these formats on.
fn examples() -> Vec<&'static str> {
    let manual = include_str!("../../../docs/planning.md");
    let (_, sections) = manual.split_once("### Spreadsheets").unwrap();

    let blocks = sections.split("```").skip(1).step_by(2);
    blocks.map(|block| block.split_once('\n').unwrap().1).collect()
}

#[test]
fn the_manuals_examples_are_read() {
    let links: Vec<_> = examples().into_iter().map(|text| parse(text).links().len()).collect();
    assert_eq!(links, [2, 1, 2]);
}

#[test]
fn an_example_that_is_cut_or_damaged_anywhere_is_read_or_refused_with_one_of_its_lines() {
    for text in examples() {
        for (at, _) in text.char_indices() {
            let (start, end) = text.split_at(at);
            let damaged = "\"\\{[<*&,;\né".chars().map(|c| format!("{start}{c}{end}"));

            for text in damaged.chain([start.to_owned()]) {
                if let Err(error) = Topology::parse(&text) {
                    assert!(error.line <= text.lines().count().max(1), "{error}\n{text}");
                }
            }
        }
    }
}
