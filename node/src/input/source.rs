//! A TOML file that a user wrote, and errors that point into it.

use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::path::Path;

use serde::de::DeserializeOwned;
use toml::Spanned;
use zeroize::Zeroizing;

use crate::input::text;
use crate::output::printable;

/// The most that a configuration or a scenario may hold: room for several thousand tunnels.
const MAX_FILE_LEN: u64 = 4 << 20;

/// An error in what the user gave. The exit status is 2.
///
/// It may quote the input, and a node hands it out in its status, so it displays as safe text.
#[derive(Debug, thiserror::Error)]
#[error("{}", printable::line(.0))]
pub struct BadInput(pub String);

/// A TOML file's name and text, with the means to check its settings.
///
/// Each check takes the setting's name, and puts that and the setting's line into its error.
pub struct Source {
    name: String,
    text: Zeroizing<String>,
}

impl Source {
    /// Reads the file at `path`.
    pub fn read(path: &Path) -> Result<Self, BadInput> {
        let name = path.display().to_string();
        match text::read(path, MAX_FILE_LEN) {
            Ok(text) => Ok(Self { name, text }),
            Err(error) => Err(BadInput(format!("{name}: {error}"))),
        }
    }

    /// Takes `text` as the content of a file called `name`.
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.to_owned(), text: Zeroizing::new(text.to_owned()) }
    }

    /// Parses the text. The error never quotes it, since the file may be a key given by mistake.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, BadInput> {
        toml::from_str(&self.text)
            .map_err(|error| self.error(error.span().unwrap_or(0..0), reword(error.message())))
    }

    /// `file:line` for a place in the text.
    pub fn place(&self, span: Range<usize>) -> String {
        format!("{}:{}", self.name, text::line_of(&self.text, span.start))
    }

    /// An error at a place in the text.
    pub fn error(&self, span: Range<usize>, message: impl Display) -> BadInput {
        BadInput(format!("{}: {message}", self.place(span)))
    }

    /// Converts the text of the setting `name`, without the spaces around it.
    pub fn value<T, E: Display>(
        &self,
        name: &str,
        text: &Spanned<String>,
        convert: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, BadInput> {
        convert(text.get_ref().trim())
            .map_err(|why| self.error(text.span(), format!("{name}: {why}")))
    }

    /// The same for each of a list.
    pub fn values<T, E: Display>(
        &self,
        name: &str,
        texts: &[Spanned<String>],
        convert: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Vec<T>, BadInput> {
        texts.iter().map(|text| self.value(name, text, &convert)).collect()
    }

    /// The one of `choices` that the setting `name` picks, if it is there.
    pub fn choice<T: Copy>(
        &self,
        name: &str,
        text: &Option<Spanned<String>>,
        choices: &[T],
        name_of: impl Fn(T) -> &'static str,
    ) -> Result<Option<T>, BadInput> {
        self.optional(name, text, |text| choose(text, choices, name_of))
    }

    /// The same as [`value`](Self::value), for a setting that may be left out.
    pub fn optional<T, E: Display>(
        &self,
        name: &str,
        text: &Option<Spanned<String>>,
        convert: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, BadInput> {
        text.as_ref().map(|text| self.value(name, text, convert)).transpose()
    }

    /// The same as [`number`](Self::number), for a setting that has a `default`.
    pub fn number_or(
        &self,
        name: &str,
        value: &Option<Spanned<i64>>,
        range: RangeInclusive<u64>,
        default: u64,
    ) -> Result<u64, BadInput> {
        value.as_ref().map_or(Ok(default), |value| self.number(name, value, range))
    }

    /// The setting `name`, which is from 0 to 1, if it is there.
    pub fn fraction(
        &self,
        name: &str,
        value: Option<&Spanned<f64>>,
    ) -> Result<Option<f64>, BadInput> {
        let Some(value) = value else { return Ok(None) };

        let fraction = *value.get_ref();
        if !(0.0..=1.0).contains(&fraction) {
            let why = format!("{name} is {fraction}; it must be from 0 to 1");
            return Err(self.error(value.span(), why));
        }
        Ok(Some(fraction))
    }

    /// Checks that the setting `name` lies in `range`.
    pub fn number(
        &self,
        name: &str,
        value: &Spanned<i64>,
        range: RangeInclusive<u64>,
    ) -> Result<u64, BadInput> {
        let written = *value.get_ref();
        if let Ok(number) = u64::try_from(written)
            && range.contains(&number)
        {
            return Ok(number);
        }

        let (low, high) = range.into_inner();
        Err(self
            .error(value.span(), format!("{name} is {written}; it must be from {low} to {high}")))
    }
}

/// Picks the one of `choices` that `text` names, or says which there are.
pub fn choose<T: Copy>(
    text: &str,
    choices: &[T],
    name_of: impl Fn(T) -> &'static str,
) -> Result<T, String> {
    for &choice in choices {
        if name_of(choice).eq_ignore_ascii_case(text) {
            return Ok(choice);
        }
    }

    let names: Vec<_> = choices.iter().map(|&choice| name_of(choice)).collect();
    Err(format!("\"{text}\" is unknown; {}", suggest(text, &names)))
}

/// The remedy for a `wrong` name: the nearest of `names`, or else all of them.
fn suggest(wrong: &str, names: &[&str]) -> String {
    match text::nearest(wrong, names.iter().copied()) {
        Some(name) => format!("did you mean \"{name}\"?"),
        None => format!("use one of {}", names.join(", ")),
    }
}

/// Puts serde's words into a user's.
fn reword(message: &str) -> String {
    // serde has the field in backquotes, and after it those that it expected.
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();

    match quoted.split_first() {
        Some((wrong, expected)) if message.starts_with("unknown field") => {
            format!("unknown setting \"{wrong}\"; {}", suggest(wrong, expected))
        }
        Some((name, _)) if message.starts_with("missing field") => {
            format!("the setting \"{name}\" is missing; add it")
        }
        _ => message
            .replace("expected i64", "expected a whole number, without quotes")
            .replace("expected f64", "expected a number, without quotes")
            .replace("map, expected a sequence", "one table; write its name in [[double brackets]]")
            .replace("expected a sequence", "expected a list in [brackets]")
            .replace('\n', "; "),
    }
}
