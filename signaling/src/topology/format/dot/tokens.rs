//! The words and marks of DOT.

use std::borrow::Cow;

use winnow::Parser;
use winnow::combinator::{alt, delimited, not, opt, repeat};
use winnow::error::EmptyError;
use winnow::token::{any, one_of, take_till, take_until, take_while};

use crate::topology::error::{OffsetError, offset, quoted};

type Scanned<T> = winnow::Result<T, EmptyError>;

const KEYWORDS: [&str; 6] = ["strict", "graph", "digraph", "subgraph", "node", "edge"];
const MARKS: [char; 8] = ['{', '}', '[', ']', '=', ';', ',', ':'];

/// A name or a value as it is written, with any quotes or angle brackets.
#[derive(Clone, Copy)]
pub(super) struct DotId<'a>(pub(super) &'a str);

impl<'a> DotId<'a> {
    pub(super) fn is_html(self) -> bool {
        self.0.starts_with('<')
    }

    /// What it stands for.
    pub(super) fn text(self) -> Cow<'a, str> {
        if !self.0.starts_with(['"', '<']) {
            return self.0.into();
        }
        let inside = &self.0[1..self.0.len() - 1];
        if self.is_html() || !inside.contains(['"', '\\']) {
            return inside.into();
        }

        let mut text = String::new();
        let mut rest = self.0;
        while let Ok(piece) = string(&mut rest) {
            text += &piece.replace("\\\r\n", "").replace("\\\n", "").replace("\\\"", "\"");
            let _ = plus(&mut rest);
        }
        text.into()
    }
}

/// The tokens of a file, each a slice of it, with a view of the next one.
pub(super) struct DotTokens<'a> {
    text: &'a str,
    /// Empty at the end of the file.
    next: &'a str,
    /// What follows `next`.
    rest: &'a str,
}

impl<'a> DotTokens<'a> {
    pub(super) fn new(text: &'a str) -> Result<Self, OffsetError> {
        let mut tokens = Self { text, next: text, rest: text };
        tokens.advance()?;
        Ok(tokens)
    }

    /// Where the next token begins.
    pub(super) fn offset(&self) -> usize {
        offset(self.text, self.next)
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.next.is_empty()
    }

    /// Whether the keyword or mark `token` comes next.
    pub(super) fn is_at(&self, token: &str) -> bool {
        self.next.eq_ignore_ascii_case(token)
    }

    /// Moves past the keyword or mark `token` if it comes next, and says whether it did.
    pub(super) fn take(&mut self, token: &str) -> Result<bool, OffsetError> {
        let is_next = self.is_at(token);
        if is_next {
            self.advance()?;
        }
        Ok(is_next)
    }

    pub(super) fn expect(&mut self, token: &str) -> Result<(), OffsetError> {
        if self.take(token)? { Ok(()) } else { Err(self.unexpected(token)) }
    }

    /// Takes a name or a value, if one comes next.
    pub(super) fn take_id(&mut self) -> Result<Option<DotId<'a>>, OffsetError> {
        let is_mark = self.next.starts_with(MARKS) || self.is_at("--") || self.is_at("->");
        if self.is_at_end() || is_mark || KEYWORDS.iter().any(|keyword| self.is_at(keyword)) {
            return Ok(None);
        }

        let id = DotId(self.next);
        self.advance()?;
        Ok(Some(id))
    }

    /// Takes a name or a value. `expected` tells the user which.
    pub(super) fn expect_id(&mut self, expected: &str) -> Result<DotId<'a>, OffsetError> {
        self.take_id()?.ok_or_else(|| self.unexpected(expected))
    }

    fn unexpected(&self, expected: &str) -> OffsetError {
        let message = if self.is_at_end() {
            "the file ends inside the graph; is it cut short, or is a } missing?".to_owned()
        } else {
            format!(
                "expected {expected}, not {}; put a name or value in quotes if it has commas or \
                 other marks",
                quoted(self.next)
            )
        };
        OffsetError::new(self.offset(), message)
    }

    fn advance(&mut self) -> Result<(), OffsetError> {
        let _ = spaces_and_comments(&mut self.rest);
        let start = self.rest;
        if start.is_empty() {
            self.next = start;
            return Ok(());
        }

        self.next = token(&mut self.rest).map_err(|EmptyError| {
            OffsetError::new(offset(self.text, start), why_no_token(start))
        })?;
        Ok(())
    }
}

fn why_no_token(text: &str) -> String {
    match text.as_bytes() {
        [b'"', ..] => "this string has no closing quote; add one".to_owned(),
        [b'<', ..] => "this < has no closing >; add one".to_owned(),
        [b'/', b'*', ..] => "this comment has no closing */; add one".to_owned(),
        _ => {
            let word = text.split_whitespace().next().unwrap_or(text);
            format!("{} is not a name in DOT; put the name or value in quotes", quoted(word))
        }
    }
}

fn spaces_and_comments(input: &mut &str) -> Scanned<()> {
    let spaces = take_while(1.., char::is_whitespace).void();
    let line_comment = (alt(("//", "#")), take_till(0.., ['\n', '\r'])).void();
    let block_comment = ("/*", take_until(0.., "*/"), "*/").void();

    repeat(0.., alt((spaces, line_comment, block_comment))).parse_next(input)
}

fn token<'a>(input: &mut &'a str) -> Scanned<&'a str> {
    let mark = alt(("--".void(), "->".void(), one_of(MARKS).void()));
    alt((mark, word, joined_strings, html)).take().parse_next(input)
}

/// A name or a number without quotes. Graphviz would read `core-1` as the two nodes `core` and
/// `-1`, which nobody means, so that is no word.
fn word(input: &mut &str) -> Scanned<()> {
    let hyphen = ('-', not(one_of(['-', '>'])));
    (opt('-'), take_while(1.., is_in_word), not(hyphen)).void().parse_next(input)
}

fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '.') || !(c.is_ascii() || c.is_whitespace())
}

/// One string, or several with `+` between.
fn joined_strings(input: &mut &str) -> Scanned<()> {
    string(input)?;
    repeat(0.., (plus, string)).parse_next(input)
}

fn plus(input: &mut &str) -> Scanned<()> {
    (spaces_and_comments, '+', spaces_and_comments).void().parse_next(input)
}

/// Gives what is between the quotes.
fn string<'a>(input: &mut &'a str) -> Scanned<&'a str> {
    let part = alt((take_till(1.., ['"', '\\']).void(), ('\\', any).void()));
    delimited('"', repeat::<_, _, (), _, _>(0.., part).take(), '"').parse_next(input)
}

/// Text in angle brackets, which may nest.
fn html(input: &mut &str) -> Scanned<()> {
    one_of::<_, _, EmptyError>('<').parse_next(input)?;

    let mut depth = 1_usize;
    while depth > 0 {
        match any::<_, EmptyError>(input)? {
            '<' => depth += 1,
            '>' => depth -= 1,
            _ => {}
        }
    }
    Ok(())
}
