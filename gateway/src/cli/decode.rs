//! `braid decode`: the MPLS, Braid, RSVP and PCEP packets of a capture, explained.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use braid_node::input::source::BadInput;
use braid_node::output::{self, printable};

use super::format::Format;
use crate::decode::{DecodedPacket, Dissector, capture};

/// Prints a line for each packet. What comes before a fault in the file is still printed.
pub(super) fn run(path: &Path, format: Format) -> anyhow::Result<()> {
    let file = File::open(path).map_err(|error| bad_file(path, &error.to_string()))?;
    let mut out = BufWriter::new(io::stdout().lock());
    let mut dissector = Dissector::default();
    let mut frames = 0;
    let mut found_any = false;

    let outcome = capture::read(file, |link_type, bytes| {
        frames += 1;
        let packets = dissector.dissect(frames, link_type, bytes);
        found_any |= !packets.is_empty();
        write_packets(&mut out, &packets, format).is_ok()
    });
    let _ = out.flush();
    outcome.map_err(|why| bad_file(path, &why))?;

    if !found_any {
        output::complain(format_args!("none of the {frames} frames is MPLS, Braid, RSVP or PCEP"));
    }
    Ok(())
}

fn write_packets(
    out: &mut impl Write,
    packets: &[DecodedPacket],
    format: Format,
) -> io::Result<()> {
    for packet in packets {
        match format {
            Format::Text => output::write_text(out, &printable::line(&packet.to_string()))?,
            Format::Json => output::write_json_line(out, packet)?,
        }
    }
    Ok(())
}

fn bad_file(path: &Path, why: &str) -> BadInput {
    BadInput(format!("{}: {why}", path.display()))
}
