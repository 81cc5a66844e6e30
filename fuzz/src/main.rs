//! libFuzzer, on the target that FUZZ_TARGET names. `fuzz/run` builds and runs it.
#![no_main]

use std::sync::LazyLock;

use braid_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let target = chosen_target();
    if let Ok(corpus) = std::env::var("FUZZ_CORPUS") {
        write_seeds(target, &corpus);
    }
    target
});

fn chosen_target() -> &'static Target {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    if let Some(target) = TARGETS.iter().find(|target| target.name == name) {
        return target;
    }

    let names: Vec<_> = TARGETS.iter().map(|target| target.name).collect();
    panic!("FUZZ_TARGET must be one of {names:?}");
}

/// Puts the target's seeds in the folder `corpus`, for libFuzzer to start from.
fn write_seeds(target: &Target, corpus: &str) {
    let seeds = (target.seeds)();
    for (number, seed) in seeds.iter().enumerate() {
        std::fs::write(format!("{corpus}/seed{number}"), seed).expect("the corpus is writable");
    }
}

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&TARGET); }, |bytes: &[u8]| (TARGET.run)(bytes));
