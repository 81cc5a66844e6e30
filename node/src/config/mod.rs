//! A node's configuration. `docs/configuration.md` is the reference.
//!
//! A setting passes through three layers. Each has a file that is named for the TOML table, such
//! as `tunnel.rs` for `[[tunnel]]`:
//!
//! | Layer | Holds |
//! |---|---|
//! | `tables/` | The setting as it is written, with its place in the file |
//! | `check/` | Its range, its default, and the error for a wrong value |
//! | `settings/` | The checked value, which the rest of the node uses |
//!
//! To add a setting, give it a field in `tables/` and in `settings/`, and a line in `check/` that
//! makes the one from the other. A rule between tunnels or groups goes in `check/conflicts.rs`, and
//! advice on what is allowed but unwise in `warnings.rs`.

mod check;
mod load;
mod private_key;
mod settings;
mod tables;
#[cfg(test)]
mod tests;
mod warnings;

pub use braid_tunnel::config::{
    Class, Endpoint, MAX_WORKERS, Naming, PathConfig, TunnelConfig, Via,
};

pub(crate) use self::check::control_socket::SOCKET_FOLDER;
pub use self::check::via::is_host_name;
pub use self::private_key::read_identity;
pub use self::settings::forwarder::{ForwarderConfig, ForwarderKind, OpenFlowAddress};
pub use self::settings::group::{GroupConfig, GroupMember, tree_name};
pub use self::settings::node::{Config, DeviceConfig, NodeConfig};
pub use self::settings::pce::{PceConfig, PcepEndpoint};
pub use self::settings::rsvp::RsvpConfig;
pub use self::settings::tunnel::lsp_name;
