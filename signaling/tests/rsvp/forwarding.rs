//! What RSVP-TE makes of its forwarder's answers and leftovers.

use braid_signaling::forwarding::Refusal;

use super::*;

fn signalled_with(answer: fn(Label) -> Option<Result<(), Refusal>>) -> Network {
    let mut network = Network::new(LINE, 0);
    network.nodes[2].answer = answer;
    network.signal(0, lsp(1, 1), along_the_line(10.0));
    network.run(0.2);
    network
}

#[test]
fn upstream_hears_of_no_label_until_the_forwarder_has_confirmed_it() {
    let mut network = signalled_with(|_| None);
    network.run(100.0);
    assert_eq!(network.router(2).counts().labels, 1);
    assert!(!network.sent.iter().any(|(at, sent)| *at == 2 && sent.message.kind == Kind::RESV));
}

#[test]
fn a_forwarders_limit_reaches_the_ingress_as_an_error_and_leaves_nothing() {
    let mut network = signalled_with(|_| Some(Err(Refusal::Full)));
    assert_eq!(network.fate(lsp(1, 1)), Err(Some((id(2), Cause::TABLE_FULL))));
    network.router(0).remove(lsp(1, 1));
    network.run(0.1);
    network.assert_holds_only(&[], 0);
    let network = signalled_with(|_| Some(Err(Refusal::TooDeep)));
    assert_eq!(network.fate(lsp(1, 1)), Err(Some((id(2), Cause::TOO_DEEP))));
}

#[test]
fn a_label_that_is_someone_elses_is_passed_over() {
    let network = signalled_with(|label| {
        Some(if label.get() % 4 == 0 { Ok(()) } else { Err(Refusal::Taken) })
    });
    assert_eq!(network.fate(lsp(1, 1)), Ok(vec![0, 1, 2, 3]));
}

#[test]
fn after_a_restart_an_entry_that_is_still_right_is_kept_and_the_others_go_in_time() {
    let mut network = line();
    network.signal(0, lsp(2, 1), along_the_line(10.0));
    network.run(2.0);
    let before = network.nodes[1].entries.clone();
    network.restart(1);
    network.router(0).remove(lsp(2, 1));
    network.run(5.0);
    assert_eq!((&network.nodes[1].entries, network.nodes[0].events.len()), (&before, 2));
    network.run(160.0);
    assert_eq!(network.fate(lsp(1, 1)), Ok(vec![0, 1, 2, 3]));
    network.assert_holds_only(&[vec![0, 1, 2, 3]], 10_000_000);
}
