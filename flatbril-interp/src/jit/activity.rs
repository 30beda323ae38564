//! Counting what the JIT does, by which a test knows that it has tested something.

use std::cell::RefCell;
use std::ops::AddAssign;

use super::compile::Refusal;

/// What the JIT has done in some runs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Activity {
    /// The regions that it has compiled.
    pub compiled: u64,
    /// Why it has not compiled others.
    pub refusals: Vec<Refusal>,
    /// How often the interpreter has entered a compiled loop.
    pub loop_entries: u64,
    /// How often a compiled loop has turned it away, because its expectations did not hold.
    pub missed_expectations: u64,
    /// How often it has called a compiled function.
    pub calls: u64,
    /// How often code that allows for far pointers has bailed while there were some.
    pub far_bails: u64,
}

thread_local! {
    /// The total so far, while this thread is in [`Activity::of`].
    static TOTAL: RefCell<Option<Activity>> = const { RefCell::new(None) };
}

impl Activity {
    /// Does `work`, and also returns what the JIT does in the runs that it makes on this thread.
    pub fn of<T>(work: impl FnOnce() -> T) -> (T, Self) {
        let outer = TOTAL.replace(Some(Self::default()));
        let result = work();
        (result, TOTAL.replace(outer).unwrap_or_default())
    }

    /// Adds this to the thread's total, if one is being kept.
    pub(super) fn report(self) {
        _ = TOTAL.try_with(|total| total.borrow_mut().as_mut().map(|total| *total += self));
    }
}

impl AddAssign for Activity {
    fn add_assign(&mut self, other: Self) {
        self.compiled += other.compiled;
        self.refusals.extend(other.refusals);
        self.loop_entries += other.loop_entries;
        self.missed_expectations += other.missed_expectations;
        self.calls += other.calls;
        self.far_bails += other.far_bails;
    }
}
