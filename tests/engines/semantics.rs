//! The rules of `docs/compatibility.md`, each on a small program and on both engines.

mod phi_order;

use crate::common::engine_flags::ENGINES;
use crate::common::flatbril;

/// Asserts what `flatbril brili` prints, and the count or the error that it ends with.
#[track_caller]
fn ends_with_flags(source: &str, words: &[&str], stdout: &str, end: Result<u64, &str>) {
    let (status, stderr) = match end {
        Ok(count) => (0, format!("total_dyn_inst: {count}\n")),
        Err(message) => (2, format!("error: {message}\n")),
    };
    for engine in ENGINES {
        let ran = flatbril(&[&["brili", engine], words].concat(), source);
        assert_eq!(
            (ran.status, ran.text(), &*ran.stderr),
            (Some(status), stdout, &*stderr),
            "with {engine} {words:?} on {source}"
        );
    }
}

#[track_caller]
fn ends(source: &str, args: &[&str], stdout: &str, end: Result<u64, &str>) {
    ends_with_flags(source, &[&["-p"], args].concat(), stdout, end);
}

/// Returns a program whose `@main` has the instructions `body`.
fn main_of(body: &str) -> String {
    format!("@main {{ {body} }}")
}

/// Returns a JSON program whose `@main` has the items `instrs`, for what text cannot spell.
fn json_main_of(instrs: &str) -> String {
    format!(r#"{{"functions": [{{"name": "main", "instrs": [{instrs}]}}]}}"#)
}

#[track_caller]
fn prints(source: &str, stdout: &str, count: u64) {
    ends(source, &[], stdout, Ok(count));
}

#[track_caller]
fn fails(source: &str, message: &str) {
    ends(source, &[], "", Err(message));
}

/// Instructions that define `one`, `yes` and `cells`, a block of one int.
const PRELUDE: &str = "one: int = const 1; yes: bool = const true; cells: ptr<int> = alloc one;";

/// Faulty instructions to follow the prelude, with the message of each.
const FAULTS: &[(&str, &str)] = &[
    ("x: int = id nobody;", "undefined variable nobody"),
    ("x: int = add one yes;", "add argument 1 must be a int"),
    ("x: int = add yes nobody;", "add argument 0 must be a int"),
    ("x: float = fadd one one;", "fadd argument 0 must be a float"),
    ("x: int = char2int one;", "char2int argument 0 must be a char"),
    ("br one .end .end;", "br argument 0 must be a bool"),
    ("x: int = add one;", "add takes 2 argument(s); got 1"),
    ("ret one one;", "ret takes 0 or 1 argument(s); got 2"),
    ("x: int = frobnicate one;", "unknown opcode frobnicate"),
    ("jmp .nowhere;", "label nowhere not found"),
    ("jmp;", "missing labels; expected at least 1"),
    ("no: bool = not yes; br no .end;", "expecting 2 labels; found 1"),
    ("call;", "missing functions; expected at least 1"),
    ("call @absent;", "no function of name absent found"),
    ("call @twin;", "multiple functions of name twin found"),
    ("x: int = call @same;", "function expected 1 arguments, got 0"),
    ("x: int = call @same yes;", "function argument type mismatch"),
    ("call @same one;", "unexpected value returned without destination"),
    ("x = call @same one;", "function call must include a type if it has a destination"),
    (
        "x: bool = call @same one;",
        "type of value returned by function does not match destination type",
    ),
    ("x: bool = call @liar;", "type of value returned by function does not match declaration"),
    ("x: int = call @silent;", "non-void function (type: int) doesn't return anything"),
    ("x: int = call @undeclared;", "function with void return type used in value call"),
    ("zero: int = sub one one; x: int = div one zero;", "division by zero"),
    ("n: int = const 55296; x: char = int2char n;", "value 55296 cannot be converted to char"),
    ("print one nobody;", "undefined variable nobody"),
    ("x: int = undef; print one x;", "print of undefined value"),
    ("x: int = undef; y: int = add x one;", "add argument 0 must be a int"),
    ("x: int = get;", "get without corresponding set for x"),
    ("commit;", "commit in non-speculative state"),
    ("no: bool = not yes; guard no .end;", "abort in non-speculative state"),
    ("speculate; x: int = call @same one;", "call not allowed during speculation"),
    ("speculate; ret;", "ret not allowed during speculation"),
    ("speculate;", "implicit return in speculative state"),
    ("x: int = alloc one;", "cannot allocate non-pointer type int"),
    (
        "n: int = const 0; p: ptr<int> = alloc n;",
        "must allocate a positive amount of memory: 0 <= 0",
    ),
    ("x: int = load cells;", "Pointer cells points to uninitialized data"),
    ("store cells yes;", "store argument 1 must be a int"),
    (
        "p: ptr<int> = ptradd cells one; store p one;",
        "Uninitialized heap location 0 and/or illegal offset 1",
    ),
    (
        "n: int = const -1; p: ptr<int> = ptradd cells n; x: int = load p;",
        "Uninitialized heap location 0 and/or illegal offset -1",
    ),
    (
        "n: int = const 4294967296; p: ptr<int> = ptradd cells n; store p one;",
        "Uninitialized heap location 0 and/or illegal offset 4294967296",
    ),
    (
        "p: ptr<int> = alloc one; free p; q: ptr<int> = alloc one; store q one; x: int = load p;",
        "Uninitialized heap location 1 and/or illegal offset 0",
    ),
    (
        "p: ptr<int> = ptradd cells one; free p;",
        "Tried to free illegal memory location base: 0, offset: 1. Offset must be 0.",
    ),
    (
        "free cells; free cells;",
        "Tried to free illegal memory location base: 0, offset: 0. Offset must be 0.",
    ),
    ("p: ptr<int> = alloc one;", "Some memory locations have not been freed by end of execution."),
];

/// Returns a program that prints its argument, and runs `fault` if that is true.
fn guarded(fault: &str) -> String {
    format!(
        "@main(reach: bool) {{
           {PRELUDE} print reach; br reach .fault .end;
           .fault: {fault}
           .end: free cells;
         }}
         @same(n: int): int {{ ret n; }}
         @liar: int {{ yes: bool = const true; ret yes; }}
         @silent: int {{ }}
         @undeclared {{ one: int = const 1; ret one; }}
         @twin {{ }}
         @twin {{ }}"
    )
}

#[test]
fn a_fault_is_an_error_even_if_its_result_is_unused() {
    for (fault, message) in FAULTS {
        ends(&guarded(fault), &["true"], "true\n", Err(message));
    }
}

#[test]
fn a_fault_that_is_not_reached_is_no_error() {
    for (fault, _) in FAULTS {
        ends(&guarded(fault), &["false"], "false\n", Ok(6));
    }
}

#[test]
fn a_variable_keeps_nothing_from_an_earlier_call() {
    let source = "
        @main { yes: bool = const true; no: bool = const false; call @show yes; call @show no; }
        @show(define: bool) { br define .define .use; .define: x: int = const 8; .use: print x; }";
    ends(source, &[], "8\n", Err("undefined variable x"));
}

#[test]
fn types_belong_to_values() {
    let body =
        "x = const 2; y: bool = add x x; print y; x: int = lt x y; y: float = id x; print y;";
    prints(&main_of(body), "4\ntrue\n", 6);
}

#[test]
fn any_accepts_every_value() {
    let source = "
        @main {
          one: int = const 1; c: char = const 'q';
          box: ptr<any> = alloc one;
          store box one; x: any = load box; call @show x;
          store box c; x: any = load box; call @show x;
          free box;
        }
        @show(value: any) { print value; }";
    prints(source, "1\nq\n", 12);
}

#[test]
fn what_a_pointer_argument_points_to_is_checked_only_at_a_store() {
    let source = format!(
        "@main {{ {PRELUDE} call @fill cells; }}
         @fill(p: ptr<bool>) {{ no: bool = const false; print no; store p no; }}"
    );
    ends(&source, &[], "false\n", Err("store argument 1 must be a int"));
}

#[test]
fn logic_reads_its_second_argument_only_if_it_must() {
    let start = "yes: bool = const true; no: bool = const false;";
    let decided = "a: bool = and no nobody; b: bool = or yes nobody; print a b;";
    prints(&main_of(&format!("{start} {decided}")), "false true\n", 5);
    for undecided in ["a: bool = and yes nobody;", "a: bool = or no nobody;"] {
        fails(&main_of(&format!("{start} {undecided}")), "undefined variable nobody");
    }
}

#[test]
fn every_instruction_counts_and_nothing_else() {
    prints("@main { }", "", 0);
    prints("@main { .a: .b: nop; jmp .c; nop; .c: call @f; ret; } @f { .d: }", "", 4);
    let aborted = "no: bool = const false; speculate; nop; guard no .out; nop; .out:";
    prints(&main_of(aborted), "", 4);
}

#[test]
fn the_first_of_two_equal_labels_is_the_target() {
    let body = "x: int = const 1; jmp .twin; .twin: print x; x: int = add x x; .twin: print x;";
    prints(&main_of(body), "1\n2\n", 5);
}

#[test]
fn main_may_be_called_and_may_return_a_value() {
    let source = "
        @main(again: bool): int {
          n: int = const 7; br again .call .done;
          .call: no: bool = not again; m: int = call @main no; print m;
          .done: ret n;
        }";
    ends(source, &["true"], "7\n", Ok(9));
}

#[test]
fn there_must_be_one_main() {
    fails("@other { }", "no function of name main found");
    fails("@main { } @main { }", "multiple functions of name main found");
}

#[test]
fn the_type_of_a_constant_decides_between_float_and_int() {
    let body = "a: float = const 3; b: int = const 2.75; c: int = const -2.25; d = const 1.5;
                e: bool = const 6; f: float = const true; print a b c d e f;";
    prints(&main_of(body), "3.00000000000000000 2 -3 1 6 true\n", 7);
}

#[test]
fn odd_json_runs_up_to_its_fault() {
    let constant = |value: &str| {
        json_main_of(&format!(
            r#"{{"op": "const", "dest": "x"{value}}}, {{"op": "print", "args": ["x"]}}"#
        ))
    };
    fails(&constant(r#", "value": "ab""#), "char must have one character");
    fails(&constant(""), "undefined variable x");
    fails(&json_main_of(r#"{"op": "jmp", "labels": []}"#), "expecting 1 labels; found 0");
    prints(&json_main_of(r#"{"remark": 1}, {"op": "nop", "remark": 2}"#), "", 1);
    let both = r#"{"op": "jmp", "labels": ["l"]}, {"op": "ret"}, {"label": "l", "op": "print"}"#;
    prints(&json_main_of(both), "\n", 2);
}

#[test]
fn int_arithmetic_wraps_and_division_rounds_towards_zero() {
    let body = "a: int = const 2147483648; b: int = add a a; least: int = mul a b;
                m: int = const -1; most: int = add least m; q: int = div least m;
                n: int = const -7; two: int = const 2; r: int = div n two; print most q r;";
    prints(&main_of(body), "9223372036854775807 -9223372036854775808 -3\n", 10);
}

#[test]
fn a_pointer_may_leave_its_block_and_come_back() {
    let body = "away: int = const 1099511627776; back: int = const -1099511627776;
                p: ptr<int> = ptradd cells away; p: ptr<int> = ptradd p back;
                store p one; x: int = load cells; print x; free p;";
    prints(&main_of(&format!("{PRELUDE} {body}")), "1\n", 11);
}

#[test]
fn an_offset_does_not_wrap_back_into_its_block() {
    let body = "n: int = const -9223372036854775808;
                p: ptr<int> = ptradd cells n; p: ptr<int> = ptradd p n; store p one;";
    let message = "Uninitialized heap location 0 and/or illegal offset -18446744073709552000";
    fails(&main_of(&format!("{PRELUDE} {body}")), message);
}

#[test]
fn undef_may_be_copied() {
    prints(&main_of("u: int = undef; v: int = id u; set w v; w: int = get;"), "", 4);
}

#[test]
fn an_int_constant_beyond_64_bits_may_be_copied_as_an_int() {
    for wide in ["2954312706550833698643", "-9223372036854777000", "1e30"] {
        let copies = format!(
            "x: int = const {wide}; a: int = id x; set b a; b: int = get; c: int = call @same b;
             store cells c; d: int = load cells; speculate; d: int = id one; commit;"
        );
        ends(&guarded(&copies), &["true"], "true\n", Ok(17));
        prints(&main_of(&format!(".a: x: int = const {wide}; .b: y: int = phi x .a;")), "", 2);
    }
    for (usage, message) in [
        ("y: bool = not x;", "not argument 0 must be a bool"),
        ("p: ptr<float> = alloc one; store p x;", "store argument 1 must be a float"),
    ] {
        let source = guarded(&format!("x: int = const 1e30; {usage}"));
        ends(&source, &["true"], "true\n", Err(message));
    }
}

#[test]
fn leaks_may_be_allowed() {
    let source = main_of(&format!("{PRELUDE} print one;"));
    ends(&source, &["--allow-leaks"], "1\n", Ok(4));
    for command in ["run", "profile"] {
        flatbril(&[command, "-"], &source).exits(2).says("have not been freed");
        assert_eq!(flatbril(&[command, "-", "--allow-leaks"], &source).ok().text(), "1\n");
    }
    let twice = main_of(&format!("{PRELUDE} free cells; free cells;"));
    flatbril(&["run", "--allow-leaks", "-"], twice).exits(2).says("Tried to free");
}

#[test]
fn get_does_not_consume_the_shadow_value() {
    let body = "a: int = const 4; set x a; x: int = get; x: int = add x x; x: int = get; print x;";
    prints(&main_of(body), "4\n", 6);
}

#[test]
fn shadow_variables_belong_to_one_call() {
    let source = "@main { a: int = const 4; set x a; call @f; } @f { x: int = get; }";
    fails(source, "get without corresponding set for x");
}

#[test]
fn an_abort_rolls_back_variables_but_neither_shadows_nor_the_heap() {
    let body = "no: bool = not yes; x: int = id one;
                speculate; x: int = const 9; fresh: int = id x; set s x; store cells x;
                guard no .out;
                .out: s: int = get; stored: int = load cells; print x s stored; print fresh;";
    ends(&main_of(&format!("{PRELUDE} {body}")), &[], "1 9 9\n", Err("undefined variable fresh"));
}

#[test]
fn floats_print_with_17_decimals() {
    for (literal, printed) in [
        ("0.1", "0.10000000000000001"),
        ("-0.0", "-0.00000000000000000"),
        ("9999999999.5", "9999999999.50000000000000000"),
        ("1e10", "1.00000000000000000e+10"),
        // The logarithm of this one rounds to 10.
        ("9999999999.999996", "9.99999999999999619e+9"),
        ("2e-10", "0.00000000020000000"),
        ("1e-10", "1.00000000000000004e-10"),
        ("5e-324", "4.94065645841246544e-324"),
        // Exact ties, which rounding to even would send the other way.
        ("0.500003814697265625", "0.50000381469726563"),
        ("-20000000000.00390625", "-2.00000000000039063e+10"),
    ] {
        let source = main_of(&format!("x: float = const {literal}; print x;"));
        prints(&source, &format!("{printed}\n"), 2);
    }
}

#[test]
fn float_division_by_zero_is_no_error() {
    let body = "z: float = const 0; a: float = const 1; b: float = const -1;
                up: float = fdiv a z; down: float = fdiv b z; nan: float = fdiv z z;
                same: bool = feq nan nan; most: bool = fge nan z; print up down nan same most;";
    prints(&main_of(body), "Infinity -Infinity NaN false false\n", 9);
}

fn echo(ty: &str) -> String {
    format!("@main(x: {ty}) {{ print x; }}")
}

#[test]
fn arguments_of_main_take_the_spellings_of_javascript() {
    for (ty, argument, printed) in [
        ("int", "-5", "-5"),
        ("int", "+5", "5"),
        ("int", "0x10", "16"),
        ("int", "1e3", "1000"),
        ("int", "3.0", "3"),
        ("float", "-.5", "-0.50000000000000000"),
        ("float", "-Infinity", "-Infinity"),
        ("bool", "false", "false"),
        ("char", "-", "-"),
        ("char", "🦀", "🦀"),
    ] {
        ends(&echo(ty), &[argument], &format!("{printed}\n"), Ok(1));
    }
}

#[test]
fn wrong_arguments_of_main_are_errors() {
    for (ty, args, message) in [
        ("int", &["1", "2"][..], "mismatched main argument arity: expected 1; got 2"),
        ("bool", &["1"], "boolean argument to main must be 'true'/'false'; got 1"),
        ("float", &["1x"], "float argument to main must not be 'NaN'; got 1x"),
        ("char", &["ab"], "char argument to main must have one character; got ab"),
        ("ptr<int>", &["0"], "undefined variable x"),
    ] {
        ends(&echo(ty), args, "", Err(message));
    }
}

#[test]
fn a_char_argument_may_be_escaped_except_under_brili() {
    let source = "@main(c: char) { code: int = char2int c; print code; }";
    for (escape, code) in "0abtnvfr".chars().zip([0, 7, 8, 9, 10, 11, 12, 13]) {
        let argument = format!("\\{escape}");
        for command in ["run", "profile"] {
            let ran = flatbril(&[command, "-", &argument], source).ok();
            assert_eq!(ran.text(), format!("{code}\n"));
        }
        let refusal = format!("char argument to main must have one character; got {argument}");
        ends(source, &[&argument], "", Err(&refusal));
    }
    assert_eq!(flatbril(&["run", "-", "\\"], source).ok().text(), "92\n");
    flatbril(&["run", "-", "\\q"], source).exits(2).says("must have one character");
}

#[test]
fn a_constant_whose_nearest_double_is_the_smallest_int_is_that_int() {
    for literal in ["-9223372036854776000", "-9223372036854775809", "-9.223372036854776e18"] {
        let source = main_of(&format!("x: int = const {literal}; print x;"));
        prints(&source, "-9223372036854775808\n", 2);
    }
}

#[test]
fn the_profile_flag_may_stand_anywhere() {
    let source = "@main(a: int, b: int) { print a b; }";
    for args in [["-p", "-1", "2"], ["-1", "-p", "2"], ["-1", "2", "-p"]] {
        ends_with_flags(source, &args, "-1 2\n", Ok(1));
    }
}

/// The differences from `brili`. Those of imports, flags and limits are tested elsewhere.
mod unlike_brili {
    use super::*;

    #[test]
    fn ints_are_exact_in_all_64_bits() {
        let source = "@main(a: int) { b: int = const 9007199254740993; print a b; }";
        ends(source, &["9223372036854775807"], "9223372036854775807 9007199254740993\n", Ok(2));
    }

    #[test]
    fn ints_beyond_64_bits_are_errors() {
        let wide = "9223372036854775808";
        for (usage, name) in [
            ("print one x;", "x"),
            ("y: int = add one x;", "x"),
            ("y: int = id x; z: bool = lt y one;", "y"),
            ("p: ptr<int> = alloc x;", "x"),
            ("p: ptr<int> = ptradd cells x;", "x"),
            ("c: char = int2char x;", "x"),
            ("store cells x; y: int = load cells; print y;", "y"),
            ("y: int = call @same x; print y;", "y"),
        ] {
            let message =
                format!("cannot use variable {name}: its int constant does not fit in 64 bits");
            let source = guarded(&format!("x: int = const {wide}; {usage}"));
            ends(&source, &["true"], "true\n", Err(&message));
        }
        for argument in [wide, "1.5"] {
            let rule = "int argument to main must be a whole number that fits in 64 bits";
            ends(&echo("int"), &[argument], "", Err(&format!("{rule}; got {argument}")));
        }
    }

    #[test]
    fn offsets_are_exact_in_all_64_bits() {
        let body = "away: int = const 4611686018427387904; back: int = const -4611686018427387904;
                    p: ptr<int> = ptradd cells away; p: ptr<int> = ptradd p one;
                    p: ptr<int> = ptradd p back; store p one;";
        let message = "Uninitialized heap location 0 and/or illegal offset 1";
        fails(&main_of(&format!("{PRELUDE} {body}")), message);
    }

    #[test]
    fn bit_casts_are_known() {
        let body =
            "x: float = const -2; n: int = float2bits x; y: float = bits2float n; print n y;";
        prints(&main_of(body), "-4611686018427387904 -2.00000000000000000\n", 4);
    }

    #[test]
    fn a_nested_commit_returns_to_the_parent() {
        let body = "x: int = const 1; no: bool = const false;
                    speculate; speculate; x: int = const 2; commit; print x; guard no .out;
                    .out: print x;";
        prints(&main_of(body), "2\n1\n", 9);
    }

    #[test]
    fn a_fraction_of_type_any_is_a_float() {
        let body = "x: any = const 0.25; n: any = const 3; print x n;";
        prints(&main_of(body), "0.25000000000000000 3\n", 3);
    }

    #[test]
    fn chars_are_ordered_by_code_point() {
        let body = "a: char = const 'ﬁ'; b: char = const '🦀'; less: bool = clt a b; print less;";
        prints(&main_of(body), "true\n", 4);
    }

    #[test]
    fn phis_copy_in_order_from_the_label_before() {
        let body = ".top: a: int = const 1; b: int = const 2;
                    .next: a: int = phi b .top; b: int = phi a .top; print a b;";
        prints(&main_of(body), "2 2\n", 5);
    }

    #[test]
    fn a_phi_with_nothing_to_copy_undefines_its_destination() {
        for phi in ["phi x .next", "phi nobody .top"] {
            let body = format!(".top: x: int = const 1; .next: x: int = {phi}; print; print x;");
            ends(&main_of(&body), &[], "\n", Err("undefined variable x"));
        }
        let unequal = main_of(".top: x: int = phi .top;");
        fails(&unequal, "phi node has unequal numbers of labels and args");
    }

    #[test]
    fn a_pointer_prints_as_its_allocation_and_offset() {
        let body = "free cells; p: ptr<int> = alloc one; n: int = const -3;
                    q: ptr<int> = ptradd p n; print cells q; free p;";
        prints(&main_of(&format!("{PRELUDE} {body}")), "ptr(0,0) ptr(1,-3)\n", 9);
    }

    #[test]
    fn a_constant_that_is_no_bril_value_is_an_error() {
        for value in ["[1]", "{}"] {
            let constant = format!(r#"{{"op": "const", "dest": "x", "value": {value}}}"#);
            fails(&json_main_of(&constant), "constant must be a number, a bool or a char");
        }
    }

    #[test]
    fn the_accidents_of_javascript_are_not_copied() {
        let half = r#"{"op": "const", "dest": "x", "type": "char", "value": "\ud800"}"#;
        fails(&json_main_of(half), "char must have one character");
        fails(&main_of("toString;"), "unknown opcode toString");
        prints(&json_main_of(r#"{"op": null}"#), "", 0);
    }

    #[test]
    fn json_of_the_wrong_shape_is_refused_even_where_it_is_not_reached() {
        for source in [
            &json_main_of(r#"{"op": "ret"}, {"op": "print", "args": [5]}"#),
            r#"{"functions": [{"name": "main", "instrs": []}, {"name": "f", "instrs": 5}]}"#,
            r#"{"functions": [{"name": "main", "instrs": [], "instrs": []}]}"#,
        ] {
            flatbril(&["brili"], source).exits(1).says("this JSON is not Bril");
        }
    }

    #[test]
    fn a_memory_operation_on_no_pointer_is_an_ordinary_error() {
        for (instruction, opcode) in [
            ("x: int = load one;", "load"),
            ("store one one;", "store"),
            ("free one;", "free"),
            ("p: ptr<int> = ptradd one one;", "ptradd"),
        ] {
            let message = format!("{opcode} argument 0 must be a Pointer");
            ends(&guarded(instruction), &["true"], "true\n", Err(&message));
        }
    }
}
