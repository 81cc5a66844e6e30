//! `braid decode`: the MPLS, Braid, RSVP and PCEP packets of a capture, explained.

pub mod capture;
mod dissect;
mod pcep;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

pub use self::dissect::Dissector;
use braid_node::input::source::BadInput;
use braid_node::output;
use braid_node::output::printable;

/// Runs the command. What comes before a fault in the file is still printed.
pub fn run(path: &Path, json: bool) -> anyhow::Result<()> {
    let fault = |why: String| BadInput(format!("{}: {why}", path.display()));
    let file = File::open(path).map_err(|error| fault(error.to_string()))?;
    let (mut out, mut frames, mut explained) = (BufWriter::new(std::io::stdout().lock()), 0, 0);
    let mut dissector = Dissector::default();
    let outcome = capture::read(file, |link_type, bytes| {
        frames += 1;
        dissector.dissect(frames, link_type, bytes).into_iter().all(|packet| {
            explained += 1;
            let written = if json {
                output::write_json_line(&mut out, &packet)
            } else {
                output::write_text(&mut out, &printable::line(&packet.to_string()))
            };
            written.is_ok()
        })
    });
    let _ = out.flush();
    outcome.map_err(fault)?;
    if explained == 0 {
        output::complain(format_args!("none of the {frames} frames is MPLS, Braid, RSVP or PCEP"));
    }
    Ok(())
}
