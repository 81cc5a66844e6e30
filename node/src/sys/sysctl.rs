//! The kernel's settings that decide whether a tunnel's packets pass.

/// The value of `rp_filter` for strict reverse-path filtering (RFC 3704, section 2.2).
const RP_FILTER_STRICT: u8 = 1;

/// Whether `interface` drops IPv4 packets from addresses that the host routes by another.
pub fn has_strict_rp_filter(interface: &str) -> bool {
    // The kernel applies the larger of the two values.
    let value = read("ipv4", "all", "rp_filter").max(read("ipv4", interface, "rp_filter"));
    value == Some(RP_FILTER_STRICT)
}

/// The sysctl to set, if the host does not forward the packets of a family that come on `interface`.
pub fn forwarding_switch(interface: &str, is_ipv4: bool) -> Option<&'static str> {
    let (value, switch) = match is_ipv4 {
        true => (read("ipv4", interface, "forwarding"), "net.ipv4.ip_forward"),
        false => (read("ipv6", "all", "forwarding"), "net.ipv6.conf.all.forwarding"),
    };
    (value == Some(0)).then_some(switch)
}

fn read(family: &str, interface: &str, name: &str) -> Option<u8> {
    let file = format!("/proc/sys/net/{family}/conf/{interface}/{name}");
    std::fs::read_to_string(file).ok()?.trim().parse().ok()
}
