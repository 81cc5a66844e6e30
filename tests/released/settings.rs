//! The released settings and example files.
//!
//! No list of settings is kept here. The release gives its own when it refuses an unknown one.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use toml::{Table, Value};

use crate::rig::*;
use crate::{NONSENSE, assert_none_broken, command, complaint, offered, programs, released};

const CHECK: &str = "check";
const PLAY: &str = "chaos --simulate";

/// A value of each type that a setting can have.
const SAMPLES: [&str; 8] =
    ["'a'", "1", "0.5", "true", "['a']", "[1]", "{ a = 'a' }", "{ a = 0.5 }"];

/// The examples have no neighbour, so this stands in for one.
const WITH_NEIGHBOR: &str = "[rsvp]\nrouter_id = '10.255.0.5'\ninterfaces = ['eth2']\n\
                             [[rsvp.neighbor]]\naddress = '10.2.0.2'\nkey_file = 'braid.key'\n";

/// A copy of the released `configs/`, with a key in place of each placeholder that needs one.
struct Examples(TempDir);

impl Examples {
    fn new() -> Self {
        let examples = Self(tempfile::tempdir().unwrap());
        let folder = examples.0.path();
        succeed(command("cp".as_ref(), folder, "-rT").arg(released("source/configs")).arg("."));

        let key = succeed(&mut command(&released("braid"), folder, "keygen braid.key"));
        for file in examples.files(".", "toml") {
            let text = fs::read_to_string(&file).unwrap();
            let text = text.replace("ReplaceThisWithThePublicKeyOfLondon00000000=", key.trim());
            fs::write(file, text).unwrap();
        }
        examples
    }

    fn files(&self, folder: &str, extension: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.0.path().join(folder)).unwrap();
        let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        files.retain(|file| file.extension().is_some_and(|found| found == extension));
        files.sort();

        assert!(!files.is_empty(), "the release has no {folder}/*.{extension}");
        files
    }

    fn texts(&self, folder: &str) -> Vec<String> {
        self.files(folder, "toml").iter().map(|file| fs::read_to_string(file).unwrap()).collect()
    }

    /// What `program` has against `text`, as the file of the command `reader`.
    fn complaint(&self, program: &Path, reader: &str, text: &str) -> String {
        fs::write(self.0.path().join("trial"), text).unwrap();
        complaint(command(program, self.0.path(), reader).arg("trial"))
    }
}

/// Whether the file failed on a setting's name or type, which are checked before all else.
fn is_refused(complaint: &str) -> bool {
    ["unknown setting", "invalid type"].iter().any(|words| complaint.contains(words))
}

/// Compares the two programs' settings, table by table.
struct Survey<'a> {
    examples: &'a Examples,
    reader: &'a str,
    tables: Vec<String>,
    broken: Vec<String>,
}

impl<'a> Survey<'a> {
    fn of(examples: &'a Examples, reader: &'a str) -> Self {
        let mut survey = Self { examples, reader, tables: Vec::new(), broken: Vec::new() };
        assert!(survey.table("", ""), "the release lists no settings");
        survey
    }

    /// Surveys the table `name`, which the lines `headers` open. False if the release has none such.
    fn table(&mut self, headers: &str, name: &str) -> bool {
        let [old, new] = programs();
        let unknown = format!("{headers}{NONSENSE} = 1");
        let settings = offered(&self.examples.complaint(&old, self.reader, &unknown));
        if settings.is_empty() {
            return false;
        }

        let refusal = self.examples.complaint(&new, self.reader, &unknown);
        assert!(is_refused(&refusal), "`is_refused` does not know these words: {refusal}");
        self.tables.push(name.to_owned());

        for setting in settings {
            let inner = format!("{name}.{setting}");
            let inner = inner.trim_start_matches('.');
            let is_table = self.table(&format!("{headers}[{inner}]\n"), inner)
                || self.table(&format!("{headers}[[{inner}]]\n"), inner);

            if !is_table {
                self.setting(headers, &setting, inner);
            }
        }
        true
    }

    fn setting(&mut self, headers: &str, setting: &str, name: &str) {
        let [old, new] = programs();
        let mut accepted = 0;

        for sample in SAMPLES {
            let text = format!("{headers}{setting} = {sample}");
            if is_refused(&self.examples.complaint(&old, self.reader, &text)) {
                continue;
            }

            accepted += 1;
            let complaint = self.examples.complaint(&new, self.reader, &text);
            if is_refused(&complaint) {
                self.broken.push(format!("{name} = {sample}: {}", complaint.trim()));
            }
        }
        assert!(accepted > 0, "no sample has the type of {name}; add one");

        let date = format!("{headers}{setting} = [[1979-05-27]]");
        let refusal = self.examples.complaint(&new, self.reader, &date);
        assert!(is_refused(&refusal), "`is_refused` does not know these words: {refusal}");
    }
}

#[test]
fn every_setting_of_a_node_is_still_accepted_with_its_type() {
    let examples = Examples::new();
    let survey = Survey::of(&examples, CHECK);

    assert_has(&survey.tables.join(" "), &["tunnel.class", "group", "rsvp.pce.tls", "pce.policy"]);
    assert_none_broken(&survey.broken);
}

#[test]
fn every_setting_of_a_scenario_is_still_accepted_with_its_type() {
    let examples = Examples::new();
    let survey = Survey::of(&examples, PLAY);

    assert_eq!(survey.tables, ["", "fault"]);
    assert_none_broken(&survey.broken);
}

/// The table at `place`; of a list of tables, the first.
fn table_at<'a>(file: &'a mut Table, place: &str) -> Option<&'a mut Table> {
    let mut table = file;
    for name in place.split_terminator('.') {
        table = match table.get_mut(name)? {
            Value::Array(tables) => tables.first_mut()?.as_table_mut()?,
            other => other.as_table_mut()?,
        };
    }
    Some(table)
}

/// The places of all tables in `table`, itself included.
fn places(table: &Table, place: &str) -> Vec<String> {
    let mut found = vec![place.to_owned()];
    for (name, value) in table {
        let first = value.as_array().and_then(|list| list.first()).unwrap_or(value);
        if let Some(inner) = first.as_table() {
            found.extend(places(inner, &format!("{place}{name}.")));
        }
    }
    found
}

fn with_setting(file: &Table, place: &str, setting: &str, value: &Value) -> String {
    let mut file = file.clone();
    table_at(&mut file, place).unwrap().insert(setting.to_owned(), value.clone());
    file.to_string()
}

/// What the two programs have against a bad value of one setting.
struct Complaints {
    setting: String,
    old: String,
    new: String,
}

/// Gives each setting the `bad` value, and keeps the complaints that are `telling`. Values are
/// checked only in a file that is otherwise sound, so this edits the examples in `texts`.
fn complaints(
    examples: &Examples,
    reader: &str,
    texts: &[String],
    bad: &Value,
    is_telling: fn(&str) -> bool,
) -> Vec<Complaints> {
    let [old, new] = programs();
    let mut found: Vec<Complaints> = Vec::new();

    for text in texts {
        let file: Table = text.parse().unwrap();
        for place in places(&file, "") {
            let unknown = with_setting(&file, &place, NONSENSE, bad);
            for name in offered(&examples.complaint(&old, reader, &unknown)) {
                let setting = format!("{place}{name}");
                if found.iter().any(|known| known.setting == setting) {
                    continue;
                }

                let trial = with_setting(&file, &place, &name, bad);
                let old = examples.complaint(&old, reader, &trial);
                if is_telling(&old) {
                    let new = examples.complaint(&new, reader, &trial);
                    found.push(Complaints { setting, old, new });
                }
            }
        }
    }
    found
}

/// Requires each setting that takes one of a few words to offer them still. Returns their names.
fn compare_words(examples: &Examples, reader: &str, texts: &[String]) -> String {
    let found = complaints(examples, reader, texts, &NONSENSE.into(), |it| !offered(it).is_empty());

    let mut broken = Vec::new();
    for Complaints { setting, old, new } in &found {
        let lost = offered(old).into_iter().filter(|word| !offered(new).contains(word));
        broken.extend(lost.map(|word| format!("{setting} = \"{word}\"")));
    }

    assert_none_broken(&broken);
    found.iter().map(|it| format!("{} ", it.setting)).collect()
}

/// The least and the greatest number that a complaint allows.
fn stated_range(complaint: &str) -> Option<(f64, f64)> {
    let (_, rest) = complaint.split_once("must be from ")?;
    let (low, rest) = rest.split_once(" to ")?;
    let high = rest.split_whitespace().next()?;
    Some((low.parse().ok()?, high.parse().ok()?))
}

#[test]
fn every_number_still_has_its_whole_range() {
    let examples = Examples::new();
    let texts = examples.texts(".");
    let found = complaints(&examples, CHECK, &texts, &(-1).into(), |it| stated_range(it).is_some());

    let mut broken = Vec::new();
    for Complaints { setting, old, new } in &found {
        let (low, high) = stated_range(old).unwrap();
        if !stated_range(new).is_some_and(|(low_now, high_now)| low_now <= low && high <= high_now)
        {
            broken.push(format!("{setting} from {low} to {high}: {}", new.trim()));
        }
    }

    let settings: String = found.iter().map(|it| format!("{} ", it.setting)).collect();
    assert_has(
        &settings,
        &["tunnel.mtu", "tunnel.max_wait_ms", "node.workers", "pce.policy.alpha"],
    );
    assert_none_broken(&broken);
}

#[test]
fn every_setting_still_offers_each_of_its_words() {
    let examples = Examples::new();
    let mut configurations = examples.texts(".");
    configurations.push(WITH_NEIGHBOR.to_owned());

    let compared = compare_words(&examples, CHECK, &configurations);
    assert_has(&compared, &["tunnel.scheme", "rsvp.forwarder", "algorithm"]);

    let compared = compare_words(&examples, PLAY, &examples.texts("scenarios"));
    assert_has(&compared, &["hopping", "fault.kind", "fault.labels"]);
}

#[test]
fn every_released_example_loads() {
    let _machine = share_of_machine();
    let examples = Examples::new();
    let kinds = [
        (CHECK, examples.files(".", "toml")),
        ("survey", examples.files("topologies", "txt")),
        ("chaos --simulate --seed 1 --rate 100", examples.files("scenarios", "toml")),
    ];

    for (reader, files) in kinds {
        for file in files {
            succeed(command(BRAID.as_ref(), examples.0.path(), reader).arg(file));
        }
    }
}

#[test]
fn a_released_key_file_gives_the_same_public_key() {
    let [old, new] = programs();
    let folder = tempfile::tempdir().unwrap();
    fs::copy(released("source/configs/gateway.toml"), folder.path().join("gateway.toml")).unwrap();

    let public_key = succeed(&mut command(&old, folder.path(), "keygen braid.key"));
    let verdict = succeed(&mut command(&new, folder.path(), "check gateway.toml"));
    assert_has(&verdict, &[&format!("public key {public_key}")]);
}
