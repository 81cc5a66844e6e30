//! The description of a two-gateway lab, and the configuration files that follow from it.

use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use braid_tunnel::identity::PublicKey;

use crate::side::{Side, path_name};

/// The tunnel and the paths that a lab is to have.
#[derive(Clone)]
pub struct Blueprint {
    pub threshold: Threshold,
    pub scheme: Scheme,
    pub hopping: Option<Variant>,
    /// Whether the paths run over IPv6.
    pub ipv6: bool,
    /// Plain veth pairs, which are fast and have offloads, instead of
    /// [`Wires`](crate::Wires), which have faults.
    pub veth: bool,
    /// How many of the paths, from the first, are native MPLS instead of UDP.
    pub native: usize,
    /// More lines for `[node]`.
    pub node: String,
    /// More lines for `[[tunnel]]`.
    pub tunnel: String,
}

impl Blueprint {
    /// A sealed (k,n) tunnel over IPv4 wires.
    ///
    /// # Panics
    /// Unless 1 ≤ k ≤ n ≤ 16.
    pub fn new(k: usize, n: usize) -> Self {
        let threshold = Threshold::new(k, n).expect("a blueprint has a possible threshold");
        Self {
            threshold,
            scheme: Scheme::Sealed,
            hopping: None,
            ipv6: false,
            veth: false,
            native: 0,
            node: String::new(),
            tunnel: String::new(),
        }
    }

    /// The configuration file of one end.
    pub fn config(&self, side: Side, peer_key: PublicKey) -> String {
        let Self { threshold, scheme, node, tunnel, .. } = self;
        let name = side.name();
        let k = threshold.k();
        let v4 = side.inner(false);
        let v6 = side.inner(true);

        let mut text = format!(
            "[node]\nprivate_key = \"{name}.key\"\ncontrol_socket = \"{name}.sock\"\n{node}\n\
             [[tunnel]]\nname = \"braid0\"\naddress = [\"{v4}/30\", \"{v6}/64\"]\n\
             peer_key = \"{peer_key}\"\nthreshold = {k}\nscheme = \"{scheme}\"\n{tunnel}\n"
        );
        if let Some(variant) = self.hopping {
            text += &format!("hopping = \"{}\"\n", variant.name());
        }
        for path in 0..threshold.n() {
            text += &self.path_config(side, path);
        }
        text
    }

    /// The `[[tunnel.path]]` table of one path at one end.
    pub fn path_config(&self, side: Side, path: usize) -> String {
        let name = path_name(path);
        let local = side.outer(path, self.ipv6);
        let remote = side.other().outer(path, self.ipv6);

        let underlay = if path < self.native {
            format!("interface = \"{name}\"\nnext_hop = \"{remote}\"\nlabels = [1002]")
        } else {
            format!("local = \"{local}\"\nremote = \"{remote}\"")
        };
        format!("[[tunnel.path]]\nname = \"{name}\"\n{underlay}\n")
    }
}
