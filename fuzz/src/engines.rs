//! Each tier of the fast engine, and instrumented code on each, against the reference engine.

use std::collections::TryReserveError;
use std::io::sink;

use flatbril_convert::parse;
use flatbril_format::File;
use flatbril_format::code::{Kind, Purpose};
use flatbril_interp::{
    Calls, Engine, Error, Event, Fault, Limit, Options, Outcome, Tier, profile, run_with, step_fast,
};
use flatbril_lower::instrument;
use flatbril_lower::lower;
use flatbril_stress::{Flavour, generate_from};

/// Runs the generator's program for the choices in `bytes` in every way. The first byte says
/// whether the program is well-formed or broken.
pub fn engines(bytes: &[u8]) -> bool {
    let Some((first, choices)) = bytes.split_first() else { return false };
    let flavour = if first % 2 == 0 { Flavour::WellFormed } else { Flavour::Broken };
    let sample = generate_from(choices, flavour);
    let args: Vec<&str> = sample.args.iter().map(String::as_str).collect();
    if std::env::var_os("FLATBRIL_FUZZ_SHOW").is_some() {
        println!("# ARGS: {}\n{}", args.join(" "), sample.text);
    }
    compare_source(&sample.text, &args);
    true
}

/// Returns limits that keep a run small.
pub(crate) fn limits() -> Options {
    Options { max_stack: 1 << 20, max_heap: 1 << 22, ..Options::default() }
}

/// Returns a check that lets the fast engine go on until it has used up the ops that are `left`.
pub(crate) fn bounded(left: &mut u64) -> impl FnMut(Kind) -> bool {
    move |_| {
        *left = left.saturating_sub(1);
        *left > 0
    }
}

/// What a comparison has seen, by which a test can tell that it was not an empty one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seen {
    /// The engine that got to the end, if the program has one.
    pub engine: Option<Engine>,
    /// Whether instrumented code made the profile, with no run on the reference engine.
    pub is_exact: bool,
}

/// Does as [`compare`] for a program in text.
pub fn compare_source(source: &str, args: &[&str]) -> Seen {
    compare_source_on(source, args, &[])
}

/// Does as [`compare_source`], and changes tier at each place that the run's start comes to.
pub fn compare_entries(source: &str, args: &[&str]) -> Seen {
    let tiers = (1..=40).map(Tier::Eager).chain((0..40).map(Tier::Scheduled));
    compare_source_on(source, args, &tiers.collect::<Vec<_>>())
}

fn compare_source_on(source: &str, args: &[&str], more: &[Tier]) -> Seen {
    let flat = parse(source, false).expect("the program parses");
    let lowered = lower(&File::parse(&flat).unwrap()).expect("a sound file can be lowered");
    let file = File::parse(&lowered).unwrap();
    file.verify().expect("lowering writes sound code");
    compare(&file, args, 200_000, more)
}

/// Asserts that every way to run `file` gives the same output, count, error and profile: to its
/// end if that is within `steps`, and under limits that cut it short. `more` tiers run to the end too.
pub(crate) fn compare(file: &File<'_>, args: &[&str], steps: u64, more: &[Tier]) -> Seen {
    let codes = [Purpose::Limit, Purpose::Fault, Purpose::Profile].map(|it| instrument(file, it));
    let lowering = |purpose: Purpose| codes[purpose as usize].as_ref().ok();
    let run = |options: &Options| {
        let mut output = Vec::new();
        let result = run_with(file, &lowering, args, options, &mut output);
        (describe(output, &result), result)
    };
    let count = |options: &Options| {
        let (mut output, mut log) = (Vec::new(), Log::default());
        let (counts, result) = profile(file, &lowering, args, options, &mut output, &mut log);
        ((describe(output, &result), counts, log.events), log.starts)
    };

    let bound = Options { max_steps: Some(steps), ..limits() };
    let (expected, result) = run(&Options { reference: true, ..bound });
    let is_endless = matches!(
        &result,
        Err(Error::Failed(failure)) if matches!(failure.fault, Fault::Limit(Limit::Steps(_)))
    );
    // One instruction may take many ops: a call passes each argument, and a jump copies values.
    let mut ops = if is_endless { steps } else { 1000 * steps };
    let _ = step_fast(file, args, &limits(), &mut sink(), &mut bounded(&mut ops));
    assert!(
        is_endless || ops > 0,
        "the fast engine goes on after the reference engine: {expected}"
    );

    // The count is as good as a random number, and the same for each try of one program.
    let length = count(&Options { reference: true, ..bound }).0.1.instructions;
    let dice = length.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    let cut = match dice % 4 {
        0 => Options { max_stack: 8 * (dice / 4 % 200), ..bound },
        1 => Options { max_heap: 8 * (dice / 4 % 100), ..bound },
        2 => Options { max_steps: Some(length.saturating_sub(dice / 4 % 3)), ..bound },
        _ => Options { max_steps: Some(dice / 4 % (length + 1)), ..bound },
    };
    let whole = if is_endless { bound.clone() } else { limits() };
    let compiled = [Tier::Native, Tier::Eager(1 + (dice / 7 % 40) as u32), Tier::Scheduled(dice)];
    let both = [&compiled, more].concat();
    let mut seen = Seen { engine: None, is_exact: false };
    let rounds = [(bound, more), (cut, &compiled[dice as usize / 5 % 3..][..1]), (whole, &both)];
    for (options, tiers) in rounds.into_iter().filter(|(_, tiers)| !tiers.is_empty()) {
        let oracle = Options { reference: true, ..options };
        let (behaviour, counts) = (run(&oracle).0, count(&oracle).0);
        for &tier in tiers.iter().chain(&[Tier::Auto, Tier::Interpreted]) {
            let options = Options { tier, ..options };
            let ((actual, result), (counted, starts)) = (run(&options), count(&options));
            assert_eq!(actual, behaviour, "{options:?}");
            assert_eq!(counted, counts, "the profile under {options:?}");
            seen = Seen { engine: result.ok().map(|it| it.engine), is_exact: starts == 1 };
        }
    }
    seen
}

fn describe(output: Vec<u8>, result: &Result<Outcome, Error>) -> String {
    let output = String::from_utf8(output).expect("the output is UTF-8");
    format!("{output}{:?}", result.as_ref().map(|outcome| outcome.instructions))
}

/// Each call and return of a run, and how often the run has started.
#[derive(Default)]
struct Log {
    events: Vec<Event>,
    starts: usize,
}

impl Calls for Log {
    fn note(&mut self, events: &[Event]) -> Result<(), TryReserveError> {
        self.events.extend(events);
        Ok(())
    }

    fn restart(&mut self) {
        *self = Self { events: Vec::new(), starts: self.starts + 1 };
    }
}
