//! Checks the settings that `[[tunnel]]` and `[[group]]` both have, for their stream of packets.

use std::time::Duration;

use braid_codec::Scheme;
use ipnet::IpNet;

use crate::config::settings::tunnel::DEFAULT_MAX_WAIT_MS;
use crate::config::tables::{Number, Text};
use crate::input::source::{BadInput, Source};

/// RFC 8200, section 5.
const IPV6_MIN_MTU: u16 = 1280;

pub(super) fn scheme(source: &Source, setting: &Option<Text>) -> Result<Scheme, BadInput> {
    let scheme = source.choice("scheme", setting, &Scheme::ALL, Scheme::name)?;
    Ok(scheme.unwrap_or_default())
}

/// The MTU of an interface that has these addresses and routes.
pub(super) fn mtu(
    source: &Source,
    setting: &Option<Number>,
    addresses: &[IpNet],
    routes: &[IpNet],
) -> Result<u16, BadInput> {
    let mtu = source.number_or("mtu", setting, 576..=65000, 1500)? as u16;

    let has_ipv6 = addresses.iter().chain(routes).any(|net| net.addr().is_ipv6());
    if let Some(setting) = setting
        && has_ipv6
        && mtu < IPV6_MIN_MTU
    {
        let why = format!("IPv6 needs an mtu of at least {IPV6_MIN_MTU}");
        return Err(source.error(setting.span(), why));
    }
    Ok(mtu)
}

pub(super) fn max_wait(source: &Source, setting: &Option<Number>) -> Result<Duration, BadInput> {
    let millis = source.number_or("max_wait_ms", setting, 1..=10_000, DEFAULT_MAX_WAIT_MS)?;
    Ok(Duration::from_millis(millis))
}

pub(super) fn buffer_bytes(source: &Source, setting: &Option<Number>) -> Result<usize, BadInput> {
    let mib = source.number_or("buffer_mib", setting, 1..=2048, 32)?;
    Ok((mib as usize) << 20)
}

pub(super) fn rekey_after(source: &Source, setting: &Option<Number>) -> Result<Duration, BadInput> {
    let seconds = source.number_or("rekey_seconds", setting, 1..=86_400, 120)?;
    Ok(Duration::from_secs(seconds))
}
