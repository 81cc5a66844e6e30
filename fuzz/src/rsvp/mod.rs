//! Targets for RSVP, for transit frames, and for captures.

mod capture;
mod messages;
mod router;

pub use self::capture::{capture, capture_seeds};
pub use self::router::{router, router_seeds};
