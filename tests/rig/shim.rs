//! Faults of the system, by way of `shim.c`.

use std::fs;
use std::process::Command;

use super::*;

/// Has both gateways start with `shim.c` preloaded.
pub fn preload_shim(lab: &mut Lab) {
    let (library, folder) = (lab.folder().join("shim.so"), lab.folder().display().to_string());
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/shim.c");
    succeed(
        Command::new("cc")
            .args(["-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", source, "-o"])
            .arg(&library),
    );
    for gateway in &mut lab.gateways {
        gateway.environment = vec![
            ("LD_PRELOAD".into(), library.display().to_string()),
            ("SHIM_FOLDER".into(), folder.clone()),
        ];
    }
}

pub fn start_with_shim(blueprint: Blueprint) -> Lab {
    let mut lab = build(blueprint);
    preload_shim(&mut lab);
    lab.start_gateways().unwrap();
    lab
}

pub fn switch(lab: &Lab, fault: &str, on: bool) {
    let file = lab.folder().join(fault);
    if on { fs::write(file, "") } else { fs::remove_file(file) }.unwrap();
}
