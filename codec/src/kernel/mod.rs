//! The one loop that touches every byte: multiply and accumulate in GF(2^8).

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use crate::MAX_PATHS;

/// A multiply-accumulate routine that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Vector(x86::Vector),
}

/// A sum of blocks, each times a coefficient. It is prepared once, and used for many fragments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum {
    terms: [Term; MAX_PATHS],
    count: usize,
}

#[derive(Clone, Copy, Default)]
struct Term {
    coefficient: u8,
    block: u8,
}

impl Sum {
    /// The sum with these `coefficients`, one for each block in order.
    pub(crate) fn new(coefficients: impl IntoIterator<Item = u8>) -> Self {
        let mut sum = Self::default();
        for (coefficient, block) in coefficients.into_iter().zip(0..).filter(|&(c, _)| c != 0) {
            sum.terms[sum.count] = Term { coefficient, block };
            sum.count += 1;
        }
        sum
    }
}

impl Term {
    /// This term's block among `blocks`, each `len` long.
    #[inline(always)]
    fn of(self, blocks: &[u8], len: usize) -> &[u8] {
        &blocks[usize::from(self.block) * len..][..len]
    }
}

impl Kernel {
    /// The fastest kernel that this CPU has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self(Kind::Portable))
    }

    /// Every kernel that this CPU has, from the portable one to the fastest.
    pub fn available() -> impl Iterator<Item = Self> {
        let kinds = [Kind::Portable].into_iter();
        #[cfg(target_arch = "x86_64")]
        let kinds = kinds.chain(x86::Vector::available().map(Kind::Vector));
        kinds.map(Self)
    }

    /// `portable`, `avx2`, `gfni` or `gfni-avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kind::Vector(vector) => vector.name(),
        }
    }

    /// Sets `out` to the `sum` of `blocks`, which lie end to end and are each as long as `out`.
    #[inline]
    pub(crate) fn combine(self, out: &mut [u8], sum: &Sum, blocks: &[u8]) {
        let terms = &sum.terms[..sum.count];
        match self.0 {
            Kind::Portable => portable::combine(out, terms, blocks),
            #[cfg(target_arch = "x86_64")]
            Kind::Vector(vector) => vector.combine(out, terms, blocks),
        }
    }
}
