//! The kernel for any CPU: one table look-up a byte.

use super::combination::Term;
use crate::field::Gf;

/// `PRODUCTS[a][b]` is a times b.
pub(super) static PRODUCTS: [[u8; 256]; 256] = {
    let mut table = [[0; 256]; 256];
    let mut a = 1;
    while a < 256 {
        let mut b = 1usize;
        while b < 256 {
            // Multiplication is linear, so only the powers of two need working out.
            let low_bit = b & b.wrapping_neg();
            table[a][b] = if b == low_bit {
                Gf(a as u8).naive_mul(Gf(b as u8)).0
            } else {
                table[a][low_bit] ^ table[a][b - low_bit]
            };
            b += 1;
        }
        a += 1;
    }
    table
};

/// Sets `out` to the sum of `terms` over `blocks`.
pub(super) fn combine(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    let len = out.len();
    out.fill(0);

    for term in terms {
        let pairs = out.iter_mut().zip(term.block(blocks, len));
        if term.coefficient == 1 {
            for (sum, byte) in pairs {
                *sum ^= byte;
            }
        } else {
            let products = &PRODUCTS[usize::from(term.coefficient)];
            for (sum, &byte) in pairs {
                *sum ^= products[usize::from(byte)];
            }
        }
    }
}
