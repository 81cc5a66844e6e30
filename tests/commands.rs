//! The commands, as a user meets them.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::rig::*;

fn braid(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(BRAID);
    command.current_dir(folder).args(line.split_whitespace());
    command
}

/// A command run by a user with no rights, from a copy of the binary that this user can reach.
fn as_nobody(folder: &Path, line: &str) -> Command {
    fs::set_permissions(folder, fs::Permissions::from_mode(0o755)).unwrap();
    succeed(Command::new("install").arg(BRAID).arg(folder.join("braid")));
    let mut command = Command::new("setpriv");
    command.args(["--reuid=65534", "--regid=65534", "--clear-groups", "./braid"]);
    command.current_dir(folder).args(line.split_whitespace());
    command
}

fn example() -> String {
    fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/gateway.toml")).unwrap()
}

#[test]
fn keygen_writes_a_private_file_prints_only_the_public_key_and_never_overwrites() {
    let folder = tempfile::tempdir().unwrap();
    let (printed, file) =
        (succeed(&mut braid(folder.path(), "keygen a.key")), folder.path().join("a.key"));
    let saved = fs::read_to_string(&file).unwrap();
    assert_eq!(printed, format!("{}\n", saved.parse::<Identity>().unwrap().public()));
    assert_eq!(file.metadata().unwrap().mode() & 0o777, 0o600);
    assert_has(&fail(&mut braid(folder.path(), "keygen a.key"), 2), &["a.key exists"]);
    assert_eq!(fs::read_to_string(&file).unwrap(), saved);
}

#[test]
fn every_example_configuration_is_valid() {
    let folder = tempfile::tempdir().unwrap();
    let own_key = succeed(&mut braid(folder.path(), "keygen braid.key"));
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../configs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let examples: Vec<_> = files
        .filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
        .collect();
    assert!(examples.len() >= 5);
    succeed(
        Command::new("cp")
            .arg("-r")
            .arg(examples[0].with_file_name("topologies"))
            .arg(folder.path()),
    );
    for example in examples {
        let text = fs::read_to_string(example).unwrap();
        let text = text.replace("ReplaceThisWithThePublicKeyOfLondon00000000=", own_key.trim());
        fs::write(folder.path().join("example.toml"), text).unwrap();
        assert_has(&succeed(&mut braid(folder.path(), "check example.toml")), &["is valid"]);
    }
}

#[test]
fn check_needs_no_rights_touches_nothing_and_explains_itself() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("a.toml"), example()).unwrap();
    for command in ["check", "run"] {
        let complaint = fail(&mut braid(folder, &format!("{command} a.toml")), 2);
        assert_has(&complaint, &["a.toml:", "braid.key: no such file", "braid keygen"]);
    }
    succeed(&mut braid(folder, "keygen braid.key"));
    succeed(&mut as_nobody(folder, "check a.toml"));
    assert_eq!(fs::read_dir(folder).unwrap().count(), 3);

    fs::write(folder.join("a.toml"), example().replace("\"sealed\"", "\"ramp\"")).unwrap();
    assert_has(
        &String::from_utf8_lossy(&output(&mut braid(folder, "check a.toml")).stderr),
        &["does not encrypt"],
    );
    fs::write(folder.join("a.toml"), example().replace("\nthreshold = 2", "\nthreshold = 4"))
        .unwrap();
    assert_has(
        &fail(&mut braid(folder, "check a.toml"), 2),
        &["a.toml:", "threshold 4 but only 3 paths"],
    );
}

#[test]
fn a_node_that_cannot_start_names_the_cause_and_leaves_nothing_behind() {
    let _machine = share_of_machine();
    let lab = build(veth());
    let (gateway, host) = (&lab.gateways[A], lab.host(A));
    let refused = |command: &mut Command, parts: &[&str]| {
        assert_has(&fail(command, 1), parts);
        assert!(host.index("braid0").is_err() && !gateway.file("sock").exists());
    };

    let socket = host.udp(([10, 2, 0, 1], 6635)).unwrap();
    refused(
        &mut gateway.command("run").unwrap(),
        &["a.toml:", "path \"path2\"", "10.2.0.1:6635", "in use"],
    );
    drop(socket);

    let mut powerless = host.namespace.command("setpriv");
    powerless.args(["--bounding-set=-net_admin", BRAID, "run"]).arg(gateway.file("toml"));
    refused(&mut powerless, &["a.toml:", "lacks CAP_NET_ADMIN", "run as root"]);

    run(host, "ip tuntap add braid0 mode tun");
    assert_has(
        &fail(&mut gateway.command("run").unwrap(), 1),
        &["interface braid0", "the name is taken"],
    );
}

#[test]
fn a_node_needs_no_right_but_cap_net_admin() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, A, "name = \"path1\"", "name = \"path1\"\ninterface = \"path1\"");
    lab.gateways[A].command("run").unwrap();
    lab.gateways[B].start().unwrap();
    succeed(Command::new("install").arg(BRAID).arg(lab.folder()));
    succeed(Command::new("chown").args(["-R", "65534"]).arg(lab.folder()));
    // On a machine without udev only root may open the device, so the node gets the usual one in a
    // mount namespace of its own.
    let device = "mount -t tmpfs tmpfs /dev/net; mknod -m 666 /dev/net/tun c 10 200; exec \"$@\"";
    let mut command = lab.host(A).namespace.command("unshare");
    command.args(["--mount", "sh", "-ec", device, "sh", "setpriv"]);
    let rights = "--reuid=65534 --regid=65534 --clear-groups --inh-caps=+net_admin --ambient-caps=+net_admin";
    command.current_dir(lab.folder()).args(rights.split(' ')).args([
        "--pdeathsig=keep",
        "./braid",
        "run",
        "a.toml",
    ]);
    let mut node = command.stderr(Stdio::null()).spawn().unwrap();
    within(3 * SECOND, "it is up", || {
        lab.gateways[A].tunnel().is_ok_and(|tunnel| tunnel.state == TunnelState::Up)
    });
    assert_lossless(&mut lab, |_| {});
    node.kill().and(node.wait()).unwrap();
}

#[test]
fn status_has_the_contracts_fields_and_is_closed_to_other_users() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    assert_lossless(&mut lab, |_| {});
    let json: Value =
        serde_json::from_str(&succeed(&mut braid(lab.folder(), "status a.toml --json"))).unwrap();
    let (tunnel, path) = (&json["tunnels"][0], &json["tunnels"][0]["paths"][2]);
    let fields = ["name", "state", "threshold", "spare"].map(|field| tunnel[field].to_string());
    assert_eq!(fields, ["\"braid0\"", "\"up\"", "2", "1"]);
    let fields =
        ["name", "state", "shares_lost", "shares_corrupt"].map(|field| path[field].to_string());
    assert_eq!(fields, ["\"path3\"", "\"up\"", "0", "0"]);
    assert!(
        ["rtt_ms", "shares_sent", "shares_received"]
            .iter()
            .all(|field| path[field].as_f64().unwrap() > 0.0)
    );

    let text = succeed(&mut braid(lab.folder(), "status a.toml"));
    assert_has(&text, &["braid0: up, sealed, any 2 of 3 paths, 1 spare", "path3  up"]);
    assert_has(&fail(&mut as_nobody(lab.folder(), "status a.toml"), 1), &["closed to this user"]);
}

#[test]
fn a_node_stops_cleanly_and_never_logs_its_key() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    for (side, signal) in [(A, Signal::SIGTERM), (B, Signal::SIGINT)] {
        let gateway = &mut lab.gateways[side];
        assert!(gateway.stop(signal).unwrap().success());
        assert!(gateway.host.index("braid0").is_err() && !gateway.file("sock").exists());
        let key = fs::read_to_string(gateway.file("key")).unwrap();
        assert!(!gateway.log().contains(key.trim().rsplit(':').next().unwrap()));
    }
    assert_has(
        &fail(&mut braid(lab.folder(), "status a.toml"), 1),
        &["no node answers", "braid run"],
    );
}

/// The processes whose command lines name `folder`.
fn processes_in(folder: &Path) -> usize {
    let lines = fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| fs::read(entry.ok()?.path().join("cmdline")).ok());
    lines.filter(|line| String::from_utf8_lossy(line).contains(folder.to_str().unwrap())).count()
}

#[test]
fn the_demo_loses_nothing_needs_no_other_program_and_leaves_nothing_behind() {
    let _machine = share_of_machine();
    let folder = tempfile::tempdir().unwrap();
    let printed =
        succeed(braid(folder.path(), "demo --json").env("TMPDIR", folder.path()).env("PATH", ""));
    shape::assert_fields_as_released("demo", &printed);

    let report: Value = serde_json::from_str(&printed).unwrap();
    assert!(report["sent"].as_u64().unwrap() >= 1000 && report["delivered"] == report["sent"]);
    assert!(["lost", "duplicated", "reordered"].iter().all(|field| report[field] == 0));
    let limit = report["phases"]
        .as_array()
        .unwrap()
        .iter()
        .find(|phase| phase["promised"] == false)
        .unwrap();
    assert!(limit["lost"].as_u64().unwrap() >= 1000);
    assert_eq!((fs::read_dir(folder.path()).unwrap().count(), processes_in(folder.path())), (0, 0));
}

#[test]
fn an_interrupted_demo_leaves_nothing_behind() {
    let _machine = share_of_machine();
    let folder = tempfile::tempdir().unwrap();
    let mut demo = braid(folder.path(), "demo");
    let demo = demo
        .env("TMPDIR", folder.path())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    within(10 * SECOND, "both gateways run", || processes_in(folder.path()) == 2);
    kill(Pid::from_raw(demo.id() as i32), Signal::SIGINT).unwrap();
    assert_eq!(demo.wait_with_output().unwrap().stderr, b"braid: interrupted\n");
    assert_eq!((fs::read_dir(folder.path()).unwrap().count(), processes_in(folder.path())), (0, 0));
}

#[test]
fn the_demo_says_that_it_needs_root() {
    let folder = tempfile::tempdir().unwrap();
    assert_has(&fail(&mut as_nobody(folder.path(), "demo"), 1), &["needs root", "sudo"]);
}

#[test]
fn files_as_people_save_them_give_the_same_result_and_an_oversized_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, config) = (folder.path(), example());
    succeed(&mut braid(folder, "keygen braid.key"));
    let key = fs::read_to_string(folder.join("braid.key")).unwrap();
    let check_saved = |save: fn(&str) -> Vec<u8>| {
        fs::write(folder.join("a.toml"), save(&config)).unwrap();
        fs::write(folder.join("braid.key"), save(&key)).unwrap();
        succeed(&mut braid(folder, "check a.toml"))
    };
    let clean = check_saved(|text| text.into());
    let ways: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").into(),
        |text| {
            format!("\u{feff}{}", text.replace('\n', "\r\n"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| format!("\n {}", text.replace('\n', " \t\n\u{a0} ")).into(),
    ];
    ways.into_iter().for_each(|save| assert_eq!(check_saved(save), clean));

    for file in ["braid.key", "a.toml"] {
        fs::File::create(folder.join(file)).unwrap().set_len(1 << 40).unwrap();
        assert_has(&fail(&mut braid(folder, "check a.toml"), 2), &[file, "larger than the limit"]);
    }
}
