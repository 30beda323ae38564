//! The flags that say what counts as wrong, which `fuzz`, `reduce` and `compare` share.

use clap::{Args, ValueEnum};
use flatbril::testing::Tester;
use flatbril::testing::backend::{Gap, Tolerance};
use flatbril::testing::compare::Comparer;

use crate::cli::phi::Phi;

#[derive(Args)]
#[command(next_help_heading = "What counts as wrong")]
pub(super) struct Rules {
    /// Let a result have a static error that the original lacks
    #[arg(long, conflicts_with = "backend")]
    unchecked: bool,

    /// Run a result only on the arguments that the pass saw, as a partial evaluator needs
    #[arg(long, conflicts_with = "backend")]
    same_args: bool,

    /// Do not fail if memory is still allocated when @main ends
    #[arg(long)]
    allow_leaks: bool,

    #[command(flatten)]
    phi: Phi,

    /// How a back end may print floats [default: exact]
    #[arg(long, value_name = "HOW", conflicts_with = "pass")]
    floats: Option<Floats>,

    /// How a back end may print bools. `any` allows 0, 1, True and False [default: exact]
    #[arg(long, value_name = "HOW", conflicts_with = "pass")]
    bools: Option<Spelling>,

    /// What white space a back end may print between values [default: exact]
    #[arg(long, value_name = "HOW", conflicts_with = "pass")]
    spaces: Option<Spelling>,
}

/// `close` is any spelling that is right to about six digits.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Floats {
    Exact,
    Close,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Spelling {
    Exact,
    Any,
}

impl Rules {
    pub(super) fn for_tester<'a>(&self, tester: Tester<'a>) -> Tester<'a> {
        let tester = tester.unchecked(self.unchecked).same_args(self.same_args);
        self.phi.order().into_iter().fold(tester.allow_leaks(self.allow_leaks), Tester::phi_order)
    }

    pub(super) fn for_comparer<'a>(&self, comparer: Comparer<'a>) -> Comparer<'a> {
        let comparer = comparer.unchecked(self.unchecked).same_args(self.same_args);
        self.phi
            .order()
            .into_iter()
            .fold(comparer.allow_leaks(self.allow_leaks), Comparer::phi_order)
    }

    pub(super) fn tolerance(&self) -> Tolerance {
        Tolerance::new()
            .close_floats(self.floats == Some(Floats::Close))
            .any_bools(self.bools == Some(Spelling::Any))
            .any_spaces(self.spaces == Some(Spelling::Any))
    }

    /// Returns the flags that were given on how a program runs, each after a space.
    pub(super) fn running_flags(&self) -> String {
        let leaks = if self.allow_leaks { " --allow-leaks" } else { "" };
        self.phi.word().map(|order| format!(" --phi {order}")).unwrap_or_default() + leaks
    }

    /// Returns all the flags that were given, each after a space.
    pub(super) fn flags(&self) -> String {
        let flags = [
            (self.unchecked, " --unchecked"),
            (self.same_args, " --same-args"),
            (self.floats == Some(Floats::Close), " --floats close"),
            (self.bools == Some(Spelling::Any), " --bools any"),
            (self.spaces == Some(Spelling::Any), " --spaces any"),
        ];
        let given = flags.into_iter().filter_map(|(is_given, flag)| is_given.then_some(flag));
        self.running_flags() + &given.collect::<String>()
    }
}

/// Returns the flag that looks past `gap`.
pub(super) fn flag_past(gap: Gap) -> Option<&'static str> {
    let flags = [
        (Gap::Floats, "--floats close"),
        (Gap::Bools, "--bools any"),
        (Gap::Spaces, "--spaces any"),
        (Gap::NarrowInts, "--without overflow"),
    ];
    flags.into_iter().find(|&(known, _)| known == gap).map(|(_, flag)| flag)
}
