//! What a campaign has tested, as counts that a child can send to its parent.

use std::collections::BTreeMap;
use std::fmt;

use flatbril_interp::jit::{Activity, scheduled_backend};
use flatbril_stress::Mode;

/// A count for each thing, by its description.
#[derive(Default)]
pub(super) struct Tally(BTreeMap<String, u64>);

impl Tally {
    pub(super) fn add(&mut self, what: &str, count: u64) {
        *self.0.entry(what.into()).or_default() += count;
    }

    pub(super) fn add_pair(&mut self, schedule: u64, activity: &Activity) {
        self.add("pairs", 1);
        self.add(&format!("pairs in mode {:?}", Mode::of(schedule)), 1);
        self.add(&format!("pairs on {}", scheduled_backend(schedule)), 1);
        self.add("pairs that entered a loop", (activity.loop_entries > 0).into());
        self.add("pairs that missed an expectation", (activity.missed_expectations > 0).into());
        self.add(
            "pairs that ran machine code",
            (activity.loop_entries + activity.calls > 0).into(),
        );
        self.add("regions compiled", activity.compiled);
        for refusal in &activity.refusals {
            self.add(&format!("regions refused because {refusal}"), 1);
        }
    }

    /// Adds a line of what another tally has displayed.
    pub(super) fn add_line(&mut self, line: &str) -> Option<()> {
        let (count, what) = line.trim_start().split_once(' ')?;
        self.add(what, count.parse().ok()?);
        Some(())
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(what, count)| writeln!(f, "{count:9} {what}"))
    }
}
