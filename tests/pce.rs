//! `braid pce`, its clients and its history.

use std::io::Write;
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::Command;

use braid_signaling::pcep::wire::{ErrorCode, MessageType};
use braid_signaling::pcep::{Answer, Excluded, Exclusion, Metric, NoPath, Query, Request};
use braid_signaling::plan::{self, Disjoint};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::rig::pce::*;
use crate::rig::*;

const DENIED: Answer = Answer::Error(ErrorCode::POLICY);

fn router(number: u8) -> Ipv4Addr {
    [10, 255, 0, number].into()
}

/// From London to Vienna.
fn request() -> Request {
    Request { id: 1, ..Request::new(router(1), router(13)) }
}

fn single(request: Request) -> Query {
    Query { requests: vec![request], disjoint: None }
}

fn step(number: u8) -> Query {
    single(Request { bandwidth: Some(f32::from(number) * 1e6), ..request() })
}

#[track_caller]
fn assert_answers(connection: &mut PcepConnection) {
    let answer = connection.ask(single(request())).unwrap();
    assert!(matches!(answer, Answer::Paths(_)), "{answer}");
}

/// The types of the PCEP messages in `frames`, in which tshark must find no fault.
fn judged_by_tshark(frames: Vec<Vec<u8>>, file: &Path) -> Vec<String> {
    save(frames, 1, file);
    let tshark = |arguments: &[&str]| {
        let mut tshark = Command::new("tshark");
        succeed(
            tshark
                .arg("-r")
                .arg(file)
                .args(["-o", "tcp.analyze_sequence_numbers:FALSE"])
                .args(arguments),
        )
    };
    assert_eq!(
        tshark(&[
            "-V",
            "-Y",
            "(pcep || rsvp) && (_ws.malformed || _ws.expert.severity >= \"Warning\")"
        ]),
        ""
    );
    tshark(&["-Y", "pcep", "-T", "fields", "-e", "pcep.msg"])
        .split([',', '\n'])
        .map(str::to_owned)
        .collect()
}

#[test]
fn tshark_finds_no_fault_in_any_kind_of_message_and_decode_explains_them() {
    let _machine = share_of_machine();
    let bench = Bench::start("");
    let sniffer = bench.pce.host.packet_socket("lo").unwrap();
    let rich = Request {
        bandwidth: Some(1e6),
        metrics: vec![Metric::objective(plan::Metric::Delay)],
        exclude: vec![Exclusion { what: Excluded::Node(router(14), 32), mandatory: false }],
        attributes: Some([7, 0, 0]),
        ..request()
    };
    let diverse =
        |count| Query { requests: vec![rich.clone(); count], disjoint: Some(Disjoint::Node) };
    let (mut insider, mut outsider) = (bench.open(INSIDER), bench.open(OUTSIDER));
    let Answer::Paths(hidden) = outsider.ask(diverse(3)).unwrap() else { panic!("no path") };
    let braid_signaling::rsvp::wire::Hop::Key(key) = hidden[0][0].hops[1] else {
        panic!("{hidden:?}")
    };
    for request in [
        Request::expansion(key),
        Request { include: vec![router(5)], ..request() },
        Request { segment_routing: true, ..request() },
        Request { destination: router(99), ..request() },
    ] {
        insider.ask(single(request)).unwrap();
    }
    assert_eq!(
        outsider.ask(single(Request { segment_routing: true, ..request() })).unwrap(),
        DENIED
    );
    outsider.end(None);

    let file = bench.folder.path().join("capture");
    let types = judged_by_tshark(drain(&sniffer), &file);
    assert!(
        ["1", "2", "3", "4", "6", "7"].iter().all(|kind| types.iter().any(|it| it == kind)),
        "{types:?}"
    );
    let packets = decode(&file);
    let first = |kind: &str| {
        packets.iter().find(|it| it["protocol"] == "pcep" && it["type"] == kind).unwrap()
    };
    assert_eq!(
        (&first("PCReq")["request_ids"], &first("PCReq")["bits_per_second"]),
        (&json!([1, 2, 3]), &json!(8_000_000))
    );
    assert_eq!(
        (&first("PCRep")["explicit_route"], &first("PCRep")["path_keys"]),
        (&json!([router(1), router(13)]), &json!([key.key]))
    );
    let in_words = succeed(Command::new(BRAID).arg("decode").arg(&file));
    assert_has(
        &in_words,
        &[&format!("10.255.0.1 > (key {} of 127.0.0.1) > 10.255.0.13; 10.255.0.1 > (key", key.key)],
    );
    assert_eq!(first("PCErr")["error"], "policy violation (5/0)");
    assert_eq!(
        packets.iter().filter(|it| it["type"] == "PCReq").count(),
        6,
        "loopback shows each twice"
    );
}

#[test]
fn a_stranger_a_second_session_a_long_message_and_a_crowd_are_turned_away() {
    let _machine = share_of_machine();
    let bench = Bench::start("max_connections = 4\nmax_message_bytes = 256");
    assert_eq!(read(&mut bench.connect(77)), None);

    let mut first = bench.open(INSIDER);
    assert_eq!(
        ErrorCode::of(&read(&mut bench.session(INSIDER)).unwrap()),
        Some(ErrorCode::SECOND_SESSION)
    );
    let mut long = bench.session(3);
    long.write_all(&[0x20, 3, 1, 4]).unwrap();
    assert_eq!(
        [read(&mut long).map(|it| it.kind), read(&mut long).map(|it| it.kind)],
        [Some(MessageType::CLOSE), None]
    );
    drop(long);

    let threads = format!("/proc/{}/task", bench.pce.pid().unwrap());
    within(5 * SECOND, "only the first is left", || {
        std::fs::read_dir(&threads).unwrap().count() == 2
    });
    let mut crowd = vec![bench.open(4), bench.open(5)];
    assert_eq!(read(&mut bench.connect(OUTSIDER)), None, "the last place is for an insider");
    crowd.push(bench.open(6));
    assert_eq!(read(&mut bench.connect(7)), None);
    assert_answers(&mut first);
    assert_has(
        &bench.pce.log(),
        &["not a configured peer", "max_connections is reached", "over the limit"],
    );
}

#[test]
fn peers_that_stall_flood_or_never_read_hold_up_nobody() {
    let _machine = whole_machine();
    let bench = Bench::start("requests_per_second = 5");
    let (_silent, mut halting, mut deaf) = (bench.connect(3), bench.session(4), bench.session(5));
    halting.write_all(&[0x20, 3, 0, 200, 2]).unwrap();
    let flood = single(request()).message().encode().repeat(1000);
    deaf.set_nonblocking(true).unwrap();
    while deaf.write(&flood).is_ok_and(|len| len == flood.len()) {}

    // The burst of ten is used up, so that each further answer must wait for its turn.
    let (mut eager, began) = (bench.open(INSIDER), std::time::Instant::now());
    (0..15).for_each(|_| assert_answers(&mut eager));
    assert!(began.elapsed() > 800 * MS, "the rate is not limited");
    assert!(bench.pce.memory_kib().unwrap() < 64 << 10);
}

#[test]
fn a_neighbour_that_stalls_costs_one_wait_and_is_asked_again_once_it_answers() {
    let _machine = share_of_machine();
    let mut bench = Bench::build("");
    bench.pce.config += "[[pce.peer]]\naddress = '127.0.0.20'\ndomain = 'east'\nport = 5000\nroutes = ['10.254.0.0/16']";
    let east = "node Kyiv router_id=10.254.0.1 domain=east\nlink Vienna Kyiv";
    std::fs::write(
        bench.pce.file("txt"),
        std::fs::read_to_string(bench.pce.file("txt")).unwrap() + east,
    )
    .unwrap();
    bench.pce.start_pce().unwrap();
    let sniffer = bench.pce.host.packet_socket("lo").unwrap();
    let neighbour =
        bench.pce.host.namespace.run(|| std::net::TcpListener::bind("127.0.0.20:5000")).unwrap();
    let (mut insider, abroad) =
        (bench.open(INSIDER), single(Request { destination: [10, 254, 0, 9].into(), ..request() }));
    for _ in 0..5 {
        assert_eq!(insider.ask(abroad.clone()).unwrap(), Answer::NoPath(NoPath::BROKEN_CHAIN));
        assert_answers(&mut insider);
    }

    // It has been asked only once. It answers late, and first with an error about some other request.
    socket2::SockRef::from(&neighbour).set_read_timeout(Some(10 * SECOND)).unwrap();
    let mut stream = greet(neighbour.accept().unwrap().0);
    for _ in 0..2 {
        std::thread::scope(|scope| {
            let heard = scope.spawn(|| {
                let asked = Request::read(&read(&mut stream).unwrap().objects).unwrap().unwrap();
                let stale = DENIED.message(&single(Request { id: 999, ..request() }));
                let reply = Answer::NoPath(NoPath::UNKNOWN_DESTINATION).message(&single(asked));
                stream.write_all(&[stale.encode(), reply.encode()].concat()).unwrap();
            });
            while !heard.is_finished() {
                assert_ne!(insider.ask(abroad.clone()).unwrap(), DENIED);
            }
        });
    }
    let file = bench.folder.path().join("capture");
    save(drain(&sniffer), 1, &file);
    assert!(
        decode(&file).iter().any(|it| it["type"] == "PCRep" && it["source"] == "127.0.0.20"),
        "on its own port"
    );
}

#[test]
fn a_record_outlasts_a_kill_and_ends_with_a_pardon() {
    let _machine = share_of_machine();
    let mut bench = Bench::start("");
    let mut outsider = bench.open(OUTSIDER);
    assert!((1..=12).all(|number| outsider.ask(step(number)).unwrap() != DENIED));
    bench.pce.kill();
    assert_has(&bench.peers(&[]), &["not running", "127.0.0.9"]);

    bench.pce.start_pce().unwrap();
    let mut outsider = bench.open(OUTSIDER);
    assert_eq!(outsider.ask(step(13)).unwrap(), DENIED);
    assert_has(&bench.pce.log(), &["request denied", "score=0.75", "a rising staircase"]);
    let report: Value = serde_json::from_str(&bench.peers(&["--json"])).unwrap();
    let peer =
        report["peers"].as_array().unwrap().iter().find(|it| it["address"] == "127.0.0.9").unwrap();
    assert_eq!(
        (&peer["pending"], &peer["denied"], &report["decisions"][0]["allowed"]),
        (&json!(12), &json!(true), &json!(false))
    );
    assert_has(&fail(&mut bench.pce.command("pce").unwrap(), 1), &["a running PCE has it"]);

    assert_has(&bench.peers(&["--pardon", "127.0.0.9"]), &["13 requests are forgotten"]);
    bench.pce.start_pce().unwrap();
    assert_ne!(bench.open(OUTSIDER).ask(step(14)).unwrap(), DENIED);
}

#[test]
fn a_reload_changes_the_topology_and_the_peers_and_a_bad_one_nothing() {
    let _machine = share_of_machine();
    let mut bench = Bench::start("");
    let (mut insider, mut outsider) = (bench.open(INSIDER), bench.session(OUTSIDER));
    let reload = |bench: &mut Bench, topology: &str, outcome: &str| {
        std::fs::write(bench.pce.file("txt"), topology).unwrap();
        bench.pce.reload().unwrap();
        within(5 * SECOND, outcome, || bench.pce.log().contains(outcome));
    };
    reload(&mut bench, "link", "reload refused");
    assert_answers(&mut insider);
    assert_has(&bench.peers(&["--pardon", "127.0.0.33"]), &["nothing to pardon", "connected"]);

    bench.pce.config = bench.pce.config.replace("127.0.0.9", "127.0.0.10");
    reload(
        &mut bench,
        "node a router_id=10.255.0.1\nnode b router_id=10.255.0.13\nlink a b",
        "reloaded",
    );
    let Answer::Paths(paths) = insider.ask(single(request())).unwrap() else { panic!("no path") };
    assert_eq!(
        (paths[0][0].hops.len(), read(&mut outsider).unwrap().kind),
        (1, MessageType::CLOSE)
    );
    assert!(bench.pce.stop(Signal::SIGTERM).unwrap().success());
    assert_has(&insider.ask(single(request())).unwrap_err().to_string(), &["closed the session"]);
}

#[test]
fn with_tls_only_a_peer_with_a_certificate_for_its_own_address_gets_in() {
    let _machine = share_of_machine();
    let table = |name: &str| {
        format!("tls = {{ certificate = '{name}.pem', key = '{name}.pk8', ca = 'ca.pem' }}")
    };
    let mut bench = Bench::build(&table("own"));
    let folder = bench.folder.path().to_owned();
    let certify = |name: &str, more: &str| {
        let line = format!(
            "req -x509 -newkey ed25519 -nodes -subj /CN={name} -keyout {name}.pk8 -out {name}.pem {more}"
        );
        succeed(Command::new("openssl").current_dir(&folder).args(line.split_whitespace()));
    };
    let leaf = |host| {
        format!("-addext basicConstraints=CA:false -addext subjectAltName=IP:127.0.0.{host}")
    };
    certify("ca", "");
    certify("own", &(leaf(1) + " -CA ca.pem -CAkey ca.pk8"));
    certify("good", &(leaf(INSIDER) + " -CA ca.pem -CAkey ca.pk8"));
    certify("forged", &leaf(INSIDER));
    let settings = |name| {
        let text = format!(
            "[rsvp]\nrouter_id = '10.255.0.1'\ninterfaces = ['lo']\n[rsvp.pce]\naddress = '127.0.0.1'\n{}",
            table(name)
        );
        std::fs::write(folder.join("client.toml"), text).unwrap();
        Config::load(&folder.join("client.toml")).unwrap().rsvp.unwrap().pce.unwrap().settings
    };
    bench.pce.config += "tls = false\n";
    bench.pce.start_pce().unwrap();

    let sniffer = bench.pce.host.packet_socket("lo").unwrap();
    assert_answers(&mut bench.open_with(INSIDER, &settings("good")).unwrap());
    assert!(!drain(&sniffer).concat().windows(4).any(|word| word == router(13).octets()));
    for (from, settings) in [
        (3, settings("good")),
        (INSIDER, settings("forged")),
        (INSIDER, PcepSettings::default()),
        (OUTSIDER, settings("good")),
    ] {
        assert!(bench.open_with(from, &settings).is_err(), "{from}");
    }
    assert_answers(&mut bench.open(OUTSIDER));
}

#[test]
fn the_demo_across_domains_loses_nothing_and_denies_only_the_outsider() {
    let _machine = whole_machine();
    let report = succeed(Command::new(BRAID).args(["demo", "--domains", "--json"]));
    shape::assert_fields_as_released("demo-domains", &report);

    let report: Value = serde_json::from_str(&report).unwrap();
    assert!(report["sent"].as_u64() >= Some(1000) && report["delivered"] == report["sent"]);
    assert!(
        report["frames_captured"].as_u64() >= Some(1000)
            && report["interior_addresses_seen"] == json!([])
    );
    assert_eq!((&report["denied_at"], &report["providers_denied"]), (&json!(13), &json!(0)));
}

#[test]
fn computed_domain_by_domain_a_tunnel_is_repaired_after_its_pces_restart_and_shows_no_interior() {
    let _machine = whole_machine();
    let mut domains = Domains::start(BRAID.as_ref(), "per-domain").unwrap();
    let mut frames: Vec<_> = domains.taps.iter().flat_map(drain).collect();
    let inside = domains.backbone.routers[&domains.topology.find("b2").unwrap()]
        .host
        .packet_socket("l11")
        .unwrap();
    domains.pces.iter_mut().for_each(|pce| pce.start_pce().unwrap());
    domains.backbone.kill_router(domains.topology.find("b1").unwrap()).unwrap();
    domains.wait_for(TunnelState::Degraded).unwrap();
    domains.wait_for(TunnelState::Up).unwrap();
    assert!(domains.transits().contains(&"spare"));

    frames.extend(domains.taps.iter().flat_map(drain));
    assert!(frames.iter().all(|frame| domains.leaks(frame).is_empty()));
    assert!(
        drain(&inside).iter().any(|frame| !domains.leaks(frame).is_empty()),
        "a leak would not show"
    );
    let types = judged_by_tshark(frames, &domains.backbone.folder().join("capture"));
    assert!(types.iter().filter(|&kind| kind == "4").count() >= 8, "{types:?}");
    let asker = domains.pces[1]
        .peers()
        .unwrap()
        .peers
        .into_iter()
        .find(|it| it.address == "192.0.2.1")
        .unwrap();
    assert_eq!((asker.setup, asker.pending), (1, 0));
}

#[test]
fn frrs_pathd_opens_a_session_and_gets_a_path() {
    let _machine = share_of_machine();
    let mut bench = Bench::build("");
    let topology = "node a router_id=127.0.0.2\nnode b router_id=10.255.0.2 sid=16002\n\
                    node c router_id=10.255.0.3 sid=16003\nlink a b\nlink b c";
    std::fs::write(bench.pce.file("txt"), topology).unwrap();
    bench.pce.start_pce().unwrap();
    let (host, folder) = (&bench.pce.host, bench.folder.path());
    let sniffer = host.packet_socket("lo").unwrap();
    let settings = "debug pathd pcep basic\ndebug pathd pcep path\nlog stdout\nip router-id 127.0.0.2\nipv6 router-id fd00::2\n\
        segment-routing\n traffic-eng\n\
        policy color 1 endpoint 10.255.0.3\n name test\n candidate-path preference 100 name computed dynamic\n exit\n exit\n\
        pcep\n pce braid\n address ip 127.0.0.1\n source-address ip 127.0.0.2\n exit\n pcc\n peer braid\n";
    let frr = Frr::start(host, folder, settings);
    within(30 * SECOND, "pathd has a path", || {
        frr.ask("show sr-te policy detail").contains("created by PCE")
    });
    assert_has(&frr.ask("show sr-te pcep session"), &["Session Status UP"]);
    assert_has(
        &std::fs::read_to_string(folder.join("pathd.log")).unwrap(),
        &["label: 16002", "label: 16003"],
    );
    let types = judged_by_tshark(drain(&sniffer), &folder.join("capture"));
    assert!(!types.iter().any(|kind| kind == "6"), "{types:?}");
}

/// `zebra` and `pathd`, until this is dropped.
struct Frr<'a> {
    folder: &'a Path,
    daemons: Vec<std::process::Child>,
}

impl<'a> Frr<'a> {
    fn start(host: &Host, folder: &'a Path, settings: &str) -> Self {
        succeed(Command::new("chown").arg("frr").arg(folder));
        std::fs::write(folder.join("frr.conf"), settings).unwrap();
        let mut frr = Self { folder, daemons: Vec::new() };
        for (name, more) in [("zebra", &[][..]), ("pathd", &["-M", "pathd_pcep"])] {
            let line = format!(
                "-f /dev/null -i {name}.pid -z {0}/zebra.api --vty_socket {0} -P 0 --log stdout",
                folder.display()
            );
            let log = std::fs::File::create(folder.join(format!("{name}.log"))).unwrap();
            let mut daemon = host.namespace.command(format!("/usr/lib/frr/{name}"));
            daemon
                .current_dir(folder)
                .args(line.split(' '))
                .args(more)
                .stderr(log.try_clone().unwrap())
                .stdout(log);
            frr.daemons.push(daemon.spawn().expect("FRR is missing; tests/run installs it"));
            within(10 * SECOND, name, || folder.join(format!("{name}.vty")).exists());
        }
        succeed(frr.vtysh().arg("-f").arg(folder.join("frr.conf")));
        frr
    }

    fn vtysh(&self) -> Command {
        let mut vtysh = Command::new("vtysh");
        vtysh.env("VTYSH_HISTFILE", "/dev/null").arg("--vty_socket").arg(self.folder);
        vtysh
    }

    fn ask(&self, command: &str) -> String {
        succeed(self.vtysh().args(["-c", command]))
    }
}

impl Drop for Frr<'_> {
    fn drop(&mut self) {
        self.daemons.iter_mut().for_each(|daemon| _ = (daemon.kill(), daemon.wait()));
    }
}
