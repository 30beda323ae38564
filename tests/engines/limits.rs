//! Each limit, met by the real commands under the caps that a grader would set.

// Other systems do not enforce `ulimit -v`.
#![cfg(target_os = "linux")]

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::common::engine_flags::ENGINES;
use crate::common::{FLATBRIL, Folder, Ran};

/// 2 GiB of address space, and two minutes of processor time, which a busy machine cannot use up.
const CAPS: &str = "ulimit -v 2097152 && ulimit -t 120";

/// Runs a line of `sh` in `folder` under the caps.
fn capped(folder: &Folder, line: &str) -> Ran {
    folder.shell(&format!("{CAPS} && {line}"))
}

/// Runs `source` under the caps on each engine. `words` are flags and arguments.
fn run(source: &str, words: &str) -> [Ran; ENGINES.len()] {
    let folder = Folder::new();
    folder.write("p.bril", source);
    ENGINES.map(|engine| capped(&folder, &format!("flatbril run {engine} p.bril {words}")))
}

#[track_caller]
fn prints(source: &str, words: &str, stdout: &str) {
    for ran in run(source, words) {
        assert_eq!(ran.ok().text(), stdout);
    }
}

/// Asserts that the run ends in a short Bril error whose first line has each of `phrases`.
#[track_caller]
fn stops(source: &str, words: &str, phrases: &[&str]) -> [Ran; ENGINES.len()] {
    let runs = run(source, words);
    for ran in runs.clone() {
        let stderr = ran.exits(2).stderr;
        let line = stderr.lines().next().unwrap_or_default();
        assert!(line.starts_with("error: "), "{stderr}");
        assert!(phrases.iter().all(|phrase| line.contains(phrase)), "{phrases:?}: {stderr}");
        assert!(stderr.lines().count() < 30, "{stderr}");
    }
    runs
}

/// Asserts that every command refuses `file` in one line that names it and has `cause`.
#[track_caller]
fn refuses(folder: &Folder, file: &str, cause: &str) {
    let runs = ENGINES.map(|engine| format!("flatbril run {engine}"));
    let others = ["flatbril brili -f", "flatbril check", "bril2flat --link -o out.fbril"];
    for command in runs.iter().map(String::as_str).chain(others) {
        let ran = capped(folder, &format!("{command} {file}")).exits(1).says(file).says(cause);
        assert_eq!(ran.stderr.lines().count(), 1, "{command}: {}", ran.stderr);
    }
    assert!(!folder.path("out.fbril").exists());
}

/// Prints the sum of 1 to `n`, by recursion that is no tail call.
const SUM: &str = "
    @main(n: int) { sum: int = call @sum n; print sum; }
    @sum(n: int): int {
      one: int = const 1;
      last: bool = le n one;
      br last .last .more;
    .last:
      ret n;
    .more:
      less: int = sub n one;
      rest: int = call @sum less;
      total: int = add rest n;
      ret total;
    }";

#[test]
fn recursion_ten_million_frames_deep_works_by_default() {
    prints(SUM, "10000000", "50000005000000\n");
}

#[test]
fn endless_recursion_is_an_error_with_a_folded_stack() {
    let source = "@main { n: int = const 1; call @main; }";
    for ran in stops(source, "", &["stack overflow", "--max-stack"]) {
        ran.says("that frame, repeated");
    }
}

#[test]
fn endless_mutual_recursion_folds_its_cycle() {
    let source = "@main { call @ping; } @ping { call @pong; } @pong { call @ping; }";
    for ran in stops(source, "--max-stack 16M", &["the stack limit is 16M", "--max-stack"]) {
        ran.says("those 2 frames, repeated");
    }
}

#[test]
fn max_stack_sets_the_depth() {
    stops(SUM, "--max-stack 1M 100000", &["the stack limit is 1M", "--max-stack raises it"]);
    prints(SUM, "--max-stack 16M 100000", "5000050000\n");
}

#[test]
fn a_stack_limit_above_the_cap_still_ends_in_an_error() {
    let variables: String = (0..100).map(|n| format!("v{n}: int = id n;")).collect();
    let source = format!("@main(n: int) {{ call @main n; {variables} }}");
    stops(&source, "--max-stack 1T 0", &["stack overflow", "the system refused"]);
}

#[test]
fn endless_speculation_counts_against_the_stack() {
    let source = "@main { n: int = const 1; .again: speculate; jmp .again; }";
    stops(source, "", &["stack overflow", "--max-stack"]);
}

#[test]
fn only_speculation_deeper_than_eight_counts_against_the_stack() {
    // The frame takes the 24 bytes, and each level that counts takes 16 of another 24.
    let nested = |depth| {
        format!(
            "@main {{ n: int = const 1; {} }}",
            nest("speculate;", "print n;", "commit;", depth)
        )
    };
    for depth in [8, 9] {
        prints(&nested(depth), "--max-stack 24", "1\n");
    }
    stops(&nested(10), "--max-stack 24", &["stack overflow", "--max-stack"]);
}

/// Allocates `count` blocks of `size` cells, and frees each at once if `tidy`.
const ALLOCATE: &str = "
    @main(count: int, size: int, tidy: bool) {
      one: int = const 1;
    .again:
      block: ptr<int> = alloc size;
      br tidy .free .next;
    .free:
      free block;
    .next:
      last: bool = eq count one;
      count: int = sub count one;
      br last .done .again;
    .done:
      print count;
    }";

#[test]
fn an_absurd_block_is_an_error() {
    for size in [1 << 60, (1 << 61) + 1, i64::MAX] {
        stops(ALLOCATE, &format!("1 {size} true"), &["the heap limit is 2G", "--max-heap"]);
    }
}

#[test]
fn a_heap_limit_above_the_cap_still_ends_in_an_error() {
    for size in [1_i64 << 30, 1 << 40, 1 << 60] {
        let words = format!("--max-heap 16000000T 1 {size} true");
        stops(ALLOCATE, &words, &["out of memory", "the system refused"]);
    }
}

#[test]
fn endless_allocation_is_an_error() {
    for size in [200, 1_000_000] {
        stops(ALLOCATE, &format!("-1 {size} false"), &["out of memory", "--max-heap"]);
    }
}

#[test]
fn endless_allocation_of_single_cells_is_an_error() {
    let folder = Folder::new();
    folder.write("p.bril", ALLOCATE);
    for engine in ENGINES {
        // A lower cap is met in the same way, after fewer millions of blocks.
        let line = format!("ulimit -v 262144 && flatbril run {engine} p.bril -1 1 false");
        capped(&folder, &line).exits(2).says("error: out of memory").says("--max-heap");
    }
}

#[test]
fn max_heap_counts_only_live_blocks() {
    stops(ALLOCATE, "--max-heap 1M 1000 1000 false", &["the heap limit is 1M", "--max-heap"]);
    prints(ALLOCATE, "--max-heap 1M 1000 1000 true", "0\n");
}

/// Asserts that `source`, which prints `line` for ever, takes under 40 MiB on each engine.
#[track_caller]
fn stays_small(source: &str, line: &str) {
    let folder = Folder::new();
    let program = folder.write("p.bril", source);
    for engine in ENGINES {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{CAPS} && exec \"$@\""), "sh", FLATBRIL, "run", engine]);
        let mut child = shell.arg(&program).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let first = lines.next();
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        drop(lines);
        assert!(child.wait().unwrap().success());
        assert_eq!(first.unwrap().unwrap(), line);
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        let kibibytes: u64 = peak.trim_end_matches("kB").trim().parse().unwrap();
        assert!(kibibytes < 40 << 10, "{engine} took {kibibytes} KiB");
    }
}

#[test]
fn a_huge_block_costs_memory_only_where_it_is_touched() {
    let source = "@main {
        size: int = const 100000000; last: int = const 99999999;
        start: ptr<int> = alloc size; end: ptr<int> = ptradd start last;
        store start size; store end last;
        .again: a: int = load start; b: int = load end; print a b; jmp .again;
    }";
    stays_small(source, "100000000 99999999");
}

#[test]
fn many_large_blocks_cost_memory_only_where_they_are_touched() {
    let source = "@main {
        size: int = const 600000; step: int = const 5000; at: int = const 0;
        .take: block: ptr<int> = alloc size; cell: ptr<int> = ptradd block at; store cell at;
        at: int = add at step; more: bool = lt at size; br more .take .again;
        .again: print at; jmp .again;
    }";
    stays_small(source, "600000");
}

#[test]
fn max_steps_ends_an_endless_loop_and_keeps_its_output() {
    let source = "@main { n: int = const 6; print n; .again: jmp .again; }";
    for ran in stops(source, "--max-steps 1000000", &["1000000 instructions", "--max-steps"]) {
        assert_eq!(ran.text(), "6\n");
    }
}

#[test]
fn max_steps_allows_exactly_that_many() {
    let source = "@main { call @f; print; } @f { nop; }";
    prints(source, "--max-steps 3", "\n");
    for ran in stops(source, "--max-steps 2", &["step limit"]) {
        assert_eq!(ran.text(), "");
    }
}

#[test]
fn brili_and_profile_take_the_limits_too() {
    let folder = Folder::new();
    folder.write("p.bril", "@main { n: int = const 1; p: ptr<int> = alloc n; call @main; }");
    for command in ["brili -f", "profile"] {
        for (flag, value) in [("--max-stack", "1M"), ("--max-heap", "1M"), ("--max-steps", "99")] {
            let ran = capped(&folder, &format!("flatbril {command} p.bril {flag} {value}"));
            ran.exits(2).says(&format!("{flag} raises it"));
        }
    }
}

/// Asserts that `nested` makes a program that runs at depth 100 and is refused at any more.
#[track_caller]
fn nests_100_deep(nested: impl Fn(usize) -> String) {
    prints(&nested(100), "", "");
    let folder = Folder::new();
    for depth in [101, 1_000_000] {
        folder.write("deep", nested(depth));
        refuses(&folder, "deep", "the limit is 100 levels");
    }
}

fn nest(open: &str, inner: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), inner, &close.repeat(depth)].concat()
}

/// Returns a JSON program whose one instruction has `key`.
fn json_with(key: &str, value: &str) -> String {
    format!(
        r#"{{"functions": [{{"name": "main", "instrs": [{{"op": "nop", "{key}": {value}}}]}}]}}"#
    )
}

#[test]
fn deep_json_is_refused() {
    nests_100_deep(|depth| json_with("remark", &nest("[", "1", "]", depth)));
    nests_100_deep(|depth| json_with("value", &nest(r#"{"a":"#, "1", "}", depth)));
}

#[test]
fn deep_types_are_refused() {
    nests_100_deep(|depth| json_with("type", &nest(r#"{"ptr":"#, r#""int""#, "}", depth)));
    nests_100_deep(|depth| format!("@main {{ p: {} = undef; }}", nest("ptr<", "int", ">", depth)));
}

#[test]
fn a_chain_of_more_than_1000_imports_is_refused() {
    let folder = Folder::new();
    for level in 0..=1000 {
        let import = format!("from \"{}.bril\" import @main as @next;", level + 1);
        folder.write(&format!("{level}.bril"), import + "@main { call @next; }");
    }
    folder.write("1001.bril", "@main { print; }");
    for engine in ENGINES {
        let ran = capped(&folder, &format!("flatbril run -p {engine} 1.bril"));
        assert_eq!(ran.ok().says("total_dyn_inst: 1001\n").text(), "\n");
    }
    refuses(&folder, "0.bril", "the limit is 1000 levels");
}

#[test]
fn a_file_larger_than_the_format_and_the_cap_is_refused() {
    let folder = Folder::new();
    let sparse = folder.write("huge.json", r#"{"functions": ["#);
    fs::File::options().write(true).open(sparse).unwrap().set_len(5 << 30).unwrap();
    let ran = capped(&folder, "bril2flat huge.json -o out.fbril");
    ran.exits(1).says("cannot read huge.json: out of memory");
    assert_eq!(folder.names(), ["huge.json"]);
}

#[test]
fn endless_input_is_refused() {
    let ran = capped(&Folder::new(), "yes '# comment' | flatbril brili");
    ran.exits(1).says("cannot read <stdin>: out of memory");
}

#[test]
fn ordinary_programs_run_under_the_caps() {
    let folder = Folder::new();
    let entries = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benchmarks/programs"));
    let mut paths: Vec<_> = entries.unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "bril"));
    assert!(!paths.is_empty());
    for path in paths {
        let source = fs::read_to_string(&path).unwrap();
        let args = source.lines().find_map(|line| line.strip_prefix("# ARGS:")).unwrap_or("");
        folder.write("p.bril", &source);
        capped(&folder, "bril2flat p.bril -o p.fbril && flat2bril p.fbril -o p.json").ok();
        for (engine, file) in ENGINES.iter().flat_map(|e| [(e, "p.fbril"), (e, "p.json")]) {
            let ran = capped(&folder, &format!("flatbril run {engine} {file} {args}")).ok();
            assert_eq!(ran.stdout, fs::read(path.with_extension("out")).unwrap(), "{path:?}");
        }
    }
}
