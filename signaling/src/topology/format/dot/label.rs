//! The escapes in a DOT label.

use crate::topology::attributes::drawn_label;
use crate::topology::graph::MAX_NAME_LEN;

/// The `label` of the node `name` as Graphviz draws it, but on one line. There is none if that is
/// too long for a name.
pub(super) fn as_drawn(label: &str, name: &str) -> Option<String> {
    let mut text = String::new();
    let mut chars = label.chars();

    while let Some(c) = chars.next() {
        if c == '\\' {
            match chars.next() {
                Some('N') => text += name,
                Some('n' | 'l' | 'r') | None => text.push(' '),
                Some(other) => text.push(other),
            }
        } else {
            text.push(c);
        }

        if text.len() > MAX_NAME_LEN {
            return None;
        }
    }

    // A bare ampersand, as in "AT&T", is no entity and stays.
    drawn_label(&quick_xml::escape::unescape(&text).unwrap_or(text.as_str().into()))
}
