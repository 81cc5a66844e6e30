//! SENDER_TSPEC and FLOWSPEC: the Integrated Services objects (RFC 2210).

use super::object::{Field, bytes, class, words};

// Service numbers.
const GENERAL_INFORMATION: u32 = 1;
const CONTROLLED_LOAD: u32 = 5;

/// The token bucket of RFC 2210. Rates are in bytes a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bucket {
    /// The average rate, which is what an LSP reserves.
    pub rate: f32,
    /// The burst, in bytes.
    pub size: f32,
    /// The peak rate.
    pub peak: f32,
    /// Smaller packets are policed as this long.
    pub min_unit: u32,
    /// The longest packet.
    pub max_packet: u32,
}

impl Bucket {
    /// The token bucket's parameter number.
    const PARAMETER: u32 = 127;
    /// The length of its values, in words.
    const WORDS: u32 = 5;

    /// Other services put more after the bucket, which is not needed here.
    fn decode(body: &[u8]) -> Option<Self> {
        let [_, _, header, rate, size, peak, min_unit, max_packet] = words(body.get(..32)?)?;
        if header >> 24 != Self::PARAMETER {
            return None;
        }

        let rate = f32::from_bits(rate);
        let size = f32::from_bits(size);
        let peak = f32::from_bits(peak);
        let is_valid = rate >= 0.0 && !size.is_nan() && !peak.is_nan();
        is_valid.then_some(Self { rate, size, peak, min_unit, max_packet })
    }

    fn encode(&self, service: u32) -> Vec<u8> {
        // Each of the three nested headers counts the words that follow it.
        let message_header = Self::WORDS + 2;
        let service_header = service << 24 | (Self::WORDS + 1);
        let parameter_header = Self::PARAMETER << 24 | Self::WORDS;

        bytes(&[
            message_header,
            service_header,
            parameter_header,
            self.rate.to_bits(),
            self.size.to_bits(),
            self.peak.to_bits(),
            self.min_unit,
            self.max_packet,
        ])
    }
}

/// What a sender will send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tspec(pub Bucket);

impl Field for Tspec {
    class!("SENDER_TSPEC", 12, 2);

    fn decode(body: &[u8]) -> Option<Self> {
        Bucket::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode(GENERAL_INFORMATION)
    }
}

/// What is reserved for a sender, as the controlled-load service.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flowspec(pub Bucket);

impl Field for Flowspec {
    class!("FLOWSPEC", 9, 2);

    fn decode(body: &[u8]) -> Option<Self> {
        Bucket::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode(CONTROLLED_LOAD)
    }
}
