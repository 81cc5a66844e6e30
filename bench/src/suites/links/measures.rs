//! What is measured on links.

use crate::results::Measure;

/// The download's goodput with all paths up, or the rate of the stream that runs in its place.
pub(super) const RATE: Measure = Measure { key: "mbit", heading: "Mbit/s" };
pub(super) const RATE_BACK: Measure = Measure { key: "mbit_back", heading: "Mbit/s back" };

/// One way. Where paths are cut, it is the worse of the stretches with and without cuts.
pub(super) const CALL_P99: Measure = Measure { key: "call_p99_ms", heading: "call p99 ms" };
pub(super) const IDLE_P99: Measure = Measure { key: "call_idle_p99_ms", heading: "idle p99 ms" };

/// These three count from the start of the load to the end of the cuts.
pub(super) const CALL_WORST: Measure = Measure { key: "call_worst_ms", heading: "call worst ms" };
pub(super) const CALL_LOST: Measure = Measure { key: "call_lost_percent", heading: "call lost %" };
pub(super) const STREAM_LOST: Measure =
    Measure { key: "stream_lost_packets", heading: "stream packets lost" };

/// Of the frames offered to a link with all paths up, those that its queue dropped: for the worst
/// link, and for each. Each link counts with its worse direction.
pub(super) const DROPS: Measure = Measure { key: "worst_drop_percent", heading: "worst drops %" };
pub(super) const DROPS_BY_PATH: [Measure; 4] = [
    Measure { key: "path1_drop_percent", heading: "path1 drops %" },
    Measure { key: "path2_drop_percent", heading: "path2 drops %" },
    Measure { key: "path3_drop_percent", heading: "path3 drops %" },
    Measure { key: "path4_drop_percent", heading: "path4 drops %" },
];

/// Of a shared link's rate, what the contender took and what the other flow did.
pub(super) const OWN_SHARE: Measure =
    Measure { key: "own_share_percent", heading: "own % of the link" };
pub(super) const OUTSIDE_SHARE: Measure =
    Measure { key: "outside_share_percent", heading: "other flow's %" };
