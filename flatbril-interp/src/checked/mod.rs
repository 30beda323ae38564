//! The checked engine, which walks the source array with tagged values.
//!
//! It runs any program, words every error, and is the oracle for the fast engine.

mod activation;
mod calls;
mod dispatch;
mod execute;
mod heap;
mod machine;
mod operands;
mod simple;
mod world;

use std::io;

use flatbril_format::Function;

use self::world::World;
use crate::output::Output;
use crate::{Datum, Engine, Error, Outcome, Run};

/// Something that watches a run on the checked engine.
pub trait Observer {
    /// Returns whether to report instructions at all.
    fn is_watching(&self) -> bool {
        true
    }

    /// Notes that `function` starts. For all but `@main`, the `call` has just been reported.
    fn enter(&mut self, _function: &Function<'_>) -> io::Result<()> {
        Ok(())
    }

    /// Notes that the innermost function has ended.
    fn leave(&mut self) {}

    /// Notes that the instruction at `index` of `function` has run, and what it gave its
    /// destination, its shadow variable or its caller. An instruction that fails is not reported.
    fn executed(
        &mut self,
        _function: &Function<'_>,
        _index: usize,
        _value: Option<Datum>,
    ) -> io::Result<()> {
        Ok(())
    }
}

impl Observer for () {
    #[inline(always)]
    fn is_watching(&self) -> bool {
        false
    }
}

/// Lets all observers share one copy of the engine.
impl Observer for &mut dyn Observer {
    fn enter(&mut self, function: &Function<'_>) -> io::Result<()> {
        (**self).enter(function)
    }

    fn leave(&mut self) {
        (**self).leave();
    }

    fn executed(
        &mut self,
        function: &Function<'_>,
        index: usize,
        value: Option<Datum>,
    ) -> io::Result<()> {
        (**self).executed(function, index, value)
    }
}

/// Runs the program to its end or to its first fault.
pub(crate) fn run(run: &mut Run<'_>, observer: &mut impl Observer) -> Result<Outcome, Error> {
    let Run { file, main, args, options, output } = run;
    let mut result = machine::run(World::new(*file, options, output, None), main, args, observer);
    if let Err(Error::Failed(failure)) = &mut result
        && let Some(freed) = failure.fault.allocation().filter(|_| failure.allocation.is_none())
        && options.explain_freed
    {
        let mut nowhere = io::sink();
        let mut output = Output::new(&mut nowhere, false);
        let world = World::new(*file, options, &mut output, Some(freed));
        if let Err(Error::Failed(again)) = machine::run(world, main, args, &mut ()) {
            failure.allocation = again.allocation;
        }
    }
    result.map(|instructions| Outcome { instructions, engine: Engine::Checked })
}
