//! The choice between output for people and output for programs.

use std::fmt::Display;

use braid_node::output::{self, say};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// How a command prints its result.
#[derive(Clone, Copy)]
pub(super) enum Format {
    Text,
    Json,
}

impl Format {
    pub(super) fn from_json_flag(json: bool) -> Self {
        if json { Self::Json } else { Self::Text }
    }

    /// Prints what a running node or PCE has answered.
    pub(super) fn print<T>(self, answer: &T) -> anyhow::Result<()>
    where
        T: Serialize + DeserializeOwned + Display,
    {
        match self {
            Self::Text => say!("{}", output::describe(answer)?.trim_end()),
            Self::Json => output::json(answer),
        }
        Ok(())
    }
}
