//! The configuration as it is written: one struct for each TOML table, and no logic.
//!
//! A field's name is the setting's name, and the error for an unknown setting lists the fields in
//! their order here. Values are plain text and numbers that know their place in the file, so that
//! `check/` can word each error and give its line.

pub(super) mod group;
pub(super) mod node;
pub(super) mod pce;
pub(super) mod rsvp;
pub(super) mod tunnel;

use toml::Spanned;

/// A string, and its place in the file.
pub(super) type Text = Spanned<String>;
/// A whole number, and its place in the file.
pub(super) type Number = Spanned<i64>;
/// A number that is meant to be from 0 to 1, and its place in the file.
pub(super) type Fraction = Spanned<f64>;
