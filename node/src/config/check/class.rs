//! Checks a `[[tunnel.class]]` table.
//!
//! A class becomes a tunnel of its own, with its own threshold, paths and keys, which shares its
//! parent's interface.

use braid_tunnel::config::{Class, PathConfig, TunnelConfig};
use toml::Spanned;

use super::values;
use crate::config::tables::Number;
use crate::config::tables::tunnel::ClassTable;
use crate::input::source::{BadInput, Source};

const MAX_CLASSES: usize = 7;

/// The class as a tunnel, with its threshold and its LSPs yet to be set. `earlier` has its parent,
/// and the classes that come before it.
pub(super) fn check(
    source: &Source,
    spanned: &Spanned<ClassTable>,
    inherited: &TunnelConfig,
    earlier: &[TunnelConfig],
) -> Result<TunnelConfig, BadInput> {
    if earlier.len() > MAX_CLASSES {
        let why = format!("a tunnel has at most {MAX_CLASSES} classes");
        return Err(source.error(spanned.span(), why));
    }

    let table = spanned.get_ref();
    let class = class(source, table, earlier)?;

    let mut tunnel = inherited.clone();
    tunnel.place = source.place(spanned.span());
    if let Some(file) = &mut tunnel.rejects_pcap {
        file.set_extension(format!("{}.pcap", class.name.replace('/', "-")));
    }
    if let Some(names) = &table.paths {
        tunnel.paths = source.values("paths", names, |name| find_path(inherited, name))?;
    }
    tunnel.outer_dscp = outer_dscp(source, &table.outer_dscp, inherited.outer_dscp)?;
    tunnel.class = Some(class);
    Ok(tunnel)
}

/// The setting of a class, or of a tunnel.
pub(super) fn outer_dscp(
    source: &Source,
    setting: &Option<Number>,
    default: u8,
) -> Result<u8, BadInput> {
    Ok(source.number_or("outer_dscp", setting, 0..=63, default.into())? as u8)
}

fn class(source: &Source, table: &ClassTable, earlier: &[TunnelConfig]) -> Result<Class, BadInput> {
    let dscp = dscp_bits(source, table, earlier)?;

    // By custom the TC is the DSCP's three high bits.
    let lowest_dscp = u64::from(dscp.trailing_zeros());
    let tc = source.number_or("tc", &table.tc, 0..=7, lowest_dscp >> 3)? as u8;

    let name = source.value("name", &table.name, values::short_name)?;
    Ok(Class { name, dscp, tc })
}

/// The class's DSCPs, with bit i set for DSCP i.
fn dscp_bits(
    source: &Source,
    table: &ClassTable,
    earlier: &[TunnelConfig],
) -> Result<u64, BadInput> {
    let mut bits = 0;
    for value in table.dscp.get_ref() {
        let bit = 1 << source.number("a DSCP", value, 0..=63)?;

        let mut classes = earlier.iter().filter_map(|tunnel| tunnel.class.as_ref());
        if let Some(other) = classes.find(|class| class.dscp & bit != 0) {
            let why = format!("this DSCP is in class \"{}\" already; remove one", other.name);
            return Err(source.error(value.span(), why));
        }
        bits |= bit;
    }

    if bits == 0 {
        return Err(source.error(table.dscp.span(), "a class needs at least one DSCP, such as 46"));
    }
    Ok(bits)
}

fn find_path(tunnel: &TunnelConfig, name: &str) -> Result<PathConfig, String> {
    let path = tunnel.paths.iter().find(|path| path.name == name);
    path.cloned().ok_or_else(|| format!("the tunnel has no path \"{name}\""))
}
