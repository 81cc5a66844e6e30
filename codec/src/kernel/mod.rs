//! The one loop that touches every byte: multiply and accumulate in GF(2^8).

mod combination;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use combination::LinearCombination;

/// A multiply-accumulate routine that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(Backend);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Backend {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Simd(x86::SimdKernel),
}

impl Kernel {
    /// The fastest kernel that this CPU has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self(Backend::Portable))
    }

    /// Every kernel that this CPU has, from the portable one to the fastest.
    pub fn available() -> impl Iterator<Item = Self> {
        let backends = [Backend::Portable].into_iter();
        #[cfg(target_arch = "x86_64")]
        let backends = backends.chain(x86::SimdKernel::available().map(Backend::Simd));
        backends.map(Self)
    }

    /// `portable`, `avx2`, `gfni` or `gfni-avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Backend::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Backend::Simd(kernel) => kernel.name(),
        }
    }

    /// Sets `out` to the `sum` of `blocks`, which lie end to end and are each as long as `out`.
    #[inline]
    pub(crate) fn combine(self, out: &mut [u8], sum: &LinearCombination, blocks: &[u8]) {
        let terms = sum.terms();
        match self.0 {
            Backend::Portable => portable::combine(out, terms, blocks),
            #[cfg(target_arch = "x86_64")]
            Backend::Simd(kernel) => kernel.combine(out, terms, blocks),
        }
    }
}
