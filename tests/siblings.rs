//! Tunnels to one peer on the same sockets.

use crate::rig::*;

/// Gives one end just the tunnels `braid{number}`, in this order.
fn set_tunnels(lab: &mut Lab, side: Side, numbers: &[u8]) {
    let tables: String = numbers.iter().map(|&number| lab.another_tunnel(side, number)).collect();
    let config = &mut lab.gateways[side].config;
    config.truncate(config.find("[[tunnel]]").unwrap());
    config.push_str(&tables);
}

fn start_with_tunnels(numbers: &[u8]) -> Lab {
    let mut lab = build(veth());
    Side::BOTH.into_iter().for_each(|side| set_tunnels(&mut lab, side, numbers));
    lab.start_gateways().unwrap();
    lab
}

/// Flows both ways through the tunnel `braid{number}`.
fn flows(lab: &Lab, number: u8) -> [Flow; 2] {
    Side::BOTH.map(|from| {
        let to = from.other();
        let address = [10, 77, number, to as u8 + 1].into();
        Flow::start(lab.host(from), lab.host(to), address, 500, Payloads::MIXED).unwrap()
    })
}

#[test]
fn a_tunnel_loses_nothing_while_its_siblings_come_and_go_at_either_end() {
    let _machine = share_of_machine();
    let mut lab = start_with_tunnels(&[0, 1]);
    let flows = flows(&lab, 1);

    for numbers in [&[1][..], &[2, 1], &[1, 2], &[1]] {
        for side in Side::BOTH {
            set_tunnels(&mut lab, side, numbers);
            assert_eq!(reload(&lab, side), None);
            sleep(700 * MS);
        }
        lab.wait_for(TunnelState::Up, 5 * SECOND).unwrap();
    }
    flows.iter().for_each(assert_perfect);
    assert_eq!(status(&lab, A).sessions, 1);
}

#[test]
fn a_tunnel_finds_its_other_end_after_a_restart_without_its_sibling() {
    let _machine = share_of_machine();
    let mut lab = start_with_tunnels(&[0, 1]);
    set_tunnels(&mut lab, A, &[1]);
    lab.gateways[A].start().unwrap();

    lab.gateways[A].wait_until("up", |it| it.tunnels[0].state == TunnelState::Up).unwrap();
    assert!(pings(lab.host(A), "10.77.1.2"));
    within(3 * SECOND, "the other is down", || status(&lab, B).state == TunnelState::Down);
}

#[test]
fn what_is_left_of_two_different_tunnels_never_connects() {
    let _machine = share_of_machine();
    let mut lab = start_with_tunnels(&[0, 1]);
    set_tunnels(&mut lab, A, &[0]);
    set_tunnels(&mut lab, B, &[1]);

    for restart in [false, true] {
        for gateway in &mut lab.gateways {
            if restart { gateway.start() } else { gateway.reload() }.unwrap();
        }
        sleep(3 * SECOND);

        for side in Side::BOTH {
            let tunnel = status(&lab, side);
            assert_eq!(tunnel.state, TunnelState::Down);
            assert_has(&tunnel.problems.concat(), &["name"]);
        }
    }
}

#[test]
fn an_only_tunnel_may_have_another_name_at_each_end_and_gain_a_sibling() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, B, "braid0", "to-branch");
    lab.start_gateways().unwrap();

    assert_lossless(&mut lab, |lab| {
        for side in Side::BOTH {
            let table = lab.another_tunnel(side, 1);
            lab.gateways[side].config += &table;
            assert_eq!(reload(lab, side), None);
            sleep(700 * MS);
        }
        lab.wait_for(TunnelState::Up, 5 * SECOND).unwrap();
    });
    assert!(pings(lab.host(A), "10.77.1.2"));
}

#[test]
fn only_tunnels_that_differ_in_name_and_subnet_connect_if_both_have_routes_and_say_so() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let sites = add_sites(&mut lab);
    edit(&mut lab, B, "braid0", "to-branch");
    edit(&mut lab, B, "10.77.0.2/30", "10.88.0.1/30");
    edit(&mut lab, B, "fd77::2", "fd88::1");
    lab.start_gateways().unwrap();

    assert!(pings(&sites[A], "192.168.2.2"));
    assert_has(&status(&lab, A).notes.concat(), &["the peer's tunnel \"to-branch\""]);
}
