//! The measures that more than one benchmark reports or reads.

use crate::results::Measure;

pub(crate) const TCP: Measure = Measure { key: "tcp_gbit", heading: "TCP Gbit/s" };
pub(crate) const TCP_8_FLOWS: Measure = Measure { key: "tcp_8_flows_gbit", heading: "8 flows" };
pub(crate) const UDP_SMALL: Measure = Measure { key: "udp_64_kpps", heading: "64 B kpps" };
pub(crate) const IDLE_RTT: Measure = Measure { key: "idle_rtt_median_us", heading: "idle µs" };
pub(crate) const MEMORY: Measure = Measure { key: "peak_memory_mib", heading: "peak MiB" };
pub(crate) const IDLE_CPU: Measure = Measure { key: "idle_cpu_percent", heading: "idle CPU %" };
