//! The fast engine against the checked one, on generated programs and on the cases that lowering
//! finds hardest. `FLATBRIL_SEEDS` raises the number of generated programs.

use std::collections::BTreeSet;
use std::io;

use flatbril::{Engine, ErrorKind, Program, RunOptions};
use flatbril_format::File;
use flatbril_format::code::Kind;
use flatbril_generator::{Flavour, Sample, generate};

fn samples(flavour: Flavour) -> impl Iterator<Item = (u64, Sample)> {
    let seeds = std::env::var("FLATBRIL_SEEDS").map_or(600, |seeds| seeds.parse().unwrap());
    (0..seeds).map(move |seed| (seed, generate(seed, flavour)))
}

fn limited() -> RunOptions {
    RunOptions::new().max_stack(4 << 20).max_heap(16 << 20)
}

fn args(sample: &Sample) -> Vec<&str> {
    sample.args.iter().map(String::as_str).collect()
}

/// Asserts that both engines give the same output, count and error. Returns the engine that got to
/// the end, if the program has one.
#[track_caller]
fn agree(name: &str, source: &str, args: &[&str]) -> Option<Engine> {
    let program = Program::from_source(source).unwrap();
    let run = |options: RunOptions| {
        let mut output = Vec::new();
        (program.run(args, &options, &mut output), String::from_utf8(output).unwrap())
    };
    let (expected, expected_output) = run(limited().max_steps(500_000));
    if expected.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit) {
        return None;
    }
    let (actual, output) = run(limited());
    assert_eq!(output, expected_output, "{name}");
    let engine = actual.as_ref().ok().map(|outcome| outcome.engine());
    let [actual, expected] = [actual, expected].map(|result| {
        result.map(|outcome| outcome.instructions()).map_err(|error| format!("{error:?}"))
    });
    assert_eq!(actual, expected, "{name}");
    engine
}

#[test]
fn well_formed_programs_agree_and_mostly_stay_on_the_fast_engine() {
    let (mut all, mut fast) = (0, 0);
    for (seed, sample) in samples(Flavour::WellFormed) {
        let engine = agree(&format!("well-formed seed {seed}"), &sample.text, &args(&sample));
        assert!(engine.is_some(), "well-formed seed {seed} fails");
        all += 1;
        fast += usize::from(engine == Some(Engine::Fast));
    }
    // The others move a pointer further than a handle can hold.
    assert!(fast * 10 >= all * 8, "only {fast} of {all} ran on the fast engine");
}

#[test]
fn broken_programs_agree() {
    let ended_well = |(seed, sample): (u64, Sample)| {
        agree(&format!("broken seed {seed}"), &sample.text, &args(&sample)).is_some()
    };
    let endings: BTreeSet<bool> = samples(Flavour::Broken).map(ended_well).collect();
    assert_eq!(endings.len(), 2, "some broken programs fail, and some do not");
}

#[test]
fn generated_programs_round_trip_as_json_and_as_text() {
    for (seed, sample) in samples(Flavour::WellFormed).chain(samples(Flavour::Broken)).step_by(3) {
        let written = |source: &str| {
            let program = Program::from_source(source).unwrap();
            let (mut json, mut text) = (Vec::new(), Vec::new());
            program.write_json(&mut json).unwrap();
            program.write_text(&mut text).unwrap();
            [json, text].map(|bytes| String::from_utf8(bytes).unwrap())
        };
        let forms = written(&sample.text);
        assert_eq!(written(&forms[0]), forms, "seed {seed} through JSON");
        assert_eq!(written(&forms[1]), forms, "seed {seed} through text");
    }
}

#[test]
fn generated_programs_execute_every_op() {
    let mut unseen: BTreeSet<Kind> = Kind::ALL.iter().copied().collect();
    for (_, sample) in samples(Flavour::WellFormed).chain(samples(Flavour::Broken)) {
        let program = Program::from_source(&sample.text).unwrap();
        let file = File::parse(program.as_bytes()).unwrap();
        let mut steps = 0..100_000;
        let mut proceed = |kind| {
            unseen.remove(&kind);
            steps.next().is_some()
        };
        let options = flatbril_interp::Options { max_heap: 16 << 20, ..Default::default() };
        // A broken program may not even start.
        _ = flatbril_interp::step_fast(
            &file,
            &args(&sample),
            &options,
            &mut io::sink(),
            &mut proceed,
        );
    }
    assert_eq!(unseen, BTreeSet::new());
}

#[test]
fn an_error_in_an_inlined_function_names_that_function() {
    let source = "
        @ratio(a: int, b: int): int { q: int = div a b; ret q; }
        @main(n: int) {
          one: int = const 1;
        .again:
          q: int = call @ratio one n;
          n: int = sub n one;
          jmp .again;
        }";
    let program = Program::from_source(source).unwrap();
    let file = File::parse(program.as_bytes()).unwrap();
    let code = file.code(&file.function(file.entry().unwrap()).unwrap()).unwrap().unwrap();
    let kinds: Vec<Kind> = code.decode().map(|op| op.kind).collect();
    assert!(kinds.contains(&Kind::Div) && !kinds.contains(&Kind::Call2), "{kinds:?}");

    let error = program.run(&["3"], &RunOptions::new(), &mut io::sink()).unwrap_err();
    assert_eq!(error.to_string(), "division by zero");
    let frames = error.call_stack().iter().flat_map(|repeat| repeat.frames());
    assert_eq!(frames.map(|frame| frame.function()).collect::<Vec<_>>(), ["ratio", "main"]);
}

#[test]
fn a_branch_on_a_negation_teaches_the_right_truth() {
    let source = "
        @main(b: bool) {
          c: bool = not b;
          br c .no .end;
        .no:
          br b .wrong .end;
        .wrong:
          print b;
        .end:
        }";
    for arg in ["true", "false"] {
        assert_eq!(agree(arg, source, &[arg]), Some(Engine::Fast));
    }
}

#[test]
fn division_by_constants_is_exact() {
    let (min, max) = (i64::MIN, i64::MAX);
    let divisors =
        [1, 2, 3, 7, 10, 641, 1 << 30, (1 << 31) - 1, 1 << 31, 1 << 62, max, -1, -8, min];
    for divisor in divisors {
        let source = format!(
            "@main(a: int, b: int) {{
               d: int = const {divisor};
               q: int = div a d;
               r: int = div b d; r: int = mul r d; r: int = sub b r;
               print q r;
             }}"
        );
        let program = Program::from_source(&source).unwrap();
        let near = |base: i64| [base.wrapping_sub(1), base, base.wrapping_add(1)];
        let multiples = [0, divisor, divisor.wrapping_neg(), max / divisor * divisor, min];
        for a in multiples.into_iter().flat_map(near) {
            let (arg, mut output) = (a.to_string(), Vec::new());
            let outcome = program.run(&[&arg, &arg], &RunOptions::new(), &mut output).unwrap();
            let expected = format!("{} {}\n", a.wrapping_div(divisor), a.wrapping_rem(divisor));
            assert_eq!(String::from_utf8(output).unwrap(), expected, "{a} by {divisor}");
            assert_eq!(outcome.engine(), Engine::Fast);
        }
    }
}
