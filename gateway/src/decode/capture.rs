//! The frames of a pcap or pcapng file, or the messages of a file of bare PCEP.

use std::io::{BufReader, Read};

use braid_signaling::pcep::wire as pcep;
use pcap_file::pcap::PcapReader;

use super::pcapng::{self, PcapngFault, PcapngReader};

/// Stands for the link type of a file of PCEP messages and nothing else.
pub const BARE_PCEP: u32 = u32::MAX - 1;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

const NOT_A_CAPTURE: &str = "this is not a pcap or pcapng file";

/// Gives `each` the link type and the bytes of every frame, until it returns false.
pub fn read(input: impl Read, each: impl FnMut(u32, &[u8]) -> bool) -> Result<(), String> {
    let mut input = BufReader::new(input);
    let mut magic = [0; 4];
    input.read_exact(&mut magic).map_err(|_| NOT_A_CAPTURE)?;

    if magic.starts_with(&GZIP_MAGIC) {
        Err("the file is compressed; run gunzip on it first".to_owned())
    } else if is_pcep_header(magic) {
        read_bare_pcep(magic, input, each)
    } else if magic == pcapng::MAGIC {
        read_pcapng(magic.chain(input), each)
    } else {
        read_pcap(magic.chain(input), each)
    }
}

fn is_pcep_header([version, message_type, ..]: [u8; 4]) -> bool {
    version == pcep::VERSION && (1..=pcep::MessageType::START_TLS.0).contains(&message_type)
}

fn read_pcap(input: impl Read, mut each: impl FnMut(u32, &[u8]) -> bool) -> Result<(), String> {
    let mut reader = PcapReader::new(input).map_err(|_| NOT_A_CAPTURE)?;
    let link_type = reader.header().datalink.into();
    let mut count = 0;

    // Raw, so that a frame that was captured only in part is no error.
    while let Some(packet) = reader.next_raw_packet() {
        let packet = packet.map_err(|_| damaged_after("frame", count))?;
        if !each(link_type, &packet.data) {
            break;
        }
        count += 1;
    }
    Ok(())
}

fn read_pcapng(input: impl Read, mut each: impl FnMut(u32, &[u8]) -> bool) -> Result<(), String> {
    let mut reader = PcapngReader::new(input).map_err(|_| NOT_A_CAPTURE)?;

    for count in 0.. {
        let frame = reader.next_frame().map_err(|fault| match fault {
            PcapngFault::Damaged => damaged_after("frame", count),
            PcapngFault::TooLarge => format!(
                "frame {} is larger than the limit of {} MiB; is the file damaged?",
                count + 1,
                pcapng::MAX_BLOCK_LEN >> 20
            ),
        })?;

        let Some((link_type, bytes)) = frame else { break };
        if !each(link_type, bytes) {
            break;
        }
    }
    Ok(())
}

/// Gives `each` every message as a frame. The first one's `header` has been read.
fn read_bare_pcep(
    mut header: [u8; 4],
    mut input: impl Read,
    mut each: impl FnMut(u32, &[u8]) -> bool,
) -> Result<(), String> {
    for count in 0.. {
        let message =
            read_pcep_body(header, &mut input).ok_or_else(|| damaged_after("message", count))?;
        if !each(BARE_PCEP, &message) {
            break;
        }

        // The file may end before a header, but not within one.
        let (first_byte, rest) = header.split_at_mut(1);
        if input.read_exact(first_byte).is_err() {
            break;
        }
        input.read_exact(rest).map_err(|_| damaged_after("message", count))?;
    }
    Ok(())
}

/// Reads what follows `header`, and returns the whole message.
fn read_pcep_body(header: [u8; 4], input: &mut impl Read) -> Option<Vec<u8>> {
    let len = pcep::Message::len_of(header, pcep::MAX_LEN).ok()?;
    let mut message = header.to_vec();
    message.resize(len, 0);
    input.read_exact(&mut message[header.len()..]).ok()?;
    Some(message)
}

fn damaged_after(unit: &str, count: u64) -> String {
    format!("the file is cut short or damaged after {unit} {count}")
}
