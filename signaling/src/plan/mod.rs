//! Choosing n paths between two routers.
//!
//! One objective covers disjoint and maximally disjoint paths alike: first the fewest shares beyond
//! what any one element may carry, then the least overlap, then the least metric. Where disjoint
//! paths exist, the first two are zero. The objective is convex in each link's and node's load, so a
//! minimum-cost flow meets it exactly. Shared-risk groups and bounds on delay do not fit a flow, and
//! make the problem NP-hard; branch and bound, guided by the flow, takes those.

mod candidates;
mod flow;
mod model;
mod planner;
mod request;
mod risk;
mod route;
mod search;
mod solution;
mod survey;
pub mod trees;

pub use self::planner::{max_disjoint, plan};
pub use self::request::{Disjoint, Metric, Request};
pub use self::risk::{Chances, Risk};
pub use self::route::{Element, Route};
pub use self::search::SEARCH_STEPS;
pub use self::solution::{NoPlan, Plan};
pub use self::survey::{Bottleneck, Survey, survey};
