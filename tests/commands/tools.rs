//! The profiler, the tracer and the inspector.

use crate::common::{FLATBRIL, Folder, bril2flat, flatbril};
use serde_json::{Value, json};

/// `@down` executes 7 instructions at each level above the last, and 4 there.
const COUNTDOWN: &str = "\
@main(n: int) {
  call @down n;
  print n;
}
@down(n: int) {
  zero: int = const 0;
  done: bool = eq n zero;
  br done .stop .deeper;
.deeper:
  one: int = const 1;
  n: int = sub n one;
  call @down n;
  jmp .end;
.stop:
  ret;
.end:
}
@unused {
  nop;
}
";

fn profile(program: &str, args: &[&str]) -> Value {
    let ran = flatbril(&[&["profile", "--json", "-"], args].concat(), program).ok();
    serde_json::from_str(&ran.stderr).unwrap()
}

fn inspect(input: impl AsRef<[u8]>, args: &[&str]) -> Value {
    let ran = flatbril(&[&["inspect", "--json", "-"], args].concat(), input).ok();
    serde_json::from_str(ran.text()).unwrap()
}

/// Returns the SVG, and the title of each frame without its percentage.
fn flamegraph(program: &str, args: &[&str]) -> (String, Vec<String>) {
    let folder = Folder::new();
    folder.write("p", program);
    folder.run(FLATBRIL, &[&["profile", "--flamegraph", "p.svg", "p"], args].concat()).ok();
    let svg = String::from_utf8(folder.read("p.svg")).unwrap();
    let titles = svg.split("<title>").skip(1).filter_map(|rest| rest.split_once(" instructions, "));
    let mut titles: Vec<_> = titles.map(|(title, _)| title.to_owned()).collect();
    titles.sort();
    (svg, titles)
}

fn trace(program: &str, status: i32) -> Vec<Value> {
    let folder = Folder::new();
    folder.write("p", program);
    folder.run(FLATBRIL, &["run", "--trace", "p.jsonl", "p"]).exits(status);
    let lines = String::from_utf8(folder.read("p.jsonl")).unwrap();
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn sum(rows: &Value, key: &str) -> u64 {
    rows.as_array().unwrap().iter().map(|row| row[key].as_u64().unwrap()).sum()
}

#[test]
fn a_profile_counts_by_function_opcode_and_block() {
    let report = profile(COUNTDOWN, &["3"]);
    assert_eq!(report["total_dyn_inst"], 27);
    let functions = json!([
        {"name": "down", "calls": 4, "self": 25, "total": 25},
        {"name": "main", "calls": 1, "self": 2, "total": 27},
    ]);
    assert_eq!(report["functions"], functions);
    assert_eq!(report["opcodes"][0], json!({"op": "const", "count": 7}));
    let deeper = json!({
        "function": "down", "label": "deeper", "index": 3, "pos": {"row": 9, "col": 1},
        "entries": 3, "instructions": 12,
    });
    assert_eq!(report["blocks"][1], deeper);
    assert_eq!(sum(&report["opcodes"], "count"), 27);
    assert_eq!(sum(&report["blocks"], "instructions"), 27);
}

#[test]
fn the_profile_of_each_benchmark_adds_up_to_its_count() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benchmarks/programs"));
    let mut paths: Vec<_> = folder.unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "bril"));
    assert!(!paths.is_empty());
    for path in paths {
        let read = |extension| std::fs::read_to_string(path.with_extension(extension)).unwrap();
        let source = read("bril");
        let args = source.lines().find_map(|line| line.strip_prefix("# ARGS:")).unwrap_or_default();
        let report = profile(&source, &args.split_whitespace().collect::<Vec<_>>());
        for (table, key) in
            [("functions", "self"), ("opcodes", "count"), ("blocks", "instructions")]
        {
            let count = format!("total_dyn_inst: {}\n", sum(&report[table], key));
            assert_eq!(count, read("prof"), "{table} of {}", path.display());
        }
    }
}

/// Returns the report on a run of `program` that ends with `status`, which each engine must give.
fn profile_on_each_engine(program: &str, words: &[&str], status: i32) -> Value {
    let folder = Folder::new();
    folder.write("p", program);
    let [first, others @ ..] = ["checked", "auto", "interpreted", "native"].map(|engine| {
        let command = ["profile", "--engine", engine, "--json", "-o", "out", "p"];
        folder.run(FLATBRIL, &[&command, words].concat()).exits(status);
        serde_json::from_slice::<Value>(&folder.read("out")).unwrap()
    });
    others.iter().for_each(|other| assert_eq!(*other, first));
    first
}

/// Returns `from`, `to` and `count` of each edge, in that order.
fn edges(report: &Value) -> Vec<[u64; 3]> {
    let edge = |edge: &Value| ["from", "to", "count"].map(|key| edge[key].as_u64().unwrap());
    let mut edges: Vec<_> = report["edges"].as_array().unwrap().iter().map(edge).collect();
    edges.sort();
    edges
}

#[test]
fn a_profile_counts_edges_and_call_sites() {
    let report = profile_on_each_engine(COUNTDOWN, &["3"], 0);
    assert_eq!(edges(&report), [[0, 3, 3], [0, 8, 1], [3, 10, 3]]);
    assert_eq!(report["edges"][2], json!({"function": "down", "from": 0, "to": 8, "count": 1}));
    let calls = json!([
        {"caller": "down", "index": 6, "callee": "down", "count": 3},
        {"caller": "main", "index": 0, "callee": "down", "count": 1},
    ]);
    assert_eq!(report["calls"], calls);
    let text = flatbril(&["profile", "-", "3", "--blocks", "1"], COUNTDOWN).ok();
    text.says("caller  index  callee\n      3  @down       6  @down\n\n")
        .says("from     to\n      3  @down     (entry)  .deeper\n\n");
}

#[test]
fn edges_include_falling_through_empty_blocks_and_aborts() {
    let program = "@main(t: bool) {
        .a: .b: br t .c .c;
        .c: speculate; guard t .d; commit;
        .d: f: bool = not t; speculate; guard f .f; commit;
        .e: nop;
        .f: }";
    let report = profile_on_each_engine(program, &["true"], 0);
    assert_eq!(edges(&report), [[0, 1, 1], [1, 3, 1], [3, 7, 1], [7, 14, 1]]);
}

#[test]
fn a_call_that_never_returns_does_not_fall_through() {
    let program = "@main(n: int) { .top: call @check n; .next: n: int = sub n n; jmp .top; }
        @check(n: int) { n: int = div n n; }";
    let report = profile_on_each_engine(program, &["5"], 2);
    assert_eq!(edges(&report), [[0, 2, 1], [2, 0, 1]]);
    assert_eq!((&report["calls"][0]["count"], &report["total_dyn_inst"]), (&json!(2), &json!(5)));
}

#[test]
fn a_profile_counts_the_heap() {
    let program = "@main(a: int, b: int) {
        p: ptr<int> = alloc a; q: ptr<int> = alloc b; free p; p: ptr<int> = alloc b; }";
    let heap = json!({"allocations": 3, "frees": 1, "peak_cells": 13, "live_cells": 6});
    assert_eq!(profile_on_each_engine(program, &["10", "3"], 2)["heap"], heap);
    assert_eq!(profile_on_each_engine(program, &["10", "3", "--allow-leaks"], 0)["heap"], heap);
    let text = flatbril(&["profile", "-", "10", "3"], program).exits(2);
    text.says("peak cells  live cells\n            3      1          13           6\n");
}

#[test]
fn the_report_stays_out_of_the_programs_output() {
    let ran = flatbril(&["profile", "-", "3", "--blocks", "2"], COUNTDOWN).ok();
    assert_eq!(ran.text(), "3\n");
    let blocks = "\
Hottest blocks
  instructions  share  entries  function  block    position
            12  44.4%        4  @down     (entry)  6:3
            12  44.4%        3  @down     .deeper  9:1
";
    assert!(ran.stderr.ends_with(blocks), "{}", ran.stderr);

    let folder = Folder::new();
    folder.write("p", COUNTDOWN);
    let to_file = folder.run(FLATBRIL, &["profile", "p", "3", "--blocks", "2", "-o", "out"]).ok();
    assert_eq!((to_file.text(), &*to_file.stderr), ("3\n", ""));
    assert_eq!(folder.read("out"), ran.stderr.as_bytes());
}

#[test]
fn mutual_recursion_counts_once_in_each_total() {
    let program = "@main { t: bool = const true; call @a t; }
        @a(again: bool) { br again .on .end; .on: call @b; .end: }
        @b { f: bool = const false; call @a f; }";
    let functions = json!([
        {"name": "a", "calls": 2, "self": 3, "total": 5},
        {"name": "main", "calls": 1, "self": 2, "total": 7},
        {"name": "b", "calls": 1, "self": 2, "total": 3},
    ]);
    assert_eq!(profile(program, &[])["functions"], functions);
}

#[test]
fn deep_recursion_is_one_frame_of_the_flame_graph() {
    let (_, titles) = flamegraph(COUNTDOWN, &["50000"]);
    assert_eq!(titles, ["@down (350,004", "@main (350,006", "all (350,006"]);
}

#[test]
fn a_long_chain_of_functions_is_cut_and_keeps_its_weight() {
    let chain: String = (0..5000).map(|n| format!("@f{n} {{ call @f{}; }}", n + 1)).collect();
    let (_, titles) = flamegraph(&format!("@main {{ call @f0; }} {chain} @f5000 {{}}"), &[]);
    assert_eq!(titles.len(), 201);
    assert!(titles.contains(&"@f198 (4,802".into()) && titles.contains(&"all (5,001".into()));
}

#[test]
fn any_name_stays_text_in_the_flame_graph() {
    for (name, shown) in [
        ("</text><script>x&y", "&lt;/text&gt;&lt;script&gt;x&amp;y"),
        ("a;b 12", "a;b 12"),
        ("kernel_[k]", "kernel_[k]"),
        ("two\nlines\u{1}", "two\\nlines\\u{1}"),
    ] {
        let program = json!({"functions": [
            {"name": "main", "instrs": [{"op": "call", "funcs": [name]}]},
            {"name": name, "instrs": [{"op": "nop"}]},
        ]});
        let (svg, titles) = flamegraph(&program.to_string(), &[]);
        assert!(titles.len() == 3 && titles.contains(&format!("@{shown} (1")), "{titles:?}");
        assert!(!svg.contains("<script>x") && !svg.contains(['\u{1}', '\u{2}', '\u{3}']));
    }
}

#[test]
fn functions_that_look_alike_stay_apart_in_the_flame_graph() {
    let names = ["f", "f ", "f\u{a0}", "f\u{3000}", "f\n", "f\\n"];
    let calls = names.map(|name| json!({"op": "call", "funcs": [name]}));
    let mut functions = vec![json!({"name": "main", "instrs": calls})];
    functions.extend(names.map(|name| json!({"name": name, "instrs": [{"op": "nop"}]})));
    let (svg, titles) = flamegraph(&json!({"functions": functions}).to_string(), &[]);
    let mut expected = names.map(|name| format!("@{} (1", name.replace('\n', "\\n"))).to_vec();
    expected.extend(["@main (12".into(), "all (12".into()]);
    expected.sort();
    assert_eq!(titles, expected);
    assert!(!svg.contains(['\u{4}', '\u{5}']));
}

#[test]
fn a_run_of_no_instructions_has_an_empty_profile() {
    assert_eq!(profile("@main {}", &[])["blocks"], json!([]));
    assert!(flamegraph("@main {}", &[]).0.contains("No instruction was executed"));
}

#[test]
fn a_run_that_fails_is_profiled_up_to_the_failure() {
    let ran = flatbril(&["profile", "--max-steps", "20", "-", "-1"], COUNTDOWN).exits(2);
    ran.says("total_dyn_inst: 20\n").says("19  95.0%     19   95.0%  @down").says("step limit");
    let ran = flatbril(&["profile", "-"], COUNTDOWN).exits(2);
    assert!(ran.stderr.starts_with("error: mismatched main argument arity"));
}

#[test]
fn a_trace_has_each_instruction_with_its_function_and_result() {
    let program = json!({"functions": [
        {"name": "main", "instrs": [
            {"op": "call", "funcs": ["one"], "dest": "x", "type": "int", "id": 7, "result": 0, "index": 9, "taken": 1},
            {"label": "end"},
            {"op": "print", "args": ["x"]},
        ]},
        {"name": "one", "type": "int", "instrs": [
            {"op": "const", "dest": "x", "type": "int", "value": 1},
            {"op": "ret", "args": ["x"]},
        ]},
    ]});
    let expected = [
        json!({"function": "main", "op": "call", "funcs": ["one"], "dest": "x", "type": "int", "id": 7, "index": 0}),
        json!({"function": "one", "op": "const", "dest": "x", "type": "int", "value": 1, "index": 0, "result": 1}),
        json!({"function": "one", "op": "ret", "args": ["x"], "index": 1, "result": 1}),
        json!({"function": "main", "op": "print", "args": ["x"], "index": 2, "operands": [1]}),
    ];
    assert_eq!(trace(&program.to_string(), 0), expected);
}

#[test]
fn a_trace_spells_every_kind_of_value_and_stops_at_a_fault() {
    let program = "@main {
        n: int = const 2; b: bool = const true; c: char = const '\"'; u: int = undef;
        z: float = const 0; h: float = const -0.5; i: float = fdiv h z; nan: float = fdiv z z;
        p: ptr<int> = alloc n; p: ptr<int> = ptradd p n; n: int = load p; }";
    let results: Value = trace(program, 2).iter().map(|line| line["result"].clone()).collect();
    let pointer = |offset| json!({"allocation": 0, "offset": offset});
    let expected =
        json!([2, true, "\"", null, 0.0, -0.5, "-Infinity", "NaN", pointer(0), pointer(2)]);
    assert_eq!(results, expected);
}

#[test]
fn a_trace_says_where_each_branch_and_failed_guard_went() {
    let program = "@main {
        t: bool = const true; f: bool = not t; br t .a .b; .a: br f .a .b;
        .b: speculate; guard t .a; guard f .c; .c: jmp .d; .d: }";
    let lines = trace(program, 0);
    let column = |key: &str| lines.iter().map(|line| line[key].clone()).collect::<Value>();
    assert_eq!(column("index"), json!([0, 1, 2, 4, 6, 7, 8, 10]));
    assert_eq!(column("taken"), json!([null, null, "a", "b", null, null, "c", null]));
}

#[test]
fn brili_writes_the_same_trace_as_run() {
    let folder = Folder::new();
    folder.write("p", COUNTDOWN);
    folder.run(FLATBRIL, &["run", "--trace", "run.jsonl", "p", "2"]).ok();
    let ran = folder.shell("flatbril brili 2 --trace brili.jsonl -p < p").ok();
    assert_eq!((ran.text(), &*ran.stderr), ("2\n", "total_dyn_inst: 20\n"));
    assert_eq!(folder.read("brili.jsonl"), folder.read("run.jsonl"));
    assert_eq!(folder.read("brili.jsonl").iter().filter(|&&byte| byte == b'\n').count(), 20);
}

#[test]
fn the_sections_that_inspect_shows_tile_the_file() {
    let flat = bril2flat(&["-p"], COUNTDOWN).ok().stdout;
    let report = inspect(&flat, &[]);
    let mut end = report["functions"][0]["offset"].as_u64().unwrap();
    for function in report["functions"].as_array().unwrap() {
        for section in function["sections"].as_array().unwrap() {
            assert_eq!(section["offset"], end);
            end += section["size"].as_u64().unwrap() + section["padding"].as_u64().unwrap();
        }
    }
    assert_eq!((&report["header"]["length"], end), (&json!(flat.len()), flat.len() as u64));
    assert_eq!(report["bytes_per_instruction"], flat.len() as f64 / 11.0);
    assert!(flatbril(&["inspect", "-"], flat).ok().text().contains("17 of 17 (100.0%)"));
}

#[test]
fn inspect_counts_what_is_not_inline() {
    let (near, far) = (json!({"row": 1, "col": 1}), json!({"row": 1, "col": 5000}));
    let instrs = json!([{"op": "nop", "pos": near}, {"op": "odd", "pos": far}, {"label": "end"}]);
    let report =
        inspect(json!({"functions": [{"name": "main", "instrs": instrs}]}).to_string(), &[]);
    let keys = ["instructions", "nodes", "inline_nodes", "positions", "inline_positions"];
    assert_eq!(keys.map(|key| report[key].as_u64().unwrap()), [2, 3, 2, 2, 1]);
}

#[test]
fn inspect_says_which_engine_runs_and_why() {
    let engine = |program: &str| inspect(program, &[])["engine"].clone();
    let fast = engine(COUNTDOWN);
    assert_eq!((&fast["name"], &fast["handovers"]), (&json!("fast"), &json!([])));
    let printer = engine("@main(n: int) { print n; p: ptr<int> = alloc n; print p; free p; }");
    assert!(printer.to_string().contains("a pointer is printed"), "{printer}");
    assert_eq!(engine("@main(x: any) { print x; }")["name"], "checked");
    assert_eq!(engine("@other {}")["reason"], "the program has no @main");
    assert_eq!(engine("from \"absent.bril\" import @f; @main {}")["name"], "none");
}

#[test]
fn inspect_lists_one_function() {
    let listing = inspect(COUNTDOWN, &["--function", "main"]);
    assert_eq!(listing["slots"], json!(["n"]));
    assert_eq!(listing["nodes"][1]["text"], "print n;");
    assert!(listing["code"]["ops"].to_string().contains("PrintInt"));
    let unused = flatbril(&["inspect", "-", "-f", "@unused"], COUNTDOWN).ok();
    assert!(unused.text().contains("14 00 0000 0000 0000  inline"));
    assert!(unused.text().contains("No bytecode"));
}
