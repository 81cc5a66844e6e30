//! Interfaces, addresses, routes and neighbours, over rtnetlink.
//!
//! [`Netlink`] is the socket. Each of the other files gives it the requests about one subject.

mod address;
mod link;
mod neighbour;
mod route;
mod socket;

pub use self::link::{LOOPBACK, interface_index, interface_name};
pub use self::route::RoutePlacement;
pub(super) use self::route::route_message;
pub use self::socket::Netlink;
pub(super) use self::socket::find_attribute;
