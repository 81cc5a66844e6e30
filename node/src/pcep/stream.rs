//! The byte stream under a session: plain TCP, or TLS after an exchange of StartTLS messages.

use std::io::{Read, Write};
use std::net::IpAddr;
use std::time::Instant;

use anyhow::{Context, bail};
use braid_signaling::pcep::wire::{ErrorCode, HEADER_LEN, Message, MessageType};
use rustls::{ClientConnection, ServerConnection, StreamOwned};
use tracing::debug;

use super::role::PcepRole;
use super::socket::DeadlineSocket;
use super::tls::Tls;

/// A connection that is ready for the Open messages.
pub(super) enum PcepStream {
    Plain(DeadlineSocket),
    TlsClient(Box<StreamOwned<ClientConnection, DeadlineSocket>>),
    TlsServer(Box<StreamOwned<ServerConnection, DeadlineSocket>>),
}

/// Something to read from and write to.
pub(super) trait Duplex: Read + Write {}

impl<T: Read + Write> Duplex for T {}

impl PcepStream {
    /// Exchanges StartTLS with `peer`, and then shakes hands, all before the socket's deadline.
    pub(super) fn secure(
        mut socket: DeadlineSocket,
        role: PcepRole,
        peer: IpAddr,
        tls: &Tls,
    ) -> anyhow::Result<Self> {
        exchange_start_tls(&mut socket, role, peer)?;

        Ok(match role {
            PcepRole::Pcc => Self::TlsClient(tls.connect(socket, peer).context("TLS")?.into()),
            PcepRole::Pce => Self::TlsServer(tls.accept(socket, peer).context("TLS")?.into()),
        })
    }

    /// The stream, for reads and writes that give up at `deadline`.
    pub(super) fn until(&mut self, deadline: Instant) -> &mut dyn Duplex {
        self.socket().set_deadline(deadline);

        match self {
            Self::Plain(socket) => socket,
            Self::TlsClient(stream) => &mut **stream,
            Self::TlsServer(stream) => &mut **stream,
        }
    }

    /// The socket, beneath any TLS.
    pub(super) fn socket(&mut self) -> &mut DeadlineSocket {
        match self {
            Self::Plain(socket) => socket,
            Self::TlsClient(stream) => &mut stream.sock,
            Self::TlsServer(stream) => &mut stream.sock,
        }
    }
}

/// The client sends StartTLS, and the PCE answers with the same (RFC 8253, section 3.3).
fn exchange_start_tls(
    socket: &mut DeadlineSocket,
    role: PcepRole,
    peer: IpAddr,
) -> anyhow::Result<()> {
    let start_tls = Message::new(MessageType::START_TLS, []).encode();
    if role == PcepRole::Pcc {
        socket.write_all(&start_tls)?;
    }

    let mut header = [0; HEADER_LEN];
    if let Err(error) = socket.read_exact(&mut header) {
        debug!(%peer, %error, "TLS not started: no StartTLS has come");
        return Err(error).context("no StartTLS has come");
    }

    if header[..] != start_tls {
        let received = MessageType(header[1]);
        debug!(%peer, %received, "TLS not started: the peer's first message is not StartTLS");

        let error = match received {
            MessageType::OPEN => ErrorCode::NOT_OPEN,
            _ => ErrorCode::NOT_TLS,
        };
        socket.write_all(&error.message([]).encode())?;
        socket.linger();
        bail!("the peer does not start TLS; give both ends `tls`, or neither");
    }

    if role == PcepRole::Pce {
        socket.write_all(&start_tls)?;
    }
    debug!(%peer, "StartTLS exchanged");
    Ok(())
}
