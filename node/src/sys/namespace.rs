//! Network namespaces without names, which vanish with their last user however that ends.
#![allow(unsafe_code, reason = "system calls between fork and exec")]

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Arc;

use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::Signal;

/// A network namespace.
#[derive(Clone)]
pub struct Namespace(Arc<File>);

impl Namespace {
    /// Makes an empty namespace.
    pub fn create() -> io::Result<Self> {
        on_new_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET)?;
            let file = File::open("/proc/thread-self/ns/net")?;
            Ok(Self(Arc::new(file)))
        })
    }

    /// Runs `job` inside. The sockets and devices that it opens stay there.
    pub fn run<T: Send>(&self, job: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
        on_new_thread(|| {
            self.enter()?;
            job()
        })
    }

    /// A command that runs inside, out of reach of the terminal's signals, and is killed when the
    /// thread that starts it ends.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let namespace = self.clone();
        let mut command = Command::new(program);
        command.process_group(0);

        // SAFETY: `adopt_child` makes two system calls, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(move || namespace.adopt_child()) };
        command
    }

    /// Runs in a new process, between fork and exec.
    fn adopt_child(&self) -> io::Result<()> {
        self.enter()?;
        Ok(set_pdeathsig(Signal::SIGKILL)?)
    }

    /// Moves the calling thread inside.
    fn enter(&self) -> io::Result<()> {
        Ok(setns(self, CloneFlags::CLONE_NEWNET)?)
    }
}

impl AsFd for Namespace {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// A namespace belongs to a thread, so on a new one `job` can change it and leave the caller's alone.
fn on_new_thread<T: Send>(job: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| scope.spawn(job).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
