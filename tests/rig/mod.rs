//! Short ways to say what the tests do again and again.

pub mod pce;
#[allow(dead_code, reason = "the tests of the release use the rest")]
pub mod shape;
pub mod shim;

use std::io::{Read, Write};
use std::net::{IpAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::Instant;
pub use std::{thread::sleep, time::Duration};

pub use braid::internal::Side::{A, B};
pub use braid::internal::fault::Faults;
pub use braid::internal::traffic::{Flow, Payloads};
pub use braid::internal::*;
use braid_codec::wire::{FrameHeader, Payload, v2};
use rand::rngs::StdRng;
use rand::{RngCore, SeedableRng};
use ring::digest::{SHA256, digest};

pub const BRAID: &str = env!("CARGO_BIN_EXE_braid");
pub const MS: Duration = Duration::from_millis(1);
pub const SECOND: Duration = Duration::from_secs(1);

/// The header of `frame`, which begins with its labels, if it is a share and no report or ping.
pub fn share_header(frame: &[u8]) -> Option<v2::Header> {
    let outline = FrameHeader::parse(frame).ok().filter(|it| it.payload == Payload::Share)?;
    let (header, _) = v2::Header::parse(&frame[outline.offset..]).ok()?;
    matches!(header.content, v2::Content::Share(_)).then_some(header)
}

static MACHINE: RwLock<()> = RwLock::new(());

/// Every test with a network holds this or [`whole_machine`].
pub fn share_of_machine() -> RwLockReadGuard<'static, ()> {
    MACHINE.read().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// For a test that keeps the cores busy, which would upset the others' timing.
pub fn whole_machine() -> RwLockWriteGuard<'static, ()> {
    MACHINE.write().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Sets the flag that ends a thread, also when a test fails.
pub struct SetOnDrop<'a>(pub &'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

/// A running tunnel.
pub fn start(blueprint: Blueprint) -> Lab {
    Lab::start(Path::new(BRAID), blueprint).unwrap()
}

/// A network whose gateways are not yet running.
pub fn build(blueprint: Blueprint) -> Lab {
    Lab::build(Path::new(BRAID), blueprint).unwrap()
}

/// The usual (2,3) tunnel over plain veth pairs.
pub fn veth() -> Blueprint {
    Blueprint { veth: true, ..Blueprint::new(2, 3) }
}

/// Replaces the first `from` in one end's configuration.
#[track_caller]
pub fn edit(lab: &mut Lab, side: Side, from: &str, to: &str) {
    let config = &mut lab.gateways[side].config;
    assert!(config.contains(from), "no {from} in {config}");
    *config = config.replacen(from, to, 1);
}

/// Starts both ends, and waits until they answer, whether or not the tunnel comes up.
pub fn start_both(lab: &mut Lab) {
    for gateway in &mut lab.gateways {
        gateway.start().unwrap();
        gateway.wait_until("it runs", |_| true).unwrap();
    }
}

/// Has one end learn the peer's addresses, as a hub does.
pub fn leave_out_remotes(lab: &mut Lab, side: Side) {
    let config = &mut lab.gateways[side].config;
    *config = config.replace("\nremote =", "\n# remote =");
}

/// Has the firewall of `host` drop what comes in and matches `rule`.
pub fn drop_incoming(host: &Host, rule: &str) {
    run(host, "nft add table inet t");
    run(host, "nft add chain inet t c { type filter hook input priority 0 ; }");
    run(host, &format!("nft add rule inet t c {rule} drop"));
}

pub fn status(lab: &Lab, side: Side) -> TunnelStatus {
    lab.gateways[side].tunnel().unwrap()
}

/// Reloads one end, and waits until it has said how that went.
pub fn reload(lab: &Lab, side: Side) -> Option<String> {
    let verdicts = || lab.gateways[side].log().matches(" reload").count();
    let before = verdicts();
    lab.gateways[side].reload().unwrap();
    within(2 * SECOND, "a verdict", || verdicts() > before);
    lab.gateways[side].status().unwrap().reload_error
}

/// The spare paths of each end's first tunnel.
pub fn spares(lab: &Lab) -> [i32; 2] {
    Side::BOTH.map(|side| status(lab, side).spare)
}

/// Whether a ping from `host` to `address` is answered at once.
pub fn pings(host: &Host, address: &str) -> bool {
    output(host.namespace.command("ping").args(["-c", "1", "-W", "0.5", address])).status.success()
}

/// One figure for each of an end's paths.
pub fn per_path<T>(lab: &Lab, side: Side, read: impl Fn(&PathStatus) -> T) -> Vec<T> {
    status(lab, side).paths.iter().map(read).collect()
}

/// Waits for `condition`, and fails if `limit` passes first.
#[track_caller]
pub fn within(limit: Duration, what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + limit;
    while !condition() {
        assert!(Instant::now() < deadline, "not within {limit:?}: {what}");
        sleep(10 * MS);
    }
}

/// Sends numbered packets both ways during `scenario`, and requires all, once and in order.
#[track_caller]
pub fn assert_lossless(lab: &mut Lab, scenario: impl FnOnce(&mut Lab)) {
    let flows = Side::BOTH.map(|side| Flow::through(lab, side, 1000).unwrap());
    sleep(100 * MS);
    scenario(lab);
    sleep(100 * MS);
    flows.iter().for_each(assert_perfect);
}

#[track_caller]
pub fn assert_perfect(flow: &Flow) {
    let counts = flow.finish().unwrap();
    assert!(counts.sent > 0 && counts.is_perfect(), "{counts:?}");
    assert_eq!(flow.altered(), 0);
}

/// Runs a command to its end. A missing program fails the test, and says how to get it.
#[track_caller]
pub fn output(command: &mut Command) -> Output {
    let program = command.get_program().display().to_string();
    command
        .output()
        .unwrap_or_else(|error| panic!("cannot run {program} ({error}); tests/run installs it"))
}

/// Runs a command that must succeed, and returns what it printed.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = output(command);
    let stdout = String::from_utf8_lossy(&stdout).into_owned();
    assert!(
        status.success(),
        "{command:?}: {status}\n{stdout}{}",
        String::from_utf8_lossy(&stderr)
    );
    stdout
}

/// Runs a command that must end with `code` and print no result, and returns its complaint.
#[track_caller]
pub fn fail(command: &mut Command, code: i32) -> String {
    let Output { status, stdout, stderr } = output(command);
    let stderr = String::from_utf8_lossy(&stderr).into_owned();
    assert_eq!((status.code(), &stdout[..]), (Some(code), &b""[..]), "{stderr}");
    stderr
}

/// Runs a line of words, such as `ip link set path1 down`, on `host`.
#[track_caller]
pub fn run(host: &Host, line: &str) -> String {
    let mut words = line.split_whitespace();
    succeed(host.namespace.command(words.next().unwrap()).args(words))
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no \"{part}\" in:\n{text}"));
}

/// Sends `len` random bytes over TCP to `address`, which is `to`'s, and compares their hashes.
#[track_caller]
pub fn assert_transfer(from: &Host, to: &Host, address: IpAddr, len: usize) {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    let listener = to.namespace.run(|| TcpListener::bind((address, 0))).unwrap();
    let target = listener.local_addr().unwrap();
    let mut sender =
        from.namespace.run(|| TcpStream::connect_timeout(&target, 10 * SECOND)).unwrap();
    let (mut receiver, _) = listener.accept().unwrap();
    sender.set_write_timeout(Some(20 * SECOND)).unwrap();
    receiver.set_read_timeout(Some(20 * SECOND)).unwrap();

    let (sent, mut received) = (&bytes, Vec::with_capacity(len));
    std::thread::scope(|scope| {
        scope.spawn(move || sender.write_all(sent).unwrap());
        receiver.read_to_end(&mut received).unwrap();
    });
    assert_eq!(digest(&SHA256, &received).as_ref(), digest(&SHA256, &bytes).as_ref());
}

/// The same through the lab's tunnel, over IPv4 one way and IPv6 the other.
#[track_caller]
pub fn assert_transfers(lab: &Lab, len: usize) {
    assert_transfer(lab.host(A), lab.host(B), B.inner(false), len);
    assert_transfer(lab.host(B), lab.host(A), A.inner(true), len);
}

/// Puts a host behind each gateway, at `192.168.1.2` and `192.168.2.2`, routed through the tunnel.
pub fn add_sites(lab: &mut Lab) -> [Host; 2] {
    Side::BOTH.map(|side| {
        let (site, near, far) = (Host::new().unwrap(), side as u8 + 1, side.other() as u8 + 1);
        let gateway = lab.host(side);
        gateway.join("site", &site, "uplink").unwrap();
        gateway.add_address("site", format!("192.168.{near}.1/24").parse().unwrap()).unwrap();
        gateway.sysctl("net.ipv4.ip_forward", "1").unwrap();
        site.add_address("uplink", format!("192.168.{near}.2/24").parse().unwrap()).unwrap();
        site.add_route("0.0.0.0/0".parse().unwrap(), "uplink", Some([192, 168, near, 1].into()))
            .unwrap();
        edit(lab, side, "peer_key", &format!("routes = [\"192.168.{far}.0/24\"]\npeer_key"));
        site
    })
}

/// Writes `frames` of this link type as a pcap file.
pub fn save(frames: impl IntoIterator<Item = Vec<u8>>, link_type: u32, path: &Path) {
    use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
    let header = PcapHeader { datalink: link_type.into(), ..PcapHeader::default() };
    let mut writer = PcapWriter::with_header(std::fs::File::create(path).unwrap(), header).unwrap();
    for frame in frames {
        writer.write_packet(&PcapPacket::new(Duration::ZERO, frame.len() as u32, &frame)).unwrap();
    }
}

/// The frames that wait in a packet socket.
pub fn drain(mut socket: &socket2::Socket) -> Vec<Vec<u8>> {
    socket.set_nonblocking(true).unwrap();
    let mut buffer = vec![0; 1 << 16];
    std::iter::from_fn(|| socket.read(&mut buffer).ok().map(|len| buffer[..len].to_vec())).collect()
}

/// What `braid decode --json` makes of a capture.
pub fn decode(capture: &Path) -> Vec<serde_json::Value> {
    let lines = succeed(Command::new(BRAID).args(["decode", "--json"]).arg(capture));
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Joins the ends by the VXLAN `vx{id}`, on `10.{id}.0.0/24`, over the addresses `{under}.1` and `.2`.
pub fn add_vxlan(lab: &Lab, id: u8, under: &str) {
    for (side, own, far) in [(A, 1, 2), (B, 2, 1)] {
        let host = lab.host(side);
        let ends = format!("local {under}.{own} remote {under}.{far} dstport 4789");
        run(host, &format!("ip link add vx{id} type vxlan id {id} {ends}"));
        run(host, &format!("ip address add 10.{id}.0.{own}/24 dev vx{id}"));
        run(host, &format!("ip link set vx{id} up"));
    }
}
