//! The outer frames of a stack: sharing them between the clones of a run, and looking into them.

use std::rc::Rc;

use super::{Caller, Stack};
use crate::reference::decoded::{DecodedFile, DecodedFunction};
use crate::reference::meter::Charge;
use crate::{Site, Value};

/// About how many values and frames make a [`Segment`].
const SEGMENT: usize = 2048;

/// Outer frames that the clones of a paused run share. They are copied back when a return reaches
/// them.
pub(super) struct Segment {
    /// The depth of the first.
    depth: usize,
    callers: Vec<Caller>,
    values: Vec<Value>,
    charge: Charge,
}

impl Stack {
    /// Moves the frames that wait into segments, if they are enough to make a clone slow.
    pub(in crate::reference) fn share_callers(
        &mut self,
        decoded: &DecodedFile<'_>,
        meter: &Charge,
    ) {
        if self.base + self.callers.len() < 2 * SEGMENT {
            return;
        }
        let (mut first, mut start, mut end) = (0, 0, 0);
        for (last, caller) in self.callers.iter().enumerate() {
            end += decoded.entered(caller.site.function).slots;
            if (end - start) + (last - first) >= SEGMENT || last + 1 == self.callers.len() {
                let (callers, values) = (&self.callers[first..=last], &self.values[start..end]);
                let charge = meter.another(size_of_val(callers) + size_of_val(values));
                let (callers, values) = (callers.into(), values.into());
                self.shared.push(Rc::new(Segment {
                    depth: self.shared_depth + first,
                    callers,
                    values,
                    charge,
                }));
                (first, start) = (last + 1, end);
            }
        }
        self.shared_depth += std::mem::take(&mut self.callers).len();
        self.values = self.values[std::mem::take(&mut self.base)..].into();
    }

    /// Copies back the innermost segment, if there is one. No other frame waits.
    #[cold]
    pub(super) fn unshare_segment(&mut self) {
        if let Some(segment) = self.shared.pop() {
            self.callers.extend(&segment.callers);
            self.values.splice(..0, segment.values.iter().copied());
            (self.shared_depth, self.base) = (segment.depth, segment.values.len());
        }
    }

    /// Returns the bytes that a clone copies.
    pub(in crate::reference) fn unshared_bytes(&self) -> usize {
        let frames =
            size_of_val(&*self.shared) + size_of_val(&*self.callers) + size_of_val(&*self.values);
        frames + size_of_val(&*self.speculations) + size_of_val(&*self.saved)
    }

    /// Returns the bytes of all the frames.
    pub(in crate::reference) fn own_bytes(&self) -> u64 {
        let shared = self.shared.iter().map(|segment| segment.charge.bytes());
        (shared.sum::<usize>() + self.unshared_bytes()) as u64
    }

    /// Returns the `call` at which the frame at `depth` waits.
    #[inline]
    pub(in crate::reference) fn caller(&self, depth: usize) -> Site {
        match depth.checked_sub(self.shared_depth) {
            Some(at) => self.callers[at].site,
            None => {
                let segment = &self.shared[self.shared.partition_point(|it| it.depth <= depth) - 1];
                segment.callers[depth - segment.depth].site
            }
        }
    }

    /// Returns the frames that wait at `depth` and less, innermost first: the `call`, the function
    /// and the values of each.
    pub(in crate::reference) fn callers_from<'a, 'file>(
        &'a self,
        depth: usize,
        decoded: &'a DecodedFile<'file>,
    ) -> impl Iterator<Item = (Site, &'a DecodedFunction<'file>, &'a [Value])> {
        let unshared = (self.shared_depth, &self.callers[..], &self.values[..self.base]);
        let shared = self.shared[..self.shared.partition_point(|it| it.depth <= depth)].iter();
        let shared = shared.rev().map(|it| (it.depth, &it.callers[..], &it.values[..]));
        let parts = std::iter::once(unshared).chain(shared).filter(move |part| part.0 <= depth);
        parts.flat_map(move |(first, callers, mut values)| {
            let frames = callers.iter().rev().map(move |&Caller { site, .. }| {
                let function = decoded.entered(site.function);
                let (outer, own) = values.split_at(values.len() - function.slots);
                values = outer;
                (site, function, own)
            });
            frames.skip((first + callers.len()).saturating_sub(depth.saturating_add(1)))
        })
    }
}
