//! RSVP messages: a header and a list of objects, which keep their bytes until one is asked for.
//!
//! Each family of objects has a file of its own. All are in their IPv4 form.

mod attribute;
mod error_spec;
mod hello;
mod hop;
mod intserv;
mod ip;
mod label;
mod message;
mod object;
mod p2mp;
mod reservation;
mod route;
mod session;

pub use self::attribute::Attribute;
pub use self::error_spec::{Cause, ErrorSpec};
pub use self::hello::Hello;
pub use self::hop::{RsvpHop, TimeValues};
pub use self::intserv::{Bucket, Flowspec, Tspec};
pub use self::ip::{PROTOCOL, for_router, from_ip};
pub use self::label::LabelRequest;
/// The name in the first release.
pub use self::message::MessageType as Kind;
pub use self::message::{Message, MessageType};
pub use self::object::{Field, Malformed, Object};
pub use self::p2mp::{Leaf, LspId};
pub use self::reservation::{Confirm, Style};
pub use self::route::{ExplicitRoute, Recorded, RecordedRoute};
pub use self::session::{Filter, Sender, Session};
pub use crate::subobject::{Hop, PathKey};
