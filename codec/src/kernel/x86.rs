//! The x86-64 kernels. They differ only in how wide a vector is, and in how they multiply one.
#![allow(unsafe_code, reason = "SIMD loads, stores and run-time dispatch")]

use std::arch::x86_64::*;

use super::combination::Term;
use super::portable::{self, PRODUCTS};

/// A kernel, and proof that the CPU has what it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SimdKernel(CpuFeatures);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum CpuFeatures {
    Avx2,
    Gfni,
    GfniAvx512,
}

impl SimdKernel {
    pub(super) fn available() -> impl Iterator<Item = Self> {
        let avx2 = is_x86_feature_detected!("avx2");
        let gfni = avx2 && is_x86_feature_detected!("gfni");
        let avx512 = gfni && is_x86_feature_detected!("avx512f");

        let all = [
            (CpuFeatures::Avx2, avx2),
            (CpuFeatures::Gfni, gfni),
            (CpuFeatures::GfniAvx512, avx512),
        ];
        all.into_iter().filter(|(_, detected)| *detected).map(|(features, _)| Self(features))
    }

    pub(super) fn name(self) -> &'static str {
        match self.0 {
            CpuFeatures::Avx2 => "avx2",
            CpuFeatures::Gfni => "gfni",
            CpuFeatures::GfniAvx512 => "gfni-avx512",
        }
    }

    #[inline]
    pub(super) fn combine(self, out: &mut [u8], terms: &[Term], blocks: &[u8]) {
        // SAFETY: `available` made this value, having detected its features and all before them.
        unsafe {
            match (self.0, out.len()) {
                (_, ..32) => portable::combine(out, terms, blocks),
                (CpuFeatures::Avx2, _) => combine_avx2(out, terms, blocks),
                (CpuFeatures::Gfni, _) | (_, ..64) => combine_gfni(out, terms, blocks),
                (CpuFeatures::GfniAvx512, _) => combine_gfni_avx512(out, terms, blocks),
            }
        }
    }
}

#[target_feature(enable = "avx512f,gfni")]
fn combine_gfni_avx512(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    combine_with(out, terms, blocks, |sum: [u8; 64], coefficient, bytes| {
        let product = _mm512_gf2p8mul_epi8(to_m512(bytes), _mm512_set1_epi8(coefficient as i8));
        // SAFETY: both types are 64 plain bytes.
        unsafe { std::mem::transmute(_mm512_xor_si512(to_m512(sum), product)) }
    });
}

#[target_feature(enable = "avx2,gfni")]
fn combine_gfni(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    combine_with(out, terms, blocks, |sum, coefficient, bytes| {
        add(sum, _mm256_gf2p8mul_epi8(to_m256(bytes), _mm256_set1_epi8(coefficient as i8)))
    });
}

#[target_feature(enable = "avx2")]
fn combine_avx2(out: &mut [u8], terms: &[Term], blocks: &[u8]) {
    combine_with(out, terms, blocks, |sum, coefficient, bytes| {
        let [low, high] = NIBBLE_PRODUCTS[usize::from(coefficient)].map(to_m256);
        let bytes = to_m256(bytes);
        let nibble = _mm256_set1_epi8(0x0f);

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
        let coefficient = entry / 32;
        let byte = entry % 32;
        table[coefficient][0][byte] = PRODUCTS[coefficient][byte % 16];
        table[coefficient][1][byte] = PRODUCTS[coefficient][(byte % 16) << 4];
        entry += 1;
    }
    table
};

/// Fills `out`, which is at least a vector of `W` bytes long. One or two terms, which are all that
/// the usual tunnels have, get loops of their own that keep everything in registers.
#[inline(always)]
fn combine_with<const W: usize>(
    out: &mut [u8],
    terms: &[Term],
    blocks: &[u8],
    accumulate: impl Fn([u8; W], u8, [u8; W]) -> [u8; W],
) {
    let len = out.len();
    match terms {
        [only] => sum_vectors(out, [operand(only, blocks, len)].into_iter(), accumulate),
        [first, second] => {
            let operands = [operand(first, blocks, len), operand(second, blocks, len)];
            sum_vectors(out, operands.into_iter(), accumulate);
        }
        _ => sum_vectors(out, terms.iter().map(|term| operand(term, blocks, len)), accumulate),
    }
}

/// The coefficient of `term`, and the block that it multiplies.
#[inline(always)]
fn operand<'a>(term: &Term, blocks: &'a [u8], len: usize) -> (u8, &'a [u8]) {
    (term.coefficient, term.block(blocks, len))
}

/// Fills `out` with the sum of `operands`, `W` bytes at a time.
///
/// Instead of a scalar tail, the last step overlaps the one before it. That is harmless, because
/// `out` is only written.
#[inline(always)]
fn sum_vectors<'a, const W: usize>(
    out: &mut [u8],
    operands: impl Iterator<Item = (u8, &'a [u8])> + Clone,
    accumulate: impl Fn([u8; W], u8, [u8; W]) -> [u8; W],
) {
    let last = out.len() - W;
    let mut at = 0;

    loop {
        let mut sum = [0; W];
        for (coefficient, block) in operands.clone() {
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
    unsafe { std::mem::transmute(_mm256_xor_si256(to_m256(sum), product)) }
}

#[inline(always)]
fn to_m256(bytes: [u8; 32]) -> __m256i {
    // SAFETY: both types are 32 plain bytes.
    unsafe { std::mem::transmute(bytes) }
}

#[inline(always)]
fn to_m512(bytes: [u8; 64]) -> __m512i {
    // SAFETY: both types are 64 plain bytes.
    unsafe { std::mem::transmute(bytes) }
}
