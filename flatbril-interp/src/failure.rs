//! Why a run ended early, and where the program was then.

use std::io;

use flatbril_format::{FunctionId, Slot};

use crate::{Datum, Fault};

/// Why a run did not end well.
#[derive(Debug)]
pub enum Error {
    /// The program is at fault.
    Failed(Box<Failure>),
    /// A function that the run needed is damaged.
    Format(flatbril_format::Error),
    /// The program's output could not be written.
    Write(io::Error),
}

impl From<flatbril_format::Error> for Error {
    fn from(error: flatbril_format::Error) -> Self {
        Self::Format(error)
    }
}

impl From<Fault> for Error {
    #[cold]
    fn from(fault: Fault) -> Self {
        Self::Failed(Box::new(fault.into()))
    }
}

/// A run-time error with all that is known about it.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    /// What went wrong.
    pub fault: Fault,
    /// The instruction at fault, then the calls that led to it. It is empty before `@main` starts
    /// and after it ends.
    pub stack: CallStack,
    /// The variables that the instruction at fault reads. There are none for a step limit or a
    /// mismatched return value.
    pub operands: Vec<Variable>,
    /// Where the callee returned, if the fault is that its result does not match the `call`.
    pub returned_from: Option<Site>,
    /// The block that a memory error is about.
    pub allocation: Option<Allocation>,
    /// The blocks that were never freed, by the `alloc` that made them, oldest first.
    pub leaks: Vec<Leak>,
    /// For an undefined variable, a `phi` that leaves it undefined when that `phi` is reached with
    /// no last label. This is worked out from the code, and the run may have taken another path.
    pub unlabelled_phi: Option<Site>,
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        let (stack, operands, leaks) = Default::default();
        let (returned_from, allocation, unlabelled_phi) = Default::default();
        Self { fault, stack, operands, returned_from, allocation, leaks, unlabelled_phi }
    }
}

/// A variable as it was at a failure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variable {
    /// Its slot in its function.
    pub slot: Slot,
    /// What it held.
    pub content: Content,
    /// The size of the block that it points into, if it is a pointer and the block is live.
    pub cells: Option<u64>,
}

/// What a variable holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Nothing.
    Undefined,
    /// An int constant beyond 64 bits.
    Wide,
    /// The constant `null`.
    Null,
    /// Any other value.
    Datum(Datum),
}

/// A place in the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    /// The function.
    pub function: FunctionId,
    /// The index in its source array. That is the array's length for an implicit return.
    pub index: u32,
}

/// Where a block came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Allocation {
    /// The block's number.
    pub number: u64,
    /// Its size.
    pub cells: u64,
    /// The `alloc` that made it.
    pub site: Site,
    /// The `free` that ended it.
    pub freed_at: Option<Site>,
}

/// The blocks of one `alloc` instruction that were never freed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Leak {
    /// The `alloc`.
    pub site: Site,
    /// The number of the oldest block.
    pub first: u64,
    /// How many blocks there are.
    pub blocks: u64,
    /// How many cells they have together.
    pub cells: u64,
}

/// A call stack, innermost first, with its repeats folded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CallStack {
    /// The innermost frames.
    pub repeats: Vec<Repeat>,
    /// The number of outer frames that are left out.
    pub omitted: usize,
}

/// A sequence of frames that occurs one or more times in a row, as in a recursion.
#[derive(Clone, Debug, PartialEq)]
pub struct Repeat {
    /// The frames, innermost first, with the values of the innermost repetition.
    pub frames: Vec<Frame>,
    /// The number of repetitions.
    pub times: usize,
}

/// One call that has not returned.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// The instruction that it is executing.
    pub site: Site,
    /// The parameters that are certain to hold their arguments still.
    pub arguments: Vec<Variable>,
}

impl CallStack {
    const LONGEST_CYCLE: usize = 16;
    const MOST_SITES: usize = 40;

    /// Folds a stack of `depth` frames, where `site(0)` is the innermost. They get no arguments.
    pub(crate) fn fold(depth: usize, site: impl Fn(usize) -> Site) -> Self {
        let mut repeats = Vec::new();
        let (mut start, mut shown) = (0, 0);
        while start < depth && shown < Self::MOST_SITES {
            let (mut period, mut times) = (1, 1);
            for longer in 1..=Self::LONGEST_CYCLE.min(depth - start) {
                if times > 1 && longer % period == 0 && longer <= period * times / 2 {
                    continue;
                }
                let same = (start + longer..depth).take_while(|&at| site(at) == site(at - longer));
                let count = 1 + same.count() / longer;
                if count > 1 && count * longer > times * period {
                    (period, times) = (longer, count);
                }
            }
            let frame = |at| Frame { site: site(at), arguments: Vec::new() };
            repeats.push(Repeat { frames: (start..start + period).map(frame).collect(), times });
            start += period * times;
            shown += period;
        }
        Self { repeats, omitted: depth - start }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fold(indexes: &[u32]) -> (Vec<(Vec<u32>, usize)>, usize) {
        let site = |at: usize| Site { function: FunctionId(0), index: indexes[at] };
        let stack = CallStack::fold(indexes.len(), site);
        let plain = |repeat: &Repeat| {
            (repeat.frames.iter().map(|it| it.site.index).collect(), repeat.times)
        };
        (stack.repeats.iter().map(plain).collect(), stack.omitted)
    }

    #[test]
    fn a_cycle_folds_even_if_it_starts_with_a_shorter_one() {
        let (repeats, omitted) = fold(&[9, 1, 1, 2, 1, 1, 2, 1, 1, 2, 0]);
        assert_eq!(repeats, [(vec![9], 1), (vec![1, 1, 2], 3), (vec![0], 1)]);
        assert_eq!(omitted, 0);
    }

    #[test]
    fn a_long_stack_without_repeats_is_cut() {
        let (repeats, omitted) = fold(&(0..1000).collect::<Vec<_>>());
        assert_eq!((repeats.len(), omitted), (40, 960));
    }
}
