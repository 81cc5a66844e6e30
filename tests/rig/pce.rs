//! A PCE to put questions to.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use braid_signaling::pcep::wire::{MAX_LEN, Message, MessageType, PORT};
use tempfile::TempDir;

use super::*;

pub const PCE: [u8; 4] = [127, 0, 0, 1];
/// Clients are told apart by the last byte of their loopback address.
pub const INSIDER: u8 = 2;
pub const OUTSIDER: u8 = 9;

/// A PCE for the example topology, alone on a host. Those from 127.0.0.2 to .7 are internal peers.
pub struct Bench {
    pub pce: Gateway,
    pub folder: TempDir,
}

impl Bench {
    /// `settings` come last in `[pce]`.
    pub fn build(settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut pce =
            Gateway::new(Host::new().unwrap(), BRAID.as_ref(), folder.path(), "pce").unwrap();
        std::fs::write(pce.file("txt"), include_str!("../../configs/topologies/europe.txt"))
            .unwrap();
        pce.config = format!(
            "[pce]\nlisten = '127.0.0.1'\ntopology = 'pce.txt'\nhistory = 'pce.db'\n{settings}\n\
             [[pce.peer]]\naddress = '127.0.0.0/29'\ntrust = 'internal'\n\
             [[pce.peer]]\naddress = '127.0.0.9'\ntrust = 'external'\n"
        );
        Self { pce, folder }
    }

    pub fn start(settings: &str) -> Self {
        let mut bench = Self::build(settings);
        bench.pce.start_pce().unwrap();
        bench
    }

    pub fn open_with(&self, from: u8, settings: &PcepSettings) -> anyhow::Result<PcepConnection> {
        let open = || {
            Ok(PcepConnection::open((PCE, PORT).into(), Some([127, 0, 0, from].into()), settings))
        };
        self.pce.host.namespace.run(open)?
    }

    pub fn open(&self, from: u8) -> PcepConnection {
        self.open_with(from, &PcepSettings::default()).unwrap()
    }

    pub fn connect(&self, from: u8) -> TcpStream {
        let connect = || {
            let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None)?;
            socket.bind(&SocketAddr::from(([127, 0, 0, from], 0)).into())?;
            socket.connect(&SocketAddr::from((PCE, PORT)).into())?;
            socket.set_read_timeout(Some(10 * SECOND)).map(|()| socket.into())
        };
        self.pce.host.namespace.run(connect).unwrap()
    }

    pub fn session(&self, from: u8) -> TcpStream {
        greet(self.connect(from))
    }

    pub fn peers(&self, arguments: &[&str]) -> String {
        succeed(self.pce.command("peers").unwrap().args(arguments))
    }
}

/// Opens a session, and reads the PCE's Open and Keepalive.
pub fn greet(mut stream: TcpStream) -> TcpStream {
    stream.set_read_timeout(Some(10 * SECOND)).unwrap();
    stream.write_all(&[0x20, 1, 0, 12, 1, 0x10, 0, 8, 0x20, 30, 120, 0, 0x20, 2, 0, 4]).unwrap();
    assert_eq!(
        [(); 2].map(|()| read(&mut stream).unwrap().kind),
        [MessageType::OPEN, MessageType::KEEPALIVE]
    );
    stream
}

/// The next message; `None` if the PCE hangs up.
pub fn read(stream: &mut TcpStream) -> Option<Message> {
    let mut bytes = vec![0; 4];
    if let Err(error) = stream.read_exact(&mut bytes) {
        assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock, "the PCE says nothing");
        return None;
    }
    bytes.resize(Message::len_of(bytes[..].try_into().unwrap(), MAX_LEN).unwrap(), 0);
    stream.read_exact(&mut bytes[4..]).unwrap();
    Message::take(&mut &bytes[..], MAX_LEN).unwrap()
}
