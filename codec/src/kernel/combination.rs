//! What a kernel is asked to compute.

use crate::path_id::MAX_PATHS;

/// A sum of blocks, each times a coefficient. It is prepared once, and used for many fragments.
#[derive(Clone, Copy, Default)]
pub(crate) struct LinearCombination {
    terms: [Term; MAX_PATHS],
    count: usize,
}

impl LinearCombination {
    /// The sum with these `coefficients`, one for each block in order.
    pub(crate) fn new(coefficients: &[u8]) -> Self {
        let mut combination = Self::default();
        for (&coefficient, block) in coefficients.iter().zip(0..) {
            if coefficient != 0 {
                combination.terms[combination.count] = Term { coefficient, block };
                combination.count += 1;
            }
        }
        combination
    }

    /// The terms whose coefficient is not zero.
    #[inline]
    pub(super) fn terms(&self) -> &[Term] {
        &self.terms[..self.count]
    }
}

/// One block, by its number, times a coefficient.
#[derive(Clone, Copy, Default)]
pub(super) struct Term {
    pub(super) coefficient: u8,
    block: u8,
}

impl Term {
    /// This term's block among `blocks`, each `len` long.
    #[inline(always)]
    pub(super) fn block(self, blocks: &[u8], len: usize) -> &[u8] {
        &blocks[usize::from(self.block) * len..][..len]
    }
}
