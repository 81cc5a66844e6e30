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

/// A coefficient, and the bytes that it multiplies.
type Term<'a> = (u8, &'a [u8]);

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

    /// `portable`, `avx2` or `gfni`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kind::Vector(vector) => vector.name(),
        }
    }

    /// Sets `out` to the sum of at most [`MAX_PATHS`] terms, each at least as long as `out`.
    #[inline]
    pub(crate) fn combine<'a>(self, out: &mut [u8], terms: impl Iterator<Item = Term<'a>>) {
        let mut nonzero: [Term<'a>; MAX_PATHS] = [(0, &[]); MAX_PATHS];
        let mut count = 0;
        for (coefficient, bytes) in terms.filter(|term| term.0 != 0) {
            nonzero[count] = (coefficient, &bytes[..out.len()]);
            count += 1;
        }
        match (self.0, &nonzero[..count]) {
            (_, [(1, bytes)]) => out.copy_from_slice(bytes),
            (Kind::Portable, terms) => portable::combine(out, terms),
            #[cfg(target_arch = "x86_64")]
            (Kind::Vector(vector), terms) => vector.combine(out, terms),
        }
    }
}
