//! Small numbers for a tunnel's paths.

/// The most paths that a tunnel can have.
pub const MAX_PATHS: usize = 16;

/// The number that a gateway gives one of its paths, and so the index of the shares sent on it.
///
/// Each end numbers its own paths. A path keeps its number while others come and go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathId(u8);

impl PathId {
    /// The path numbered 0.
    pub const FIRST: Self = Self(0);

    /// The id with this number, if it is below [`MAX_PATHS`].
    pub fn new(number: usize) -> Option<Self> {
        (number < MAX_PATHS).then_some(Self(number as u8))
    }

    /// Every id, in order.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..MAX_PATHS as u8).map(Self)
    }

    /// The id named by the low four bits of `byte`.
    pub fn from_nibble(byte: u8) -> Self {
        Self(byte & 0x0f)
    }

    /// The number, for the wire.
    pub fn get(self) -> u8 {
        self.0
    }

    /// The number, for indexing an array of [`MAX_PATHS`] items.
    pub fn index(self) -> usize {
        usize::from(self.0 & 0x0f)
    }
}

/// A set of paths. Path 0 is the least significant bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PathSet(pub u16);

impl PathSet {
    /// Adds `path_id`, and says whether it was new.
    pub fn insert(&mut self, path_id: PathId) -> bool {
        let is_new = !self.contains(path_id);
        self.0 |= 1 << path_id.0;
        is_new
    }

    /// Whether `path_id` is a member.
    pub fn contains(self, path_id: PathId) -> bool {
        self.0 & (1 << path_id.0) != 0
    }

    /// The number of members.
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether there is no member.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The members that `other` lacks.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// The members that `other` has too.
    #[doc(hidden)]
    pub fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The members of either.
    #[doc(hidden)]
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Takes `path_id` out.
    #[doc(hidden)]
    pub fn remove(&mut self, path_id: PathId) {
        self.0 &= !(1 << path_id.0);
    }

    /// The members, in order.
    pub fn iter(self) -> impl Iterator<Item = PathId> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let path_id = PathId::new(rest.trailing_zeros() as usize)?;
            // Clears the lowest bit that is set.
            rest &= rest - 1;
            Some(path_id)
        })
    }
}

impl FromIterator<PathId> for PathSet {
    fn from_iter<I: IntoIterator<Item = PathId>>(path_ids: I) -> Self {
        let mut set = Self::default();
        for path_id in path_ids {
            set.insert(path_id);
        }
        set
    }
}
