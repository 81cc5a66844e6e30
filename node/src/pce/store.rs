//! The PCE's memory, and the embedded database that it outlasts the process in.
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
use redb::{Database, DatabaseError, ReadableTable, TableDefinition};

use crate::input::source::BadInput;

const FORMAT: u64 = 1;
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
const RECORDS: TableDefinition<(u8, u64), &str> = TableDefinition::new("records");
const CACHE_BYTES: usize = 16 << 20;

pub(super) struct Store {
    pub(super) pce: Pce,
    database: Option<Database>,
}

/// The time by the wall clock.
pub(super) fn now() -> Millis {
    Millis(0).after(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

impl Store {
    /// Opens or creates the database at `path`, if there is one to be.
    pub(super) fn open(path: Option<&Path>) -> anyhow::Result<Self> {
        let read =
            |path: &Path| load(path).with_context(|| format!("the history {}", path.display()));
        let (database, records) = path.map(read).transpose()?.unzip();
        Ok(Self { pce: Pce::new(records.unwrap_or_default(), StdRng::from_os_rng()), database })
    }

    /// Puts what has changed on the disk, all or nothing.
    pub(super) fn save(&mut self) -> anyhow::Result<()> {
        let changes = self.pce.changes();
        let Some(database) = self.database.as_ref().filter(|_| !changes.is_empty()) else {
            return Ok(());
        };
        let transaction = database.begin_write()?;
        let mut table = transaction.open_table(RECORDS)?;
        for (id, record) in changes {
            let key = match id {
                RecordId::Entry(id) => (0, id),
                RecordId::Decision(id) => (1, id),
                RecordId::Key(key) => (2, key.into()),
            };
            match record {
                Some(record) => drop(table.insert(key, &serde_json::to_string(&record)?[..])?),
                None => drop(table.remove(key)?),
            }
        }
        drop(table);
        Ok(transaction.commit()?)
    }
}

fn load(path: &Path) -> anyhow::Result<(Database, Vec<Record>)> {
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
    let unusable = |why: &dyn std::fmt::Display| {
        BadInput(format!("{why}; restore it, or move it away to start afresh"))
    };
    let database = Database::builder()
        .set_cache_size(CACHE_BYTES)
        .set_check_integrity_on_open(true)
        .create_with_backend(FileBackend::new(file))
        .map_err(|error| match error {
            DatabaseError::DatabaseAlreadyOpen => {
                anyhow!("a running PCE has it; stop that, or name another file")
            }
            error => unusable(&format!("it is damaged, or is no history ({error})")).into(),
        })?;
    let transaction = database.begin_write()?;
    let is_empty = transaction.list_tables()?.next().is_none();
    let mut meta = transaction.open_table(META)?;
    if is_empty {
        meta.insert("format", FORMAT)?;
    }
    match meta.get("format")?.map(|format| format.value()) {
        Some(FORMAT) => {}
        Some(later) => {
            return Err(BadInput(format!(
                "it has format {later}, and this release only {FORMAT}; upgrade Braid"
            ))
            .into());
        }
        None => return Err(unusable(&"it is another program's database").into()),
    }
    drop(meta);
    let mut records = Vec::new();
    for row in transaction.open_table(RECORDS)?.iter()? {
        records.push(
            serde_json::from_str(row?.1.value())
                .map_err(|error| unusable(&format!("a record is damaged ({error})")))?,
        );
    }
    transaction.commit()?;
    Ok((database, records))
}

#[cfg(test)]
mod tests {
    use braid_signaling::pce::Status;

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

    fn write(path: &Path, format: u64) {
        let database = Database::create(path).unwrap();
        let transaction = database.begin_write().unwrap();
        transaction.open_table(META).unwrap().insert("format", format).unwrap();
        for (key, record) in RECORDS_1 {
            transaction.open_table(RECORDS).unwrap().insert(key, record).unwrap();
        }
        transaction.commit().unwrap();
    }

    #[test]
    fn format_1_opens_whole() {
        let file = tempfile::NamedTempFile::new().unwrap();
        write(file.path(), 1);
        let written =
            load(file.path()).unwrap().1.into_iter().map(|it| serde_json::to_string(&it).unwrap());
        assert_eq!(Vec::from_iter(written), RECORDS_1.map(|(_, record)| record));
        let history = Store::open(Some(file.path())).unwrap().pce.history;
        let entry = &history.of([192, 0, 2, 9].into()).next().unwrap()[0];
        assert_eq!((entry.status, history.decisions().count()), (Status::Pending, 1));
    }

    #[test]
    fn a_damaged_file_is_refused_unless_the_damage_is_to_nothing_in_use() {
        let file = tempfile::NamedTempFile::new().unwrap();
        write(file.path(), 1);
        let (whole, mut refused) = (std::fs::read(file.path()).unwrap(), 0);
        let in_use = (0..whole.len()).filter(|&at| at < 320 || whole[at] != 0 && whole[at] != 0xff);
        for at in in_use.step_by(1) {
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
        let file = tempfile::NamedTempFile::new().unwrap();
        let complaint = || format!("{:#}", Store::open(Some(file.path())).err().unwrap());
        write(file.path(), 2);
        assert!(complaint().contains("format 2") && complaint().contains("upgrade"));
        let whole = std::fs::read(file.path()).unwrap();
        for other in [&b"not a database"[..], &[7; 9000], &whole[..whole.len() / 2], &whole[..5000]]
        {
            std::fs::write(file.path(), other).unwrap();
            assert!(complaint().contains("move it away"));
            assert_eq!(std::fs::read(file.path()).unwrap(), other);
        }
    }
}
