//! Choosing n trees for a multicast group.
//!
//! A *leg* is the route between a tree's root and one member. What matters is that the n legs of each
//! receiver are disjoint: two trees may well share a link, so long as no receiver depends on it
//! twice. That is NP-hard, so this is a heuristic. It starts from the thesis's two and from nothing,
//! and keeps the best.

mod conflicts;
mod grow;
mod legs;
mod planner;
mod rendezvous;
mod request;
mod shortest_path;
mod thesis;

pub use self::legs::Trees;
pub use self::planner::{mend, plan};
pub use self::request::{MAX_MEMBERS, Member, Roots, TreeRequest};
pub use self::thesis::Heuristic;
