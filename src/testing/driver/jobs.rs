//! Testing many items at once, with the same result as testing them in order.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::tester::Tester;
use crate::testing::process::Cancelled;

impl Tester<'_> {
    /// Returns the index of the first item for which `test` finds something, and what it found.
    ///
    /// Items are tested in parallel, with the result of testing them in order. The second argument
    /// of `test` says whether an earlier item has already been found.
    pub(crate) fn find_first<Item, Found: Send>(
        &self,
        items: impl Iterator<Item = Item> + Send,
        test: impl Fn(Item, Cancelled) -> Option<Found> + Sync,
    ) -> Option<(usize, Found)> {
        let (items, best) = (Mutex::new(items.enumerate().fuse()), AtomicUsize::new(usize::MAX));
        let work = || {
            while best.load(Relaxed) == usize::MAX && !self.is_interrupted() {
                let (index, item) = items.lock().ok()?.next()?;
                if let Some(found) = test(item, &|| best.load(Relaxed) < index) {
                    best.fetch_min(index, Relaxed);
                    return Some((index, found));
                }
            }
            None
        };
        // One job needs no thread, and a browser has none.
        if self.jobs == 1 {
            return work();
        }
        std::thread::scope(|scope| {
            // If the system refuses a thread, the others do its share.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..self.jobs).map_while(spawn).collect();
            let own = work();
            let joined = others.into_iter().map(|thread| thread.join());
            let found =
                joined.filter_map(|it| it.unwrap_or_else(|it| std::panic::resume_unwind(it)));
            found.chain(own).min_by_key(|&(index, _)| index)
        })
    }
}
