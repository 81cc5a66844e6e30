//! The log: structured, on standard error, and limited in rate for each message.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tracing::callsite::Identifier;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use crate::output;
use crate::output::printable;
use braid_tunnel::rate_limiter::RateLimiter;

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

/// The arguments of the commands that log.
#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    /// How to write the log
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// The least severe lines to log: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

/// Sends the log to standard error.
pub fn start(Options { log_format: format, log_level: level }: Options) {
    let builder = tracing_subscriber::fmt()
        .with_writer(move || Entry { format, bytes: Vec::new() })
        .with_max_level(level)
        .with_target(false);
    let builder = builder.log_internal_errors(false);
    match format {
        Format::Text => builder.finish().with(RateLimit::default()).init(),
        Format::Json => {
            builder.json().flatten_event(true).finish().with(RateLimit::default()).init()
        }
    }
}

/// How many lines the rate limit has held back.
pub fn suppressed() -> u64 {
    SUPPRESSED.load(Relaxed)
}

/// Collects one entry of the log, and when dropped prints it as one safe line.
struct Entry {
    format: Format,
    bytes: Vec<u8>,
}

impl Write for Entry {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Entry {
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

/// A pacer for each place in the code that logs.
#[derive(Default)]
struct RateLimit(Mutex<HashMap<Identifier, RateLimiter>>);

impl<S: Subscriber> Layer<S> for RateLimit {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        // Libraries warn of each bad packet, in terms that mean nothing to an operator.
        if !event.metadata().target().starts_with("braid") && LevelFilter::current() < Level::DEBUG
        {
            return false;
        }
        let Ok(mut sites) = self.0.lock() else { return true };
        let pacer = sites.entry(event.metadata().callsite()).or_default();
        let admitted = pacer.admit(Instant::now(), SPACING, BURST);
        SUPPRESSED.fetch_add(u64::from(!admitted), Relaxed);
        admitted
    }
}
