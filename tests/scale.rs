//! Several workers, and several gateways.

use crate::rig::*;

/// How often each of a gateway's workers has slept and been woken.
fn wake_ups(gateway: &Gateway) -> Vec<u64> {
    let threads = std::fs::read_dir(format!("/proc/{}/task", gateway.pid().unwrap())).unwrap();
    let statuses = threads
        .map(|thread| std::fs::read_to_string(thread.unwrap().path().join("status")).unwrap());
    let count = |status: String| {
        status
            .lines()
            .find_map(|line| line.strip_prefix("voluntary_ctxt_switches:")?.trim().parse().ok())
    };
    statuses.filter(|status| status.contains("braid-data")).filter_map(count).collect()
}

#[test]
fn workers_share_the_flows_and_keep_each_in_order_whatever_their_number_at_each_end() {
    let _machine = whole_machine();
    for (workers, veth) in [([3, 3], true), ([3, 2], false), ([1, 2], true)] {
        let mut lab = build(Blueprint { veth, ..Blueprint::new(2, 3) });
        Side::BOTH.into_iter().for_each(|side| {
            edit(&mut lab, side, "[node]", &format!("[node]\nworkers = {}", workers[side]))
        });
        edit(&mut lab, A, "name = \"path1\"", "name = \"path1\"\nlabels = [21, 22]");
        edit(&mut lab, B, "remote = \"10.3.0.1\"", "");
        lab.start_gateways().unwrap();
        let flows: Vec<_> = (0..40)
            .map(|number| Flow::through(&lab, if number < 36 { A } else { B }, 100).unwrap())
            .collect();
        sleep(500 * MS);
        run(lab.host(A), "ip link set path2 down");
        assert_transfers(&lab, 2 << 20);
        flows.iter().for_each(assert_perfect);

        let busy =
            |side| wake_ups(&lab.gateways[side]).iter().filter(|&&count| count > 100).count();
        assert_eq!(
            [busy(A) >= workers[A], busy(B) >= workers[B].min(workers[A])],
            [true; 2],
            "{workers:?}"
        );
    }
}

#[test]
fn a_flow_stays_with_its_worker_when_replies_come_through_another() {
    let _machine = whole_machine();
    let lab = start(Blueprint { node: "workers = 4".to_owned(), ..veth() });
    for port in 1000..1008 {
        let sockets = Side::BOTH.map(|side| lab.host(side).udp((side.inner(false), port)).unwrap());
        for (number, side) in (0..1000u16).flat_map(|number| Side::BOTH.map(|side| (number, side)))
        {
            sockets[side]
                .send_to(&number.to_be_bytes(), (side.other().inner(false), port))
                .unwrap();
        }
        for socket in sockets {
            socket.set_read_timeout(Some(SECOND)).unwrap();
            let mut bytes = [0; 2];
            assert!((0..1000).all(
                |number| socket.recv(&mut bytes).is_ok() && u16::from_be_bytes(bytes) == number
            ));
        }
    }
}

#[test]
fn two_gateway_pairs_behind_ecmp_both_carry_flows_and_each_survives_a_cut() {
    let _machine = whole_machine();
    let mut pairs = [veth(), veth()].map(build);
    let routers = Side::BOTH.map(|side| {
        let (router, near, far) = (Host::new().unwrap(), side as u8 + 1, side.other() as u8 + 1);
        router.add_address("lo", format!("192.168.{near}.1/32").parse().unwrap()).unwrap();
        router.sysctl("net.ipv4.fib_multipath_hash_policy", "1").unwrap();
        let mut next_hops = String::new();
        for (pair, lab) in pairs.iter_mut().enumerate() {
            let (gateway, link) = (lab.host(side), format!("172.16.{}", 10 * near as usize + pair));
            gateway.join("router", &router, &format!("pair{pair}")).unwrap();
            gateway.sysctl("net.ipv4.ip_forward", "1").unwrap();
            run(gateway, &format!("ip address add {link}.2/24 dev router"));
            run(&router, &format!("ip address add {link}.1/24 dev pair{pair}"));
            run(gateway, &format!("ip route add 192.168.{near}.1 via {link}.1"));
            next_hops += &format!(" nexthop via {link}.2");
            edit(lab, side, "peer_key", &format!("routes = [\"192.168.{far}.0/24\"]\npeer_key"));
        }
        run(&router, &format!("ip route add 192.168.{far}.0/24 src 192.168.{near}.1 {next_hops}"));
        router
    });
    pairs.iter_mut().for_each(|lab| lab.start_gateways().unwrap());

    let target = [192, 168, 2, 1].into();
    let flows: Vec<_> = (0..24)
        .map(|_| Flow::start(&routers[A], &routers[B], target, 200, Payloads::MIXED).unwrap())
        .collect();
    sleep(200 * MS);
    pairs.iter().for_each(|lab| drop(run(lab.host(A), "ip link set path1 down")));
    sleep(200 * MS);
    flows.iter().for_each(assert_perfect);
    assert!(pairs.iter().all(|lab| status(lab, B).packets_received > 50));
    assert_transfer(&routers[A], &routers[B], target, 4 << 20);
}
