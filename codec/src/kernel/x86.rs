//! The x86-64 kernels. They differ only in how wide a vector is, and in how they multiply one.
#![allow(unsafe_code, reason = "SIMD loads, stores and run-time dispatch")]

use std::arch::x86_64::*;

use super::Term;
use super::portable::{self, PRODUCTS};

/// A kernel, and proof that the CPU has what it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Vector(Features);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Features {
    Avx2,
    Gfni,
    GfniAvx512,
}

impl Vector {
    pub(super) fn available() -> impl Iterator<Item = Self> {
        let avx2 = is_x86_feature_detected!("avx2");
        let gfni = avx2 && is_x86_feature_detected!("gfni");
        let avx512 = gfni && is_x86_feature_detected!("avx512f");
        let all = [(Features::Avx2, avx2), (Features::Gfni, gfni), (Features::GfniAvx512, avx512)];
        all.into_iter().filter(|(_, detected)| *detected).map(|(features, _)| Self(features))
    }

    pub(super) fn name(self) -> &'static str {
        match self.0 {
            Features::Avx2 => "avx2",
            Features::Gfni => "gfni",
            Features::GfniAvx512 => "gfni-avx512",
        }
    }

    #[inline]
    pub(super) fn combine(self, out: &mut [u8], terms: &[Term], blocks: &[u8]) {
        // SAFETY: `available` made this value, having detected its features and all before them.
        unsafe {
            match (self.0, out.len()) {
                (_, ..32) => portable::combine(out, terms, blocks),
                (Features::Avx2, _) => combine_avx2(out, terms, blocks),
                (Features::Gfni, _) | (_, ..64) => combine_gfni(out, terms, blocks),
                (Features::GfniAvx512, _) => combine_gfni_avx512(out, terms, blocks),
            }
        }
    }
}

#[target_feature(enable = "avx512f,gfni")]
fn combine_gfni_avx512(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    sweep(out, terms, blocks, |sum: [u8; 64], coefficient, bytes| {
        let product = _mm512_gf2p8mul_epi8(wide(bytes), _mm512_set1_epi8(coefficient as i8));
        // SAFETY: both types are 64 plain bytes.
        unsafe { std::mem::transmute(_mm512_xor_si512(wide(sum), product)) }
    });
}

#[target_feature(enable = "avx2,gfni")]
fn combine_gfni(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    sweep(out, terms, blocks, |sum, coefficient, bytes| {
        add(sum, _mm256_gf2p8mul_epi8(vector(bytes), _mm256_set1_epi8(coefficient as i8)))
    });
}

#[target_feature(enable = "avx2")]
fn combine_avx2(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    sweep(out, terms, blocks, |sum, coefficient, bytes| {
        let [low, high] = NIBBLE_PRODUCTS[usize::from(coefficient)].map(vector);
        let (bytes, nibble) = (vector(bytes), _mm256_set1_epi8(0x0f));
        let of_low = _mm256_shuffle_epi8(low, _mm256_and_si256(bytes, nibble));
        let of_high =
            _mm256_shuffle_epi8(high, _mm256_and_si256(_mm256_srli_epi64::<4>(bytes), nibble));
        add(sum, _mm256_xor_si256(of_low, of_high))
    });
}

/// For each coefficient, its products with the 16 low and the 16 high nibbles, once in each lane.
static NIBBLE_PRODUCTS: [[[u8; 32]; 2]; 256] = {
    let mut table = [[[0; 32]; 2]; 256];
    let mut entry = 0;
    while entry < 256 * 32 {
        let (coefficient, byte) = (entry / 32, entry % 32);
        table[coefficient][0][byte] = PRODUCTS[coefficient][byte % 16];
        table[coefficient][1][byte] = PRODUCTS[coefficient][(byte % 16) << 4];
        entry += 1;
    }
    table
};

/// Covers `out`, which is at least a vector of `W` bytes long. One or two terms, which are all that
/// the usual tunnels have, get loops of their own that keep everything in registers.
#[inline(always)]
fn sweep<const W: usize>(
    out: &mut [u8],
    terms: &[Term],
    blocks: &[u8],
    accumulate: impl Fn([u8; W], u8, [u8; W]) -> [u8; W],
) {
    let len = out.len();
    let part = |term: &Term| (term.coefficient, term.of(blocks, len));
    match terms {
        [only] => cover(out, [part(only)].into_iter(), accumulate),
        [first, second] => cover(out, [part(first), part(second)].into_iter(), accumulate),
        _ => cover(out, terms.iter().map(part), accumulate),
    }
}

/// Instead of a scalar tail, the last step overlaps the one before it. That is harmless, because
/// `out` is only written.
#[inline(always)]
fn cover<'a, const W: usize>(
    out: &mut [u8],
    parts: impl Iterator<Item = (u8, &'a [u8])> + Clone,
    accumulate: impl Fn([u8; W], u8, [u8; W]) -> [u8; W],
) {
    let (mut at, last) = (0, out.len() - W);
    loop {
        let mut sum = [0; W];
        for (coefficient, block) in parts.clone() {
            sum = accumulate(sum, coefficient, block[at..at + W].as_chunks().0[0]);
        }
        out[at..at + W].copy_from_slice(&sum);
        if at == last {
            return;
        }
        at = last.min(at + W);
    }
}

#[target_feature(enable = "avx2")]
#[inline]
fn add(sum: [u8; 32], product: __m256i) -> [u8; 32] {
    // SAFETY: both types are 32 plain bytes.
    unsafe { std::mem::transmute(_mm256_xor_si256(vector(sum), product)) }
}

#[inline(always)]
fn vector(bytes: [u8; 32]) -> __m256i {
    // SAFETY: both types are 32 plain bytes.
    unsafe { std::mem::transmute(bytes) }
}

#[inline(always)]
fn wide(bytes: [u8; 64]) -> __m512i {
    // SAFETY: both types are 64 plain bytes.
    unsafe { std::mem::transmute(bytes) }
}
