//! Checks a `[[tunnel.path]]` table.

use std::collections::BTreeMap;

use braid_codec::wire::Label;
use braid_tunnel::config::{PathConfig, PathIdentity, TunnelConfig};
use braid_tunnel::identity::PublicKey;
use toml::Spanned;

use super::{values, via};
use crate::config::tables::Number;
use crate::config::tables::tunnel::PathTable;
use crate::input::source::{BadInput, Source};
use crate::input::units;

const MAX_TRANSPORT_LABELS: usize = 8;
/// In bits a second. A path's probes take a fifth of this.
const MIN_RATE: f64 = 64e3;

/// The paths of a tunnel to the holder of `peer_key`.
pub(super) fn check_all(
    source: &Source,
    tables: &[Spanned<PathTable>],
    peer_key: PublicKey,
) -> Result<Vec<PathConfig>, BadInput> {
    let mut paths = Vec::new();
    for table in tables {
        paths.push(check(source, table)?);
    }

    for position in 0..paths.len() {
        paths[position].identity = Some(PathIdentity::new(peer_key, &paths[position], &paths));
    }
    Ok(paths)
}

/// Gives a path that several tunnels use the lowest `rate` that any of them sets for it.
pub(super) fn share_rates(tunnels: &mut [TunnelConfig]) {
    let mut lowest = BTreeMap::new();
    for path in tunnels.iter().flat_map(|tunnel| &tunnel.paths) {
        if let Some((identity, rate)) = path.identity.clone().zip(path.rate) {
            let so_far = lowest.entry(identity).or_insert(rate);
            *so_far = rate.min(*so_far);
        }
    }

    for path in tunnels.iter_mut().flat_map(|tunnel| &mut tunnel.paths) {
        path.rate = path.identity.as_ref().and_then(|identity| lowest.get(identity).copied());
    }
}

fn check(source: &Source, spanned: &Spanned<PathTable>) -> Result<PathConfig, BadInput> {
    let table = spanned.get_ref();

    let via = via::check(source, spanned)?;
    let name = source.value("name", &table.name, values::short_name)?;

    Ok(PathConfig {
        follows: follows(source, table)?,
        has_fixed_port: table.local.as_ref().is_some_and(|local| via::has_port(local.get_ref())),
        labels: transport_labels(source, &table.labels)?,
        rate: source.optional("rate", &table.rate, rate)?,
        is_metered: table.metered,
        ..PathConfig::new(&source.place(spanned.span()), name, via)
    })
}

fn follows(source: &Source, table: &PathTable) -> Result<bool, BadInput> {
    let Some(follow) = &table.follow else { return Ok(false) };
    if table.remote.is_none() {
        let why = "`follow` is for a path with `remote`; a UDP path without one always follows";
        return Err(source.error(follow.span(), why));
    }
    Ok(*follow.get_ref())
}

/// A cap, in bits a second.
fn rate(text: &str) -> Result<u64, String> {
    let rate = units::parse_rate(text)?;
    if rate < MIN_RATE {
        return Err("the least is 64kbit; give a unit, as in \"20mbit\"".to_owned());
    }
    Ok(rate as u64)
}

fn transport_labels(source: &Source, numbers: &[Number]) -> Result<Vec<Label>, BadInput> {
    if let Some(extra) = numbers.get(MAX_TRANSPORT_LABELS) {
        let why = format!("a path has at most {MAX_TRANSPORT_LABELS} labels");
        return Err(source.error(extra.span(), why));
    }

    let mut labels = Vec::new();
    for number in numbers {
        labels.extend(via::label(source, number)?);
    }

    // The implicit null label stands for no label, and never appears in a frame.
    labels.retain(|&label| label != Label::IMPLICIT_NULL);
    Ok(labels)
}
