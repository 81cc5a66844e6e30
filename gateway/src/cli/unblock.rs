//! `braid unblock`: lifts what `when_down = "block"` has left behind.

use braid_node::control;
use braid_node::output::say;

pub(super) fn run() -> anyhow::Result<()> {
    let prefixes = control::unblock()?;

    if prefixes.is_empty() {
        say!("nothing was blocked");
    }
    for prefix in prefixes {
        say!("unblocked {prefix}");
    }
    Ok(())
}
