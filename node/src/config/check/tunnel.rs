//! Checks a `[[tunnel]]` table.
//!
//! Most settings are checked in [`inherited_settings`], and hold for the tunnel's classes too.
//! Those that a class sets for itself are in `threshold.rs` and `lsps.rs`.

use braid_codec::Threshold;
use braid_codec::hopping::{Parameters, Variant};
use braid_codec::wire::Label;
use braid_tunnel::config::{AllowedSources, Naming, ProtectionMode, TunnelConfig, WhenDown};
use toml::Spanned;

use super::files::ConfigFiles;
use super::threshold::{self, ThresholdSettings};
use super::{class, lsps, path, stream, values};
use crate::config::settings::rsvp::RsvpConfig;
use crate::config::settings::tunnel::DEFAULT_HOP_SLOT_MS;
use crate::config::tables::tunnel::TunnelTable;
use crate::input::source::{BadInput, Source};

/// The tunnel, and then its classes.
pub(super) fn check(
    files: &ConfigFiles<'_>,
    spanned: &Spanned<TunnelTable>,
    rsvp: Option<&RsvpConfig>,
) -> Result<Vec<TunnelConfig>, BadInput> {
    let source = files.source;
    let table = spanned.get_ref();

    let inherited = inherited_settings(files, spanned)?;
    let network = lsps::network(files, spanned, rsvp)?;

    let mut tunnel = inherited.clone();
    let own = ThresholdSettings::of_tunnel(table);
    threshold::apply(source, &own, network.as_ref(), &mut tunnel)?;
    let mut tunnels = vec![tunnel];

    for class_table in &table.class {
        let mut class = class::check(source, class_table, &inherited, &tunnels)?;
        let own = ThresholdSettings::of_class(class_table.get_ref(), table);
        threshold::apply(source, &own, network.as_ref(), &mut class)?;
        tunnels.push(class);
    }
    Ok(tunnels)
}

/// All that a tunnel's classes take from it. The threshold and the LSPs are yet to be set.
fn inherited_settings(
    files: &ConfigFiles<'_>,
    spanned: &Spanned<TunnelTable>,
) -> Result<TunnelConfig, BadInput> {
    let source = files.source;
    let table = spanned.get_ref();

    let hopping = hopping(source, table)?;
    let scheme = stream::scheme(source, &table.scheme)?;
    let addresses = source.values("address", &table.address, values::interface_address)?;
    let routes = source.values("routes", &table.routes, values::prefix)?;
    let name = source.value("name", &table.name, values::interface_name)?;
    let peer_key = source.value("peer_key", &table.peer_key, str::parse)?;

    Ok(TunnelConfig {
        place: source.place(spanned.span()),
        name,
        peer_key,
        mtu: stream::mtu(source, &table.mtu, &addresses, &routes)?,
        when_down: source.choice("when_down", &table.when_down, &WhenDown::ALL, WhenDown::name)?,
        allowed_sources: allowed_sources(source, table)?,
        outer_dscp: class::outer_dscp(source, &table.outer_dscp, 0)?,
        naming: naming(source, table)?,
        max_wait: stream::max_wait(source, &table.max_wait_ms)?,
        buffer_bytes: stream::buffer_bytes(source, &table.buffer_mib)?,
        rekey_after: stream::rekey_after(source, &table.rekey_seconds)?,
        paths: path::check_all(source, &table.path, peer_key)?,
        hop_slot_ms: hop_slot_ms(source, table)?,
        rejects_pcap: table.rejects_pcap.as_ref().map(|name| files.locate(name.get_ref())),
        hopping,
        scheme,
        addresses,
        routes,

        // The tunnel and each class fill these in for themselves.
        class: None,
        threshold: Threshold::ONE,
        min_threshold: 1,
        protection: ProtectionMode::default(),
        lsps: None,
    })
}

fn allowed_sources(
    source: &Source,
    table: &TunnelTable,
) -> Result<Option<AllowedSources>, BadInput> {
    let Some(list) = &table.allowed_sources else { return Ok(None) };

    if list.get_ref().is_empty() {
        let why = "allowed_sources is empty, which would drop every packet; list the peer's \
                   prefixes, or leave it out to allow any";
        return Err(source.error(list.span(), why));
    }
    let prefixes = source.values("allowed_sources", list.get_ref(), values::prefix)?;
    Ok(Some(AllowedSources::new(prefixes)))
}

/// The variant of label hopping. Without one, the settings that tune it are refused.
fn hopping(source: &Source, table: &TunnelTable) -> Result<Option<Variant>, BadInput> {
    let variant = source.choice("hopping", &table.hopping, &Variant::ALL, Variant::name)?;

    let hop_slot = table.hop_slot_ms.as_ref().map(Spanned::span);
    let rejects_pcap = table.rejects_pcap.as_ref().map(Spanned::span);
    if variant.is_none()
        && let Some(span) = hop_slot.or(rejects_pcap)
    {
        let why = "this is for label hopping only; set `hopping`, or remove it";
        return Err(source.error(span, why));
    }
    Ok(variant)
}

fn hop_slot_ms(source: &Source, table: &TunnelTable) -> Result<u32, BadInput> {
    let shortest = u64::from(*Parameters::SLOT_MS.start());
    let longest = u64::from(*Parameters::SLOT_MS.end());
    let default = u64::from(DEFAULT_HOP_SLOT_MS);

    let slot = source.number_or("hop_slot_ms", &table.hop_slot_ms, shortest..=longest, default)?;
    Ok(slot as u32)
}

/// How the bottom label is chosen: by the `label` setting, or else from the sender's key.
fn naming(source: &Source, table: &TunnelTable) -> Result<Naming, BadInput> {
    let Some(setting) = &table.label else { return Ok(Naming::ByKey) };

    let unreserved = Label::FIRST_UNRESERVED.into()..=Label::MAX.into();
    let number = source.number("label", setting, unreserved)?;
    Ok(Label::new(number as u32).map_or(Naming::ByKey, Naming::Fixed))
}
