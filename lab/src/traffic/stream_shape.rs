//! The rate and packet size of a steady stream.

/// How many packets a stream sends, and how long they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StreamShape {
    pub per_second: u32,
    /// The IP length.
    pub len: usize,
}

impl StreamShape {
    /// A voice call.
    pub const CALL: Self = Self { per_second: 100, len: 200 };

    /// Packets of 1400 bytes, as video has, at `mbit` Mbit/s of IP lengths.
    pub fn mbit(mbit: impl Into<f64>) -> Self {
        let len = 1400;
        let per_second = mbit.into() * 1e6 / (8 * len) as f64;
        Self { per_second: per_second.round() as u32, len }
    }
}
