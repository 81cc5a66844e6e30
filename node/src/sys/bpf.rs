//! The instructions of classic BPF, in which socket filters are written.
//!
//! A program has one accumulator. A jump gives the number of instructions to skip in each case.

use libc::{
    BPF_A, BPF_ABS, BPF_ALU, BPF_B, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_K, BPF_LD, BPF_MOD, BPF_RET,
    BPF_W, sock_filter,
};

/// Ends a filter, and keeps the whole frame.
pub const KEEP: sock_filter = return_value(u32::MAX);
/// Ends a filter, and drops the frame.
pub const DROP: sock_filter = return_value(0);

/// Ends the program, with the accumulator as its result.
pub const RETURN_ACCUMULATOR: sock_filter = statement(BPF_RET | BPF_A, 0);

/// Loads whom the frame was addressed to, such as `PACKET_HOST` or `PACKET_MULTICAST`.
pub const LOAD_PACKET_TYPE: sock_filter =
    statement(BPF_LD | BPF_W | BPF_ABS, (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE) as u32);

/// Loads the frame's byte at `offset`.
pub const fn load_byte(offset: usize) -> sock_filter {
    statement(BPF_LD | BPF_B | BPF_ABS, offset as u32)
}

/// Divides the accumulator by `divisor`, and leaves the remainder in it.
pub const fn modulo(divisor: u32) -> sock_filter {
    statement(BPF_ALU | BPF_MOD | BPF_K, divisor)
}

/// Tests whether the accumulator is `value`.
pub const fn jump_if_equal(value: u32, skip_if_so: u8, skip_if_not: u8) -> sock_filter {
    sock_filter { jt: skip_if_so, jf: skip_if_not, ..statement(BPF_JMP | BPF_JEQ | BPF_K, value) }
}

/// Tests whether the accumulator has any bit of `mask`.
pub const fn jump_if_set(mask: u32, skip_if_so: u8, skip_if_not: u8) -> sock_filter {
    sock_filter { jt: skip_if_so, jf: skip_if_not, ..statement(BPF_JMP | BPF_JSET | BPF_K, mask) }
}

/// Ends the program, with `value` as its result.
pub const fn return_value(value: u32) -> sock_filter {
    statement(BPF_RET | BPF_K, value)
}

const fn statement(code: u32, operand: u32) -> sock_filter {
    sock_filter { code: code as u16, k: operand, jt: 0, jf: 0 }
}
