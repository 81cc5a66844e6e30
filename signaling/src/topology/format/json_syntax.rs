//! Parsing JSON with a limit on its depth, and with errors that point into the whole file.

use serde::Deserialize;

use crate::topology::error::{OffsetError, offset, shortened};
use crate::topology::raw::MAX_DEPTH;

/// The most characters of the library's message that an error repeats.
const MAX_CAUSE_LEN: usize = 200;

/// Parses `part`, which is a slice of `text`.
pub(super) fn parse<'a, T: Deserialize<'a>>(text: &str, part: &'a str) -> Result<T, OffsetError> {
    serde_json::from_str(part).map_err(|error| {
        let earlier_lines = part.split_inclusive('\n').take(error.line().saturating_sub(1));
        let line_start: usize = earlier_lines.map(str::len).sum();

        // The library's own line number counts from the start of `part`.
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
        let cause = shortened(cause, MAX_CAUSE_LEN);
        OffsetError::new(offset(text, part) + line_start, format!("bad JSON: {cause}"))
    })
}

/// The library skips what it is not asked for at any depth, so the limit is checked here.
pub(super) fn check_depth(text: &str) -> Result<(), OffsetError> {
    let mut depth = 0;
    let mut in_string = false;
    let mut escaped = false;

    for (offset, byte) in text.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'[' | b'{' if depth == MAX_DEPTH => {
                let message = format!("lists and objects nest more than {MAX_DEPTH} deep");
                return Err(OffsetError::new(offset, message));
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}
