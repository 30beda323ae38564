//! From a wrong output to the instruction that caused it.
//!
//! ```
//! use flatbril::debug::diff::{Cause, diff};
//! use flatbril::{Program, RunOptions};
//!
//! let before = Program::from_source("@main(a: int, b: int) { c: int = sub a b; d: int = mul c b; print d; }")?;
//! let after = Program::from_source("@main(x: int, y: int) { z: int = sub y x; w: int = mul z y; print w; }")?;
//! let difference = diff(&before, &after, &["7", "2"], &RunOptions::new())?.unwrap();
//! assert_eq!(difference.cause, Cause::Changed);
//! assert_eq!(difference.chain[0].after.as_ref().unwrap().instruction, "z: int = sub y x;");
//! assert_eq!(diff(&before, &after, &["2", "2"], &RunOptions::new())?, None);
//! # Ok::<(), flatbril::Error>(())
//! ```

// The method is that of dual slicing, between two programs. In order:
//
// 1. `outcome` runs both programs, and finds the symptom.
// 2. `lockstep` goes forwards through both runs, and matches their *anchors*: branches, calls,
//    prints and changes to the heap. These cut the runs into *spans* that stand for each other.
//    Where a branch goes different ways, the runs are *parted* until its post-dominator.
// 3. `walk` goes backwards from the symptom. Each `search` finds the instruction that wrote a wrong
//    operand, and `counterparts` finds the same one in the other run. If they wrote different values,
//    they are the next *mismatch*. So is the branch, if the write came while the runs were parted.
// 4. When a mismatch has no earlier one, `blame` decides which instruction is the culprit.

mod alignment;
mod anchors;
mod bits;
mod blame;
mod code;
mod context;
mod counterparts;
mod describe;
mod history;
mod lockstep;
mod names;
mod outcome;
mod report;
mod search;
mod side;
mod similarity;
mod unmatched;
mod walk;
mod word;
mod wording;

use self::code::Code;
use self::counterparts::Aligned;
use self::describe::Listing;
use self::history::History;
pub use self::report::{Call, Cause, Difference, Event, Link, Location, Operand, Symptom, Trip};
use self::side::Side::{self, After, Before};
use crate::{Error, Program, RunOptions};

/// Runs two programs with the same arguments, and finds the instruction at which they part.
///
/// Returns `None` if they print the same, and either both succeed or both fail with the same kind
/// of fault. The limit on steps in `options` is for `before`. The limit for `after` follows from how
/// long `before` takes, and to reach it is a difference.
///
/// Load Bril text with [`LoadOptions::for_messages`](crate::LoadOptions::for_messages) to get lines
/// in the report.
///
/// # Errors
///
/// If a program is damaged or cannot be linked, or if `before` does not take the arguments or meets
/// a limit.
pub fn diff(
    before: &Program,
    after: &Program,
    args: &[&str],
    options: &RunOptions,
) -> Result<Option<Difference>, Error> {
    let programs = [before, after];
    let functions = [before.linked_functions()?, after.linked_functions()?];
    let records =
        functions.each_ref().map(|all| all.iter().map(|it| it.record.clone()).collect::<Vec<_>>());
    let sizes =
        records.each_ref().map(|all| all.iter().map(|it| it.nodes().len() as u64).sum::<u64>());
    let growth = sizes[After].div_ceil(sizes[Before].max(1)).max(1);
    let Some(outcome) = outcome::compare(programs, args, options, growth)? else { return Ok(None) };

    let code = Code::pair([&records[Before], &records[After]]);
    let history =
        |side: Side| History::new(programs[side], &code[side], args, &outcome.options[side]);
    let mut runs = Side::BOTH.map(history);
    let (alignment, sign) = lockstep::align(&code, &mut runs, &outcome);
    let mut aligned = Aligned::new(runs, alignment);
    let (cause, hops) = walk::walk(&mut aligned, sign);
    let listings =
        Side::BOTH.map(|side| Listing { program: programs[side], functions: &functions[side] });
    let chain = describe::chain(&listings, &mut aligned.runs, hops);
    Ok(Some(Difference { symptom: outcome.symptom, cause, chain }))
}
