//! The links and loads that are measured, and what this build is to reach on each.

use braid::internal::link::{Link, LinkSet};

use super::measures::{CALL_LOST, CALL_P99, DROPS, OUTSIDE_SHARE, OWN_SHARE, RATE, STREAM_LOST};
use super::targets::Target::{self, AtLeast, AtMost, BestLinksRate, NearIdle, Under};

/// The path whose link another flow shares, under [`Load::Shared`].
pub(super) const SHARED_PATH: usize = 0;

/// Links and a load. Each baseline runs once on it, and this build once for each row.
pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) set: LinkSet,
    /// The links from b to a, where they differ.
    pub(super) links_back: Option<Vec<Link>>,
    pub(super) load: Load,
    /// How long the load is measured with all paths up.
    pub(super) seconds: u64,
    /// Whether each path is then cut in turn.
    pub(super) has_cuts: bool,
    pub(super) rows: Vec<Row>,
}

/// What runs beside the call, from a to b.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Load {
    Download,
    /// A download each way.
    BothWays,
    /// A download, and another outside the tunnel on [`SHARED_PATH`].
    Shared,
    /// Steady UDP, in Mbit/s.
    Stream(f64),
}

/// One setting of this build, and its targets.
pub(super) struct Row {
    /// The case's name, and the setting's.
    pub(super) name: String,
    /// `None` leaves the setting out.
    pub(super) protection: Option<&'static str>,
    pub(super) targets: Vec<Target>,
}

/// Every case, with `mobile` as the mobile links.
pub(super) fn all(mobile: LinkSet) -> Vec<Case> {
    let mut cases = main_cases(mobile);
    cases.extend(further_cases());
    cases
}

fn main_cases(mobile: LinkSet) -> Vec<Case> {
    let none_lost = AtMost(CALL_LOST, 0.0);
    let prompt = Under(CALL_P99, 80.0);

    vec![
        Case::new("equal", LinkSet::equal())
            .row(None, [AtLeast(RATE, 85.0), NearIdle(25.0), none_lost]),
        Case::new("unequal", LinkSet::unequal())
            .with_cuts()
            .row(Some("always"), [AtLeast(RATE, 40.0), AtMost(DROPS, 1.0), none_lost, prompt])
            .row(None, [AtLeast(RATE, 65.0), none_lost, prompt])
            .row(Some("elastic"), [AtLeast(RATE, 120.0), none_lost, prompt]),
        Case { load: Load::Stream(35.0), seconds: 2, ..Case::new("stream", LinkSet::unequal()) }
            .with_cuts()
            .row(None, [AtMost(STREAM_LOST, 0.0)]),
        Case::new("four", LinkSet::four()).row(Some("always"), [AtLeast(RATE, 96.0)]),
        Case::new("lossy", LinkSet::lossy())
            .row(None, [AtLeast(RATE, 70.0), Under(CALL_LOST, 0.2)]),
        Case { seconds: 30, ..Case::new("mobile", mobile) }
            .row(Some("elastic"), [BestLinksRate, Under(CALL_P99, 250.0), Under(CALL_LOST, 1.0)]),
        Case { load: Load::Shared, seconds: 30, ..Case::new("shared", LinkSet::equal()) }
            .row(Some("always"), [AtLeast(OWN_SHARE, 20.0), AtLeast(OUTSIDE_SHARE, 20.0)]),
    ]
}

/// On these, Braid is to be no slower than the best link, and to keep the call whole.
fn further_cases() -> Vec<Case> {
    let long = LinkSet::new(2, [Link::new(20, 150), Link::new(20, 155), Link::new(20, 160)]);
    let shallow = LinkSet::equal().map(|link| link.with_queue_ms(5));
    let slow = LinkSet::new(2, [Link::new(1, 10), Link::new(1, 15), Link::new(1, 20)]);
    let narrow = vec![Link::new(2, 10), Link::new(2, 15), Link::new(2, 20)];

    let cases = [
        Case::new("long", long),
        Case::new("shallow", shallow),
        Case::new("slow", slow),
        Case { links_back: Some(narrow), ..Case::new("asymmetric", LinkSet::equal()) },
        Case { load: Load::BothWays, ..Case::new("duplex", LinkSet::equal()) },
    ];
    cases.map(|case| case.row(None, [BestLinksRate, AtMost(CALL_LOST, 0.0)])).into()
}

impl Case {
    fn new(name: &'static str, set: LinkSet) -> Self {
        Self {
            name,
            set,
            links_back: None,
            load: Load::Download,
            seconds: 10,
            has_cuts: false,
            rows: Vec::new(),
        }
    }

    fn with_cuts(self) -> Self {
        Self { has_cuts: true, ..self }
    }

    fn row(mut self, protection: Option<&'static str>, targets: impl Into<Vec<Target>>) -> Self {
        let name = format!("{}-{}", self.name, protection.unwrap_or("default"));
        self.rows.push(Row { name, protection, targets: targets.into() });
        self
    }

    /// The path with the highest mean rate that no other flow shares; of equals, the first.
    pub(super) fn best_path(&self) -> usize {
        let links = &self.set.links;
        let free =
            (0..links.len()).filter(|&path| self.load != Load::Shared || path != SHARED_PATH);
        free.min_by(|&a, &b| links[b].mbit().total_cmp(&links[a].mbit())).unwrap_or(0)
    }
}

impl Row {
    /// Whether `word` is the row's name, or a part of it. So "equal" does not select "unequal".
    pub(super) fn is_called(&self, word: &str) -> bool {
        self.name == word || self.name.split('-').any(|part| part == word)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows_called(word: &str) -> Vec<String> {
        let rows = main_cases(LinkSet::equal()).into_iter().flat_map(|case| case.rows);
        rows.filter(|row| row.is_called(word)).map(|row| row.name).collect()
    }

    #[test]
    fn a_word_selects_rows_by_links_by_setting_or_by_both() {
        assert_eq!(rows_called("equal"), ["equal-default"]);
        assert_eq!(rows_called("elastic"), ["unequal-elastic", "mobile-elastic"]);
        assert_eq!(rows_called("unequal-always"), ["unequal-always"]);
    }
}
