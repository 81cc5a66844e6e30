//! Results, on standard output.

/// Like `println!`, but a reader that has gone away, as `head` does, is no reason to panic.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stdout(), $($words)*);
    }};
}
pub(crate) use say;

/// Prints `value` as JSON.
pub fn json(value: &impl serde::Serialize) {
    say!("{}", serde_json::to_string_pretty(value).expect("reports have only string keys"));
}

/// Prints a warning on standard error.
pub fn warn(warning: impl std::fmt::Display) {
    use std::io::Write as _;
    let _ = writeln!(std::io::stderr(), "braid: warning: {warning}");
}
