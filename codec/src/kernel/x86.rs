//! The x86-64 kernels, 32 bytes at a time.
#![allow(unsafe_code, reason = "SIMD loads, stores and run-time dispatch")]

use std::arch::x86_64::*;

use super::Term;
use super::portable::{self, PRODUCTS};

const WIDTH: usize = 32;
/// Vectors for each pass over the terms, so that a coefficient's set-up is shared among several.
const UNROLL: usize = 4;

/// Proof that the CPU has AVX2, and GFNI if the flag is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Vector {
    gfni: bool,
}

impl Vector {
    pub(super) fn available() -> impl Iterator<Item = Self> {
        [Self { gfni: false }, Self { gfni: true }].into_iter().filter(|vector| {
            is_x86_feature_detected!("avx2") && (!vector.gfni || is_x86_feature_detected!("gfni"))
        })
    }

    pub(super) fn name(self) -> &'static str {
        if self.gfni { "gfni" } else { "avx2" }
    }

    pub(super) fn combine(self, out: &mut [u8], terms: &[Term<'_>]) {
        if out.len() < WIDTH {
            portable::combine(out, terms);
        } else if self.gfni {
            // SAFETY: `available` made this value, having detected AVX2 and GFNI.
            unsafe { combine_gfni(out, terms) }
        } else {
            // SAFETY: `available` made this value, having detected AVX2.
            unsafe { combine_avx2(out, terms) }
        }
    }
}

#[target_feature(enable = "avx2,gfni")]
fn combine_gfni(out: &mut [u8], terms: &[Term<'_>]) {
    sweep(out, terms, |coefficient, bytes| {
        _mm256_gf2p8mul_epi8(bytes, _mm256_set1_epi8(coefficient as i8))
    });
}

#[target_feature(enable = "avx2")]
fn combine_avx2(out: &mut [u8], terms: &[Term<'_>]) {
    sweep(out, terms, |coefficient, bytes| {
        let [low, high] = &NIBBLE_PRODUCTS[usize::from(coefficient)];
        let nibble = _mm256_set1_epi8(0x0f);
        let high_nibbles = _mm256_and_si256(_mm256_srli_epi64::<4>(bytes), nibble);
        _mm256_xor_si256(
            _mm256_shuffle_epi8(load(low), _mm256_and_si256(bytes, nibble)),
            _mm256_shuffle_epi8(load(high), high_nibbles),
        )
    });
}

/// For each coefficient, its products with the 16 low and the 16 high nibbles, once in each lane.
static NIBBLE_PRODUCTS: [[[u8; WIDTH]; 2]; 256] = {
    let mut table = [[[0; WIDTH]; 2]; 256];
    let mut entry = 0;
    while entry < 256 * WIDTH {
        let (coefficient, byte) = (entry / WIDTH, entry % WIDTH);
        table[coefficient][0][byte] = PRODUCTS[coefficient][byte % 16];
        table[coefficient][1][byte] = PRODUCTS[coefficient][(byte % 16) << 4];
        entry += 1;
    }
    table
};

/// Covers `out`, which is at least a vector long. Instead of a scalar tail, the last step overlaps
/// the one before it; that is harmless, because `out` is only written.
#[inline(always)]
fn sweep(out: &mut [u8], terms: &[Term<'_>], multiply: impl Fn(u8, __m256i) -> __m256i) {
    let mut at = 0;
    while at + UNROLL * WIDTH <= out.len() {
        step::<UNROLL>(out, at, terms, &multiply);
        at += UNROLL * WIDTH;
    }
    while at < out.len() {
        step::<1>(out, at.min(out.len() - WIDTH), terms, &multiply);
        at += WIDTH;
    }
}

#[inline(always)]
fn step<const N: usize>(
    out: &mut [u8],
    at: usize,
    terms: &[Term<'_>],
    multiply: &impl Fn(u8, __m256i) -> __m256i,
) {
    let mut sums = [load(&[0; WIDTH]); N];
    for &(coefficient, bytes) in terms {
        for (sum, vector) in sums.iter_mut().zip(bytes[at..at + N * WIDTH].as_chunks().0) {
            // SAFETY: only the two kernels get here, and both run with AVX2.
            *sum = unsafe { _mm256_xor_si256(*sum, multiply(coefficient, load(vector))) };
        }
    }
    for (vector, sum) in out[at..at + N * WIDTH].as_chunks_mut::<WIDTH>().0.iter_mut().zip(sums) {
        // SAFETY: AVX2 as above; the array is one vector long, and the store needs no alignment.
        unsafe { _mm256_storeu_si256(vector.as_mut_ptr().cast(), sum) }
    }
}

#[inline(always)]
fn load(vector: &[u8; WIDTH]) -> __m256i {
    // SAFETY: only the two kernels get here, and both run with AVX2; the array is one vector long,
    // and the load needs no alignment.
    unsafe { _mm256_loadu_si256(vector.as_ptr().cast()) }
}
