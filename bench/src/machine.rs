//! The machine: its cores, and the time and memory that are used on it.

use std::fs;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::ensure;
use braid::internal::{pause, process_kib};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

/// Hundredths of a second, in which `/proc/stat` counts.
const USER_HZ: f64 = 100.0;
/// Of a core's line in `/proc/stat`: user, nice, system, and hard and soft interrupts. The two
/// that are left out are idle and waiting.
const BUSY_COLUMNS: [usize; 5] = [0, 1, 2, 5, 6];

const THIS_THREAD: Pid = Pid::from_raw(0);

/// The cores that the process had before it pinned itself.
static ALLOWED_CORES: LazyLock<Vec<usize>> = LazyLock::new(current_cores);

fn current_cores() -> Vec<usize> {
    let set = sched_getaffinity(THIS_THREAD).unwrap_or_default();
    (0..CpuSet::count()).filter(|&core| set.is_set(core) == Ok(true)).collect()
}

/// Pins this thread, and so all that it starts, to the last `count` cores.
pub(crate) fn pin(count: usize) -> anyhow::Result<()> {
    ensure!(count <= cores(), "there are only {} cores", cores());

    let mut set = CpuSet::new();
    for &core in ALLOWED_CORES.iter().rev().take(count) {
        set.set(core)?;
    }
    sched_setaffinity(THIS_THREAD, &set)?;
    Ok(())
}

/// How many cores there are to pin to.
pub(crate) fn cores() -> usize {
    ALLOWED_CORES.len()
}

/// The processor, the routines that Braid's field arithmetic uses on it, and the version of Linux.
pub(crate) fn describe() -> String {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let model = model.map_or("unknown processor", |(_, name)| name);

    let field_kernel = braid_codec::Kernel::best().name();

    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let version = release.split(['-', '\n']).next().unwrap_or_default();

    format!("{model} ({field_kernel}), Linux {version}")
}

/// The seconds for which the pinned cores have been busy, in processes or in the kernel.
pub(crate) fn busy_seconds() -> anyhow::Result<f64> {
    let stat = fs::read_to_string("/proc/stat")?;
    let mut ticks = 0.0;

    for core in current_cores() {
        let name = format!("cpu{core} ");
        let Some(line) = stat.lines().find_map(|line| line.strip_prefix(&name)) else { continue };

        for (column, count) in line.split(' ').enumerate() {
            if BUSY_COLUMNS.contains(&column) {
                ticks += count.parse::<f64>()?;
            }
        }
    }
    Ok(ticks / USER_HZ)
}

/// The seconds for which a process's threads have run.
pub(crate) fn process_seconds(pid: u32) -> anyhow::Result<f64> {
    let threads = fs::read_dir(format!("/proc/{pid}/task"))?;
    let nanoseconds: f64 = threads.filter_map(|thread| thread_nanoseconds(&thread.ok()?)).sum();
    Ok(nanoseconds / 1e9)
}

/// `None` if the thread has ended since it was listed.
fn thread_nanoseconds(thread: &fs::DirEntry) -> Option<f64> {
    let schedstat = fs::read_to_string(thread.path().join("schedstat")).ok()?;
    schedstat.split(' ').next()?.parse().ok()
}

/// The percentage of a core that a process uses while `duration` passes.
pub(crate) fn percent_of_a_core(pid: u32, duration: Duration) -> anyhow::Result<f64> {
    let before = process_seconds(pid)?;
    let start = Instant::now();
    pause(duration)?;

    let used = process_seconds(pid)? - before;
    Ok(100.0 * used / start.elapsed().as_secs_f64())
}

/// The most memory that a process has had resident.
pub(crate) fn peak_memory_mib(pid: u32) -> anyhow::Result<f64> {
    Ok(process_kib(pid, "VmHWM")? as f64 / 1024.0)
}
