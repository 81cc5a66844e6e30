//! Two sessions back to back, with no pipeline, on a virtual clock. The lab has the tests with traffic.

mod connecting;
mod hopping;
mod keys;
mod pair;
mod pairing;
mod protection;
