//! Paths whose routes lead back into the tunnel.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::rig::*;

/// Gives the third path's addresses to `device`, at both ends.
fn move_third_path(lab: &Lab, device: &str) {
    run(lab.host(A), "ip link delete path3");
    for side in Side::BOTH {
        run(lab.host(side), &format!("ip address add {}/24 dev {device}", side.outer(2, false)));
    }
}

/// Requires that both ends name the loop, that it multiplies no packet, and that they forget it once
/// the third path has a link of its own again.
#[track_caller]
fn assert_loop_is_caught(lab: &mut Lab, device: &str) {
    for side in Side::BOTH {
        let third = || status(lab, side).paths.remove(2);
        let is_named = || third().problem.is_some_and(|problem| problem.contains("it loops"));
        within(10 * SECOND, "the loop is named", is_named);

        let route = format!("`10.3.0.0/24 dev {device}`");
        assert_has(&third().problem.unwrap(), &[&route, "`10.77.0.0/30 dev braid0`"]);
        assert_eq!(third().cause.unwrap(), "loop");
        within(2 * SECOND, "it is logged", || lab.gateways[side].log().contains(&route));
    }
    // What was going round drains.
    sleep(500 * MS);

    let before = status(lab, A).packets_sent;
    let flow = Flow::through(lab, A, 500).unwrap();
    for _ in 0..25 {
        sleep(100 * MS);
        assert_eq!(spares(lab), [0, 0]);
    }
    assert_perfect(&flow);
    assert!(status(lab, A).packets_sent - before < flow.sent() * 3 / 2);

    for side in Side::BOTH {
        run(lab.host(side), &format!("ip address delete {}/24 dev {device}", side.outer(2, false)));
    }
    lab.add_path(2).unwrap();
    within(20 * SECOND, "the spare is back", || spares(lab) == [1, 1]);
}

#[test]
fn a_loop_through_a_stack_of_vxlans_and_a_bridge_is_named_and_multiplies_nothing() {
    let _machine = share_of_machine();
    for device in ["vx50", "bridge"] {
        let mut lab = start(veth());
        add_vxlan(&lab, 50, "10.77.0");
        add_vxlan(&lab, 51, "10.50.0");
        for side in Side::BOTH {
            run(lab.host(side), "ip link add name bridge up type bridge");
            run(lab.host(side), "ip link set vx51 master bridge");
        }

        move_third_path(&lab, device);
        assert_loop_is_caught(&mut lab, device);
    }
}

/// One end of a VPN over the tunnel, which hides its frames' contents and pads them as WireGuard does.
struct Vpn {
    tap: File,
    socket: UdpSocket,
}

impl Vpn {
    fn new(lab: &Lab, side: Side) -> Self {
        let socket = lab.host(side).udp((side.inner(false), 51820)).unwrap();
        socket.connect(SocketAddr::new(side.other().inner(false), 51820)).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self { tap: lab.host(side).add_tap("vpn", side.mac(9)).unwrap(), socket }
    }

    /// Moves one frame each way. Returns whether there was any.
    fn relay(&mut self) -> bool {
        let mut buffer = [0; 2048];
        let outgoing = self.tap.read(&mut buffer);
        if let Ok(len) = outgoing {
            let _ = self.socket.send(scramble(&mut buffer[..len.next_multiple_of(16)]));
        }

        let incoming = self.socket.recv(&mut buffer);
        if let Ok(len) = incoming {
            let _ = self.tap.write(scramble(&mut buffer[..len]));
        }
        outgoing.is_ok() || incoming.is_ok()
    }
}

fn scramble(bytes: &mut [u8]) -> &[u8] {
    bytes.iter_mut().for_each(|byte| *byte ^= 0x5a);
    bytes
}

#[test]
fn a_loop_through_a_device_that_encrypts_is_caught_too() {
    let _machine = whole_machine();
    let mut lab = start(veth());
    let mut ends = Side::BOTH.map(|side| Vpn::new(&lab, side));
    let is_over = AtomicBool::new(false);

    std::thread::scope(|scope| {
        let _guard = SetOnDrop(&is_over);
        scope.spawn(|| {
            while !is_over.load(SeqCst) {
                if !(ends[A].relay() | ends[B].relay()) {
                    sleep(MS);
                }
            }
        });

        move_third_path(&lab, "vpn");
        assert_loop_is_caught(&mut lab, "vpn");
    });
}

#[test]
fn a_path_may_run_over_another_tunnel_unless_that_runs_over_this_one() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    lab.add_path(3).unwrap();
    for side in Side::BOTH {
        let table = lab.another_tunnel(side, 1).replace("threshold = 2", "threshold = 1");
        let (head, _) = table.split_once("[[tunnel.path]]").unwrap();
        lab.gateways[side].config += &(head.to_owned() + &lab.blueprint.path_config(side, 3));
    }
    lab.start_gateways().unwrap();

    add_vxlan(&lab, 50, "10.77.1");
    move_third_path(&lab, "vx50");
    sleep(SECOND);
    within(10 * SECOND, "it is a spare", || spares(&lab) == [1, 1]);

    // The second tunnel gains a path over the first.
    add_vxlan(&lab, 5, "10.77.0");
    for side in Side::BOTH {
        lab.gateways[side].config += &lab.blueprint.path_config(side, 4);
        assert_eq!(reload(&lab, side), None);
    }
    let causes = || {
        let tunnels = lab.gateways[A].status().unwrap().tunnels;
        tunnels.into_iter().map(|mut it| it.paths.pop().unwrap().cause).collect::<Vec<_>>()
    };
    within(3 * SECOND, "both are named", || causes() == [Some("loop".into()), Some("loop".into())]);
    within(SECOND, "no spare", || spares(&lab) == [0, 0]);
}
