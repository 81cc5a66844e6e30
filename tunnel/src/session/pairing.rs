//! Which of the peer's tunnels is this tunnel's other end, and by which label it is reached.
//!
//! A tunnel has two labels. The one made from its key alone reaches the peer's only tunnel to this
//! node, whatever that is called. The one made from its key and its name reaches the tunnel of the
//! same name. Once the ends know that their names are the same they use the second, so that no other
//! tunnel's coming or going can change it.

use braid_codec::wire::Label;
use tracing::debug;

use super::Problem;
use super::message::SessionHello;
use super::tunnel_identity::{TunnelIdentity, is_exact};
use crate::config::TunnelConfig;
use crate::identity::PublicKey;

/// What a session has learned of its other end.
pub(super) struct Pairing {
    own_key: PublicKey,
    /// The name of the peer's tunnel in the last session, if the peer told it.
    partner: Option<String>,
    /// Whether the last session reached the peer's tunnel by name.
    is_by_name: bool,
    /// Whether the peer has refused the key's label since then.
    was_refused: bool,
    /// Why the partner may not be the right one.
    mismatch_warning: Option<String>,
}

impl Pairing {
    pub(super) fn new(own_key: PublicKey) -> Self {
        Self {
            own_key,
            partner: None,
            is_by_name: false,
            was_refused: false,
            mismatch_warning: None,
        }
    }

    /// The label of this end's frames.
    pub(super) fn label(&self, tunnel: &TunnelConfig) -> Label {
        if self.is_by_name { tunnel.label_by_name(self.own_key) } else { self.first_label(tunnel) }
    }

    /// The labels with which to call a peer that may have changed since it was last heard.
    pub(super) fn labels_to_call(&self, tunnel: &TunnelConfig) -> Vec<Label> {
        let mut labels = vec![self.first_label(tunnel)];
        if self.is_by_name || self.was_refused || is_exact(tunnel) {
            labels.push(tunnel.label_by_name(self.own_key));
        }
        labels.dedup();
        labels
    }

    /// The label with which to answer a call that came under the label `called`.
    pub(super) fn label_to_answer(&self, tunnel: &TunnelConfig, called: Label) -> Label {
        if called == tunnel.label_by_name(tunnel.peer_key) {
            return tunnel.label_by_name(self.own_key);
        }
        self.first_label(tunnel)
    }

    /// Why the tunnel that said `hello` is not this one's other end, if it is not.
    pub(super) fn objection(&self, tunnel: &TunnelConfig, hello: &SessionHello) -> Option<Problem> {
        if tunnel.peer_labels().iter().all(|label| label.get() != hello.label) {
            return Some(Problem::Label);
        }

        let theirs = hello.tunnel.as_ref()?;
        let ours = TunnelIdentity::of(tunnel)?;
        if theirs.name == ours.name || self.partner.as_ref() == Some(&theirs.name) {
            return None;
        }
        (ours.exact || theirs.exact || ours.is_apart_from(theirs)).then_some(Problem::OtherTunnel)
    }

    /// Notes that a call has failed for `problem`.
    pub(super) fn on_refusal(&mut self, problem: &Problem) {
        self.was_refused |= matches!(problem, Problem::Label | Problem::OtherTunnel);
    }

    /// Takes the tunnel that said `hello` for this one's other end.
    pub(super) fn pair(&mut self, tunnel: &TunnelConfig, hello: &SessionHello) {
        self.partner = hello.tunnel.as_ref().map(|theirs| theirs.name.clone());
        self.is_by_name = self.partner.as_ref() == Some(&tunnel.name)
            || hello.label == tunnel.label_by_name(tunnel.peer_key).get();
        self.was_refused = false;
        debug!(
            tunnel = tunnel.title(),
            partner = self.partner,
            by_name = self.is_by_name,
            "paired with one of the peer's tunnels"
        );

        self.mismatch_warning = None;
        if let Some(ours) = TunnelIdentity::of(tunnel)
            && let Some(theirs) = &hello.tunnel
            && ours.name != theirs.name
            && !ours.meets(theirs)
        {
            self.mismatch_warning = Some(format!(
                "its other end is the peer's tunnel \"{}\", which has another name and other \
                 addresses; if that is right, give both the same name or the same `label`",
                theirs.name
            ));
        }
    }

    /// Why the partner may not be the right one, if there is a reason.
    pub(super) fn mismatch_warning(&self) -> Option<&str> {
        self.mismatch_warning.as_deref()
    }

    /// The label that the configuration gives, except that a tunnel does not leave a partner of
    /// another name when it gains a sibling.
    fn first_label(&self, tunnel: &TunnelConfig) -> Label {
        match &self.partner {
            Some(partner) if *partner != tunnel.name => tunnel.label_by_key(self.own_key),
            _ => tunnel.label(self.own_key),
        }
    }
}
