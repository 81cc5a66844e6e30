//! How alike two names are: the same but for their punctuation, or a typing mistake apart.

use std::collections::HashSet;

/// Shorter words are mostly codes, such as `pe` and `ce`, in which every letter counts.
const MIN_WORD_LEN: usize = 4;

/// Letters that tell the members of a series apart, at the start or end of a word.
const SERIES_LETTERS: [&str; 2] = ["abcdxyz", "nesw"];

/// A name as words in lower case, with a space between: `CoreA_01` is `core a 1`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Spelling(String);

impl Spelling {
    /// Splits `name` into words, and drops its case, its separators and leading zeros.
    pub(super) fn of(name: &str) -> Self {
        // In an address or a bare number, every character counts.
        if !name.contains(char::is_alphabetic) {
            return Self(name.to_owned());
        }

        let mut words = String::with_capacity(name.len());
        let mut previous = ' ';
        for c in name.chars() {
            if !is_separator(c) {
                let follows_leading_zero = words == "0" || words.ends_with(" 0");
                if starts_word(previous, c) && !words.is_empty() {
                    words.push(' ');
                } else if c.is_ascii_digit() && follows_leading_zero {
                    words.pop();
                }
                words.extend(c.to_lowercase());
            }
            previous = c;
        }
        Self(words)
    }

    /// The words run together. Numbers stay apart, since `r1-11` is not `r11-1`.
    pub(super) fn joined(&self) -> String {
        let mut joined = String::with_capacity(self.0.len());
        for word in self.0.split(' ') {
            if joined.ends_with(char::is_numeric) && word.starts_with(char::is_numeric) {
                joined.push(' ');
            }
            joined.push_str(word);
        }
        joined
    }

    /// A key that sorts it among the names with the same numbers and the same start.
    pub(super) fn by_start(&self) -> String {
        self.numbers().chain(self.0.chars()).collect()
    }

    /// A key that sorts it among the names with the same numbers and the same end.
    pub(super) fn by_end(&self) -> String {
        self.numbers().chain(self.0.chars().rev()).collect()
    }

    fn numbers(&self) -> impl Iterator<Item = char> {
        self.0.chars().filter(char::is_ascii_digit).chain([' '])
    }

    /// Whether one mistyped letter turns it into `other`. `all` has every name of their kind, by
    /// which a series is recognised.
    pub(super) fn is_typo_for(&self, other: &Self, all: &HashSet<&Self>) -> bool {
        let Some(edit) = SingleEdit::between(&self.0, &other.0) else { return false };
        let word_start = edit.before.rsplit(' ').next().unwrap_or_default();
        let word_end = edit.after.split(' ').next().unwrap_or_default();

        let [ours, theirs] = edit.changed.map(|part| format!("{word_start}{part}{word_end}"));
        if !is_plain_word(&ours) || !is_plain_word(&theirs) {
            return false;
        }
        if ours.chars().count().max(theirs.chars().count()) < MIN_WORD_LEN {
            return false;
        }

        let is_at_an_edge = word_start.is_empty() || word_end.is_empty();
        !(is_at_an_edge && edit.steps_through_a_series(all))
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, '-' | '_' | '.' | '\u{2010}'..='\u{2015}')
}

fn starts_word(previous: char, c: char) -> bool {
    is_separator(previous)
        || previous.is_alphabetic() != c.is_alphabetic()
        || previous.is_numeric() != c.is_numeric()
        || previous.is_lowercase() && c.is_uppercase()
}

/// Whether it is spelt in an alphabet, and is no Roman numeral.
fn is_plain_word(word: &str) -> bool {
    word.chars().all(char::is_lowercase) && !word.chars().all(|c| "ivx".contains(c))
}

/// One character added, dropped or changed, or two swapped.
struct SingleEdit<'a> {
    before: &'a str,
    /// What each of the two texts has between `before` and `after`.
    changed: [&'a str; 2],
    after: &'a str,
}

impl<'a> SingleEdit<'a> {
    /// The one edit that turns `a` into `b`, if one is enough.
    fn between(a: &'a str, b: &'a str) -> Option<Self> {
        let start = common_prefix_len(a.chars(), b.chars());
        let end = common_prefix_len(a[start..].chars().rev(), b[start..].chars().rev());
        let changed = [a, b].map(|text| &text[start..text.len() - end]);

        let is_one_edit = match changed.map(|part| part.chars().take(3).count()) {
            [0, 1] | [1, 0] | [1, 1] => true,
            [2, 2] => changed[0].chars().eq(changed[1].chars().rev()),
            _ => false,
        };
        is_one_edit.then(|| Self { before: &a[..start], changed, after: &a[a.len() - end..] })
    }

    /// Whether it changes the letter that numbers a series, as from `corea` to `coreb`.
    fn steps_through_a_series(&self, all: &HashSet<&Spelling>) -> bool {
        let [ours, theirs] = self.changed;
        if ours.len() != 1 || theirs.len() != 1 {
            return false;
        }

        SERIES_LETTERS.iter().any(|letters| letters.contains(ours) && letters.contains(theirs))
            || ['a', 'b'].into_iter().all(|letter| all.contains(&self.respelt_with(letter)))
    }

    /// The name that has `letter` in the place of the change.
    fn respelt_with(&self, letter: char) -> Spelling {
        Spelling(format!("{}{letter}{}", self.before, self.after))
    }
}

/// The length in bytes of what two texts have in common at their start.
fn common_prefix_len(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).map(|(c, _)| c.len_utf8()).sum()
}
