//! The PCE's history and path keys, and the embedded database in which they outlast the process.
//!
//! Format 1 is a `redb` file with two tables. `meta` maps `format` to 1. `records` maps a kind (0 for
//! an entry, 1 for a decision, 2 for a path key) and a number to that record as JSON.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, anyhow};
use braid_signaling::pce::{Millis, Pce, Record, RecordId};
use rand::SeedableRng;
use rand::rngs::StdRng;
use redb::backends::FileBackend;
use redb::{Database, DatabaseError, ReadableTable, TableDefinition, WriteTransaction};
use tracing::debug;

use crate::input::source::BadInput;

const FORMAT: u64 = 1;
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
const RECORDS: TableDefinition<(u8, u64), &str> = TableDefinition::new("records");
const CACHE_BYTES: usize = 16 << 20;

/// The PCE's state, and the database that it is saved to, if one is configured.
pub(super) struct Store {
    pub(super) pce: Pce,
    database: Option<Database>,
}

/// The time by the wall clock, which unlike an `Instant` means the same after a restart.
pub(super) fn now() -> Millis {
    Millis(0).after(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

impl Store {
    /// Opens or creates the database at `path`. With no path, the state is kept only in memory.
    pub(super) fn open(path: Option<&Path>) -> anyhow::Result<Self> {
        let Some(path) = path else {
            debug!("no history file is configured: the history is kept in memory only");
            return Ok(Self::new(Vec::new(), None));
        };

        let (database, records) =
            load(path).with_context(|| format!("the history {}", path.display()))?;
        debug!(path = %path.display(), records = records.len(), "the history is loaded");
        Ok(Self::new(records, Some(database)))
    }

    fn new(records: Vec<Record>, database: Option<Database>) -> Self {
        Self { pce: Pce::new(records, StdRng::from_os_rng()), database }
    }

    /// Writes what has changed to the disk, all or nothing.
    pub(super) fn save(&mut self) -> anyhow::Result<()> {
        // Taken even if there is no database, or they would pile up.
        let changes = self.pce.changes();
        let Some(database) = &self.database else { return Ok(()) };
        if changes.is_empty() {
            return Ok(());
        }

        let transaction = database.begin_write()?;
        let mut table = transaction.open_table(RECORDS)?;
        for (id, record) in changes {
            let key = database_key(id);
            match record {
                Some(record) => table.insert(key, serde_json::to_string(&record)?.as_str())?,
                None => table.remove(key)?,
            };
        }
        drop(table);

        transaction.commit()?;
        Ok(())
    }
}

/// A record's kind and number, as format 1 has them.
fn database_key(id: RecordId) -> (u8, u64) {
    match id {
        RecordId::Entry(id) => (0, id),
        RecordId::Decision(id) => (1, id),
        RecordId::Key(key) => (2, key.into()),
    }
}

/// Opens or creates the database, and reads all of its records.
fn load(path: &Path) -> anyhow::Result<(Database, Vec<Record>)> {
    let database = open_database(path)?;

    let transaction = database.begin_write()?;
    check_format(&transaction)?;
    let records = read_records(&transaction)?;
    transaction.commit()?;

    Ok((database, records))
}

fn open_database(path: &Path) -> anyhow::Result<Database> {
    let file = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path)
        .map_err(|error| {
            BadInput(format!("{error}; it needs a folder that this user may write in"))
        })?;

    Database::builder()
        .set_cache_size(CACHE_BYTES)
        .set_check_integrity_on_open(true)
        .create_with_backend(FileBackend::new(file))
        .map_err(|error| match error {
            DatabaseError::DatabaseAlreadyOpen => {
                anyhow!("a running PCE has it; stop that, or name another file")
            }
            error => unusable(&format!("it is damaged, or is no history ({error})")).into(),
        })
}

/// Marks a new database with this release's format, and refuses one that has any other.
fn check_format(transaction: &WriteTransaction) -> anyhow::Result<()> {
    let is_new = transaction.list_tables()?.next().is_none();
    let mut meta = transaction.open_table(META)?;
    if is_new {
        meta.insert("format", FORMAT)?;
    }

    let format = meta.get("format")?.map(|format| format.value());
    match format {
        Some(FORMAT) => Ok(()),
        Some(later) => {
            let why =
                format!("it has format {later}, and this release only {FORMAT}; upgrade Braid");
            Err(BadInput(why).into())
        }
        None => Err(unusable("it is another program's database").into()),
    }
}

fn read_records(transaction: &WriteTransaction) -> anyhow::Result<Vec<Record>> {
    let table = transaction.open_table(RECORDS)?;

    let mut records = Vec::new();
    for row in table.iter()? {
        let (_, json) = row?;
        let record = serde_json::from_str(json.value())
            .map_err(|error| unusable(&format!("a record is damaged ({error})")))?;
        records.push(record);
    }
    Ok(records)
}

fn unusable(why: &str) -> BadInput {
    BadInput(format!("{why}; restore it, or move it away to start afresh"))
}

#[cfg(test)]
mod tests {
    use braid_signaling::pce::Status;
    use tempfile::NamedTempFile;

    use super::*;

    /// A record of each kind, as format 1 has them.
    const RECORDS_1: [((u8, u64), &str); 3] = [
        (
            (0, 2),
            r#"{"entry":{"id":2,"at":1797000000000,"peer":"192.0.2.9","target":"10.255.0.4","area":"north","features":{"bandwidth":125000.0,"labels":340282366920938463463374607431768211455,"diversity":2,"bidirectional":false,"attributes":[7,7,0],"backward":true,"metric":2,"bound":9.0},"status":"pending"}}"#,
        ),
        (
            (1, 1),
            r#"{"decision":[1,{"at":1797000000000,"peer":"192.0.2.9","target":"10.255.0.4","allowed":true,"score":0.25,"reason":"bandwidth: no pattern"}]}"#,
        ),
        (
            (2, 77),
            r#"{"key":{"key":77,"hops":["10.255.0.1","10.255.0.4"],"expires":1797000600000,"peer":"192.0.2.9","target":"10.255.0.4","features":{"bandwidth":125000.0,"labels":null,"diversity":0,"bidirectional":false,"attributes":null,"backward":false,"metric":null,"bound":null},"entry":2,"is_signalled":false}}"#,
        ),
    ];

    /// A database that has those records, and claims this format.
    fn history_file(format: u64) -> NamedTempFile {
        let file = NamedTempFile::new().unwrap();
        let database = Database::create(file.path()).unwrap();

        let transaction = database.begin_write().unwrap();
        transaction.open_table(META).unwrap().insert("format", format).unwrap();
        for (key, record) in RECORDS_1 {
            transaction.open_table(RECORDS).unwrap().insert(key, record).unwrap();
        }
        transaction.commit().unwrap();

        file
    }

    fn error_on_opening(file: &NamedTempFile) -> String {
        let error = Store::open(Some(file.path())).err().unwrap();
        format!("{error:#}")
    }

    #[test]
    fn format_1_opens_whole() {
        let file = history_file(1);

        let (database, records) = load(file.path()).unwrap();
        drop(database);
        let written = records.iter().map(|record| serde_json::to_string(record).unwrap());
        assert_eq!(Vec::from_iter(written), RECORDS_1.map(|(_, record)| record));

        let history = Store::open(Some(file.path())).unwrap().pce.history;
        let entry = &history.of([192, 0, 2, 9].into()).next().unwrap()[0];
        assert_eq!(entry.status, Status::Pending);
        assert_eq!(history.decisions().count(), 1);
    }

    #[test]
    fn a_damaged_file_is_refused_unless_the_damage_is_to_nothing_in_use() {
        let file = history_file(1);
        let whole = std::fs::read(file.path()).unwrap();
        let in_use = (0..whole.len()).filter(|&at| at < 320 || !matches!(whole[at], 0 | 0xff));

        let mut refused = 0;
        for at in in_use {
            let mut damaged = whole.clone();
            damaged[at] ^= 1 << (at % 8);
            std::fs::write(file.path(), damaged).unwrap();

            match load(file.path()) {
                Ok((_, records)) => assert_eq!(records.len(), 3, "byte {at}"),
                Err(_) => refused += 1,
            }
        }

        assert!(refused > 20, "{refused}");
    }

    #[test]
    fn a_later_format_or_another_file_is_refused_and_left_alone() {
        let file = history_file(2);
        assert!(error_on_opening(&file).contains("format 2"));
        assert!(error_on_opening(&file).contains("upgrade"));

        let whole = std::fs::read(file.path()).unwrap();
        let others =
            [&b"not a database"[..], &[7; 9000], &whole[..whole.len() / 2], &whole[..5000]];
        for other in others {
            std::fs::write(file.path(), other).unwrap();

            assert!(error_on_opening(&file).contains("move it away"));
            assert_eq!(std::fs::read(file.path()).unwrap(), other);
        }
    }
}
