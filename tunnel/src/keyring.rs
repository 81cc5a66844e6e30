//! The data keys that a receiver holds, and how long keys live.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::DataKey;

/// The most keys that a receiver holds.
const MAX_KEYS: usize = 16;
/// A key is replaced after this many bytes of packets, if its time has not come first.
pub(crate) const REKEY_BYTES: u64 = 1 << 35;
/// A replaced key is kept for the longest wait and this much.
pub(crate) const KEY_OVERLAP: Duration = Duration::from_secs(3);

/// The keys with which the peer's shares may come, oldest first, each with its time to go.
#[derive(Default)]
pub(crate) struct Keyring {
    keys: Vec<(Arc<DataKey>, Option<Instant>)>,
    in_use: Option<u16>,
}

impl Keyring {
    pub(crate) fn add(&mut self, key: Arc<DataKey>) {
        self.keys.retain(|(old, _)| old.epoch() != key.epoch());
        if self.keys.len() == MAX_KEYS {
            self.keys.remove(usize::from(Some(self.keys[0].0.epoch()) == self.in_use));
        }
        self.keys.push((key, None));
    }

    /// The peer has moved on to `epoch`; shares under earlier keys may come for `overlap` more.
    pub(crate) fn retire_before(&mut self, epoch: u16, now: Instant, overlap: Duration) {
        let Some(at) = self.keys.iter().position(|(key, _)| key.epoch() == epoch) else { return };
        self.in_use = Some(epoch);
        for (_, expires) in &mut self.keys[..at] {
            expires.get_or_insert(now + overlap);
        }
    }

    pub(crate) fn expire(&mut self, now: Instant) {
        self.keys.retain(|(_, expires)| expires.is_none_or(|expires| now < expires));
    }

    /// Whether the peer has said that it seals with one of the keys.
    pub(crate) fn is_in_use(&self) -> bool {
        self.in_use.is_some()
    }

    pub(crate) fn keys(&self) -> Vec<Arc<DataKey>> {
        self.keys.iter().map(|(key, _)| key.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use braid_codec::Secret;

    use super::*;

    #[test]
    fn the_key_in_use_outlasts_any_number_of_unused_ones() {
        let mut keyring = Keyring::default();
        for epoch in 0..100 {
            keyring.add(Arc::new(DataKey::new(0, epoch, &Secret::default())));
            keyring.retire_before(0, Instant::now(), Duration::ZERO);
        }
        let epochs: Vec<_> = keyring.keys().iter().map(|key| key.epoch()).collect();
        assert_eq!((epochs.len(), epochs[0], epochs[MAX_KEYS - 1]), (MAX_KEYS, 0, 99));
    }
}
