//! Two sessions back to back, with no pipeline, on a virtual clock. The lab has the tests with traffic.

mod connecting;
mod hopping;
mod keys;
pub(super) mod pair;
mod pairing;
mod protection;
