//! Results on standard output, and warnings and errors on standard error.
//!
//! These functions and the log are the only ways to print. They hide private keys and spell out
//! control characters, as [`printable`] describes.

pub mod printable;
pub mod table;

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Like `println!`, but a reader that has gone away, as `head` does, is no reason to panic.
///
/// Line breaks are kept, so a name that could hold one goes through [`printable::line`] first.
#[macro_export]
macro_rules! say {
    ($($words:tt)*) => {{
        let _ = $crate::output::write_text(&mut std::io::stdout(), &format!($($words)*));
    }};
}
pub use say;

/// Writes `text`, which may have several lines, and ends the last.
pub fn write_text(out: &mut impl Write, text: &str) -> io::Result<()> {
    let safe = printable::for_terminal(text) + "\n";
    out.write_all(safe.as_bytes())
}

/// Writes `value` as one line of JSON.
pub fn write_json_line(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    let json = serde_json::to_string(value)?;
    let safe = printable::json(&json) + "\n";
    out.write_all(safe.as_bytes())
}

/// Prints `value` as JSON.
pub fn json(value: &impl Serialize) {
    let json = serde_json::to_string_pretty(value).expect("reports have only string keys");
    let _ = writeln!(io::stdout(), "{}", printable::json(&json));
}

/// The text for people of a report that another process has sent. No string in the report can
/// start a line of its own.
pub fn describe<T: Serialize + DeserializeOwned + Display>(report: &T) -> anyhow::Result<String> {
    let json = serde_json::to_string(report)?;
    let safe_json = printable::map_strings(&json, printable::line);
    let safe_report: T = serde_json::from_str(&safe_json)?;
    Ok(safe_report.to_string())
}

/// Prints one line on standard error.
pub fn complain(complaint: impl Display) {
    let line = printable::line(&format!("braid: {complaint}"));
    let _ = write_text(&mut io::stderr(), &line);
}

/// Prints a warning on standard error.
pub fn warn(warning: impl Display) {
    complain(format_args!("warning: {warning}"));
}
