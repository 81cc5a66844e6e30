//! What a hostile path can do.

use std::time::Duration;

use braid_codec::wire::v2::{Content, Header};
use rand::Rng;
use rand::rngs::StdRng;

/// What the enemy does with the frames of one direction, by their kind.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tactic {
    pub quic: Treatment,
    /// Probes, padding and key shares.
    pub probes: Treatment,
    pub shares: Treatment,
    /// Shares that are resent, and pings. Without one of their own, they fare as other shares do.
    pub repairs: Option<Treatment>,
    /// Reports and notices, likewise.
    pub reports: Option<Treatment>,
    pub forgery: Option<Forgery>,
}

/// What becomes of a frame.
#[derive(Clone, Copy, Debug, Default)]
pub enum Treatment {
    /// It arrives at once, and so before any sound path's.
    #[default]
    Pass,
    Drop,
    /// Half are dropped.
    Thin,
    Delay(Duration),
    /// All are held back, and let out slowly.
    Drip,
    /// It is followed by an earlier one.
    Replay,
    /// It goes back to its sender.
    Reflect,
    /// One bit is flipped.
    Alter,
    /// It goes to the address of a sound path, the `victim`-th of them. It may seem to come by that
    /// path too, and may be followed by a copy to the right address.
    Readdress {
        victim: usize,
        spoof_source: bool,
        also_home: bool,
    },
}

/// What the enemy makes of the handshakes that it sees. Each forgery goes to every path's address.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Forgery {
    /// It answers with a Retry, whose token the peer will not take.
    Retry,
    /// It answers that the connection is refused.
    Refusal,
    VersionNegotiation,
    /// It calls the peer first, under the caller's connection id.
    SameId,
    /// It keeps starting handshakes of its own, and uses each Retry token that it earns on every path.
    Squat,
    /// It slips false pieces in among those of the sound paths' datagrams.
    Pieces,
}

impl Tactic {
    /// Any tactic.
    pub fn random(rng: &mut StdRng) -> Self {
        const FORGERIES: [Forgery; 6] = [
            Forgery::Retry,
            Forgery::Refusal,
            Forgery::VersionNegotiation,
            Forgery::SameId,
            Forgery::Squat,
            Forgery::Pieces,
        ];

        Self {
            quic: Treatment::random(rng),
            probes: Treatment::random(rng),
            shares: Treatment::random(rng),
            forgery: FORGERIES.get(rng.random_range(0..FORGERIES.len() + 3)).copied(),
            repairs: rng.random_bool(0.5).then(|| Treatment::random(rng)),
            reports: rng.random_bool(0.7).then(|| Treatment::random(rng)),
        }
    }

    /// What becomes of the `payload` of a frame that is not a control frame.
    pub(super) fn for_data(&self, payload: &[u8]) -> Treatment {
        let special = match Header::parse(payload) {
            Ok((header, _)) if header.content == Content::Message => self.reports,
            Ok((header, _)) if header.is_repair || header.content == Content::Ping => self.repairs,
            _ => None,
        };
        special.unwrap_or(self.shares)
    }
}

impl Treatment {
    fn random(rng: &mut StdRng) -> Self {
        const DELAYS_MS: [u64; 6] = [20, 80, 250, 700, 2000, 5000];
        match rng.random_range(0..13) {
            0..3 => Self::Pass,
            3 => Self::Drop,
            4 => Self::Thin,
            5..7 => {
                Self::Delay(Duration::from_millis(DELAYS_MS[rng.random_range(0..DELAYS_MS.len())]))
            }
            7 => Self::Drip,
            8 => Self::Replay,
            9 => Self::Reflect,
            10 => Self::Alter,
            _ => Self::Readdress {
                victim: rng.random_range(0..16),
                spoof_source: rng.random(),
                also_home: rng.random(),
            },
        }
    }
}
