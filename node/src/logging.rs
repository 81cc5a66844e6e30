//! The log: structured, on standard error, and limited in rate for each message.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use braid_tunnel::rate_limiter::RateLimiter;
use tracing::callsite::Identifier;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use crate::output;
use crate::output::printable;

/// Each message may be logged this often on average, and this many times at once.
const SPACING: Duration = Duration::from_secs(1);
const BURST: u32 = 100;

static SUPPRESSED: AtomicU64 = AtomicU64::new(0);

/// How log lines are written.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// A line of words and key=value pairs
    Text,
    /// One JSON object a line
    Json,
}

/// A part of Braid whose decisions can be logged on their own.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Subsystem {
    /// Calls, handshakes, keys and hopping labels
    Session,
    /// Probes, loss, MTUs and far addresses
    Paths,
    /// Congestion control, stalls and repairs
    Links,
    /// LSPs, their routes and their repair
    Rsvp,
    /// PCEP connections and requests
    Pcep,
    /// The PCE's computation and policy, and PCEP too
    Pce,
    /// Label entries, and the OpenFlow switch
    Forwarder,
    /// Reloads, routes, uplinks, groups and the host's settings
    Node,
}

/// The arguments of the commands that log.
#[derive(clap::Args)]
#[group(skip)]
pub struct LogOptions {
    /// How to write the log
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// The least severe lines to log: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,
    /// Also log each decision of these parts, separated by commas
    #[arg(long, value_name = "PARTS", value_delimiter = ',')]
    debug: Vec<Subsystem>,
}

impl Subsystem {
    fn modules(self) -> &'static [&'static str] {
        match self {
            Self::Session => &["braid_tunnel::session", "braid_node::control::tunnel::log"],
            Self::Paths => &["braid_tunnel::paths", "braid_node::control::tunnel::log"],
            Self::Links => &["braid_tunnel::congestion", "braid_tunnel::sender"],
            Self::Rsvp => &[
                "braid_signaling::rsvp",
                "braid_node::control::signalling",
                "braid_node::control::lsps",
            ],
            Self::Pcep => &[
                "braid_signaling::pcep",
                "braid_node::pcep",
                "braid_node::pce::client",
                "braid_node::control::signalling::pcc",
            ],
            Self::Pce => &[
                "braid_signaling::pce",
                "braid_signaling::pcep",
                "braid_node::pce",
                "braid_node::pcep",
            ],
            Self::Forwarder => &[
                "braid_signaling::forwarding",
                "braid_signaling::openflow",
                "braid_node::forwarder",
            ],
            Self::Node => &["braid_node::control"],
        }
    }
}

impl LogOptions {
    fn filter(&self) -> Targets {
        let mut filter = Targets::new().with_target("braid", self.log_level);

        // Libraries warn of each bad packet, in terms that mean nothing to an operator.
        if self.log_level >= Level::DEBUG {
            filter = filter.with_default(self.log_level);
        }
        for &module in self.debug.iter().flat_map(|subsystem| subsystem.modules()) {
            filter = filter.with_target(module, self.log_level.max(Level::DEBUG));
        }
        filter
    }
}

/// Sends the log to standard error.
pub fn start(options: LogOptions) {
    let format = options.log_format;
    let is_debugging = options.log_level >= Level::DEBUG || !options.debug.is_empty();

    let lines = tracing_subscriber::fmt::layer()
        .with_writer(move || LogLine { format, bytes: Vec::new() })
        .with_target(is_debugging)
        .log_internal_errors(false);
    let log = tracing_subscriber::registry().with(options.filter()).with(RateLimit::default());

    match format {
        Format::Text => log.with(lines).init(),
        Format::Json => log.with(lines.json().flatten_event(true)).init(),
    }
}

/// How many lines the rate limit has held back.
pub fn suppressed() -> u64 {
    SUPPRESSED.load(Relaxed)
}

/// Collects one entry of the log, and when dropped prints it as one safe line.
struct LogLine {
    format: Format,
    bytes: Vec<u8>,
}

impl Write for LogLine {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for LogLine {
    fn drop(&mut self) {
        let text = String::from_utf8_lossy(&self.bytes);
        let _ = match self.format {
            Format::Text => {
                output::write_text(&mut io::stderr(), &printable::line(text.trim_end_matches('\n')))
            }
            Format::Json => io::stderr().write_all(printable::json(&text).as_bytes()),
        };
    }
}

/// A rate limiter for each place in the code that logs.
#[derive(Default)]
struct RateLimit(Mutex<HashMap<Identifier, RateLimiter>>);

impl<S: Subscriber> Layer<S> for RateLimit {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        let Ok(mut sites) = self.0.lock() else { return true };
        let limiter = sites.entry(event.metadata().callsite()).or_default();

        let is_admitted = limiter.admit(Instant::now(), SPACING, BURST);
        if !is_admitted {
            SUPPRESSED.fetch_add(1, Relaxed);
        }
        is_admitted
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use clap::ValueEnum;

    use super::*;

    /// A filter for a module that has moved would silently log nothing.
    #[test]
    fn each_subsystem_names_modules_that_exist() {
        let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");

        for module in Subsystem::value_variants().iter().flat_map(|it| it.modules()) {
            let (package, inner) = module.split_once("::").unwrap();
            let source = workspace.join(package.trim_start_matches("braid_")).join("src");
            let path = source.join(inner.replace("::", "/"));

            assert!(path.is_dir() || path.with_extension("rs").is_file(), "no module {module}");
        }
    }
}
