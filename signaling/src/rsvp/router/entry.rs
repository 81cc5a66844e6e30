//! An LSP's own label, and its entry in the forwarding model. The sub-LSPs of a tree share both.

use std::collections::BTreeSet;
use std::time::Instant;

use braid_codec::wire::Label;

use super::super::wire::{Cause, LspId};
use super::{Action, EgressLabel, Host, Lsp, Router};
use crate::forwarding::{Branch, Key, Refusal};

impl Router {
    /// Sends the frames of a sub-LSP that ends here on down `branches`, as a rendezvous point does.
    pub fn splice(&mut self, id: LspId, branches: &[Branch]) {
        let Some(lsp) = self.lsps.get_mut(&id).filter(|lsp| lsp.spliced != branches) else {
            return;
        };
        lsp.spliced = branches.to_vec();
        if let Some(Err(refusal)) = lsp.label.map(|label| self.write_entry(id, label)) {
            self.actions.push_back(Action::Refused(id, refusal));
        }
    }

    /// Writes a transit's entry, under the label that an earlier run had for it if there is one.
    pub(super) fn connect(&mut self, id: LspId) -> Result<(), Cause> {
        let Some(branch) = self.lsps.get(&id).and_then(Lsp::branch) else { return Ok(()) };
        let own = self
            .held_label(id)
            .or_else(|| self.table.leftover(branch).filter(|&left| self.labels.claim(left, id)))
            .or_else(|| self.labels.take(id, &self.table))
            .ok_or(Cause::NO_LABEL)?;
        self.lsps.entry(id).and_modify(|lsp| lsp.label = Some(own));
        self.write_entry(id, own).map_err(|refusal| cause_of(&refusal))
    }

    /// Chooses the label with which an LSP ends here. A leaf's is real, as it may come to branch.
    pub(super) fn terminate(&mut self, host: &impl Host, id: LspId) -> Result<(), Cause> {
        let Some(&Lsp { label, upstream: Some(upstream), .. }) = self.lsps.get(&id) else {
            return Ok(());
        };
        if label.is_some_and(|label| label.get() >= Label::FIRST_UNRESERVED) {
            return Ok(());
        }
        let own = match self.settings.egress_label {
            _ if id.leaf.is_some() || host.has_tunnel_to(id.sender.address) => {
                let own =
                    id.leaf.and(self.held_label(id)).or_else(|| self.labels.take(id, &self.table));
                let own = own.ok_or(Cause::NO_LABEL)?;
                self.actions.push_back(Action::Terminate(own, Some((upstream.via.interface, id))));
                own
            }
            EgressLabel::ImplicitNull => Label::IMPLICIT_NULL,
            EgressLabel::ExplicitNull => Label::EXPLICIT_NULL,
        };
        self.lsps.entry(id).and_modify(|lsp| lsp.label = Some(own));
        Ok(())
    }

    /// The forwarder has answered for the entry of `label`. Only now does upstream hear of the label.
    pub(super) fn on_outcome(&mut self, now: Instant, label: Label, outcome: Result<(), Refusal>) {
        let Some(owner) = self.labels.owner(label) else { return };
        let holders: Vec<_> = self.holders(owner, label).map(|(&id, _)| id).collect();
        match outcome {
            Ok(()) => holders.into_iter().for_each(|id| self.send_resv(id)),
            Err(Refusal::Taken) => {
                holders.iter().for_each(|&id| self.withdraw_label(id));
                self.labels.bar(label);
                for id in holders {
                    let ends_here = self.lsps.get(&id).is_some_and(|lsp| lsp.path.ends_here);
                    let outcome = if ends_here { Err(Cause::FORWARDER) } else { self.connect(id) };
                    outcome.unwrap_or_else(|cause| self.fail(now, id, cause));
                }
            }
            Err(refusal) => {
                let cause = cause_of(&refusal);
                self.actions.push_back(Action::Refused(owner, refusal));
                holders.into_iter().for_each(|id| self.fail(now, id, cause));
            }
        }
    }

    /// The label that upstream may use.
    pub(super) fn confirmed_label(&self, lsp: &Lsp) -> Option<Label> {
        lsp.label.filter(|&label| !self.table.is_pending(label))
    }

    /// Takes the LSP out of its entry. The label goes back with the last that has it.
    pub(super) fn withdraw_label(&mut self, id: LspId) {
        let label = self.lsps.get_mut(&id).and_then(|lsp| lsp.label.take());
        let Some(label) = label.filter(|label| label.get() >= Label::FIRST_UNRESERVED) else {
            return;
        };
        // Fewer branches cannot be too many.
        let _ = self.write_entry(id, label);
        if !self.holders(id, label).any(|(_, lsp)| lsp.path.ends_here) {
            self.actions.push_back(Action::Terminate(label, None));
        }
        if self.holders(id, label).next().is_none() {
            self.labels.give_back(label);
        }
    }

    fn held_label(&self, id: LspId) -> Option<Label> {
        self.siblings(id).find_map(|(_, lsp)| lsp.label)
    }

    fn holders(&self, id: LspId, label: Label) -> impl Iterator<Item = (&LspId, &Lsp)> {
        self.siblings(id).filter(move |(_, lsp)| lsp.label == Some(label))
    }

    fn write_entry(&mut self, id: LspId, label: Label) -> Result<(), Refusal> {
        let ways = self
            .holders(id, label)
            .flat_map(|(_, lsp)| lsp.spliced.iter().copied().chain(lsp.branch()));
        match &Vec::from_iter(ways.collect::<BTreeSet<_>>())[..] {
            [] => self.table.remove_flow(Key::label(label)),
            branches => self.table.connect(label, branches)?,
        }
        Ok(())
    }
}

fn cause_of(refusal: &Refusal) -> Cause {
    match refusal {
        Refusal::Full => Cause::TABLE_FULL,
        Refusal::TooDeep => Cause::TOO_DEEP,
        _ => Cause::FORWARDER,
    }
}
