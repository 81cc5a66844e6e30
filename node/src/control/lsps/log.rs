//! What the log says of the LSPs that start or end here.

use braid_codec::wire::Label;
use braid_signaling::rsvp::{LspId, LspStatus};
use tracing::{debug, info, warn};

/// Logs an outgoing LSP whose status differs from what it was `before`.
pub(super) fn log_lsp(tunnel: &str, path: &str, before: Option<&LspStatus>, lsp: &LspStatus) {
    let route = lsp.route.join(" > ");
    if let Some((label, next_hop)) = lsp.exit {
        info!(tunnel, path, route, "LSP up");
        let next_hop = next_hop.address;
        debug!(tunnel, path, lsp_id = lsp.lsp_id, %label, %next_hop, "using the LSP");
        return;
    }

    if let Some(problem) = &lsp.problem
        && before.is_none_or(|before| before.problem != lsp.problem)
    {
        warn!(tunnel, path, "LSP down: {problem}");
    }

    let cause = &lsp.problem;
    match lsp.lsp_id {
        Some(lsp_id) => debug!(tunnel, path, lsp_id, route, cause, "waiting for the LSP's Resv"),
        None => debug!(tunnel, path, cause, "no LSP is signalled for the path"),
    }
}

/// Logs a change in which LSP ends here with `label`. Each comes with its interface's index.
pub(super) fn log_end(label: Label, old: Option<(u32, LspId)>, new: Option<(u32, LspId)>) {
    if let Some((index, LspId { sender, .. })) = old {
        let lsp_id = sender.lsp_id;
        debug!(ingress = %sender.address, lsp_id, %label, index, "an LSP no longer ends here");
    }
    if let Some((index, LspId { sender, .. })) = new {
        let lsp_id = sender.lsp_id;
        debug!(ingress = %sender.address, lsp_id, %label, index, "an LSP ends here");
    }
}
