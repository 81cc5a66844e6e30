//! Waiting, in `tokio`, until any of a changing set of sockets can be read.
#![allow(unsafe_code, reason = "registers a descriptor with the reactor")]

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use tokio::io::Interest;
use tokio::io::unix::{AsyncFd, AsyncFdReadyGuard};

/// A set of sockets to wait for. A socket leaves it by being closed.
pub struct SocketSet {
    epoll: Epoll,
    /// A copy of the descriptor of `epoll`, which is readable when any of the sockets is.
    registered: AsyncFd<OwnedFd>,
}

impl SocketSet {
    /// An empty set.
    pub fn new() -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let copy = epoll.0.try_clone()?;

        // SAFETY: an `OwnedFd` stays open, and the same, for as long as its owner keeps it.
        let registered = unsafe { AsyncFd::register_with_interest(copy, Interest::READABLE) }?;
        Ok(Self { epoll, registered })
    }

    /// Adds `socket`.
    pub fn add(&self, socket: impl AsFd) -> io::Result<()> {
        Ok(self.epoll.add(socket, EpollEvent::new(EpollFlags::EPOLLIN, 0))?)
    }

    /// Waits. Clear the guard once every socket has been read dry.
    pub async fn wait(&self) -> io::Result<AsyncFdReadyGuard<'_, OwnedFd>> {
        self.registered.readable().await
    }
}
