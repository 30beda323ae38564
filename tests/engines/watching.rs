//! `FLATBRIL_JIT_LOG` and `inspect --jit`, and by the log, that compiling costs no more than it saves.

#![cfg(all(feature = "native", unix, any(target_arch = "x86_64", target_arch = "aarch64")))]

use std::cell::Cell;
use std::collections::TryReserveError;
use std::io::sink;
use std::process::Command;

use flatbril::{Engine, Program, RunOptions};
use flatbril_format::File;
use flatbril_interp::{Calls, Event, Options, profile};
use serde_json::Value;

use crate::common::{FLATBRIL, flatbril, run};

const SQUARES: &str = "
    @main(n: int) {
      i: int = const 0; sum: int = const 0; one: int = const 1;
    .again:
      square: int = mul i i; sum: int = add sum square;
      i: int = add i one; more: bool = lt i n;
      br more .again .done;
    .done:
      print sum;
    }
    @unused {}";

/// Returns each line of the log of a run, without its time.
#[track_caller]
fn log(setting: &str, args: &[&str], source: &str) -> Vec<String> {
    let mut command = Command::new(FLATBRIL);
    command.env("FLATBRIL_JIT_LOG", setting).arg("run").args(args);
    let ran = run(&mut command, source.as_bytes()).ok();
    ran.stderr.lines().map(|line| line.split_once(" ms] ").unwrap().1.into()).collect()
}

#[test]
fn the_log_names_a_hot_loop_by_an_offset_of_its_bytecode() {
    let lines = log("1", &["-", "100000000"], SQUARES);
    let (region, _) = lines[0].split_once(": compiling").unwrap();
    assert!(lines[1].starts_with(&format!("{region}: compiled by ")), "{lines:?}");
    assert_eq!(lines[2], "end: compiled 1, refused 0, entries at a loop 1, at a call 0");
    let offset: usize = region.strip_prefix("@main, loop at ").unwrap().parse().unwrap();
    let program = Program::from_source(SQUARES).unwrap();
    let ops = program.inspect_function("main").unwrap().unwrap().code.unwrap().ops;
    assert!(ops.iter().any(|op| op.offset == offset && op.text.contains("Mul")), "{ops:?}");
}

#[test]
fn the_log_is_empty_if_it_is_off_or_nothing_is_hot() {
    for (setting, n) in [("1", "10"), ("", "1000000"), ("0", "1000000")] {
        assert_eq!(log(setting, &["-", n], SQUARES), [""; 0]);
    }
}

#[test]
fn the_log_says_why_a_function_is_refused() {
    let params: Vec<_> = (0..300).map(|number| format!("p{number}: int")).collect();
    let source = format!(
        "@main(n: int) {{ call @wide n {args}; }}
         @wide(n: int, {params}) {{
           one: int = const 1; is_last: bool = lt n one; br is_last .last .more;
         .more:
           n: int = sub n one; call @wide n {args}; call @wide n {args};
         .last:
         }}",
        args = "n ".repeat(300),
        params = params.join(", "),
    );
    assert_eq!(log("1", &["-", "16"], &source), ["@wide: refused: it has too many parameters"]);
    let listing = flatbril(&["inspect", "--jit", "-f", "wide", "-"], source).ok();
    assert_eq!(listing.text(), "@wide is not compiled: it has too many parameters\n");
}

#[test]
fn the_log_escapes_a_name() {
    let source = r#"{"functions": [
        {"name": "main", "instrs": [{"op": "call", "funcs": ["\u001b[2J"]}]},
        {"name": "\u001b[2J", "instrs": [{"op": "print"}]}]}"#;
    let lines = log("1", &["--engine=native", "-"], source);
    assert!(lines.contains(&r"@\u{1b}[2J: compiling".into()), "{lines:?}");
}

#[test]
fn inspect_shows_each_stage_down_to_the_machine_code() {
    let inspect = |flags: &[&str]| flatbril(&[&["inspect", "--jit", "-"], flags].concat(), SQUARES);
    let ran = inspect(&["-f", "main"]).ok();
    let headings = ["After lift:", "After licm", "Low-level IR:", "Machine code:"];
    assert!(headings.map(|it| ran.text().find(it).unwrap()).is_sorted());

    let report: Value = serde_json::from_slice(&inspect(&["-f", "main", "--json"]).stdout).unwrap();
    let (mut end, mut texts) = (0, Vec::new());
    for line in report["machine_code"].as_array().unwrap() {
        assert_eq!(line["offset"], end);
        end += line["bytes"].as_str().unwrap().len() / 2;
        texts.push(line["text"].as_str().unwrap());
    }
    let multiplies = |it: &&str| ["imul ", "mul ", "madd "].iter().any(|op| it.starts_with(op));
    assert!(texts.iter().any(multiplies) && texts.contains(&"ret"), "{texts:?}");

    assert!(inspect(&["-f", "unused"]).ok().text().contains("inlined or is never called"));
    inspect(&["-f", "other"]).exits(1).says("no function is named @other");
    inspect(&[]).exits(2).says("--function");
    inspect(&["-f", "main", "--ir"]).exits(2);
}

/// Returns a program that runs `body` for `rounds`, and may call the `functions`.
fn in_rounds(rounds: usize, body: &str, functions: &str) -> String {
    format!(
        "@main {{
           one: int = const 1; x: int = const 0; i: int = const 0; n: int = const {rounds};
         .top:
           {body}
           i: int = add i one; more: bool = lt i n; br more .top .end;
         .end:
           print x;
         }} {functions}"
    )
}

#[test]
fn the_loops_of_a_function_that_is_too_large_are_compiled_only_if_hot() {
    // Jumps backwards that are never taken, to labels far away, make loops nest deeply.
    let step = |at: usize| {
        format!("x: int = add x i; c: bool = lt x i; br c .b{} .b{at}; .b{at}:", at * 7919 % 8000)
    };
    let source = in_rounds(10, &(0..8000).map(step).collect::<String>(), "");
    let lines = log("1", &["--engine=native", "-"], &source);
    assert!(!lines.iter().any(|line| line.contains("compiling")), "{lines:?}");
}

#[test]
fn many_loops_that_share_the_time_are_not_compiled_one_by_one() {
    let short_loop = |at: usize| {
        format!(
            "k: int = const 0; .b{at}: k: int = add k one; x: int = add x k;
             c: bool = lt k i; br c .b{at} .e{at}; .e{at}:"
        )
    };
    let source = in_rounds(40, &(0..20_000).map(short_loop).collect::<String>(), "");
    let lines = log("1", &["-"], &source);
    assert!(lines.len() < 10, "{} lines, from {:?}", lines.len(), lines[0]);
}

#[test]
fn a_deep_recursion_is_compiled_at_once_and_a_deep_chain_of_functions_is_not() {
    let link = |own: usize, next: usize| {
        format!(
            "@f{own}(a: int): int {{
               one: int = const 1; c: bool = lt a one; br c .end .on;
             .on:
               b: int = sub a one; b: int = call @f{next} b; a: int = div b a;
             .end:
               ret a;
             }}"
        )
    };
    const DEPTH: usize = 20_000;
    let compiled = |functions: usize| {
        let links: String = (0..functions).map(|at| link(at, (at + 1) % functions)).collect();
        let body = format!("x: int = const {DEPTH}; x: int = call @f0 x;");
        let lines = log("1", &["-"], &in_rounds(1, &body, &links));
        lines.iter().filter(|line| line.contains("compiling")).count()
    };
    assert_eq!((compiled(1), compiled(DEPTH)), (1, 0));
}

struct Ignored;

impl Calls for Ignored {
    fn note(&mut self, _: &[Event]) -> Result<(), TryReserveError> {
        Ok(())
    }

    fn restart(&mut self) {}
}

/// Returns whether a profile of `source` asks for instrumented code.
fn is_lowered_for_profile(source: &str) -> bool {
    let (flat, is_asked) = (flatbril_convert::parse(source, false).unwrap(), Cell::new(false));
    let lowering = |_| {
        is_asked.set(true);
        None
    };
    let (file, options) = (File::parse(&flat).unwrap(), Options::default());
    let (counts, result) = profile(&file, &lowering, &[], &options, &mut sink(), &mut Ignored);
    assert_eq!(counts.instructions, result.unwrap().instructions);
    is_asked.get()
}

#[test]
fn a_profile_lowers_a_large_program_only_for_a_long_run() {
    let link =
        |at: usize| format!("@f{at}(a: int): int {{ a: int = call @f{} a; ret a; }}", at + 1);
    let chain = (0..200).map(link).collect::<String>() + "@f200(a: int): int { ret a; }";
    let program = |rounds| in_rounds(rounds, "x: int = call @f0 x;", &chain);
    assert!(!is_lowered_for_profile(&program(300)));
    assert!(is_lowered_for_profile(&program(15_000)));
}

#[test]
fn a_step_limit_does_not_leave_many_copies_of_a_large_frame_to_the_reference_engine() {
    let step = |at| format!("speculate; v{at}: int = add x one; commit; x: int = id v{at};");
    let program = Program::from_source(&in_rounds(1, &(0..2000).map(step).collect::<String>(), ""));
    let options = RunOptions::new().max_steps(1 << 40);
    let outcome = program.unwrap().run(&[], &options, &mut sink()).unwrap();
    assert_eq!((outcome.instructions(), outcome.engine()), (8008, Engine::Fast));
}
