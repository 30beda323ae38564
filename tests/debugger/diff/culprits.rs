//! The culprit and the chain, for each way in which a pass can go wrong.

use flatbril::debug::diff::{Cause, Difference, Event, Symptom, diff};
use flatbril::{ErrorKind, Program, RunOptions, Value};

use super::{load, transform};

/// Returns `source` with each text replaced, which must occur in it once.
#[track_caller]
fn edited(source: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(source.into(), |source: String, (old, new)| {
        assert_eq!(source.matches(old).count(), 1, "{old}");
        source.replace(old, new)
    })
}

fn compare(before: &str, after: &str, args: &[&str]) -> Option<Difference> {
    diff(&load(before), &load(after), args, &RunOptions::new().max_stack(8 << 20)).unwrap()
}

fn text(event: &Option<Event>) -> &str {
    event.as_ref().map_or("", |it| &it.instruction)
}

/// Asserts the cause and the two instructions that are blamed for some edits, and that SSA form
/// changes neither the cause nor the first program's instruction.
#[track_caller]
fn blames(
    source: &str,
    edits: &[(&str, &str)],
    args: &[&str],
    expected: (Cause, &str, &str),
) -> Difference {
    let after = edited(source, edits);
    let found = compare(source, &after, args).expect("the runs differ");
    assert_eq!(
        (found.cause, text(&found.chain[0].before), text(&found.chain[0].after)),
        expected,
        "{found}"
    );
    let mut ssa = load(&after).to_ast().unwrap();
    transform(&mut ssa, "ssa");
    let options = RunOptions::new().max_stack(8 << 20);
    let renamed =
        diff(&load(source), &Program::from_ast(&ssa).unwrap(), args, &options).unwrap().unwrap();
    assert_eq!(
        (renamed.cause, text(&renamed.chain[0].before)),
        (expected.0, expected.1),
        "{renamed}"
    );
    found
}

const SQUARES: &str = "@main(n: int) {
  one: int = const 1;
  size: int = add n one;
  a: ptr<int> = alloc size;
  i: int = const 0;
  sum: int = const 0;
  store a sum;
.loop:
  more: bool = lt i n;
  br more .body .done;
.body:
  square: int = call @square i;
  p: ptr<int> = ptradd a i;
  store p square;
  sum: int = add sum square;
  jmp .next;
.next:
  i: int = add i one;
  jmp .loop;
.done:
  print sum;
  q: ptr<int> = ptradd a one;
  second: int = load q;
  shown: int = call @show second;
  free a;
}
@square(x: int): int {
  y: int = mul x x;
  ret y;
}
@show(x: int): int {
  print x;
  ret x;
}";

#[test]
fn a_changed_instruction_comes_with_its_values_calls_and_trips() {
    let expected = (Cause::Changed, "y: int = mul x x;", "y: int = add x x;");
    let found = blames(SQUARES, &[("mul x x", "add x x")], &["2"], expected);
    assert_eq!(
        found.symptom,
        Symptom::Output { line: 1, before: Some("1".into()), after: Some("2".into()) }
    );
    let after = found.chain[0].after.as_ref().unwrap();
    assert_eq!(
        (after.step, after.result, after.operands[0].value),
        (20, Some(Value::Int(2)), Some(Value::Int(1)))
    );
    let rows = after.calls.iter().map(|it| it.location.position.unwrap().row);
    assert_eq!(rows.collect::<Vec<_>>(), [28, 12]);
    assert_eq!((&*after.calls[1].loops[0].header, after.calls[1].loops[0].number), ("loop", 2));
    let chain: Vec<_> = found.chain[1..].iter().map(|it| text(&it.after)).collect();
    assert_eq!(chain, ["ret y;", "sum: int = add sum square;", "print sum;"]);
}

#[test]
fn the_chain_goes_through_a_branch_that_went_the_other_way() {
    let expected = (Cause::Changed, "more: bool = lt i n;", "more: bool = le i n;");
    let found = blames(SQUARES, &[("lt i n", "le i n")], &["5"], expected);
    let taken = [&found.chain[1].before, &found.chain[1].after]
        .map(|it| it.as_ref().unwrap().taken.as_deref());
    assert_eq!(taken, [Some("done"), Some("body")]);
}

#[test]
fn exchanged_labels_are_blamed_unless_the_condition_is_negated_too() {
    let expected = (Cause::Changed, "br more .body .done;", "br more .done .body;");
    blames(SQUARES, &[(".body .done", ".done .body")], &["3"], expected);
    let edits = [
        (".body .done", ".done .body"),
        ("lt i n", "ge i n"),
        ("ptradd a one", "ptradd a n"),
        ("store a sum", "z: ptr<int> = ptradd a n; store z sum"),
    ];
    blames(
        SQUARES,
        &edits,
        &["3"],
        (Cause::Changed, "q: ptr<int> = ptradd a one;", "q: ptr<int> = ptradd a n;"),
    );
}

#[test]
fn a_branch_that_is_wrongly_folded_is_a_stray_jump() {
    let source = "@main(n: int) { one: int = const 1; i: int = const 0;
        .loop: i: int = add i one; more: bool = lt i n; br more .loop .done;
        .done: big: bool = gt i one; br big .up .down;
        .up: x: int = add i one; jmp .end; .down: x: int = sub i one; .end: print x; }";
    for (branch, jump) in [
        ("br big .up .down;", "jmp .down;"),
        ("br more .loop .done;", "jmp .loop;"),
        ("br more .loop .done;", "jmp .done;"),
    ] {
        blames(source, &[(branch, jump)], &["300"], (Cause::Jump, branch, jump));
    }
    let edits = [("br big .up .down;", "jmp .up;"), ("x: int = add", "x: int = mul")];
    blames(
        source,
        &edits,
        &["300"],
        (Cause::Changed, "x: int = add i one;", "x: int = mul i one;"),
    );
}

#[test]
fn a_removed_instruction_is_shown_with_its_place() {
    blames(
        SQUARES,
        &[("store p square;", "")],
        &["3"],
        (Cause::Missing, "store p square;", "sum: int = add sum square;"),
    );
    blames(
        SQUARES,
        &[("one: int = const 1;", "")],
        &["3"],
        (Cause::Missing, "one: int = const 1;", "size: int = add n one;"),
    );
    blames(SQUARES, &[("free a;", "nop;")], &["3"], (Cause::Missing, "free a;", "nop;"));
    let call = "shown: int = call @show second;";
    blames(SQUARES, &[(call, "")], &["3"], (Cause::Missing, call, "free a;"));
}

#[test]
fn a_failure_leads_back_to_its_cause() {
    let expected = (Cause::Changed, "size: int = add n one;", "size: int = sub n one;");
    let found = blames(SQUARES, &[("add n one", "sub n one")], &["3"], expected);
    assert!(matches!(found.symptom, Symptom::AfterFails { .. }));
    blames(
        SQUARES,
        &[("print sum;", "free a; print sum;"), ("  free a;\n}", "}")],
        &["3"],
        (Cause::Extra, "print sum;", "free a;"),
    );
    blames(
        SQUARES,
        &[("print sum;", "bad: int = div n sum; print sum;")],
        &["1"],
        (Cause::Extra, "print sum;", "bad: int = div n sum;"),
    );
}

#[test]
fn a_program_that_never_ends_is_a_difference() {
    let source = edited(SQUARES, &[("store p square;", ""), ("ptradd a one", "id a")]);
    let found = blames(
        &source,
        &[("jmp .next", "jmp .loop")],
        &["3"],
        (Cause::Jump, "jmp .next;", "jmp .loop;"),
    );
    assert!(matches!(found.symptom, Symptom::AfterNeverEnds { .. }));
    let countdown = "@main(n: int) { zero: int = const 0; one: int = const 1; stop: bool = le n zero; br stop .end .more;
        .more: m: int = sub n one; call @main m; .end: print n; }";
    let found = blames(
        countdown,
        &[("main m", "main n")],
        &["3"],
        (Cause::Changed, "call @main m;", "call @main n;"),
    );
    assert!(matches!(found.symptom, Symptom::AfterFails { .. }));
}

#[test]
fn a_difference_that_never_reaches_the_output_is_not_blamed() {
    let harmless =
        [("store a sum;", "unused: ptr<int> = alloc n; free unused;"), ("add n one", "mul n n")];
    assert_eq!(compare(SQUARES, &edited(SQUARES, &harmless), &["4"]), None);
    let edits = [harmless[0], harmless[1], ("ptradd a one", "ptradd a square")];
    blames(
        SQUARES,
        &edits,
        &["3"],
        (Cause::Changed, "q: ptr<int> = ptradd a one;", "q: ptr<int> = ptradd a square;"),
    );

    let source = "@main(n: int) { one: int = const 1; odd: bool = lt n one; br odd .a .b;
        .a: dead: int = add n n; jmp .c; .b: dead: int = mul n n; .c: m: int = sub n one; print m; }";
    let edits = [("lt n one", "gt n one"), ("sub n one", "sub one n")];
    blames(source, &edits, &["3"], (Cause::Changed, "m: int = sub n one;", "m: int = sub one n;"));
}

#[test]
fn inlining_and_new_names_are_seen_through() {
    let mut after = load(&edited(SQUARES, &[("mul x x", "add x x")])).to_ast().unwrap();
    transform(&mut after, "inline copies dce ssa scramble");
    let found =
        diff(&load(SQUARES), &Program::from_ast(&after).unwrap(), &["4"], &RunOptions::new())
            .unwrap()
            .unwrap();
    assert_eq!((found.cause, text(&found.chain[0].before)), (Cause::Changed, "y: int = mul x x;"));
    assert_eq!(found.chain[0].after.as_ref().unwrap().location.function, "main");
}

#[test]
fn a_value_that_inlining_or_dead_code_removal_leaves_undefined_leads_to_its_assignment() {
    let call = "square: int = call @square i;";
    for (inlined, missing) in [
        ("", call),
        ("f.x: int = id i; f.y: int = mul f.x f.x;", call),
        ("f.x: int = id i; square: int = id f.y;", "y: int = mul x x;"),
    ] {
        let found = compare(SQUARES, &edited(SQUARES, &[(call, inlined)]), &["3"]).unwrap();
        assert_eq!(
            (found.cause, text(&found.chain[0].before)),
            (Cause::Missing, missing),
            "{found}"
        );
    }
}

#[test]
fn code_that_is_hoisted_but_not_invariant_has_moved() {
    let hoisted = "p: ptr<int> = ptradd a i;";
    blames(
        SQUARES,
        &[(hoisted, ""), ("store a sum;", &format!("store a sum; {hoisted}"))],
        &["3"],
        (Cause::Moved, hoisted, hoisted),
    );
}

#[test]
fn a_right_value_from_the_wrong_time_is_blamed_on_its_copy() {
    let source = "@main(a: int, b: int) { x: int = add a b; a: int = mul a a; y: int = add a b; print x y; }";
    blames(
        source,
        &[("y: int = add a b", "y: int = id x")],
        &["3", "4"],
        (Cause::Changed, "y: int = add a b;", "y: int = id x;"),
    );
}

#[test]
fn an_aborted_assignment_is_no_source() {
    let source = "@main(n: int) { x: int = add n n; no: bool = const false;
        speculate; x: int = const 5; guard no .out; commit; .out: print x; }";
    blames(
        source,
        &[("add n n", "mul n n")],
        &["3"],
        (Cause::Changed, "x: int = add n n;", "x: int = mul n n;"),
    );
}

#[test]
fn a_value_is_followed_back_through_a_long_loop_to_the_trip_where_it_went_wrong() {
    let source = "@main(n: int) { one: int = const 1; i: int = const 0; sum: int = const 0; far: int = const 40000;
        .loop: over: int = div i far; term: int = mul over over; sum: int = add sum term; i: int = add i one;
        more: bool = lt i n; br more .loop .done; .done: print sum; }";
    let found =
        compare(source, &edited(source, &[("mul over over", "id over")]), &["200000"]).unwrap();
    let before = found.chain[0].before.as_ref().unwrap();
    assert_eq!(
        (&*before.instruction, before.calls[0].loops[0].number),
        ("term: int = mul over over;", 80_001)
    );
    assert!(found.chain[1].recurs && found.chain.len() == 3, "{found}");
}

#[test]
fn the_wrong_line_is_found_in_a_long_output() {
    let source = "@main { one: int = const 1; i: int = const 0; n: int = const 60000; far: int = const 30000; c: char = const '\\n';
        print c; .loop: past: bool = gt i far; print i past; i: int = add i one;
        more: bool = lt i n; br more .loop .done; .done: }";
    let found = compare(source, &edited(source, &[("gt i far", "ge i far")]), &[]).unwrap();
    let (before, after) = (Some("30000 false".into()), Some("30000 true".into()));
    assert_eq!(found.symptom, Symptom::Output { line: 30_003, before, after });
    assert_eq!(text(&found.chain[0].after), "past: bool = ge i far;");
}

#[test]
fn runs_that_fail_alike_agree_and_a_first_run_that_cannot_start_is_an_error() {
    let source = "@main(n: int) { print n; q: int = div n n; }";
    assert_eq!(compare(source, "@main(m: int) { print m; r: int = div m m; }", &["0"]), None);
    let found = compare(source, "@main(n: int) { print n; }", &["0"]).unwrap();
    assert!(
        matches!((&found.symptom, found.cause), (Symptom::BeforeFails { .. }, Cause::Missing)),
        "{found}"
    );
    let error =
        |source, options| diff(&load(source), &load(source), &[], &options).unwrap_err().kind();
    assert_eq!(error(source, RunOptions::new()), ErrorKind::Fault);
    assert_eq!(error("@main { .a: jmp .a; }", RunOptions::new().max_steps(99)), ErrorKind::Limit);
}

#[test]
fn a_second_program_that_is_ill_formed_gets_a_report() {
    for after in [
        "@other {}",
        "@main {}",
        "@main(n: int) {}",
        "@main(n: int) { jmp .nowhere; }",
        "@main(n: int) { call @none; }",
        "@main(n: int) { x: int = frob n; }",
        "@main(n: int) { .a: jmp .a; }",
        "@main(n: int) { br n .a .a; .a: }",
        "@main(n: int) { x: int = get; }",
    ] {
        let found = compare(SQUARES, after, &["3"]).unwrap();
        assert!(found.to_string().lines().count() <= 24 && !found.chain.is_empty(), "{after}");
    }
}
