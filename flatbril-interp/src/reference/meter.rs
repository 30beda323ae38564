//! Measuring the memory that a paused run and its clones hold between them.

use std::cell::Cell;
use std::rc::Rc;

/// The totals of a set of [`Charge`]s.
#[derive(Default)]
struct Meter {
    held: Cell<u64>,
    copied: Cell<u64>,
}

/// The bytes of one piece of a run's state, which count for as long as the piece exists. A clone of
/// the piece counts them again, on the same meter.
#[derive(Default)]
pub(super) struct Charge {
    meter: Rc<Meter>,
    bytes: usize,
}

impl Charge {
    /// Returns a charge for another piece, on the same meter.
    pub(super) fn another(&self, bytes: usize) -> Self {
        let mut charge = Self { meter: self.meter.clone(), bytes: 0 };
        charge.set(bytes);
        charge
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn set(&mut self, bytes: usize) {
        self.meter.held.update(|held| held - self.bytes as u64 + bytes as u64);
        self.bytes = bytes;
    }

    /// Returns the bytes of all the pieces on this meter.
    pub(super) fn held(&self) -> u64 {
        self.meter.held.get()
    }

    /// Returns the bytes of all the pieces on this meter that were ever made by cloning.
    pub(super) fn copied(&self) -> u64 {
        self.meter.copied.get()
    }
}

impl Clone for Charge {
    fn clone(&self) -> Self {
        self.meter.copied.update(|copied| copied + self.bytes as u64);
        self.another(self.bytes)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
