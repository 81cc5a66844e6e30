//! What external peers are told of free labels (the paper's section V).

use crate::topology::LabelSet;

/// How much of a path's free labels an external peer is told.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LabelScheme {
    /// Nothing. A label is free within the domain, but may not be beyond.
    None,
    /// All free labels.
    Full,
    /// All but so many of the lowest, which are kept for the domain's own LSPs.
    Dedicated(u32),
    /// All but the first of those that are free (equation 1).
    Restricted {
        /// The part that is hidden from end to end.
        gamma: f64,
        /// How many domains a path crosses, of which all but the first hide their share of that.
        domains: u32,
    },
}

impl Default for LabelScheme {
    fn default() -> Self {
        Self::Restricted { gamma: Self::GAMMA, domains: 2 }
    }
}

impl LabelScheme {
    /// The usual γ, at which the paper finds hardly more blocking than with nothing hidden.
    pub const GAMMA: f64 = 0.25;

    /// The name in settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Full => "full",
            Self::Dedicated(_) => "dedicated",
            Self::Restricted { .. } => "restricted",
        }
    }

    /// Which of the labels that are `free` on a path to tell of.
    ///
    /// Give it all of them, and only then cut its answer down to those that the client has offered. The
    /// other way round, a client that offered one label at a time would find every one.
    pub fn disclose(self, free: LabelSet) -> Option<LabelSet> {
        let lowest_disclosed = match self {
            Self::None => return None,
            Self::Full => 0,
            Self::Dedicated(pool) => pool,
            Self::Restricted { gamma, domains } => {
                let hiding_domains = f64::from(domains.max(2) - 1);
                let count = (gamma * f64::from(free.len()) / hiding_domains) as usize;
                free.iter().nth(count).unwrap_or(LabelSet::MAX)
            }
        };

        Some(free.without(LabelSet::below(lowest_disclosed)))
    }

    /// The labels, of `count`, with which to look for the path of a client that has `offered` some.
    pub(super) fn candidates(self, offered: LabelSet, count: u32) -> LabelSet {
        match self {
            Self::Full | Self::Dedicated(_) => {
                self.disclose(offered).unwrap_or(offered) & LabelSet::below(count)
            }
            Self::None | Self::Restricted { .. } => LabelSet::below(count),
        }
    }
}
