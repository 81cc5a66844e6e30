//! Checks the whole file, and its `[node]` table.

use braid_tunnel::config::{MAX_WORKERS, TunnelConfig};

use super::files::ConfigFiles;
use super::{conflicts, control_socket, group, naming, path, pce, rsvp, tunnel};
use crate::config::settings::group::GroupConfig;
use crate::config::settings::node::{Config, NodeConfig};
use crate::config::settings::rsvp::RsvpConfig;
use crate::config::tables::node::{FileTable, NodeTable};
use crate::input::source::{BadInput, Source};

const MAX_TUNNELS: usize = 1024;
const MAX_GROUPS: usize = 64;

/// Checks each table on its own, and then the tunnels and groups against each other.
pub(crate) fn config(files: &ConfigFiles<'_>, file: &FileTable) -> Result<Config, BadInput> {
    check_outline(files.source, file)?;

    let node = node(files, &file.node)?;
    let rsvp = file.rsvp.as_ref().map(|table| rsvp::check(files, table)).transpose()?;
    let mut tunnels = tunnels(files, file, rsvp.as_ref())?;
    let groups = groups(files, file, rsvp.as_ref())?;
    let pce = file.pce.as_ref().map(|table| pce::check(files, table)).transpose()?;

    naming::assign(&mut tunnels);
    conflicts::check(&tunnels, &groups)?;
    path::share_rates(&mut tunnels);

    tunnels.extend(groups.iter().flat_map(GroupConfig::sessions));
    Ok(Config { node, tunnels, groups, rsvp, pce })
}

/// Checks which tables the file has, and how many.
fn check_outline(source: &Source, file: &FileTable) -> Result<(), BadInput> {
    if file.tunnel.is_empty() && file.group.is_empty() && file.rsvp.is_none() && file.pce.is_none()
    {
        let why = "there is nothing to run; add a [[tunnel]], an [rsvp] or a [pce] table, or give \
            `braid init` the peer's card";
        return Err(source.error(0..0, why));
    }

    if let Some(first) = file.tunnel.first()
        && file.node.private_key.is_none()
    {
        let why = "a tunnel needs `private_key` under [node]; make one with `braid keygen`";
        return Err(source.error(first.span(), why));
    }

    if let Some(extra) = file.tunnel.get(MAX_TUNNELS) {
        let why = format!("a node has at most {MAX_TUNNELS} tunnels");
        return Err(source.error(extra.span(), why));
    }
    Ok(())
}

fn node(files: &ConfigFiles<'_>, table: &NodeTable) -> Result<NodeConfig, BadInput> {
    let source = files.source;

    let private_key = table
        .private_key
        .as_ref()
        .map(|name| (files.locate(name.get_ref()), source.place(name.span())));
    let control_socket = control_socket::of_node(source, files.path, &table.control_socket)?;
    let metrics = source.optional("metrics", &table.metrics, |text| {
        text.parse().map_err(|_| "expected an address and a port, such as \"127.0.0.1:9635\"")
    })?;
    let workers = source.number_or("workers", &table.workers, 1..=MAX_WORKERS as u64, 1)?;

    Ok(NodeConfig { private_key, control_socket, metrics, workers: workers as usize })
}

/// Each tunnel, followed by its classes.
fn tunnels(
    files: &ConfigFiles<'_>,
    file: &FileTable,
    rsvp: Option<&RsvpConfig>,
) -> Result<Vec<TunnelConfig>, BadInput> {
    let mut tunnels = Vec::new();
    for table in &file.tunnel {
        tunnels.extend(tunnel::check(files, table, rsvp)?);
    }
    Ok(tunnels)
}

fn groups(
    files: &ConfigFiles<'_>,
    file: &FileTable,
    rsvp: Option<&RsvpConfig>,
) -> Result<Vec<GroupConfig>, BadInput> {
    let mut groups = Vec::new();
    let mut peer_count = 0;

    for table in &file.group {
        let group = group::check(files, table, rsvp)?;
        if group.own_key.is_some() && file.node.private_key.is_none() {
            let why = "a member needs `private_key` under [node]; make one with `braid keygen`";
            return Err(files.source.error(table.span(), why));
        }

        // The session with each peer is a tunnel.
        peer_count += group.peers().count();
        if groups.len() == MAX_GROUPS || peer_count > MAX_TUNNELS {
            let why = format!(
                "a node has at most {MAX_GROUPS} groups, and {MAX_TUNNELS} peers in them all"
            );
            return Err(files.source.error(table.span(), why));
        }

        groups.push(group);
    }
    Ok(groups)
}
