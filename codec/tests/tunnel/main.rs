//! An ingress and an egress back to back, on a virtual clock.

mod accounting;
mod framing;
mod loopback;
mod model;
mod reordering;
mod sealing;
mod trains;
mod version_2;
mod window;
