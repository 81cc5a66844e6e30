//! What someone who listens on one path can learn from its shares.

use braid_codec::wire::FrameHeader;
use braid_codec::wire::v2::{Content, Header};
use braid_node::datagram::Datagram;
use braid_node::output::say;
use serde::Serialize;

use crate::traffic::PLAINTEXT;

/// What a tap on one path saw.
#[derive(Serialize)]
pub(super) struct TapReport {
    shares: usize,
    /// How many held the text that fills every packet.
    pub with_plaintext: usize,
    entropy_bits_per_byte: f64,
    /// The start of one, in hexadecimal.
    sample: String,
}

impl TapReport {
    /// Examines the shares among `datagrams`.
    pub(super) fn of(datagrams: &[Datagram]) -> Self {
        let shares: Vec<&[u8]> = datagrams.iter().filter_map(share_body).collect();
        let first = shares.first().copied().unwrap_or_default();
        let sample: Vec<_> =
            first.iter().take(PLAINTEXT.len()).map(|byte| format!("{byte:02x}")).collect();

        Self {
            shares: shares.len(),
            with_plaintext: shares.iter().filter(|share| holds_plaintext(share)).count(),
            entropy_bits_per_byte: entropy(&shares),
            sample: sample.join(" "),
        }
    }

    pub(super) fn print(&self) {
        let Self { shares, with_plaintext, entropy_bits_per_byte, sample } = self;
        let text = String::from_utf8_lossy(PLAINTEXT);
        say!(
            "The tap:   every packet says \"{}\"; {with_plaintext} of {shares} shares do.",
            text.trim()
        );
        say!(
            "           It saw {sample} ...\n           with {entropy_bits_per_byte:.2} bits of entropy in each byte."
        );
    }
}

/// What follows the headers, if `datagram` carries a share.
fn share_body(datagram: &Datagram) -> Option<&[u8]> {
    let header = FrameHeader::parse(&datagram.payload).ok()?;
    let payload = &datagram.payload[header.offset..];

    let (header, _) = Header::parse(payload).ok()?;
    matches!(header.content, Content::Share(_)).then(|| &payload[Header::LEN..])
}

fn holds_plaintext(share: &[u8]) -> bool {
    let start = &PLAINTEXT[..8];
    share.windows(start.len()).any(|window| window == start)
}

/// The Shannon entropy of the bytes of `shares`, in bits for each byte.
fn entropy(shares: &[&[u8]]) -> f64 {
    let mut histogram = [0.0f64; 256];
    for &byte in shares.iter().copied().flatten() {
        histogram[usize::from(byte)] += 1.0;
    }

    let total: f64 = histogram.iter().sum();
    let counts = histogram.into_iter().filter(|&count| count > 0.0);
    counts.map(|count| count / total * (total / count).log2()).sum()
}
