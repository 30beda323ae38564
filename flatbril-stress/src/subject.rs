//! Running one program under schedules, and comparing each run with the reference engine's.

use std::cell::{Cell, OnceCell};
use std::collections::TryReserveError;
use std::fmt;
use std::hash::{BuildHasher, Hasher};
use std::io::{self, Write};

use flatbril_format::File;
use flatbril_format::code::{Instrumented, Purpose};
use flatbril_generator::Sample;
use flatbril_interp::jit::{Activity, Refusal};
use flatbril_interp::{
    Calls, Counts, Engine, Error, Event, Fault, Limit, Options, Tier, profile, run_with,
};
use flatbril_lower::{instrument, lower};

/// A program that prints more than this fails to write.
const MOST_OUTPUT: usize = 64 << 20;

/// How a pair is run. In any mode, a program that fails is run again to find its fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// To its end.
    Plain,
    /// To its end, counting everything.
    Profile,
    /// With a step limit that falls anywhere in the run, or just after it.
    StepLimit,
    /// With so little stack or heap that it is likely to fail.
    Starved,
}

impl Mode {
    /// Returns the mode of the schedule with this seed. Any eight seeds in a row have them all.
    pub fn of(seed: u64) -> Self {
        match seed % 8 {
            2 => Self::Profile,
            4 | 7 => Self::StepLimit,
            6 => Self::Starved,
            _ => Self::Plain,
        }
    }
}

/// How the fast engine has gone wrong.
#[derive(Debug)]
pub enum Disagreement {
    /// A user would see something else than on the reference engine.
    Differs {
        /// The options of the run.
        options: Box<Options>,
        /// What differs, and how.
        detail: String,
    },
    /// Machine code has bailed from a run that the interpreter ends, which only costs time.
    NeedlessBail(Box<Options>),
    /// A region was not compiled, and no budget is the reason.
    Refused(Refusal),
}

impl fmt::Display for Disagreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Differs { options, detail } => write!(f, "{detail}\nunder {options:?}"),
            Self::NeedlessBail(options) => {
                write!(f, "machine code bails where the interpreter does not\nunder {options:?}")
            }
            Self::Refused(refusal) => write!(f, "a region stays interpreted: {refusal}"),
        }
    }
}

/// A lowered program, with what its runs can share.
pub struct Subject {
    lowered: Vec<u8>,
    args: Vec<String>,
    instrumented: [OnceCell<Option<Instrumented>>; 3],
    /// The options of a whole run, which have a step limit only if the program seems endless.
    whole: Options,
    /// The profile of a whole run on the reference engine.
    expected: Seen,
}

impl Subject {
    /// Lowers `sample`, and runs it on the reference engine for at most `longest_run` instructions.
    /// There is no subject if it does not parse, or has imports.
    pub fn new(sample: &Sample, longest_run: u64) -> Option<Self> {
        let flat = flatbril_convert::parse(&sample.text, false).ok()?;
        let source = File::parse(&flat).ok().filter(|file| !file.has_imports())?;
        let mut this = Self {
            lowered: lower(&source).expect("a sound file can be lowered"),
            args: sample.args.clone(),
            instrumented: Default::default(),
            whole: Options { max_stack: 64 << 20, max_heap: 256 << 20, ..Options::default() },
            expected: Seen::default(),
        };
        this.whole.max_steps = Some(longest_run);
        this.expected = this.run(&Options { reference: true, ..this.whole.clone() }, true);
        this.whole.max_steps.take_if(|_| !this.expected.is_cut_short);
        Some(this)
    }

    /// Returns what the program prints on the reference engine.
    pub fn output(&self) -> &[u8] {
        &self.expected.output
    }

    /// Returns the instructions that it executes.
    pub fn length(&self) -> u64 {
        self.expected.counts.as_ref().map_or(0, |counts| counts.instructions)
    }

    /// Returns whether it fails, or seems endless.
    pub fn fails(&self) -> bool {
        self.expected.engine.is_none()
    }

    /// Compares a plain run on `tier`.
    pub fn check_tier(&self, tier: Tier) -> Result<Activity, Disagreement> {
        self.compare(&Options { tier, ..self.whole.clone() }, false, &self.expected)
    }

    /// Compares a run under the schedule with this seed, in the [`Mode`] of that seed.
    pub fn check(&self, seed: u64) -> Result<Activity, Disagreement> {
        let (mode, length) = (Mode::of(seed), self.length());
        let mut random = fastrand::Rng::with_seed(seed);
        let mut options = self.whole.clone();
        (options.tier, options.flush_lines) = (Tier::Scheduled(seed), random.bool());
        match mode {
            Mode::Plain | Mode::Profile => {
                return self.compare(&options, mode == Mode::Profile, &self.expected);
            }
            Mode::StepLimit => {
                options.max_steps = Some(match random.u8(..3) {
                    0 => (length + 1).saturating_sub(random.u64(..3)),
                    _ => random.u64(length / 4..=length),
                });
            }
            Mode::Starved => match self.expected.counts.as_ref().map_or(0, |it| it.heap.peak_cells)
            {
                cells if cells > 0 && random.bool() => {
                    options.max_heap = random.u64(4 * cells..8 * cells + 1024);
                }
                _ => options.max_stack = (8 * random.u64(8..64)) << random.u8(..5),
            },
        }
        let is_profile = random.u8(..4) == 0;
        let expected = self.run(&Options { reference: true, ..options.clone() }, is_profile);
        self.compare(&options, is_profile, &expected)
    }

    fn compare(
        &self,
        options: &Options,
        is_profile: bool,
        expected: &Seen,
    ) -> Result<Activity, Disagreement> {
        let (actual, activity) = Activity::of(|| self.run(options, is_profile));
        if let Some(detail) = actual.difference(expected) {
            return Err(Disagreement::Differs { options: options.clone().into(), detail });
        }
        if let Some(&refusal) = activity.refusals.iter().find(|it| it.is_defect()) {
            return Err(Disagreement::Refused(refusal));
        }
        // Another engine takes over from code that bails for no reason, so the result hides that.
        // Compiled frames count a little differently against the stack limit, and a pointer
        // that is about 2^63 cells from its block may be too far for machine code.
        let interpreted = Options { tier: Tier::Interpreted, ..options.clone() };
        if expected.engine.is_some()
            && !actual.is_first_try()
            && activity.far_bails == 0
            && options.max_stack == self.whole.max_stack
            && self.run(&interpreted, is_profile).is_first_try()
        {
            return Err(Disagreement::NeedlessBail(options.clone().into()));
        }
        Ok(activity)
    }

    fn run(&self, options: &Options, is_profile: bool) -> Seen {
        let file = File::parse(&self.lowered).expect("lowering writes a sound file");
        let args: Vec<_> = self.args.iter().map(String::as_str).collect();
        let has_bailed = Cell::new(false);
        let lowering = |purpose| {
            has_bailed.set(has_bailed.get() || purpose == Purpose::Fault);
            let make = || instrument(&file, purpose).ok();
            self.instrumented[purpose as usize].get_or_init(make).as_ref()
        };
        let (mut output, mut calls) = (Bounded::default(), CallHash::default());
        let (counts, result) = if is_profile {
            let (counts, result) =
                profile(&file, &lowering, &args, options, &mut output, &mut calls);
            (Some(counts), result)
        } else {
            (None, run_with(&file, &lowering, &args, options, &mut output))
        };
        Seen {
            output: output.0,
            ending: format!("{:?}", result.as_ref().map(|outcome| outcome.instructions)),
            counts,
            calls,
            is_cut_short: matches!(&result, Err(Error::Failed(failure))
                if matches!(failure.fault, Fault::Limit(Limit::Steps(_)))),
            engine: result.ok().map(|outcome| outcome.engine),
            has_bailed: has_bailed.get(),
        }
    }
}

/// What a run has shown.
#[derive(Default)]
struct Seen {
    output: Vec<u8>,
    /// The instruction count, or the error with all that explains it.
    ending: String,
    /// Only a profile has these two.
    counts: Option<Counts>,
    calls: CallHash,
    is_cut_short: bool,
    /// The engine that has reached the end, if the run has one.
    engine: Option<Engine>,
    has_bailed: bool,
}

impl Seen {
    fn is_first_try(&self) -> bool {
        self.engine == Some(Engine::Fast) && !self.has_bailed
    }

    /// Describes the first thing that a user would see otherwise than `expected`.
    fn difference(&self, expected: &Self) -> Option<String> {
        let both = |what: &str, actual: &dyn fmt::Debug, expected: &dyn fmt::Debug| {
            let [actual, expected] = [actual, expected].map(|it| format!("{it:?}"));
            Some(format!(
                "{what} differs\n  actual:   {actual:.2000}\n  expected: {expected:.2000}"
            ))
        };
        if self.output != expected.output {
            let [actual, expected] = [self, expected].map(|it| String::from_utf8_lossy(&it.output));
            let at = actual.lines().zip(expected.lines()).take_while(|(a, b)| a == b).count();
            let what = format!("line {} of the output", at + 1);
            both(&what, &actual.lines().nth(at), &expected.lines().nth(at))
        } else if self.ending != expected.ending {
            both(
                "the ending",
                &format_args!("{}", self.ending),
                &format_args!("{}", expected.ending),
            )
        } else if self.counts.is_some() && self.counts != expected.counts {
            both("the profile", &self.counts, &expected.counts)
        } else if self.counts.is_some() && self.calls != expected.calls {
            both("the log of calls", &self.calls, &expected.calls)
        } else {
            None
        }
    }
}

/// Output that cannot use up the memory, should wrong code print for ever.
#[derive(Default)]
struct Bounded(Vec<u8>);

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(&bytes[..bytes.len().min(MOST_OUTPUT - self.0.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The number of calls and returns of a run, and a hash of them in order.
#[derive(Debug, Default, PartialEq)]
struct CallHash {
    events: usize,
    hash: u64,
}

impl Calls for CallHash {
    fn note(&mut self, events: &[Event]) -> Result<(), TryReserveError> {
        for event in events {
            let mut hasher = foldhash::quality::FixedState::with_seed(self.hash).build_hasher();
            hasher.write_u64(event.instructions);
            hasher.write_u32(event.function);
            hasher.write_i32(event.change);
            (self.events, self.hash) = (self.events + 1, hasher.finish());
        }
        Ok(())
    }

    fn restart(&mut self) {
        *self = Self::default();
    }
}
