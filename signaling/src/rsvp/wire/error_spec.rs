//! ERROR_SPEC, and the error codes and values (RFC 2205, appendices A.5 and B).

use std::fmt;
use std::net::Ipv4Addr;

use super::object::{Field, bytes, class, words};

/// An error, and the router that found it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorSpec {
    /// One of that router's addresses.
    pub node: Ipv4Addr,
    /// As in RFC 2205.
    pub flags: u8,
    /// What went wrong.
    pub cause: Cause,
}

impl Field for ErrorSpec {
    class!("ERROR_SPEC", 6, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [node, rest] = words(body)?;
        let [flags, code, value_high, value_low] = rest.to_be_bytes();
        let cause = Cause(code, u16::from_be_bytes([value_high, value_low]));
        Some(Self { node: node.into(), flags, cause })
    }

    fn encode(&self) -> Vec<u8> {
        let Cause(code, value) = self.cause;
        let rest = u32::from(self.flags) << 24 | u32::from(code) << 16 | u32::from(value);
        bytes(&[self.node.into(), rest])
    }
}

/// An error code and its value (RFC 2205, appendix B; RFC 3209, section 7.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(pub u8, pub u16);

#[allow(missing_docs, reason = "Display describes each")]
impl Cause {
    pub const CONFIRMATION: Self = Self(0, 0);
    pub const NO_BANDWIDTH: Self = Self(1, 2);
    pub const PREEMPTED: Self = Self(2, 5);
    pub const NO_PATH: Self = Self(3, 0);
    pub const NO_SENDER: Self = Self(4, 0);
    pub const UNKNOWN_STYLE: Self = Self(6, 0);
    pub const UNKNOWN_CLASS: u8 = 13;
    pub const UNKNOWN_C_TYPE: u8 = 14;
    pub const BAD_TSPEC: Self = Self(21, 4);
    pub const TOO_MUCH_STATE: Self = Self(23, 0);
    // The values of a system error are the implementation's own.
    pub const TABLE_FULL: Self = Self(23, 1);
    pub const TOO_DEEP: Self = Self(23, 2);
    pub const FORWARDER: Self = Self(23, 3);
    pub const BAD_ROUTE: Self = Self(24, 1);
    pub const BAD_STRICT_NODE: Self = Self(24, 2);
    pub const BAD_LOOSE_NODE: Self = Self(24, 3);
    pub const BAD_FIRST_HOP: Self = Self(24, 4);
    pub const NO_ROUTE: Self = Self(24, 5);
    pub const BAD_LABEL: Self = Self(24, 6);
    pub const LOOP: Self = Self(24, 7);
    pub const NO_LABEL: Self = Self(24, 9);
    pub const CANNOT_BRANCH: Self = Self(24, 23);
    pub const REMERGE: Self = Self(24, 25);
    pub const UNKNOWN_PCE: Self = Self(24, 31);
    pub const UNREACHABLE_PCE: Self = Self(24, 32);
    pub const UNKNOWN_KEY: Self = Self(24, 33);
    /// A notice, after which the LSP carries on.
    pub const NOTIFY: u8 = 25;
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::CONFIRMATION => "confirmation",
            Self::NO_BANDWIDTH => "not enough bandwidth",
            Self::PREEMPTED | Self(12, _) => "pre-empted",
            Self::NO_PATH | Self::NO_SENDER => "no such LSP",
            Self::UNKNOWN_STYLE => "unknown reservation style",
            Self(Self::UNKNOWN_CLASS, _) => "unknown object class",
            Self(Self::UNKNOWN_C_TYPE, _) => "unknown object type",
            Self::BAD_TSPEC => "bad traffic specification",
            Self::TOO_MUCH_STATE => "too many LSPs",
            Self::TABLE_FULL => "the switch's table is full",
            Self::TOO_DEEP => "the label stack is too deep for the switch",
            Self::FORWARDER => "the switch refused the entry",
            Self::BAD_ROUTE => "bad explicit route",
            Self::BAD_STRICT_NODE => "the next strict hop is not a neighbour",
            Self::BAD_LOOSE_NODE => "no route to the next loose hop",
            Self::BAD_FIRST_HOP => "the explicit route names another router",
            Self::NO_ROUTE => "no route onward",
            Self::BAD_LABEL => "unacceptable label",
            Self::LOOP => "routing loop",
            Self::NO_LABEL => "no label left",
            Self::UNKNOWN_PCE => "no PCE to expand the path key",
            Self::UNREACHABLE_PCE => "the PCE does not answer for the path key",
            Self::UNKNOWN_KEY => "unknown or expired path key",
            Self::CANNOT_BRANCH => "unable to branch",
            Self::REMERGE => "the tree would meet itself",
            Self(code, value) => return write!(f, "error {code}/{value}"),
        })
    }
}
