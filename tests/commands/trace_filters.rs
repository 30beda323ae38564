//! Tracing only some functions, or some steps.

use serde_json::Value;

use crate::common::flatbril;

const SOURCE: &str =
    "@main { a: int = const 1; call @f a; call @g; } @f(n: int) { nop; } @g { nop; }";

#[test]
fn a_trace_keeps_the_chosen_functions_and_steps() {
    for (flags, expected) in [
        ("--trace-function f", &[2][..]),
        ("--trace-function @f --trace-function g", &[2, 4]),
        ("--trace-steps 1..3", &[1, 2]),
        ("--trace-steps ..1", &[0]),
        ("--trace-steps 1.. --trace-function main", &[1, 3]),
        ("--trace-steps 9..", &[]),
    ] {
        for command in ["run -", "brili"] {
            let line = format!("{command} -p --trace - {flags}");
            let ran = flatbril(&Vec::from_iter(line.split(' ')), SOURCE).ok().says("inst: 5\n");
            let step =
                |line| serde_json::from_str::<Value>(line).unwrap()["step"].as_u64().unwrap();
            assert_eq!(Vec::from_iter(ran.text().lines().map(step)), expected, "{line}");
        }
    }
}

#[test]
fn a_filter_that_can_keep_nothing_is_refused() {
    let traced = |flag, value| flatbril(&["run", "-", "--trace", "-", flag, value], SOURCE);
    traced("--trace-function", "h").exits(1).says("no function is named @h");
    traced("--trace-steps", "3..3").exits(2).says("the range is empty");
    traced("--trace-steps", "3").exits(2).says("such as 100..200");
    flatbril(&["run", "-", "--trace-steps", "1..2"], SOURCE).exits(2).says("--trace <FILE>");
}
