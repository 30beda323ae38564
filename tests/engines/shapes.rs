//! Large and lopsided functions, as generators of code write them. Each must stay on the fast
//! engine, agree with the checked one, and come to code and ops in proportion to its source.

use std::io;
use std::ops::Range;

use flatbril::{Engine, Program, RunOptions};
use flatbril_format::File;

/// The first size is within every budget of the optimiser, and the last is beyond them.
const SIZES: [usize; 3] = [6, 150, 1200];

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|i| line(i) + "\n").collect()
}

/// Returns branches on `k` that lead to one of `arms`.
fn tree(arms: Range<usize>, arm: &impl Fn(usize) -> String) -> String {
    let Range { start, end } = arms;
    if arms.len() == 1 {
        return arm(start) + "\n";
    }
    let middle = start.midpoint(end);
    let [low, high] = [start..middle, middle..end].map(|half| tree(half, arm));
    format!(
        "m: int = const {middle}; c: bool = lt k m; br c .low{middle} .high{middle};
         .low{middle}: {low} .high{middle}: {high}"
    )
}

/// Returns a `@main` that runs `body` for each round `r`, with `k` going round below `n`.
fn rounds(n: usize, before: &str, body: &str, after: &str) -> String {
    format!(
        "@main(rounds: int) {{
           zero: int = const 0; one: int = const 1; n: int = const {n};
           r: int = const 0; s: int = const 0; {before}
         .loop: k: int = div r n; k: int = mul k n; k: int = sub r k; {body}
         .next: r: int = add r one; c: bool = lt r rounds; br c .loop .done;
         .done: {after} print s;
         }}"
    )
}

/// Does as [`rounds`], with `n` counters that all go into the result.
fn with_counters(n: usize, body: &str) -> String {
    let before = each(n, |i| format!("v{i}: int = const {i};"));
    rounds(
        n,
        &before,
        body,
        &each(n, |i| format!("s: int = add s s; s: int = add s v{i}; print v{i};")),
    )
}

/// Returns the output and the instruction count or the error, and the engine that got to the end.
fn run(program: &Program, arg: &str, options: RunOptions) -> (String, Option<Engine>) {
    let mut output = Vec::new();
    let result = program.run(&[arg], &options, &mut output);
    let engine = result.as_ref().ok().map(|outcome| outcome.engine());
    let ending = result.map(|outcome| outcome.instructions()).map_err(|error| error.to_string());
    (format!("{}{ending:?}", String::from_utf8(output).unwrap()), engine)
}

/// Asserts that the engines agree. Returns the engine that got to the end, if the program has one.
#[track_caller]
fn agree(program: &Program, arg: &str) -> Option<Engine> {
    let (actual, engine) = run(program, arg, RunOptions::new());
    assert_eq!(actual, run(program, arg, RunOptions::new().checked(true)).0);
    engine
}

/// Asserts that `shape` stays fast at each size, with at most `percent` ops for 100 instructions.
#[track_caller]
fn stays_fast(percent: u64, shape: impl Fn(usize) -> String) {
    for size in SIZES {
        let source = shape(size);
        let program = Program::from_source(&source).unwrap();
        assert_eq!(agree(&program, "200"), Some(Engine::Fast), "size {size}");

        let file = File::parse(program.as_bytes()).unwrap();
        let mut ops = 0;
        let mut count = |_| {
            ops += 1;
            true
        };
        let options = flatbril_interp::Options::default();
        let ended =
            flatbril_interp::step_fast(&file, &["200"], &options, &mut io::sink(), &mut count);
        let instructions = ended.unwrap().expect("the fast engine gets to the end");
        assert!(100 * ops <= percent * instructions, "size {size}: {ops} ops for {instructions}");

        let main = file.function(file.entry().unwrap()).unwrap();
        let length = file.code(&main).unwrap().unwrap().decode().count();
        let written = source.matches(';').count();
        assert!(length <= 4 * written + 5000, "size {size}: {length} ops from {written}");
    }
}

#[test]
fn a_tree_of_arms_with_a_counter_each() {
    stays_fast(70, |n| {
        with_counters(n, &tree(0..n, &|i| format!("v{i}: int = add v{i} r; jmp .next;")))
    });
}

#[test]
fn a_chain_of_arms_with_a_counter_each() {
    stays_fast(50, |n| {
        let arm = |i| {
            format!(
                "m: int = const {i}; c: bool = eq k m; br c .yes{i} .no{i};
             .yes{i}: v{i}: int = add v{i} r; jmp .next; .no{i}:"
            )
        };
        with_counters(n, &each(n, arm))
    });
}

#[test]
fn arms_that_swap_their_variables() {
    stays_fast(75, |n| {
        let arm = |i| {
            let j = (7 * i + 1) % n;
            format!(
                "t: int = id v{i}; v{i}: int = add v{j} one; v{j}: int = id t;
                     c: bool = lt v{j} r; v{j}: int = sub v{j} v{i}; br c .next .loop_end;"
            )
        };
        with_counters(n, &(tree(0..n, &arm) + ".loop_end: s: int = add s t;"))
    });
}

#[test]
fn a_row_of_conditional_updates() {
    stays_fast(70, |n| {
        let update = |i| {
            format!(
                "c: bool = lt v{i} r; br c .yes{i} .no{i}; .yes{i}: v{i}: int = add v{i} k; .no{i}:"
            )
        };
        with_counters(n, &each(n, update))
    });
}

#[test]
fn deeply_nested_conditions() {
    stays_fast(75, |n| {
        let open = each(n, |i| format!("c: bool = le zero v{i}; br c .in{i} .out{i}; .in{i}:"));
        let close = each(n, |i| format!("v{0}: int = add v{0} k; .out{0}:", n - 1 - i));
        with_counters(n, &(open + &close))
    });
}

#[test]
fn deeply_nested_loops() {
    stays_fast(75, |n| {
        let open = each(n, |i| format!(".head{i}: v{i}: int = add v{i} k;"));
        let close = each(n, |i| {
            format!("c: bool = lt v{0} zero; br c .head{0} .out{0}; .out{0}:", n - 1 - i)
        });
        with_counters(n, &(open + &close))
    });
}

#[test]
fn a_state_machine_that_is_no_natural_loop() {
    stays_fast(80, |n| {
        let state = |i| {
            format!(
                ".state{i}: v{i}: int = add v{i} k; s: int = add s one; c: bool = lt s limit;
             br c .state{} .next;",
                (i + 1) % n
            )
        };
        let enter = tree(0..n, &|i| format!("jmp .state{i};"));
        with_counters(
            n,
            &format!("limit: int = const 30; limit: int = add s limit; {enter} {}", each(n, state)),
        )
    });
}

#[test]
fn rare_arms_in_a_short_loop() {
    stays_fast(75, |n| {
        let arm = |i| {
            format!(
                "t: int = const {}; t: int = mul t x; t: int = add t y; u: int = mul t t;
             s: int = add s u; jmp .next;",
                i + 3
            )
        };
        let f = format!(
            "@f(k: int, x: int, y: int): int {{
               one: int = const 1; end: int = add k one; s: int = const 0;
             .loop: {}
             .next: k: int = add k one; c: bool = le k end; br c .loop .done;
             .done: ret s;
             }}",
            tree(0..n, &arm)
        );
        f + &rounds(n, "", "s: int = call @f k r s;", "")
    });
}

#[test]
fn a_long_loop_that_seldom_runs() {
    stays_fast(125, |n| {
        let step = |i| {
            format!(
                "t: int = const {}; t: int = mul t x; t: int = div t x; s: int = add s t;",
                i + 2
            )
        };
        let f = format!(
            "@f(k: int, x: int): int {{
               one: int = const 1; s: int = const 0;
             .loop: c: bool = lt k one; br c .body .done;
             .body: {} k: int = add k one; jmp .loop;
             .done: ret s;
             }}",
            each(n, step)
        );
        f + &rounds(n, "", "t: int = add r one; t: int = call @f t t; s: int = add s t;", "")
    });
}

#[test]
fn checks_that_share_a_failure_label() {
    stays_fast(75, |n| {
        let check = |i| {
            format!(
                "c: bool = lt k one; br c .then{i} .else{i};
             .then{i}: t{i}: int = id one; jmp .join{i}; .else{i}: t{i}: int = add s k;
             .join{i}: c: bool = eq t{i} zero; br c .fail .ok{i}; .ok{i}: s: int = add t{i} r;"
            )
        };
        rounds(n, "", &(each(n, check) + "jmp .next; .fail: print r;"), "")
    });
}

#[test]
fn checks_that_fail_into_a_ladder() {
    stays_fast(85, |n| {
        let check =
            |i| format!("s: int = add s k; c: bool = eq s one; br c .undo{i} .ok{i}; .ok{i}:");
        let undo = |i| format!(".undo{}: s: int = sub s r;", n - 1 - i);
        rounds(n, "", &(each(n, check) + &each(n, undo)), "")
    });
}

#[test]
fn variables_that_only_some_arms_define() {
    stays_fast(60, |n| {
        let define = tree(0..n, &|i| format!("v{i}: int = add r s; jmp .use;"));
        let read = tree(0..n, &|i| format!("s: int = add s v{i}; jmp .next;"));
        rounds(
            n,
            "",
            &format!("{define} .use: {}", read.replace(".low", ".l").replace(".high", ".h")),
            "",
        )
    });
}

#[test]
fn a_long_trace_with_temporaries() {
    stays_fast(60, |n| {
        let step = |i| {
            format!(
                "a{i}: int = add s k; c{i}: bool = lt k n; d{i}: bool = le zero a{i};
             guard d{i} .next; guard c{i} .next; s: int = add a{i} one;"
            )
        };
        rounds(n, "", &format!("speculate; {} commit;", each(n, step)), "")
    });
}

#[test]
fn a_long_trace_with_counters_and_side_exits() {
    stays_fast(95, |n| {
        let step = |i| {
            format!(
                "v{i}: int = add v{i} one; m: int = const {}; c: bool = eq r m; c: bool = not c; guard c .exit{i};",
                n - i
            )
        };
        let exit = |i| format!(".exit{i}: s: int = add s v{i}; v{i}: int = add v{i} r; jmp .next;");
        with_counters(
            n,
            &format!("speculate; {} commit; jmp .next; {}", each(n, step), each(n, exit)),
        )
    });
}

#[test]
fn many_traces_within_one() {
    stays_fast(125, |n| {
        let trace = |i| {
            format!(
                "speculate; v{i}: int = add v{i} k; c: bool = lt v{i} n; guard c .after{i}; commit; .after{i}:"
            )
        };
        let body =
            format!("speculate; {} c: bool = lt one k; guard c .next; commit;", each(n, trace));
        with_counters(n, &body)
    });
}

#[test]
fn arms_that_meet_in_set_and_get() {
    stays_fast(45, |n| {
        let arm = |i| format!("t{i}: int = add s k; set x t{i}; set y r; jmp .join;");
        rounds(
            n,
            "",
            &(tree(0..n, &arm) + ".join: x: int = get; y: int = get; s: int = add x y;"),
            "",
        )
    });
}

#[test]
fn a_row_of_conditional_updates_in_ssa_form() {
    stays_fast(60, |n| {
        let before = each(n, |i| format!("set a{i} zero;"));
        let update = |i| {
            format!(
                "c{i}: bool = lt a{i} k; set j{i} a{i}; br c{i} .yes{i} .no{i};
             .yes{i}: b{i}: int = add a{i} one; set j{i} b{i}; .no{i}: j{i}: int = get;"
            )
        };
        let body = each(n, |i| format!("a{i}: int = get;"))
            + &each(n, update)
            + &each(n, |i| format!("set a{i} j{i};"));
        rounds(n, &before, &body, &each(n, |i| format!("s: int = add s j{i};")))
    });
}

#[test]
fn arms_that_meet_in_a_phi() {
    stays_fast(50, |n| {
        let arms = tree(0..n, &|i| format!(".arm{i}: t{i}: int = add s k; jmp .join;"));
        let inputs = each(n, |i| format!("t{i} .arm{i}"));
        rounds(n, "", &format!("{arms} .join: s: int = phi {inputs};"), "")
    });
}

#[test]
fn second_arguments_that_are_undefined_at_first() {
    for (op, test) in [("and", "lt zero r"), ("or", "eq zero r")] {
        stays_fast(210, |n| {
            let step = |i| {
                format!(
                "both: bool = {op} first last{i}; last{i}: bool = lt s r; br both .yes{i} .no{i};
                 .yes{i}: s: int = add s k; .no{i}:")
            };
            rounds(n, "", &format!("first: bool = {test}; {}", each(n, step)), "")
        });
    }
}

#[test]
fn the_second_argument_matters_only_if_the_first_does_not_decide() {
    let seconds = ["", "b: bool = undef;", "b: int = const 6;", "b: float = const 0.5;"];
    for (op, deciding, other) in [("and", "false", "true"), ("or", "true", "false")] {
        for second in seconds {
            let always = format!("@main(a: bool) {{ {second} c: bool = {op} a b; print c; }}");
            let at_first = format!(
                "@main(a: bool) {{
                   {second} again: bool = const true;
                 .loop:
                   c: bool = {op} a b; d: bool = not c; print c d;
                   a: bool = const {other}; b: bool = not again;
                   go: bool = id again; again: bool = const false; br go .loop .done;
                 .done:
                 }}"
            );
            for source in [always, at_first] {
                let program = Program::from_source(&source).unwrap();
                assert_eq!(agree(&program, deciding), Some(Engine::Fast), "{source}");
                assert_eq!(agree(&program, other), None, "{source}");
            }
        }
    }
}

#[test]
fn a_fault_among_many_variables_is_still_found() {
    let n = SIZES[2];
    for fault in ["", "v1000: int = undef;", "v1000: bool = const true;"] {
        let before =
            each(n, |i| if i == 1000 { fault.into() } else { format!("v{i}: int = id r;") });
        let arms = tree(0..n, &|i| format!("v{i}: int = add v{i} r; jmp .next;"));
        let program = Program::from_source(&rounds(n, &before, &arms, "")).unwrap();
        assert_eq!(agree(&program, "1000"), Some(Engine::Fast), "{fault}");
        assert_eq!(agree(&program, "1001"), None, "{fault}");
    }
}

#[test]
fn an_int_constant_beyond_64_bits_bails_only_where_it_is_used() {
    let source = "@main(is_used: bool) {
          x: int = const 99999999999999999999; y: int = id x; br is_used .use .end;
        .use: print y;
        .end:
        }";
    let program = Program::from_source(source).unwrap();
    assert_eq!(agree(&program, "false"), Some(Engine::Fast));
    assert_eq!(agree(&program, "true"), None);
}

#[test]
fn a_variable_that_changes_type_among_many_others() {
    stays_fast(70, |n| {
        let arms = tree(0..n, &|i| format!("v{i}: int = add v{i} r; jmp .show;"));
        let (before, after) = ("x: float = const 0.5; print x; x: int = id r;", ".show: print x;");
        with_counters(n, &format!("{before} {arms} {after}"))
    });
}

#[test]
fn more_values_cross_blocks_than_there_are_slots() {
    let step = |i| {
        let make = each(20, |j| format!("t{j}: int = mul s k; s: int = add t{j} r;"));
        let fold = each(20, |j| format!("s: int = sub t{j} s;"));
        format!("{make} c: bool = eq s n; br c .next .ok{i}; .ok{i}: {fold}")
    };
    let program = Program::from_source(&rounds(7, "", &each(3400, step), "")).unwrap();
    assert_eq!(agree(&program, "4"), Some(Engine::Fast));
}
