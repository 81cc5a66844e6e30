//! An Open vSwitch of its own for one host of the lab, with its datapath in user space.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, ensure};

use super::Host;
use braid_node::sys::namespace::Namespace;

const BRIDGE: &str = "br0";

/// The switch's files and processes. Dropping it kills the processes.
pub struct OpenVswitch {
    namespace: Namespace,
    folder: PathBuf,
    ports: Vec<String>,
    controller: String,
    processes: Vec<Child>,
}

impl OpenVswitch {
    /// The target by which a switch finds a controller that has the default settings.
    pub const LOOPBACK: &str = "tcp:127.0.0.1:6653";

    /// Prepares a bridge of `ports`, whose files go in `folder`. Nothing is started.
    pub fn new(
        host: &Host,
        folder: PathBuf,
        ports: &[String],
        controller: &str,
    ) -> anyhow::Result<Self> {
        std::fs::create_dir_all(&folder)?;
        let (namespace, ports, controller) =
            (host.namespace.clone(), ports.to_vec(), controller.to_owned());
        let switch = Self { namespace, folder, ports, controller, processes: Vec::new() };
        switch.run("ovsdb-tool", &["create", "conf.db"])?;
        Ok(switch)
    }

    /// Starts it with empty tables, killing the one before.
    pub fn start(&mut self) -> anyhow::Result<()> {
        self.kill();
        // Its sockets hold a tenth of a second of traffic, so it must not wait long for a core.
        let daemons: [&[&str]; 2] = [
            &["ovsdb-server", "conf.db", "--remote=punix:db.sock"],
            &["-n", "-10", "ovs-vswitchd", "unix:db.sock", "--disable-system"],
        ];
        let bridge = format!(
            "--retry --timeout=20 --no-wait init -- --may-exist add-br {BRIDGE} -- set bridge {BRIDGE} \
             datapath_type=netdev fail_mode=secure protocols=OpenFlow13 other_config:disable-in-band=true \
             -- set-controller {BRIDGE} {}",
            self.controller
        );
        let ports =
            self.ports.iter().map(|port| format!(" -- --may-exist add-port {BRIDGE} {port}"));
        let set_up = bridge + &ports.collect::<String>();

        self.spawn(daemons[0])?;
        while std::os::unix::net::UnixStream::connect(self.folder.join("db.sock")).is_err() {
            ensure!(self.processes[0].try_wait()?.is_none(), "ovsdb-server did not start");
            super::pause(std::time::Duration::from_millis(2))?;
        }
        self.run("ovs-vsctl", &set_up.split_whitespace().collect::<Vec<_>>())?;
        self.spawn(daemons[1])
    }

    /// Ends it as a crash would.
    pub fn kill(&mut self) {
        for mut process in self.processes.drain(..) {
            let _ = process.kill();
            let _ = process.wait();
        }
    }

    /// Runs one of Open vSwitch's programs against this switch, and returns what it printed.
    pub fn run(&self, program: &str, arguments: &[&str]) -> anyhow::Result<String> {
        let output =
            self.command(program).args(arguments).output().with_context(|| missing(program))?;
        ensure!(
            output.status.success(),
            "{program}: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        );
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// Runs an `ovs-ofctl` command on the bridge.
    pub fn ofctl(&self, command: &str, arguments: &[&str]) -> anyhow::Result<String> {
        self.run("ovs-ofctl", &[&["-O", "OpenFlow13", command, BRIDGE], arguments].concat())
    }

    /// The frames that the switch itself says Braid's flows have sent on.
    pub fn frames(&self) -> anyhow::Result<u64> {
        let count =
            |line: &str| line.split_once("n_packets=")?.1.split(',').next()?.parse::<u64>().ok();
        Ok(self
            .ofctl("dump-flows", &[])?
            .lines()
            .filter(|line| line.contains("in_port="))
            .filter_map(count)
            .sum())
    }

    fn spawn(&mut self, arguments: &[&str]) -> anyhow::Result<()> {
        let mut command = self.command("nice");
        let child = command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        self.processes.push(child.with_context(|| missing("nice"))?);
        Ok(())
    }

    fn command(&self, program: &str) -> Command {
        let mut command = self.namespace.command(program);
        for name in ["OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"] {
            command.env(name, &self.folder);
        }
        let path = std::env::var("PATH").unwrap_or_default();
        command.env("PATH", path + ":/usr/sbin").current_dir(&self.folder).stdin(Stdio::null());
        command
    }
}

impl Drop for OpenVswitch {
    fn drop(&mut self) {
        self.kill();
    }
}

fn missing(program: &str) -> String {
    format!("cannot run {program}; on Debian, `apt install openvswitch-switch` brings Open vSwitch")
}
