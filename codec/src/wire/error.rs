//! Why parsing fails.

/// The most labels that a frame may have.
pub(super) const MAX_STACK_DEPTH: usize = 12;

/// Why some bytes are not a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// The bytes end too soon.
    #[error("the frame is cut short")]
    Truncated,
    /// No label has the bottom-of-stack bit.
    #[error("the label stack has no bottom within {} labels", MAX_STACK_DEPTH)]
    Bottomless,
    /// Some other MPLS payload.
    #[error("the payload is not Braid's")]
    NotBraid,
    /// A version of the format that this release does not speak.
    #[error("wire format version {0} is unknown")]
    Version(u8),
    /// A field has a value that the format does not allow.
    #[error("the {0} is invalid")]
    Field(&'static str),
}
