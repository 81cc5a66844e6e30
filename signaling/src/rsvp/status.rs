//! What an ingress reports of each of its LSPs.

use braid_codec::wire::Label;

use crate::forwarding::NextHop;

/// One of the n LSPs, for status and for the data plane.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LspStatus {
    /// Its id, while one is signalled.
    pub lsp_id: Option<u16>,
    /// The names of its routers.
    pub route: Vec<String>,
    /// The label to push, and the neighbour to send to, once it is up.
    pub exit: Option<(Label, NextHop)>,
    /// The labels along it, as recorded.
    pub labels: Vec<Label>,
    /// Why the last LSP of this path failed, until another is up.
    pub problem: Option<String>,
}
