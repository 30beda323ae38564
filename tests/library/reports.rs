//! Explanations, traces, profiles and inspections as the library's typed data.

use std::io::{self, sink};

use flatbril::{Engine, ErrorKind, LoadOptions, Program, RunOptions, Value};

/// Counts down from its argument, calls `@show` on each trip, and divides by zero at the end.
const COUNTDOWN: &str = "@main(n: int) {
  one: int = const 1;
.loop:
  call @show n;
  n: int = sub n one;
  more: bool = ge n one;
  br more .loop .done;
  nop;
.done:
  x: int = div one n;
}
@show(n: int) { print n; }";

fn countdown() -> Program {
    LoadOptions::new().for_messages().read(COUNTDOWN).unwrap()
}

#[test]
fn an_explanation_has_the_operands_the_block_and_the_leaks() {
    let fail = |end: &str| {
        let start = "@main { two: int = const 2; p: ptr<int> = alloc two; .end:";
        let program = Program::from_source(&format!("{start} {end} }}")).unwrap();
        let error = program.run(&[], &RunOptions::new(), &mut sink()).unwrap_err();
        error.explanation().unwrap().clone()
    };
    let freed = fail("free p; store p two;");
    let values: Vec<_> = freed.operands.iter().map(|it| (it.name(), it.value().unwrap())).collect();
    assert_eq!(
        values,
        [("p", Value::Pointer { allocation: 0, offset: 0 }), ("two", Value::Int(2))]
    );
    let frame = freed.innermost().unwrap();
    assert_eq!((frame.label(), frame.index()), (Some("end"), 4));
    let block = freed.allocation.unwrap();
    assert_eq!((block.cells, block.allocated.index(), block.freed.unwrap().index()), (2, 1, 3));

    let leak = &fail("").leaks[0];
    assert_eq!((leak.blocks, leak.cells, leak.allocated.index()), (1, 2, 1));
}

#[test]
fn a_message_has_colour_only_on_request() {
    let program = countdown();
    let error = program.run(&["1"], &RunOptions::new(), &mut sink()).unwrap_err();
    let plain = program.explain(&error).to_string();
    assert!(plain.contains("10 |   x: int = div one n;") && !plain.contains('\x1b'), "{plain}");
    let coloured = program.explain(&error).colour(true).to_string();
    assert_ne!(coloured, plain);
    assert_eq!(anstream::adapter::strip_str(&coloured).to_string(), plain);
}

#[test]
fn a_trace_gives_each_step_until_its_closure_fails() {
    let mut steps = Vec::new();
    let result = countdown().trace(&["9"], &RunOptions::new(), &mut sink(), |step| {
        let (function, op) = (step.function.name(), step.instruction().op().unwrap());
        steps.push(format!("{function} {} {op} {:?} {:?}", step.index, step.result, step.taken));
        if step.taken.is_some() { Err(io::Error::other("enough")) } else { Ok(()) }
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Write);
    let expected = [
        "main 0 const Some(Int(1)) None",
        "main 2 call None None",
        "show 0 print None None",
        "main 3 sub Some(Int(8)) None",
        "main 4 ge Some(Bool(true)) None",
        "main 5 br None Some(\"loop\")",
    ];
    assert_eq!(steps, expected);
}

#[test]
fn a_profile_counts_up_to_the_failure() {
    let program = countdown();
    let profile = program.profile_stacks(&["3"], &RunOptions::new(), &mut sink()).unwrap();
    assert_eq!(profile.total_dyn_inst, 16);
    let blocks: Vec<_> =
        profile.blocks.iter().map(|it| (it.index, it.entries, it.instructions)).collect();
    assert_eq!(blocks, [(1, 3, 12), (0, 3, 3), (0, 1, 1)]);
    let edges: Vec<_> = profile.edges.iter().map(|it| (it.from, it.to, it.count)).collect();
    assert_eq!(edges, [(1, 1, 2), (0, 1, 1), (1, 7, 1)]);
    assert_eq!(
        profile.stacks().collect::<Vec<_>>(),
        [(vec!["main"], 13), (vec!["main", "show"], 3)]
    );
    assert_eq!(profile.error.unwrap().to_string(), "division by zero");

    let refused = program.profile(&[], &RunOptions::new(), &mut sink());
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Fault);
}

#[test]
fn an_overview_names_the_engine() {
    let first = |source| Program::from_source(source).unwrap().inspect().unwrap().engine.first;
    assert_eq!(first(COUNTDOWN), Some(Engine::Fast));
    assert_eq!(first("@other {}"), None);
    assert_eq!(countdown().inspect_function("other").unwrap(), None);
}

#[test]
fn inspect_prints_the_ir_after_each_pass() {
    let inspect = |flags: &[&str]| {
        crate::common::flatbril(&[&["inspect", "-", "--ir"], flags].concat(), COUNTDOWN)
    };
    let (program, ran) = (countdown(), inspect(&["-f", "@main"]).ok());
    let passes = program.inspect_ir("main").unwrap().unwrap().passes;
    let headings = ran.text().lines().filter_map(|it| it.strip_prefix("After ")?.split(':').next());
    assert!(headings.eq(passes.iter().map(|it| it.pass)));
    assert!(passes.iter().all(|it| ran.text().contains(&it.ir)));
    assert!(passes[0].ir.contains("@show") && !passes.last().unwrap().ir.contains("@show"));

    let json: serde_json::Value =
        serde_json::from_slice(&inspect(&["-f", "show", "--json"]).ok().stdout).unwrap();
    assert_eq!((&json["name"], &json["passes"][0]["pass"]), (&"show".into(), &"build".into()));
    inspect(&["-f", "other"]).exits(1).says("no function is named @other");
    inspect(&[]).exits(2).says("--function");
}

#[test]
fn a_profile_counts_the_work_that_each_guard_undid() {
    // The guard fails on three trips of four. With the label, its path cannot be read off the code.
    for label in ["", ".inside:"] {
        let source = format!(
            "@main {{ n: int = const 4; one: int = const 1;
             .top: speculate; nop; {label} last: bool = eq n one; guard last .next; commit; ret;
             .next: n: int = sub n one; jmp .top; }}"
        );
        let program = Program::from_source(&source).unwrap();
        for options in
            [RunOptions::new().tier(flatbril::Tier::Interpreted), RunOptions::new().reference(true)]
        {
            let profile = program.profile(&[], &options, &mut sink()).unwrap();
            let guards: Vec<_> =
                profile.guards.iter().map(|it| (it.ran, it.failed, it.undone)).collect();
            assert_eq!(guards, [(4, 3, 12)]);
        }
    }
}

#[test]
fn a_trace_has_the_operands_of_stores_prints_and_calls() {
    let source =
        "@main { n: int = const 2; p: ptr<int> = alloc n; store p n; call @f n p; free p; }
        @f(n: int, p: ptr<int>) { t: bool = eq n n; print t n; }";
    let (program, mut operands) = (Program::from_source(source).unwrap(), Vec::new());
    let traced = program.trace(&[], &RunOptions::new(), &mut sink(), |step| {
        operands.push(step.operands.iter().map(Value::to_string).collect::<Vec<_>>().join(" "));
        Ok(())
    });
    assert_eq!(traced.unwrap().instructions(), 7);
    assert_eq!(operands, ["", "", "ptr(0,0) 2", "2 ptr(0,0)", "", "true 2", ""]);
}
