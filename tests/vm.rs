//! Running a test on Debian's kernel, which has MPLS, under QEMU. The machine has no network.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::rig::*;

const KERNEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/debian-kernel");

/// Boots a machine in which this test program runs just the calling test, and there runs `body`.
pub fn on_debian_kernel(body: impl FnOnce()) {
    if std::env::var_os("BRAID_TEST_GUEST").is_some() {
        return body();
    }
    let _machine = whole_machine();
    assert!(Path::new(KERNEL).exists(), "Debian's kernel is missing; tests/run fetches it");
    let (folder, own) = (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap());
    let (root, test) =
        (folder.path().join("root"), std::thread::current().name().unwrap().to_owned());

    let mut files = vec![KERNEL.to_owned()];
    for program in [own.to_str().unwrap(), BRAID, "/bin/busybox", "/bin/ip"] {
        let libraries = String::from_utf8(output(Command::new("ldd").arg(program)).stdout).unwrap();
        files.extend(
            libraries.split_whitespace().filter(|word| word.starts_with('/')).map(str::to_owned),
        );
        files.push(program.to_owned());
    }
    files.sort();
    files.dedup();
    fs::create_dir(&root).unwrap();
    succeed(Command::new("cp").args(["--parents", "-rL"]).args(&files).arg(&root));
    let init = format!(
        "#!/bin/busybox sh
        export PATH=/bin BRAID_TEST_GUEST=1
        busybox mkdir -p /proc /dev /tmp
        busybox mount -t proc proc /proc
        busybox mount -t devtmpfs dev /dev
        for module in veth tun mpls_gso ip_tunnel mpls_router mpls_iptunnel; do
            busybox insmod '{KERNEL}'/$module.ko*
        done
        '{}' --exact {test} --color never
        busybox poweroff -f",
        own.display()
    );
    fs::write(root.join("init"), init).unwrap();
    fs::set_permissions(root.join("init"), fs::Permissions::from_mode(0o755)).unwrap();
    fs::create_dir_all(root.join(env!("CARGO_MANIFEST_DIR").trim_start_matches('/'))).unwrap();
    let pack = "find . | busybox cpio -o -H newc >../initrd";
    succeed(Command::new("sh").args(["-c", pack]).current_dir(&root));

    let qemu = "240 qemu-system-x86_64 -accel tcg -m 1024 -nic none -nographic -no-reboot";
    let console = succeed(
        Command::new("timeout")
            .arg("--foreground")
            .args(qemu.split(' '))
            .args(["-kernel", &format!("{KERNEL}/vmlinuz"), "-initrd", "initrd"])
            .args(["-append", "console=ttyS0 quiet panic=-1 mitigations=off"])
            .current_dir(&folder)
            .stdin(Stdio::null()),
    );
    assert_has(&console, &["test result: ok. 1 passed"]);
}
