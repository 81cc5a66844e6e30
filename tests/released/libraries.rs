//! Uses each public item of the released libraries. If this does not compile, users' code may not.
//!
//! Written by `generate.py` at a release. Do not edit it: restore the item, or re-export it.

#![allow(unused, reason = "this is only compiled, never run")]
#![allow(deprecated, reason = "a deprecated item still compiles")]
#![allow(non_snake_case, reason = "each module is named after its item")]
#![allow(clippy::all, reason = "the signatures are those of the release")]

mod codec_Cipher {
    fn _shape(it: &braid_codec::Cipher) {
        match it {
            braid_codec::Cipher { .. } => {}
        }
    }
    fn new(a0: &braid_codec::Secret) -> braid_codec::Cipher {
        <braid_codec::Cipher>::new(a0)
    }
    fn seal(a0: &braid_codec::Cipher, a1: [u8; 12], a2: &[u8], a3: &mut [u8]) -> [u8; 16] {
        <braid_codec::Cipher>::seal(a0, a1, a2, a3)
    }
    fn open(
        a0: &braid_codec::Cipher,
        a1: [u8; 12],
        a2: &[u8],
        a3: &mut [u8],
        a4: [u8; 16],
    ) -> bool {
        <braid_codec::Cipher>::open(a0, a1, a2, a3, a4)
    }
    fn _traits_0_0(
        it: braid_codec::Cipher,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_Coalescer {
    fn _shape(it: &braid_codec::Coalescer) {
        match it {
            braid_codec::Coalescer { .. } => {}
        }
    }
    fn new(a0: bool) -> braid_codec::Coalescer {
        <braid_codec::Coalescer>::new(a0)
    }
    fn push(
        a0: &mut braid_codec::Coalescer,
        a1: braid_codec::Packet<'_>,
        a2: &mut impl std::ops::FnMut(braid_codec::Packet<'_>),
    ) {
        <braid_codec::Coalescer>::push(a0, a1, a2)
    }
    fn flush(
        a0: &mut braid_codec::Coalescer,
        a1: &mut impl std::ops::FnMut(braid_codec::Packet<'_>),
    ) {
        <braid_codec::Coalescer>::flush(a0, a1)
    }
    fn _traits_0_0(
        it: braid_codec::Coalescer,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_Counter {
    fn _shape(it: &braid_codec::Counter) {
        match it {
            braid_codec::Counter { .. } => {}
        }
    }
    fn add(a0: &braid_codec::Counter, a1: usize) {
        <braid_codec::Counter>::add(a0, a1)
    }
    fn set(a0: &braid_codec::Counter, a1: u64) {
        <braid_codec::Counter>::set(a0, a1)
    }
    fn get(a0: &braid_codec::Counter) -> u64 {
        <braid_codec::Counter>::get(a0)
    }
    fn _traits_0_0(
        it: braid_codec::Counter,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::default::Default {
        it
    }
}

mod codec_Counters {
    fn _shape(it: &braid_codec::Counters) {
        match it {
            braid_codec::Counters {
                packets_sent,
                bytes_sent,
                packets_received,
                bytes_received,
                packets_dropped,
                fragments_lost,
                frames_rejected,
                buffered_bytes,
                window_micros,
                ..
            } => {
                let _: braid_codec::Counter = *packets_sent;
                let _: braid_codec::Counter = *bytes_sent;
                let _: braid_codec::Counter = *packets_received;
                let _: braid_codec::Counter = *bytes_received;
                let _: braid_codec::Counter = *packets_dropped;
                let _: braid_codec::Counter = *fragments_lost;
                let _: braid_codec::Counter = *frames_rejected;
                let _: braid_codec::Counter = *buffered_bytes;
                let _: braid_codec::Counter = *window_micros;
            }
        }
    }
    fn path<'this>(
        a0: &'this braid_codec::Counters,
        a1: braid_codec::Slot,
    ) -> &'this braid_codec::PathCounters {
        <braid_codec::Counters>::path(a0, a1)
    }
    fn _traits_0_0(
        it: braid_codec::Counters,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::default::Default {
        it
    }
}

mod codec_DataKey {
    fn _shape(it: &braid_codec::DataKey) {
        match it {
            braid_codec::DataKey { .. } => {}
        }
    }
    fn new(a0: u64, a1: u16, a2: &braid_codec::Secret) -> braid_codec::DataKey {
        <braid_codec::DataKey>::new(a0, a1, a2)
    }
    fn stream(a0: &braid_codec::DataKey) -> u64 {
        <braid_codec::DataKey>::stream(a0)
    }
    fn epoch(a0: &braid_codec::DataKey) -> u16 {
        <braid_codec::DataKey>::epoch(a0)
    }
    fn seal(a0: &braid_codec::DataKey, a1: &braid_codec::wire::ShareHeader, a2: &mut [u8]) {
        <braid_codec::DataKey>::seal(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::DataKey,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::cmp::PartialEq
    + std::fmt::Debug {
        it
    }
}

mod codec_Egress {
    fn _shape(it: &braid_codec::Egress) {
        match it {
            braid_codec::Egress { .. } => {}
        }
    }
    fn new(
        a0: braid_codec::Scheme,
        a1: std::sync::Arc<braid_codec::Counters>,
    ) -> braid_codec::Egress {
        <braid_codec::Egress>::new(a0, a1)
    }
    fn configure(
        a0: &mut braid_codec::Egress,
        a1: std::time::Instant,
        a2: std::option::Option<braid_codec::Receiving>,
        a3: &mut impl std::ops::FnMut(braid_codec::Packet<'_>),
    ) {
        <braid_codec::Egress>::configure(a0, a1, a2, a3)
    }
    fn receive(
        a0: &mut braid_codec::Egress,
        a1: std::time::Instant,
        a2: braid_codec::Slot,
        a3: &mut [u8],
        a4: &mut impl std::ops::FnMut(braid_codec::Packet<'_>),
    ) -> std::result::Result<(), braid_codec::Reject> {
        <braid_codec::Egress>::receive(a0, a1, a2, a3, a4)
    }
    fn poll(
        a0: &mut braid_codec::Egress,
        a1: std::time::Instant,
        a2: &mut impl std::ops::FnMut(braid_codec::Packet<'_>),
    ) {
        <braid_codec::Egress>::poll(a0, a1, a2)
    }
    fn deadline(
        a0: &braid_codec::Egress,
        a1: std::time::Instant,
    ) -> std::option::Option<std::time::Instant> {
        <braid_codec::Egress>::deadline(a0, a1)
    }
    fn _traits_0_0(
        it: braid_codec::Egress,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_Frames {
    fn _shape<'a>(it: &braid_codec::Frames<'a>) {
        match it {
            braid_codec::Frames { slot, bytes, stride } => {
                let _: braid_codec::Slot = *slot;
                let _: &'a [u8] = *bytes;
                let _: usize = *stride;
            }
        }
    }
    fn iter<'a>(a0: &braid_codec::Frames<'a>) -> std::slice::Chunks<'a, u8> {
        <braid_codec::Frames<'a>>::iter(a0)
    }
    fn _traits_0_0<'a>(
        it: braid_codec::Frames<'a>,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug {
        it
    }
}

mod codec_Ingress {
    fn _shape(it: &braid_codec::Ingress) {
        match it {
            braid_codec::Ingress { .. } => {}
        }
    }
    fn new(
        a0: braid_codec::Scheme,
        a1: u8,
        a2: rand::rngs::StdRng,
        a3: std::sync::Arc<braid_codec::Counters>,
    ) -> braid_codec::Ingress {
        <braid_codec::Ingress>::new(a0, a1, a2, a3)
    }
    fn configure(a0: &mut braid_codec::Ingress, a1: std::option::Option<braid_codec::Sending>) {
        <braid_codec::Ingress>::configure(a0, a1)
    }
    fn tick(a0: &mut braid_codec::Ingress, a1: std::time::Instant) {
        <braid_codec::Ingress>::tick(a0, a1)
    }
    fn push(a0: &mut braid_codec::Ingress, a1: braid_codec::Packet<'_>) {
        <braid_codec::Ingress>::push(a0, a1)
    }
    fn queued(a0: &braid_codec::Ingress) -> usize {
        <braid_codec::Ingress>::queued(a0)
    }
    fn flush(a0: &mut braid_codec::Ingress, a1: impl std::ops::FnMut(braid_codec::Frames<'_>)) {
        <braid_codec::Ingress>::flush(a0, a1)
    }
    fn _traits_0_0(
        it: braid_codec::Ingress,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_Joiner {
    fn _shape(it: &braid_codec::Joiner) {
        match it {
            braid_codec::Joiner { .. } => {}
        }
    }
    fn new(a0: braid_codec::Scheme, a1: braid_codec::Kernel) -> braid_codec::Joiner {
        <braid_codec::Joiner>::new(a0, a1)
    }
    fn join<'a>(
        a0: &'a mut braid_codec::Joiner,
        a1: &[braid_codec::Slot],
        a2: &'a [u8],
    ) -> &'a [u8] {
        <braid_codec::Joiner>::join(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::Joiner,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_Kernel {
    fn _shape(it: &braid_codec::Kernel) {
        match it {
            braid_codec::Kernel { .. } => {}
        }
    }
    fn best() -> braid_codec::Kernel {
        <braid_codec::Kernel>::best()
    }
    fn available() -> impl std::iter::Iterator<Item = braid_codec::Kernel> {
        <braid_codec::Kernel>::available()
    }
    fn name(a0: braid_codec::Kernel) -> &'static str {
        <braid_codec::Kernel>::name(a0)
    }
    fn _traits_0_0(
        it: braid_codec::Kernel,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_Limits {
    fn _shape(it: &braid_codec::Limits) {
        match it {
            braid_codec::Limits { skew, max_wait, max_bytes, paths } => {
                let _: std::time::Duration = *skew;
                let _: std::time::Duration = *max_wait;
                let _: usize = *max_bytes;
                let _: braid_codec::SlotSet = *paths;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::Limits,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_MAX_PATHS {
    const _: usize = braid_codec::MAX_PATHS;
}

mod codec_Outlet {
    fn _shape(it: &braid_codec::Outlet) {
        match it {
            braid_codec::Outlet { slot, stack } => {
                let _: braid_codec::Slot = *slot;
                let _: braid_codec::wire::LabelStack = *stack;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::Outlet,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod codec_Packet {
    fn _shape<'a>(it: &braid_codec::Packet<'a>) {
        match it {
            braid_codec::Packet { bytes, train } => {
                let _: &'a [u8] = *bytes;
                let _: std::option::Option<braid_codec::Train> = *train;
            }
        }
    }
    const fn MAX_LEN<'a>() -> usize {
        <braid_codec::Packet<'a>>::MAX_LEN
    }
    fn single<'a>(a0: &'a [u8]) -> braid_codec::Packet<'a> {
        <braid_codec::Packet<'a>>::single(a0)
    }
    fn dscp<'a>(a0: &braid_codec::Packet<'a>) -> u8 {
        <braid_codec::Packet<'a>>::dscp(a0)
    }
    fn count<'a>(a0: &braid_codec::Packet<'a>) -> usize {
        <braid_codec::Packet<'a>>::count(a0)
    }
    fn header_len<'a>(a0: &braid_codec::Packet<'a>) -> std::option::Option<usize> {
        <braid_codec::Packet<'a>>::header_len(a0)
    }
    fn singly<'a>(
        a0: &braid_codec::Packet<'a>,
        a1: &mut std::vec::Vec<u8>,
        a2: impl std::ops::FnMut(&[u8]),
    ) {
        <braid_codec::Packet<'a>>::singly(a0, a1, a2)
    }
    fn _traits_0_0<'a>(
        it: braid_codec::Packet<'a>,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_PathCounters {
    fn _shape(it: &braid_codec::PathCounters) {
        match it {
            braid_codec::PathCounters {
                sent,
                dropped,
                received,
                received_full,
                lost,
                corrupt,
                late,
                replayed,
                ..
            } => {
                let _: braid_codec::Counter = *sent;
                let _: braid_codec::Counter = *dropped;
                let _: braid_codec::Counter = *received;
                let _: braid_codec::Counter = *received_full;
                let _: braid_codec::Counter = *lost;
                let _: braid_codec::Counter = *corrupt;
                let _: braid_codec::Counter = *late;
                let _: braid_codec::Counter = *replayed;
            }
        }
    }
    fn refused<'this>(
        a0: &'this braid_codec::PathCounters,
        a1: braid_codec::hopping::Refusal,
    ) -> &'this braid_codec::Counter {
        <braid_codec::PathCounters>::refused(a0, a1)
    }
    fn _traits_0_0(
        it: braid_codec::PathCounters,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::default::Default {
        it
    }
}

mod codec_Receiving {
    fn _shape(it: &braid_codec::Receiving) {
        match it {
            braid_codec::Receiving { keys, lanes, limits } => {
                let _: std::vec::Vec<std::sync::Arc<braid_codec::DataKey>> = *keys;
                let _: usize = *lanes;
                let _: braid_codec::Limits = *limits;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::Receiving,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod codec_Reject {
    fn _shape(it: &braid_codec::Reject) {
        match it {
            braid_codec::Reject::Malformed(field0) => {
                let _: braid_codec::wire::Malformed = *field0;
            }
            braid_codec::Reject::UnknownKey => {}
            braid_codec::Reject::Corrupt => {}
        }
    }
    fn _traits_0_0(
        it: braid_codec::Reject,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::error::Error
    + std::fmt::Display {
        it
    }
    fn _traits_0_1(
        it: braid_codec::Reject,
    ) -> impl std::convert::From<braid_codec::wire::Malformed> {
        it
    }
}

mod codec_Scheme {
    fn _shape(it: &braid_codec::Scheme) {
        match it {
            braid_codec::Scheme::Sealed => {}
            braid_codec::Scheme::Shamir => {}
            braid_codec::Scheme::Ramp => {}
        }
    }
    const fn ALL() -> [braid_codec::Scheme; 3] {
        <braid_codec::Scheme>::ALL
    }
    fn name(a0: braid_codec::Scheme) -> &'static str {
        <braid_codec::Scheme>::name(a0)
    }
    fn data_blocks(a0: braid_codec::Scheme, a1: usize) -> usize {
        <braid_codec::Scheme>::data_blocks(a0, a1)
    }
    fn share_rate(a0: braid_codec::Scheme, a1: usize, a2: f64) -> f64 {
        <braid_codec::Scheme>::share_rate(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::Scheme,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::fmt::Display {
        it
    }
}

mod codec_Secret {
    fn same(it: braid_codec::Secret) -> zeroize::Zeroizing<[u8; 32]> {
        it
    }
}

mod codec_Sending {
    fn _shape(it: &braid_codec::Sending) {
        match it {
            braid_codec::Sending { key, threshold, max_payload, outlets, hopper } => {
                let _: std::sync::Arc<braid_codec::DataKey> = *key;
                let _: braid_codec::Threshold = *threshold;
                let _: usize = *max_payload;
                let _: std::vec::Vec<braid_codec::Outlet> = *outlets;
                let _: std::option::Option<braid_codec::hopping::Hopper> = *hopper;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::Sending,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod codec_Slot {
    fn _shape(it: &braid_codec::Slot) {
        match it {
            braid_codec::Slot { .. } => {}
        }
    }
    const fn FIRST() -> braid_codec::Slot {
        <braid_codec::Slot>::FIRST
    }
    fn new(a0: usize) -> std::option::Option<braid_codec::Slot> {
        <braid_codec::Slot>::new(a0)
    }
    fn all() -> impl std::iter::Iterator<Item = braid_codec::Slot> + std::clone::Clone {
        <braid_codec::Slot>::all()
    }
    fn from_nibble(a0: u8) -> braid_codec::Slot {
        <braid_codec::Slot>::from_nibble(a0)
    }
    fn get(a0: braid_codec::Slot) -> u8 {
        <braid_codec::Slot>::get(a0)
    }
    fn index(a0: braid_codec::Slot) -> usize {
        <braid_codec::Slot>::index(a0)
    }
    fn _traits_0_0(
        it: braid_codec::Slot,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
    fn _traits_1_0(it: braid_codec::SlotSet) -> impl std::iter::FromIterator<braid_codec::Slot> {
        it
    }
}

mod codec_SlotSet {
    fn _shape(it: &braid_codec::SlotSet) {
        match it {
            braid_codec::SlotSet(field0) => {
                let _: u16 = *field0;
            }
        }
    }
    fn insert(a0: &mut braid_codec::SlotSet, a1: braid_codec::Slot) -> bool {
        <braid_codec::SlotSet>::insert(a0, a1)
    }
    fn contains(a0: braid_codec::SlotSet, a1: braid_codec::Slot) -> bool {
        <braid_codec::SlotSet>::contains(a0, a1)
    }
    fn len(a0: braid_codec::SlotSet) -> usize {
        <braid_codec::SlotSet>::len(a0)
    }
    fn is_empty(a0: braid_codec::SlotSet) -> bool {
        <braid_codec::SlotSet>::is_empty(a0)
    }
    fn without(a0: braid_codec::SlotSet, a1: braid_codec::SlotSet) -> braid_codec::SlotSet {
        <braid_codec::SlotSet>::without(a0, a1)
    }
    fn iter(a0: braid_codec::SlotSet) -> impl std::iter::Iterator<Item = braid_codec::Slot> {
        <braid_codec::SlotSet>::iter(a0)
    }
    fn _traits_0_0(
        it: braid_codec::SlotSet,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
    fn _traits_0_1(it: braid_codec::SlotSet) -> impl std::iter::FromIterator<braid_codec::Slot> {
        it
    }
}

mod codec_Splitter {
    fn _shape(it: &braid_codec::Splitter) {
        match it {
            braid_codec::Splitter { .. } => {}
        }
    }
    fn new(
        a0: braid_codec::Scheme,
        a1: braid_codec::Threshold,
        a2: braid_codec::Kernel,
    ) -> braid_codec::Splitter {
        <braid_codec::Splitter>::new(a0, a1, a2)
    }
    fn prepare(
        a0: &braid_codec::Splitter,
        a1: &mut std::vec::Vec<u8>,
        a2: &mut impl rand::CryptoRng,
    ) -> usize {
        <braid_codec::Splitter>::prepare(a0, a1, a2)
    }
    fn share(a0: &braid_codec::Splitter, a1: &[u8], a2: braid_codec::Slot, a3: &mut [u8]) {
        <braid_codec::Splitter>::share(a0, a1, a2, a3)
    }
    fn _traits_0_0(
        it: braid_codec::Splitter,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_TAG_LEN {
    const _: usize = braid_codec::TAG_LEN;
}

mod codec_Threshold {
    fn _shape(it: &braid_codec::Threshold) {
        match it {
            braid_codec::Threshold { .. } => {}
        }
    }
    const fn ONE() -> braid_codec::Threshold {
        <braid_codec::Threshold>::ONE
    }
    fn new(
        a0: usize,
        a1: usize,
    ) -> std::result::Result<braid_codec::Threshold, braid_codec::ThresholdError> {
        <braid_codec::Threshold>::new(a0, a1)
    }
    fn k(a0: braid_codec::Threshold) -> usize {
        <braid_codec::Threshold>::k(a0)
    }
    fn n(a0: braid_codec::Threshold) -> usize {
        <braid_codec::Threshold>::n(a0)
    }
    fn stepped_down(a0: braid_codec::Threshold, a1: usize, a2: usize) -> braid_codec::Threshold {
        <braid_codec::Threshold>::stepped_down(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::Threshold,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::fmt::Display {
        it
    }
}

mod codec_ThresholdError {
    fn _shape(it: &braid_codec::ThresholdError) {
        match it {
            braid_codec::ThresholdError::Zero => {}
            braid_codec::ThresholdError::TooFewPaths(field0, field1) => {
                let _: usize = *field0;
                let _: usize = *field1;
            }
            braid_codec::ThresholdError::TooManyPaths(field0) => {
                let _: usize = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::ThresholdError,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod codec_Train {
    fn _shape(it: &braid_codec::Train) {
        match it {
            braid_codec::Train { transport, transport_offset, segment_len } => {
                let _: braid_codec::Transport = *transport;
                let _: u16 = *transport_offset;
                let _: u16 = *segment_len;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::Train,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_Transport {
    fn _shape(it: &braid_codec::Transport) {
        match it {
            braid_codec::Transport::Tcp => {}
            braid_codec::Transport::Udp => {}
        }
    }
    fn from_number(a0: u8) -> std::option::Option<braid_codec::Transport> {
        <braid_codec::Transport>::from_number(a0)
    }
    fn checksum_offset(a0: braid_codec::Transport) -> usize {
        <braid_codec::Transport>::checksum_offset(a0)
    }
    fn _traits_0_0(
        it: braid_codec::Transport,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_checksum {
    use braid_codec::checksum as _;
}

mod codec_checksum_add {
    fn add(a0: u16, a1: u16) -> u16 {
        braid_codec::checksum::add(a0, a1)
    }
}

mod codec_checksum_finish {
    fn finish(a0: &mut [u8], a1: usize, a2: usize) -> std::option::Option<()> {
        braid_codec::checksum::finish(a0, a1, a2)
    }
}

mod codec_checksum_sum {
    fn sum(a0: &[u8], a1: u16) -> u16 {
        braid_codec::checksum::sum(a0, a1)
    }
}

mod codec_hopping {
    use braid_codec::hopping as _;
}

mod codec_hopping_Admission {
    fn _shape(it: &braid_codec::hopping::Admission) {
        match it {
            braid_codec::hopping::Admission { patterns, plain, clock } => {
                let _: std::vec::Vec<std::sync::Arc<braid_codec::hopping::Pattern>> = *patterns;
                let _: bool = *plain;
                let _: braid_codec::hopping::Clock = *clock;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Admission,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod codec_hopping_Clock {
    fn _shape(it: &braid_codec::hopping::Clock) {
        match it {
            braid_codec::hopping::Clock { origin, reading } => {
                let _: std::time::Instant = *origin;
                let _: i64 = *reading;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Clock,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod codec_hopping_Gate {
    fn _shape(it: &braid_codec::hopping::Gate) {
        match it {
            braid_codec::hopping::Gate { .. } => {}
        }
    }
    fn configure(
        a0: &mut braid_codec::hopping::Gate,
        a1: std::option::Option<braid_codec::hopping::Admission>,
    ) {
        <braid_codec::hopping::Gate>::configure(a0, a1)
    }
    fn tick(a0: &mut braid_codec::hopping::Gate, a1: std::time::Instant) {
        <braid_codec::hopping::Gate>::tick(a0, a1)
    }
    fn check(
        a0: &mut braid_codec::hopping::Gate,
        a1: std::option::Option<braid_codec::wire::Hops>,
        a2: &[u8],
    ) -> std::result::Result<(), braid_codec::hopping::Refusal> {
        <braid_codec::hopping::Gate>::check(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Gate,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::default::Default {
        it
    }
}

mod codec_hopping_Hopper {
    fn _shape(it: &braid_codec::hopping::Hopper) {
        match it {
            braid_codec::hopping::Hopper { .. } => {}
        }
    }
    fn new(
        a0: std::sync::Arc<braid_codec::hopping::Pattern>,
        a1: braid_codec::hopping::Clock,
    ) -> braid_codec::hopping::Hopper {
        <braid_codec::hopping::Hopper>::new(a0, a1)
    }
    fn tick(a0: &mut braid_codec::hopping::Hopper, a1: std::time::Instant) {
        <braid_codec::hopping::Hopper>::tick(a0, a1)
    }
    fn hops(
        a0: &mut braid_codec::hopping::Hopper,
        a1: braid_codec::Slot,
        a2: &[u8],
    ) -> braid_codec::wire::Hops {
        <braid_codec::hopping::Hopper>::hops(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Hopper,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod codec_hopping_Parameters {
    fn _shape(it: &braid_codec::hopping::Parameters) {
        match it {
            braid_codec::hopping::Parameters {
                variant,
                algorithm,
                set_size,
                first_bit,
                slot_ms,
                seed,
            } => {
                let _: braid_codec::hopping::Variant = *variant;
                let _: u8 = *algorithm;
                let _: u16 = *set_size;
                let _: u8 = *first_bit;
                let _: u32 = *slot_ms;
                let _: [u8; 32] = *seed;
            }
        }
    }
    const fn SLOT_MS() -> std::ops::RangeInclusive<u32> {
        <braid_codec::hopping::Parameters>::SLOT_MS
    }
    fn random(
        a0: braid_codec::hopping::Variant,
        a1: u32,
        a2: &mut impl rand::CryptoRng,
    ) -> braid_codec::hopping::Parameters {
        <braid_codec::hopping::Parameters>::random(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Parameters,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::cmp::PartialEq {
        it
    }
}

mod codec_hopping_Pattern {
    fn _shape(it: &braid_codec::hopping::Pattern) {
        match it {
            braid_codec::hopping::Pattern { .. } => {}
        }
    }
    fn new(
        a0: braid_codec::hopping::Parameters,
    ) -> std::option::Option<braid_codec::hopping::Pattern> {
        <braid_codec::hopping::Pattern>::new(a0)
    }
    fn parameters<'this>(
        a0: &'this braid_codec::hopping::Pattern,
    ) -> &'this braid_codec::hopping::Parameters {
        <braid_codec::hopping::Pattern>::parameters(a0)
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Pattern,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::cmp::PartialEq
    + std::fmt::Debug {
        it
    }
}

mod codec_hopping_Refusal {
    fn _shape(it: &braid_codec::hopping::Refusal) {
        match it {
            braid_codec::hopping::Refusal::Stale => {}
            braid_codec::hopping::Refusal::Wrong => {}
            braid_codec::hopping::Refusal::Missing => {}
        }
    }
    const fn ALL() -> [braid_codec::hopping::Refusal; 3] {
        <braid_codec::hopping::Refusal>::ALL
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Refusal,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod codec_hopping_Variant {
    fn _shape(it: &braid_codec::hopping::Variant) {
        match it {
            braid_codec::hopping::Variant::Hash => {}
            braid_codec::hopping::Variant::Timed => {}
            braid_codec::hopping::Variant::Seeded => {}
        }
    }
    const fn ALL() -> [braid_codec::hopping::Variant; 3] {
        <braid_codec::hopping::Variant>::ALL
    }
    fn name(a0: braid_codec::hopping::Variant) -> &'static str {
        <braid_codec::hopping::Variant>::name(a0)
    }
    fn _traits_0_0(
        it: braid_codec::hopping::Variant,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire {
    use braid_codec::wire as _;
}

mod codec_wire_Channel {
    fn _shape(it: &braid_codec::wire::Channel) {
        match it {
            braid_codec::wire::Channel::Quic => {}
            braid_codec::wire::Channel::Sealed => {}
        }
    }
    fn _traits_0_0(
        it: braid_codec::wire::Channel,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire_ChannelHeader {
    fn _shape(it: &braid_codec::wire::ChannelHeader) {
        match it {
            braid_codec::wire::ChannelHeader => {}
        }
    }
    const fn LEN() -> usize {
        <braid_codec::wire::ChannelHeader>::LEN
    }
    fn encode(a0: braid_codec::wire::Channel) -> [u8; 4] {
        <braid_codec::wire::ChannelHeader>::encode(a0)
    }
    fn parse(
        a0: &[u8],
    ) -> std::result::Result<(braid_codec::wire::Channel, &[u8]), braid_codec::wire::Malformed>
    {
        <braid_codec::wire::ChannelHeader>::parse(a0)
    }
    fn _traits_0_0(
        it: braid_codec::wire::ChannelHeader,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod codec_wire_Fragmentation {
    fn _shape(it: &braid_codec::wire::Fragmentation) {
        match it {
            braid_codec::wire::Fragmentation { follows, continues } => {
                let _: bool = *follows;
                let _: bool = *continues;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::wire::Fragmentation,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire_Hops {
    fn same(it: braid_codec::wire::Hops) -> [braid_codec::wire::Label; 2] {
        it
    }
}

mod codec_wire_Label {
    fn _shape(it: &braid_codec::wire::Label) {
        match it {
            braid_codec::wire::Label { .. } => {}
        }
    }
    const fn FIRST_UNRESERVED() -> u32 {
        <braid_codec::wire::Label>::FIRST_UNRESERVED
    }
    const fn MAX() -> u32 {
        <braid_codec::wire::Label>::MAX
    }
    const fn EXPLICIT_NULL() -> braid_codec::wire::Label {
        <braid_codec::wire::Label>::EXPLICIT_NULL
    }
    const fn IMPLICIT_NULL() -> braid_codec::wire::Label {
        <braid_codec::wire::Label>::IMPLICIT_NULL
    }
    fn from_entry(a0: [u8; 4]) -> braid_codec::wire::Label {
        <braid_codec::wire::Label>::from_entry(a0)
    }
    const fn new(a0: u32) -> std::option::Option<braid_codec::wire::Label> {
        <braid_codec::wire::Label>::new(a0)
    }
    fn unreserved(a0: u32) -> braid_codec::wire::Label {
        <braid_codec::wire::Label>::unreserved(a0)
    }
    fn get(a0: braid_codec::wire::Label) -> u32 {
        <braid_codec::wire::Label>::get(a0)
    }
    fn _traits_0_0(
        it: braid_codec::wire::Label,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash
    + std::fmt::Display {
        it
    }
}

mod codec_wire_LabelStack {
    fn _shape(it: &braid_codec::wire::LabelStack) {
        match it {
            braid_codec::wire::LabelStack { .. } => {}
        }
    }
    const fn MAX_DEPTH() -> usize {
        <braid_codec::wire::LabelStack>::MAX_DEPTH
    }
    const fn HOPS_LEN() -> usize {
        <braid_codec::wire::LabelStack>::HOPS_LEN
    }
    fn new(
        a0: &[braid_codec::wire::Label],
        a1: braid_codec::wire::Label,
    ) -> braid_codec::wire::LabelStack {
        <braid_codec::wire::LabelStack>::new(a0, a1)
    }
    fn with_class(a0: braid_codec::wire::LabelStack, a1: u8) -> braid_codec::wire::LabelStack {
        <braid_codec::wire::LabelStack>::with_class(a0, a1)
    }
    fn with_hops(a0: braid_codec::wire::LabelStack) -> braid_codec::wire::LabelStack {
        <braid_codec::wire::LabelStack>::with_hops(a0)
    }
    fn set_hops(a0: &mut [u8], a1: braid_codec::wire::Hops) {
        <braid_codec::wire::LabelStack>::set_hops(a0, a1)
    }
    fn set_top(a0: &mut [u8], a1: braid_codec::wire::Label) {
        <braid_codec::wire::LabelStack>::set_top(a0, a1)
    }
    fn as_bytes<'this>(a0: &'this braid_codec::wire::LabelStack) -> &'this [u8] {
        <braid_codec::wire::LabelStack>::as_bytes(a0)
    }
    fn _traits_0_0(
        it: braid_codec::wire::LabelStack,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire_Malformed {
    fn _shape(it: &braid_codec::wire::Malformed) {
        match it {
            braid_codec::wire::Malformed::Truncated => {}
            braid_codec::wire::Malformed::Bottomless => {}
            braid_codec::wire::Malformed::NotBraid => {}
            braid_codec::wire::Malformed::Version(field0) => {
                let _: u8 = *field0;
            }
            braid_codec::wire::Malformed::Field(field0) => {
                let _: &'static str = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_codec::wire::Malformed,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::error::Error
    + std::fmt::Display {
        it
    }
    fn _traits_1_0(
        it: braid_codec::Reject,
    ) -> impl std::convert::From<braid_codec::wire::Malformed> {
        it
    }
}

mod codec_wire_Outline {
    fn _shape(it: &braid_codec::wire::Outline) {
        match it {
            braid_codec::wire::Outline { label, hops, top, offset, payload } => {
                let _: braid_codec::wire::Label = *label;
                let _: std::option::Option<braid_codec::wire::Hops> = *hops;
                let _: braid_codec::wire::Label = *top;
                let _: usize = *offset;
                let _: braid_codec::wire::Payload = *payload;
            }
        }
    }
    fn parse(
        a0: &[u8],
    ) -> std::result::Result<braid_codec::wire::Outline, braid_codec::wire::Malformed> {
        <braid_codec::wire::Outline>::parse(a0)
    }
    fn _traits_0_0(
        it: braid_codec::wire::Outline,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire_PORT {
    const _: u16 = braid_codec::wire::PORT;
}

mod codec_wire_Payload {
    fn _shape(it: &braid_codec::wire::Payload) {
        match it {
            braid_codec::wire::Payload::Share => {}
            braid_codec::wire::Payload::Control => {}
        }
    }
    fn _traits_0_0(
        it: braid_codec::wire::Payload,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire_ShareHeader {
    fn _shape(it: &braid_codec::wire::ShareHeader) {
        match it {
            braid_codec::wire::ShareHeader {
                fragmentation,
                scheme,
                k,
                slot,
                lane,
                epoch,
                counter,
            } => {
                let _: braid_codec::wire::Fragmentation = *fragmentation;
                let _: braid_codec::Scheme = *scheme;
                let _: u8 = *k;
                let _: braid_codec::Slot = *slot;
                let _: u8 = *lane;
                let _: u16 = *epoch;
                let _: u64 = *counter;
            }
        }
    }
    const fn LEN() -> usize {
        <braid_codec::wire::ShareHeader>::LEN
    }
    const fn LANE_OFFSET() -> usize {
        <braid_codec::wire::ShareHeader>::LANE_OFFSET
    }
    fn parse(
        a0: &[u8],
    ) -> std::result::Result<(braid_codec::wire::ShareHeader, usize), braid_codec::wire::Malformed>
    {
        <braid_codec::wire::ShareHeader>::parse(a0)
    }
    fn encode(a0: &braid_codec::wire::ShareHeader, a1: usize) -> [u8; 18] {
        <braid_codec::wire::ShareHeader>::encode(a0, a1)
    }
    fn _traits_0_0(
        it: braid_codec::wire::ShareHeader,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod codec_wire_VERSION {
    const _: u8 = braid_codec::wire::VERSION;
}

mod signaling_forwarding {
    use braid_signaling::forwarding as _;
}

mod signaling_forwarding_Attachment {
    fn _shape(it: &braid_signaling::forwarding::Attachment) {
        match it {
            braid_signaling::forwarding::Attachment { name, mac, admits } => {
                let _: std::string::String = *name;
                let _: braid_signaling::forwarding::Mac = *mac;
                let _: bool = *admits;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Attachment,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_forwarding_Branch {
    fn _shape(it: &braid_signaling::forwarding::Branch) {
        match it {
            braid_signaling::forwarding::Branch { label, via } => {
                let _: braid_codec::wire::Label = *label;
                let _: braid_signaling::forwarding::NextHop = *via;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Branch,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_forwarding_ETHER_TYPE_IPV4 {
    const _: u16 = braid_signaling::forwarding::ETHER_TYPE_IPV4;
}

mod signaling_forwarding_ETHER_TYPE_IPV6 {
    const _: u16 = braid_signaling::forwarding::ETHER_TYPE_IPV6;
}

mod signaling_forwarding_ETHER_TYPE_MPLS {
    const _: u16 = braid_signaling::forwarding::ETHER_TYPE_MPLS;
}

mod signaling_forwarding_Flow {
    fn _shape(it: &braid_signaling::forwarding::Flow) {
        match it {
            braid_signaling::forwarding::Flow::Forward(field0, field1) => {
                let _: std::vec::Vec<braid_signaling::forwarding::Op> = *field0;
                let _: braid_signaling::forwarding::PortId = *field1;
            }
            braid_signaling::forwarding::Flow::Egress => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Flow,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod signaling_forwarding_Header {
    fn _shape(it: &braid_signaling::forwarding::Header) {
        match it {
            braid_signaling::forwarding::Header::Label(field0) => {
                let _: braid_codec::wire::Label = *field0;
            }
            braid_signaling::forwarding::Header::Packet(field0) => {
                let _: std::net::Ipv4Addr = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Header,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
}

mod signaling_forwarding_Key {
    fn _shape(it: &braid_signaling::forwarding::Key) {
        match it {
            braid_signaling::forwarding::Key::Outer(field0) => {
                let _: braid_signaling::forwarding::Header = *field0;
            }
            braid_signaling::forwarding::Key::Inner(field0, field1) => {
                let _: braid_codec::wire::Label = *field0;
                let _: braid_signaling::forwarding::Header = *field1;
            }
        }
    }
    const fn label(a0: braid_codec::wire::Label) -> braid_signaling::forwarding::Key {
        <braid_signaling::forwarding::Key>::label(a0)
    }
    fn header(a0: braid_signaling::forwarding::Key) -> braid_signaling::forwarding::Header {
        <braid_signaling::forwarding::Key>::header(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Key,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash
    + std::fmt::Display {
        it
    }
}

mod signaling_forwarding_Mac {
    fn same(it: braid_signaling::forwarding::Mac) -> [u8; 6] {
        it
    }
}

mod signaling_forwarding_NextHop {
    fn _shape(it: &braid_signaling::forwarding::NextHop) {
        match it {
            braid_signaling::forwarding::NextHop { interface, address } => {
                let _: u32 = *interface;
                let _: std::net::Ipv4Addr = *address;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::NextHop,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
}

mod signaling_forwarding_Op {
    fn _shape(it: &braid_signaling::forwarding::Op) {
        match it {
            braid_signaling::forwarding::Op::Push(field0) => {
                let _: braid_codec::wire::Label = *field0;
            }
            braid_signaling::forwarding::Op::Swap(field0) => {
                let _: braid_codec::wire::Label = *field0;
            }
            braid_signaling::forwarding::Op::Pop => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Op,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_forwarding_Port {
    fn _shape(it: &braid_signaling::forwarding::Port) {
        match it {
            braid_signaling::forwarding::Port::Link(field0) => {
                let _: braid_signaling::forwarding::NextHop = *field0;
            }
            braid_signaling::forwarding::Port::Chained(field0, field1) => {
                let _: braid_signaling::forwarding::Op = *field0;
                let _: braid_signaling::forwarding::PortId = *field1;
            }
            braid_signaling::forwarding::Port::List(field0) => {
                let _: std::vec::Vec<braid_signaling::forwarding::PortId> = *field0;
            }
        }
    }
    fn parents<'this>(
        a0: &'this braid_signaling::forwarding::Port,
    ) -> &'this [braid_signaling::forwarding::PortId] {
        <braid_signaling::forwarding::Port>::parents(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Port,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_forwarding_PortId {
    fn _shape(it: &braid_signaling::forwarding::PortId) {
        match it {
            braid_signaling::forwarding::PortId { .. } => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::PortId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_forwarding_Punt {
    fn _shape(it: &braid_signaling::forwarding::Punt) {
        match it {
            braid_signaling::forwarding::Punt { label, frame } => {
                let _: braid_codec::wire::Label = *label;
                let _: std::vec::Vec<u8> = *frame;
            }
        }
    }
    fn header(
        a0: &braid_signaling::forwarding::Punt,
    ) -> std::option::Option<braid_signaling::forwarding::Header> {
        <braid_signaling::forwarding::Punt>::header(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Punt,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_forwarding_Refusal {
    fn _shape(it: &braid_signaling::forwarding::Refusal) {
        match it {
            braid_signaling::forwarding::Refusal::Cycle => {}
            braid_signaling::forwarding::Refusal::NoPort => {}
            braid_signaling::forwarding::Refusal::NoLabel => {}
            braid_signaling::forwarding::Refusal::TooDeep => {}
            braid_signaling::forwarding::Refusal::Full => {}
            braid_signaling::forwarding::Refusal::Taken => {}
            braid_signaling::forwarding::Refusal::Other(field0) => {
                let _: std::string::String = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Refusal,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_forwarding_Replica {
    fn _shape(it: &braid_signaling::forwarding::Replica) {
        match it {
            braid_signaling::forwarding::Replica { labels, via, macs } => {
                let _: std::vec::Vec<braid_codec::wire::Label> = *labels;
                let _: braid_signaling::forwarding::NextHop = *via;
                let _: std::option::Option<[braid_signaling::forwarding::Mac; 2]> = *macs;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Replica,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod signaling_forwarding_Rule {
    fn _shape(it: &braid_signaling::forwarding::Rule) {
        match it {
            braid_signaling::forwarding::Rule::Send(field0) => {
                let _: std::vec::Vec<braid_signaling::forwarding::Replica> = *field0;
            }
            braid_signaling::forwarding::Rule::Egress => {}
        }
    }
    fn fingerprint(a0: &braid_signaling::forwarding::Rule) -> u32 {
        <braid_signaling::forwarding::Rule>::fingerprint(a0)
    }
    fn replicas<'this>(
        a0: &'this braid_signaling::forwarding::Rule,
    ) -> &'this [braid_signaling::forwarding::Replica] {
        <braid_signaling::forwarding::Rule>::replicas(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Rule,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod signaling_forwarding_Table {
    fn _shape(it: &braid_signaling::forwarding::Table) {
        match it {
            braid_signaling::forwarding::Table { .. } => {}
        }
    }
    fn add_port(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Port,
    ) -> std::result::Result<
        braid_signaling::forwarding::PortId,
        braid_signaling::forwarding::Refusal,
    > {
        <braid_signaling::forwarding::Table>::add_port(a0, a1)
    }
    fn replace_port(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::PortId,
        a2: braid_signaling::forwarding::Port,
    ) -> std::result::Result<(), braid_signaling::forwarding::Refusal> {
        <braid_signaling::forwarding::Table>::replace_port(a0, a1, a2)
    }
    fn set_flow(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Key,
        a2: braid_signaling::forwarding::Flow,
    ) -> std::result::Result<(), braid_signaling::forwarding::Refusal> {
        <braid_signaling::forwarding::Table>::set_flow(a0, a1, a2)
    }
    fn remove_flow(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Key,
    ) {
        <braid_signaling::forwarding::Table>::remove_flow(a0, a1)
    }
    fn connect(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_codec::wire::Label,
        a2: &[braid_signaling::forwarding::Branch],
    ) -> std::result::Result<(), braid_signaling::forwarding::Refusal> {
        <braid_signaling::forwarding::Table>::connect(a0, a1, a2)
    }
    fn demand(
        a0: &mut braid_signaling::forwarding::Table,
        a1: std::time::Instant,
        a2: braid_codec::wire::Label,
        a3: braid_signaling::forwarding::Header,
        a4: std::option::Option<braid_signaling::forwarding::NextHop>,
    ) -> bool {
        <braid_signaling::forwarding::Table>::demand(a0, a1, a2, a3, a4)
    }
    fn expire(
        a0: &mut braid_signaling::forwarding::Table,
        a1: std::time::Instant,
        a2: std::time::Duration,
    ) {
        <braid_signaling::forwarding::Table>::expire(a0, a1, a2)
    }
    fn outcome(
        a0: &mut braid_signaling::forwarding::Table,
    ) -> std::option::Option<(
        braid_codec::wire::Label,
        std::result::Result<(), braid_signaling::forwarding::Refusal>,
    )> {
        <braid_signaling::forwarding::Table>::outcome(a0)
    }
    fn is_pending(a0: &braid_signaling::forwarding::Table, a1: braid_codec::wire::Label) -> bool {
        <braid_signaling::forwarding::Table>::is_pending(a0, a1)
    }
    fn label_limit(a0: &braid_signaling::forwarding::Table) -> std::option::Option<u32> {
        <braid_signaling::forwarding::Table>::label_limit(a0)
    }
    fn leftover(
        a0: &braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Branch,
    ) -> std::option::Option<braid_codec::wire::Label> {
        <braid_signaling::forwarding::Table>::leftover(a0, a1)
    }
    fn flows<'this>(
        a0: &'this braid_signaling::forwarding::Table,
    ) -> impl std::iter::ExactSizeIterator<
        Item = (
            braid_signaling::forwarding::Key,
            &'this braid_signaling::forwarding::Rule,
            braid_signaling::forwarding::Usage,
        ),
    > {
        <braid_signaling::forwarding::Table>::flows(a0)
    }
    fn recover(
        a0: &mut braid_signaling::forwarding::Table,
        a1: std::time::Instant,
        a2: u32,
        a3: impl std::iter::IntoIterator<Item = (braid_codec::wire::Label, u32)>,
    ) {
        <braid_signaling::forwarding::Table>::recover(a0, a1, a2, a3)
    }
    fn changes(
        a0: &mut braid_signaling::forwarding::Table,
    ) -> std::collections::BTreeSet<braid_signaling::forwarding::Key> {
        <braid_signaling::forwarding::Table>::changes(a0)
    }
    fn has_changes(a0: &braid_signaling::forwarding::Table) -> bool {
        <braid_signaling::forwarding::Table>::has_changes(a0)
    }
    fn wish<'this>(
        a0: &'this braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Key,
    ) -> braid_signaling::forwarding::Wish<'this> {
        <braid_signaling::forwarding::Table>::wish(a0, a1)
    }
    fn port<'this>(
        a0: &'this braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::PortId,
    ) -> std::option::Option<&'this braid_signaling::forwarding::Port> {
        <braid_signaling::forwarding::Table>::port(a0, a1)
    }
    fn settle(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Key,
        a2: std::result::Result<(), braid_signaling::forwarding::Refusal>,
    ) {
        <braid_signaling::forwarding::Table>::settle(a0, a1, a2)
    }
    fn count(
        a0: &mut braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::Key,
        a2: braid_signaling::forwarding::Usage,
    ) {
        <braid_signaling::forwarding::Table>::count(a0, a1, a2)
    }
    fn next_hops(
        a0: &braid_signaling::forwarding::Table,
    ) -> impl std::iter::Iterator<Item = braid_signaling::forwarding::NextHop> {
        <braid_signaling::forwarding::Table>::next_hops(a0)
    }
    fn macs(
        a0: &braid_signaling::forwarding::Table,
        a1: braid_signaling::forwarding::NextHop,
    ) -> std::option::Option<[braid_signaling::forwarding::Mac; 2]> {
        <braid_signaling::forwarding::Table>::macs(a0, a1)
    }
    fn resolve(
        a0: &mut braid_signaling::forwarding::Table,
        a1: impl std::ops::Fn(
            braid_signaling::forwarding::NextHop,
        ) -> std::option::Option<[braid_signaling::forwarding::Mac; 2]>,
    ) {
        <braid_signaling::forwarding::Table>::resolve(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Table,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::default::Default {
        it
    }
}

mod signaling_forwarding_Totals {
    fn _shape(it: &braid_signaling::forwarding::Totals) {
        match it {
            braid_signaling::forwarding::Totals { forwarded, dropped, expired } => {
                let _: u64 = *forwarded;
                let _: u64 = *dropped;
                let _: u64 = *expired;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Totals,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_forwarding_Usage {
    fn _shape(it: &braid_signaling::forwarding::Usage) {
        match it {
            braid_signaling::forwarding::Usage { frames, bytes } => {
                let _: u64 = *frames;
                let _: u64 = *bytes;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Usage,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + std::ops::AddAssign {
        it
    }
}

mod signaling_forwarding_Verdict {
    fn _shape(it: &braid_signaling::forwarding::Verdict) {
        match it {
            braid_signaling::forwarding::Verdict::Sent(field0) => {
                let _: braid_signaling::forwarding::Key = *field0;
            }
            braid_signaling::forwarding::Verdict::Punted(field0) => {
                let _: braid_signaling::forwarding::Punt = *field0;
            }
            braid_signaling::forwarding::Verdict::Expired => {}
            braid_signaling::forwarding::Verdict::Unknown => {}
            braid_signaling::forwarding::Verdict::Malformed => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::forwarding::Verdict,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_forwarding_Wish {
    fn _shape<'a>(it: &braid_signaling::forwarding::Wish<'a>) {
        match it {
            braid_signaling::forwarding::Wish::Absent => {}
            braid_signaling::forwarding::Wish::Unchanged => {}
            braid_signaling::forwarding::Wish::Present(field0, field1) => {
                let _: &'a braid_signaling::forwarding::Flow = *field0;
                let _: &'a braid_signaling::forwarding::Rule = *field1;
            }
        }
    }
    fn _traits_0_0<'a>(
        it: braid_signaling::forwarding::Wish<'a>,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_forwarding_switch {
    fn switch<'a>(
        a0: &mut [u8],
        a1: impl std::ops::Fn(
            braid_signaling::forwarding::Key,
        ) -> std::option::Option<&'a braid_signaling::forwarding::Rule>,
        a2: &mut std::vec::Vec<u8>,
        a3: impl std::ops::FnMut(u32, usize),
    ) -> braid_signaling::forwarding::Verdict {
        braid_signaling::forwarding::switch(a0, a1, a2, a3)
    }
}

mod signaling_openflow {
    use braid_signaling::openflow as _;
}

mod signaling_openflow_Controller {
    fn _shape(it: &braid_signaling::openflow::Controller) {
        match it {
            braid_signaling::openflow::Controller { .. } => {}
        }
    }
    fn new(a0: std::time::Instant, a1: usize) -> braid_signaling::openflow::Controller {
        <braid_signaling::openflow::Controller>::new(a0, a1)
    }
    fn set_interfaces(
        a0: &mut braid_signaling::openflow::Controller,
        a1: std::time::Instant,
        a2: &std::collections::BTreeMap<u32, braid_signaling::forwarding::Attachment>,
    ) {
        <braid_signaling::openflow::Controller>::set_interfaces(a0, a1, a2)
    }
    fn receive(
        a0: &mut braid_signaling::openflow::Controller,
        a1: std::time::Instant,
        a2: &mut braid_signaling::forwarding::Table,
        a3: &[u8],
    ) -> std::result::Result<(), braid_signaling::openflow::Fault> {
        <braid_signaling::openflow::Controller>::receive(a0, a1, a2, a3)
    }
    fn poll(
        a0: &mut braid_signaling::openflow::Controller,
        a1: std::time::Instant,
        a2: &mut braid_signaling::forwarding::Table,
    ) -> std::result::Result<std::time::Instant, braid_signaling::openflow::Fault> {
        <braid_signaling::openflow::Controller>::poll(a0, a1, a2)
    }
    fn withdraw(a0: &mut braid_signaling::openflow::Controller, a1: std::time::Instant) -> bool {
        <braid_signaling::openflow::Controller>::withdraw(a0, a1)
    }
    fn outbox<'this>(
        a0: &'this mut braid_signaling::openflow::Controller,
    ) -> &'this mut std::vec::Vec<u8> {
        <braid_signaling::openflow::Controller>::outbox(a0)
    }
    fn punts(
        a0: &mut braid_signaling::openflow::Controller,
    ) -> std::vec::Vec<braid_signaling::forwarding::Punt> {
        <braid_signaling::openflow::Controller>::punts(a0)
    }
    fn datapath(a0: &braid_signaling::openflow::Controller) -> std::option::Option<u64> {
        <braid_signaling::openflow::Controller>::datapath(a0)
    }
    fn port_is_up(
        a0: &braid_signaling::openflow::Controller,
        a1: &str,
    ) -> std::option::Option<bool> {
        <braid_signaling::openflow::Controller>::port_is_up(a0, a1)
    }
    fn totals(a0: &braid_signaling::openflow::Controller) -> braid_signaling::forwarding::Totals {
        <braid_signaling::openflow::Controller>::totals(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::openflow::Controller,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_openflow_Fault {
    fn _shape(it: &braid_signaling::openflow::Fault) {
        match it {
            braid_signaling::openflow::Fault::Version => {}
            braid_signaling::openflow::Fault::Malformed => {}
            braid_signaling::openflow::Fault::Silent => {}
            braid_signaling::openflow::Fault::Tables(field0) => {
                let _: u8 = *field0;
            }
            braid_signaling::openflow::Fault::Refused(field0) => {
                let _: braid_signaling::forwarding::Refusal = *field0;
            }
            braid_signaling::openflow::Fault::Overflow => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::openflow::Fault,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_pce {
    use braid_signaling::pce as _;
}

mod signaling_pce_Class {
    fn _shape(it: &braid_signaling::pce::Class) {
        match it {
            braid_signaling::pce::Class::Bandwidth => {}
            braid_signaling::pce::Class::Wavelength => {}
            braid_signaling::pce::Class::Diversity => {}
            braid_signaling::pce::Class::Topology => {}
        }
    }
    const fn ALL() -> [braid_signaling::pce::Class; 4] {
        <braid_signaling::pce::Class>::ALL
    }
    fn name(a0: braid_signaling::pce::Class) -> &'static str {
        <braid_signaling::pce::Class>::name(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Class,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pce_Client {
    fn _shape<'a>(it: &braid_signaling::pce::Client<'a>) {
        match it {
            braid_signaling::pce::Client { address, peer } => {
                let _: std::net::IpAddr = *address;
                let _: &'a braid_signaling::pce::Peer = *peer;
            }
        }
    }
    fn _traits_0_0<'a>(
        it: braid_signaling::pce::Client<'a>,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy {
        it
    }
}

mod signaling_pce_Decision {
    fn _shape(it: &braid_signaling::pce::Decision) {
        match it {
            braid_signaling::pce::Decision { at, peer, target, allowed, score, reason } => {
                let _: braid_signaling::pce::Millis = *at;
                let _: std::net::IpAddr = *peer;
                let _: std::string::String = *target;
                let _: bool = *allowed;
                let _: f64 = *score;
                let _: std::string::String = *reason;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Decision,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + serde::Serialize {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::pce::Decision) -> impl serde::Deserialize<'de> {
        it
    }
}

mod signaling_pce_Domain {
    fn _shape(it: &braid_signaling::pce::Domain) {
        match it {
            braid_signaling::pce::Domain { id, peers, policy, label_scheme, .. } => {
                let _: std::net::Ipv4Addr = *id;
                let _: std::vec::Vec<braid_signaling::pce::Peer> = *peers;
                let _: braid_signaling::pce::Policy = *policy;
                let _: braid_signaling::pce::LabelScheme = *label_scheme;
            }
        }
    }
    fn new(
        a0: std::sync::Arc<braid_signaling::topology::Topology>,
        a1: std::option::Option<std::string::String>,
        a2: std::net::Ipv4Addr,
        a3: std::vec::Vec<braid_signaling::pce::Peer>,
    ) -> braid_signaling::pce::Domain {
        <braid_signaling::pce::Domain>::new(a0, a1, a2, a3)
    }
    fn peer<'this>(
        a0: &'this braid_signaling::pce::Domain,
        a1: std::net::IpAddr,
    ) -> std::option::Option<&'this braid_signaling::pce::Peer> {
        <braid_signaling::pce::Domain>::peer(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Domain,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_pce_Entry {
    fn _shape(it: &braid_signaling::pce::Entry) {
        match it {
            braid_signaling::pce::Entry { id, at, peer, target, area, features, status } => {
                let _: u64 = *id;
                let _: braid_signaling::pce::Millis = *at;
                let _: std::net::IpAddr = *peer;
                let _: std::string::String = *target;
                let _: std::string::String = *area;
                let _: braid_signaling::pce::Features = *features;
                let _: braid_signaling::pce::Status = *status;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Entry,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + serde::Serialize {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::pce::Entry) -> impl serde::Deserialize<'de> {
        it
    }
}

mod signaling_pce_Features {
    fn _shape(it: &braid_signaling::pce::Features) {
        match it {
            braid_signaling::pce::Features {
                bandwidth,
                labels,
                diversity,
                bidirectional,
                attributes,
                backward,
                metric,
                bound,
            } => {
                let _: std::option::Option<f32> = *bandwidth;
                let _: std::option::Option<braid_signaling::topology::LabelSet> = *labels;
                let _: u8 = *diversity;
                let _: bool = *bidirectional;
                let _: std::option::Option<[u8; 3]> = *attributes;
                let _: bool = *backward;
                let _: std::option::Option<u8> = *metric;
                let _: std::option::Option<f32> = *bound;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Features,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + serde::Serialize {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::pce::Features) -> impl serde::Deserialize<'de>
    where
        braid_signaling::pce::Features: std::default::Default,
    {
        it
    }
}

mod signaling_pce_Found {
    fn _shape(it: &braid_signaling::pce::Found) {
        match it {
            braid_signaling::pce::Found { .. } => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Found,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_pce_History {
    fn _shape(it: &braid_signaling::pce::History) {
        match it {
            braid_signaling::pce::History { .. } => {}
        }
    }
    fn peers(
        a0: &braid_signaling::pce::History,
    ) -> impl std::iter::Iterator<Item = std::net::IpAddr> {
        <braid_signaling::pce::History>::peers(a0)
    }
    fn of<'this>(
        a0: &'this braid_signaling::pce::History,
        a1: std::net::IpAddr,
    ) -> impl std::iter::Iterator<
        Item = &'this std::collections::VecDeque<braid_signaling::pce::Entry>,
    > + std::clone::Clone {
        <braid_signaling::pce::History>::of(a0, a1)
    }
    fn decisions<'this>(
        a0: &'this braid_signaling::pce::History,
    ) -> impl std::iter::DoubleEndedIterator<Item = &'this braid_signaling::pce::Decision> {
        <braid_signaling::pce::History>::decisions(a0)
    }
    fn add(a0: &mut braid_signaling::pce::History, a1: braid_signaling::pce::Entry) {
        <braid_signaling::pce::History>::add(a0, a1)
    }
    fn pardon(a0: &mut braid_signaling::pce::History, a1: std::net::IpAddr) -> usize {
        <braid_signaling::pce::History>::pardon(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::History,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::default::Default {
        it
    }
}

mod signaling_pce_LabelScheme {
    fn _shape(it: &braid_signaling::pce::LabelScheme) {
        match it {
            braid_signaling::pce::LabelScheme::None => {}
            braid_signaling::pce::LabelScheme::Full => {}
            braid_signaling::pce::LabelScheme::Dedicated(field0) => {
                let _: u32 = *field0;
            }
            braid_signaling::pce::LabelScheme::Restricted { gamma, domains } => {
                let _: f64 = *gamma;
                let _: u32 = *domains;
            }
        }
    }
    const fn GAMMA() -> f64 {
        <braid_signaling::pce::LabelScheme>::GAMMA
    }
    fn name(a0: braid_signaling::pce::LabelScheme) -> &'static str {
        <braid_signaling::pce::LabelScheme>::name(a0)
    }
    fn disclose(
        a0: braid_signaling::pce::LabelScheme,
        a1: braid_signaling::topology::LabelSet,
    ) -> std::option::Option<braid_signaling::topology::LabelSet> {
        <braid_signaling::pce::LabelScheme>::disclose(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::LabelScheme,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::default::Default {
        it
    }
}

mod signaling_pce_Millis {
    fn _shape(it: &braid_signaling::pce::Millis) {
        match it {
            braid_signaling::pce::Millis(field0) => {
                let _: u64 = *field0;
            }
        }
    }
    fn after(
        a0: braid_signaling::pce::Millis,
        a1: std::time::Duration,
    ) -> braid_signaling::pce::Millis {
        <braid_signaling::pce::Millis>::after(a0, a1)
    }
    fn since(
        a0: braid_signaling::pce::Millis,
        a1: braid_signaling::pce::Millis,
    ) -> std::time::Duration {
        <braid_signaling::pce::Millis>::since(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Millis,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + serde::Serialize {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::pce::Millis) -> impl serde::Deserialize<'de> {
        it
    }
}

mod signaling_pce_Pattern {
    fn _shape(it: &braid_signaling::pce::Pattern) {
        match it {
            braid_signaling::pce::Pattern::Constant => {}
            braid_signaling::pce::Pattern::Rising => {}
            braid_signaling::pce::Pattern::Falling => {}
            braid_signaling::pce::Pattern::Sawtooth => {}
            braid_signaling::pce::Pattern::Monotonic => {}
            braid_signaling::pce::Pattern::FullSet => {}
            braid_signaling::pce::Pattern::Transitions => {}
            braid_signaling::pce::Pattern::Window => {}
            braid_signaling::pce::Pattern::Alternating => {}
        }
    }
    fn name(a0: braid_signaling::pce::Pattern) -> &'static str {
        <braid_signaling::pce::Pattern>::name(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Pattern,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pce_Pce {
    fn _shape(it: &braid_signaling::pce::Pce) {
        match it {
            braid_signaling::pce::Pce { history, .. } => {
                let _: braid_signaling::pce::History = *history;
            }
        }
    }
    fn new(
        a0: impl std::iter::IntoIterator<Item = braid_signaling::pce::Record>,
        a1: rand::rngs::StdRng,
    ) -> braid_signaling::pce::Pce {
        <braid_signaling::pce::Pce>::new(a0, a1)
    }
    fn admit(
        a0: &mut braid_signaling::pce::Pce,
        a1: braid_signaling::pce::Millis,
        a2: &braid_signaling::pce::Domain,
        a3: braid_signaling::pce::Client<'_>,
        a4: &braid_signaling::pcep::Query,
    ) -> std::result::Result<braid_signaling::pce::Ticket, braid_signaling::pce::Verdict> {
        <braid_signaling::pce::Pce>::admit(a0, a1, a2, a3, a4)
    }
    fn finish(
        a0: &mut braid_signaling::pce::Pce,
        a1: braid_signaling::pce::Millis,
        a2: &braid_signaling::pce::Domain,
        a3: braid_signaling::pce::Client<'_>,
        a4: &braid_signaling::pcep::Query,
        a5: braid_signaling::pce::Ticket,
        a6: std::result::Result<braid_signaling::pce::Found, braid_signaling::pcep::Answer>,
    ) -> braid_signaling::pce::Verdict {
        <braid_signaling::pce::Pce>::finish(a0, a1, a2, a3, a4, a5, a6)
    }
    fn expire(
        a0: &mut braid_signaling::pce::Pce,
        a1: braid_signaling::pce::Millis,
        a2: &braid_signaling::pce::Policy,
    ) {
        <braid_signaling::pce::Pce>::expire(a0, a1, a2)
    }
    fn changes(
        a0: &mut braid_signaling::pce::Pce,
    ) -> std::vec::Vec<(
        braid_signaling::pce::RecordId,
        std::option::Option<braid_signaling::pce::Record>,
    )> {
        <braid_signaling::pce::Pce>::changes(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Pce,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_pce_Peer {
    fn _shape(it: &braid_signaling::pce::Peer) {
        match it {
            braid_signaling::pce::Peer {
                address,
                external,
                domain,
                routes,
                backward,
                destinations,
                max_bandwidth,
                max_paths,
                metrics,
            } => {
                let _: ipnet::IpNet = *address;
                let _: bool = *external;
                let _: std::option::Option<std::string::String> = *domain;
                let _: std::vec::Vec<ipnet::Ipv4Net> = *routes;
                let _: bool = *backward;
                let _: std::vec::Vec<ipnet::Ipv4Net> = *destinations;
                let _: std::option::Option<f64> = *max_bandwidth;
                let _: usize = *max_paths;
                let _: bool = *metrics;
            }
        }
    }
    fn new(a0: ipnet::IpNet, a1: bool) -> braid_signaling::pce::Peer {
        <braid_signaling::pce::Peer>::new(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Peer,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pce_Policy {
    fn _shape(it: &braid_signaling::pce::Policy) {
        match it {
            braid_signaling::pce::Policy {
                alpha,
                thresholds,
                min_requests,
                setup_timeout,
                retention,
                risk_free_bandwidth,
                labels,
            } => {
                let _: f64 = *alpha;
                let _: [f64; 4] = *thresholds;
                let _: usize = *min_requests;
                let _: std::time::Duration = *setup_timeout;
                let _: std::time::Duration = *retention;
                let _: f64 = *risk_free_bandwidth;
                let _: u32 = *labels;
            }
        }
    }
    fn score(
        a0: &braid_signaling::pce::Policy,
        a1: braid_signaling::pce::Millis,
        a2: &braid_signaling::pce::History,
        a3: &braid_signaling::pce::Entry,
    ) -> braid_signaling::pce::Score {
        <braid_signaling::pce::Policy>::score(a0, a1, a2, a3)
    }
    fn denies(a0: &braid_signaling::pce::Policy, a1: &braid_signaling::pce::Score) -> bool {
        <braid_signaling::pce::Policy>::denies(a0, a1)
    }
    fn has_expired(
        a0: &braid_signaling::pce::Policy,
        a1: braid_signaling::pce::Millis,
        a2: &braid_signaling::pce::Entry,
    ) -> bool {
        <braid_signaling::pce::Policy>::has_expired(a0, a1, a2)
    }
    fn score_in(
        a0: &braid_signaling::pce::Policy,
        a1: braid_signaling::pce::Class,
        a2: braid_signaling::pce::Millis,
        a3: &braid_signaling::pce::History,
        a4: &braid_signaling::pce::Entry,
    ) -> braid_signaling::pce::Score {
        <braid_signaling::pce::Policy>::score_in(a0, a1, a2, a3, a4)
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Policy,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::default::Default {
        it
    }
}

mod signaling_pce_Record {
    fn _shape(it: &braid_signaling::pce::Record) {
        match it {
            braid_signaling::pce::Record::Entry(field0) => {
                let _: braid_signaling::pce::Entry = *field0;
            }
            braid_signaling::pce::Record::Decision(field0, field1) => {
                let _: u64 = *field0;
                let _: braid_signaling::pce::Decision = *field1;
            }
            braid_signaling::pce::Record::Key(field0) => {
                let _: _ = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Record,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + serde::Serialize {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::pce::Record) -> impl serde::Deserialize<'de> {
        it
    }
}

mod signaling_pce_RecordId {
    fn _shape(it: &braid_signaling::pce::RecordId) {
        match it {
            braid_signaling::pce::RecordId::Entry(field0) => {
                let _: u64 = *field0;
            }
            braid_signaling::pce::RecordId::Decision(field0) => {
                let _: u64 = *field0;
            }
            braid_signaling::pce::RecordId::Key(field0) => {
                let _: u16 = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::RecordId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_pce_Score {
    fn _shape(it: &braid_signaling::pce::Score) {
        match it {
            braid_signaling::pce::Score {
                class,
                risk,
                of_status,
                of_patterns,
                pattern,
                requests,
            } => {
                let _: braid_signaling::pce::Class = *class;
                let _: f64 = *risk;
                let _: f64 = *of_status;
                let _: f64 = *of_patterns;
                let _: std::option::Option<braid_signaling::pce::Pattern> = *pattern;
                let _: [usize; 2] = *requests;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Score,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::fmt::Display {
        it
    }
}

mod signaling_pce_Status {
    fn _shape(it: &braid_signaling::pce::Status) {
        match it {
            braid_signaling::pce::Status::Failure => {}
            braid_signaling::pce::Status::Pending => {}
            braid_signaling::pce::Status::Setup => {}
            braid_signaling::pce::Status::Denied => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Status,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + serde::Serialize {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::pce::Status) -> impl serde::Deserialize<'de> {
        it
    }
}

mod signaling_pce_Ticket {
    fn _shape(it: &braid_signaling::pce::Ticket) {
        match it {
            braid_signaling::pce::Ticket { .. } => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Ticket,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_pce_Verdict {
    fn _shape(it: &braid_signaling::pce::Verdict) {
        match it {
            braid_signaling::pce::Verdict { answer, denial } => {
                let _: braid_signaling::pcep::Answer = *answer;
                let _: std::option::Option<braid_signaling::pce::Decision> = *denial;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pce::Verdict,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_pce_compute {
    fn compute(
        a0: &braid_signaling::pce::Domain,
        a1: braid_signaling::pce::Client<'_>,
        a2: &braid_signaling::pcep::Query,
        a3: &braid_signaling::pce::Ticket,
        a4: &mut dyn std::ops::FnMut(
            &braid_signaling::pce::Peer,
            braid_signaling::pcep::Query,
        ) -> braid_signaling::pcep::Answer,
    ) -> std::result::Result<braid_signaling::pce::Found, braid_signaling::pcep::Answer> {
        braid_signaling::pce::compute(a0, a1, a2, a3, a4)
    }
}

mod signaling_pcep {
    use braid_signaling::pcep as _;
}

mod signaling_pcep_Answer {
    fn _shape(it: &braid_signaling::pcep::Answer) {
        match it {
            braid_signaling::pcep::Answer::Paths(field0) => {
                let _: std::vec::Vec<std::vec::Vec<braid_signaling::pcep::Path>> = *field0;
            }
            braid_signaling::pcep::Answer::NoPath(field0) => {
                let _: braid_signaling::pcep::NoPath = *field0;
            }
            braid_signaling::pcep::Answer::Error(field0) => {
                let _: braid_signaling::pcep::wire::Fault = *field0;
            }
        }
    }
    fn message(
        a0: &braid_signaling::pcep::Answer,
        a1: &braid_signaling::pcep::Query,
    ) -> braid_signaling::pcep::wire::Message {
        <braid_signaling::pcep::Answer>::message(a0, a1)
    }
    fn read(
        a0: &braid_signaling::pcep::wire::Message,
    ) -> std::result::Result<
        std::vec::Vec<(u32, braid_signaling::pcep::Answer)>,
        braid_signaling::pcep::wire::Malformed,
    > {
        <braid_signaling::pcep::Answer>::read(a0)
    }
    fn and(
        a0: braid_signaling::pcep::Answer,
        a1: braid_signaling::pcep::Answer,
    ) -> braid_signaling::pcep::Answer {
        <braid_signaling::pcep::Answer>::and(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Answer,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::fmt::Display {
        it
    }
}

mod signaling_pcep_Assembler {
    fn _shape(it: &braid_signaling::pcep::Assembler) {
        match it {
            braid_signaling::pcep::Assembler { .. } => {}
        }
    }
    fn push(
        a0: &mut braid_signaling::pcep::Assembler,
        a1: std::time::Instant,
        a2: &braid_signaling::pcep::wire::Message,
    ) -> std::result::Result<(), braid_signaling::pcep::wire::Malformed> {
        <braid_signaling::pcep::Assembler>::push(a0, a1, a2)
    }
    fn next(
        a0: &mut braid_signaling::pcep::Assembler,
        a1: std::time::Instant,
    ) -> std::option::Option<
        std::result::Result<braid_signaling::pcep::Query, braid_signaling::pcep::wire::Message>,
    > {
        <braid_signaling::pcep::Assembler>::next(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Assembler,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::default::Default {
        it
    }
}

mod signaling_pcep_Ended {
    fn _shape(it: &braid_signaling::pcep::Ended) {
        match it {
            braid_signaling::pcep::Ended::Closed(field0) => {
                let _: u8 = *field0;
            }
            braid_signaling::pcep::Ended::Refused(field0) => {
                let _: braid_signaling::pcep::wire::Fault = *field0;
            }
            braid_signaling::pcep::Ended::Failed(field0) => {
                let _: braid_signaling::pcep::wire::Fault = *field0;
            }
            braid_signaling::pcep::Ended::Dead => {}
            braid_signaling::pcep::Ended::Malformed(field0) => {
                let _: braid_signaling::pcep::wire::Malformed = *field0;
            }
            braid_signaling::pcep::Ended::Unknown => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Ended,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_pcep_Excluded {
    fn _shape(it: &braid_signaling::pcep::Excluded) {
        match it {
            braid_signaling::pcep::Excluded::Interface(field0, field1) => {
                let _: std::net::Ipv4Addr = *field0;
                let _: u8 = *field1;
            }
            braid_signaling::pcep::Excluded::Node(field0, field1) => {
                let _: std::net::Ipv4Addr = *field0;
                let _: u8 = *field1;
            }
            braid_signaling::pcep::Excluded::Groups(field0, field1) => {
                let _: std::net::Ipv4Addr = *field0;
                let _: u8 = *field1;
            }
            braid_signaling::pcep::Excluded::Group(field0) => {
                let _: u32 = *field0;
            }
            braid_signaling::pcep::Excluded::Key(field0) => {
                let _: braid_signaling::rsvp::wire::PathKey = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Excluded,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_Exclusion {
    fn _shape(it: &braid_signaling::pcep::Exclusion) {
        match it {
            braid_signaling::pcep::Exclusion { what, mandatory } => {
                let _: braid_signaling::pcep::Excluded = *what;
                let _: bool = *mandatory;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Exclusion,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_Metric {
    fn _shape(it: &braid_signaling::pcep::Metric) {
        match it {
            braid_signaling::pcep::Metric { kind, bound, wanted, value } => {
                let _: u8 = *kind;
                let _: bool = *bound;
                let _: bool = *wanted;
                let _: f32 = *value;
            }
        }
    }
    fn objective(a0: braid_signaling::plan::Metric) -> braid_signaling::pcep::Metric {
        <braid_signaling::pcep::Metric>::objective(a0)
    }
    fn planned(
        a0: &braid_signaling::pcep::Metric,
    ) -> std::option::Option<braid_signaling::plan::Metric> {
        <braid_signaling::pcep::Metric>::planned(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Metric,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_NoPath {
    fn _shape(it: &braid_signaling::pcep::NoPath) {
        match it {
            braid_signaling::pcep::NoPath(field0) => {
                let _: u32 = *field0;
            }
        }
    }
    const fn UNSATISFIED() -> braid_signaling::pcep::NoPath {
        <braid_signaling::pcep::NoPath>::UNSATISFIED
    }
    const fn UNAVAILABLE() -> braid_signaling::pcep::NoPath {
        <braid_signaling::pcep::NoPath>::UNAVAILABLE
    }
    const fn UNKNOWN_DESTINATION() -> braid_signaling::pcep::NoPath {
        <braid_signaling::pcep::NoPath>::UNKNOWN_DESTINATION
    }
    const fn UNKNOWN_SOURCE() -> braid_signaling::pcep::NoPath {
        <braid_signaling::pcep::NoPath>::UNKNOWN_SOURCE
    }
    const fn UNKNOWN_KEY() -> braid_signaling::pcep::NoPath {
        <braid_signaling::pcep::NoPath>::UNKNOWN_KEY
    }
    const fn BROKEN_CHAIN() -> braid_signaling::pcep::NoPath {
        <braid_signaling::pcep::NoPath>::BROKEN_CHAIN
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::NoPath,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_Path {
    fn _shape(it: &braid_signaling::pcep::Path) {
        match it {
            braid_signaling::pcep::Path { hops, metrics, labels } => {
                let _: std::vec::Vec<braid_signaling::rsvp::wire::Hop> = *hops;
                let _: std::vec::Vec<braid_signaling::pcep::Metric> = *metrics;
                let _: std::option::Option<braid_signaling::topology::LabelSet> = *labels;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Path,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_Query {
    fn _shape(it: &braid_signaling::pcep::Query) {
        match it {
            braid_signaling::pcep::Query { requests, disjoint } => {
                let _: std::vec::Vec<braid_signaling::pcep::Request> = *requests;
                let _: std::option::Option<braid_signaling::plan::Disjoint> = *disjoint;
            }
        }
    }
    fn number(a0: &mut braid_signaling::pcep::Query, a1: &mut u32) {
        <braid_signaling::pcep::Query>::number(a0, a1)
    }
    fn message(a0: &braid_signaling::pcep::Query) -> braid_signaling::pcep::wire::Message {
        <braid_signaling::pcep::Query>::message(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Query,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_Request {
    fn _shape(it: &braid_signaling::pcep::Request) {
        match it {
            braid_signaling::pcep::Request {
                id,
                priority,
                source,
                destination,
                bandwidth,
                metrics,
                include,
                exclude,
                labels,
                attributes,
                bidirectional,
                backward,
                segment_routing,
                key,
            } => {
                let _: u32 = *id;
                let _: u8 = *priority;
                let _: std::net::Ipv4Addr = *source;
                let _: std::net::Ipv4Addr = *destination;
                let _: std::option::Option<f32> = *bandwidth;
                let _: std::vec::Vec<braid_signaling::pcep::Metric> = *metrics;
                let _: std::vec::Vec<std::net::Ipv4Addr> = *include;
                let _: std::vec::Vec<braid_signaling::pcep::Exclusion> = *exclude;
                let _: std::option::Option<braid_signaling::topology::LabelSet> = *labels;
                let _: std::option::Option<[u8; 3]> = *attributes;
                let _: bool = *bidirectional;
                let _: bool = *backward;
                let _: bool = *segment_routing;
                let _: std::option::Option<braid_signaling::rsvp::wire::PathKey> = *key;
            }
        }
    }
    fn new(a0: std::net::Ipv4Addr, a1: std::net::Ipv4Addr) -> braid_signaling::pcep::Request {
        <braid_signaling::pcep::Request>::new(a0, a1)
    }
    fn expansion(a0: braid_signaling::rsvp::wire::PathKey) -> braid_signaling::pcep::Request {
        <braid_signaling::pcep::Request>::expansion(a0)
    }
    fn read(
        a0: &[braid_signaling::pcep::wire::Object],
    ) -> std::result::Result<
        std::result::Result<braid_signaling::pcep::Request, braid_signaling::pcep::wire::Fault>,
        braid_signaling::pcep::wire::Malformed,
    > {
        <braid_signaling::pcep::Request>::read(a0)
    }
    fn rp(a0: &braid_signaling::pcep::Request) -> braid_signaling::pcep::wire::Object {
        <braid_signaling::pcep::Request>::rp(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Request,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_Session {
    fn _shape(it: &braid_signaling::pcep::Session) {
        match it {
            braid_signaling::pcep::Session { .. } => {}
        }
    }
    fn new(
        a0: std::time::Instant,
        a1: bool,
        a2: u8,
        a3: u8,
        a4: usize,
    ) -> braid_signaling::pcep::Session {
        <braid_signaling::pcep::Session>::new(a0, a1, a2, a3, a4)
    }
    fn is_up(a0: &braid_signaling::pcep::Session) -> bool {
        <braid_signaling::pcep::Session>::is_up(a0)
    }
    fn is_starved(a0: &braid_signaling::pcep::Session) -> bool {
        <braid_signaling::pcep::Session>::is_starved(a0)
    }
    fn receive(a0: &mut braid_signaling::pcep::Session, a1: &[u8]) {
        <braid_signaling::pcep::Session>::receive(a0, a1)
    }
    fn poll(
        a0: &mut braid_signaling::pcep::Session,
        a1: std::time::Instant,
    ) -> std::result::Result<
        std::option::Option<braid_signaling::pcep::wire::Message>,
        braid_signaling::pcep::Ended,
    > {
        <braid_signaling::pcep::Session>::poll(a0, a1)
    }
    fn deadline(a0: &braid_signaling::pcep::Session) -> std::option::Option<std::time::Instant> {
        <braid_signaling::pcep::Session>::deadline(a0)
    }
    fn send(
        a0: &mut braid_signaling::pcep::Session,
        a1: std::time::Instant,
        a2: &braid_signaling::pcep::wire::Message,
    ) {
        <braid_signaling::pcep::Session>::send(a0, a1, a2)
    }
    fn transmit(a0: &mut braid_signaling::pcep::Session) -> std::vec::Vec<u8> {
        <braid_signaling::pcep::Session>::transmit(a0)
    }
    fn end(
        a0: &mut braid_signaling::pcep::Session,
        a1: std::time::Instant,
        a2: std::option::Option<braid_signaling::pcep::Ended>,
    ) {
        <braid_signaling::pcep::Session>::end(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::Session,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_pcep_wire {
    use braid_signaling::pcep::wire as _;
}

mod signaling_pcep_wire_Fault {
    fn _shape(it: &braid_signaling::pcep::wire::Fault) {
        match it {
            braid_signaling::pcep::wire::Fault(field0, field1) => {
                let _: u8 = *field0;
                let _: u8 = *field1;
            }
        }
    }
    const fn NOT_OPEN() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NOT_OPEN
    }
    const fn NO_OPEN() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NO_OPEN
    }
    const fn NO_KEEPALIVE() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NO_KEEPALIVE
    }
    const fn VERSION() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::VERSION
    }
    const fn CAPABILITY() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::CAPABILITY
    }
    const fn UNKNOWN_CLASS() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNKNOWN_CLASS
    }
    const fn UNKNOWN_FORM() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNKNOWN_FORM
    }
    const fn UNSUPPORTED_CLASS() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNSUPPORTED_CLASS
    }
    const fn UNSUPPORTED_FORM() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNSUPPORTED_FORM
    }
    const fn UNSUPPORTED_PARAMETER() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNSUPPORTED_PARAMETER
    }
    const fn POLICY() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::POLICY
    }
    const fn NO_RP() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NO_RP
    }
    const fn NO_RRO() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NO_RRO
    }
    const fn NO_END_POINTS() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NO_END_POINTS
    }
    const fn UNSYNCHRONISED() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNSYNCHRONISED
    }
    const fn UNKNOWN_REQUEST() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::UNKNOWN_REQUEST
    }
    const fn SECOND_SESSION() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::SECOND_SESSION
    }
    const fn P_FLAG() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::P_FLAG
    }
    const fn SETUP_TYPE() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::SETUP_TYPE
    }
    const fn LATE_TLS() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::LATE_TLS
    }
    const fn NOT_TLS() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NOT_TLS
    }
    const fn NO_TLS() -> braid_signaling::pcep::wire::Fault {
        <braid_signaling::pcep::wire::Fault>::NO_TLS
    }
    fn of(
        a0: &braid_signaling::pcep::wire::Message,
    ) -> std::option::Option<braid_signaling::pcep::wire::Fault> {
        <braid_signaling::pcep::wire::Fault>::of(a0)
    }
    fn message(
        a0: braid_signaling::pcep::wire::Fault,
        a1: impl std::iter::IntoIterator<Item = braid_signaling::pcep::wire::Object>,
    ) -> braid_signaling::pcep::wire::Message {
        <braid_signaling::pcep::wire::Fault>::message(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::wire::Fault,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::fmt::Display {
        it
    }
}

mod signaling_pcep_wire_HEADER_LEN {
    const _: usize = braid_signaling::pcep::wire::HEADER_LEN;
}

mod signaling_pcep_wire_Kind {
    fn _shape(it: &braid_signaling::pcep::wire::Kind) {
        match it {
            braid_signaling::pcep::wire::Kind(field0) => {
                let _: u8 = *field0;
            }
        }
    }
    const fn OPEN() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::OPEN
    }
    const fn KEEPALIVE() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::KEEPALIVE
    }
    const fn REQUEST() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::REQUEST
    }
    const fn REPLY() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::REPLY
    }
    const fn NOTIFICATION() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::NOTIFICATION
    }
    const fn ERROR() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::ERROR
    }
    const fn CLOSE() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::CLOSE
    }
    const fn REPORT() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::REPORT
    }
    const fn START_TLS() -> braid_signaling::pcep::wire::Kind {
        <braid_signaling::pcep::wire::Kind>::START_TLS
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::wire::Kind,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::fmt::Display {
        it
    }
}

mod signaling_pcep_wire_MAX_LEN {
    const _: usize = braid_signaling::pcep::wire::MAX_LEN;
}

mod signaling_pcep_wire_Malformed {
    fn _shape(it: &braid_signaling::pcep::wire::Malformed) {
        match it {
            braid_signaling::pcep::wire::Malformed::Version(field0) => {
                let _: u8 = *field0;
            }
            braid_signaling::pcep::wire::Malformed::Length(field0) => {
                let _: usize = *field0;
            }
            braid_signaling::pcep::wire::Malformed::ObjectLength(field0) => {
                let _: usize = *field0;
            }
            braid_signaling::pcep::wire::Malformed::Contents(field0) => {
                let _: u8 = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::wire::Malformed,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_pcep_wire_Message {
    fn _shape(it: &braid_signaling::pcep::wire::Message) {
        match it {
            braid_signaling::pcep::wire::Message { kind, objects } => {
                let _: braid_signaling::pcep::wire::Kind = *kind;
                let _: std::vec::Vec<braid_signaling::pcep::wire::Object> = *objects;
            }
        }
    }
    fn new(
        a0: braid_signaling::pcep::wire::Kind,
        a1: impl std::iter::IntoIterator<Item = braid_signaling::pcep::wire::Object>,
    ) -> braid_signaling::pcep::wire::Message {
        <braid_signaling::pcep::wire::Message>::new(a0, a1)
    }
    fn len_of(
        a0: [u8; 4],
        a1: usize,
    ) -> std::result::Result<usize, braid_signaling::pcep::wire::Malformed> {
        <braid_signaling::pcep::wire::Message>::len_of(a0, a1)
    }
    fn take(
        a0: &mut &[u8],
        a1: usize,
    ) -> std::result::Result<
        std::option::Option<braid_signaling::pcep::wire::Message>,
        braid_signaling::pcep::wire::Malformed,
    > {
        <braid_signaling::pcep::wire::Message>::take(a0, a1)
    }
    fn fits(a0: &braid_signaling::pcep::wire::Message) -> bool {
        <braid_signaling::pcep::wire::Message>::fits(a0)
    }
    fn encode(a0: &braid_signaling::pcep::wire::Message) -> std::vec::Vec<u8> {
        <braid_signaling::pcep::wire::Message>::encode(a0)
    }
    fn find<'this>(
        a0: &'this braid_signaling::pcep::wire::Message,
        a1: u8,
    ) -> std::option::Option<&'this braid_signaling::pcep::wire::Object> {
        <braid_signaling::pcep::wire::Message>::find(a0, a1)
    }
    fn by_request<'this>(
        a0: &'this braid_signaling::pcep::wire::Message,
    ) -> impl std::iter::Iterator<Item = &'this [braid_signaling::pcep::wire::Object]> {
        <braid_signaling::pcep::wire::Message>::by_request(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::wire::Message,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_wire_Object {
    fn _shape(it: &braid_signaling::pcep::wire::Object) {
        match it {
            braid_signaling::pcep::wire::Object { class, form, mandatory, body } => {
                let _: u8 = *class;
                let _: u8 = *form;
                let _: bool = *mandatory;
                let _: std::vec::Vec<u8> = *body;
            }
        }
    }
    fn new(
        a0: u8,
        a1: impl std::convert::Into<std::vec::Vec<u8>>,
    ) -> braid_signaling::pcep::wire::Object {
        <braid_signaling::pcep::wire::Object>::new(a0, a1)
    }
    fn words<const N: usize>(
        a0: &braid_signaling::pcep::wire::Object,
    ) -> std::result::Result<[u32; N], braid_signaling::pcep::wire::Malformed> {
        <braid_signaling::pcep::wire::Object>::words::<N>(a0)
    }
    fn tlvs<'this>(
        a0: &'this braid_signaling::pcep::wire::Object,
        a1: usize,
    ) -> std::result::Result<
        std::vec::Vec<(u16, &'this [u8])>,
        braid_signaling::pcep::wire::Malformed,
    > {
        <braid_signaling::pcep::wire::Object>::tlvs(a0, a1)
    }
    fn hops(
        a0: &braid_signaling::pcep::wire::Object,
    ) -> std::result::Result<
        std::vec::Vec<braid_signaling::rsvp::wire::Hop>,
        braid_signaling::pcep::wire::Malformed,
    > {
        <braid_signaling::pcep::wire::Object>::hops(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::pcep::wire::Object,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_pcep_wire_PORT {
    const _: u16 = braid_signaling::pcep::wire::PORT;
}

mod signaling_pcep_wire_VERSION {
    const _: u8 = braid_signaling::pcep::wire::VERSION;
}

mod signaling_pcep_wire_class {
    use braid_signaling::pcep::wire::class as _;
}

mod signaling_pcep_wire_class_BANDWIDTH {
    const _: u8 = braid_signaling::pcep::wire::class::BANDWIDTH;
}

mod signaling_pcep_wire_class_CLOSE {
    const _: u8 = braid_signaling::pcep::wire::class::CLOSE;
}

mod signaling_pcep_wire_class_END_POINTS {
    const _: u8 = braid_signaling::pcep::wire::class::END_POINTS;
}

mod signaling_pcep_wire_class_ERO {
    const _: u8 = braid_signaling::pcep::wire::class::ERO;
}

mod signaling_pcep_wire_class_ERROR {
    const _: u8 = braid_signaling::pcep::wire::class::ERROR;
}

mod signaling_pcep_wire_class_IRO {
    const _: u8 = braid_signaling::pcep::wire::class::IRO;
}

mod signaling_pcep_wire_class_LOAD_BALANCING {
    const _: u8 = braid_signaling::pcep::wire::class::LOAD_BALANCING;
}

mod signaling_pcep_wire_class_LSP {
    const _: u8 = braid_signaling::pcep::wire::class::LSP;
}

mod signaling_pcep_wire_class_LSPA {
    const _: u8 = braid_signaling::pcep::wire::class::LSPA;
}

mod signaling_pcep_wire_class_METRIC {
    const _: u8 = braid_signaling::pcep::wire::class::METRIC;
}

mod signaling_pcep_wire_class_NOTIFICATION {
    const _: u8 = braid_signaling::pcep::wire::class::NOTIFICATION;
}

mod signaling_pcep_wire_class_NO_PATH {
    const _: u8 = braid_signaling::pcep::wire::class::NO_PATH;
}

mod signaling_pcep_wire_class_OBJECTIVE {
    const _: u8 = braid_signaling::pcep::wire::class::OBJECTIVE;
}

mod signaling_pcep_wire_class_OPEN {
    const _: u8 = braid_signaling::pcep::wire::class::OPEN;
}

mod signaling_pcep_wire_class_PATH_KEY {
    const _: u8 = braid_signaling::pcep::wire::class::PATH_KEY;
}

mod signaling_pcep_wire_class_RP {
    const _: u8 = braid_signaling::pcep::wire::class::RP;
}

mod signaling_pcep_wire_class_RRO {
    const _: u8 = braid_signaling::pcep::wire::class::RRO;
}

mod signaling_pcep_wire_class_SVEC {
    const _: u8 = braid_signaling::pcep::wire::class::SVEC;
}

mod signaling_pcep_wire_class_XRO {
    const _: u8 = braid_signaling::pcep::wire::class::XRO;
}

mod signaling_plan {
    use braid_signaling::plan as _;
}

mod signaling_plan_Bottleneck {
    fn _shape(it: &braid_signaling::plan::Bottleneck) {
        match it {
            braid_signaling::plan::Bottleneck { elements, pairs } => {
                let _: std::vec::Vec<braid_signaling::plan::Element> = *elements;
                let _: usize = *pairs;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Bottleneck,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_Chances {
    fn _shape(it: &braid_signaling::plan::Chances) {
        match it {
            braid_signaling::plan::Chances { link_failure, node_failure, group_failure, tap } => {
                let _: f64 = *link_failure;
                let _: f64 = *node_failure;
                let _: f64 = *group_failure;
                let _: f64 = *tap;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Chances,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_Disjoint {
    fn _shape(it: &braid_signaling::plan::Disjoint) {
        match it {
            braid_signaling::plan::Disjoint::Link => {}
            braid_signaling::plan::Disjoint::Node => {}
            braid_signaling::plan::Disjoint::Srlg => {}
        }
    }
    const fn ALL() -> [braid_signaling::plan::Disjoint; 3] {
        <braid_signaling::plan::Disjoint>::ALL
    }
    fn name(a0: braid_signaling::plan::Disjoint) -> &'static str {
        <braid_signaling::plan::Disjoint>::name(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Disjoint,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_Element {
    fn _shape(it: &braid_signaling::plan::Element) {
        match it {
            braid_signaling::plan::Element::Node(field0) => {
                let _: braid_signaling::topology::NodeId = *field0;
            }
            braid_signaling::plan::Element::Link(field0) => {
                let _: braid_signaling::topology::LinkId = *field0;
            }
            braid_signaling::plan::Element::Group(field0) => {
                let _: braid_signaling::topology::GroupId = *field0;
            }
        }
    }
    fn describe(
        a0: braid_signaling::plan::Element,
        a1: &braid_signaling::topology::Topology,
    ) -> std::string::String {
        <braid_signaling::plan::Element>::describe(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Element,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
}

mod signaling_plan_Metric {
    fn _shape(it: &braid_signaling::plan::Metric) {
        match it {
            braid_signaling::plan::Metric::Hops => {}
            braid_signaling::plan::Metric::Delay => {}
            braid_signaling::plan::Metric::Cost => {}
        }
    }
    const fn ALL() -> [braid_signaling::plan::Metric; 3] {
        <braid_signaling::plan::Metric>::ALL
    }
    fn name(a0: braid_signaling::plan::Metric) -> &'static str {
        <braid_signaling::plan::Metric>::name(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Metric,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_NoPlan {
    fn _shape(it: &braid_signaling::plan::NoPlan) {
        match it {
            braid_signaling::plan::NoPlan::Unreachable => {}
            braid_signaling::plan::NoPlan::NoRoom => {}
            braid_signaling::plan::NoPlan::NoRendezvous => {}
            braid_signaling::plan::NoPlan::TooSlow(field0) => {
                let _: std::time::Duration = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::plan::NoPlan,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_plan_Plan {
    fn _shape(it: &braid_signaling::plan::Plan) {
        match it {
            braid_signaling::plan::Plan { routes, disjoint, proven } => {
                let _: std::vec::Vec<braid_signaling::plan::Route> = *routes;
                let _: bool = *disjoint;
                let _: bool = *proven;
            }
        }
    }
    fn risk(
        a0: &braid_signaling::plan::Plan,
        a1: &braid_signaling::topology::Topology,
        a2: usize,
        a3: &braid_signaling::plan::Chances,
    ) -> braid_signaling::plan::Risk {
        <braid_signaling::plan::Plan>::risk(a0, a1, a2, a3)
    }
    fn survives(
        a0: &braid_signaling::plan::Plan,
        a1: &braid_signaling::topology::Topology,
        a2: usize,
        a3: braid_signaling::plan::Disjoint,
    ) -> usize {
        <braid_signaling::plan::Plan>::survives(a0, a1, a2, a3)
    }
    fn usage(
        a0: &braid_signaling::plan::Plan,
        a1: &braid_signaling::topology::Topology,
    ) -> std::collections::BTreeMap<braid_signaling::plan::Element, braid_codec::SlotSet> {
        <braid_signaling::plan::Plan>::usage(a0, a1)
    }
    fn disjointness(
        a0: &braid_signaling::plan::Plan,
        a1: &braid_signaling::topology::Topology,
    ) -> f64 {
        <braid_signaling::plan::Plan>::disjointness(a0, a1)
    }
    fn leads(
        a0: &braid_signaling::plan::Plan,
        a1: &braid_signaling::topology::Topology,
    ) -> std::vec::Vec<std::time::Duration> {
        <braid_signaling::plan::Plan>::leads(a0, a1)
    }
    fn buffer_bits(
        a0: &braid_signaling::plan::Plan,
        a1: &braid_signaling::topology::Topology,
        a2: f64,
    ) -> u64 {
        <braid_signaling::plan::Plan>::buffer_bits(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Plan,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug {
        it
    }
}

mod signaling_plan_Request {
    fn _shape(it: &braid_signaling::plan::Request) {
        match it {
            braid_signaling::plan::Request {
                from,
                to,
                threshold,
                disjoint,
                metric,
                share_rate,
                excluded,
                beside,
                max_delay,
                max_skew,
            } => {
                let _: braid_signaling::topology::NodeId = *from;
                let _: braid_signaling::topology::NodeId = *to;
                let _: braid_codec::Threshold = *threshold;
                let _: braid_signaling::plan::Disjoint = *disjoint;
                let _: braid_signaling::plan::Metric = *metric;
                let _: std::option::Option<f64> = *share_rate;
                let _: std::vec::Vec<braid_signaling::plan::Element> = *excluded;
                let _: std::vec::Vec<braid_signaling::plan::Route> = *beside;
                let _: std::option::Option<std::time::Duration> = *max_delay;
                let _: std::option::Option<std::time::Duration> = *max_skew;
            }
        }
    }
    fn new(
        a0: braid_signaling::topology::NodeId,
        a1: braid_signaling::topology::NodeId,
        a2: braid_codec::Threshold,
    ) -> braid_signaling::plan::Request {
        <braid_signaling::plan::Request>::new(a0, a1, a2)
    }
    fn with_threshold(
        a0: &braid_signaling::plan::Request,
        a1: braid_codec::Threshold,
    ) -> braid_signaling::plan::Request {
        <braid_signaling::plan::Request>::with_threshold(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Request,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_Risk {
    fn _shape(it: &braid_signaling::plan::Risk) {
        match it {
            braid_signaling::plan::Risk { outage, all_down, leak } => {
                let _: f64 = *outage;
                let _: f64 = *all_down;
                let _: f64 = *leak;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Risk,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_Route {
    fn _shape(it: &braid_signaling::plan::Route) {
        match it {
            braid_signaling::plan::Route { nodes, links } => {
                let _: std::vec::Vec<braid_signaling::topology::NodeId> = *nodes;
                let _: std::vec::Vec<braid_signaling::topology::LinkId> = *links;
            }
        }
    }
    fn reversed(a0: braid_signaling::plan::Route) -> braid_signaling::plan::Route {
        <braid_signaling::plan::Route>::reversed(a0)
    }
    fn delay(
        a0: &braid_signaling::plan::Route,
        a1: &braid_signaling::topology::Topology,
    ) -> std::time::Duration {
        <braid_signaling::plan::Route>::delay(a0, a1)
    }
    fn cost(a0: &braid_signaling::plan::Route, a1: &braid_signaling::topology::Topology) -> f64 {
        <braid_signaling::plan::Route>::cost(a0, a1)
    }
    fn elements(
        a0: &braid_signaling::plan::Route,
        a1: &braid_signaling::topology::Topology,
    ) -> std::vec::Vec<braid_signaling::plan::Element> {
        <braid_signaling::plan::Route>::elements(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Route,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq {
        it
    }
}

mod signaling_plan_SEARCH_STEPS {
    const _: usize = braid_signaling::plan::SEARCH_STEPS;
}

mod signaling_plan_Survey {
    fn _shape(it: &braid_signaling::plan::Survey) {
        match it {
            braid_signaling::plan::Survey { pairs, tried, at_least, bottlenecks } => {
                let _: usize = *pairs;
                let _: usize = *tried;
                let _: [usize; 4] = *at_least;
                let _: std::vec::Vec<braid_signaling::plan::Bottleneck> = *bottlenecks;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::plan::Survey,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_max_disjoint {
    fn max_disjoint(
        a0: &braid_signaling::topology::Topology,
        a1: &braid_signaling::plan::Request,
    ) -> (usize, bool) {
        braid_signaling::plan::max_disjoint(a0, a1)
    }
}

mod signaling_plan_plan {
    fn plan(
        a0: &braid_signaling::topology::Topology,
        a1: &braid_signaling::plan::Request,
    ) -> std::result::Result<braid_signaling::plan::Plan, braid_signaling::plan::NoPlan> {
        braid_signaling::plan::plan(a0, a1)
    }
}

mod signaling_plan_survey {
    fn survey(
        a0: &braid_signaling::topology::Topology,
        a1: braid_signaling::plan::Disjoint,
    ) -> braid_signaling::plan::Survey {
        braid_signaling::plan::survey(a0, a1)
    }
}

mod signaling_plan_trees {
    use braid_signaling::plan::trees as _;
}

mod signaling_plan_trees_Heuristic {
    fn _shape(it: &braid_signaling::plan::trees::Heuristic) {
        match it {
            braid_signaling::plan::trees::Heuristic::PrunedPrim => {}
            braid_signaling::plan::trees::Heuristic::MinimumCostPath => {}
        }
    }
    const fn ALL() -> [braid_signaling::plan::trees::Heuristic; 2] {
        <braid_signaling::plan::trees::Heuristic>::ALL
    }
    fn plan(
        a0: braid_signaling::plan::trees::Heuristic,
        a1: &braid_signaling::topology::Topology,
        a2: &braid_signaling::plan::trees::TreeRequest,
    ) -> braid_signaling::plan::trees::Trees {
        <braid_signaling::plan::trees::Heuristic>::plan(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::trees::Heuristic,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_trees_MAX_MEMBERS {
    const _: usize = braid_signaling::plan::trees::MAX_MEMBERS;
}

mod signaling_plan_trees_Member {
    fn _shape(it: &braid_signaling::plan::trees::Member) {
        match it {
            braid_signaling::plan::trees::Member::Sender(field0) => {
                let _: braid_signaling::topology::NodeId = *field0;
            }
            braid_signaling::plan::trees::Member::Receiver(field0) => {
                let _: braid_signaling::topology::NodeId = *field0;
            }
        }
    }
    fn node(a0: braid_signaling::plan::trees::Member) -> braid_signaling::topology::NodeId {
        <braid_signaling::plan::trees::Member>::node(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::trees::Member,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_plan_trees_Roots {
    fn _shape(it: &braid_signaling::plan::trees::Roots) {
        match it {
            braid_signaling::plan::trees::Roots::Source => {}
            braid_signaling::plan::trees::Roots::Given(field0) => {
                let _: std::vec::Vec<braid_signaling::topology::NodeId> = *field0;
            }
            braid_signaling::plan::trees::Roots::Chosen => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::plan::trees::Roots,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_trees_TreeRequest {
    fn _shape(it: &braid_signaling::plan::trees::TreeRequest) {
        match it {
            braid_signaling::plan::trees::TreeRequest { senders, receivers, roots, terms } => {
                let _: std::vec::Vec<braid_signaling::topology::NodeId> = *senders;
                let _: std::vec::Vec<braid_signaling::topology::NodeId> = *receivers;
                let _: braid_signaling::plan::trees::Roots = *roots;
                let _: braid_signaling::plan::Request = *terms;
            }
        }
    }
    fn members(
        a0: &braid_signaling::plan::trees::TreeRequest,
    ) -> impl std::iter::Iterator<Item = braid_signaling::plan::trees::Member> {
        <braid_signaling::plan::trees::TreeRequest>::members(a0)
    }
    fn between(
        a0: &braid_signaling::plan::trees::TreeRequest,
        a1: braid_signaling::topology::NodeId,
        a2: braid_signaling::topology::NodeId,
    ) -> braid_signaling::plan::Request {
        <braid_signaling::plan::trees::TreeRequest>::between(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::trees::TreeRequest,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_trees_Trees {
    fn _shape(it: &braid_signaling::plan::trees::Trees) {
        match it {
            braid_signaling::plan::trees::Trees { roots, legs } => {
                let _: std::vec::Vec<braid_signaling::topology::NodeId> = *roots;
                let _: std::collections::BTreeMap<
                    braid_signaling::plan::trees::Member,
                    std::vec::Vec<std::option::Option<braid_signaling::plan::Route>>,
                > = *legs;
            }
        }
    }
    fn new(
        a0: std::vec::Vec<braid_signaling::topology::NodeId>,
    ) -> braid_signaling::plan::trees::Trees {
        <braid_signaling::plan::trees::Trees>::new(a0)
    }
    fn leg<'this>(
        a0: &'this braid_signaling::plan::trees::Trees,
        a1: braid_signaling::plan::trees::Member,
        a2: usize,
    ) -> std::option::Option<&'this braid_signaling::plan::Route> {
        <braid_signaling::plan::trees::Trees>::leg(a0, a1, a2)
    }
    fn set(
        a0: &mut braid_signaling::plan::trees::Trees,
        a1: braid_signaling::plan::trees::Member,
        a2: usize,
        a3: std::option::Option<braid_signaling::plan::Route>,
    ) {
        <braid_signaling::plan::trees::Trees>::set(a0, a1, a2, a3)
    }
    fn branches<'this>(
        a0: &'this braid_signaling::plan::trees::Trees,
        a1: usize,
    ) -> impl std::iter::Iterator<Item = &'this braid_signaling::plan::Route> {
        <braid_signaling::plan::trees::Trees>::branches(a0, a1)
    }
    fn links(
        a0: &braid_signaling::plan::trees::Trees,
        a1: usize,
    ) -> std::collections::BTreeSet<braid_signaling::topology::LinkId> {
        <braid_signaling::plan::trees::Trees>::links(a0, a1)
    }
    fn transmissions(
        a0: &braid_signaling::plan::trees::Trees,
        a1: braid_signaling::topology::NodeId,
    ) -> usize {
        <braid_signaling::plan::trees::Trees>::transmissions(a0, a1)
    }
    fn paths(
        a0: &braid_signaling::plan::trees::Trees,
        a1: braid_signaling::topology::NodeId,
        a2: braid_signaling::topology::NodeId,
    ) -> std::option::Option<std::vec::Vec<braid_signaling::plan::Route>> {
        <braid_signaling::plan::trees::Trees>::paths(a0, a1, a2)
    }
    fn tunnel(
        a0: &braid_signaling::plan::trees::Trees,
        a1: &braid_signaling::topology::Topology,
        a2: &braid_signaling::plan::Request,
    ) -> std::option::Option<braid_signaling::plan::Plan> {
        <braid_signaling::plan::trees::Trees>::tunnel(a0, a1, a2)
    }
    fn unprotected(
        a0: &braid_signaling::plan::trees::Trees,
        a1: &braid_signaling::topology::Topology,
        a2: &braid_signaling::plan::trees::TreeRequest,
    ) -> std::vec::Vec<braid_signaling::topology::NodeId> {
        <braid_signaling::plan::trees::Trees>::unprotected(a0, a1, a2)
    }
    fn conflicts(
        a0: &braid_signaling::plan::trees::Trees,
        a1: &braid_signaling::topology::Topology,
        a2: &braid_signaling::plan::Request,
        a3: braid_signaling::plan::trees::Member,
    ) -> std::vec::Vec<braid_signaling::plan::Element> {
        <braid_signaling::plan::trees::Trees>::conflicts(a0, a1, a2, a3)
    }
    fn _traits_0_0(
        it: braid_signaling::plan::trees::Trees,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_plan_trees_mend {
    fn mend(
        a0: &braid_signaling::topology::Topology,
        a1: &braid_signaling::plan::Request,
        a2: &mut braid_signaling::plan::trees::Trees,
        a3: braid_signaling::plan::trees::Member,
        a4: impl std::ops::Fn(usize) -> bool,
        a5: usize,
    ) {
        braid_signaling::plan::trees::mend(a0, a1, a2, a3, a4, a5)
    }
}

mod signaling_plan_trees_plan {
    fn plan(
        a0: &braid_signaling::topology::Topology,
        a1: &braid_signaling::plan::trees::TreeRequest,
    ) -> std::result::Result<braid_signaling::plan::trees::Trees, braid_signaling::plan::NoPlan>
    {
        braid_signaling::plan::trees::plan(a0, a1)
    }
}

mod signaling_rsvp {
    use braid_signaling::rsvp as _;
}

mod signaling_rsvp_Action {
    fn _shape(it: &braid_signaling::rsvp::Action) {
        match it {
            braid_signaling::rsvp::Action::Send(field0) => {
                let _: braid_signaling::rsvp::Transmit = *field0;
            }
            braid_signaling::rsvp::Action::Terminate(field0, field1) => {
                let _: braid_codec::wire::Label = *field0;
                let _: std::option::Option<(u32, braid_signaling::rsvp::LspId)> = *field1;
            }
            braid_signaling::rsvp::Action::Refused(field0, field1) => {
                let _: braid_signaling::rsvp::LspId = *field0;
                let _: braid_signaling::forwarding::Refusal = *field1;
            }
            braid_signaling::rsvp::Action::Expand(field0, field1, field2) => {
                let _: braid_signaling::rsvp::LspId = *field0;
                let _: braid_signaling::rsvp::wire::PathKey = *field1;
                let _: std::option::Option<u32> = *field2;
            }
            braid_signaling::rsvp::Action::Event(field0, field1) => {
                let _: braid_signaling::rsvp::LspId = *field0;
                let _: braid_signaling::rsvp::Event = *field1;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Action,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Algorithm {
    fn _shape(it: &braid_signaling::rsvp::Algorithm) {
        match it {
            braid_signaling::rsvp::Algorithm::Md5 => {}
            braid_signaling::rsvp::Algorithm::Sha1 => {}
            braid_signaling::rsvp::Algorithm::Sha256 => {}
        }
    }
    const fn ALL() -> [braid_signaling::rsvp::Algorithm; 3] {
        <braid_signaling::rsvp::Algorithm>::ALL
    }
    fn name(a0: braid_signaling::rsvp::Algorithm) -> &'static str {
        <braid_signaling::rsvp::Algorithm>::name(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Algorithm,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Counts {
    fn _shape(it: &braid_signaling::rsvp::Counts) {
        match it {
            braid_signaling::rsvp::Counts {
                lsps,
                labels,
                reserved,
                neighbours,
                received,
                malformed,
                unauthentic,
            } => {
                let _: usize = *lsps;
                let _: usize = *labels;
                let _: u64 = *reserved;
                let _: usize = *neighbours;
                let _: u64 = *received;
                let _: u64 = *malformed;
                let _: u64 = *unauthentic;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Counts,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_EgressLabel {
    fn _shape(it: &braid_signaling::rsvp::EgressLabel) {
        match it {
            braid_signaling::rsvp::EgressLabel::ImplicitNull => {}
            braid_signaling::rsvp::EgressLabel::ExplicitNull => {}
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::EgressLabel,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Event {
    fn _shape(it: &braid_signaling::rsvp::Event) {
        match it {
            braid_signaling::rsvp::Event::Up(field0, field1, field2) => {
                let _: braid_codec::wire::Label = *field0;
                let _: braid_signaling::forwarding::NextHop = *field1;
                let _: braid_signaling::rsvp::wire::RecordedRoute = *field2;
            }
            braid_signaling::rsvp::Event::Down(field0) => {
                let _: std::option::Option<braid_signaling::rsvp::wire::ErrorSpec> = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Event,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Forest {
    fn _shape(it: &braid_signaling::rsvp::Forest) {
        match it {
            braid_signaling::rsvp::Forest { .. } => {}
        }
    }
    fn new(
        a0: std::time::Instant,
        a1: braid_signaling::rsvp::GroupSpec,
        a2: braid_signaling::topology::NodeId,
        a3: u16,
    ) -> braid_signaling::rsvp::Forest {
        <braid_signaling::rsvp::Forest>::new(a0, a1, a2, a3)
    }
    fn respecify(
        a0: &mut braid_signaling::rsvp::Forest,
        a1: std::time::Instant,
        a2: &braid_signaling::rsvp::GroupSpec,
        a3: braid_signaling::topology::NodeId,
    ) {
        <braid_signaling::rsvp::Forest>::respecify(a0, a1, a2, a3)
    }
    fn on_event(
        a0: &mut braid_signaling::rsvp::Forest,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: braid_signaling::rsvp::LspId,
        a4: &braid_signaling::rsvp::Event,
    ) {
        <braid_signaling::rsvp::Forest>::on_event(a0, a1, a2, a3, a4)
    }
    fn on_silence(
        a0: &mut braid_signaling::rsvp::Forest,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: braid_signaling::topology::NodeId,
        a4: usize,
    ) {
        <braid_signaling::rsvp::Forest>::on_silence(a0, a1, a2, a3, a4)
    }
    fn poll(
        a0: &mut braid_signaling::rsvp::Forest,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: &impl braid_signaling::rsvp::Host,
    ) {
        <braid_signaling::rsvp::Forest>::poll(a0, a1, a2, a3)
    }
    fn close(a0: braid_signaling::rsvp::Forest, a1: &mut braid_signaling::rsvp::Router) {
        <braid_signaling::rsvp::Forest>::close(a0, a1)
    }
    fn branches(
        a0: &braid_signaling::rsvp::Forest,
        a1: usize,
    ) -> std::vec::Vec<braid_signaling::forwarding::Branch> {
        <braid_signaling::rsvp::Forest>::branches(a0, a1)
    }
    fn onward(
        a0: &braid_signaling::rsvp::Forest,
        a1: braid_signaling::rsvp::LspId,
    ) -> std::option::Option<std::vec::Vec<braid_signaling::forwarding::Branch>> {
        <braid_signaling::rsvp::Forest>::onward(a0, a1)
    }
    fn legs(
        a0: &braid_signaling::rsvp::Forest,
    ) -> std::collections::BTreeMap<
        (braid_signaling::plan::trees::Member, usize),
        braid_signaling::rsvp::LspStatus,
    > {
        <braid_signaling::rsvp::Forest>::legs(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Forest,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_rsvp_GroupSpec {
    fn _shape(it: &braid_signaling::rsvp::GroupSpec) {
        match it {
            braid_signaling::rsvp::GroupSpec { topology, request, id, name } => {
                let _: std::sync::Arc<braid_signaling::topology::Topology> = *topology;
                let _: braid_signaling::plan::trees::TreeRequest = *request;
                let _: u32 = *id;
                let _: std::string::String = *name;
            }
        }
    }
    fn plan(
        a0: &braid_signaling::rsvp::GroupSpec,
    ) -> std::result::Result<braid_signaling::plan::trees::Trees, braid_signaling::plan::NoPlan>
    {
        <braid_signaling::rsvp::GroupSpec>::plan(a0)
    }
    fn tree_of(a0: u32, a1: braid_signaling::rsvp::LspId) -> std::option::Option<usize> {
        <braid_signaling::rsvp::GroupSpec>::tree_of(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::GroupSpec,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Host {
    fn addresses<'this, This: braid_signaling::rsvp::Host>(
        a0: &'this This,
    ) -> &'this [std::net::Ipv4Addr] {
        <This as braid_signaling::rsvp::Host>::addresses(a0)
    }
    fn route<This: braid_signaling::rsvp::Host>(
        a0: &This,
        a1: std::net::Ipv4Addr,
    ) -> std::option::Option<braid_signaling::forwarding::NextHop> {
        <This as braid_signaling::rsvp::Host>::route(a0, a1)
    }
    fn has_tunnel_to<This: braid_signaling::rsvp::Host>(a0: &This, a1: std::net::Ipv4Addr) -> bool {
        <This as braid_signaling::rsvp::Host>::has_tunnel_to(a0, a1)
    }
    fn _object(it: &dyn braid_signaling::rsvp::Host) {}
    struct Implementor;
    impl braid_signaling::rsvp::Host for Implementor {
        fn addresses(self: &Self) -> &[std::net::Ipv4Addr] {
            todo!()
        }
        fn route(
            self: &Self,
            _: std::net::Ipv4Addr,
        ) -> std::option::Option<braid_signaling::forwarding::NextHop> {
            todo!()
        }
        fn has_tunnel_to(self: &Self, _: std::net::Ipv4Addr) -> bool {
            todo!()
        }
    }
}

mod signaling_rsvp_Interface {
    fn _shape(it: &braid_signaling::rsvp::Interface) {
        match it {
            braid_signaling::rsvp::Interface { addresses, bandwidth, external } => {
                let _: std::vec::Vec<(std::net::Ipv4Addr, u8)> = *addresses;
                let _: std::option::Option<u64> = *bandwidth;
                let _: bool = *external;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Interface,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Key {
    fn _shape(it: &braid_signaling::rsvp::Key) {
        match it {
            braid_signaling::rsvp::Key { id, algorithm, secret } => {
                let _: std::option::Option<u64> = *id;
                let _: braid_signaling::rsvp::Algorithm = *algorithm;
                let _: zeroize::Zeroizing<std::vec::Vec<u8>> = *secret;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Key,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::cmp::PartialEq
    + std::fmt::Debug {
        it
    }
}

mod signaling_rsvp_LspId {
    fn _shape(it: &braid_signaling::rsvp::LspId) {
        match it {
            braid_signaling::rsvp::LspId { session, sender, leaf } => {
                let _: braid_signaling::rsvp::wire::Session = *session;
                let _: braid_signaling::rsvp::wire::Sender = *sender;
                let _: std::option::Option<braid_signaling::rsvp::wire::Leaf> = *leaf;
            }
        }
    }
    fn of_path(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<braid_signaling::rsvp::LspId, braid_signaling::rsvp::wire::Malformed>
    {
        <braid_signaling::rsvp::LspId>::of_path(a0)
    }
    fn of_resv(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<
        std::vec::Vec<(usize, braid_signaling::rsvp::LspId)>,
        braid_signaling::rsvp::wire::Malformed,
    > {
        <braid_signaling::rsvp::LspId>::of_resv(a0)
    }
    fn destination(a0: &braid_signaling::rsvp::LspId) -> std::net::Ipv4Addr {
        <braid_signaling::rsvp::LspId>::destination(a0)
    }
    fn session_object(a0: &braid_signaling::rsvp::LspId) -> braid_signaling::rsvp::wire::Object {
        <braid_signaling::rsvp::LspId>::session_object(a0)
    }
    fn sender_object(a0: &braid_signaling::rsvp::LspId) -> braid_signaling::rsvp::wire::Object {
        <braid_signaling::rsvp::LspId>::sender_object(a0)
    }
    fn filter_object(a0: &braid_signaling::rsvp::LspId) -> braid_signaling::rsvp::wire::Object {
        <braid_signaling::rsvp::LspId>::filter_object(a0)
    }
    fn leaf_object(
        a0: &braid_signaling::rsvp::LspId,
    ) -> std::option::Option<braid_signaling::rsvp::wire::Object> {
        <braid_signaling::rsvp::LspId>::leaf_object(a0)
    }
    fn message(
        a0: &braid_signaling::rsvp::LspId,
        a1: braid_signaling::rsvp::wire::Kind,
    ) -> braid_signaling::rsvp::wire::Message {
        <braid_signaling::rsvp::LspId>::message(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::LspId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_rsvp_LspRequest {
    fn _shape(it: &braid_signaling::rsvp::LspRequest) {
        match it {
            braid_signaling::rsvp::LspRequest { route, rate, attribute } => {
                let _: braid_signaling::rsvp::wire::ExplicitRoute = *route;
                let _: f64 = *rate;
                let _: braid_signaling::rsvp::wire::Attribute = *attribute;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::LspRequest,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_LspStatus {
    fn _shape(it: &braid_signaling::rsvp::LspStatus) {
        match it {
            braid_signaling::rsvp::LspStatus { lsp_id, route, exit, labels, problem } => {
                let _: std::option::Option<u16> = *lsp_id;
                let _: std::vec::Vec<std::string::String> = *route;
                let _: std::option::Option<(
                    braid_codec::wire::Label,
                    braid_signaling::forwarding::NextHop,
                )> = *exit;
                let _: std::vec::Vec<braid_codec::wire::Label> = *labels;
                let _: std::option::Option<std::string::String> = *problem;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::LspStatus,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Multipath {
    fn _shape(it: &braid_signaling::rsvp::Multipath) {
        match it {
            braid_signaling::rsvp::Multipath { .. } => {}
        }
    }
    fn question(
        a0: &mut braid_signaling::rsvp::Multipath,
        a1: std::time::Instant,
    ) -> std::option::Option<braid_signaling::pcep::Query> {
        <braid_signaling::rsvp::Multipath>::question(a0, a1)
    }
    fn answer(
        a0: &mut braid_signaling::rsvp::Multipath,
        a1: std::time::Instant,
        a2: std::result::Result<braid_signaling::pcep::Answer, std::string::String>,
    ) {
        <braid_signaling::rsvp::Multipath>::answer(a0, a1, a2)
    }
    fn new(
        a0: std::time::Instant,
        a1: braid_signaling::rsvp::Spec,
        a2: std::net::Ipv4Addr,
        a3: u16,
        a4: u16,
    ) -> braid_signaling::rsvp::Multipath {
        <braid_signaling::rsvp::Multipath>::new(a0, a1, a2, a3, a4)
    }
    fn place_of(a0: u16) -> usize {
        <braid_signaling::rsvp::Multipath>::place_of(a0)
    }
    fn spec<'this>(
        a0: &'this braid_signaling::rsvp::Multipath,
    ) -> &'this braid_signaling::rsvp::Spec {
        <braid_signaling::rsvp::Multipath>::spec(a0)
    }
    fn session(a0: &braid_signaling::rsvp::Multipath) -> braid_signaling::rsvp::wire::Session {
        <braid_signaling::rsvp::Multipath>::session(a0)
    }
    fn on_event(
        a0: &mut braid_signaling::rsvp::Multipath,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: braid_signaling::rsvp::LspId,
        a4: braid_signaling::rsvp::Event,
    ) {
        <braid_signaling::rsvp::Multipath>::on_event(a0, a1, a2, a3, a4)
    }
    fn on_silence(
        a0: &mut braid_signaling::rsvp::Multipath,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: usize,
    ) {
        <braid_signaling::rsvp::Multipath>::on_silence(a0, a1, a2, a3)
    }
    fn poll(
        a0: &mut braid_signaling::rsvp::Multipath,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: &impl braid_signaling::rsvp::Host,
    ) {
        <braid_signaling::rsvp::Multipath>::poll(a0, a1, a2, a3)
    }
    fn respecify(
        a0: &mut braid_signaling::rsvp::Multipath,
        a1: std::time::Instant,
        a2: &mut braid_signaling::rsvp::Router,
        a3: braid_signaling::rsvp::Spec,
    ) {
        <braid_signaling::rsvp::Multipath>::respecify(a0, a1, a2, a3)
    }
    fn close(a0: braid_signaling::rsvp::Multipath, a1: &mut braid_signaling::rsvp::Router) {
        <braid_signaling::rsvp::Multipath>::close(a0, a1)
    }
    fn lsps(
        a0: &braid_signaling::rsvp::Multipath,
    ) -> std::vec::Vec<braid_signaling::rsvp::LspStatus> {
        <braid_signaling::rsvp::Multipath>::lsps(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Multipath,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_rsvp_Router {
    fn _shape(it: &braid_signaling::rsvp::Router) {
        match it {
            braid_signaling::rsvp::Router { .. } => {}
        }
    }
    fn expand(
        a0: &mut braid_signaling::rsvp::Router,
        a1: std::time::Instant,
        a2: &impl braid_signaling::rsvp::Host,
        a3: braid_signaling::rsvp::LspId,
        a4: braid_signaling::rsvp::wire::PathKey,
        a5: std::result::Result<
            std::vec::Vec<braid_signaling::rsvp::wire::Hop>,
            braid_signaling::rsvp::wire::Cause,
        >,
    ) {
        <braid_signaling::rsvp::Router>::expand(a0, a1, a2, a3, a4, a5)
    }
    fn splice(
        a0: &mut braid_signaling::rsvp::Router,
        a1: braid_signaling::rsvp::LspId,
        a2: &[braid_signaling::forwarding::Branch],
    ) {
        <braid_signaling::rsvp::Router>::splice(a0, a1, a2)
    }
    fn signal(
        a0: &mut braid_signaling::rsvp::Router,
        a1: std::time::Instant,
        a2: &impl braid_signaling::rsvp::Host,
        a3: braid_signaling::rsvp::LspId,
        a4: braid_signaling::rsvp::LspRequest,
    ) {
        <braid_signaling::rsvp::Router>::signal(a0, a1, a2, a3, a4)
    }
    fn new(
        a0: std::time::Instant,
        a1: braid_signaling::rsvp::Settings,
        a2: u64,
        a3: rand::rngs::StdRng,
    ) -> braid_signaling::rsvp::Router {
        <braid_signaling::rsvp::Router>::new(a0, a1, a2, a3)
    }
    fn configure(
        a0: &mut braid_signaling::rsvp::Router,
        a1: std::time::Instant,
        a2: braid_signaling::rsvp::Settings,
        a3: std::collections::BTreeMap<u32, braid_signaling::rsvp::Interface>,
    ) {
        <braid_signaling::rsvp::Router>::configure(a0, a1, a2, a3)
    }
    fn settings<'this>(
        a0: &'this braid_signaling::rsvp::Router,
    ) -> &'this braid_signaling::rsvp::Settings {
        <braid_signaling::rsvp::Router>::settings(a0)
    }
    fn receive(
        a0: &mut braid_signaling::rsvp::Router,
        a1: std::time::Instant,
        a2: &impl braid_signaling::rsvp::Host,
        a3: u32,
        a4: std::net::Ipv4Addr,
        a5: &[u8],
    ) {
        <braid_signaling::rsvp::Router>::receive(a0, a1, a2, a3, a4, a5)
    }
    fn poll(
        a0: &mut braid_signaling::rsvp::Router,
        a1: std::time::Instant,
        a2: &impl braid_signaling::rsvp::Host,
    ) -> std::time::Instant {
        <braid_signaling::rsvp::Router>::poll(a0, a1, a2)
    }
    fn table<'this>(
        a0: &'this braid_signaling::rsvp::Router,
    ) -> &'this braid_signaling::forwarding::Table {
        <braid_signaling::rsvp::Router>::table(a0)
    }
    fn table_mut<'this>(
        a0: &'this mut braid_signaling::rsvp::Router,
    ) -> &'this mut braid_signaling::forwarding::Table {
        <braid_signaling::rsvp::Router>::table_mut(a0)
    }
    fn action(
        a0: &mut braid_signaling::rsvp::Router,
    ) -> std::option::Option<braid_signaling::rsvp::Action> {
        <braid_signaling::rsvp::Router>::action(a0)
    }
    fn counts(a0: &braid_signaling::rsvp::Router) -> braid_signaling::rsvp::Counts {
        <braid_signaling::rsvp::Router>::counts(a0)
    }
    fn shut_down(a0: &mut braid_signaling::rsvp::Router) {
        <braid_signaling::rsvp::Router>::shut_down(a0)
    }
    fn remove(a0: &mut braid_signaling::rsvp::Router, a1: braid_signaling::rsvp::LspId) {
        <braid_signaling::rsvp::Router>::remove(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Router,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe {
        it
    }
}

mod signaling_rsvp_Settings {
    fn _shape(it: &braid_signaling::rsvp::Settings) {
        match it {
            braid_signaling::rsvp::Settings {
                router_id,
                refresh,
                hello,
                egress_label,
                max_lsps,
                keys,
            } => {
                let _: std::net::Ipv4Addr = *router_id;
                let _: std::time::Duration = *refresh;
                let _: std::time::Duration = *hello;
                let _: braid_signaling::rsvp::EgressLabel = *egress_label;
                let _: usize = *max_lsps;
                let _: std::collections::BTreeMap<std::net::Ipv4Addr, braid_signaling::rsvp::Key> =
                    *keys;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Settings,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Spec {
    fn _shape(it: &braid_signaling::rsvp::Spec) {
        match it {
            braid_signaling::rsvp::Spec {
                topology,
                from_pce,
                request,
                setup_priority,
                hold_priority,
                name,
            } => {
                let _: std::sync::Arc<braid_signaling::topology::Topology> = *topology;
                let _: bool = *from_pce;
                let _: braid_signaling::plan::Request = *request;
                let _: u8 = *setup_priority;
                let _: u8 = *hold_priority;
                let _: std::string::String = *name;
            }
        }
    }
    fn far_end(a0: &braid_signaling::rsvp::Spec) -> std::net::Ipv4Addr {
        <braid_signaling::rsvp::Spec>::far_end(a0)
    }
    fn plan(
        a0: &braid_signaling::rsvp::Spec,
        a1: std::vec::Vec<braid_signaling::plan::Route>,
        a2: impl std::iter::IntoIterator<Item = braid_signaling::plan::Element>,
    ) -> std::result::Result<braid_signaling::plan::Plan, braid_signaling::plan::NoPlan> {
        <braid_signaling::rsvp::Spec>::plan(a0, a1, a2)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Spec,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_Transmit {
    fn _shape(it: &braid_signaling::rsvp::Transmit) {
        match it {
            braid_signaling::rsvp::Transmit { via, source, destination, message } => {
                let _: braid_signaling::forwarding::NextHop = *via;
                let _: std::net::Ipv4Addr = *source;
                let _: std::net::Ipv4Addr = *destination;
                let _: braid_signaling::rsvp::wire::Message = *message;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::Transmit,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_wire {
    use braid_signaling::rsvp::wire as _;
}

mod signaling_rsvp_wire_Attribute {
    fn _shape(it: &braid_signaling::rsvp::wire::Attribute) {
        match it {
            braid_signaling::rsvp::wire::Attribute { setup, hold, flags, name } => {
                let _: u8 = *setup;
                let _: u8 = *hold;
                let _: u8 = *flags;
                let _: std::vec::Vec<u8> = *name;
            }
        }
    }
    const fn RECORD_LABELS() -> u8 {
        <braid_signaling::rsvp::wire::Attribute>::RECORD_LABELS
    }
    const fn SHARED() -> u8 {
        <braid_signaling::rsvp::wire::Attribute>::SHARED
    }
    fn of(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<
        std::option::Option<braid_signaling::rsvp::wire::Attribute>,
        braid_signaling::rsvp::wire::Malformed,
    > {
        <braid_signaling::rsvp::wire::Attribute>::of(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Attribute,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Bucket {
    fn _shape(it: &braid_signaling::rsvp::wire::Bucket) {
        match it {
            braid_signaling::rsvp::wire::Bucket { rate, size, peak, min_unit, max_packet } => {
                let _: f32 = *rate;
                let _: f32 = *size;
                let _: f32 = *peak;
                let _: u32 = *min_unit;
                let _: u32 = *max_packet;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Bucket,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_wire_Cause {
    fn _shape(it: &braid_signaling::rsvp::wire::Cause) {
        match it {
            braid_signaling::rsvp::wire::Cause(field0, field1) => {
                let _: u8 = *field0;
                let _: u16 = *field1;
            }
        }
    }
    const fn CONFIRMATION() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::CONFIRMATION
    }
    const fn NO_BANDWIDTH() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::NO_BANDWIDTH
    }
    const fn PREEMPTED() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::PREEMPTED
    }
    const fn NO_PATH() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::NO_PATH
    }
    const fn NO_SENDER() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::NO_SENDER
    }
    const fn UNKNOWN_STYLE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::UNKNOWN_STYLE
    }
    const fn UNKNOWN_CLASS() -> u8 {
        <braid_signaling::rsvp::wire::Cause>::UNKNOWN_CLASS
    }
    const fn UNKNOWN_C_TYPE() -> u8 {
        <braid_signaling::rsvp::wire::Cause>::UNKNOWN_C_TYPE
    }
    const fn BAD_TSPEC() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::BAD_TSPEC
    }
    const fn TOO_MUCH_STATE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::TOO_MUCH_STATE
    }
    const fn TABLE_FULL() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::TABLE_FULL
    }
    const fn TOO_DEEP() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::TOO_DEEP
    }
    const fn FORWARDER() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::FORWARDER
    }
    const fn BAD_ROUTE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::BAD_ROUTE
    }
    const fn BAD_STRICT_NODE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::BAD_STRICT_NODE
    }
    const fn BAD_LOOSE_NODE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::BAD_LOOSE_NODE
    }
    const fn BAD_FIRST_HOP() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::BAD_FIRST_HOP
    }
    const fn NO_ROUTE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::NO_ROUTE
    }
    const fn BAD_LABEL() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::BAD_LABEL
    }
    const fn LOOP() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::LOOP
    }
    const fn NO_LABEL() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::NO_LABEL
    }
    const fn CANNOT_BRANCH() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::CANNOT_BRANCH
    }
    const fn REMERGE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::REMERGE
    }
    const fn UNKNOWN_PCE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::UNKNOWN_PCE
    }
    const fn UNREACHABLE_PCE() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::UNREACHABLE_PCE
    }
    const fn UNKNOWN_KEY() -> braid_signaling::rsvp::wire::Cause {
        <braid_signaling::rsvp::wire::Cause>::UNKNOWN_KEY
    }
    const fn NOTIFY() -> u8 {
        <braid_signaling::rsvp::wire::Cause>::NOTIFY
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Cause,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::fmt::Display {
        it
    }
}

mod signaling_rsvp_wire_Confirm {
    fn _shape(it: &braid_signaling::rsvp::wire::Confirm) {
        match it {
            braid_signaling::rsvp::wire::Confirm(field0) => {
                let _: std::net::Ipv4Addr = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Confirm,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_ErrorSpec {
    fn _shape(it: &braid_signaling::rsvp::wire::ErrorSpec) {
        match it {
            braid_signaling::rsvp::wire::ErrorSpec { node, flags, cause } => {
                let _: std::net::Ipv4Addr = *node;
                let _: u8 = *flags;
                let _: braid_signaling::rsvp::wire::Cause = *cause;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::ErrorSpec,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_ExplicitRoute {
    fn _shape(it: &braid_signaling::rsvp::wire::ExplicitRoute) {
        match it {
            braid_signaling::rsvp::wire::ExplicitRoute(field0) => {
                let _: std::vec::Vec<braid_signaling::rsvp::wire::Hop> = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::ExplicitRoute,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Field {
    const fn CLASS<This: braid_signaling::rsvp::wire::Field>() -> u8 {
        <This as braid_signaling::rsvp::wire::Field>::CLASS
    }
    const fn C_TYPE<This: braid_signaling::rsvp::wire::Field>() -> u8 {
        <This as braid_signaling::rsvp::wire::Field>::C_TYPE
    }
    const fn NAME<This: braid_signaling::rsvp::wire::Field>() -> &'static str {
        <This as braid_signaling::rsvp::wire::Field>::NAME
    }
    fn decode<This: braid_signaling::rsvp::wire::Field>(a0: &[u8]) -> std::option::Option<This> {
        <This as braid_signaling::rsvp::wire::Field>::decode(a0)
    }
    fn encode<This: braid_signaling::rsvp::wire::Field>(a0: &This) -> std::vec::Vec<u8> {
        <This as braid_signaling::rsvp::wire::Field>::encode(a0)
    }
    fn object<This: braid_signaling::rsvp::wire::Field>(
        a0: &This,
    ) -> braid_signaling::rsvp::wire::Object {
        <This as braid_signaling::rsvp::wire::Field>::object(a0)
    }
    struct Implementor;
    impl braid_signaling::rsvp::wire::Field for Implementor {
        const CLASS: u8 = todo!();
        const C_TYPE: u8 = todo!();
        const NAME: &'static str = todo!();
        fn decode(_: &[u8]) -> std::option::Option<Self> {
            todo!()
        }
        fn encode(self: &Self) -> std::vec::Vec<u8> {
            todo!()
        }
    }
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Session,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::RsvpHop,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::TimeValues,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::ErrorSpec,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Style,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Tspec,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Flowspec,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Sender,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Filter,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Confirm,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(it: braid_codec::wire::Label) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::LabelRequest,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check<const ACK: bool>(
            it: braid_signaling::rsvp::wire::Hello<ACK>,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::Attribute,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::ExplicitRoute,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
    const _: () = {
        fn check(
            it: braid_signaling::rsvp::wire::RecordedRoute,
        ) -> impl braid_signaling::rsvp::wire::Field {
            it
        }
    };
}

mod signaling_rsvp_wire_Filter {
    fn _shape(it: &braid_signaling::rsvp::wire::Filter) {
        match it {
            braid_signaling::rsvp::wire::Filter(field0) => {
                let _: braid_signaling::rsvp::wire::Sender = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Filter,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Flowspec {
    fn _shape(it: &braid_signaling::rsvp::wire::Flowspec) {
        match it {
            braid_signaling::rsvp::wire::Flowspec(field0) => {
                let _: braid_signaling::rsvp::wire::Bucket = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Flowspec,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Hello {
    fn _shape<const ACK: bool>(it: &braid_signaling::rsvp::wire::Hello<ACK>) {
        match it {
            braid_signaling::rsvp::wire::Hello { source, destination } => {
                let _: u32 = *source;
                let _: u32 = *destination;
            }
        }
    }
    fn _traits_0_0<const ACK: bool>(
        it: braid_signaling::rsvp::wire::Hello<ACK>,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Hop {
    fn _shape(it: &braid_signaling::rsvp::wire::Hop) {
        match it {
            braid_signaling::rsvp::wire::Hop::Ipv4 { address, prefix_len, loose } => {
                let _: std::net::Ipv4Addr = *address;
                let _: u8 = *prefix_len;
                let _: bool = *loose;
            }
            braid_signaling::rsvp::wire::Hop::Key(field0) => {
                let _: braid_signaling::rsvp::wire::PathKey = *field0;
            }
            braid_signaling::rsvp::wire::Hop::Other(field0) => {
                let _: std::vec::Vec<u8> = *field0;
            }
        }
    }
    fn strict(a0: std::net::Ipv4Addr) -> braid_signaling::rsvp::wire::Hop {
        <braid_signaling::rsvp::wire::Hop>::strict(a0)
    }
    fn address(a0: &braid_signaling::rsvp::wire::Hop) -> std::option::Option<std::net::Ipv4Addr> {
        <braid_signaling::rsvp::wire::Hop>::address(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Hop,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::fmt::Display {
        it
    }
}

mod signaling_rsvp_wire_Kind {
    fn _shape(it: &braid_signaling::rsvp::wire::Kind) {
        match it {
            braid_signaling::rsvp::wire::Kind(field0) => {
                let _: u8 = *field0;
            }
        }
    }
    const fn PATH() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::PATH
    }
    const fn RESV() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::RESV
    }
    const fn PATH_ERR() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::PATH_ERR
    }
    const fn RESV_ERR() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::RESV_ERR
    }
    const fn PATH_TEAR() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::PATH_TEAR
    }
    const fn RESV_TEAR() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::RESV_TEAR
    }
    const fn RESV_CONF() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::RESV_CONF
    }
    const fn HELLO() -> braid_signaling::rsvp::wire::Kind {
        <braid_signaling::rsvp::wire::Kind>::HELLO
    }
    fn needs_router_alert(a0: braid_signaling::rsvp::wire::Kind) -> bool {
        <braid_signaling::rsvp::wire::Kind>::needs_router_alert(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Kind,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::fmt::Display {
        it
    }
}

mod signaling_rsvp_wire_LabelRequest {
    fn _shape(it: &braid_signaling::rsvp::wire::LabelRequest) {
        match it {
            braid_signaling::rsvp::wire::LabelRequest(field0) => {
                let _: u16 = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::LabelRequest,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Leaf {
    fn _shape(it: &braid_signaling::rsvp::wire::Leaf) {
        match it {
            braid_signaling::rsvp::wire::Leaf { destination, originator, sub_group } => {
                let _: std::net::Ipv4Addr = *destination;
                let _: std::net::Ipv4Addr = *originator;
                let _: u16 = *sub_group;
            }
        }
    }
    const fn CLASS() -> u8 {
        <braid_signaling::rsvp::wire::Leaf>::CLASS
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Leaf,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_rsvp_wire_LspId {
    fn _shape(it: &braid_signaling::rsvp::wire::LspId) {
        match it {
            braid_signaling::rsvp::wire::LspId { session, sender, leaf } => {
                let _: braid_signaling::rsvp::wire::Session = *session;
                let _: braid_signaling::rsvp::wire::Sender = *sender;
                let _: std::option::Option<braid_signaling::rsvp::wire::Leaf> = *leaf;
            }
        }
    }
    fn of_path(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<braid_signaling::rsvp::LspId, braid_signaling::rsvp::wire::Malformed>
    {
        <braid_signaling::rsvp::LspId>::of_path(a0)
    }
    fn of_resv(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<
        std::vec::Vec<(usize, braid_signaling::rsvp::LspId)>,
        braid_signaling::rsvp::wire::Malformed,
    > {
        <braid_signaling::rsvp::LspId>::of_resv(a0)
    }
    fn destination(a0: &braid_signaling::rsvp::LspId) -> std::net::Ipv4Addr {
        <braid_signaling::rsvp::LspId>::destination(a0)
    }
    fn session_object(a0: &braid_signaling::rsvp::LspId) -> braid_signaling::rsvp::wire::Object {
        <braid_signaling::rsvp::LspId>::session_object(a0)
    }
    fn sender_object(a0: &braid_signaling::rsvp::LspId) -> braid_signaling::rsvp::wire::Object {
        <braid_signaling::rsvp::LspId>::sender_object(a0)
    }
    fn filter_object(a0: &braid_signaling::rsvp::LspId) -> braid_signaling::rsvp::wire::Object {
        <braid_signaling::rsvp::LspId>::filter_object(a0)
    }
    fn leaf_object(
        a0: &braid_signaling::rsvp::LspId,
    ) -> std::option::Option<braid_signaling::rsvp::wire::Object> {
        <braid_signaling::rsvp::LspId>::leaf_object(a0)
    }
    fn message(
        a0: &braid_signaling::rsvp::LspId,
        a1: braid_signaling::rsvp::wire::Kind,
    ) -> braid_signaling::rsvp::wire::Message {
        <braid_signaling::rsvp::LspId>::message(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::LspId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_rsvp_wire_Malformed {
    fn _shape(it: &braid_signaling::rsvp::wire::Malformed) {
        match it {
            braid_signaling::rsvp::wire::Malformed::Truncated => {}
            braid_signaling::rsvp::wire::Malformed::Version(field0) => {
                let _: u8 = *field0;
            }
            braid_signaling::rsvp::wire::Malformed::ObjectLength(field0) => {
                let _: usize = *field0;
            }
            braid_signaling::rsvp::wire::Malformed::Missing(field0) => {
                let _: &'static str = *field0;
            }
            braid_signaling::rsvp::wire::Malformed::Contents(field0) => {
                let _: &'static str = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Malformed,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_rsvp_wire_Message {
    fn _shape(it: &braid_signaling::rsvp::wire::Message) {
        match it {
            braid_signaling::rsvp::wire::Message { kind, flags, ttl, objects, .. } => {
                let _: braid_signaling::rsvp::wire::Kind = *kind;
                let _: u8 = *flags;
                let _: u8 = *ttl;
                let _: std::vec::Vec<braid_signaling::rsvp::wire::Object> = *objects;
            }
        }
    }
    fn in_ip(
        a0: &braid_signaling::rsvp::wire::Message,
        a1: std::net::Ipv4Addr,
        a2: std::net::Ipv4Addr,
    ) -> std::vec::Vec<u8> {
        <braid_signaling::rsvp::wire::Message>::in_ip(a0, a1, a2)
    }
    fn new(a0: braid_signaling::rsvp::wire::Kind) -> braid_signaling::rsvp::wire::Message {
        <braid_signaling::rsvp::wire::Message>::new(a0)
    }
    fn with(
        a0: braid_signaling::rsvp::wire::Message,
        a1: &impl braid_signaling::rsvp::wire::Field,
    ) -> braid_signaling::rsvp::wire::Message {
        <braid_signaling::rsvp::wire::Message>::with(a0, a1)
    }
    fn with_some(
        a0: braid_signaling::rsvp::wire::Message,
        a1: std::option::Option<&impl braid_signaling::rsvp::wire::Field>,
    ) -> braid_signaling::rsvp::wire::Message {
        <braid_signaling::rsvp::wire::Message>::with_some(a0, a1)
    }
    fn with_all(
        a0: braid_signaling::rsvp::wire::Message,
        a1: impl std::iter::IntoIterator<Item = braid_signaling::rsvp::wire::Object>,
    ) -> braid_signaling::rsvp::wire::Message {
        <braid_signaling::rsvp::wire::Message>::with_all(a0, a1)
    }
    fn decode(
        a0: &[u8],
    ) -> std::result::Result<
        (braid_signaling::rsvp::wire::Message, bool),
        braid_signaling::rsvp::wire::Malformed,
    > {
        <braid_signaling::rsvp::wire::Message>::decode(a0)
    }
    fn encode(a0: &braid_signaling::rsvp::wire::Message) -> std::vec::Vec<u8> {
        <braid_signaling::rsvp::wire::Message>::encode(a0)
    }
    fn get<T: braid_signaling::rsvp::wire::Field>(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<std::option::Option<T>, braid_signaling::rsvp::wire::Malformed> {
        <braid_signaling::rsvp::wire::Message>::get::<T>(a0)
    }
    fn need<T: braid_signaling::rsvp::wire::Field>(
        a0: &braid_signaling::rsvp::wire::Message,
    ) -> std::result::Result<T, braid_signaling::rsvp::wire::Malformed> {
        <braid_signaling::rsvp::wire::Message>::need::<T>(a0)
    }
    fn copy(
        a0: &braid_signaling::rsvp::wire::Message,
        a1: &[u8],
    ) -> std::vec::Vec<braid_signaling::rsvp::wire::Object> {
        <braid_signaling::rsvp::wire::Message>::copy(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Message,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_wire_Object {
    fn _shape(it: &braid_signaling::rsvp::wire::Object) {
        match it {
            braid_signaling::rsvp::wire::Object { class, c_type, body } => {
                let _: u8 = *class;
                let _: u8 = *c_type;
                let _: std::vec::Vec<u8> = *body;
            }
        }
    }
    fn read<T: braid_signaling::rsvp::wire::Field>(
        a0: &braid_signaling::rsvp::wire::Object,
    ) -> std::option::Option<std::result::Result<T, braid_signaling::rsvp::wire::Malformed>> {
        <braid_signaling::rsvp::wire::Object>::read::<T>(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Object,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_wire_PROTOCOL {
    const _: u8 = braid_signaling::rsvp::wire::PROTOCOL;
}

mod signaling_rsvp_wire_PathKey {
    fn _shape(it: &braid_signaling::rsvp::wire::PathKey) {
        match it {
            braid_signaling::rsvp::wire::PathKey { pce, key } => {
                let _: std::net::Ipv4Addr = *pce;
                let _: u16 = *key;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::PathKey,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord {
        it
    }
}

mod signaling_rsvp_wire_Recorded {
    fn _shape(it: &braid_signaling::rsvp::wire::Recorded) {
        match it {
            braid_signaling::rsvp::wire::Recorded::Ipv4(field0, field1) => {
                let _: std::net::Ipv4Addr = *field0;
                let _: u8 = *field1;
            }
            braid_signaling::rsvp::wire::Recorded::Label(field0, field1) => {
                let _: braid_codec::wire::Label = *field0;
                let _: u8 = *field1;
            }
            braid_signaling::rsvp::wire::Recorded::Other(field0) => {
                let _: std::vec::Vec<u8> = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Recorded,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_rsvp_wire_RecordedRoute {
    fn _shape(it: &braid_signaling::rsvp::wire::RecordedRoute) {
        match it {
            braid_signaling::rsvp::wire::RecordedRoute(field0) => {
                let _: std::vec::Vec<braid_signaling::rsvp::wire::Recorded> = *field0;
            }
        }
    }
    fn addresses(
        a0: &braid_signaling::rsvp::wire::RecordedRoute,
    ) -> impl std::iter::Iterator<Item = std::net::Ipv4Addr> {
        <braid_signaling::rsvp::wire::RecordedRoute>::addresses(a0)
    }
    fn labels_from(
        a0: &braid_signaling::rsvp::wire::RecordedRoute,
        a1: braid_codec::wire::Label,
    ) -> std::vec::Vec<braid_codec::wire::Label> {
        <braid_signaling::rsvp::wire::RecordedRoute>::labels_from(a0, a1)
    }
    fn labels(
        a0: &braid_signaling::rsvp::wire::RecordedRoute,
    ) -> impl std::iter::Iterator<Item = braid_codec::wire::Label> {
        <braid_signaling::rsvp::wire::RecordedRoute>::labels(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::RecordedRoute,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_RsvpHop {
    fn _shape(it: &braid_signaling::rsvp::wire::RsvpHop) {
        match it {
            braid_signaling::rsvp::wire::RsvpHop { address, handle } => {
                let _: std::net::Ipv4Addr = *address;
                let _: u32 = *handle;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::RsvpHop,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Sender {
    fn _shape(it: &braid_signaling::rsvp::wire::Sender) {
        match it {
            braid_signaling::rsvp::wire::Sender { address, lsp_id } => {
                let _: std::net::Ipv4Addr = *address;
                let _: u16 = *lsp_id;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Sender,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Session {
    fn _shape(it: &braid_signaling::rsvp::wire::Session) {
        match it {
            braid_signaling::rsvp::wire::Session { endpoint, tunnel_id, extended_id } => {
                let _: std::net::Ipv4Addr = *endpoint;
                let _: u16 = *tunnel_id;
                let _: std::net::Ipv4Addr = *extended_id;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Session,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Style {
    fn _shape(it: &braid_signaling::rsvp::wire::Style) {
        match it {
            braid_signaling::rsvp::wire::Style(field0) => {
                let _: u32 = *field0;
            }
        }
    }
    const fn FIXED_FILTER() -> braid_signaling::rsvp::wire::Style {
        <braid_signaling::rsvp::wire::Style>::FIXED_FILTER
    }
    const fn SHARED_EXPLICIT() -> braid_signaling::rsvp::wire::Style {
        <braid_signaling::rsvp::wire::Style>::SHARED_EXPLICIT
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Style,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_TimeValues {
    fn _shape(it: &braid_signaling::rsvp::wire::TimeValues) {
        match it {
            braid_signaling::rsvp::wire::TimeValues(field0) => {
                let _: std::time::Duration = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::TimeValues,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_Tspec {
    fn _shape(it: &braid_signaling::rsvp::wire::Tspec) {
        match it {
            braid_signaling::rsvp::wire::Tspec(field0) => {
                let _: braid_signaling::rsvp::wire::Bucket = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::rsvp::wire::Tspec,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + braid_signaling::rsvp::wire::Field {
        it
    }
}

mod signaling_rsvp_wire_for_router {
    fn for_router<'a>(
        a0: &'a [u8],
        a1: &[std::net::Ipv4Addr],
    ) -> std::option::Option<(std::net::Ipv4Addr, &'a [u8])> {
        braid_signaling::rsvp::wire::for_router(a0, a1)
    }
}

mod signaling_rsvp_wire_from_ip {
    fn from_ip(a0: &[u8]) -> std::option::Option<(std::net::Ipv4Addr, &[u8])> {
        braid_signaling::rsvp::wire::from_ip(a0)
    }
}

mod signaling_topology {
    use braid_signaling::topology as _;
}

mod signaling_topology_GroupId {
    fn _shape(it: &braid_signaling::topology::GroupId) {
        match it {
            braid_signaling::topology::GroupId(field0) => {
                let _: usize = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::GroupId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
}

mod signaling_topology_LabelSet {
    fn _shape(it: &braid_signaling::topology::LabelSet) {
        match it {
            braid_signaling::topology::LabelSet(field0) => {
                let _: u128 = *field0;
            }
        }
    }
    const fn MAX() -> u32 {
        <braid_signaling::topology::LabelSet>::MAX
    }
    const fn ALL() -> braid_signaling::topology::LabelSet {
        <braid_signaling::topology::LabelSet>::ALL
    }
    fn below(a0: u32) -> braid_signaling::topology::LabelSet {
        <braid_signaling::topology::LabelSet>::below(a0)
    }
    fn range(a0: u32, a1: u32) -> braid_signaling::topology::LabelSet {
        <braid_signaling::topology::LabelSet>::range(a0, a1)
    }
    fn without(
        a0: braid_signaling::topology::LabelSet,
        a1: braid_signaling::topology::LabelSet,
    ) -> braid_signaling::topology::LabelSet {
        <braid_signaling::topology::LabelSet>::without(a0, a1)
    }
    fn len(a0: braid_signaling::topology::LabelSet) -> u32 {
        <braid_signaling::topology::LabelSet>::len(a0)
    }
    fn is_empty(a0: braid_signaling::topology::LabelSet) -> bool {
        <braid_signaling::topology::LabelSet>::is_empty(a0)
    }
    fn iter(a0: braid_signaling::topology::LabelSet) -> impl std::iter::Iterator<Item = u32> {
        <braid_signaling::topology::LabelSet>::iter(a0)
    }
    fn _traits_0_0(
        it: braid_signaling::topology::LabelSet,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq
    + std::cmp::Eq
    + serde::Serialize {
        it
    }
    fn _traits_0_1(
        it: braid_signaling::topology::LabelSet,
    ) -> impl std::ops::BitAnd<Output = braid_signaling::topology::LabelSet> {
        it
    }
    fn _traits_0_2(
        it: braid_signaling::topology::LabelSet,
    ) -> impl std::iter::FromIterator<braid_signaling::topology::LabelSet> {
        it
    }
    fn _traits_0_3(it: braid_signaling::topology::LabelSet) -> impl std::str::FromStr<Err = ()> {
        it
    }
    fn _traits_1_0<'de>(it: braid_signaling::topology::LabelSet) -> impl serde::Deserialize<'de> {
        it
    }
}

mod signaling_topology_Link {
    fn _shape(it: &braid_signaling::topology::Link) {
        match it {
            braid_signaling::topology::Link {
                ends,
                addresses,
                delay,
                capacity,
                cost,
                groups,
                failure,
                labels,
            } => {
                let _: [braid_signaling::topology::NodeId; 2] = *ends;
                let _: [std::option::Option<std::net::Ipv4Addr>; 2] = *addresses;
                let _: std::time::Duration = *delay;
                let _: std::option::Option<f64> = *capacity;
                let _: f64 = *cost;
                let _: std::vec::Vec<braid_signaling::topology::GroupId> = *groups;
                let _: std::option::Option<f64> = *failure;
                let _: braid_signaling::topology::LabelSet = *labels;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::Link,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_topology_LinkId {
    fn _shape(it: &braid_signaling::topology::LinkId) {
        match it {
            braid_signaling::topology::LinkId(field0) => {
                let _: usize = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::LinkId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
    fn _traits_1_0(
        it: braid_signaling::topology::Topology,
    ) -> impl std::ops::Index<braid_signaling::topology::LinkId, Output = braid_signaling::topology::Link>
    {
        it
    }
}

mod signaling_topology_MAX_LINKS {
    const _: usize = braid_signaling::topology::MAX_LINKS;
}

mod signaling_topology_MAX_NODES {
    const _: usize = braid_signaling::topology::MAX_NODES;
}

mod signaling_topology_NameError {
    fn _shape(it: &braid_signaling::topology::NameError) {
        match it {
            braid_signaling::topology::NameError::Unknown(field0, field1) => {
                let _: std::string::String = *field0;
                let _: std::vec::Vec<std::string::String> = *field1;
            }
            braid_signaling::topology::NameError::Ambiguous(field0, field1) => {
                let _: std::string::String = *field0;
                let _: std::vec::Vec<std::string::String> = *field1;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::NameError,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_topology_Node {
    fn _shape(it: &braid_signaling::topology::Node) {
        match it {
            braid_signaling::topology::Node {
                name,
                id,
                label,
                router_id,
                position,
                failure,
                domain,
                area,
                border,
                sid,
            } => {
                let _: std::string::String = *name;
                let _: std::string::String = *id;
                let _: std::option::Option<std::string::String> = *label;
                let _: std::option::Option<std::net::Ipv4Addr> = *router_id;
                let _: std::option::Option<[f64; 2]> = *position;
                let _: std::option::Option<f64> = *failure;
                let _: std::option::Option<std::string::String> = *domain;
                let _: std::option::Option<std::string::String> = *area;
                let _: bool = *border;
                let _: std::option::Option<u32> = *sid;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::Node,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::default::Default
    + std::cmp::PartialEq {
        it
    }
}

mod signaling_topology_NodeId {
    fn _shape(it: &braid_signaling::topology::NodeId) {
        match it {
            braid_signaling::topology::NodeId(field0) => {
                let _: usize = *field0;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::NodeId,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::marker::Copy
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::cmp::Eq
    + std::cmp::PartialOrd
    + std::cmp::Ord
    + std::hash::Hash {
        it
    }
    fn _traits_1_0(
        it: braid_signaling::topology::Topology,
    ) -> impl std::ops::Index<braid_signaling::topology::NodeId, Output = braid_signaling::topology::Node>
    {
        it
    }
}

mod signaling_topology_ParseError {
    fn _shape(it: &braid_signaling::topology::ParseError) {
        match it {
            braid_signaling::topology::ParseError { line, message } => {
                let _: usize = *line;
                let _: std::string::String = *message;
            }
        }
    }
    fn _traits_0_0(
        it: braid_signaling::topology::ParseError,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::fmt::Debug
    + std::cmp::PartialEq
    + std::error::Error
    + std::fmt::Display {
        it
    }
}

mod signaling_topology_Topology {
    fn _shape(it: &braid_signaling::topology::Topology) {
        match it {
            braid_signaling::topology::Topology { .. } => {}
        }
    }
    fn parse(
        a0: &str,
    ) -> std::result::Result<
        braid_signaling::topology::Topology,
        braid_signaling::topology::ParseError,
    > {
        <braid_signaling::topology::Topology>::parse(a0)
    }
    fn nodes<'this>(
        a0: &'this braid_signaling::topology::Topology,
    ) -> &'this [braid_signaling::topology::Node] {
        <braid_signaling::topology::Topology>::nodes(a0)
    }
    fn links<'this>(
        a0: &'this braid_signaling::topology::Topology,
    ) -> &'this [braid_signaling::topology::Link] {
        <braid_signaling::topology::Topology>::links(a0)
    }
    fn groups<'this>(
        a0: &'this braid_signaling::topology::Topology,
    ) -> &'this [std::string::String] {
        <braid_signaling::topology::Topology>::groups(a0)
    }
    fn adjacent<'this>(
        a0: &'this braid_signaling::topology::Topology,
        a1: braid_signaling::topology::NodeId,
    ) -> &'this [(braid_signaling::topology::LinkId, braid_signaling::topology::NodeId)] {
        <braid_signaling::topology::Topology>::adjacent(a0, a1)
    }
    fn is_geographic(a0: &braid_signaling::topology::Topology) -> bool {
        <braid_signaling::topology::Topology>::is_geographic(a0)
    }
    fn notes<'this>(
        a0: &'this braid_signaling::topology::Topology,
    ) -> &'this [std::string::String] {
        <braid_signaling::topology::Topology>::notes(a0)
    }
    fn find(
        a0: &braid_signaling::topology::Topology,
        a1: &str,
    ) -> std::result::Result<braid_signaling::topology::NodeId, braid_signaling::topology::NameError>
    {
        <braid_signaling::topology::Topology>::find(a0, a1)
    }
    fn has_address(
        a0: &braid_signaling::topology::Topology,
        a1: braid_signaling::topology::NodeId,
        a2: std::net::Ipv4Addr,
    ) -> bool {
        <braid_signaling::topology::Topology>::has_address(a0, a1, a2)
    }
    fn owner(
        a0: &braid_signaling::topology::Topology,
        a1: std::net::Ipv4Addr,
    ) -> std::option::Option<braid_signaling::topology::NodeId> {
        <braid_signaling::topology::Topology>::owner(a0, a1)
    }
    fn _traits_0_0(
        it: braid_signaling::topology::Topology,
    ) -> impl std::marker::Send
    + std::marker::Sync
    + std::marker::Unpin
    + std::panic::UnwindSafe
    + std::panic::RefUnwindSafe
    + std::clone::Clone
    + std::fmt::Debug
    + std::cmp::PartialEq {
        it
    }
    fn _traits_0_1(
        it: braid_signaling::topology::Topology,
    ) -> impl std::ops::Index<braid_signaling::topology::NodeId, Output = braid_signaling::topology::Node>
    {
        it
    }
    fn _traits_0_2(
        it: braid_signaling::topology::Topology,
    ) -> impl std::ops::Index<braid_signaling::topology::LinkId, Output = braid_signaling::topology::Link>
    {
        it
    }
}
