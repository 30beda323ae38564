//! Letting a timer write out what a run has printed, at no cost to the run but one store a line.

#![allow(unsafe_code)]

use std::io::{self, Write};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::time::Duration;
use std::{ptr, slice, thread};

/// A view of the lines that a run has printed and not yet given to its writer.
///
/// A run buffers what it prints, and a program in an endless loop never fills that buffer. With a
/// spool, another thread or a signal handler can write those lines out, by [`Spool::send`].
#[derive(Debug, Default)]
pub struct Spool {
    /// The buffer of the run that is attached, or null. It changes only under the lock.
    start: AtomicPtr<u8>,
    /// The length of the whole lines in that buffer. It falls only under the lock.
    filled: AtomicUsize,
    /// How many bytes need not be written, from the start of the buffer. After the run has started
    /// again, this can be more than the buffer holds. It changes only under the lock.
    sent: AtomicU64,
    /// The run calls its writer once its lines are this long.
    limit: AtomicUsize,
    locked: AtomicBool,
}

/// Holds the lock of a spool.
struct Lock<'a>(&'a Spool);

impl Drop for Lock<'_> {
    fn drop(&mut self) {
        self.0.locked.store(false, Release);
    }
}

impl Spool {
    /// Returns a spool that no run is using.
    pub const fn new() -> Self {
        Self {
            start: AtomicPtr::new(ptr::null_mut()),
            filled: AtomicUsize::new(0),
            sent: AtomicU64::new(0),
            limit: AtomicUsize::new(0),
            locked: AtomicBool::new(false),
        }
    }

    /// Writes the waiting lines to `out`, which should lead where the run's own writer does. The
    /// run will not write them again. If the run is writing at this moment, this does nothing.
    ///
    /// It neither waits for a lock nor allocates, so a signal handler may call it.
    ///
    /// # Errors
    ///
    /// If `out` fails. What is left then goes to the run's own writer with the next line, so that
    /// the run meets the failure too.
    pub fn send(&self, out: &mut impl Write) -> io::Result<()> {
        let Some(_lock) = self.try_lock() else { return Ok(()) };
        let filled = self.filled.load(Acquire);
        if filled == 0 {
            return Ok(());
        }
        // SAFETY: `filled` is not 0, so a run is attached. It promised that these bytes stay as they
        // are until it next holds the lock.
        let lines = unsafe { slice::from_raw_parts(self.start.load(Relaxed), filled) };
        while self.sent.load(Relaxed) < filled as u64 {
            let error = match out.write(&lines[self.sent.load(Relaxed) as usize..]) {
                Ok(0) => io::ErrorKind::WriteZero.into(),
                Ok(count) => {
                    self.sent.fetch_add(count as u64, Relaxed);
                    continue;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => error,
            };
            self.limit.store(0, Relaxed);
            return Err(error);
        }
        Ok(())
    }

    fn try_lock(&self) -> Option<Lock<'_>> {
        (!self.locked.swap(true, Acquire)).then(|| Lock(self))
    }

    fn lock(&self) -> Lock<'_> {
        loop {
            match self.try_lock() {
                Some(lock) => return lock,
                None => thread::sleep(Duration::from_micros(200)),
            }
        }
    }
}

/// The run's side of a spool. Dropping it frees the spool for another run.
pub(super) struct Attachment(&'static Spool);

impl Attachment {
    /// Attaches the buffer at `start`, unless another run is using `spool`.
    ///
    /// # Safety
    ///
    /// The buffer stays at `start` until the result is dropped.
    pub(super) unsafe fn new(spool: &'static Spool, start: *mut u8, limit: usize) -> Option<Self> {
        let _lock = spool.try_lock().filter(|_| spool.start.load(Relaxed).is_null())?;
        spool.start.store(start, Relaxed);
        spool.sent.store(0, Relaxed);
        spool.limit.store(limit, Relaxed);
        Some(Self(spool))
    }

    /// Offers the first `length` bytes of the buffer, and returns whether the run should now write
    /// them itself.
    ///
    /// # Safety
    ///
    /// Those bytes are written, and do not change until the next [`Attachment::take_back`].
    #[inline(always)]
    pub(super) unsafe fn offer(&self, length: usize) -> bool {
        self.0.filled.store(length, Release);
        length >= self.0.limit.load(Relaxed)
    }

    /// Withdraws what was offered, and calls `write` under the lock. That gets the number of bytes
    /// that need not be written, and sets it for what the buffer will hold next.
    pub(super) fn take_back<T>(&self, limit: usize, write: impl FnOnce(&mut u64) -> T) -> T {
        let _lock = self.0.lock();
        self.0.filled.store(0, Relaxed);
        self.0.limit.store(limit, Relaxed);
        let mut sent = self.0.sent.load(Relaxed);
        let result = write(&mut sent);
        self.0.sent.store(sent, Relaxed);
        result
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.take_back(0, |_| self.0.start.store(ptr::null_mut(), Relaxed));
    }
}
