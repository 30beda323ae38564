//! Trying many things at once, with the result of trying them in order.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::pass::Pass;

/// Returns the index of the first item for which `test` finds something, and what it found.
///
/// `test` also gets a function that says whether an earlier item has made its own needless.
pub fn first<Item, Found: Send>(
    pass: &Pass,
    items: impl Iterator<Item = Item> + Send,
    test: impl Fn(Item, &dyn Fn() -> bool) -> Option<Found> + Sync,
) -> Option<(usize, Found)> {
    let (items, best) = (Mutex::new(items.enumerate().fuse()), AtomicUsize::new(usize::MAX));
    let work = || {
        while best.load(Relaxed) == usize::MAX && !pass.is_interrupted() {
            let (index, item) = items.lock().ok()?.next()?;
            if let Some(found) = test(item, &|| best.load(Relaxed) < index) {
                best.fetch_min(index, Relaxed);
                return Some((index, found));
            }
        }
        None
    };
    std::thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
        let others: Vec<_> = (1..pass.jobs).map_while(spawn).collect();
        let own = work();
        let joined = others.into_iter().map(|thread| thread.join());
        let found = joined.filter_map(|it| it.unwrap_or_else(|it| std::panic::resume_unwind(it)));
        found.chain(own).min_by_key(|&(index, _)| index)
    })
}
