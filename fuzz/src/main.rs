//! libFuzzer, on the target that FUZZ_TARGET names. `fuzz/run` builds and runs it.
#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<&braid_fuzz::Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    let names = || braid_fuzz::TARGETS.iter().map(|target| target.name).collect::<Vec<_>>();
    let found = braid_fuzz::TARGETS.iter().find(|target| target.name == name);
    let target = found.unwrap_or_else(|| panic!("FUZZ_TARGET must be one of {:?}", names()));
    if let Ok(corpus) = std::env::var("FUZZ_CORPUS") {
        for (number, seed) in (target.seeds)().iter().enumerate() {
            std::fs::write(format!("{corpus}/seed{number}"), seed).expect("the corpus is writable");
        }
    }
    target
});

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&TARGET); }, |bytes: &[u8]| (TARGET.run)(bytes));
