//! Errors in a topology file, and how they quote it.

/// Why some text is not a topology.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{line}: {message}")]
pub struct ParseError {
    /// The number of the line, from 1.
    pub line: usize,
    /// What is wrong there.
    pub message: String,
}

/// A [`ParseError`] whose place is still a byte offset into the text.
pub(super) struct OffsetError {
    offset: usize,
    message: String,
}

impl OffsetError {
    pub(super) fn new(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into() }
    }

    /// Turns the offset into a line of `text`.
    pub(super) fn locate(self, text: &str) -> ParseError {
        let before = text.trim_end().bytes().take(self.offset);
        let line = 1 + before.filter(|&byte| byte == b'\n').count();
        ParseError { line, message: self.message }
    }
}

/// Where `part`, which is a slice of `text`, begins.
pub(super) fn offset(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

/// `text` in quotes, cut short and made safe for a message.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text, 60))
}

/// At most `limit` characters of `text`. A word that would be cut keeps only its first few: it may
/// be a key pasted by mistake, and whoever prints the message can recognise only a whole one.
pub(super) fn shortened(text: &str, limit: usize) -> String {
    const KEPT_OF_CUT_WORD: usize = 4;
    let Some((end, _)) = text.char_indices().nth(limit) else { return text.to_owned() };

    let word_start = text[..end].trim_end_matches(is_base64).len();
    format!("{}...", &text[..end.min(word_start + KEPT_OF_CUT_WORD)])
}

fn is_base64(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '+' | '/')
}
