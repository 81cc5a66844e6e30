//! The frames of a pcap or pcapng file.

use std::io::Read;

use braid_signaling::pcep::wire as pcep;
use pcap_file::PcapError;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// Stands for the link type of a file of PCEP messages and nothing else.
pub const BARE_PCEP: u32 = u32::MAX - 1;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Gives `each` the link type and the bytes of every frame, until it returns false.
pub fn read(mut input: impl Read, mut each: impl FnMut(u32, &[u8]) -> bool) -> Result<(), String> {
    let (mut magic, mut count) = ([0; 4], 0);
    let not_a_capture = |_| "this is not a pcap or pcapng file".to_owned();
    input.read_exact(&mut magic).map_err(PcapError::IoError).map_err(not_a_capture)?;
    if magic.starts_with(&GZIP_MAGIC) {
        return Err("the file is compressed; run gunzip on it first".to_owned());
    }
    if magic[0] == pcep::VERSION && (1..=pcep::MessageType::START_TLS.0).contains(&magic[1]) {
        return read_messages(magic, input, each);
    }
    let input = magic.chain(input);
    let broken =
        |count: u64| move |_| format!("the file is cut short or damaged after frame {count}");

    if magic != PCAPNG_MAGIC {
        let mut reader = PcapReader::new(input).map_err(not_a_capture)?;
        let link_type = reader.header().datalink.into();
        // Raw, so that a frame that was captured only in part is no error.
        while let Some(packet) = reader.next_raw_packet() {
            if !each(link_type, &packet.map_err(broken(count))?.data) {
                break;
            }
            count += 1;
        }
        return Ok(());
    }
    let (mut reader, mut link_types) =
        (PcapNgReader::new(input).map_err(not_a_capture)?, Vec::<u32>::new());
    while let Some(block) = reader.next_block() {
        let (interface, data) = match block.map_err(broken(count))? {
            Block::SectionHeader(_) => {
                link_types.clear();
                continue;
            }
            Block::InterfaceDescription(interface) => {
                link_types.push(interface.linktype.into());
                continue;
            }
            Block::EnhancedPacket(packet) => (packet.interface_id, packet.data),
            Block::Packet(packet) => (packet.interface_id.into(), packet.data),
            Block::SimplePacket(packet) => (0, packet.data),
            _ => continue,
        };
        if !each(link_types.get(interface as usize).copied().unwrap_or(u32::MAX), &data) {
            break;
        }
        count += 1;
    }
    Ok(())
}

/// Gives `each` every message as a frame. The first one's `header` has been read.
fn read_messages(
    mut header: [u8; 4],
    mut input: impl Read,
    mut each: impl FnMut(u32, &[u8]) -> bool,
) -> Result<(), String> {
    for count in 0.. {
        let broken = || format!("the file is cut short or damaged after message {count}");
        let mut message = header.to_vec();
        message.resize(pcep::Message::len_of(header, pcep::MAX_LEN).map_err(|_| broken())?, 0);
        input.read_exact(&mut message[header.len()..]).map_err(|_| broken())?;
        if !each(BARE_PCEP, &message) || input.read_exact(&mut header[..1]).is_err() {
            break;
        }
        input.read_exact(&mut header[1..]).map_err(|_| broken())?;
    }
    Ok(())
}
