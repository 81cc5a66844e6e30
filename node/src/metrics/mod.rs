//! The status as metrics for Prometheus.
//!
//! The text is written here, since neither client library gives the same page. `prometheus-client`
//! writes OpenMetrics, whose `HELP` and `TYPE` lines name a counter without its `_total`, and
//! `prometheus` refuses a family that has no samples.

mod families;
mod text;

use self::text::{Labelled, write_families};
use crate::status::{GroupStatus, Status, TunnelStatus};

/// The page served at `/metrics`.
pub fn render(status: &Status) -> String {
    let mut page = String::new();
    write_families(&mut page, "braid", families::NODE, &[Labelled::new(status, &[])]);

    let rsvp = status.rsvp.as_ref().map(|rsvp| Labelled::new(rsvp, &[]));
    write_families(&mut page, "braid_rsvp", families::RSVP, rsvp.as_slice());

    let tunnels: Vec<_> = status.with_classes().collect();
    write_tunnels(&mut page, &tunnels);
    write_groups(&mut page, &status.groups);
    page
}

fn write_tunnels(page: &mut String, statuses: &[TunnelStatus]) {
    let mut tunnels = Vec::new();
    let mut paths = Vec::new();
    let mut faults = Vec::new();

    for tunnel in statuses {
        let tunnel_label = ("tunnel", tunnel.name.as_str());
        tunnels.push(Labelled::new(tunnel, &[tunnel_label]));

        for path in &tunnel.paths {
            let path_label = ("path", path.name.as_str());
            paths.push(Labelled::new(path, &[tunnel_label, path_label]));
            if let Some(cause) = &path.cause {
                faults.push(Labelled::new(path, &[tunnel_label, path_label, ("cause", cause)]));
            }
        }
    }

    write_families(page, "braid_tunnel", families::TUNNEL, &tunnels);
    write_families(page, "braid_path", families::PATH, &paths);
    write_families(page, "braid_path", families::PATH_FAULT, &faults);
}

fn write_groups(page: &mut String, statuses: &[GroupStatus]) {
    let mut groups = Vec::new();
    let mut members = Vec::new();

    for group in statuses {
        let group_label = ("group", group.name.as_str());
        groups.push(Labelled::new(group, &[group_label]));

        for (role, member) in group.members() {
            let labels = [group_label, ("member", &member.name), ("role", role)];
            members.push(Labelled::new(member, &labels));
        }
    }

    write_families(page, "braid_group", families::GROUP, &groups);
    write_families(page, "braid_member", families::MEMBER, &members);
}
