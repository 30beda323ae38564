//! Every tier against the reference engine, on programs that aim at the JIT's optimisations.
//!
//! `FLATBRIL_HOT_SEED` is the first seed, and `FLATBRIL_HOT_PROGRAMS` the number of programs:
//!
//! ```sh
//! FLATBRIL_HOT_PROGRAMS=100000 cargo test --release --test hot_loops -- --nocapture
//! ```
//!
//! With `FLATBRIL_HOT_SHOW` set, each program is printed before it runs. That finds the one that
//! crashes or hangs.

use std::cell::{Cell, OnceCell};
use std::collections::{BTreeMap, TryReserveError};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{env, thread};

use flatbril_convert::parse;
use flatbril_format::File;
use flatbril_format::code::{Instrumented, Purpose, UNWRITTEN};
use flatbril_generator::generate_hot;
use flatbril_interp::{
    Calls, Counts, Engine, Error, Event, Failure, Fault, Limit, Options, Outcome, Tier, profile,
    run_with,
};
use flatbril_lower::{instrument, lower};

/// No generated program runs for this many instructions.
const LONGEST: u64 = 500_000_000;
/// A run of this many instructions is long enough for the default tier to compile.
const HOT: u64 = 1_500_000;

/// All that a user can see of a run: its output, and its count or its explained error.
#[derive(Debug, PartialEq)]
struct Behaviour {
    output: String,
    ending: String,
}

/// Each call and return of a run.
#[derive(Debug, Default, PartialEq)]
struct Log(Vec<Event>);

impl Calls for Log {
    fn note(&mut self, events: &[Event]) -> Result<(), TryReserveError> {
        self.0.extend(events);
        Ok(())
    }

    fn restart(&mut self) {
        self.0.clear();
    }
}

/// A lowered program, with the instrumented code that its runs have asked for.
struct Subject<'a> {
    file: File<'a>,
    args: Vec<&'a str>,
    instrumented: [OnceCell<Option<Instrumented>>; 3],
}

impl Subject<'_> {
    fn code(&self, purpose: Purpose) -> Option<&Instrumented> {
        let make = || instrument(&self.file, purpose).ok();
        self.instrumented[purpose as usize].get_or_init(make).as_ref()
    }

    /// Also returns whether the fast engine got to the end at its first try. One that gives up for
    /// no reason still behaves well, because another engine then takes over.
    fn run(&self, options: &Options) -> (Behaviour, bool) {
        let (mut output, gave_up) = (Vec::new(), Cell::new(false));
        let lowering = |purpose| {
            gave_up.set(true);
            self.code(purpose)
        };
        let result = run_with(&self.file, &lowering, &self.args, options, &mut output);
        let is_fast = !gave_up.get() && result.as_ref().is_ok_and(|it| it.engine == Engine::Fast);
        (behaviour(output, &result), is_fast)
    }

    fn profile(&self, options: &Options) -> ((Behaviour, Counts, Log), Option<Box<Failure>>) {
        let (mut output, mut log) = (Vec::new(), Log::default());
        let lowering = |purpose| self.code(purpose);
        let (counts, result) =
            profile(&self.file, &lowering, &self.args, options, &mut output, &mut log);
        let seen = (behaviour(output, &result), counts, log);
        match result {
            Err(Error::Failed(failure)) => (seen, Some(failure)),
            _ => (seen, None),
        }
    }
}

fn behaviour(output: Vec<u8>, result: &Result<Outcome, Error>) -> Behaviour {
    let output = String::from_utf8(output).expect("the output is UTF-8");
    Behaviour { output, ending: format!("{:?}", result.as_ref().map(|it| it.instructions)) }
}

/// Compares the tiers on one program, and returns how it ends and after how many instructions.
/// `trying` holds the options of the run that is under way.
fn compare(seed: u64, source: &str, args: &[String], trying: &Cell<String>) -> (String, u64) {
    let flat = parse(source, false).expect("the program parses");
    let lowered = lower(&File::parse(&flat).unwrap()).expect("a sound file can be lowered");
    let (file, args) = (File::parse(&lowered).unwrap(), args.iter().map(String::as_str).collect());
    let subject = Subject { file, args, instrumented: Default::default() };
    let options = |tier, max_steps| {
        trying.set(format!("{tier:?}, with the step limit {max_steps:?}"));
        Options { tier, max_steps, flush_lines: seed % 2 == 1, ..Options::default() }
    };
    let reference = |steps| Options { checked: true, max_steps: Some(steps), ..Options::default() };

    let (expected, failure) = subject.profile(&reference(LONGEST));
    let (length, fault) = (expected.1.instructions, failure.map(|it| it.fault));
    assert_ne!(fault, Some(Fault::Limit(Limit::Steps(LONGEST))), "the program terminates");

    let mut state = seed;
    let mut below = |bound: u64| {
        state = state.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
        state % bound
    };
    // A tick every so many instructions enters machine code early in the run, or late.
    let ticks = [4, 12, 50][below(3) as usize];
    let eager = Tier::Eager(1 + below(1 + length / ticks) as u32);
    let compiled = if length < HOT { [Tier::Native, eager] } else { [Tier::Auto, eager] };

    let (interpreted, stays_fast) = subject.run(&options(Tier::Interpreted, None));
    assert_eq!(interpreted, expected.0);
    // An engine may give up when it meets this word, which marks an unwritten cell.
    let word = UNWRITTEN.cast_signed().to_string();
    let may_give_up = !stays_fast || source.contains(&word) || subject.args.contains(&&*word);
    for tier in compiled {
        let (actual, is_fast) = subject.run(&options(tier, None));
        assert_eq!(actual, expected.0);
        assert!(is_fast || may_give_up, "machine code gives up where the interpreter does not");
    }

    // Compiling takes most of the time, so each program gets one more compiled run, not four.
    let (extra, is_profiled) = (compiled[below(2) as usize], below(2) == 0);
    for tier in [Tier::Interpreted].into_iter().chain(is_profiled.then_some(extra)) {
        assert_eq!(subject.profile(&options(tier, None)).0, expected, "the profiles differ");
    }
    for tier in [Tier::Interpreted].into_iter().chain((!is_profiled).then_some(extra)) {
        let steps = if below(4) == 0 { length + 1 - below(3) } else { below(length + 1) };
        let expected = subject.run(&reference(steps)).0;
        assert_eq!(subject.run(&options(tier, Some(steps))).0, expected);
    }

    let ending = fault.map_or("Success".into(), |fault| format!("{fault:?}"));
    (ending.chars().take_while(char::is_ascii_alphabetic).collect(), length)
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |it| it.parse().unwrap_or_else(|_| panic!("{name} is a number")))
}

#[test]
fn every_tier_agrees_with_the_reference_engine() {
    let (first, programs) =
        (setting("FLATBRIL_HOT_SEED", 0), setting("FLATBRIL_HOT_PROGRAMS", 300));
    let (next, end) = (AtomicU64::new(first), first + programs);
    let seen = Mutex::new(Vec::new());
    let work = || {
        while let seed = next.fetch_add(1, Ordering::Relaxed)
            && seed < end
        {
            let (sample, trying) = (generate_hot(seed), Cell::new("the reference engine".into()));
            let program = || format!("# ARGS: {}\n{}", sample.args.join(" "), sample.text);
            if env::var_os("FLATBRIL_HOT_SHOW").is_some() {
                println!("# Seed {seed}\n{}", program());
            }
            let run = AssertUnwindSafe(|| compare(seed, &sample.text, &sample.args, &trying));
            let Ok(ending) = panic::catch_unwind(run) else {
                next.store(end, Ordering::Relaxed);
                panic!("FLATBRIL_HOT_SEED={seed} fails under {}:\n{}", trying.take(), program());
            };
            seen.lock().unwrap().push(ending);
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));

    let seen = seen.into_inner().unwrap();
    let mut endings = BTreeMap::<&str, u64>::new();
    seen.iter().for_each(|(ending, _)| *endings.entry(ending).or_default() += 1);
    let longer_than = |length| seen.iter().filter(|it| it.1 > length).count() as u64;
    let (long, hot) = (longer_than(20_000), longer_than(HOT));
    println!("{programs} programs agree: {endings:?}");
    println!("{long} ran for over 20,000 instructions, and {hot} for over {HOT}");
    if programs >= 300 {
        assert!((programs / 3..programs * 2 / 3).contains(&endings["Success"]));
        assert!(endings.len() >= 6 && hot > 0 && long < programs / 5);
    }
}
