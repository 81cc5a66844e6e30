//! A receiver's side of group keys.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::DataKey;

use super::message::GroupMessage;
use crate::config::MAX_WORKERS;
use crate::keyring::{KEY_OVERLAP, Keyring};

/// What a receiver has of one sender's keys.
#[derive(Default)]
pub struct Holder {
    stream: Option<u64>,
    keyring: Keyring,
    /// The sender's workers.
    pub lanes: usize,
    /// Whether the sender has said that it uses one of the keys.
    pub is_current: bool,
}

impl Holder {
    /// What to say first on each connection.
    pub fn join(&self) -> GroupMessage {
        GroupMessage::Join { stream: self.stream }
    }

    /// Takes a message from the sender. Hand the workers the keys before sending the answer.
    pub fn receive(
        &mut self,
        now: Instant,
        message: &GroupMessage,
        max_wait: Duration,
    ) -> Option<GroupMessage> {
        match *message {
            GroupMessage::Key { stream, epoch, lanes, ref secret } => {
                if self.stream != Some(stream) {
                    *self = Self { stream: Some(stream), ..Self::default() };
                }

                self.lanes = usize::from(lanes).clamp(1, MAX_WORKERS);
                self.keyring.add(Arc::new(DataKey::new(stream, epoch, &secret.0)));
                return Some(GroupMessage::Ready { epoch });
            }
            GroupMessage::InUse { epoch } => {
                self.keyring.retire_before(epoch, now, max_wait + KEY_OVERLAP);
                self.is_current = self.keyring.keys().iter().any(|key| key.epoch() == epoch);
            }
            _ => {}
        }
        None
    }

    /// The keys with which shares may come now.
    pub fn keys(&mut self, now: Instant) -> Vec<Arc<DataKey>> {
        self.keyring.expire(now);
        self.keyring.keys()
    }
}
