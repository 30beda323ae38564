//! Each tier of the fast engine, and instrumented code, against the reference engine: on generated
//! programs, whose number `FLATBRIL_SEEDS` raises, and on the cases that are hardest to lower.

use std::collections::BTreeSet;
use std::{io, panic};

use crate::bodies::Seen;
use flatbril::{Engine, Program, RunOptions};
use flatbril_format::File;
use flatbril_format::code::Kind;
use flatbril_generator::Sample;
use flatbril_stress::{Flavour, generate};

const FAST: Seen = Seen { engine: Some(flatbril_interp::Engine::Fast), is_exact: true };

fn samples(flavour: Flavour) -> impl Iterator<Item = (u64, Sample)> {
    let seeds = std::env::var("FLATBRIL_SEEDS").map_or(300, |seeds| seeds.parse().unwrap());
    (0..seeds).map(move |seed| (seed, generate(seed, flavour)))
}

fn args(sample: &Sample) -> Vec<&str> {
    sample.args.iter().map(String::as_str).collect()
}

/// Asserts that every way to run each sample agrees with the reference engine.
fn agree(flavour: Flavour) -> Vec<Seen> {
    let compare = |(seed, sample): (u64, Sample)| {
        panic::catch_unwind(|| crate::bodies::compare_source(&sample.text, &args(&sample)))
            .unwrap_or_else(|_| panic!("{flavour:?} seed {seed}"))
    };
    samples(flavour).map(compare).collect()
}

#[test]
fn well_formed_programs_agree_and_mostly_stay_on_the_fast_engine() {
    let seen = agree(Flavour::WellFormed);
    assert!(seen.iter().all(|seen| seen.engine.is_some()));
    // The others move a pointer further than a handle can hold.
    let fast = seen.iter().filter(|&&seen| seen == FAST).count();
    assert!(fast * 10 >= seen.len() * 8, "only {fast} of {} ran on the fast engine", seen.len());
}

#[test]
fn broken_programs_agree_and_instrumented_code_explains_most() {
    let (failed, ended): (Vec<Seen>, _) =
        agree(Flavour::Broken).into_iter().partition(|seen| seen.engine.is_none());
    assert!(!failed.is_empty() && !ended.is_empty());
    let explained = failed.iter().filter(|seen| seen.is_exact).count();
    assert!(
        explained * 10 >= failed.len() * 7,
        "instrumented code explains {explained} of {}",
        failed.len()
    );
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
    let flavours = [Flavour::WellFormed, Flavour::Broken];
    for sample in (0..600).flat_map(|seed| flavours.map(|flavour| generate(seed, flavour))) {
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
    // Only instrumented code has these ops.
    assert!(unseen.into_iter().eq([Kind::Keep, Kind::Step, Kind::Enter, Kind::Leave, Kind::Log]));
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
fn machine_code_that_starts_at_a_call_passes_every_argument() {
    let source = "
        @main(depth: int, n: int) {
          one: int = const 1; i: int = const 0;
        .again:
          a: int = call @last depth i n n one;
          i: int = add i one;
          print a;
          more: bool = lt i n;
          br more .again .done;
        .done:
        }
        @last(depth: int, a: int, b: int, c: int, e: int): int {
          one: int = const 1; is_done: bool = lt depth one;
          br is_done .done .deeper;
        .deeper:
          depth: int = sub depth one;
          e: int = call @last depth b c e a;
          e: int = add e b;
        .done:
          e: int = mul e c;
          ret e;
        }";
    assert_eq!(crate::bodies::compare_entries(source, &["0", "12"]), FAST);
}

#[test]
fn machine_code_that_starts_among_kept_operands_keeps_them_all() {
    let source = "
        @main(n: int) {
          one: int = const 1; i: int = const 100; is_odd: bool = const false;
        .again:
          is_odd: bool = not is_odd;
          print i n i n i n;
          br is_odd .odd .divide;
        .odd:
          nop;
        .divide:
          q: int = div i n;
          n: int = sub n one; i: int = add i q;
          jmp .again;
        }";
    assert_eq!(
        crate::bodies::compare_entries(source, &["9"]),
        Seen { engine: None, is_exact: true }
    );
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
        assert_eq!(crate::bodies::compare_source(source, &[arg]), FAST);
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
