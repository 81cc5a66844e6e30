//! Checks the choice of forwarder in `[rsvp]`, and the `[rsvp.openflow]` table.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use super::files::{ConfigFiles, socket_beside};
use super::values;
use crate::config::settings::forwarder::{
    ForwarderConfig, ForwarderKind, OPENFLOW_PORT, OpenFlowAddress,
};
use crate::config::tables::rsvp::RsvpTable;
use crate::input::source::BadInput;

pub(super) fn check(
    files: &ConfigFiles<'_>,
    rsvp: &RsvpTable,
) -> Result<ForwarderConfig, BadInput> {
    let source = files.source;
    let openflow = &rsvp.openflow;
    let default = ForwarderConfig::default();

    let listen = source.optional("listen", &openflow.listen, |text| listen(files, text))?;
    let kind = source.optional("forwarder", &rsvp.forwarder, ForwarderKind::parse)?;

    let mut ports = BTreeMap::new();
    for (interface, port) in &openflow.ports {
        let port = source.value("ports", port, values::interface_name)?;
        ports.insert(interface.clone(), port);
    }

    let max_labels =
        source.number_or("max_labels", &openflow.max_labels, 1..=16, default.max_labels as u64)?;

    Ok(ForwarderConfig {
        kind: kind.unwrap_or(default.kind),
        retain: rsvp.retain_entries,
        listen: listen.unwrap_or(default.listen),
        ports,
        max_labels: max_labels as usize,
    })
}

/// `unix:FILE` or `tcp:ADDRESS:PORT`. Both `tcp:` and the port may be left out.
fn listen(files: &ConfigFiles<'_>, text: &str) -> Result<OpenFlowAddress, String> {
    if let Some(name) = text.strip_prefix("unix:") {
        return socket_beside(files.path, name).map(OpenFlowAddress::Unix);
    }

    let address = text.strip_prefix("tcp:").unwrap_or(text);
    if let Ok(with_port) = address.parse::<SocketAddr>() {
        return Ok(OpenFlowAddress::Tcp(with_port));
    }
    if let Ok(ip) = address.parse::<IpAddr>() {
        return Ok(OpenFlowAddress::Tcp(SocketAddr::new(ip, OPENFLOW_PORT)));
    }
    Err("write \"tcp:127.0.0.1:6653\" or \"unix:FILE\"".to_owned())
}
