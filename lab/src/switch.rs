//! An Open vSwitch of its own for one host of the lab, with its datapath in user space.

use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, ensure};
use braid_node::sys::namespace::Namespace;

use crate::host::Host;
use crate::interrupt::pause;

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

        let switch = Self {
            namespace: host.namespace.clone(),
            folder,
            ports: ports.to_vec(),
            controller: controller.to_owned(),
            processes: Vec::new(),
        };
        switch.run("ovsdb-tool", &["create", "conf.db"])?;
        Ok(switch)
    }

    /// Starts it with empty tables, killing the one before.
    pub fn start(&mut self) -> anyhow::Result<()> {
        self.kill();
        self.start_database()?;
        self.create_bridge()?;

        // Its sockets hold a tenth of a second of traffic, so it must not wait long for a core.
        self.spawn_with_nice(&["-n", "-10", "ovs-vswitchd", "unix:db.sock", "--disable-system"])
    }

    /// Starts `ovsdb-server`, and waits until it takes connections.
    fn start_database(&mut self) -> anyhow::Result<()> {
        self.spawn_with_nice(&["ovsdb-server", "conf.db", "--remote=punix:db.sock"])?;

        while UnixStream::connect(self.folder.join("db.sock")).is_err() {
            let exit_status = self.processes[0].try_wait()?;
            ensure!(exit_status.is_none(), "ovsdb-server did not start");
            pause(Duration::from_millis(2))?;
        }
        Ok(())
    }

    /// Enters the bridge, its controller and its ports in the database.
    fn create_bridge(&self) -> anyhow::Result<()> {
        let mut commands = format!(
            "--retry --timeout=20 --no-wait init -- --may-exist add-br {BRIDGE} -- set bridge {BRIDGE} \
             datapath_type=netdev fail_mode=secure protocols=OpenFlow13 other_config:disable-in-band=true \
             -- set-controller {BRIDGE} {}",
            self.controller
        );
        for port in &self.ports {
            commands += &format!(" -- --may-exist add-port {BRIDGE} {port}");
        }

        let arguments: Vec<_> = commands.split_whitespace().collect();
        self.run("ovs-vsctl", &arguments)?;
        Ok(())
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
        let flows = self.ofctl("dump-flows", &[])?;
        let braid_flows = flows.lines().filter(|flow| flow.contains("in_port="));
        Ok(braid_flows.filter_map(packet_count).sum())
    }

    /// Starts a daemon. The `arguments` are those of `nice`: its options, then the command.
    fn spawn_with_nice(&mut self, arguments: &[&str]) -> anyhow::Result<()> {
        let mut command = self.command("nice");
        command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null());

        let child = command.spawn().with_context(|| missing("nice"))?;
        self.processes.push(child);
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

/// The packet counter in one line of `ovs-ofctl dump-flows`.
fn packet_count(flow: &str) -> Option<u64> {
    let (_, rest) = flow.split_once("n_packets=")?;
    rest.split(',').next()?.parse().ok()
}

/// The error for a program that cannot be run.
fn missing(program: &str) -> String {
    format!("cannot run {program}; on Debian, `apt install openvswitch-switch` brings Open vSwitch")
}
