//! Running other programs: to their end, or in the background.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::{Host, pause};

const RETRY_FOR: Duration = Duration::from_secs(10);
const RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// The `braid` program beside this one.
pub(crate) fn braid_program() -> anyhow::Result<PathBuf> {
    Ok(std::env::current_exe()?.with_file_name("braid"))
}

/// Runs a command to its end, and returns what it printed.
pub(crate) fn output(command: &mut Command) -> anyhow::Result<String> {
    let output = command
        .output()
        .with_context(|| format!("cannot run {command:?}; bench/run installs it"))?;

    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {stdout}{stderr}");
    Ok(stdout.into_owned())
}

/// Runs a shell script on `host`.
pub(crate) fn shell(host: &Host, script: &str) -> anyhow::Result<String> {
    output(host.namespace.command("sh").args(["-ec", script]))
}

/// Tries `job` again and again, for some seconds.
pub(crate) fn retry<T>(mut job: impl FnMut() -> anyhow::Result<T>) -> anyhow::Result<T> {
    let deadline = Instant::now() + RETRY_FOR;
    loop {
        match job() {
            Err(_) if Instant::now() < deadline => pause(RETRY_INTERVAL)?,
            outcome => return outcome,
        }
    }
}

/// A process that is killed when dropped.
pub(crate) struct Daemon(Child);

impl Daemon {
    /// Starts the shell command `line` on `host`, with a `/run` of its own.
    pub(crate) fn start(host: &Host, line: &str) -> anyhow::Result<Self> {
        let script = format!("mount -t tmpfs tmpfs /run; exec env {line}");
        let mut command = host.namespace.command("unshare");
        command.args(["--mount", "sh", "-ec", &script]);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());

        Ok(Self(command.spawn()?))
    }

    pub(crate) fn pid(&self) -> u32 {
        self.0.id()
    }

    /// Runs a shell script where it sees the daemon's network and `/run`.
    pub(crate) fn shell(&self, script: &str) -> anyhow::Result<String> {
        let pid = self.pid().to_string();

        // Until `unshare` has done its work, the script would see the machine's own `/run`.
        let its_mounts = fs::read_link(format!("/proc/{pid}/ns/mnt"))?;
        let our_mounts = fs::read_link("/proc/self/ns/mnt")?;
        ensure!(its_mounts != our_mounts, "not yet started");

        let arguments = ["--target", &pid, "--mount", "--net", "sh", "-ec", script];
        output(Command::new("nsenter").args(arguments))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
