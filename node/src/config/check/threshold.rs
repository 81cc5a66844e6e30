//! Checks what a tunnel and each of its classes set for themselves: the threshold, how many
//! LSPs count towards it, and `protection`.

use braid_codec::{MAX_PATHS, Threshold};
use braid_tunnel::config::{ProtectionMode, TunnelConfig};

use super::lsps::{self, LspNetwork, LspSettings};
use crate::config::settings::tunnel::lsp_paths;
use crate::config::tables::tunnel::{ClassTable, TunnelTable};
use crate::config::tables::{Number, Text};
use crate::input::source::{BadInput, Source};

/// The settings that `[[tunnel]]` and `[[tunnel.class]]` both have, from either.
pub(super) struct ThresholdSettings<'a> {
    threshold: &'a Number,
    min_threshold: &'a Option<Number>,
    protection: &'a Option<Text>,
    lsps: LspSettings<'a>,
}

impl<'a> ThresholdSettings<'a> {
    pub(super) fn of_tunnel(tunnel: &'a TunnelTable) -> Self {
        Self {
            threshold: &tunnel.threshold,
            min_threshold: &tunnel.min_threshold,
            protection: &tunnel.protection,
            lsps: LspSettings::of_tunnel(tunnel),
        }
    }

    pub(super) fn of_class(class: &'a ClassTable, tunnel: &'a TunnelTable) -> Self {
        Self {
            threshold: &class.threshold,
            min_threshold: &class.min_threshold,
            protection: if class.protection.is_some() {
                &class.protection
            } else {
                &tunnel.protection
            },
            lsps: LspSettings::of_class(class, tunnel),
        }
    }
}

/// Gives `tunnel` its threshold, its protection and its LSPs.
pub(super) fn apply(
    source: &Source,
    settings: &ThresholdSettings<'_>,
    network: Option<&LspNetwork>,
    tunnel: &mut TunnelConfig,
) -> Result<(), BadInput> {
    let lsp_count = settings.lsps.count(source)?;
    tunnel.paths.extend(lsp_paths(&tunnel.place, lsp_count));

    tunnel.threshold = threshold(source, settings.threshold, tunnel)?;
    let k = tunnel.threshold.k() as u64;
    let min_threshold = source.number_or("min_threshold", settings.min_threshold, 1..=k, k)?;
    tunnel.min_threshold = min_threshold as usize;

    let modes = &ProtectionMode::ALL;
    let protection =
        source.choice("protection", settings.protection, modes, ProtectionMode::name)?;
    tunnel.protection = protection.unwrap_or_default();

    tunnel.lsps = lsps::check(source, &settings.lsps, network, tunnel)?;
    Ok(())
}

fn threshold(
    source: &Source,
    setting: &Number,
    tunnel: &TunnelConfig,
) -> Result<Threshold, BadInput> {
    // `Threshold::new` has the more helpful error, but cannot take a negative number.
    let k = match usize::try_from(*setting.get_ref()) {
        Ok(k) => k,
        Err(_) => source.number("threshold", setting, 1..=MAX_PATHS as u64)? as usize,
    };

    Threshold::new(k, tunnel.paths.len()).map_err(|why| {
        source.error(setting.span(), format!("tunnel \"{}\" has {why}", tunnel.title()))
    })
}
