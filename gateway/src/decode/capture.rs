//! The frames of a pcap or pcapng file.

use std::io::Read;

use pcap_file::PcapError;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Gives `each` the link type and the bytes of every frame, until it returns false.
pub fn read(mut input: impl Read, mut each: impl FnMut(u32, &[u8]) -> bool) -> Result<(), String> {
    let (mut magic, mut count) = ([0; 4], 0);
    let not_a_capture = |_| "this is not a pcap or pcapng file".to_owned();
    input.read_exact(&mut magic).map_err(PcapError::IoError).map_err(not_a_capture)?;
    if magic.starts_with(&GZIP_MAGIC) {
        return Err("the file is compressed; run gunzip on it first".to_owned());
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
