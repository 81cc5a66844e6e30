//! Reading text files as people save them.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use zeroize::Zeroizing;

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
    // Opening a named pipe that nobody writes to would otherwise block for ever.
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    nix::fcntl::fcntl(&file, nix::fcntl::F_SETFL(nix::fcntl::OFlag::empty()))
        .map_err(io::Error::from)?;
    let stated = file.metadata()?.len();
    if stated > limit {
        return Err(TextError::TooLarge(limit));
    }
    let mut bytes = Zeroizing::new(Vec::with_capacity(stated as usize + 64));
    if file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(TextError::TooLarge(limit));
    }
    decode(&bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or what XML declares.
/// Every line end becomes `\n`, every
/// kind of space but the tab becomes a plain one, and invisible marks go.
pub fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, TextError> {
    let mut text =
        Tidy { text: Zeroizing::new(String::with_capacity(2 * bytes.len())), after_cr: false };
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => u16::from_be_bytes,
        _ => {
            let declared = declared_encoding(bytes).map(|encoding| encoding.decode(bytes).0);
            for chunk in declared.as_deref().map_or(bytes, str::as_bytes).utf8_chunks() {
                chunk.valid().chars().try_for_each(|c| text.push(Some(c)))?;
                if !chunk.invalid().is_empty() {
                    text.push(None)?;
                }
            }
            return Ok(text.text);
        }
    };
    let (units, odd) = bytes.as_chunks();
    char::decode_utf16(units.iter().copied().map(unit)).try_for_each(|c| text.push(c.ok()))?;
    if !odd.is_empty() {
        text.push(None)?;
    }
    Ok(text.text)
}

/// The encoding that an XML declaration names, unless the bytes are UTF-8 whatever it says, as they
/// are once a modern editor has saved them.
fn declared_encoding(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml").filter(|_| str::from_utf8(bytes).is_err())?;
    let declaration = str::from_utf8(declaration.split(|&byte| byte == b'>').next()?).ok()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    encoding_rs::Encoding::for_label(label.as_bytes())
        .filter(|&encoding| encoding.output_encoding() != encoding_rs::UTF_8)
}

/// The line, from 1, on which the byte at `offset` stands.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The candidate that `wrong` most likely stands for, if any is close.
pub fn nearest<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong: String = wrong.to_lowercase().chars().take(64).collect();
    let scored = candidates.into_iter().map(|name| (strsim::jaro_winkler(&wrong, name), name));
    scored
        .filter(|(score, _)| *score > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}

struct Tidy {
    text: Zeroizing<String>,
    after_cr: bool,
}

impl Tidy {
    /// Adds a character; `None` stands for bytes that were not one.
    fn push(&mut self, c: Option<char>) -> Result<(), TextError> {
        match c {
            None | Some('\0') => return Err(TextError::Encoding(line_of(&self.text, usize::MAX))),
            Some('\n') if self.after_cr => {}
            Some('\r' | '\n') => self.text.push('\n'),
            // Byte-order mark, zero-width space, and the end-of-file mark of DOS.
            Some('\u{feff}' | '\u{200b}' | '\u{1a}') => {}
            Some(space) if space.is_whitespace() && space != '\t' => self.text.push(' '),
            Some(other) => self.text.push(other),
        }
        self.after_cr = c == Some('\r');
        Ok(())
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
    fn an_endless_file_is_refused() {
        assert!(matches!(read(Path::new("/dev/zero"), 1024), Err(TextError::TooLarge(1024))));
    }
}
