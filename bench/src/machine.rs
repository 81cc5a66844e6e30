//! The machine: its cores, its clocks, and the programs that run on it.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::{Host, pause};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

/// Hundredths of a second, in which `/proc/stat` counts.
const USER_HZ: f64 = 100.0;

/// The cores that the process had before it pinned itself.
static ALLOWED: LazyLock<Vec<usize>> = LazyLock::new(current_cores);

fn current_cores() -> Vec<usize> {
    let set = sched_getaffinity(Pid::from_raw(0)).unwrap_or_default();
    (0..CpuSet::count()).filter(|&core| set.is_set(core) == Ok(true)).collect()
}

/// Pins this thread, and so all that it starts, to the last `count` cores.
pub fn pin(count: usize) -> anyhow::Result<()> {
    ensure!(count <= ALLOWED.len(), "there are only {} cores", ALLOWED.len());
    let mut set = CpuSet::new();
    ALLOWED.iter().rev().take(count).try_for_each(|&core| set.set(core))?;
    Ok(sched_setaffinity(Pid::from_raw(0), &set)?)
}

/// How many cores there are to pin to.
pub fn cores() -> usize {
    ALLOWED.len()
}

/// The processor, the kernel and Braid's field kernel.
pub fn describe() -> String {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let (model, kernel) =
        (model.map_or("unknown processor", |(_, name)| name), braid_codec::Kernel::best().name());
    format!("{model} ({kernel}), Linux {}", release.split(['-', '\n']).next().unwrap_or_default())
}

/// The `braid` program beside this one.
pub fn braid() -> anyhow::Result<PathBuf> {
    Ok(std::env::current_exe()?.with_file_name("braid"))
}

/// The seconds for which the pinned cores have been busy, in processes or in the kernel.
pub fn busy_seconds() -> anyhow::Result<f64> {
    let (stat, names) = (
        fs::read_to_string("/proc/stat")?,
        current_cores().into_iter().map(|core| format!("cpu{core} ")),
    );
    let lines = names.filter_map(|name| stat.lines().find_map(|line| line.strip_prefix(&name)));
    // User, nice and system; then idle and waiting, which are left out; then hard and soft interrupts.
    let busy = lines.flat_map(|line| {
        line.split(' ').take(7).enumerate().filter(|(at, _)| ![3, 4].contains(at))
    });
    Ok(busy.map(|(_, ticks)| ticks.parse::<f64>()).sum::<Result<f64, _>>()? / USER_HZ)
}

/// The seconds for which a process's threads have run.
pub fn process_seconds(pid: u32) -> anyhow::Result<f64> {
    let threads = fs::read_dir(format!("/proc/{pid}/task"))?;
    let stats =
        threads.filter_map(|thread| fs::read_to_string(thread.ok()?.path().join("schedstat")).ok());
    Ok(stats.filter_map(|stat| stat.split(' ').next()?.parse::<f64>().ok()).sum::<f64>() / 1e9)
}

/// The percentage of a core that a process uses while `duration` passes.
pub fn percent_of_a_core(pid: u32, duration: Duration) -> anyhow::Result<f64> {
    let (before, start) = (process_seconds(pid)?, Instant::now());
    pause(duration)?;
    Ok(100.0 * (process_seconds(pid)? - before) / start.elapsed().as_secs_f64())
}

/// Runs a command to its end, and returns what it printed.
pub fn output(command: &mut Command) -> anyhow::Result<String> {
    let output = command
        .output()
        .with_context(|| format!("cannot run {command:?}; bench/run installs it"))?;
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    ensure!(output.status.success(), "{command:?} failed: {stdout}{stderr}");
    Ok(stdout)
}

/// Runs a shell script on `host`.
pub fn shell(host: &Host, script: &str) -> anyhow::Result<String> {
    output(host.namespace.command("sh").args(["-ec", script]))
}

/// Tries `job` again and again, for some seconds.
pub fn retry<T>(mut job: impl FnMut() -> anyhow::Result<T>) -> anyhow::Result<T> {
    let deadline = Instant::now() + Duration::from_secs(10);
    loop {
        match job() {
            Err(_) if Instant::now() < deadline => pause(Duration::from_millis(20))?,
            outcome => return outcome,
        }
    }
}

/// A process that is killed when dropped.
pub struct Daemon(Child);

impl Daemon {
    /// Starts the shell command `line` on `host`, with a `/run` of its own.
    pub fn start(host: &Host, line: &str) -> anyhow::Result<Self> {
        let mut command = host.namespace.command("unshare");
        command.args([
            "--mount",
            "sh",
            "-ec",
            &format!("mount -t tmpfs tmpfs /run; exec env {line}"),
        ]);
        Ok(Self(command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?))
    }

    pub fn pid(&self) -> u32 {
        self.0.id()
    }

    /// Runs a shell script where it sees the daemon's network and `/run`.
    pub fn shell(&self, script: &str) -> anyhow::Result<String> {
        let pid = self.pid().to_string();
        // Until `unshare` has done its work, the script would see the machine's own `/run`.
        ensure!(
            fs::read_link(format!("/proc/{pid}/ns/mnt"))? != fs::read_link("/proc/self/ns/mnt")?,
            "not yet started"
        );
        output(
            Command::new("nsenter")
                .args(["--target", &pid, "--mount", "--net", "sh", "-ec", script]),
        )
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
