//! The released commands, their flags and their arguments.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use crate::rig::*;
use crate::{NONSENSE, assert_none_broken, command, complaint, offered, programs};

/// A subcommand, a flag or an argument, as the help lists it.
struct Entry {
    /// Such as `-k <K>`.
    usage: String,
    description: String,
}

/// The help of one command.
struct Help(String);

impl Help {
    fn of(program: &Path, line: &str) -> Self {
        let help = output(&mut with_help(program, line)).stdout;
        Self(String::from_utf8(help).unwrap())
    }

    /// The entries under a heading that `is_wanted` accepts.
    fn entries(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<Entry> {
        let mut entries = Vec::<Entry>::new();
        let mut is_inside = false;

        for line in self.0.lines().filter(|line| !line.trim().is_empty()) {
            if !line.starts_with(' ') {
                is_inside = line.strip_suffix(':').is_some_and(&is_wanted);
            } else if is_inside && line.starts_with("        ") {
                entries.last_mut().unwrap().description += line;
            } else if is_inside {
                let line = line.trim();
                let (usage, description) = line.split_once("  ").unwrap_or((line, ""));
                entries.push(Entry { usage: usage.into(), description: description.into() });
            }
        }
        entries
    }

    fn subcommands(&self) -> Vec<Entry> {
        self.entries(|heading| heading == "Commands")
    }

    fn arguments(&self) -> Vec<Entry> {
        self.entries(|heading| heading == "Arguments")
    }

    fn flags(&self) -> Vec<Entry> {
        self.entries(|heading| heading != "Commands" && heading != "Arguments")
    }

    /// What a script may rely on, one sentence for each.
    fn facts(&self) -> BTreeSet<String> {
        let mut facts = BTreeSet::new();
        for subcommand in self.subcommands() {
            facts.insert(format!("has the command {}", subcommand.usage));
        }

        for (index, argument) in self.arguments().iter().enumerate() {
            let place = index + 1;
            facts.insert(format!("takes argument {place}"));
            if argument.usage.starts_with('[') {
                facts.insert(format!("can do without argument {place}"));
            }
        }

        for flag in self.flags() {
            let values = flag.usage.matches('<').count();
            for name in flag.names() {
                facts.insert(format!("takes {name} with {values} values"));
                if let Some(default) = flag.default() {
                    facts.insert(format!("has {default} as the default of {name}"));
                }
            }
        }
        facts
    }

    /// How many values the shortest command line has.
    fn required_values(&self) -> usize {
        let usage = self.0.lines().find(|line| line.starts_with("Usage:"));
        usage.unwrap_or_default().matches('<').count()
    }
}

impl Entry {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.usage.split([' ', ',']).filter(|word| word.starts_with('-'))
    }

    /// The default's first word. What follows it is prose, which may change.
    fn default(&self) -> Option<&str> {
        let (_, rest) = self.description.split_once("[default: ")?;
        rest.split([' ', ',', ']']).next()
    }
}

/// With `--help` last, the words before it are checked, but nothing is run.
fn with_help(program: &Path, line: &str) -> Command {
    command(program, &std::env::temp_dir(), &format!("{line} --help"))
}

/// The words of `line`, and of every command below it.
fn commands_from(program: &Path, line: &str) -> Vec<String> {
    let mut lines = vec![line.to_owned()];
    for subcommand in Help::of(program, line).subcommands() {
        if subcommand.usage != "help" {
            lines.extend(commands_from(program, &format!("{line} {}", subcommand.usage)));
        }
    }
    lines
}

#[test]
fn every_command_keeps_its_flags_arguments_and_defaults() {
    let [old, new] = programs();
    let lines = commands_from(&old, "");
    assert!(lines.len() > 10, "the released help was misread: {lines:?}");

    let mut broken = Vec::new();
    for line in lines {
        let before = Help::of(&old, &line);
        let now = Help::of(&new, &line);
        assert!(before.facts().contains("takes --help with 0 values"), "misread: {}", before.0);

        for fact in before.facts().difference(&now.facts()) {
            broken.push(format!("braid{line} {fact}"));
        }
        if now.required_values() > before.required_values() {
            broken.push(format!("braid{line} requires only {} values", before.required_values()));
        }
    }
    assert_none_broken(&broken);
}

#[test]
fn every_flag_and_argument_still_takes_each_of_its_words() {
    let [old, new] = programs();
    let mut lines = Vec::new();

    for line in commands_from(&old, "") {
        let flags = Help::of(&old, &line).flags();
        // The empty name stands for the first argument.
        for name in flags.iter().flat_map(Entry::names).chain([""]) {
            let refusal = complaint(&mut with_help(&old, &format!("{line} {name} {NONSENSE}")));
            lines.extend(offered(&refusal).iter().map(|word| format!("{line} {name} {word}")));
        }
    }
    assert_has(&lines.join("\n"), &["--scheme shamir", "--log-format json", "--log-level", "zsh"]);

    lines.retain(|line| !output(&mut with_help(&new, line)).status.success());
    assert_none_broken(&lines);
}
