//! `flatbril fuzz` and `flatbril reduce`, on the passes of `passes.py` and on commands that misbehave.

#![cfg(unix)]

mod common;

use std::collections::BTreeSet;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use common::{FLATBRIL, Folder, Ran};
use flatbril::{Program, RunOptions};
use flatbril_generator::{Extensions, generate_for_pass};
use rustix::process::{Pid, Signal, kill_process};

/// The interpreter itself, since a version manager's wrapper is slower than the passes.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let script = ["-c", "import sys; print(sys.executable)"];
    common::run(Command::new("python3").args(script), b"").ok().text().trim().into()
});

fn pass(words: &str) -> String {
    format!("'{}' -S '{}/tests/passes.py' {words}", *PYTHON, env!("CARGO_MANIFEST_DIR"))
}

/// Returns a command that leaves a program as it is, unless it has `word`, and then does `action`.
fn upon(word: &str, action: &str) -> String {
    format!(r#"in=$(cat); case $in in *'"{word}"'*) {action};; *) printf %s "$in";; esac"#)
}

fn fuzz(folder: &Folder, pass: &str, flags: &[&str]) -> Ran {
    let args = [&["fuzz", "--pass", pass, "--seed", "1", "-o", "small.bril"], flags].concat();
    folder.run(FLATBRIL, &args)
}

fn reduce(folder: &Folder, pass: &str, words: &[&str]) -> Ran {
    folder.run(FLATBRIL, &[&["reduce", "--pass", pass, "-o", "small.bril"], words].concat())
}

fn saved(folder: &Folder) -> String {
    String::from_utf8(folder.read("small.bril")).unwrap()
}

fn size(text: &str) -> usize {
    text.matches(';').count()
}

#[track_caller]
fn shows(ran: &Ran, words: &str) {
    assert!(ran.text().contains(words), "no {words:?} in: {}", ran.text());
}

/// Asserts that a default run finds the flaw, and saves a small valid program that shows it.
fn catches(name: &str, flaw: &str) {
    let (folder, broken) = (Folder::new(), pass(&format!("{name} --flaw {flaw}")));
    let report = fuzz(&folder, &broken, &[]).exits(1);
    assert!(size(&saved(&folder)) <= 15, "{}", report.text());
    assert_eq!(folder.run(FLATBRIL, &["check", "small.bril"]).ok().stderr, "");
    let after = |pass: &str| {
        let run = "flatbril brili --max-steps 100000 $(sed -n 's/^# ARGS://p' small.bril)";
        folder.shell(&format!("flat2bril small.bril | {pass} | {run}"))
    };
    let expected = after("cat").ok();
    assert_eq!(after(&pass(name)), expected);
    assert_ne!(after(&broken), expected);
}

macro_rules! broken_passes {
    ($($test:ident: $name:literal $flaw:literal;)*) => {
        $(#[test] fn $test() { catches($name, $flaw) })*
    };
}

broken_passes! {
    catches_a_lost_effect: "dce" "drops-calls";
    catches_an_overwritten_value: "cse" "stale-home";
    catches_exchanged_operands: "cse" "commutes-div";
    catches_a_load_reused_after_a_call: "cse" "loads-survive-calls";
    catches_merged_allocations: "cse" "shares-blocks";
    catches_a_stale_copy: "copies" "stale-copy";
    catches_rounding_down: "fold" "floors";
    catches_a_missing_wrap: "fold" "never-wraps";
    catches_a_lost_negative_zero: "fold" "adds-zero";
    catches_a_store_read_through_an_alias: "stores" "ignores-aliases";
    catches_a_hoisted_division: "hoist" "hoists-div";
    catches_an_assignment_hoisted_from_a_loop_that_never_runs: "hoist" "hoists-assignments";
    catches_a_skipped_block: "thread" "skips-work";
    catches_an_inlined_parameter_that_is_assigned: "inline" "shares-parameters";
}

#[test]
fn sound_passes_are_not_blamed() {
    let (folder, all) = (Folder::new(), pass("inline hoist fold cse copies stores thread dce"));
    let flags = ["--runs", "200", "--features", "core,memory,float,char"];
    shows(&fuzz(&folder, &all, &flags).ok(), "No failure in 200 programs.");
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn the_summary_gives_the_change_in_instructions() {
    let folder = Folder::new();
    let same = fuzz(&folder, "cat", &["--runs", "10"]).ok();
    shows(&same, "--seed 1");
    assert_eq!(same.text().matches("(+0.0%)").count(), 2);
    let fewer = fuzz(&folder, &pass("cse copies dce"), &["--runs", "10"]).ok();
    assert_eq!(fewer.text().matches(" after (-").count(), 2, "{}", fewer.text());
    assert_eq!(fewer.stderr, "");
}

#[test]
fn programs_are_valid_and_use_just_the_features_asked_for() {
    let none = Extensions::default();
    let all = Extensions { memory: true, float: true, char: true, ssa: true, speculation: true };
    let core = "const id add sub mul div eq lt gt le ge not and or jmp br call ret print nop";
    let memory = "alloc free load store ptradd";
    let float = "fadd fsub fmul fdiv feq flt fgt fle fge";
    let char = "ceq clt cgt cle cge char2int int2char";
    let (ssa, speculation) = ("set get undef", "speculate guard commit");
    for (extensions, ops) in [
        (none, &[][..]),
        (Extensions { memory: true, float: true, ..none }, &[memory, float]),
        (Extensions { speculation: true, ..none }, &[speculation]),
        (all, &[memory, float, char, ssa, speculation]),
    ] {
        let mut seen = BTreeSet::new();
        for index in (0..1000).step_by(12) {
            let sample = generate_for_pass(5, index, extensions);
            let program = Program::from_source(&sample.text).unwrap();
            assert!(sample.like_brili);
            assert_eq!(program.check().unwrap(), [], "program {index} of {extensions:?}");
            let args: Vec<_> = sample.args.iter().map(String::as_str).collect();
            program.run(&args, &RunOptions::new().max_steps(100_000), &mut Vec::new()).unwrap();
            for function in program.functions().unwrap() {
                seen.extend(function.instructions().filter_map(|it| it.op()).map(String::from));
                let mut assigned: BTreeSet<_> = function.params().map(|(name, _)| name).collect();
                let mut dests = function.instructions().filter_map(|it| it.dest());
                assert!(!extensions.ssa || dests.all(|dest| assigned.insert(dest)));
            }
        }
        let expected = ops.iter().chain([&core]).flat_map(|ops| ops.split(' '));
        assert_eq!(seen, expected.map(String::from).collect());
    }
}

#[test]
fn programs_start_small_and_grow() {
    let lines = |first: u64| -> usize {
        let samples = (first..first + 20).map(|it| generate_for_pass(1, it, Extensions::default()));
        samples.map(|sample| size(&sample.text)).sum()
    };
    assert!(lines(0) * 5 < lines(500), "{} and {}", lines(0), lines(500));
}

#[test]
fn a_seed_finds_the_same_case_with_any_number_of_jobs() {
    let broken = r#"sed 's/"fgt"/"fge"/'"#;
    let [one, five] = ["1", "5"].map(|jobs| fuzz(&Folder::new(), broken, &["-j", jobs]).exits(1));
    assert_eq!(one.text(), five.text());
    for words in ["the output differs", "= fgt ", "= fge ", "output before", "false", "true"] {
        shows(&one, words);
    }
}

#[test]
fn each_way_to_fail_is_named_and_shrunk() {
    let endless = r#"echo '@main { .a: jmp .a; }'"#;
    for (action, words) in [
        ("echo oh no >&2; exit 3", &["exits with status 3", "oh no"][..]),
        ("kill -9 $$", &["signal: 9"]),
        ("echo '{\"functions\": [1'", &["not Bril", "{\"functions\": [1"]),
        ("true", &["It prints nothing"]),
        (
            "echo '@main { print x; }'",
            &["result fails", "undefined variable x", "in @main: print x;"],
        ),
        (endless, &["runs on"]),
        ("yes", &["prints more than 64 MiB"]),
    ] {
        let folder = Folder::new();
        folder.write("in.bril", "@main { x: int = const 4; y: int = mul x x; print y; }");
        let report = reduce(&folder, &upon("mul", action), &["in.bril"]).exits(1);
        words.iter().for_each(|words| shows(&report, words));
        assert_eq!(size(&saved(&folder)), 2, "{}", report.text());
    }
}

/// Asserts that no process has any of the ids in the file `pids`, but for those not yet reaped.
#[track_caller]
fn all_have_ended(folder: &Folder) {
    let pids = String::from_utf8(folder.read("pids")).unwrap();
    let is_gone = |pid: &str| {
        let listed = folder.run("ps", &["-o", "stat=", "-p", pid]);
        listed.text().trim().is_empty() || listed.text().trim().starts_with('Z')
    };
    assert_ne!(pids, "");
    pids.lines().for_each(|pid| wait_until(|| is_gone(pid)));
}

#[track_caller]
fn wait_until(is_done: impl Fn() -> bool) {
    let mut tries = (0..3000).inspect(|_| std::thread::sleep(Duration::from_millis(10)));
    assert!(tries.any(|_| is_done()));
}

const HANG: &str = "sleep 100 & echo $! >> pids; wait";

#[test]
fn a_timeout_ends_the_whole_process_group() {
    let folder = Folder::new();
    folder.write("in.bril", "@main { nop; x: int = const 1; print x; }");
    let report = reduce(&folder, &upon("nop", HANG), &["--timeout", "1.5", "in.bril"]).exits(1);
    shows(&report, "outlasts the timeout of 1.5s");
    assert_eq!(size(&saved(&folder)), 1);
    all_have_ended(&folder);
}

#[test]
fn what_a_sound_pass_leaves_running_is_ended_and_not_waited_for() {
    let folder = Folder::new();
    fuzz(&folder, "sleep 100 & echo $! >> pids; cat", &["--runs", "3"]).ok();
    all_have_ended(&folder);
}

/// Runs `fuzz` until the pass has started to hang, and then presses Ctrl-C.
fn interrupt(folder: &Folder, pass: &str) -> std::process::Output {
    let mut command = Command::new(FLATBRIL);
    command.args(["fuzz", "--pass", pass, "--seed", "1", "-j", "1", "--timeout", "100"]);
    command.args(["-o", "small.bril"]).current_dir(folder.root()).stdout(Stdio::piped());
    let child = command.spawn().unwrap();
    wait_until(|| std::fs::metadata(folder.path("pids")).is_ok_and(|file| file.len() > 0));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();
    all_have_ended(folder);
    output
}

#[test]
fn an_interrupt_keeps_the_smallest_case_so_far() {
    let folder = Folder::new();
    let action = format!("echo >> count; [ $(wc -l < count) -le 2 ] && exit 1; {HANG}");
    let output = interrupt(&folder, &upon("mul", &action));
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stdout).contains("until interrupted"));
    assert!(saved(&folder).contains("= mul "));
}

#[test]
fn an_interrupt_before_any_finding_is_no_success() {
    let folder = Folder::new();
    assert_eq!(interrupt(&folder, &upon("mul", HANG)).status.code(), Some(130));
    assert_eq!(folder.names(), ["pids"]);
}

#[test]
fn a_command_that_does_not_work_at_all_is_a_usage_error() {
    let folder = Folder::new();
    folder.write("in.bril", "@main { nop; }");
    for (pass, words) in [("./missing", "missing"), ("false", "status 1"), ("echo hi", "not Bril")]
    {
        fuzz(&folder, pass, &[]).exits(2).says("empty program").says(words);
        reduce(&folder, pass, &["in.bril"]).exits(2).says("empty program").says(words);
    }
    fuzz(&folder, "cat", &["--features", "core,vectors"]).exits(2).says("vectors");
    fuzz(&folder, "cat", &["--timeout", "0"]).exits(2).says("positive number");
    assert_eq!(folder.names(), ["in.bril"]);
    folder.run(FLATBRIL, &["fuzz", "--pass", "cat", "-o", "no/such.bril"]).exits(1).says("no/such");
}

const OWN: &str = "
# ARGS: 3 -40
@scale(cells: ptr<int>, count: int, factor: int): int {
  one: int = const 1; i: int = const 0; sum: int = const 0;
.test: more: bool = lt i count; br more .body .done;
.body:
  cell: ptr<int> = ptradd cells i;
  share: int = call @share factor count;
  store cell share; back: int = load cell; sum: int = add sum back;
  i: int = add i one; jmp .test;
.done: ret sum;
}
@share(total: int, parts: int): int { left: int = sub total parts; ret left; }
@main(count: int, factor: int) {
  cells: ptr<int> = alloc count;
  total: int = call @scale cells count factor;
  free cells; print count total;
}";

/// `ARGS:` comes last if it is empty, or Turnt would take the next line for the arguments.
const SMALLEST: &str =
    "@main {\n  a: int = const 1;\n  b: int = sub a a;\n  print b;\n}\n# ARGS: \n";

const SUB_AS_ADD: &str = r#"sed 's/"sub"/"add"/'"#;

#[test]
fn reduce_removes_functions_loops_and_memory_and_shortens_names() {
    let folder = Folder::new();
    folder.write("own.bril", OWN);
    reduce(&folder, SUB_AS_ADD, &["own.bril"]).exits(1);
    assert_eq!(saved(&folder), SMALLEST);
}

#[test]
fn reduce_prefers_the_arguments_that_it_is_given() {
    let folder = Folder::new();
    folder.write("own.bril", OWN);
    reduce(&folder, SUB_AS_ADD, &["own.bril", "-2", "1"]).exits(2).says("without the pass");
    shows(&reduce(&folder, "cat", &["own.bril", "2", "-1"]).ok(), "nothing to shrink");
    assert_eq!(folder.names(), ["own.bril"]);
}

#[test]
fn reduce_keeps_the_kind_of_failure() {
    let folder = Folder::new();
    folder.write("own.bril", OWN);
    // With no branch left, the pass would fail in another way.
    let pass = format!(
        r#"in=$(cat); case $in in *'"br"'*) ;; *'"sub"'*) exit 1;; esac; echo "$in" | {SUB_AS_ADD}"#
    );
    shows(&reduce(&folder, &pass, &["own.bril"]).exits(1), "the output differs");
    assert!(saved(&folder).contains("  br "));
}

#[test]
fn reduce_leaves_no_read_without_a_definition_in_unreachable_code() {
    let folder = Folder::new();
    folder.write(
        "own.bril",
        "@main { cells: int = const 1; p: ptr<int> = alloc cells; free p; ret; print p; }",
    );
    reduce(&folder, &upon("print", "exit 1"), &["own.bril"]).exits(1);
    let small = saved(&folder);
    let printed = small.split_once("print").unwrap().1.split_once(';').unwrap().0;
    assert!(printed.split_whitespace().all(|it| small.contains(&format!("{it}: "))), "{small}");
}

#[test]
fn reduce_takes_json_whose_names_text_cannot_spell() {
    let folder = Folder::new();
    let instrs = r#"{"op": "const", "dest": "0 x", "type": "int", "value": 9}, {"op": "nop"},
        {"op": "sub", "dest": "y-", "type": "int", "args": ["0 x", "0 x"]},
        {"op": "print", "args": ["y-"]}"#;
    folder.write(
        "in.json",
        format!(r#"{{"functions": [{{"name": "main", "instrs": [{instrs}]}}]}}"#),
    );
    reduce(&folder, SUB_AS_ADD, &["in.json"]).exits(1);
    assert_eq!(saved(&folder), SMALLEST);
}
