//! Where a value came from, and why there is none.

use std::io::sink;

use flatbril::debug::{Motion, Reason, Subject};
use flatbril::session::SLICE;
use flatbril::{PhiOrder, Program, RunOptions};
use flatbril_stress::{Flavour, generate};

use crate::console::{SQUARES, converse, converse_with, debugger, load};
use crate::session::random;

#[test]
fn a_value_is_followed_through_loads_stores_and_calls() {
    converse(
        SQUARES,
        &["4"],
        "
        >> goto 33
        > why v 2
        v = 4, from `v: int = load p` where p = ptr(0,2)  [@main, p:10, step 31]
        └ *ptr(0,2) = 4, from `store p s`  [@main, p:9, step 30]
          └ s = 4, from `ret r`  [@square, p:22, step 29]
            └ r = 4, from `r: int = mul x x`  [@square, p:21, step 28]
              └ x = 2, passed by `s: int = call @square i`  [@main, p:8, step 27]
                └ i = 2, from `i: int = add i one` where i = 1, one = 1  [@main, p:13, step 23]
        > why n
        n = 4, an argument of the program
        >> goto 29
        >> up
        > why s 1
        s = 1, from `ret r`  [@square, p:22, step 18]
        └ r = 1, from `r: int = mul x x` where x = 1  [@square, p:21, step 17]",
    );
}

#[test]
fn an_undefined_variable_is_blamed_on_the_branch_that_skipped_it() {
    let source = "@main(n: int) {
          one: int = const 1;
        .top:
          big: bool = gt one n;
          br big .assign .skip;
        .assign:
          x: int = const 7;
        .skip:
          n: int = sub n one;
          more: bool = gt n one;
          br more .top .out;
        .out:
          print x y z;
          y: int = id n; }";
    converse(source, &["3"], "
        >> run
        > why 2
        x is undefined, since `br big .assign .skip` went past `x: int = const 7` at line 7  [@main, p:5, step 7]
        └ big = false, from `big: bool = gt one n` where one = 1, n = 2  [@main, p:4, step 6]
        y is undefined, since this call has not run `y: int = id n`  [@main, p:14]
        z is undefined, since nothing in @main assigns it");
}

#[test]
fn a_cell_with_no_value_is_blamed_on_a_branch_the_alloc_or_the_free() {
    let source = "@main(n: int) {
          one: int = const 1; i: int = const 0; size: int = add n one;
          a: ptr<int> = alloc size;
        .top:
          p: ptr<int> = ptradd a i;
          store p i;
          i: int = add i one; more: bool = lt i n;
          br more .top .out;
        .out:
          free a;
          v: int = load a; }";
    converse(source, &["2"], "
        >> goto 14
        > why a[n] 1
        *ptr(0,2) is unwritten
        ├ its block was made by `a: ptr<int> = alloc size` where size = 3  [@main, p:3, step 3]
        ├ its neighbour *ptr(0,1) was written by `store p i`  [@main, p:6, step 10]
        └ `br more .top .out` went past `store p i` at line 6 where more = false  [@main, p:8, step 13]
        > why a[3] 2
        ptr(0,3) is outside its block of 3 cells
        └ its block was made by `a: ptr<int> = alloc size`  [@main, p:3, step 3]
          └ size = 3, from `size: int = add n one` where n = 2, one = 1  [@main, p:2, step 2]
        >> continue
        > why 1
        a = ptr(0,0), from `a: ptr<int> = alloc size` where size = 3  [@main, p:3, step 3]
        └ block 0 was freed by `free a` where a = ptr(0,0)  [@main, p:10, step 14]");
    let source = "@main(n: bool) { one: int = const 1; a: ptr<int> = alloc one; call @fill a n; v: int = load a; }
        @fill(to: ptr<int>, go: bool) { br go .yes .no; .yes: v: int = const 1; store to v; .no: }";
    converse(
        source,
        &["false"],
        "
        >> run
        > why *a 1
        *ptr(0,0) is unwritten, like all of its block
        ├ its block was made by `a: ptr<int> = alloc one` where one = 1  [@main, p:1, step 1]
        └ `br go .yes .no` went past `store to v` at line 2 where go = false  [@fill, p:2, step 3]",
    );
}

#[test]
fn a_parallel_phi_is_followed_to_what_it_read() {
    let program = load(
        "@main { .a: x: int = const 1; y: int = const 2;
        .b: x: int = phi y .a; y: int = phi x .a; nop; }",
    );
    converse_with(
        debugger(&program, &[], &RunOptions::new().phi_order(PhiOrder::Parallel)),
        "
        >> goto 4
        > why y
        y = 1, from `y: int = phi x .a`  [@main, p:2, step 3]
        └ x = 1, from `x: int = const 1`  [@main, p:1, step 0]",
    );
}

#[test]
fn an_aborted_assignment_does_not_count_even_across_a_checkpoint() {
    let source = "@main(n: int) { x: int = const 1; one: int = const 1;
          speculate;
        .spin: n: int = sub n one; more: bool = gt n one; x: int = id n; br more .spin .test;
        .test: y: int = id n; guard more .out;
        .out: nop; }";
    let program = load(source);
    let mut debugger = debugger(&program, &[&(SLICE / 3).to_string()], &RunOptions::new());
    debugger.go(Motion::Continue, &mut sink()).unwrap();
    let mut why = |name: &str| debugger.why(&Subject::Variable(name.into()), 1).unwrap().text;
    assert_eq!(why("x"), "x = 1, from `x: int = const 1`");
    assert_eq!(
        why("y"),
        "y is undefined, since its assignment was undone by `guard more .out` where more = false"
    );
}

#[test]
fn every_step_that_is_cited_produced_its_value_in_the_trace() {
    let mut cited = 0;
    for seed in 0..12 {
        let sample = generate(seed, Flavour::WellFormed);
        let program = Program::from_source(&sample.text).unwrap();
        let args: Vec<_> = sample.args.iter().map(String::as_str).collect();
        let (options, mut produced) = (RunOptions::new().max_steps(3000), Vec::new());
        _ = program.trace(&args, &options, &mut sink(), |step| {
            let values = step.result.iter().chain(step.operands).map(ToString::to_string);
            produced.push(values.collect::<Vec<_>>());
            Ok(())
        });
        let (mut debugger, mut below) = (debugger(&program, &args, &options), random(seed));
        for _ in 0..4 {
            debugger.go(Motion::Goto(below(produced.len() as u64)), &mut sink()).unwrap();
            let variables = debugger.frame().variables();
            let why = |it: &flatbril::session::Variable<'_>| {
                debugger.why(&Subject::Variable(it.name.into()), 2)
            };
            let mut reasons: Vec<Reason> =
                variables.iter().rev().take(4).map(why).map(Result::unwrap).collect();
            while let Some(reason) = reasons.pop() {
                match (reason.value, reason.step) {
                    (Some(value), Some(step)) => {
                        assert!(
                            produced[step as usize].contains(&value.to_string()),
                            "{seed}: {reason}"
                        );
                        cited += 1;
                    }
                    (Some(_), None) => {
                        assert!(reason.text.ends_with("of the program"), "{seed}: {reason}")
                    }
                    _ => {}
                }
                reasons.extend(reason.causes);
            }
        }
    }
    assert!(cited > 200, "{cited}");
}
