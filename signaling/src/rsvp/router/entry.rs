//! An LSP's incoming label, and its entry in the forwarding model. The sub-LSPs of a tree share both.

use std::collections::BTreeSet;
use std::time::Instant;

use braid_codec::wire::Label;
use tracing::debug;

use super::Router;
use super::action::Action;
use super::config::{EgressLabel, Host};
use super::lsp::Lsp;
use crate::forwarding::{Branch, Key, Refusal};
use crate::rsvp::names;
use crate::rsvp::wire::{Cause, LspId};

impl Router {
    /// Sends the frames of a sub-LSP that ends here on down `branches`, as a rendezvous point does.
    pub fn splice(&mut self, id: LspId, branches: &[Branch]) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        if lsp.spliced == branches {
            return;
        }
        debug!(lsp = %names::lsp(id), branches = branches.len(), "splicing onto a tree");
        lsp.spliced = branches.to_vec();

        let Some(label) = lsp.label else { return };
        if let Err(refusal) = self.write_entry(id, label) {
            debug!(lsp = %names::lsp(id), %label, %refusal, "the spliced entry is refused");
            self.actions.push_back(Action::Refused(id, refusal));
        }
    }

    /// Writes the entry of a transit LSP, from its incoming label to its outgoing one.
    pub(super) fn cross_connect(&mut self, id: LspId) -> Result<(), Cause> {
        let Some(branch) = self.lsps.get(&id).and_then(Lsp::branch) else { return Ok(()) };
        let label = self.transit_label(id, branch)?;
        self.set_label(id, label);

        if let Err(refusal) = self.write_entry(id, label) {
            debug!(lsp = %names::lsp(id), %label, %refusal, "the entry is refused");
            return Err(cause_of(&refusal));
        }
        Ok(())
    }

    /// The label that the LSP or its tree has; or the one that an earlier run had for it; or a new one.
    fn transit_label(&mut self, id: LspId, branch: Branch) -> Result<Label, Cause> {
        if let Some(label) = self.held_label(id) {
            return Ok(label);
        }

        if let Some(label) = self.table.leftover(branch)
            && self.labels.claim(label, id)
        {
            debug!(lsp = %names::lsp(id), %label, "taking over the label of an earlier run");
            return Ok(label);
        }
        self.allocate_label(id)
    }

    /// Chooses the label with which an LSP ends here. A leaf's is real, as it may come to branch.
    pub(super) fn assign_egress_label(&mut self, host: &impl Host, id: LspId) -> Result<(), Cause> {
        let Some(lsp) = self.lsps.get(&id) else { return Ok(()) };
        let Some(previous_hop) = lsp.previous_hop else { return Ok(()) };
        if lsp.label.is_some_and(is_unreserved) {
            return Ok(());
        }

        let is_leaf = id.leaf.is_some();
        if !is_leaf && !host.has_tunnel_to(id.sender.address) {
            let null = match self.settings.egress_label {
                EgressLabel::ImplicitNull => Label::IMPLICIT_NULL,
                EgressLabel::ExplicitNull => Label::EXPLICIT_NULL,
            };
            self.set_label(id, null);
            return Ok(());
        }

        let label = match self.held_label(id) {
            Some(label) if is_leaf => label,
            _ => self.allocate_label(id)?,
        };
        self.actions.push_back(Action::Terminate(label, Some((previous_hop.via.interface, id))));
        self.set_label(id, label);
        Ok(())
    }

    fn allocate_label(&mut self, id: LspId) -> Result<Label, Cause> {
        let Some(label) = self.labels.allocate(id, &self.table) else {
            debug!(
                lsp = %names::lsp(id),
                in_use = self.labels.len(),
                limit = self.table.label_limit(),
                "label allocation failed"
            );
            return Err(Cause::NO_LABEL);
        };
        Ok(label)
    }

    fn set_label(&mut self, id: LspId, label: Label) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        if lsp.label != Some(label) {
            debug!(
                lsp = %names::lsp(id),
                %label,
                egress = lsp.path.is_egress,
                "incoming label bound"
            );
            lsp.label = Some(label);
        }
    }

    /// The forwarder has answered for the entry of `label`. Only now does upstream hear of the label.
    pub(super) fn on_forwarder_answer(
        &mut self,
        now: Instant,
        label: Label,
        answer: Result<(), Refusal>,
    ) {
        let Some(owner) = self.labels.owner(label) else { return };
        let holders: Vec<_> = self.holders(owner, label).map(|(&id, _)| id).collect();

        match answer {
            Ok(()) => {
                debug!(lsp = %names::lsp(owner), %label, "the forwarder has installed the entry");
                for id in holders {
                    self.send_resv(id);
                }
            }
            Err(Refusal::Taken) => {
                debug!(
                    lsp = %names::lsp(owner),
                    %label,
                    "someone else has the label in the forwarder"
                );
                self.replace_label(now, label, &holders);
            }
            Err(refusal) => {
                debug!(
                    lsp = %names::lsp(owner),
                    %label,
                    %refusal,
                    "the forwarder has refused the entry"
                );
                let cause = cause_of(&refusal);
                self.actions.push_back(Action::Refused(owner, refusal));
                for id in holders {
                    self.fail(now, id, cause);
                }
            }
        }
    }

    /// Moves the transit LSPs among `holders` off a label that is someone else's. The others fail.
    fn replace_label(&mut self, now: Instant, label: Label, holders: &[LspId]) {
        for &id in holders {
            self.withdraw_label(id);
        }
        self.labels.mark_foreign(label);

        for &id in holders {
            if self.lsps.get(&id).is_some_and(|lsp| lsp.path.is_egress) {
                self.fail(now, id, Cause::FORWARDER);
            } else if let Err(cause) = self.cross_connect(id) {
                self.fail(now, id, cause);
            }
        }
    }

    /// The label that the previous hop may use.
    pub(super) fn confirmed_label(&self, lsp: &Lsp) -> Option<Label> {
        lsp.label.filter(|&label| !self.table.is_pending(label))
    }

    /// Takes the LSP out of its entry. The label goes back with the last that has it.
    pub(super) fn withdraw_label(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        let Some(label) = lsp.label.take() else { return };
        if !is_unreserved(label) {
            return;
        }

        // Fewer branches cannot be too many.
        let _ = self.write_entry(id, label);
        if !self.holders(id, label).any(|(_, lsp)| lsp.path.is_egress) {
            self.actions.push_back(Action::Terminate(label, None));
        }
        if self.holders(id, label).next().is_none() {
            self.labels.release(label);
        }
    }

    /// The label that the LSP, or any sub-LSP of its tree, has already.
    fn held_label(&self, id: LspId) -> Option<Label> {
        self.siblings(id).find_map(|(_, lsp)| lsp.label)
    }

    /// Those of the LSP and its siblings that have `label`.
    fn holders(&self, id: LspId, label: Label) -> impl Iterator<Item = (&LspId, &Lsp)> {
        self.siblings(id).filter(move |(_, lsp)| lsp.label == Some(label))
    }

    /// Makes the entry of `label` send a copy down each branch that one of its holders has.
    fn write_entry(&mut self, id: LspId, label: Label) -> Result<(), Refusal> {
        let mut branches = BTreeSet::new();
        for (_, lsp) in self.holders(id, label) {
            branches.extend(lsp.spliced.iter().copied());
            branches.extend(lsp.branch());
        }

        if branches.is_empty() {
            self.table.remove_flow(Key::label(label));
            return Ok(());
        }
        self.table.connect(label, &Vec::from_iter(branches))
    }
}

fn is_unreserved(label: Label) -> bool {
    label.get() >= Label::FIRST_UNRESERVED
}

fn cause_of(refusal: &Refusal) -> Cause {
    match refusal {
        Refusal::Full => Cause::TABLE_FULL,
        Refusal::TooDeep => Cause::TOO_DEEP,
        _ => Cause::FORWARDER,
    }
}
