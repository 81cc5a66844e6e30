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
use nix::sys::signal::Signal;

/// A network namespace.
#[derive(Clone)]
pub struct Namespace(Arc<File>);

impl Namespace {
    /// Makes an empty namespace.
    pub fn create() -> io::Result<Self> {
        on_a_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET)?;
            Ok(Self(Arc::new(File::open("/proc/thread-self/ns/net")?)))
        })
    }

    /// Runs `job` inside. The sockets and devices that it opens stay there.
    pub fn run<T: Send>(&self, job: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
        on_a_thread(|| {
            setns(&*self.0, CloneFlags::CLONE_NEWNET)?;
            job()
        })
    }

    /// A command that runs inside, out of reach of the terminal's signals, and is killed when the
    /// thread that starts it ends.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let (mut command, file) = (Command::new(program), self.0.clone());
        let enter = move || {
            setns(&*file, CloneFlags::CLONE_NEWNET)?;
            Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?)
        };
        // SAFETY: `enter` makes two system calls, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(enter) }.process_group(0);
        command
    }
}

impl AsFd for Namespace {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

fn on_a_thread<T: Send>(job: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| scope.spawn(job).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
