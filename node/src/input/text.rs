//! Reading text files as people save them.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use nix::fcntl::{F_SETFL, OFlag, fcntl};
use zeroize::Zeroizing;

/// How alike two names must be, from 0 to 1, for one to be offered in place of the other.
const MIN_SIMILARITY: f64 = 0.75;

/// Why a file gave no text.
#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the file is larger than the limit of {} KiB; check that it is the right one", .0 / 1024)]
    TooLarge(u64),
    #[error("line {0} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    Encoding(usize),
}

/// Reads at most `limit` bytes of text. It may be a key, so every copy is zeroed.
pub fn read(path: &Path, limit: u64) -> Result<Zeroizing<String>, TextError> {
    decode(&read_bytes(path, limit)?)
}

/// Reads a file of at most `limit` bytes.
pub(super) fn read_bytes(path: &Path, limit: u64) -> Result<Zeroizing<Vec<u8>>, TextError> {
    // Opening a named pipe that nobody writes to would otherwise block for ever.
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    fcntl(&file, F_SETFL(OFlag::empty())).map_err(io::Error::from)?;

    let stated_len = file.metadata()?.len();
    if stated_len > limit {
        return Err(TextError::TooLarge(limit));
    }

    // A pipe or a device holds more than its stated length.
    let mut bytes = Zeroizing::new(Vec::with_capacity(stated_len as usize + 64));
    let len = file.take(limit + 1).read_to_end(&mut bytes)?;
    if len as u64 > limit {
        return Err(TextError::TooLarge(limit));
    }

    Ok(bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or what XML declares.
///
/// Every line end becomes `\n`, every kind of space but the tab becomes a plain one, and invisible
/// marks go.
pub fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, TextError> {
    let mut normalizer = Normalizer::with_capacity(2 * bytes.len());

    // Without a byte-order mark, UTF-16 shows in the zero byte of its first character.
    match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => normalizer.push_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => normalizer.push_utf16(bytes, u16::from_be_bytes)?,
        _ => match declared_encoding(bytes) {
            Some(encoding) => {
                let (text, _, _) = encoding.decode(bytes);
                normalizer.push_utf8(text.as_bytes())?;
            }
            None => normalizer.push_utf8(bytes)?,
        },
    }
    Ok(normalizer.text)
}

/// Decodes the code page in which spreadsheets save CSV in western Europe and the Americas.
///
/// It gives nothing for text that is partly UTF-8, in which one name could come out as two.
pub(super) fn decode_windows_1252(bytes: &[u8]) -> Option<Zeroizing<String>> {
    if !bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) {
        return None;
    }

    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    let mut normalizer = Normalizer::with_capacity(text.len());
    normalizer.push_utf8(text.as_bytes()).ok()?;
    Some(normalizer.text)
}

/// The encoding that an XML declaration names, unless the bytes are UTF-8 whatever it says, as they
/// are once a modern editor has saved them.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let rest = bytes.strip_prefix(b"<?xml")?;
    if str::from_utf8(bytes).is_ok() {
        return None;
    }

    let declaration = rest.split(|&byte| byte == b'>').next()?;
    let (_, value) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    let label = value.split(['"', '\'']).nth(1)?;

    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// The line, from 1, on which the byte at `offset` stands.
pub(super) fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The candidate that `wrong` most likely stands for, if any is close.
pub(super) fn nearest<'a>(
    wrong: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let wrong: String = wrong.to_lowercase().chars().take(64).collect();

    candidates
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&wrong, name), name))
        .filter(|(similarity, _)| *similarity > MIN_SIMILARITY)
        .max_by(|(one, _), (other, _)| one.total_cmp(other))
        .map(|(_, name)| name)
}

/// Collects decoded text, with one kind of line end and of space, and no invisible marks.
struct Normalizer {
    text: Zeroizing<String>,
    /// Whether the last character was a carriage return, which a line feed may follow.
    after_cr: bool,
}

impl Normalizer {
    fn with_capacity(capacity: usize) -> Self {
        Self { text: Zeroizing::new(String::with_capacity(capacity)), after_cr: false }
    }

    fn push_utf8(&mut self, bytes: &[u8]) -> Result<(), TextError> {
        for chunk in bytes.utf8_chunks() {
            for c in chunk.valid().chars() {
                self.push(c)?;
            }
            if !chunk.invalid().is_empty() {
                return Err(self.encoding_error());
            }
        }
        Ok(())
    }

    /// `code_unit` reads two bytes in the text's byte order.
    fn push_utf16(&mut self, bytes: &[u8], code_unit: fn([u8; 2]) -> u16) -> Result<(), TextError> {
        let (pairs, odd_byte) = bytes.as_chunks();

        for decoded in char::decode_utf16(pairs.iter().copied().map(code_unit)) {
            let c = decoded.map_err(|_| self.encoding_error())?;
            self.push(c)?;
        }

        if !odd_byte.is_empty() {
            return Err(self.encoding_error());
        }
        Ok(())
    }

    fn push(&mut self, c: char) -> Result<(), TextError> {
        match c {
            '\0' => return Err(self.encoding_error()),
            '\n' if self.after_cr => {}
            '\r' | '\n' => self.text.push('\n'),
            // Byte-order mark, zero-width space, and the end-of-file mark of DOS.
            '\u{feff}' | '\u{200b}' | '\u{1a}' => {}
            space if space.is_whitespace() && space != '\t' => self.text.push(' '),
            other => self.text.push(other),
        }

        self.after_cr = c == '\r';
        Ok(())
    }

    /// The error for bytes that are no character, on the line that the text has reached.
    fn encoding_error(&self) -> TextError {
        TextError::Encoding(line_of(&self.text, self.text.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let clean = "name = \"Zürich\"\nk = 2\n";
        for mark in ["", "\u{feff}"] {
            for line_end in ["\n", "\r\n", "\r"] {
                let text =
                    format!("{mark}{}", clean.replace('\n', line_end).replace(' ', "\u{a0}"));
                let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [little, big, text.into_bytes()] {
                    assert_eq!(*decode(&bytes).unwrap(), clean);
                }
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        assert!(matches!(decode(b"ok\nZ\xfcrich"), Err(TextError::Encoding(2))));
    }

    #[test]
    fn windows_1252_is_decoded_unless_it_is_mixed_with_utf_8() {
        assert_eq!(*decode_windows_1252(b"Z\xfcrich\r\n").unwrap(), "Zürich\n");
        assert_eq!(decode_windows_1252(b"Z\xfcrich,Z\xc3\xbcrich"), None);
    }

    #[test]
    fn an_endless_file_is_refused() {
        assert!(matches!(read(Path::new("/dev/zero"), 1024), Err(TextError::TooLarge(1024))));
    }
}
