//! What passes on the paths, as others see it.

use std::process::Command;

use braid_codec::Scheme;
use braid_codec::wire::{FrameHeader, Payload, v2};

use crate::rig::*;

#[test]
fn tshark_reads_the_stack_and_the_control_word_without_a_warning() {
    let _machine = whole_machine();
    for (ipv6, scheme) in [(false, Scheme::Sealed), (true, Scheme::Shamir), (false, Scheme::Ramp)] {
        let mut lab = build(Blueprint {
            ipv6,
            scheme,
            tunnel: "label = 4242".to_owned(),
            ..Blueprint::new(2, 3)
        });
        edit(&mut lab, A, "name = \"path1\"", "name = \"path1\"\nlabels = [1002]");
        lab.wires.tap(0, A);
        lab.start_gateways().unwrap();
        assert_lossless(&mut lab, |lab| assert_transfers(lab, 200_000));
        run(lab.host(A), "ping -c 1 -s 0 10.77.0.2");
        let (datagrams, file) = (lab.wires.untap(0, A), lab.folder().join("path.pcap"));
        save(datagrams.iter().map(Datagram::frame), 1, &file);
        let tshark = |arguments: &[&str]| {
            succeed(Command::new("tshark").arg("-r").arg(&file).args(arguments))
        };

        let faults = "_ws.malformed || _ws.expert.severity >= \"Warning\"";
        assert_eq!(tshark(&["-Y", faults]), "", "as tshark guesses");
        let decode = "mpls.label==4242,pwmcw";
        assert_eq!(tshark(&["-d", decode, "-Y", faults]), "", "when told of the control word");

        let fields = tshark(&[
            "-d",
            decode,
            "-Y",
            "pwmcw",
            "-T",
            "fields",
            "-e",
            "mpls.label",
            "-e",
            "pwmcw.sequence_number",
        ]);
        let mut expected = String::new();
        for frame in datagrams.iter().map(|datagram| &datagram.payload) {
            let outline = FrameHeader::parse(frame).unwrap();
            if outline.payload == Payload::Share {
                let (header, _) = v2::Header::parse(&frame[outline.offset..]).unwrap();
                expected += &format!("1002,4242\t{}\n", header.base.counter + 1);
            }
        }
        assert!(expected.len() > 1000);
        assert_eq!(fields, expected);
    }
}

#[test]
fn a_path_carries_at_most_56_percent_of_the_inner_bytes_and_no_plaintext() {
    let _machine = share_of_machine();
    let lab = start(Blueprint::new(2, 3));
    sleep(SECOND);
    (0..3).for_each(|path| lab.wires.tap(path, A));
    let flow =
        Flow::start(lab.host(A), lab.host(B), B.inner(false), 500, Payloads(1372..=1372)).unwrap();
    sleep(3 * SECOND);
    assert_perfect(&flow);
    for path in 0..3 {
        let bytes: Vec<u8> =
            lab.wires.untap(path, A).into_iter().flat_map(|datagram| datagram.payload).collect();
        let ratio = bytes.len() as f64 / (1400 * flow.sent()) as f64;
        assert!((0.5..=0.56).contains(&ratio), "{ratio}");
        assert!(!bytes.windows(8).any(|window| window == &traffic::PLAINTEXT[..8]));
    }
}
