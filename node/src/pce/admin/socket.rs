//! Both ends of the PCE's control socket.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::IpAddr;
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::{Context, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::report::{PeersReport, report};
use crate::config;
use crate::pce::loaded_config;
use crate::pce::store::Store;
use crate::pcep::IO_TIMEOUT;

/// The longest question or answer, in bytes.
const MAX_LINE_LEN: u64 = 64 << 20;

/// What `braid peers` sends.
#[derive(Serialize, Deserialize)]
struct Question {
    /// The address whose history is to be forgotten first.
    pardon: Option<IpAddr>,
}

/// The report of the PCE that the file at `path` configures, after a `pardon` for an address.
pub fn ask(path: &Path, pardon: Option<IpAddr>) -> anyhow::Result<PeersReport> {
    let socket = config::PceConfig::control_socket(path)?;
    let name = socket.display();

    let error = match UnixStream::connect(&socket) {
        Ok(stream) => return ask_running(&stream, &socket, pardon),
        Err(error) => error,
    };
    if error.kind() == io::ErrorKind::PermissionDenied {
        bail!("{name} is closed to this user; ask as root, or as the PCE's user");
    }

    let config = loaded_config::read(path)?;
    let Some(history) = config.history.as_deref().filter(|history| history.exists()) else {
        bail!(
            "no PCE answers on {name} ({error}), and there is no history; start it with `braid pce`"
        );
    };

    let mut store = Store::open(Some(history))?;
    report(&mut store, &config.domain(), None, pardon)
}

fn ask_running(
    stream: &UnixStream,
    socket: &Path,
    pardon: Option<IpAddr>,
) -> anyhow::Result<PeersReport> {
    write_line(stream, &Question { pardon })?;

    let answer: Result<PeersReport, String> = read_line(stream)
        .with_context(|| format!("the PCE on {} does not answer", socket.display()))?;
    answer.map_err(anyhow::Error::msg)
}

/// Reads one question, and answers with what `make_report` gives for the address to pardon.
pub(in crate::pce) fn answer(
    stream: UnixStream,
    make_report: impl FnOnce(Option<IpAddr>) -> anyhow::Result<PeersReport>,
) -> anyhow::Result<()> {
    stream.set_nonblocking(false)?;
    stream.set_write_timeout(Some(IO_TIMEOUT))?;

    let Question { pardon } = read_line(&stream)?;
    let answer = make_report(pardon).map_err(|error| format!("{error:#}"));
    write_line(&stream, &answer)
}

fn read_line<T: DeserializeOwned>(stream: &UnixStream) -> anyhow::Result<T> {
    stream.set_read_timeout(Some(IO_TIMEOUT))?;

    let mut line = String::new();
    BufReader::new(stream.take(MAX_LINE_LEN)).read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

fn write_line(mut stream: &UnixStream, value: &impl Serialize) -> anyhow::Result<()> {
    let line = serde_json::to_string(value)?;
    writeln!(stream, "{line}")?;
    Ok(())
}
