//! `braid peers`: the peers, their scores and the latest decisions; and pardons.
//!
//! It asks the running PCE, in one line of JSON each way. If none runs, it opens the history itself.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::IpAddr;
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::{Context, bail};
use braid_signaling::pce::{Class, Decision, Domain, Entry, Millis, Status};
use serde::{Deserialize, Serialize};

use super::store::{self, Store};
use crate::config;
use crate::output::table::{Table, Tone, paint};
use crate::pcep::PATIENCE;

/// How many decisions are listed.
const LISTED: usize = 20;
const MAX_LINE: u64 = 64 << 20;

/// What `braid peers --json` prints.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub running: bool,
    /// How many entries a pardon has removed.
    pub pardoned: Option<usize>,
    pub peers: Vec<PeerReport>,
    /// The latest first.
    pub decisions: Vec<Decision>,
}

/// A configured peer, or one address of its prefix.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PeerReport {
    pub address: String,
    pub trust: String,
    pub connected: bool,
    pub setup: usize,
    pub pending: usize,
    pub expired: usize,
    pub failure: usize,
    /// For each class, the highest risk that its last request for any target would have if repeated.
    pub scores: BTreeMap<String, f64>,
    /// Whether one of those would be denied.
    pub denied: bool,
}

/// The report of the PCE that `path` configures, after a pardon for an address.
pub fn ask(path: &Path, pardon: Option<IpAddr>) -> anyhow::Result<Report> {
    let socket = config::Pce::control_socket(path)?;
    let name = socket.display();
    match UnixStream::connect(&socket) {
        Ok(mut stream) => {
            writeln!(stream, "{}", serde_json::json!({ "pardon": pardon }))?;
            let answer: Result<Report, String> =
                read_line(&stream).with_context(|| format!("the PCE on {name} does not answer"))?;
            answer.map_err(anyhow::Error::msg)
        }
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            bail!("{name} is closed to this user; ask as root, or as the PCE's user")
        }
        Err(error) => match &super::load(path)? {
            config @ config::Pce { history: Some(history), .. } if history.exists() => {
                report(&mut Store::open(Some(history))?, &config.domain(), None, pardon)
            }
            _ => bail!(
                "no PCE answers on {name} ({error}), and there is no history; start it with `braid pce`"
            ),
        },
    }
}

/// Serves one such question.
pub(super) fn answer(
    mut stream: UnixStream,
    report: impl FnOnce(Option<IpAddr>) -> anyhow::Result<Report>,
) -> anyhow::Result<()> {
    #[derive(Deserialize)]
    struct Question {
        pardon: Option<IpAddr>,
    }
    stream.set_nonblocking(false).and(stream.set_write_timeout(Some(PATIENCE)))?;
    let answer =
        report(read_line::<Question>(&stream)?.pardon).map_err(|error| format!("{error:#}"));
    Ok(writeln!(stream, "{}", serde_json::to_string(&answer)?)?)
}

fn read_line<T: serde::de::DeserializeOwned>(stream: &UnixStream) -> anyhow::Result<T> {
    stream.set_read_timeout(Some(PATIENCE))?;
    let mut line = String::new();
    BufReader::new(stream.take(MAX_LINE)).read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

/// `sessions` is `None` if the PCE does not run.
pub(super) fn report(
    store: &mut Store,
    domain: &Domain,
    sessions: Option<BTreeSet<IpAddr>>,
    pardon: Option<IpAddr>,
) -> anyhow::Result<Report> {
    let (now, policy) = (store::now(), &domain.policy);
    store.pce.expire(now, policy);
    let pardoned = pardon.map(|peer| store.pce.history.pardon(peer));
    store.save().context("cannot write the history")?;
    let history = &store.pce.history;
    let of_address = |address: IpAddr| {
        let count = |test: &dyn Fn(&Entry) -> bool| {
            history.of(address).flatten().filter(|it| test(it)).count()
        };
        let repeated =
            history.of(address).filter_map(|list| Some(Entry { at: now, ..list.back()?.clone() }));
        let scores = |class| {
            repeated.clone().map(move |request| policy.score_in(class, now, history, &request))
        };
        let (expired, all) = (
            count(&|it| policy.has_expired(now, it)),
            Class::ALL.map(|class| Vec::from_iter(scores(class))),
        );
        let highest = Class::ALL.iter().zip(&all).map(|(class, all)| {
            (class.name().to_owned(), all.iter().map(|it| it.risk).fold(0.0, f64::max))
        });
        PeerReport {
            address: address.to_string(),
            trust: domain
                .peer(address)
                .map_or("none", |it| if it.external { "external" } else { "internal" })
                .to_owned(),
            connected: sessions.as_ref().is_some_and(|it| it.contains(&address)),
            setup: count(&|it| it.status == Status::Setup),
            pending: count(&|it| it.status == Status::Pending) - expired,
            expired,
            failure: count(&|it| it.status == Status::Failure),
            scores: highest.collect(),
            denied: all.iter().flatten().any(|score| policy.denies(score)),
        }
    };
    let (hosts, prefixes): (Vec<_>, Vec<_>) = domain
        .peers
        .iter()
        .map(|it| it.address)
        .partition(|it| it.prefix_len() == it.max_prefix_len());
    let known = hosts
        .iter()
        .map(|it| it.addr())
        .chain(history.peers())
        .chain(sessions.iter().flatten().copied());
    let known: BTreeSet<_> = known.collect();
    let unused = prefixes.iter().filter(|prefix| !known.iter().any(|it| prefix.contains(it)));
    let unused = unused
        .map(|prefix| PeerReport { address: prefix.to_string(), ..of_address(prefix.addr()) });
    Ok(Report {
        running: sessions.is_some(),
        pardoned,
        peers: known.iter().copied().map(of_address).chain(unused).collect(),
        decisions: history.decisions().rev().take(LISTED).cloned().collect(),
    })
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pardoned {
            Some(0) => writeln!(f, "That address has no record, so there is nothing to pardon.\n")?,
            Some(count) => writeln!(f, "Pardoned: {count} requests are forgotten.\n")?,
            None => {}
        }
        if !self.running {
            writeln!(f, "The PCE is not running; this is its history.\n")?;
        }
        let headings = ["peer", "trust", "state", "setup", "pending", "expired", "failure"];
        let mut table = Table::new(headings.into_iter().chain(Class::ALL.map(Class::name)), 3);
        for peer in &self.peers {
            let state = match (peer.denied, peer.connected) {
                (true, _) => paint("denied", Tone::Bad),
                (false, true) => paint("connected", Tone::Good),
                (false, false) => "-".to_owned(),
            };
            let counts = [peer.setup, peer.pending, peer.expired, peer.failure]
                .map(|count| count.to_string());
            let scores = Class::ALL
                .map(|class| format!("{:.2}", peer.scores.get(class.name()).unwrap_or(&0.0)));
            table.push(
                [&[peer.address.clone(), peer.trust.clone(), state][..], &counts, &scores].concat(),
            );
        }
        write!(f, "{table}")?;
        let mut table = Table::new(["age", "peer", "target", "decision", "score", "reason"], 6);
        for Decision { at, peer, target, allowed, score, reason } in &self.decisions {
            let verdict = if *allowed { "allowed".to_owned() } else { paint("denied", Tone::Bad) };
            table.row([&age(*at), peer, target, &verdict, &format!("{score:.2}"), reason]);
        }
        if self.decisions.is_empty() { Ok(()) } else { write!(f, "\n{table}") }
    }
}

fn age(then: Millis) -> String {
    let seconds = store::now().since(then).as_secs();
    let (len, unit) = [(86_400, "d"), (3600, "h"), (60, "min")]
        .into_iter()
        .find(|(len, _)| seconds >= 2 * len)
        .unwrap_or((1, "s"));
    format!("{} {unit}", seconds / len)
}
