//! How long the PCE's policy takes to decide, and how well it tells probes from honest clients.

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use braid::internal::Table;
use braid_signaling::pce::{self, Class, Client, Domain, Entry, Millis, Pce, Peer};
use braid_signaling::pcep::{Answer, Metric, NoPath, Query, Request};
use braid_signaling::plan::{self, Disjoint};
use braid_signaling::rsvp::wire::{Hop, PathKey};
use braid_signaling::topology::LabelSet;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::europe;
use crate::machine;
use crate::options::BenchOptions;
use crate::results::{Measure, Recorder, Results};

const AT_600: Measure = Measure { key: "decision_us_600", heading: "µs at 600" };
const AT_6000: Measure = Measure { key: "decision_us_6000", heading: "µs at 6,000" };
const GROWTH: Measure = Measure { key: "growth", heading: "ratio" };

/// The client, which is of another domain.
const OUTSIDER: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 51, 100, 9));
/// The router at which its paths enter the domain.
const ENTRY_ROUTER: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 2);

/// How many clients are simulated for each cell of a table.
const TRACES: u64 = 500;
/// How many decisions are timed together.
const DECISIONS: u32 = 200;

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
const RETRYING: Habit = Habit { name: "retries in an outage", outage: 40, ..HONEST };
const HONEST_CLIENTS: [Habit; 4] = [
    HONEST,
    Habit { name: "drops 1 in 3", signals: 2.0 / 3.0, ..HONEST },
    Habit { name: "drops 2 in 3", signals: 1.0 / 3.0, ..HONEST },
    RETRYING,
];

/// What becomes of a request that the policy lets through.
#[derive(Clone, Copy, PartialEq)]
enum RequestFate {
    NoPath,
    /// The client gets a path, and does nothing with it.
    Unused,
    Signalled,
}

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    let domain = domain()?;
    let mut results = Results::default();
    for _ in 0..options.rounds {
        for class in Class::ALL {
            measure_decisions(&domain, &[class], &mut results.recorder(class.name()));
        }
        measure_decisions(&domain, &Class::ALL, &mut results.recorder("all four"));
    }

    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", results.table("a decision in the class", &[AT_600, AT_6000, GROWTH]));
    println!("{}", denial_table(&domain, "probes denied", &PROBES));
    println!("{}", denial_table(&domain, "honest clients denied", &HONEST_CLIENTS));
    options.write_json("policy.json", &results.json())
}

fn domain() -> anyhow::Result<Domain> {
    let topology = europe::topology()?;
    let external = Peer::new(OUTSIDER.into(), true);
    let internal = Peer::new("10.255.0.0/24".parse()?, false);
    Ok(Domain::new(topology.into(), None, [192, 0, 2, 1].into(), vec![external, internal]))
}

fn measure_decisions(domain: &Domain, classes: &[Class], recorder: &mut Recorder<'_>) {
    let with_short_history = micros_to_decide(domain, classes, 600);
    let with_long_history = micros_to_decide(domain, classes, 6000);

    recorder.add(AT_600, with_short_history);
    recorder.add(AT_6000, with_long_history);
    recorder.add(GROWTH, with_long_history / with_short_history);
}

/// The time for a decision with so many `entries` in the history. Every entry is in the request's
/// classes, for its target and not signalled: the worst case.
fn micros_to_decide(domain: &Domain, classes: &[Class], entries: u64) -> f64 {
    let mut trace = ClientTrace::new(domain);
    let query = query(classes, 1);
    trace.ask(&query, RequestFate::Unused);

    let history = &mut trace.pce.history;
    let first = history.of(OUTSIDER).flatten().next().cloned().expect("it was critical");
    for id in first.id + 1..first.id + entries {
        history.add(Entry { id, ..first.clone() });
    }

    let client = trace.client(OUTSIDER);
    let began = Instant::now();
    for _ in 0..DECISIONS {
        black_box(trace.pce.admit(trace.now, domain, client, &query).is_ok());
    }
    began.elapsed().as_secs_f64() * 1e6 / f64::from(DECISIONS)
}

/// A row for each class of request, and a column for each habit.
fn denial_table(domain: &Domain, title: &str, habits: &[Habit]) -> Table {
    let names = habits.iter().map(|habit| habit.name);
    let mut table = Table::new([title].into_iter().chain(names), 1);

    for class in Class::ALL {
        let mut row = vec![class.name().to_owned()];
        for &habit in habits {
            row.push(format!("{:.1}%", 100.0 * denial_rate(domain, class, habit, TRACES)));
        }
        table.push(row);
    }
    table
}

/// The part of so many traces in which a request is denied.
fn denial_rate(domain: &Domain, class: Class, habit: Habit, traces: u64) -> f64 {
    let denied = (0..traces).filter(|&seed| is_ever_denied(domain, class, habit, seed)).count();
    denied as f64 / traces as f64
}

/// Plays one client's requests. The `seed` gives it its own pattern, and its own pace from a tenth
/// of a second to an hour.
fn is_ever_denied(domain: &Domain, class: Class, habit: Habit, seed: u64) -> bool {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut trace = ClientTrace::new(domain);
    let gap_seconds = 0.1 * 36_000f64.powf(rng.random());

    for number in 0..habit.requests {
        let spread = 1.0 + habit.jitter * rng.random_range(-1.0..1.0);
        trace.now = trace.now.after(Duration::from_secs_f64(gap_seconds * spread));

        let value = if rng.random_bool(habit.odd) {
            rng.random_range(0..32)
        } else {
            patterned(class, seed as u32, number.saturating_sub(habit.outage))
        };
        let fate = habit.draw_fate(number, &mut rng);

        let is_admitted = trace.ask(&query(&[class], value), fate);
        if !is_admitted {
            return true;
        }
    }
    false
}

impl Habit {
    fn draw_fate(self, request_number: u32, rng: &mut StdRng) -> RequestFate {
        let fails = request_number < self.outage || rng.random_bool(0.1);
        let would_signal = rng.random_bool(self.signals);

        match (fails, would_signal) {
            (true, _) => RequestFate::NoPath,
            (false, false) => RequestFate::Unused,
            (false, true) => RequestFate::Signalled,
        }
    }
}

/// A request in these classes. `value` is from 0 to 31.
fn query(classes: &[Class], value: u32) -> Query {
    let mut request = Request::new(ENTRY_ROUTER, [10, 255, 0, 13].into());
    let mut disjoint = None;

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

    let paths = if disjoint.is_some() { 2 } else { 1 };
    Query { requests: vec![request; paths], disjoint }
}

/// The value at `step` of one of the patterns of probing that the paper's Table II has for `class`.
fn patterned(class: Class, pattern: u32, step: u32) -> u32 {
    match (class, pattern % 5) {
        // Constant, then periodic.
        (_, 0) => 0,
        (Class::Diversity | Class::Topology, period) => step % (1 + period),
        // Rising, then falling.
        (_, 1) => step / 2 % 32,
        (_, 2) => 31 - step % 32,
        // Alternating, then a sawtooth.
        (Class::Wavelength, 3) => step % 2 * 16,
        (_, 3) => step % 6 * 5,
        // Rising ever faster.
        _ => (step % 32).pow(2) / 31,
    }
}

/// One client's dealings with a PCE.
struct ClientTrace<'a> {
    domain: &'a Domain,
    pce: Pce,
    now: Millis,
}

impl<'a> ClientTrace<'a> {
    fn new(domain: &'a Domain) -> Self {
        Self { domain, pce: Pce::new([], StdRng::seed_from_u64(0)), now: Millis(0) }
    }

    fn client(&self, address: IpAddr) -> Client<'a> {
        Client { address, peer: self.domain.peer(address).expect("it is configured") }
    }

    /// Puts `query` to the PCE, and returns whether it is let through.
    fn ask(&mut self, query: &Query, fate: RequestFate) -> bool {
        let client = self.client(OUTSIDER);
        let Ok(ticket) = self.pce.admit(self.now, self.domain, client, query) else { return false };

        let no_path = Answer::NoPath(NoPath::UNSATISFIED);
        let found = pce::compute(self.domain, client, query, &ticket, &mut |_, _| no_path.clone());
        let found = if fate == RequestFate::NoPath { Err(no_path) } else { found };
        let verdict = self.pce.finish(self.now, self.domain, client, query, ticket, found);

        if fate == RequestFate::Signalled
            && let Answer::Paths(paths) = verdict.answer
            && let Hop::Key(key) = paths[0][0].hops[1]
        {
            self.signal(key);
        }
        true
    }

    /// The PCE learns that a path is signalled when the entry router asks it to expand the key.
    fn signal(&mut self, key: PathKey) {
        let router = self.client(ENTRY_ROUTER.into());
        let expansion = Query { requests: vec![Request::expansion(key)], disjoint: None };
        let _ = self.pce.admit(self.now, self.domain, router, &expansion);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_every_class_steady_probes_are_denied_and_clients_that_signal_are_not() {
        let domain = domain().unwrap();

        for class in Class::ALL {
            assert_eq!(denial_rate(&domain, class, PROBE, 40), 1.0, "{class:?}");
            assert_eq!(denial_rate(&domain, class, HONEST, 40), 0.0, "{class:?}");
            assert_eq!(denial_rate(&domain, class, RETRYING, 40), 0.0, "{class:?}");
        }
    }
}
