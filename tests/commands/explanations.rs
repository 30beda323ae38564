//! What `flatbril run` shows of a failure, on each engine.

use crate::common::engine_flags::ENGINES;
use crate::common::{FLATBRIL, Folder, Ran, bril2flat, flatbril};
use serde_json::json;

/// Returns the failed run of `input`, which must be the same on each engine.
#[track_caller]
fn failure(input: impl AsRef<[u8]>, words: &[&str]) -> Ran {
    let [first, others @ ..] =
        ENGINES.map(|engine| flatbril(&[&["run", engine, "-"], words].concat(), &input).exits(2));
    others.iter().for_each(|other| assert_eq!(*other, first));
    first
}

/// Returns the rest of each line of the explanation that starts with `lead`.
#[track_caller]
fn lines_after(lead: &str, source: &str, words: &[&str]) -> Vec<String> {
    let stderr = failure(source, words).stderr;
    stderr.lines().filter_map(|line| line.trim_start().strip_prefix(lead)).map(Into::into).collect()
}

fn without_positions(source: &str) -> Vec<u8> {
    bril2flat(&[], source).ok().stdout
}

#[test]
fn operands_show_every_kind_of_value_once() {
    let start = "two: int = const 2; p: ptr<int> = alloc two; half: float = const -0.5;";
    for (rest, shown) in [
        ("x: int = add half half;", "half = -0.5"),
        ("x: int = add two nobody;", "two = 2, nobody is undefined"),
        ("b: bool = lt two two; c: char = const '\\n'; x: int = add b c;", "b = false, c = '\\n'"),
        ("z: float = const 0; f: float = fdiv half z; free f;", "f = -Infinity"),
        ("u: int = undef; print two u;", "two = 2, u = undef"),
        ("w: int = const 1e30; print w;", "w = an int beyond 64 bits"),
        ("set two nobody;", "nobody is undefined"),
        ("p: ptr<int> = ptradd p two; x: int = load p;", "p = ptr(0,2) into a block of 2 cells"),
        ("free p; store p two;", "p = ptr(0,0) into a freed block, two = 2"),
        ("speculate; no: bool = const false; guard no .nowhere;", "no = false"),
        ("call @main half;", "half = -0.5"),
    ] {
        assert_eq!(lines_after("operands: ", &format!("@main {{ {start} {rest} }}"), &[]), [shown]);
    }
}

#[test]
fn a_step_limit_shows_arguments_but_no_operands() {
    let ran = failure("@main(n: int) { .again: print n; jmp .again; }", &["7", "--max-steps", "4"]);
    assert!(!ran.says("called with n = 7\n").stderr.contains("operands"));
}

#[test]
fn an_argument_is_shown_only_if_it_is_certain_to_be_there() {
    for (body, shown) in [
        ("x: int = div a b;", &["a = 6, b = 0"][..]),
        ("a: int = add a a; x: int = div a b;", &["b = 0"]),
        ("a: int = div a b; b: int = id a;", &["a = 6, b = 0"]),
        (".top: a: int = div a b; jmp .top;", &["b = 0"]),
        (".top: x: int = div a b; b: int = id x; a: int = id x; jmp .top;", &[]),
        ("x: int = div a b; .top: a: int = id x; jmp .top;", &["a = 6, b = 0"]),
        (".top: speculate; x: int = div a b; commit; a: int = id x; guard x .top;", &["b = 0"]),
    ] {
        let source = format!("@main(a: int, b: int) {{ {body} }}");
        assert_eq!(lines_after("called with ", &source, &["6", "0"]), shown, "{body}");
    }
}

#[test]
fn folded_recursion_shows_its_innermost_arguments() {
    let source = "
        @main(start: int) { set start start; call @even start; }
        @even(n: int) { one: int = div n n; m: int = sub n one; call @odd m one; }
        @odd(n: int, one: int) { m: int = sub n one; call @even m; }";
    let shown = ["n = 0", "n = 1, one = 1", "n = 2", "start = 100"];
    assert_eq!(lines_after("called with ", source, &["100"]), shown);
}

const SIGN: &str = "\
@main(n: int) {
  s: int = call @sign n;
}
@sign(n: int): int {
  zero: int = const 0;
  below: bool = lt n zero;
  br below .negative .other;
.negative:
  ret below;
.other:
  nop;
}
";

#[test]
fn a_missing_result_points_at_the_last_block_of_the_callee() {
    let note = "\
note: @sign fell off its end with no ret, from .other
  --> <stdin>:10:1
   |
10 | .other:
   | ^^^^^^^
";
    let ran = failure(SIGN, &["4"]).says("in @main: s: int = call @sign n;");
    assert!(ran.stderr.ends_with(&format!("called with n = 4\n{note}")), "{}", ran.stderr);
    failure(without_positions(SIGN), &["4"]).says(
        " --> .other, index 7\n    5 | .other:\n    6 | nop;\n  > 7 | the end of the function",
    );
    failure("@main { x: int = call @f; }\n@f: int {}", &[])
        .says("from the entry block\n --> <stdin>:2:1");
}

#[test]
fn a_wrong_result_points_at_its_ret() {
    let ran = failure(SIGN, &["-4"]);
    let ran = ran.says("note: the callee returned in @sign: ret below;\n --> <stdin>:9:3");
    assert!(!ran.stderr.contains("operands"));
}

#[test]
fn a_place_with_no_position_has_its_label_index_and_neighbours() {
    let source = "
        @main(n: int) { p: ptr<int> = alloc n; call @peek p; }
        @peek(p: ptr<int>) { nop; nop; .look: nop; x: int = load p; print x; ret; nop; }";
    let expected = "\
error: Pointer p points to uninitialized data
in @peek: x: int = load p;
call stack, innermost first:
  @peek: x: int = load p;
      in .look, index 4; called with p = ptr(0,0) into a block of 1 cell
  @main: call @peek p;
      in the entry block, index 1; called with n = 1
note: @peek stopped here
 --> .look, index 4
    2 | .look:
    3 | nop;
  > 4 | x: int = load p;
    5 | print x;
    6 | ret;
operands: p = ptr(0,0) into a block of 1 cell
note: allocation 0, of 1 cell, was made in @main: p: ptr<int> = alloc n;
 --> the entry block, index 0
  > 0 | p: ptr<int> = alloc n;
    1 | call @peek p;
";
    assert_eq!(failure(without_positions(source), &["1"]).stderr, expected);
}

#[test]
fn a_fault_in_a_library_shows_its_source_line() {
    let folder = Folder::new();
    folder.write("main.bril", "from \"lib.bril\" import @f; @main(n: int) { call @f n; }");
    folder.write("lib/lib.bril", "@f(n: int) {\r\n  n: int = div n n; # why\r\n}");
    let ran = folder.run(FLATBRIL, &["run", "-L", "lib", "main.bril", "0"]).exits(2);
    ran.says(
        " --> lib/lib.bril:2:3\n  |\n2 |   n: int = div n n; # why\n  |   ^^^^^^^^^^^^^^^^^\n",
    );
}

#[test]
fn a_library_cannot_have_a_file_shown_that_is_not_bril() {
    let folder = Folder::new();
    folder.write("main.bril", "from \"lib.json\" import @f; @main { call @f; }");
    folder.write("notes.txt", "private words");
    let fault = json!({"op": "commit", "src": "notes.txt", "pos": {"row": 1, "col": 1}});
    folder.write("lib.json", json!({"functions": [{"name": "f", "instrs": [fault]}]}).to_string());
    let ran = folder.run(FLATBRIL, &["run", "main.bril"]).exits(2).says(" --> notes.txt:1:1\n");
    assert!(!ran.stderr.contains("private"));
}
