//! A paused run, its clones, and replay.

use std::fmt::Write;
use std::io::sink;

use flatbril::session::{Replay, SLICE, Status};
use flatbril::{Error, ErrorKind, Program, RunOptions, Session, Value};
use flatbril_stress::{Flavour, generate};

/// Returns all that a session shows, as text.
pub(crate) fn state(session: &Session<'_>) -> String {
    let frames: Vec<_> = session.frames().collect();
    let (steps, printed) = (session.steps(), session.printed());
    let mut text = format!("{steps} {printed} {frames:?} {:?}", session.speculations());
    for block in session.blocks() {
        let cells: Vec<_> = (0..block.cells).map(|it| session.cell(block.number, it)).collect();
        write!(text, "\n{block:?} {cells:?}").unwrap();
    }
    text
}

/// Returns a source of numbers below a bound.
pub(crate) fn random(mut state: u64) -> impl FnMut(u64) -> u64 {
    move |bound| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) % bound
    }
}

fn start<'a>(program: &'a Program, args: &[&str]) -> Session<'a> {
    program.session(args, &RunOptions::new()).unwrap()
}

fn ending(program: &Program, result: Result<u64, Error>) -> String {
    result.map_or_else(|error| program.explain(&error).to_string(), |count| count.to_string())
}

#[test]
fn a_run_in_slices_ends_as_a_whole_run_does() {
    for (seed, flavour) in (0..40).zip([Flavour::WellFormed, Flavour::Broken].into_iter().cycle()) {
        let sample = generate(seed, flavour);
        let program = Program::from_source(&sample.text).unwrap();
        let args: Vec<_> = sample.args.iter().map(String::as_str).collect();
        let options = RunOptions::new().reference(true).max_steps(20_000);
        let (mut expected, mut output, mut below) = (Vec::new(), Vec::new(), random(seed));
        let whole = program.run(&args, &options, &mut expected).map(|it| it.instructions());
        let sliced = program.session(&args, &options).and_then(|mut session| {
            loop {
                session = session.clone();
                if let Status::Ended(outcome) = session.run(below(30), &mut output)? {
                    assert_eq!(session.printed(), output.len() as u64);
                    return Ok(outcome.instructions());
                }
            }
        });
        assert_eq!((output, ending(&program, sliced)), (expected, ending(&program, whole)));
    }
}

#[test]
fn a_failure_leaves_the_session_before_its_instruction() {
    let callees = "@f(n: int) { } @g: int { t: bool = const true; ret t; }";
    for (failing, steps, next) in [
        ("x: int = div z z;", 1, "x: int = div z z;"),
        ("call @f nobody;", 1, "call @f nobody;"),
        ("x: int = call @g;", 3, "ret t;"),
    ] {
        let source = format!("@main {{ z: int = const 0; {failing} }} {callees}");
        let program = Program::from_source(&source).unwrap();
        let (mut session, mut before) = (start(&program, &[]), start(&program, &[]));
        before.run(steps, &mut sink()).unwrap();
        let [first, again] = [(); 2].map(|()| session.run(9, &mut sink()).unwrap_err());
        assert_eq!((first.kind(), first.explanation()), (ErrorKind::Fault, again.explanation()));
        assert_eq!(state(&session), state(&before));
        assert_eq!(session.innermost().instruction().unwrap().to_string(), next);
    }
}

#[test]
fn shadows_and_speculation_show() {
    let source = "@main { a: int = const 1; set b a; speculate; a: int = add a a; commit; ret; }";
    let program = Program::from_source(source).unwrap();
    let mut session = start(&program, &[]);
    session.run(4, &mut sink()).unwrap();
    assert_eq!(session.innermost().variables()[0].to_string(), "a = 2");
    assert_eq!(session.innermost().shadows()[0].to_string(), "b = 1");
    assert_eq!(session.speculations(), [2]);
    for _ in 0..2 {
        assert!(
            matches!(session.run(9, &mut sink()), Ok(Status::Ended(it)) if it.instructions() == 6)
        );
    }
}

/// Goes `n` calls deep. Each has a block of its own, and rewrites one cell of a large one.
const DEEP: &str = "
    @main(n: int) { table: ptr<int> = alloc n; r: int = call @down n table; print r; free table; }
    @down(n: int, table: ptr<int>): int {
      one: int = const 1; own: ptr<int> = alloc one; store own n;
      m: int = sub n one; cell: ptr<int> = ptradd table m; store cell n;
      last: bool = le n one; br last .back .deeper;
    .deeper:
      m: int = call @down m table;
    .back:
      store cell m; n: int = load own; free own; n: int = add n m; ret n;
    }";

#[test]
fn clones_of_a_deep_run_do_not_disturb_each_other() {
    let program = Program::from_source(DEEP).unwrap();
    let (mut session, mut output, mut clones) =
        (start(&program, &["1000"]), Vec::new(), Vec::new());
    while session.run(1777, &mut output).unwrap() == Status::Paused {
        clones.push(session.clone());
    }
    assert_eq!(output, b"500500\n");
    for clone in &mut clones {
        let mut fresh = start(&program, &["1000"]);
        fresh.run(clone.steps(), &mut sink()).unwrap();
        assert_eq!(state(clone), state(&fresh));
        for depth in (1..=clone.innermost().depth()).step_by(97) {
            let n = clone.frame(depth).unwrap().variable("n");
            assert_eq!(n, Some(Value::Int(1001 - depth as i64)));
        }
        let mut rest = Vec::new();
        clone.run(u64::MAX, &mut rest).unwrap();
        assert_eq!(rest, output);
    }
}

#[test]
fn checkpoints_are_thinned_and_output_is_written_once() {
    let source = "@main {
          size: int = const 4096; one: int = const 1; i: int = const 0; p: ptr<int> = alloc size;
        .again:
          lap: int = div i size; k: int = mul lap size; k: int = sub i k;
          q: ptr<int> = ptradd p k; store q i; i: int = add i one;
          more: bool = ge k one; br more .again .lap;
        .lap:
          print lap; jmp .again; }";
    let program = Program::from_source(source).unwrap();
    let mut replay = Replay::new(start(&program, &[])).spare_bytes(0);
    let (mut output, mut expected, mut fresh) = (Vec::new(), Vec::new(), start(&program, &[]));
    replay.goto(8 * SLICE, &mut output).unwrap();
    assert!(replay.bytes() < 4 * 4096 * 16, "{}", replay.bytes());
    for step in [SLICE - 1, 3 * SLICE, 7 * SLICE + 5, 8 * SLICE + 50_000] {
        replay.goto(step, &mut output).unwrap();
        fresh.run(step - fresh.steps(), &mut expected).unwrap();
        assert_eq!(state(replay.session()), state(&fresh));
    }
    assert_eq!(output, expected);
}
