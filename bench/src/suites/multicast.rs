//! What receivers cost a sender, and how many of them the trees protect.

use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::ensure;
use braid::internal::{Backbone, Multicast, Table, decode_text, pause, udp};
use braid_codec::Threshold;
use braid_signaling::plan::trees::{self, Heuristic, Roots, TreeRequest};
use braid_signaling::plan::{self, Disjoint, Request};
use braid_signaling::topology::{NodeId, Topology};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::results::{Measure, Results};
use crate::{Options, machine};

const CPU: Measure = Measure { key: "sender_us_per_packet", heading: "sender µs/packet" };
const RATIO: Measure = Measure { key: "ratio", heading: "to 2 receivers" };
const IDLE: Measure = Measure { key: "idle_percent", heading: "idle CPU %" };

const SENDER: NodeId = NodeId(0);
const TURNS_A_ROUND: u32 = 3;
const PAYLOAD_LEN: usize = 1316;
const PACKETS_A_SECOND: u32 = 8000;
/// Groups are drawn so often from each topology, with this many receivers.
const GROUPS: usize = 20;
const RECEIVERS: usize = 5;

pub fn run(options: &Options) -> anyhow::Result<()> {
    if !options.topology.is_empty() {
        protection(options)?;
    }
    machine::pin(options.cores as usize)?;
    let (groups, mut results) = ([start(2)?, start(20)?], Results::default());
    let turns = options.rounds * TURNS_A_ROUND;
    for turn in 0..turns as usize {
        let mut costs = [0.0; 2];
        for at in [turn % 2, 1 - turn % 2] {
            let (group, duration) = (&groups[at], options.duration());
            let idle = machine::percent_of_a_core(group.router(SENDER).pid()?, duration / 2)?;
            costs[at] = micros_for_a_packet(group, duration)?;
            let name = group.receivers.len().to_string();
            results.add(&name, CPU, costs[at]);
            results.add(&name, IDLE, idle);
        }
        results.add("20", RATIO, costs[1] / costs[0]);
    }
    println!("{}; medians of {turns} turns, ± half the range\n", machine::describe());
    println!("{}", results.table("receivers", &[CPU, RATIO, IDLE]));
    Ok(std::fs::write(options.out.join("multicast.json"), format!("{:#}\n", results.json()))?)
}

/// A sender and so many receivers, each joined to three branch routers.
fn start(receivers: usize) -> anyhow::Result<Multicast> {
    let star = |node| ["a", "b", "c"].map(|hub| format!("link {node} {hub}\n")).concat();
    let nodes = (0..=receivers).map(|node| format!("node {node}\n"));
    let topology = Topology::parse(&nodes.chain((0..=receivers).map(star)).collect::<String>())?;
    let backbone = Backbone::build(&machine::braid()?, &topology, |_| true, "")?;
    let receivers: Vec<_> = (1..=receivers).map(NodeId).collect();
    Multicast::start(backbone, [&[SENDER], &receivers, &[]], "threshold = 2\ntrees = 3")
}

/// The whole process's time.
fn micros_for_a_packet(group: &Multicast, duration: Duration) -> anyhow::Result<f64> {
    let (sender, pid) = (group.router(SENDER), group.router(SENDER).pid()?);
    let socket = socket2::Socket::from(sender.host.udp(([0; 4], 0))?);
    let (to, batch) =
        (SocketAddr::new(Multicast::IPV4, 9).into(), vec![0; udp::BATCH * PAYLOAD_LEN]);
    let (packets, seconds) = (group.status(SENDER)?.packets_sent, machine::process_seconds(pid)?);
    let (began, mut sent) = (Instant::now(), 0);
    while began.elapsed() < duration {
        sent += udp::send(&socket, &to, &batch, PAYLOAD_LEN, false)? / PAYLOAD_LEN;
        pause(
            (Duration::from_secs(sent as u64) / PACKETS_A_SECOND).saturating_sub(began.elapsed()),
        )?;
    }
    let seconds = machine::process_seconds(pid)? - seconds;
    let packets = group.status(SENDER)?.packets_sent - packets;
    ensure!(packets > 0, "the sender sent nothing");
    Ok(seconds * 1e6 / packets as f64)
}

/// The share of receivers that get n disjoint ways, beside the thesis's heuristics and the share that
/// have so many paths at all.
fn protection(options: &Options) -> anyhow::Result<()> {
    let read = |file: &Path| Topology::parse(&decode_text(&std::fs::read(file).ok()?).ok()?).ok();
    let mut topologies: Vec<_> = options.topology.iter().filter_map(|file| read(file)).collect();
    topologies.retain(|topology| topology.nodes().len() > RECEIVERS);
    let headings =
        ["trees", "disjoint by", "Braid", "pruned Prim", "min-cost path", "possible", "ms a plan"];
    let mut table = Table::new(headings, 2);
    for (n, disjoint) in [2, 3].into_iter().flat_map(|n| [(n, Disjoint::Node), (n, Disjoint::Link)])
    {
        let (mut rng, mut protected, mut took) = (StdRng::seed_from_u64(1), [0; 4], Duration::ZERO);
        for topology in topologies.iter().flat_map(|topology| [topology; GROUPS]) {
            let nodes: Vec<_> = (0..topology.nodes().len()).map(NodeId).collect();
            let mut receivers: Vec<_> =
                nodes.choose_multiple(&mut rng, RECEIVERS + 1).copied().collect();
            let senders = receivers.split_off(RECEIVERS);
            let terms = Request {
                disjoint,
                ..Request::new(senders[0], senders[0], Threshold::new(n - 1, n)?)
            };
            let (request, began) =
                (TreeRequest { senders, receivers, roots: Roots::Source, terms }, Instant::now());
            let own = trees::plan(topology, &request).ok();
            took += began.elapsed();
            let plans =
                [own].into_iter().chain(Heuristic::ALL.map(|it| Some(it.plan(topology, &request))));
            for (count, trees) in protected.iter_mut().zip(plans) {
                *count +=
                    trees.map_or(0, |it| RECEIVERS - it.unprotected(topology, &request).len());
            }
            let most =
                |&to| plan::max_disjoint(topology, &request.between(request.senders[0], to)).0;
            protected[3] += request.receivers.iter().map(most).filter(|&most| most >= n).count();
        }
        let groups = (GROUPS * topologies.len()) as f64;
        let [a, b, c, d] =
            protected.map(|it| format!("{:.1}%", 100.0 * it as f64 / groups / RECEIVERS as f64));
        table.row([
            &n,
            &disjoint.name(),
            &a,
            &b,
            &c,
            &d,
            &format!("{:.1}", took.as_secs_f64() * 1e3 / groups),
        ]);
    }
    println!(
        "{} topologies, with {GROUPS} groups of {RECEIVERS} receivers each\n\n{table}",
        topologies.len()
    );
    Ok(())
}
