//! PCEP and the path computation element, on a virtual clock.

mod labels;
mod paths;
mod policy;
mod protocol;
mod world;
