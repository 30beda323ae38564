//! `flatbril fuzz` and `flatbril reduce`, on the pass of `passes.py` and on commands that misbehave.

#![cfg(unix)]

mod backends;
mod engines;
mod stages;
mod verdicts;

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use crate::common::{FLATBRIL, Folder, Ran, restore_signals};
use rustix::process::{Pid, Signal, kill_process};

/// The interpreter itself, since a version manager's wrapper is slower than the passes.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let script = ["-c", "import sys; print(sys.executable)"];
    crate::common::run(Command::new("python3").args(script), b"").ok().text().trim().into()
});

fn pass(words: &str) -> String {
    format!("'{}' -S '{}/tests/tester/passes.py' {words}", *PYTHON, env!("CARGO_MANIFEST_DIR"))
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

#[test]
fn a_right_python_pass_is_not_blamed() {
    let folder = Folder::new();
    let flags = ["--runs", "60", "--features", "core,memory,float,char"];
    shows(&fuzz(&folder, &pass(""), &flags).ok(), "No failure in 60 programs.");
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn keep_going_saves_a_case_for_each_of_four_mistakes() {
    let flaws = ["floors", "loads-survive-stores", "commutes-sub", "drops-calls"];
    let (folder, broken) = (Folder::new(), pass(&flaws.join(" ")));
    let flags = ["--keep-going", "--runs", "120", "--seed", "1", "-o", "out/bugs"];
    let report =
        folder.run(FLATBRIL, &[&["fuzz", "--pass", &broken], &flags[..]].concat()).exits(1);
    let count = std::fs::read_dir(folder.path("out/bugs")).unwrap().count();
    assert!(count <= 8, "{}", report.text());
    shows(&report, &format!("of 120 programs failed, with {count} distinct bugs."));
    shows(&report, " programs: out/bugs/bug-1.bril\n");
    let after = |pass: &str, number: usize| {
        let file = format!("out/bugs/bug-{number}.bril");
        let run = format!("flatbril brili --max-steps 100000 $(sed -n 's/^# ARGS://p' {file})");
        folder.shell(&format!("flat2bril {file} | {pass} | {run}"))
    };
    for flaw in flaws {
        let shows_it = |number| after(&pass(flaw), number) != after("cat", number).ok();
        assert!((1..=count).any(shows_it), "no {flaw} in {}", report.text());
    }
}

#[test]
fn crashes_are_told_apart_by_their_line() {
    let folder = Folder::new();
    folder.write(
        "crash.py",
        "import sys\ntext = sys.stdin.read()\nassert '\"fdiv\"' not in text\n\
         assert '\"alloc\"' not in text\nprint(text)\n",
    );
    let pass = format!("'{}' -S crash.py", *PYTHON);
    let flags = ["fuzz", "--pass", &pass, "--keep-going", "--runs", "50", "--seed", "1"];
    let report = folder.run(FLATBRIL, &flags).exits(1);
    ["with 2 distinct bugs", "line 3", "line 4"].iter().for_each(|words| shows(&report, words));
}

#[test]
fn the_pass_gets_a_file_and_the_arguments() {
    let folder = Folder::new();
    let runs_it = format!("'{FLATBRIL}' run \"$BRIL_FILE\" $BRIL_ARGS > /dev/null");
    let pass = format!(
        "echo \"$BRIL_FILE\" >> files; cmp - \"$BRIL_FILE\" && {runs_it} && cat \"$BRIL_FILE\""
    );
    shows(&fuzz(&folder, &pass, &["--runs", "10"]).ok(), "No failure in 10 programs.");
    let files = String::from_utf8(folder.read("files")).unwrap();
    assert!(files.lines().all(|file| !std::path::Path::new(file).parent().unwrap().exists()));
    let forgetful = pass.replace(" $BRIL_ARGS", "");
    shows(&fuzz(&folder, &forgetful, &[]).exits(1), "COMMAND $BRIL_ARGS");
}

#[test]
fn a_pass_that_writes_a_fixed_file_is_tested_alone_and_not_blamed() {
    let pass = "mkdir busy && sleep 0.1 && cat && rmdir busy";
    let flags = ["fuzz", "--pass", pass, "--keep-going", "--runs", "4", "-j", "4"];
    shows(&Folder::new().run(FLATBRIL, &flags).ok().says("-j 1"), "No failure in 4 programs.");
}

#[test]
fn the_report_names_the_flag_that_looks_past_a_construct() {
    let (folder, pass) = (Folder::new(), upon("call", "exit 1"));
    let report = fuzz(&folder, &pass, &[]).exits(1);
    shows(&report, "--without calls");
    // The smallest callee is empty, but the failure does not need that.
    assert!(!report.text().contains("--without empty"), "{}", report.text());
    fuzz(&folder, &pass, &["--without", "calls,empty", "--runs", "30"]).ok();
}

#[test]
fn the_form_of_the_result_can_be_demanded() {
    let folder = Folder::new();
    let report = fuzz(&folder, "cat", &["--expect", "ssa"]).exits(1);
    shows(&report, "its result is not in SSA form");
    assert!(size(&saved(&folder)) <= 2, "{}", report.text());
    for feature in ["ssa", "phi"] {
        fuzz(&folder, "cat", &["--expect", "ssa", "--features", feature, "--runs", "20"]).ok();
        let report = fuzz(&folder, "cat", &["--expect", "no-ssa", "--features", feature]).exits(1);
        shows(&report, "still has phi, set or get");
    }
    fuzz(&folder, "cat", &["--expect", "no-ssa", "--runs", "5"]).ok();
}

#[test]
fn the_summary_gives_the_change_in_instructions() {
    let folder = Folder::new();
    let same = fuzz(&folder, "cat", &["--runs", "10"]).ok().says("the pass changed no program");
    shows(&same, "--seed 1");
    assert_eq!(same.text().matches("(+0.0%)").count(), 2);
    let fewer = fuzz(&folder, &pass(""), &["--runs", "10"]).ok();
    assert_eq!(fewer.text().matches(" after (-").count(), 2, "{}", fewer.text());
    assert_eq!(fewer.stderr, "");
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

/// Runs `flatbril` with `args`, after the shell commands in `setup`, and sends it `signals` once
/// the pass has written the file `pids`.
fn signal(folder: &Folder, setup: &str, args: &[&str], signals: &[Signal]) -> std::process::Output {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -c 0; {setup} exec \"$@\""), "sh", FLATBRIL]).args(args);
    command.args(["-j", "1", "--timeout", "100", "-o", "small.bril"]);
    restore_signals(&mut command);
    let child = command.current_dir(folder.root()).stdout(Stdio::piped()).spawn().unwrap();
    wait_until(|| std::fs::metadata(folder.path("pids")).is_ok_and(|file| file.len() > 0));
    for &signal in signals {
        std::thread::sleep(Duration::from_millis(200));
        kill_process(Pid::from_child(&child), signal).unwrap();
    }
    let output = child.wait_with_output().unwrap();
    all_have_ended(folder);
    output
}

/// Runs `fuzz` until the pass has started to hang, and then presses Ctrl-C.
fn interrupt(folder: &Folder, pass: &str) -> std::process::Output {
    signal(folder, "", &["fuzz", "--pass", pass, "--seed", "1"], &[Signal::INT])
}

#[test]
fn the_command_cleans_up_and_dies_of_a_fatal_signal() {
    for fatal in [Signal::TERM, Signal::HUP, Signal::QUIT] {
        let output = signal(&Folder::new(), "", &["fuzz", "--pass", HANG], &[fatal]);
        assert_eq!(output.status.signal(), Some(fatal.as_raw()));
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let signals = [Signal::HUP, Signal::INT];
    let output = signal(&Folder::new(), "trap '' HUP;", &["fuzz", "--pass", HANG], &signals);
    assert_eq!(output.status.code(), Some(130));
}

#[test]
fn an_interrupt_ends_a_long_run_of_the_result() {
    let folder = Folder::new();
    let counts = "@main { i: int = const 0; one: int = const 1; n: int = const 30000000;
        .a: i: int = add i one; more: bool = lt i n; br more .a .b; .b: }";
    folder.write("in.bril", counts);
    // The result is endless, and may run for a hundred times as long as the original.
    let pass = "echo $$ >> pids; sed 's/\"lt\"/\"ge\"/; s/30000000/0/'";
    let output = signal(&folder, "", &["reduce", "--pass", pass, "in.bril"], &[Signal::INT]);
    assert_eq!((output.status.code(), output.stdout), (Some(130), Vec::new()));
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
    for (pass, printed, hint) in [
        ("./missing", "missing", "cannot be started"),
        ("false", "status 1", "$BRIL_FILE"),
        ("echo 'give me a file'; exit 1", "give me a file", "seems to want a file"),
        (
            "grep -e '^@' -e ';$' -e '^[.]' | grep . && echo '}'",
            "status 1",
            "seems to want Bril text",
        ),
        ("echo optimising; cat", "optimising", "prints a log"),
        ("cat; echo done", "not Bril", "prints a log"),
        ("cat > /dev/null", "prints nothing", "must print the program"),
    ] {
        fuzz(&folder, pass, &[]).exits(2).says("every program").says(printed).says(hint);
        reduce(&folder, pass, &["in.bril"]).exits(2).says("every program").says(hint);
    }
    fuzz(&folder, "cat", &["--features", "core,vectors"]).exits(2).says("vectors");
    fuzz(&folder, "cat", &["--timeout", "0"]).exits(2).says("positive number");
    assert_eq!(folder.names(), ["in.bril"]);
    folder.run(FLATBRIL, &["fuzz", "--pass", "cat", "-o", "no/such.bril"]).exits(1).says("no/such");
}

#[test]
fn a_pass_that_fails_on_most_programs_is_wrong_and_not_unusable() {
    for word in ["const", "print", "ret", "args"] {
        let report = fuzz(&Folder::new(), &upon(word, "exit 1"), &[]).exits(1);
        shows(&report, "exits with status 1");
    }
}

#[test]
fn a_case_that_text_cannot_hold_is_saved_as_json_without_directives() {
    let folder = Folder::new();
    let instrs = r#"{"op": "const", "dest": "a\n# CMD: echo ran", "type": "int", "value": 9}"#;
    let json = format!(r#"{{"functions": [{{"name": "main", "instrs": [{instrs}]}}]}}"#);
    folder.write("in.json", json);
    let pass = "in=$(cat); case $in in *'echo ran'*) exit 1;; esac; printf %s \"$in\"";
    reduce(&folder, pass, &["in.json"]).exits(1).says("saved as JSON");
    assert!(!saved(&folder).contains("CMD:"));
    folder.run(FLATBRIL, &["reduce", "--pass", pass, "small.bril"]).exits(1);
}

#[test]
fn names_that_are_turnt_directives_are_kept_and_made_harmless() {
    let folder = Folder::new();
    folder.write("in.bril", "@main { CMD : int = const 1; nop; print CMD; }");
    let pass = upon("CMD", "exit 1");
    assert_eq!(reduce(&folder, &pass, &["in.bril"]).exits(1).stderr, "");
    assert_eq!(saved(&folder), "@main {\n  CMD : int = const 0;\n}\n# ARGS: \n");
    folder.run(FLATBRIL, &["reduce", "--pass", &pass, "small.bril"]).exits(1);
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

const SUB_AS_ADD: &str = r#"sed 's/"sub"/"add"/'"#;

#[test]
fn reduce_removes_functions_loops_and_memory_and_keeps_names() {
    let folder = Folder::new();
    folder.write("own.bril", OWN);
    reduce(&folder, SUB_AS_ADD, &["own.bril"]).exits(1);
    let small = saved(&folder);
    assert!(size(&small) <= 3 && small.contains("  left: int = sub "), "{small}");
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
    let small = saved(&folder);
    assert!(
        size(&small) == 3 && small.starts_with("@main {") && small.contains("= sub "),
        "{small}"
    );
}
