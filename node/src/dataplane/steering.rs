//! The BPF programs with which the kernel gives each frame to the right worker.
//!
//! A share goes to worker `lane % workers`. All else, such as a control frame, goes to the first.

use braid_codec::wire::{LabelStack, ShareHeader};
use libc::sock_filter;

use crate::sys::bpf;

/// The length of an entry of the label stack (RFC 3032, section 2.1).
const LABEL_ENTRY_LEN: usize = 4;
/// The bottom-of-stack flag, in an entry's last byte but one.
const BOTTOM_OF_STACK: u32 = 0x01;
/// These bits of the first byte after the labels are zero in a share.
const FIRST_NIBBLE: u32 = 0xf0;

/// For the UDP sockets that share a port: a program that returns the number of the frame's worker.
pub(super) fn choose_worker(workers: usize) -> Vec<sock_filter> {
    program(workers, &[bpf::RETURN_ACCUMULATOR], bpf::return_value(0))
}

/// For a packet socket, which is offered every frame: a filter that keeps those of `worker`.
pub(super) fn keep_for_worker(worker: usize, workers: usize) -> Vec<sock_filter> {
    let on_share = [bpf::jump_if_equal(worker as u32, 0, 1), bpf::KEEP, bpf::DROP];
    let otherwise = if worker == 0 { bpf::KEEP } else { bpf::DROP };
    program(workers, &on_share, otherwise)
}

/// A program over a frame, from its top label on. For a share it runs `on_share`, with the number of
/// the share's worker in the accumulator. For all else it runs `otherwise`. Both must return.
fn program(workers: usize, on_share: &[sock_filter], otherwise: sock_filter) -> Vec<sock_filter> {
    if workers <= 1 {
        return vec![otherwise];
    }

    // Classic BPF has no loops, so there is a block for each depth at which the stack may end.
    let mut program = Vec::new();
    for depth in 1..=LabelStack::MAX_DEPTH {
        let payload = LABEL_ENTRY_LEN * depth;

        let mut at_bottom = vec![
            bpf::load_byte(payload),
            bpf::jump_if_set(FIRST_NIBBLE, 0, 1),
            otherwise,
            bpf::load_byte(payload + ShareHeader::LANE_OFFSET),
            bpf::modulo(workers as u32),
        ];
        at_bottom.extend(on_share);

        program.push(bpf::load_byte(payload - 2));
        program.push(bpf::jump_if_set(BOTTOM_OF_STACK, 0, at_bottom.len() as u8));
        program.extend(at_bottom);
    }

    program.push(otherwise);
    program
}
