//! The queues on their own, on a virtual clock.

use super::headers::tests::udp;
use super::*;

const MS: Duration = Duration::from_millis(1);
const NO_ROOM: ByOrder<bool> = ByOrder { sparse: false, bulk: false };
const ROOM: ByOrder<bool> = ByOrder { sparse: true, bulk: true };
const CODEL: CodelSettings =
    CodelSettings { target: Duration::from_millis(20), interval: Duration::from_millis(100) };

/// Queues before paths of 8 Mbit/s.
struct Rig {
    now: Instant,
    queues: FlowQueues,
    counters: Arc<Counters>,
    sent: u32,
}

impl Rig {
    fn new() -> Self {
        let now = Instant::now();
        let counters = Arc::<Counters>::default();
        let mut queues = FlowQueues::new(now, [1; 16], counters.clone());
        queues.max_cost = 1 << 20;
        queues.set_ceiling(now, 1e6);
        Self { now, queues, counters, sent: 0 }
    }

    /// Offers the next packet of the flow from `port`.
    fn offer(&mut self, port: u16, len: usize, has_room: ByOrder<bool>) -> Option<Order> {
        self.sent += 1;
        self.queues.admit(self.now, Packet::single(&udp(port, len, self.sent)), has_room)
    }

    /// Has the flow from `port` send until it is bulk.
    fn make_bulk(&mut self, port: u16) {
        while self.offer(port, 1500, ROOM) != Some(Order::Bulk) {}
    }

    /// The port of the next bulk packet.
    fn pop_bulk(&mut self) -> Option<u16> {
        let packet = self.queues.pop_bulk(self.now, CODEL)?;
        Some(u16::from_be_bytes([packet.bytes[20], packet.bytes[21]]))
    }
}

#[test]
fn a_call_stays_sparse_and_a_download_is_bulk_after_its_first_packets() {
    let mut rig = Rig::new();
    for _ in 0..500 {
        rig.now += 10 * MS;
        assert_eq!(rig.offer(1, 200, ROOM), Some(Order::Sparse));
    }
    assert!(!rig.queues.take_new_bulk_flow());

    let sides: Vec<_> = (0..12).map(|_| rig.offer(2, 1500, ROOM).unwrap()).collect();
    assert_eq!(sides, [[Order::Sparse; 10].as_slice(), &[Order::Bulk; 2]].concat());
    assert!(rig.queues.take_new_bulk_flow());
    assert_eq!(rig.offer(1, 200, ROOM), Some(Order::Sparse));
}

#[test]
fn bulk_flows_take_turns_by_bytes_and_none_passes_a_packet_that_waits() {
    let mut rig = Rig::new();
    rig.make_bulk(1);
    rig.make_bulk(2);
    for _ in 0..100 {
        rig.offer(1, 1500, NO_ROOM);
    }
    for _ in 0..100 {
        assert_eq!(rig.offer(2, 500, ROOM), None);
    }

    let ports: Vec<_> = (0..40).map(|_| rig.pop_bulk().unwrap()).collect();
    assert_eq!(ports.iter().filter(|&&port| port == 1).count(), 10);
    assert_eq!(rig.offer(3, 200, ROOM), Some(Order::Sparse));
}

#[test]
fn a_flow_that_has_slowed_down_is_held_until_its_bulk_packets_are_delivered() {
    let mut rig = Rig::new();
    rig.make_bulk(1);

    while rig.offer(1, 200, ROOM) == Some(Order::Bulk) {
        rig.now += 10 * MS;
    }
    assert_eq!(rig.offer(1, 200, ROOM), None);
    let last = rig.queues.serial();

    rig.queues.set_undelivered(rig.now, last);
    assert!(rig.queues.pop_sparse(rig.now).is_none() && rig.pop_bulk().is_none());

    rig.queues.set_undelivered(rig.now, last + 1);
    for number in [rig.sent - 1, rig.sent] {
        assert_eq!(rig.queues.pop_sparse(rig.now).unwrap().bytes, udp(1, 200, number));
    }
    assert_eq!(rig.offer(1, 200, ROOM), Some(Order::Sparse));
}

#[test]
fn a_flow_is_not_held_for_long_when_no_report_comes() {
    let mut rig = Rig::new();
    rig.make_bulk(1);
    rig.now += 1900 * MS;
    assert_eq!(rig.offer(1, 200, ROOM), None);

    rig.now += MAX_RETURN_WAIT;
    rig.queues.set_undelivered(rig.now, 1);
    assert_eq!(rig.pop_bulk(), Some(1));
}

#[test]
fn a_standing_queue_is_marked_if_its_flow_takes_ecn_and_else_dropped_from() {
    for ecn in [0, 2] {
        let mut rig = Rig::new();
        rig.make_bulk(1);
        let mut packet = udp(1, 1500, 0);
        packet[1] = ecn;
        for _ in 0..300 {
            rig.queues.admit(rig.now, Packet::single(&packet), NO_ROOM);
        }

        for _ in 0..250 {
            rig.now += MS;
            rig.pop_bulk();
        }
        let load = &rig.counters.load;
        let expected = if ecn == 0 { (2, 0) } else { (0, 2) };
        assert_eq!((load.queue_drops.get(), load.queue_marks.get()), expected);
    }
}

#[test]
fn a_flood_loses_its_own_packets_and_memory_stays_bounded() {
    let mut rig = Rig::new();
    rig.make_bulk(1);
    rig.make_bulk(2);
    for _ in 0..20 {
        rig.offer(2, 1500, NO_ROOM);
    }

    for _ in 0..5000 {
        rig.offer(1, 1500, NO_ROOM);
        assert!(rig.queues.cost() <= 1 << 20);
    }
    let ports: Vec<_> = std::iter::from_fn(|| rig.pop_bulk()).collect();
    assert_eq!(ports.iter().filter(|&&port| port == 2).count(), 20);
    assert_eq!(rig.counters.load.queue_drops.get() as usize + ports.len(), 5020);
}

#[test]
fn a_flood_of_new_flows_leaves_a_call_sparse_and_is_forgotten() {
    let mut rig = Rig::new();
    rig.offer(1, 200, ROOM);
    rig.now += ESTABLISHED;
    for port in 2..10_000 {
        rig.offer(port, 100, NO_ROOM);
    }
    assert!(rig.queues.sparse.cost() < 2 * MIN_SPARSE_BACKLOG);

    rig.offer(1, 200, NO_ROOM);
    let last = std::iter::from_fn(|| rig.queues.pop_sparse(rig.now)).last().unwrap();
    assert_eq!(last.bytes, udp(1, 200, rig.sent));

    while rig.pop_bulk().is_some() {}
    rig.queues.set_undelivered(rig.now, u64::MAX);
    rig.queues.sweep(rig.now + IDLE);
    assert!(rig.queues.is_empty() && rig.queues.flows.is_empty());
}
