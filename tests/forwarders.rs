//! Signalled LSPs through Open vSwitch and through the kernel, and restarts of either side.

use std::process::Command;

use braid_signaling::topology::{NodeId, Topology};
use nix::sys::signal::Signal;

use crate::rig::*;
use crate::vm::on_debian_kernel;

const ENDS: [NodeId; 2] = [NodeId(0), NodeId(1)];
const TRANSIT: NodeId = NodeId(2);

/// A tunnel whose only LSPs cross one transit router, so that every frame that it drops shows.
fn line(kind: ForwarderKind, settings: &str) -> Backbone {
    let topology = Topology::parse("node A\nnode B\nlink A x\nlink x B").unwrap();
    let mut backbone = Backbone::build(BRAID.as_ref(), &topology, |_| true, settings).unwrap();
    backbone.use_forwarder(kind, |node| node == TRANSIT).unwrap();
    backbone.add_tunnel(ENDS, "threshold = 1\nlsps = 1");
    backbone
}

fn wait_for_tunnel(backbone: &mut Backbone) {
    let is_up = |status: &Status| status.tunnels[0].state == TunnelState::Up;
    ENDS.into_iter().for_each(|end| backbone.router(end).wait_until("it is up", is_up).unwrap());
}

fn flow(backbone: &Backbone, per_second: u32) -> Flow {
    let [from, to] = ENDS.map(|end| &backbone.routers[&end].host);
    Flow::start(from, to, B.inner(false), per_second, Payloads::MIXED).unwrap()
}

/// The transit's entries, without their counters.
fn entries(backbone: &mut Backbone) -> Vec<String> {
    let transit = backbone.router(TRANSIT);
    transit
        .wait_until("it has both", |it| it.rsvp.as_ref().is_some_and(|it| it.entry_count == 2))
        .unwrap();
    transit
        .status()
        .unwrap()
        .rsvp
        .unwrap()
        .entries
        .iter()
        .map(|it| format!("{} {:?}", it.key, it.out))
        .collect()
}

/// Restarts the transit's Braid, by a crash and by a stop that retains, under traffic.
fn assert_restarts_lose_nothing(backbone: &mut Backbone, per_second: u32) {
    let (before, running) = (entries(backbone), flow(backbone, per_second));
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        sleep(300 * MS);
        backbone.router(TRANSIT).stop(signal).unwrap();
        sleep(300 * MS);
        backbone.router(TRANSIT).start().unwrap();
        assert_eq!(entries(backbone), before);
    }
    assert_perfect(&running);
}

/// Starts the transit without `retain_entries`, and stops it.
fn stop_for_good(backbone: &mut Backbone) {
    let transit = backbone.router(TRANSIT);
    transit.config = transit.config.replace("retain_entries = true", "");
    transit.start().unwrap();
    entries(backbone);
    assert!(backbone.router(TRANSIT).stop(Signal::SIGTERM).unwrap().success());
}

#[test]
fn open_vswitch_and_braid_each_restart_and_others_entries_stay_and_tshark_finds_no_fault() {
    let _machine = whole_machine();
    let mut backbone = line(ForwarderKind::OpenFlow, "retain_entries = true");
    let sniffer = backbone.router(TRANSIT).host.packet_socket("lo").unwrap();
    backbone.start().unwrap();
    wait_for_tunnel(&mut backbone);
    let ofctl = |backbone: &Backbone, command, arguments: &[&str]| {
        backbone.switches[&TRANSIT].ofctl(command, arguments).unwrap()
    };
    let tables = |backbone: &Backbone| {
        ofctl(backbone, "dump-flows", &["--no-stats", "--sort"])
            + ofctl(backbone, "dump-groups", &[]).split_once('\n').unwrap().1
    };

    backbone.switches.get_mut(&TRANSIT).unwrap().start().unwrap();
    within(10 * SECOND, "the restarted switch carries the LSPs", || {
        backbone.switches[&TRANSIT].frames().is_ok_and(|it| it > 0)
    });
    ofctl(&backbone, "del-flows", &[]);
    within(5 * SECOND, "a flush is mended", || tables(&backbone).matches("mpls_bos").count() >= 4);
    wait_for_tunnel(&mut backbone);

    ofctl(&backbone, "add-group", &["group_id=5,type=all,bucket=output:1"]);
    ofctl(&backbone, "add-flow", &["mpls,mpls_label=15,actions=group:5"]);
    let (mut frames, began) = (drain(&sniffer), std::time::Instant::now());
    assert_restarts_lose_nothing(&mut backbone, 500);
    let (elapsed, flows) = (
        began.elapsed().as_secs_f64(),
        ofctl(&backbone, "dump-flows", &["table=0,cookie=0x6272643100000000/0xffffffff00000000"]),
    );
    let ages = flows
        .split("duration=")
        .skip(1)
        .map(|it| it.split_once('s').unwrap().0.parse::<f64>().unwrap());
    assert_eq!(
        ages.filter(|&age| age >= elapsed).count(),
        4,
        "they were never rewritten:\n{flows}"
    );

    stop_for_good(&mut backbone);
    let left = tables(&backbone);
    assert_eq!(
        Vec::from_iter(left.split_whitespace()),
        ["mpls,mpls_label=15", "actions=group:5", "group_id=5,type=all,bucket=actions=output:1"]
    );

    // A frame on the loopback is seen leaving and arriving.
    frames.extend(drain(&sniffer));
    let file = backbone.router(TRANSIT).file("pcap");
    frames.dedup();
    save(frames, 1, &file);
    let tshark =
        |arguments: &[&str]| succeed(Command::new("tshark").arg("-r").arg(&file).args(arguments));
    let faults = "openflow_v4 && (_ws.malformed || _ws.expert.severity >= \"Warning\")";
    assert_eq!(tshark(&["-o", "tcp.analyze_sequence_numbers:FALSE", "-Y", faults]), "");
    let types = tshark(&["-Y", "tcp.srcport == 6653", "-T", "fields", "-e", "openflow_v4.type"]);
    let types: std::collections::BTreeSet<_> =
        types.split([',', '\n']).filter_map(|it| it.parse::<u8>().ok()).collect();
    assert!(types.is_superset(&[0, 5, 9, 14, 15, 18, 20, 28].into()), "{types:?}");
}

#[test]
fn a_full_table_and_a_missing_port_are_named_and_the_lsp_comes_once_they_are_mended() {
    let _machine = share_of_machine();
    let mut backbone = line(ForwarderKind::OpenFlow, "");
    let transit = backbone.router(TRANSIT);
    transit.config += "[rsvp.openflow]\nlisten = \"unix:r2.ovs/braid.sock\"\n";
    let socket = format!("unix:{}", transit.file("ovs").join("braid.sock").display());
    let vsctl = |backbone: &Backbone, line: &str| {
        backbone.switches[&TRANSIT].run("ovs-vsctl", &Vec::from_iter(line.split(' '))).unwrap();
    };
    let has_problem = |backbone: &mut Backbone, text: &str| {
        let shown = |status: &Status| status.to_string().contains(text);
        backbone.router(TRANSIT).wait_until(text, shown).unwrap();
    };
    backbone.start_router(TRANSIT).unwrap();
    has_problem(
        &mut backbone,
        &format!("no switch is connected; set the bridge's controller to {socket}"),
    );
    let limit = "--id=@t create Flow_Table flow_limit=1 overflow_policy=refuse -- set bridge br0 flow_tables:0=@t";
    vsctl(&backbone, &format!("set-controller br0 {socket} -- del-port l1 -- {limit}"));
    has_problem(&mut backbone, "the switch has no port l1");
    vsctl(&backbone, "add-port br0 l1");

    ENDS.into_iter().for_each(|end| backbone.start_router(end).unwrap());
    within(20 * SECOND, "the ingress hears why", || {
        backbone.router(ENDS[0]).log().contains("LSP down: the switch's table is full at x")
    });
    vsctl(&backbone, "clear bridge br0 flow_tables");
    wait_for_tunnel(&mut backbone);
}

#[test]
fn the_kernel_carries_a_signalled_lsp_through_restarts_and_keeps_others_routes() {
    on_debian_kernel(|| {
        let mut backbone = line(ForwarderKind::Kernel, "retain_entries = true\nhello_ms = 3000");
        let host = &backbone.router(TRANSIT).host;
        // Of the six labels that there is room for, four are taken.
        host.sysctl("net.mpls.platform_labels", "22").unwrap();
        (16..20).for_each(|label| _ = run(host, &format!("ip -M route add {label} dev lo")));
        let foreign = run(host, "ip -M route");
        backbone.start().unwrap();
        wait_for_tunnel(&mut backbone);
        assert_restarts_lose_nothing(&mut backbone, 50);
        let counted = |it: &Status| it.rsvp.as_ref().is_some_and(|it| it.frames_forwarded > 50);
        backbone.router(TRANSIT).wait_until("the kernel has counted them", counted).unwrap();

        let host = &backbone.router(TRANSIT).host;
        run(host, "ip -M route del 20");
        within(10 * SECOND, "it is mended", || {
            run(host, "ip -M route").matches("proto 177").count() == 2
        });
        stop_for_good(&mut backbone);
        assert_eq!(run(&backbone.router(TRANSIT).host, "ip -M route"), foreign);
    });
}

#[test]
fn a_kernel_without_mpls_is_named_with_the_module_and_the_sysctl() {
    let _machine = share_of_machine();
    let mut backbone = line(ForwarderKind::Builtin, "");
    let mut command = backbone.router(TRANSIT).command("run").unwrap();
    assert_has(
        &fail(command.args(["--forwarder", "kernel"]), 1),
        &["mpls_router", "net.mpls.platform_labels"],
    );
}
