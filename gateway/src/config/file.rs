//! The configuration as it is written, and the check of each setting on its own.

use std::net::{IpAddr, SocketAddr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use braid_codec::wire::{self, Label};
use braid_codec::{Scheme, Threshold};
use ipnet::IpNet;
use serde::Deserialize;
use toml::Spanned;

use super::{Config, Endpoint, MAX_WORKERS, Naming};
use crate::source::{self, BadInput, Source};

const MAX_TUNNELS: usize = 1024;
const MAX_TRANSPORT_LABELS: usize = 8;
/// The size of `sun_path`, less its terminator.
const MAX_SOCKET_PATH: usize = 107;
const IPV6_MIN_MTU: u16 = 1280;

type Text = Spanned<String>;
type Number = Spanned<i64>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    node: Node,
    #[serde(default)]
    tunnel: Vec<Spanned<Tunnel>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [node] table")]
struct Node {
    private_key: Text,
    control_socket: Option<Text>,
    metrics: Option<Text>,
    workers: Option<Number>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel]] table")]
struct Tunnel {
    name: Text,
    #[serde(default)]
    address: Vec<Text>,
    #[serde(default)]
    routes: Vec<Text>,
    peer_key: Text,
    threshold: Number,
    min_threshold: Option<Number>,
    scheme: Option<Text>,
    mtu: Option<Number>,
    label: Option<Number>,
    max_wait_ms: Option<Number>,
    buffer_mib: Option<Number>,
    rekey_seconds: Option<Number>,
    #[serde(default)]
    path: Vec<Spanned<TunnelPath>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[tunnel.path]] table")]
struct TunnelPath {
    name: Text,
    local: Text,
    remote: Option<Text>,
    interface: Option<Text>,
    #[serde(default)]
    labels: Vec<Number>,
}

pub(super) fn parse(source: &Source, path: &Path) -> Result<Config, BadInput> {
    let file: File = source.parse()?;
    if file.tunnel.is_empty() {
        return Err(source.error(0..0, "there is nothing to run; add a [[tunnel]] table"));
    }
    if let Some(extra) = file.tunnel.get(MAX_TUNNELS) {
        return Err(source.error(extra.span(), format!("a node has at most {MAX_TUNNELS} tunnels")));
    }
    let Node { private_key, control_socket, metrics, workers } = &file.node;
    let metrics = metrics.as_ref().map(|text| {
        source.value("metrics", text, |text| {
            text.parse().map_err(|_| "expected an address and a port, such as \"127.0.0.1:9635\"")
        })
    });
    let workers = workers.as_ref().map(|n| source.number("workers", n, 1..=MAX_WORKERS as u64));
    let node = super::Node {
        private_key: beside(path, private_key.get_ref()),
        key_place: source.place(private_key.span()),
        control_socket: socket_path(source, path, control_socket.as_ref())?,
        metrics: metrics.transpose()?,
        workers: workers.transpose()?.unwrap_or(1) as usize,
    };
    let tunnels = file.tunnel.iter().map(|table| tunnel(source, table));
    Ok(Config { node, tunnels: tunnels.collect::<Result<_, _>>()? })
}

pub(super) fn control_socket(source: &Source, path: &Path) -> Result<PathBuf, BadInput> {
    #[derive(Deserialize)]
    struct Lenient {
        node: Option<LenientNode>,
    }
    #[derive(Deserialize)]
    struct LenientNode {
        control_socket: Option<Text>,
    }
    let setting = source.parse::<Lenient>()?.node.and_then(|node| node.control_socket);
    socket_path(source, path, setting.as_ref())
}

fn socket_path(source: &Source, path: &Path, setting: Option<&Text>) -> Result<PathBuf, BadInput> {
    let Some(setting) = setting else {
        let whole = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let hash = super::short_hash(whole.as_os_str().as_bytes());
        return Ok(format!("/run/braid/{hash:08x}.sock").into());
    };
    source.value("control_socket", setting, |text| {
        let socket = beside(path, text);
        let fits = socket.as_os_str().len() <= MAX_SOCKET_PATH;
        fits.then_some(socket).ok_or(format!("a socket's path has at most {MAX_SOCKET_PATH} bytes"))
    })
}

fn beside(config: &Path, name: &str) -> PathBuf {
    config.parent().unwrap_or(config).join(name.trim())
}

fn tunnel(source: &Source, spanned: &Spanned<Tunnel>) -> Result<super::Tunnel, BadInput> {
    let table = spanned.get_ref();
    let name = source.value("name", &table.name, interface_name)?;
    let number = |name, value: &Option<Number>, range, default| {
        value.as_ref().map_or(Ok(default), |value| source.number(name, value, range))
    };

    let k = usize::try_from(*table.threshold.get_ref())
        .or_else(|_| source.number("threshold", &table.threshold, 1..=16).map(|k| k as usize))?;
    let threshold = Threshold::new(k, table.path.len()).map_err(|why| {
        source.error(table.threshold.span(), format!("tunnel \"{name}\" has {why}"))
    })?;
    let scheme = table.scheme.as_ref().map(|text| {
        source.value("scheme", text, |text| source::choose(text, &Scheme::ALL, Scheme::name))
    });
    let unreserved = Label::FIRST_UNRESERVED.into()..=Label::MAX.into();
    let label = table.label.as_ref().map(|value| source.number("label", value, unreserved));

    let addresses = table.address.iter().map(|text| source.value("address", text, prefix));
    let routes = table.routes.iter().map(|text| source.value("routes", text, route));
    let paths = table.path.iter().map(|table| path(source, table));
    let tunnel = super::Tunnel {
        place: source.place(spanned.span()),
        addresses: addresses.collect::<Result<_, _>>()?,
        routes: routes.collect::<Result<_, _>>()?,
        peer_key: source.value("peer_key", &table.peer_key, str::parse)?,
        threshold,
        min_threshold: number("min_threshold", &table.min_threshold, 1..=k as u64, k as u64)?
            as usize,
        scheme: scheme.transpose()?.unwrap_or_default(),
        mtu: number("mtu", &table.mtu, 576..=65000, 1500)? as u16,
        naming: label
            .transpose()?
            .and_then(|n| Label::new(n as u32))
            .map_or(Naming::ByKey, Naming::Fixed),
        max_wait: Duration::from_millis(number(
            "max_wait_ms",
            &table.max_wait_ms,
            1..=10_000,
            1000,
        )?),
        buffer_bytes: (number("buffer_mib", &table.buffer_mib, 1..=2048, 32)? as usize) << 20,
        rekey_after: Duration::from_secs(number(
            "rekey_seconds",
            &table.rekey_seconds,
            1..=86_400,
            120,
        )?),
        paths: paths.collect::<Result<_, _>>()?,
        name,
    };
    let has_ipv6 = tunnel.addresses.iter().chain(&tunnel.routes).any(|net| net.addr().is_ipv6());
    match &table.mtu {
        Some(mtu) if has_ipv6 && tunnel.mtu < IPV6_MIN_MTU => {
            Err(source.error(mtu.span(), format!("IPv6 needs an mtu of at least {IPV6_MIN_MTU}")))
        }
        _ => Ok(tunnel),
    }
}

fn path(source: &Source, spanned: &Spanned<TunnelPath>) -> Result<super::Path, BadInput> {
    let table = spanned.get_ref();
    let address = source.value("local", &table.local, socket_address)?;
    let remote = table.remote.as_ref().map(|text| {
        source.value("remote", text, |text| match socket_address(text)? {
            remote if remote.is_ipv4() != address.is_ipv4() => {
                Err("local and remote must both be IPv4 or both IPv6".to_owned())
            }
            remote if remote.ip().is_unspecified() => {
                Err("leave it out to learn the address from the peer".to_owned())
            }
            remote if remote == address => {
                Err("it is the same as local; give the peer's address".to_owned())
            }
            remote => Ok(remote),
        })
    });
    let interface =
        table.interface.as_ref().map(|text| source.value("interface", text, interface_name));
    if interface.is_none() && matches!(address.ip(), IpAddr::V6(ip) if ip.is_unicast_link_local()) {
        return Err(source.error(table.local.span(), "a link-local address needs `interface`"));
    }
    if let Some(extra) = table.labels.get(MAX_TRANSPORT_LABELS) {
        return Err(
            source.error(extra.span(), format!("a path has at most {MAX_TRANSPORT_LABELS} labels"))
        );
    }
    let labels =
        table.labels.iter().map(|value| source.number("a label", value, 0..=Label::MAX.into()));
    let labels: Vec<_> = labels.collect::<Result<_, _>>()?;
    Ok(super::Path {
        place: source.place(spanned.span()),
        name: source.value("name", &table.name, path_name)?,
        local: Endpoint { address, interface: interface.transpose()? },
        remote: remote.transpose()?,
        labels: labels.into_iter().filter_map(|value| Label::new(value as u32)).collect(),
    })
}

fn interface_name(text: &str) -> Result<String, String> {
    let allowed = |c: char| c.is_ascii_graphic() && !"/:%".contains(c);
    let valid = (1..libc::IFNAMSIZ).contains(&text.len()) && text.chars().all(allowed);
    (valid && text != "." && text != "..").then(|| text.to_owned()).ok_or_else(|| {
        format!("\"{text}\" cannot name an interface; use 1 to 15 letters, digits, '-', '_' or '.'")
    })
}

fn path_name(text: &str) -> Result<String, &'static str> {
    let valid = (1..=64).contains(&text.chars().count()) && !text.contains(char::is_control);
    valid.then(|| text.to_owned()).ok_or("use 1 to 64 printable characters")
}

fn prefix(text: &str) -> Result<IpNet, String> {
    text.parse().map_err(|_| {
        format!("\"{text}\" is not an address with a prefix length, such as \"10.77.0.1/30\"")
    })
}

fn route(text: &str) -> Result<IpNet, String> {
    let net = text.parse::<IpAddr>().map(IpNet::from).or_else(|_| prefix(text))?;
    match net.trunc() {
        network if network == net => Ok(net),
        network => Err(format!("\"{text}\" has host bits set; did you mean \"{network}\"?")),
    }
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let parsed = text.parse().or_else(|_| bare.parse().map(|ip| SocketAddr::new(ip, wire::PORT)));
    let usable = parsed.ok().filter(|address| address.port() != 0 && !address.ip().is_multicast());
    usable.map(|address| SocketAddr::new(address.ip().to_canonical(), address.port())).ok_or_else(|| {
        format!("\"{text}\" is not a host's IP address; write \"10.1.0.1\", or with a port \"10.1.0.1:6635\" or \"[fd01::1]:6635\"")
    })
}
