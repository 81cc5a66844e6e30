use std::collections::BTreeSet;

use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use braid_node::input::source::{BadInput, Source};
use clap::Parser;

use super::event::FaultEvent;
use super::options::ChaosOptions;
use super::outcome::ChaosOutcome;
use super::schedule::Schedule;
use super::spare::SpareChecks;
use super::{generate, play, scenario, stage};
use crate::side::Side;

#[derive(Parser)]
struct CommandLine {
    #[command(flatten)]
    options: ChaosOptions,
}

fn simulate(schedule: &Schedule, seed: u64) -> ChaosOutcome {
    let mut simulation = stage::simulated(&schedule.blueprint, seed).unwrap();
    play::play(schedule, &mut simulation, seed, 300, &|_| {}).unwrap()
}

/// A (2,3) tunnel with these `faults`, which are inline tables on line 3 of the file.
fn scenario_with(faults: &str) -> Result<Schedule, BadInput> {
    let text = format!("threshold = 2\ndelays_ms = [0, 0, 0]\nfault = [{faults}]");
    scenario::parse(&Source::new("s.toml", &text))
}

/// The checks of `spare` during 20 s of `fault` on the first path, which must violate nothing.
fn spare_checks_during(fault: &str) -> SpareChecks {
    let schedule = scenario_with(&format!("{{ at_ms = 0, for_ms = 20000, path = 1, {fault} }}"));
    let outcome = simulate(&schedule.unwrap(), 0);
    assert_eq!(outcome.violations.first().map(|violation| &violation.what), None, "{fault}");
    outcome.spare_checks
}

fn events_of(seed: u64) -> Vec<FaultEvent> {
    generate::events(seed, 500, Threshold::new(2, 3).unwrap())
}

/// The error for a scenario whose one fault has these `settings`.
fn refusal_of(settings: &str) -> String {
    scenario_with(&format!("{{ at_ms = 0, for_ms = 10, {settings} }}")).err().unwrap().0
}

#[test]
fn seeded_faults_break_no_guarantee_at_any_threshold_or_scheme() {
    let tunnels =
        ["-k 1 -n 2", "-k 2 -n 3", "-k 2 -n 4", "-k 3 -n 5", "-k 3 -n 4 --min-threshold 1"];
    let hoppings = ["", " --hopping hash", " --hopping timed", " --hopping seeded"];

    std::thread::scope(|scope| {
        for (seed, tunnel) in (0..15).zip(tunnels.iter().cycle()) {
            let scheme = Scheme::ALL[seed as usize % 3];
            let hopping = hoppings[seed as usize % 4];
            let line = format!("chaos --faults 250 {tunnel} --scheme {scheme}{hopping}");
            scope.spawn(move || assert_guarantees_hold(&line, seed));
        }
    });
}

/// Simulates the random schedule of the command `line`.
fn assert_guarantees_hold(line: &str, seed: u64) {
    let options = CommandLine::parse_from(line.split(' ')).options;
    let schedule = options.random_schedule(seed).unwrap();

    let ChaosOutcome { violations, promised, unpromised, spare_checks, .. } =
        simulate(&schedule, seed);

    let first = violations.first().map(|violation| (violation.at_ms, &violation.what));
    assert_eq!(first, None, "{line} --seed {seed}");
    assert!(promised.sent > 2 * unpromised.sent && unpromised.lost > 0);
    assert!(spare_checks.cuts > 0, "{line} --seed {seed}");
}

#[test]
fn spoofed_labels_pass_at_the_predicted_rate_under_each_variant() {
    for variant in Variant::ALL {
        let text = include_str!("../../../configs/scenarios/spoofing.toml")
            .replace("seeded", variant.name());
        let schedule = scenario::parse(&Source::new("s.toml", &text)).unwrap();

        let outcome = simulate(&schedule, 0);

        assert_eq!(outcome.violations.len(), 0);
        assert_eq!(outcome.spoofing.len(), 3);
        for row in outcome.spoofing {
            let predicted = (row.predicted_rate * row.injected as f64).round() as u64;
            assert!(row.injected > 1000 && row.passed == predicted, "{variant:?} {}", row.labels);
        }
    }
}

#[test]
fn a_path_is_cut_whenever_a_spare_is_shown_and_never_beside_a_lossy_path() {
    for harmless in [r#"kind = "delay", ms = 200"#, r#"kind = "duplicate", percent = 50"#] {
        assert!(spare_checks_during(harmless).cuts >= 5, "{harmless}");
    }

    for percent in [2, 10, 90] {
        let loss = format!(r#"kind = "loss", percent = {percent}, from = "a""#);
        let SpareChecks { looks, cuts } = spare_checks_during(&loss);
        assert!(looks > 20 && cuts == 0, "{percent}%: {cuts} of {looks}");
    }
}

#[test]
fn a_seed_always_gives_the_same_schedule_with_every_kind_of_fault() {
    assert!(events_of(7) == events_of(7));
    assert!(events_of(7) != events_of(8));

    let kinds: BTreeSet<_> = events_of(7).iter().map(|event| event.fault.kind()).collect();
    assert_eq!(kinds.len(), 13);
}

#[test]
fn a_promise_holds_for_each_direction_while_k_of_its_paths_are_sound() {
    let faults = r#"{ kind = "cut", path = 1, at_ms = 0, for_ms = 3000 },
                    { kind = "loss", percent = 5, from = "a", path = 2, at_ms = 1000, for_ms = 1000 }"#;
    let schedule = scenario_with(faults).unwrap();

    let from_a = schedule.promises(Side::A, 1000);
    let from_b = schedule.promises(Side::B, 1000);

    let before_during_and_after_the_loss = [50, 150, 250];
    assert_eq!(before_during_and_after_the_loss.map(|tick| from_a[tick]), [true, false, true]);
    assert_eq!(before_during_and_after_the_loss.map(|tick| from_b[tick]), [true; 3]);
}

#[test]
fn a_faulty_scenario_is_refused_with_its_line() {
    assert_eq!(
        refusal_of(r#"kind = "los""#),
        "s.toml:3: kind: \"los\" is unknown; did you mean \"loss\"?"
    );
    assert_eq!(
        refusal_of(r#"kind = "loss", path = 1"#),
        "s.toml:3: a loss fault needs `percent`; add it"
    );
    assert_eq!(
        refusal_of(r#"kind = "cut", path = 4"#),
        "s.toml:3: path is 4; it must be from 1 to 3"
    );
    assert!(
        refusal_of(r#"kind = "cut", path = 1, ms = 5"#).contains("means nothing to a cut fault")
    );
}

/// A (2,3) tunnel with these `links`, which are inline tables on line 2, and path 1 cut from 1 s on.
fn scenario_on(links: &str) -> Result<Schedule, BadInput> {
    let cut = r#"{ kind = "cut", path = 1, at_ms = 1000, for_ms = 1000 }"#;
    let text = format!("threshold = 2\nlink = [{links}]\nfault = [{cut}]");
    scenario::parse(&Source::new("s.toml", &text))
}

#[test]
fn a_link_that_loses_or_stalls_by_itself_uses_up_the_spare() {
    let cases = [
        ("mbit = 20, jitter_ms = 5, cross_mbit = 10", true),
        ("loss_percent = 2, burst = 4", false),
        ("jitter_ms = 40", false),
        ("mbit = 10, queue_ms = 1", false),
        ("mbit = 20, trace_seed = 1", false),
        ("mbit = 20, cross_tcp = true", false),
        ("mbit = 20, cross_mbit = 20", false),
    ];
    for (link, is_sound) in cases {
        let schedule = scenario_on(&format!("{{}}, {{}}, {{ {link} }}")).unwrap();

        let promises = schedule.promises(Side::A, 1000);

        assert_eq!([promises[50], promises[150]], [true, is_sound], "{link}");
        assert_eq!(schedule.is_sound_at(1000), is_sound, "{link}");
    }
}

#[test]
fn nothing_is_promised_above_the_ceiling() {
    let schedule = scenario_on("{ mbit = 100 }, { mbit = 40 }, { mbit = 10 }").unwrap();

    assert!(schedule.promises(Side::A, 5000)[150]);
    assert!(!schedule.promises(Side::A, 8000).contains(&true));
}

#[test]
fn seeded_faults_on_each_named_set_of_links_break_no_guarantee() {
    for name in ["equal", "unequal", "four", "lossy", "mobile"] {
        let line = ["chaos", "--faults", "25", "--links", name];
        let schedule = CommandLine::parse_from(line).options.random_schedule(1).unwrap();

        let ChaosOutcome { violations, promised, unpromised, .. } = simulate(&schedule, 1);

        assert_eq!(violations.first().map(|violation| &violation.what), None, "{name}");
        assert_eq!(promised.sent == 0, ["lossy", "mobile"].contains(&name), "{name}");
        let sent = promised.sent + unpromised.sent;
        let delivered = promised.delivered + unpromised.delivered;
        assert!(sent > 2000 && delivered > sent * 3 / 4, "{name}: {delivered} of {sent}");
    }
}

#[test]
fn a_faulty_link_is_refused_with_its_line() {
    let cases = [
        ("mbit = 0", "mbit is 0; it must be from 0.1 to 1000"),
        ("mbit = nan", "mbit is NaN"),
        ("mbit = 5, queue_ms = 0", "queue_ms is 0"),
        ("queue_ms = 5", "add `mbit`"),
        ("burst = 4", "needs `loss_percent`"),
        ("loss_percent = 101", "from 0 to 100"),
        ("mbit = 5, cross_mbit = 1, cross_tcp = true", "one kind of cross traffic"),
        ("mbit = 5, trace = 'a.down'", "a trace file gives the rate"),
        ("trace = 'a.down'", "only a scenario that is in a file"),
        ("mbits = 5", "mbits"),
    ];
    for (link, expected) in cases {
        let error = scenario_on(&format!("{{}}, {{ {link} }}")).err().unwrap().0;
        assert!(error.starts_with("s.toml:2: ") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_scenario_gives_its_paths_in_one_way_and_may_choose_protection() {
    let cases = [
        ("", "has no paths"),
        ("delays_ms = [1]\nlink = [{}]", "take the place of `delays_ms`"),
        ("link = [{}]\nprotection = 'allways'", "did you mean \"always\"?"),
    ];
    for (settings, expected) in cases {
        let source = Source::new("s.toml", &format!("threshold = 1\n{settings}"));
        let error = scenario::parse(&source).err().unwrap().0;
        assert!(error.contains(expected), "{error}");
    }

    let text = "threshold = 1\nmin_threshold = 1\nlink = [{}]\nprotection = 'elastic'";
    let schedule = scenario::parse(&Source::new("s.toml", text)).unwrap();
    assert_eq!(schedule.blueprint.tunnel, "min_threshold = 1\nprotection = \"elastic\"\n");
}

#[test]
fn a_trace_file_is_found_beside_its_scenario() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("s.toml");
    let trace = folder.path().join("a.down");
    std::fs::write(&file, "threshold = 1\nlink = [{ trace = 'a.down' }]").unwrap();

    let missing = scenario::read(&file).err().unwrap().0;
    assert!(missing.contains("s.toml:2: trace: cannot read"), "{missing}");

    std::fs::write(&trace, "1\nx\n").unwrap();
    let bad = scenario::read(&file).err().unwrap().0;
    assert!(bad.contains("a.down: line 2 is not a time"), "{bad}");

    std::fs::write(&trace, "1\n2\n").unwrap();
    assert_eq!(scenario::read(&file).unwrap().links[0].mbit(), 12.0);
}
