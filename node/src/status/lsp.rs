//! The status of an LSP that this node signals.

use braid_signaling::rsvp;
use serde::{Deserialize, Serialize};

/// The outgoing LSP of a signalled path.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LspStatus {
    /// `up`, `signalling` or `down`.
    pub state: String,
    pub lsp_id: Option<u16>,
    pub route: Vec<String>,
    pub labels: Vec<u32>,
    pub problem: Option<String>,
}

impl From<&rsvp::LspStatus> for LspStatus {
    fn from(lsp: &rsvp::LspStatus) -> Self {
        let state = if lsp.exit.is_some() {
            "up"
        } else if lsp.lsp_id.is_some() {
            "signalling"
        } else {
            "down"
        };

        Self {
            state: state.to_owned(),
            lsp_id: lsp.lsp_id,
            route: lsp.route.clone(),
            labels: lsp.labels.iter().map(|label| label.get()).collect(),
            problem: lsp.problem.clone(),
        }
    }
}
