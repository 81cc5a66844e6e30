//! Making text safe to print, whoever wrote it.
//!
//! Names come from files, arguments and peers. One may be a private key that was pasted by mistake,
//! or hold escape codes that would steer the terminal. Everything that Braid prints passes through
//! here on its way out, so the code that words a message need not think of either.

mod keys;

use std::sync::LazyLock;

/// Stands for the escape character in Braid's own colours until they are printed. It is random, so
/// that no file or peer can imitate it.
static OWN_ESCAPE: LazyLock<String> =
    LazyLock::new(|| format!("\x1b{:016x}", rand::random::<u64>()));

/// Whether a line break in some text is part of its layout.
#[derive(Clone, Copy, PartialEq)]
enum Breaks {
    Kept,
    Escaped,
}

/// A terminal code of Braid's own, such as `31m` for red or `K` to clear the line. Only
/// printing through `output` turns it into the real thing.
pub fn own_code(code: &str) -> String {
    format!("{}[{code}", *OWN_ESCAPE)
}

/// `text` as one line, with keys hidden and control characters spelt out, as in `\n` and `\u{1b}`.
/// Braid's own codes stay as they are. Doing this twice changes nothing more.
pub fn line(text: &str) -> String {
    clean(text, Breaks::Escaped, &OWN_ESCAPE)
}

/// The same for text of several lines, with Braid's own codes made ready for the terminal.
pub(super) fn for_terminal(text: &str) -> String {
    clean(text, Breaks::Kept, "\x1b")
}

/// How many characters of `text` take up room, which Braid's own codes do not.
pub(super) fn width(text: &str) -> usize {
    pieces(text).map(|(_, words)| words.chars().count()).sum()
}

/// The JSON text `json` with keys hidden, and control characters written as `\uXXXX`, from which a
/// parser gets them back.
pub fn json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in map_strings(json, keys::hide).chars() {
        // Inside a string, JSON already has a line break as `\n`.
        if c == '\n' || !is_unsafe(c) {
            safe.push(c);
            continue;
        }
        for unit in c.encode_utf16(&mut [0; 2]) {
            safe += &format!("\\u{unit:04x}");
        }
    }
    safe
}

/// The JSON text `json`, with `change` applied to each string in it.
pub(super) fn map_strings(json: &str, change: fn(&str) -> String) -> String {
    let mut changed = String::with_capacity(json.len());
    let mut rest = json;
    while let Some(start) = rest.find('"') {
        changed += &rest[..start];
        rest = &rest[start..];

        let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let Some(Ok(string)) = strings.next() else { return changed + &change(rest) };
        changed += &serde_json::Value::from(change(&string)).to_string();
        rest = &rest[strings.byte_offset()..];
    }
    changed + rest
}

/// Cleans `text`, and starts each of Braid's own codes with `escape`.
fn clean(text: &str, breaks: Breaks, escape: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for (code, words) in pieces(text) {
        if let Some(code) = code {
            safe += escape;
            safe += code;
        }

        for c in keys::hide(words).chars() {
            if !is_unsafe(c) || (c == '\n' && breaks == Breaks::Kept) {
                safe.push(c);
            } else {
                safe.extend(c.escape_default());
            }
        }
    }
    safe
}

/// Splits `text` at Braid's own codes. Each piece is a code, which the first lacks, and the words
/// that follow it.
fn pieces(text: &str) -> impl Iterator<Item = (Option<&str>, &str)> {
    let mut parts = text.split(OWN_ESCAPE.as_str());
    let first = parts.next().map(|words| (None, words));

    first.into_iter().chain(parts.map(split_code))
}

/// Splits what follows an escape into the code, which ends at its first letter, and the words.
fn split_code(part: &str) -> (Option<&str>, &str) {
    let len = part.find(|c: char| c.is_ascii_alphabetic()).map_or(0, |last| last + 1);
    let (code, words) = part.split_at(len);
    (Some(code), words)
}

/// Whether `c` steers a terminal, breaks a line, reorders text or hides in it.
fn is_unsafe(c: char) -> bool {
    let sets_direction = matches!(
        c,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{206f}'
    );
    let is_invisible =
        matches!(c, '\u{200b}' | '\u{2060}'..='\u{2064}' | '\u{feff}' | '\u{e0000}'..='\u{e007f}');

    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') || sets_direction || is_invisible
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "a\x1b[31m\x7f\u{9b}\u{202e}\u{e0041}\r\n\"\\ Zürich";

    #[test]
    fn control_characters_are_spelt_out_once() {
        let safe = line(HOSTILE);

        assert_eq!(safe, r#"a\u{1b}[31m\u{7f}\u{9b}\u{202e}\u{e0041}\r\n"\ Zürich"#);
        assert_eq!(line(&safe), safe);
    }

    #[test]
    fn only_braids_own_codes_reach_the_terminal() {
        let text = format!("{}up\x1b[0m{}", own_code("32m"), own_code("0m"));

        assert_eq!(for_terminal(&(line(&text) + "\n")), "\x1b[32mup\\u{1b}[0m\x1b[0m\n");
    }

    #[test]
    fn a_value_survives_in_json() {
        let value = serde_json::json!({ HOSTILE: [HOSTILE, 1.5, ""] });
        let safe = json(&format!("{value:#}"));

        assert!(!safe.contains(|c| c != '\n' && is_unsafe(c)), "{safe:?}");
        assert_eq!(serde_json::from_str::<serde_json::Value>(&safe).unwrap(), value);
    }
}
