//! Moves in both directions, held against fresh runs.

use std::cell::Cell;
use std::io::sink;

use flatbril::debug::{DebugError, Debugger, Hit, Motion, Stop, Subject};
use flatbril::session::{Replay, SLICE};
use flatbril::{Program, RunOptions, Value};
use flatbril_stress::{Flavour, generate};

use crate::console::{debugger, load};
use crate::session::{random, state};

#[test]
fn any_mix_of_moves_reaches_the_state_of_a_fresh_run() {
    let seeds = std::env::var("FLATBRIL_SEEDS").map_or(24, |seeds| seeds.parse().unwrap());
    for (seed, flavour) in
        (0..seeds).zip([Flavour::WellFormed, Flavour::Broken].into_iter().cycle())
    {
        let sample = generate(seed, flavour);
        let program = Program::from_source(&sample.text).unwrap();
        let args: Vec<_> = sample.args.iter().map(String::as_str).collect();
        let options = RunOptions::new().max_steps(1500);
        let Ok(start) = program.session(&args, &options) else { continue };
        // The depth at each step, from a run that only ever goes forwards.
        let (mut fresh, mut depths, mut printed) = (start.clone(), vec![0], Vec::new());
        while (fresh.run(1, &mut printed), fresh.steps()).1 == depths.len() as u64 {
            depths.push(fresh.innermost().depth());
        }
        let last = depths.len() - 1;
        let (mut debugger, mut below, mut output) =
            (debugger(&program, &args, &options), random(seed), Vec::new());
        for _ in 0..30 {
            let (now, count) = (debugger.session().steps() as usize, below(20));
            let after = |depth| (now + 1..last).find(|&step| depths[step] < depth).unwrap_or(last);
            let before = |depth| (0..now).rfind(|&step| depths[step] < depth).unwrap_or(0);
            let target = below(last as u64 + 9);
            let (motion, expected) = match below(7) {
                0 => (Motion::Step(count), last.min(now + count as usize)),
                1 => (Motion::ReverseStep(count), now.saturating_sub(count as usize)),
                2 => (Motion::Next, after(depths[now] + 1)),
                3 => (Motion::ReverseNext, before(depths[now] + 1)),
                4 => (Motion::Finish, after(depths[now])),
                5 => (Motion::ReverseFinish, before(depths[now])),
                _ => (Motion::Goto(target), last.min(target as usize)),
            };
            debugger.go(motion, &mut output).unwrap();
            let mut fresh = program.session(&args, &options).unwrap();
            _ = fresh.run(expected as u64, &mut sink());
            assert_eq!(
                state(debugger.session()),
                state(&fresh),
                "seed {seed}: {motion:?} from {now}"
            );
        }
        debugger.go(Motion::Continue, &mut output).unwrap();
        assert_eq!(output, printed, "seed {seed}");
    }
}

/// Its loop takes four steps, and adds 1 to `i`.
const COUNTER: &str = "@main { i: int = const 0; one: int = const 1; first: int = id one;
    .top: i: int = add i one; nop; nop; jmp .top; }";

#[test]
fn a_search_backwards_finds_hits_on_either_side_of_a_checkpoint() {
    let program = load(COUNTER);
    let mut debugger = debugger(&program, &[], &RunOptions::new());
    let go = |debugger: &mut Debugger<'_>, motion| {
        (debugger.go(motion, &mut sink()).unwrap(), debugger.session().steps())
    };
    go(&mut debugger, Motion::Goto(2 * SLICE + 9));
    for index in [4, 5, 6] {
        let condition = format!("i >= {0} && i <= {0}", SLICE / 4 - u64::from(index == 4));
        debugger.set_breakpoint(&format!("@main+{index}"), Some(&condition)).unwrap();
    }
    for (number, step) in [(3, SLICE + 1), (2, SLICE), (1, SLICE - 1)] {
        assert_eq!(
            go(&mut debugger, Motion::ReverseContinue),
            (Stop::Hit(vec![Hit::Breakpoint(number)]), step)
        );
    }
    debugger.delete_all();
    debugger.watch("i").unwrap();
    go(&mut debugger, Motion::Goto(SLICE + 2));
    assert_eq!(go(&mut debugger, Motion::ReverseContinue).1, SLICE - 1);
    assert_eq!(debugger.why(&Subject::Variable("first".into()), 1).unwrap().step, Some(2));
}

#[test]
fn a_function_is_hit_once_a_call_even_if_it_starts_with_a_loop() {
    let program = load("@main(go: bool) { .top: go: bool = not go; br go .top .out; .out: }");
    let mut debugger = debugger(&program, &["false"], &RunOptions::new());
    debugger.set_breakpoint("@main", None).unwrap();
    assert_eq!(debugger.go(Motion::Run, &mut sink()).unwrap(), Stop::Hit(vec![Hit::Breakpoint(1)]));
    assert!(matches!(debugger.go(Motion::Continue, &mut sink()).unwrap(), Stop::Ended(_)));
    assert_eq!(
        debugger.go(Motion::ReverseContinue, &mut sink()).unwrap(),
        Stop::Hit(vec![Hit::Breakpoint(1)])
    );
}

#[test]
fn an_interrupt_pauses_a_run_and_abandons_a_search() {
    let (program, is_interrupted) = (load(COUNTER), Cell::new(true));
    let replay = Replay::new(program.session(&[], &RunOptions::new()).unwrap());
    let mut debugger = Debugger::new(replay.interrupt_when(|| is_interrupted.get()));
    assert_eq!(debugger.go(Motion::Continue, &mut sink()).unwrap(), Stop::Interrupted);
    debugger.set_breakpoint("@main", None).unwrap();
    assert_eq!(debugger.go(Motion::ReverseContinue, &mut sink()).unwrap(), Stop::Interrupted);
    let first = Subject::Variable("first".into());
    assert!(matches!(debugger.why(&first, 1), Err(DebugError::Interrupted)));
    assert_eq!(debugger.session().steps(), SLICE);
    is_interrupted.set(false);
    assert_eq!(debugger.why(&first, 1).unwrap().value, Some(Value::Int(1)));
}
