//! Fuzz targets. Each takes any bytes, and panics only if Braid is at fault.

mod files;
mod openflow;
mod pcep;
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
    Target { name: "egress", run: tunnel::egress, seeds: tunnel::egress_seeds },
    Target { name: "topology", run: files::topology, seeds: files::topology_seeds },
    Target { name: "rsvp", run: rsvp::router, seeds: rsvp::router_seeds },
    Target { name: "openflow", run: openflow::controller, seeds: openflow::seeds },
    Target { name: "pcep", run: pcep::server, seeds: pcep::seeds },
    Target { name: "capture", run: rsvp::capture, seeds: rsvp::capture_seeds },
    Target { name: "settings", run: files::settings, seeds: files::settings_seeds },
];

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn what_fuzzing_has_found_stays_mended() {
        for target in TARGETS {
            let folder =
                std::fs::read_dir(format!("{}/found/{}", env!("CARGO_MANIFEST_DIR"), target.name));
            for file in folder.into_iter().flatten() {
                (target.run)(&std::fs::read(file.unwrap().path()).unwrap());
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
