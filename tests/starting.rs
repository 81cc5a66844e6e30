//! A tunnel that says it is up, or ready, passes packets both ways.

use std::net::UdpSocket;
use std::os::unix::net::UnixDatagram;

use crate::rig::*;

/// Over slow paths, one end has its keys well before the other.
fn slow_paths() -> Lab {
    let lab = build(Blueprint::new(2, 3));
    for path in 0..3 {
        lab.wires.set(path, Faults::delay(40 + 5 * path as u64));
    }
    lab
}

fn sockets(lab: &Lab) -> [UdpSocket; 2] {
    Side::BOTH.map(|side| lab.host(side).udp(([0; 4], 9)).unwrap())
}

/// Sends one packet each way at this moment, and requires both.
#[track_caller]
fn assert_passes_now(sockets: &[UdpSocket; 2]) {
    for side in Side::BOTH {
        sockets[side].send_to(b"first", (side.other().inner(false), 9)).unwrap();
    }
    for socket in sockets {
        socket.set_read_timeout(Some(SECOND)).unwrap();
        assert_eq!(socket.recv(&mut [0; 8]).expect("the first packet arrives"), 5);
    }
}

#[test]
fn a_packet_sent_the_moment_that_either_end_says_up_arrives() {
    let _machine = share_of_machine();
    let mut lab = slow_paths();
    let sockets = sockets(&lab);
    let is_up = |gateway: &Gateway| gateway.tunnel().is_ok_and(|it| it.state != TunnelState::Down);

    for _ in 0..4 {
        lab.gateways.iter_mut().for_each(Gateway::kill);
        lab.gateways.iter_mut().for_each(|gateway| gateway.start().unwrap());

        within(5 * SECOND, "one end is up", || lab.gateways.iter().any(is_up));
        assert_passes_now(&sockets);
    }
}

#[test]
fn a_packet_sent_the_moment_that_the_service_is_ready_arrives() {
    let _machine = share_of_machine();
    let mut lab = slow_paths();
    let sockets = sockets(&lab);
    let address = lab.folder().join("notify");
    let manager = UnixDatagram::bind(&address).unwrap();
    manager.set_read_timeout(Some(10 * SECOND)).unwrap();

    lab.gateways[B].start().unwrap();
    lab.gateways[A].environment.push(("NOTIFY_SOCKET".into(), address.display().to_string()));
    lab.gateways[A].start().unwrap();

    let mut message = [0; 128];
    let len = manager.recv(&mut message).unwrap();
    assert_passes_now(&sockets);
    assert_has(&String::from_utf8_lossy(&message[..len]), &["READY=1", "1 of 1 tunnels pass"]);
}
