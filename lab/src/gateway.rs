//! A `braid run` or `braid pce` process in the lab.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid_node::config::Config;
use braid_node::pce::admin;
use braid_node::status::{Status, TunnelStatus};
use braid_tunnel::identity::{Identity, PublicKey};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::host::Host;
use crate::interrupt::pause;

/// How long a process has to reach a state that is waited for.
const WAIT_LIMIT: Duration = Duration::from_secs(20);

/// A gateway's host, files and process. Dropping it kills the process.
pub struct Gateway {
    pub host: Host,
    pub public_key: PublicKey,
    /// What [`start`](Self::start) and [`reload`](Self::reload) write to the configuration file.
    pub config: String,
    /// More arguments for the process, at the next start.
    pub arguments: Vec<String>,
    /// More variables for the process's environment.
    pub environment: Vec<(String, String)>,
    /// What is run at the next start.
    pub program: PathBuf,
    /// Whether the configuration names no socket.
    pub uses_default_socket: bool,
    subcommand: &'static str,
    /// The files' common path, without an extension.
    stem: PathBuf,
    child: Option<Child>,
}

impl Gateway {
    /// Makes the key `name.key` in `folder`. The configuration must name `name.sock` as its socket.
    pub fn new(host: Host, program: &Path, folder: &Path, name: &str) -> anyhow::Result<Self> {
        let stem = folder.join(name);
        let identity = Identity::generate();
        braid_node::key_file::save(&identity, &stem.with_extension("key"))?;

        Ok(Self {
            host,
            public_key: identity.public(),
            config: String::new(),
            arguments: Vec::new(),
            environment: Vec::new(),
            program: program.to_owned(),
            uses_default_socket: false,
            subcommand: "run",
            stem,
            child: None,
        })
    }

    /// One of the gateway's files: `toml`, `key`, `sock` or `log`.
    pub fn file(&self, extension: &str) -> PathBuf {
        self.stem.with_extension(extension)
    }

    /// Writes the configuration, and returns the command `braid SUBCOMMAND CONFIG`.
    pub fn command(&self, subcommand: &str) -> anyhow::Result<Command> {
        self.write_config()?;

        let mut command = self.host.namespace.command(&self.program);
        command.arg(subcommand).arg(self.file("toml"));
        command.env_remove("NOTIFY_SOCKET").envs(self.environment.iter().cloned());
        command.stdin(Stdio::null());
        Ok(command)
    }

    /// Starts the process, killing the one before.
    pub fn start(&mut self) -> anyhow::Result<()> {
        self.kill();

        let log = File::options().create(true).append(true).open(self.file("log"))?;
        let mut command = self.command(self.subcommand)?;
        command.args(&self.arguments).stdout(Stdio::null()).stderr(log);

        let child =
            command.spawn().with_context(|| format!("cannot run {}", self.program.display()))?;
        self.child = Some(child);
        Ok(())
    }

    /// Writes the configuration, and asks the process to read it.
    pub fn reload(&self) -> anyhow::Result<()> {
        self.write_config()?;
        self.signal(Signal::SIGHUP)
    }

    /// Sends the process a signal.
    pub fn signal(&self, signal: Signal) -> anyhow::Result<()> {
        let pid = Pid::from_raw(self.pid()? as i32);
        Ok(kill(pid, signal)?)
    }

    /// Ends the process with `signal`, and waits for it.
    pub fn stop(&mut self, signal: Signal) -> anyhow::Result<ExitStatus> {
        self.signal(signal)?;
        let mut child = self.child.take().context("the gateway is not running")?;
        Ok(child.wait()?)
    }

    /// Ends the process as a crash would.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Whether it was started and has not ended.
    pub fn is_running(&mut self) -> bool {
        if let Some(child) = &mut self.child
            && !matches!(child.try_wait(), Ok(None))
        {
            self.child = None;
        }
        self.child.is_some()
    }

    /// Its process id, while it runs.
    pub fn pid(&self) -> anyhow::Result<u32> {
        Ok(self.child.as_ref().context("the gateway is not running")?.id())
    }

    /// Asks it for its status.
    pub fn status(&self) -> anyhow::Result<Status> {
        braid_node::control::ask_status(&self.socket()?)
    }

    fn socket(&self) -> anyhow::Result<PathBuf> {
        match self.uses_default_socket {
            true => Ok(Config::control_socket(&self.file("toml"))?),
            false => Ok(self.file("sock")),
        }
    }

    /// Waits for a status that shows the `goal`, which is called `what`.
    pub fn wait_until(&mut self, what: &str, goal: impl Fn(&Status) -> bool) -> anyhow::Result<()> {
        self.wait(what, |gateway| gateway.status().is_ok_and(|status| goal(&status)))
    }

    /// Starts it as a PCE with the configuration that it has, and waits until that answers.
    pub fn start_pce(&mut self) -> anyhow::Result<()> {
        self.subcommand = "pce";
        let earlier_starts = self.times_listening();
        self.start()?;
        self.wait("the PCE listens", |pce| pce.times_listening() > earlier_starts)
    }

    /// How often the log says that a PCE has begun to listen.
    fn times_listening(&self) -> usize {
        self.log().matches("listening").count()
    }

    /// What it says of its peers, as a PCE.
    pub fn peers(&self) -> anyhow::Result<admin::PeersReport> {
        admin::ask(&self.file("toml"), None)
    }

    fn wait(&mut self, what: &str, goal: impl Fn(&Self) -> bool) -> anyhow::Result<()> {
        let deadline = Instant::now() + WAIT_LIMIT;
        while !goal(self) {
            ensure!(
                self.is_running() && Instant::now() < deadline,
                "not within {WAIT_LIMIT:?}: {what}\n{}",
                self.log()
            );
            pause(Duration::from_millis(10))?;
        }
        Ok(())
    }

    /// The status of the first tunnel.
    pub fn tunnel(&self) -> anyhow::Result<TunnelStatus> {
        self.status()?.tunnels.into_iter().next().context("the gateway has no tunnel")
    }

    /// Everything logged, over all starts.
    pub fn log(&self) -> String {
        fs::read_to_string(self.file("log")).unwrap_or_default()
    }

    /// The process's resident memory, in KiB.
    pub fn memory_kib(&self) -> anyhow::Result<u64> {
        process_kib(self.pid()?, "VmRSS")
    }

    fn write_config(&self) -> std::io::Result<()> {
        // By renaming, so that a running process never reads half a file.
        fs::write(self.file("new"), &self.config)?;
        fs::rename(self.file("new"), self.file("toml"))
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.kill();

        // A killed node leaves its socket, and the default one is not in the lab's folder.
        if let Ok(socket) = self.socket() {
            let _ = fs::remove_file(socket);
        }
    }
}

/// Makes a folder for gateways' files, which is deleted when it is dropped.
pub(crate) fn temporary_folder() -> anyhow::Result<TempDir> {
    tempfile::Builder::new().prefix("braid-").tempdir().context("cannot make a temporary folder")
}

/// A memory figure of a process, such as `VmRSS` (resident) or `VmHWM` (resident at most), in KiB.
pub fn process_kib(pid: u32, field: &str) -> anyhow::Result<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().nth(1));
    Ok(value.context("the process has ended")?.parse()?)
}
