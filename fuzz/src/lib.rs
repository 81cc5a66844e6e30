//! Fuzz targets. Each takes any bytes, and panics only if Braid is at fault.

mod feedback;
mod files;
mod openflow;
mod pcep;
mod pipeline;
mod rsvp;
mod tunnel;

/// Something to fuzz.
pub struct Target {
    /// Its name for `fuzz/run`, and its folder under `fuzz/found/`.
    pub name: &'static str,
    pub run: fn(&[u8]),
    /// Sound inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Every target.
pub const TARGETS: &[Target] = &[
    Target { name: "frame", run: tunnel::frame, seeds: tunnel::frame_seeds },
    Target { name: "session", run: tunnel::session, seeds: tunnel::session_seeds },
    Target { name: "egress", run: pipeline::egress, seeds: pipeline::egress_seeds },
    Target { name: "round_trip", run: pipeline::round_trip, seeds: pipeline::round_trip_seeds },
    Target { name: "feedback", run: feedback::faulty_peer, seeds: feedback::seeds },
    Target { name: "topology", run: files::topology, seeds: files::topology_seeds },
    Target { name: "rsvp", run: rsvp::router, seeds: rsvp::router_seeds },
    Target { name: "openflow", run: openflow::controller, seeds: openflow::seeds },
    Target { name: "pcep", run: pcep::server, seeds: pcep::seeds },
    Target { name: "capture", run: rsvp::capture, seeds: rsvp::capture_seeds },
    Target { name: "settings", run: files::settings, seeds: files::settings_seeds },
];

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    /// `found/` has the inputs that once failed, and some that reach code which the seeds do not.
    #[test]
    fn what_fuzzing_has_found_stays_mended() {
        for target in TARGETS {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("found").join(target.name);
            let files: Vec<_> = fs::read_dir(&folder).into_iter().flatten().collect();
            assert!(!files.is_empty(), "{} has no inputs; see fuzz/run", folder.display());

            for file in files {
                let path = file.unwrap().path();
                println!("{}", path.display());
                (target.run)(&fs::read(path).unwrap());
            }
        }
    }

    #[test]
    fn every_target_survives_damaged_seeds() {
        let mut rng = StdRng::seed_from_u64(1);
        for target in TARGETS {
            let seeds = (target.seeds)();
            assert!(!seeds.is_empty(), "{}", target.name);
            for mut bytes in seeds.into_iter().cycle().take(300) {
                for _ in 0..rng.random_range(0..4) {
                    let at = rng.random_range(0..bytes.len());
                    bytes[at] = rng.random();
                }
                bytes.truncate(rng.random_range(0..4 * bytes.len()));
                (target.run)(&bytes);
            }
        }
    }
}
