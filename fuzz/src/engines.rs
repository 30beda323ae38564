//! One engine against the other.

use std::io::sink;

use flatbril_convert::{lower, parse};
use flatbril_format::File;
use flatbril_format::code::Kind;
use flatbril_generator::{Flavour, generate_from};
use flatbril_interp::{Error, Fault, Limit, Options, run, step_fast};

/// Runs the generator's program for the choices in `bytes` on both engines. The first byte says
/// whether the program is well-formed or broken.
pub fn engines(bytes: &[u8]) -> bool {
    let Some((first, choices)) = bytes.split_first() else { return false };
    let flavour = if first % 2 == 0 { Flavour::WellFormed } else { Flavour::Broken };
    let sample = generate_from(choices, flavour);
    let args: Vec<&str> = sample.args.iter().map(String::as_str).collect();
    if std::env::var_os("FLATBRIL_FUZZ_SHOW").is_some() {
        println!("# ARGS: {}\n{}", args.join(" "), sample.text);
    }
    let flat = parse(&sample.text, false).expect("a generated program parses");
    let lowered = lower(&File::parse(&flat).unwrap()).expect("a sound file can be lowered");
    let file = File::parse(&lowered).unwrap();
    file.verify().expect("lowering writes sound code");
    compare(&file, &args, 200_000);
    true
}

/// Returns limits that keep a run small.
pub fn limits() -> Options {
    Options { max_stack: 1 << 20, max_heap: 1 << 22, ..Options::default() }
}

/// Returns a check that lets the fast engine go on until it has used up the ops that are `left`.
pub fn bounded(left: &mut u64) -> impl FnMut(Kind) -> bool {
    move |_| {
        *left = left.saturating_sub(1);
        *left > 0
    }
}

/// Asserts that the engines agree on output, count and error, if `file` ends within `steps`.
pub fn compare(file: &File<'_>, args: &[&str], steps: u64) {
    let behaviour = |options: &Options| {
        let mut output = Vec::new();
        let result = run(file, args, options, &mut output).map(|outcome| outcome.instructions);
        (String::from_utf8(output).expect("the output is UTF-8"), result)
    };
    let checked = behaviour(&Options { max_steps: Some(steps), ..limits() });
    let endless = matches!(
        &checked.1,
        Err(Error::Failed(failure)) if matches!(failure.fault, Fault::Limit(Limit::Steps(_)))
    );

    // One instruction may take many ops: a call passes each argument, and a jump copies values.
    let mut ops = if endless { steps } else { 1000 * steps };
    let _ = step_fast(file, args, &limits(), &mut sink(), &mut bounded(&mut ops));
    if !endless {
        assert!(ops > 0, "the fast engine goes on after the checked one ends with {checked:?}");
        assert_eq!(format!("{:?}", behaviour(&limits())), format!("{checked:?}"));
    }
}
