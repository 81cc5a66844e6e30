//! Spreadsheets.

use crate::*;

#[test]
fn a_sheet_is_the_same_however_it_was_saved() {
    let savings = [
        "source,target,delay_ms,capacity_mbps\nA,New York,1.5,10000\nNew York,C,0.25,\n",
        "\u{feff}sep=;\r\n\"Links; 5\" wide;;\r\n;;\r\nFrom;To;Delay (ms);Capacity (Mbit/s)\r\nA;New York;1,5;10.000\r\n;;;\r\nNew York;C;0,25;-",
        "NODES\n\n\tSite A\tSite B\tLatency [µs]\tSpeed\n\tA\tNew York\t1 500\t10G\n\tNew York\tC\t2.5E+02\tn/a",
        "from,to,delay,capacity\n,,(ms),Gbit/s\nA,New York,1.5,10\nNew York,C,0.25",
        "Bandwidth|Z end|A end|Delay\n10 Gbps|New York|A|1,5 ms\n# a remark\n|C|New York|250 us",
        "src, dst, \"Delay\n(ms)\", capacity_mbps\nA, \"New York\" ,\"1,5\",\"10,000.0\"\nsrc,dst,delay_ms\nNew York,C,.25\nTotal,,1.75",
        "from,to,delay_ms,capacity_mbps\rA,New York,1.5,\"10,000\"\r\rNew York,C,0.25\rExported on Monday",
    ];

    for text in savings {
        assert_same(
            text,
            "link A \"New York\" delay_ms=1.5 capacity_mbps=10000\nlink \"New York\" C delay_ms=0.25",
        );
    }
}

#[test]
fn a_table_of_nodes_may_stand_above_or_below_the_links() {
    let nodes = "Nodes\nName;Router ID;Longitude;Latitude;Failure\nB;10.0.0.2;−1,234;50;0,1 %\n";
    let links = "Links\nNode 1;Node 2;SRLG 1;SRLG 2\nA;B;x;y, z\n";

    for text in [format!("{nodes}\n{links}"), format!("{links}\n{nodes}")] {
        assert_same(
            &text,
            "node B router_id=10.0.0.2 lon=-1.234 lat=50 failure=0.001\nlink A B srlg=x,y,z",
        );
    }
}

#[test]
fn routers_that_are_named_like_titles_make_no_header() {
    assert_same(
        "from,to\nSite A,Site B\nrouter,border\nsrc,dst",
        "link \"Site A\" \"Site B\"\nlink router border\nlink src dst",
    );
}

#[test]
fn a_mark_before_three_digits_is_read_as_the_file_shows_or_refused() {
    let cases = [
        ("from,to,cost\nA,B,1.234", 1.234),
        ("from;to;cost\nA;B;1,234", 1.234),
        ("from;to;cost\nA;B;1,234\nB;C;0.5", 1234.0),
        ("from\tto\tcost\nA\tB\t1.234\nB\tC\t0,5", 1234.0),
    ];
    for (text, cost) in cases {
        assert_eq!(parse(text).links()[0].cost, cost, "{text}");
    }

    assert_refused(
        "from,to,cost\nA,B,\"1,234\"",
        "2: cost is \"1,234\"; its \",\" may mark decimals or thousands",
    );
    assert_refused("from;to;cost\nA;B;1.234", "2: cost is \"1.234\"; its \".\" may mark");
}

#[test]
fn what_is_not_read_is_noted() {
    let topology = parse("from,to,Owner,delay_ms\nA,B,us,1\n\nPage 1 of 1");
    let expected = [
        "these columns are not read: \"Owner\"",
        "the rows from \"Page 1 of 1\" on are no links, and are left out",
    ];
    assert_eq!(topology.notes(), expected);
}

#[test]
fn a_broken_sheet_is_refused_with_its_line() {
    let cases = [
        ("B,,1", "5: this row has no target"),
        (",C,1\nC,D,1", "5: this row has no source"),
        ("B,C,1,5,x", "5: this row has more cells than the header"),
        ("B,C,#DIV/0!", "5: delay_ms is \"#DIV/0!\"; it must be a number"),
        ("B,C,1.2.3", "5: delay_ms is \"1.2.3\"; it must be a number"),
        ("B,C,5 km", "5: delay_ms is \"5 km\"; it must be a number"),
        ("B,C,1,\"old\nC,D,1", "5: a quote in this row is not closed"),
        ("from,to,delay\nB,C,1", "6: delay_ms is \"1\"; it has no unit"),
        ("from,to,cost,metric", "5: the columns \"cost\" and \"metric\" both give cost"),
    ];

    for (rows, expected) in cases {
        assert_refused(&format!("Title\nfrom,to,delay_ms,remark\nA,B,1\n\n{rows}"), expected);
    }
    assert_refused(
        &format!("from,to\nA,B{}", ",".repeat(20_000)),
        "2: a row has at most 16384 cells",
    );
    assert_refused(
        &format!("from,to\n{}", numbered(100_001, "a%,b%\n")),
        "100002: a topology has at most 200000 nodes",
    );
}
