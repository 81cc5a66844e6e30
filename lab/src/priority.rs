//! Real-time scheduling for the lab's threads that keep time.
#![allow(unsafe_code, reason = "a system call that nix lacks")]

use std::os::unix::thread::JoinHandleExt;
use std::thread::JoinHandle;

/// Lets `thread` run as soon as it wakes, ahead of all ordinary threads. Where the system refuses,
/// it runs as before.
pub(crate) fn raise(thread: &JoinHandle<()>) {
    // SAFETY: the struct holds only integers, for which zeros are valid.
    let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
    parameters.sched_priority = 1;

    let id = thread.as_pthread_t() as libc::pthread_t;
    // SAFETY: the handle is borrowed, so the thread is neither joined nor detached, and its id holds.
    unsafe { libc::pthread_setschedparam(id, libc::SCHED_FIFO, &parameters) };
}
