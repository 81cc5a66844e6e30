//! How long the PCE's policy takes to decide, and how well it tells probes from honest clients.

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use braid::internal::Table;
use braid_signaling::pce::{self, Class, Client, Domain, Entry, Millis, Pce, Peer};
use braid_signaling::pcep::{Answer, Metric, NoPath, Query, Request};
use braid_signaling::plan::{self, Disjoint};
use braid_signaling::rsvp::wire::Hop;
use braid_signaling::topology::{LabelSet, Topology};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::results::{Measure, Results};
use crate::{Options, machine};

const AT_600: Measure = Measure { key: "decision_us_600", heading: "µs at 600" };
const AT_6000: Measure = Measure { key: "decision_us_6000", heading: "µs at 6,000" };
const GROWTH: Measure = Measure { key: "growth", heading: "ratio" };

const OUTSIDER: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 51, 100, 9));
const TRACES: u64 = 500;

/// How a client goes about its requests.
#[derive(Clone, Copy)]
struct Habit {
    name: &'static str,
    requests: u32,
    /// The part of its requests that do not follow its pattern.
    odd: f64,
    /// By what part its gaps vary, either way.
    jitter: f64,
    /// The part of its paths that it signals.
    signals: f64,
    /// For so many requests from the start there is no path, and it repeats itself. Later there is
    /// none for one in ten.
    outage: u32,
}

const PROBE: Habit =
    Habit { name: "steady", requests: 30, odd: 0.0, jitter: 0.0, signals: 0.0, outage: 0 };
const PROBES: [Habit; 4] = [
    PROBE,
    Habit { name: "irregular", odd: 0.1, jitter: 0.5, ..PROBE },
    Habit { name: "signals 1 in 5", signals: 0.2, ..PROBE },
    Habit { name: "random values", odd: 1.0, ..PROBE },
];
const HONEST: Habit = Habit { name: "signals all", requests: 200, signals: 1.0, ..PROBE };
const CLIENTS: [Habit; 4] = [
    HONEST,
    Habit { name: "drops 1 in 3", signals: 2.0 / 3.0, ..HONEST },
    Habit { name: "drops 2 in 3", signals: 1.0 / 3.0, ..HONEST },
    Habit { name: "retries in an outage", outage: 40, ..HONEST },
];

pub fn run(options: &Options) -> anyhow::Result<()> {
    let (domain, mut results) = (domain()?, Results::default());
    for _ in 0..options.rounds {
        let all = ("all four", &Class::ALL[..]);
        for (name, classes) in Class::ALL.chunks(1).map(|it| (it[0].name(), it)).chain([all]) {
            let [short, long] =
                [600, 6000].map(|entries| micros_to_decide(&domain, classes, entries));
            for (measure, value) in [(AT_600, short), (AT_6000, long), (GROWTH, long / short)] {
                results.add(name, measure, value);
            }
        }
    }
    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", results.table("a decision in the class", &[AT_600, AT_6000, GROWTH]));
    for (title, habits) in [("probes denied", PROBES), ("honest clients denied", CLIENTS)] {
        let mut table = Table::new([title].into_iter().chain(habits.map(|it| it.name)), 1);
        for class in Class::ALL {
            let rates = habits
                .map(|habit| format!("{:.1}%", 100.0 * denied(&domain, class, habit, TRACES)));
            table.push([&[class.name().to_owned()][..], &rates].concat());
        }
        println!("{table}");
    }
    Ok(std::fs::write(options.out.join("policy.json"), format!("{:#}\n", results.json()))?)
}

fn domain() -> anyhow::Result<Domain> {
    let topology = Topology::parse(crate::EUROPE)?;
    let peers = vec![Peer::new(OUTSIDER.into(), true), Peer::new("10.255.0.0/24".parse()?, false)];
    Ok(Domain::new(topology.into(), None, [192, 0, 2, 1].into(), peers))
}

/// A request in these classes. `value` is from 0 to 31.
fn query(classes: &[Class], value: u32) -> Query {
    let (mut request, mut disjoint) =
        (Request::new([10, 255, 0, 2].into(), [10, 255, 0, 13].into()), None);
    for class in classes {
        match class {
            Class::Bandwidth => request.bandwidth = Some(1e6 * (1 + value) as f32),
            Class::Wavelength => request.labels = Some(LabelSet::range(value, value + 15)),
            Class::Diversity => {
                disjoint = Some(Disjoint::ALL[value as usize % 3]);
                request.attributes = Some([value as u8 / 3 % 8, 0, 0]);
            }
            Class::Topology => {
                request.metrics = vec![Metric::objective(plan::Metric::ALL[value as usize % 3])];
                request.destination = [10, 255, 0, 3 + value as u8 % 11].into();
            }
        }
    }
    Query { requests: vec![request; 1 + usize::from(disjoint.is_some())], disjoint }
}

/// The `at`-th value of one of the patterns that Table II has for `class`.
fn patterned(class: Class, pattern: u32, at: u32) -> u32 {
    match (class, pattern % 5) {
        (_, 0) => 0,
        (Class::Diversity | Class::Topology, period) => at % (1 + period),
        (_, 1) => at / 2 % 32,
        (_, 2) => 31 - at % 32,
        (Class::Wavelength, 3) => at % 2 * 16,
        (_, 3) => at % 6 * 5,
        _ => (at % 32).pow(2) / 31,
    }
}

/// Every entry is in the request's classes, for its target and not signalled: the worst case.
fn micros_to_decide(domain: &Domain, classes: &[Class], entries: u64) -> f64 {
    const DECISIONS: u32 = 200;
    let (mut trace, query) = (Trace::new(domain), query(classes, 1));
    trace.ask(&query, false, false);
    let first = trace.pce.history.of(OUTSIDER).flatten().next().cloned().expect("it was critical");
    (first.id + 1..first.id + entries)
        .for_each(|id| trace.pce.history.add(Entry { id, ..first.clone() }));
    let (client, began) = (trace.client(OUTSIDER), Instant::now());
    for _ in 0..DECISIONS {
        std::hint::black_box(trace.pce.admit(trace.now, domain, client, &query).is_ok());
    }
    began.elapsed().as_secs_f64() * 1e6 / f64::from(DECISIONS)
}

/// The part of so many traces in which a request is denied. Each has its own pattern, and its own pace
/// from a tenth of a second to an hour.
fn denied(domain: &Domain, class: Class, habit: Habit, traces: u64) -> f64 {
    let is_denied = |&seed: &u64| {
        let (mut rng, mut trace) = (StdRng::seed_from_u64(seed), Trace::new(domain));
        let gap = 0.1 * 36_000f64.powf(rng.random());
        (0..habit.requests).any(|at| {
            let spread = 1.0 + habit.jitter * rng.random_range(-1.0..1.0);
            trace.now = trace.now.after(Duration::from_secs_f64(gap * spread));
            let value = match rng.random_bool(habit.odd) {
                true => rng.random_range(0..32),
                false => patterned(class, seed as u32, at.saturating_sub(habit.outage)),
            };
            let fails = at < habit.outage || rng.random_bool(0.1);
            !trace.ask(&query(&[class], value), fails, rng.random_bool(habit.signals))
        })
    };
    (0..traces).filter(is_denied).count() as f64 / traces as f64
}

/// One client's dealings with a PCE.
struct Trace<'a> {
    domain: &'a Domain,
    pce: Pce,
    now: Millis,
}

impl<'a> Trace<'a> {
    fn new(domain: &'a Domain) -> Self {
        Self { domain, pce: Pce::new([], StdRng::seed_from_u64(0)), now: Millis(0) }
    }

    fn client(&self, address: IpAddr) -> Client<'a> {
        Client { address, peer: self.domain.peer(address).expect("it is configured") }
    }

    /// Whether the query is let through.
    fn ask(&mut self, query: &Query, fails: bool, signals: bool) -> bool {
        let (client, none) = (self.client(OUTSIDER), Answer::NoPath(NoPath::UNSATISFIED));
        let Ok(ticket) = self.pce.admit(self.now, self.domain, client, query) else { return false };
        let found = pce::compute(self.domain, client, query, &ticket, &mut |_, _| none.clone());
        let found = if fails { Err(none) } else { found };
        if let Answer::Paths(paths) =
            self.pce.finish(self.now, self.domain, client, query, ticket, found).answer
            && let (true, Hop::Key(key)) = (signals, &paths[0][0].hops[1])
        {
            let expansion = Query { requests: vec![Request::expansion(*key)], disjoint: None };
            let _ = self.pce.admit(
                self.now,
                self.domain,
                self.client([10, 255, 0, 2].into()),
                &expansion,
            );
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_every_class_steady_probes_are_denied_and_clients_that_signal_are_not() {
        let domain = domain().unwrap();
        for class in Class::ALL {
            let rates = [PROBE, HONEST, CLIENTS[3]].map(|habit| denied(&domain, class, habit, 40));
            assert_eq!(rates, [1.0, 0.0, 0.0], "{class:?}");
        }
    }
}
