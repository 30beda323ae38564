//! `flatbril cfg`: its analyses against their definitions, its errors, and its pictures.

use std::collections::BTreeSet;

use crate::common::{FLATBRIL, Folder, flatbril};
use serde_json::{Value, json};

fn blocks(source: &str) -> Vec<Value> {
    let report: Value =
        serde_json::from_slice(&flatbril(&["cfg", "--json", "-"], source).ok().stdout).unwrap();
    report["functions"][0]["blocks"].as_array().unwrap().clone()
}

fn column(source: &str, key: &str) -> Value {
    blocks(source).iter().map(|block| block[key].clone()).collect()
}

/// A block that reads one variable, assigns one, and then goes to its successors.
struct Plain {
    reads: usize,
    writes: usize,
    successors: Vec<usize>,
}

/// Returns the blocks that a path from one of `starts` reaches without entering a `closed` one.
fn reach(graph: &[Plain], starts: &[usize], closed: impl Fn(usize) -> bool) -> BTreeSet<usize> {
    let (mut pending, mut seen) = (starts.to_vec(), BTreeSet::new());
    while let Some(block) = pending.pop() {
        if !closed(block) && seen.insert(block) {
            pending.extend(&graph[block].successors);
        }
    }
    seen
}

/// Asserts that `found` is the analysis of block `at` of `graph`, by brute force.
fn assert_definitions(graph: &[Plain], at: usize, found: &Value) {
    let names = |prefix: &str, numbers: Vec<usize>| -> Value {
        numbers.iter().map(|number| format!("{prefix}{number}")).collect()
    };
    let such_that =
        |test: &dyn Fn(usize) -> bool| (0..graph.len()).filter(|&it| test(it)).collect::<Vec<_>>();
    let reachable = reach(graph, &[0], |_| false);
    let dominates = |a: usize, b: usize| {
        reachable.contains(&b) && !reach(graph, &[0], |it| it == a).contains(&b)
    };
    let predecessors = |to: usize| such_that(&|from| graph[from].successors.contains(&to));
    let strict = such_that(&|it| it != at && dominates(it, at));
    let idom = strict.iter().find(|&&it| strict.iter().all(|&other| dominates(other, it)));
    let frontier = such_that(&|to| {
        (to == at || !dominates(at, to)) && predecessors(to).iter().any(|&from| dominates(at, from))
    });
    let live = |starts: &[usize]| {
        let is_live = |&it: &usize| {
            let is_killed = |block: usize| graph[block].writes == it && graph[block].reads != it;
            reach(graph, starts, is_killed).iter().any(|&block| graph[block].reads == it)
        };
        names("v", (0..4).filter(is_live).collect())
    };
    let successors = &graph[at].successors;
    for (key, expected) in [
        ("predecessors", names("n", predecessors(at))),
        ("successors", names("n", successors.clone())),
        ("reachable", reachable.contains(&at).into()),
        ("idom", idom.map(|it| format!("n{it}")).into()),
        ("frontier", names("n", frontier)),
        ("live_in", live(&[at])),
        ("live_out", live(successors)),
    ] {
        assert_eq!(found[key], expected, "{key} of n{at}");
    }
    let is_in_cycle = reachable.contains(&at) && reach(graph, successors, |_| false).contains(&at);
    assert_eq!(found["loop"].is_string(), is_in_cycle);
}

#[test]
fn the_analyses_of_random_graphs_meet_their_definitions() {
    let mut state = 7u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    let (mut source, mut graphs) = (String::new(), Vec::new());
    for number in 0..300 {
        let (count, mut graph) = (1 + below(9), Vec::new());
        source += &format!("@f{number} {{\n");
        for at in 0..count {
            let (reads, writes, a, b) = (below(4), below(4), below(count), below(count));
            // A `br` reads its condition, so that is the block's one read, and it assigns nothing.
            let copy = format!("v{writes}: bool = id v{reads};");
            let (text, writes, mut successors) = match below(6) {
                0 => (format!("{copy} ret;"), writes, vec![]),
                1 => (format!("{copy} jmp .n{a};"), writes, vec![a]),
                2 => (copy, writes, (at + 1..count).take(1).collect()),
                _ => (format!("br v{reads} .n{a} .n{b};"), usize::MAX, vec![a, b]),
            };
            successors.dedup();
            source += &format!(".n{at}: {text}\n");
            graph.push(Plain { reads, writes, successors });
        }
        source += "}\n";
        graphs.push(graph);
    }
    let report: Value =
        serde_json::from_slice(&flatbril(&["cfg", "--json", "-"], &source).ok().stdout).unwrap();
    for (number, graph) in graphs.iter().enumerate() {
        let function = &report["functions"][number];
        assert_eq!(function["name"], format!("f{number}"));
        (0..graph.len()).for_each(|at| assert_definitions(graph, at, &function["blocks"][at]));
    }
}

#[test]
fn blocks_are_formed_and_named_as_the_manual_says() {
    let source = "@main { nop; .b1: .x: ret; nop; jmp .b3; nop; .b3: }";
    assert_eq!(column(source, "name"), json!(["b2", "b1", "x", "b4", "b5", "b3"]));
    assert_eq!(column(source, "label"), json!([null, "b1", "x", null, null, "b3"]));
    assert_eq!(column(source, "index"), json!([0, 1, 2, 4, 6, 7]));
    assert_eq!(column("@main { }", "name"), json!([]));
    let numbered = json!({"functions": [{"name": "f", "instrs": [{"label": 2}, {"label": "2"}]}]});
    assert_eq!(column(&numbered.to_string(), "name"), json!(["2", "b1"]));
}

#[test]
fn guard_phi_set_and_get_follow_the_manual() {
    let guard = "@f(c: bool) { speculate; guard c .undo; commit; .on: ret; .undo: print x; }";
    assert_eq!(column(guard, "successors"), json!([["undo", "on"], [], []]));
    assert_eq!(column(guard, "live_in"), json!([["c", "x"], [], ["x"]]));
    // The recovery code reads the `x` from before the speculation, and the `y` from before the guard.
    let undone = "@f(c: bool) { speculate; x: int = const 1;
        .try: guard c .undo; commit; y: int = const 2; ret; .undo: print x y; }";
    assert_eq!(column(undone, "live_in"), json!([["c", "x", "y"], ["c", "x", "y"], ["x", "y"]]));
    assert_eq!(column(undone, "live_out"), json!([["c", "x", "y"], ["x", "y"], []]));
    let phi = "@f(c: bool) { br c .a .b; .a: jmp .j; .b: .j: z: int = phi x y .a .b; print z; }";
    assert_eq!(column(phi, "live_out"), json!([["x", "y"], ["x"], ["y"], []]));
    assert_eq!(blocks(phi)[3]["live_in"], json!([]));
    let shadow = "@f { set x y; .a: x: int = get; print x; }";
    assert_eq!(column(shadow, "live_in"), json!([["y"], []]));
}

#[test]
fn the_table_marks_unreachable_blocks_and_irreducible_loops() {
    let source = "@g { } @f(c: bool) { .top: br c .a .b; .a: br c .b .top; .b: jmp .a; ret; }";
    let table = "\
@f
  block             predecessors  successors  idom  frontier  loop                      live in  live out
  top               a             a b         -     top       top                       c        c
  a                 top b         b top       top   top b     b (depth 2, irreducible)  c        c
  b                 top a         a           top   a         b (depth 2, irreducible)  c        c
  b1 (unreachable)  -             -           -     -         -                         -        -
";
    assert_eq!(flatbril(&["cfg", "-f", "f", "-"], source).ok().text(), table);
    assert_eq!(flatbril(&["cfg", "-"], source).ok().text(), format!("@g\n  no blocks\n\n{table}"));
}

#[test]
fn the_example_of_the_manual_is_true() {
    let manual = include_str!("../../docs/graphs.md").replace('\r', "");
    let (_, example) = manual.split_once("$ cat down.bril\n").unwrap();
    let (source, rest) = example.split_once("$ flatbril cfg down.bril\n").unwrap();
    assert_eq!(flatbril(&["cfg", "-"], source).ok().text(), rest.split_once("```").unwrap().0);
}

#[test]
fn a_function_with_no_graph_gets_an_error_with_the_place() {
    for (line, cause) in [
        ("jmp .gone;", "`jmp .gone;` at index 2 names the undefined label .gone"),
        ("guard c .gone;", "`guard c .gone;` at index 2 names the undefined label .gone"),
        ("br c .a;", "`br c .a;` at index 2 has too few labels"),
        (".a:", "`.a:` at index 2 defines a label for the second time"),
    ] {
        let source = format!("@fine {{ }} @f {{ .a: ret;\n  {line} }}");
        for format in [&[][..], &["--json"], &["--dot"], &["-o", "-"]] {
            let ran = flatbril(&[&["cfg", "-"], format].concat(), &source).exits(1);
            assert_eq!(
                ran.stderr,
                format!("error: <stdin>:2:3: @f has no control-flow graph: {cause}\n")
            );
            assert_eq!(ran.text(), "");
        }
        flatbril(&["cfg", "-f", "fine", "-"], &source).ok();
    }
}

#[test]
fn a_huge_function_is_analysed_but_not_drawn() {
    let chain: String = (0..20_000)
        .map(|n| format!(".a{n}: v{n}: bool = id c; br v{n} .a{} .end;", n + 1))
        .collect();
    let source = format!("@f(c: bool) {{ {chain} .a20000: .end: }}");
    assert_eq!(blocks(&source)[19_999]["frontier"], json!(["end"]));
    let long = format!("@f {{ {} }}", "nop;".repeat(6000));
    let many: String = (0..2001).map(|n| format!("@f{n} {{ }}")).collect();
    let folder = Folder::new();
    for (source, words) in [(source, "20,002 blocks"), (long, "5,000 lines"), (many, "with -f")] {
        folder.write("p.bril", source);
        folder
            .run(FLATBRIL, &["cfg", "p.bril", "-o", "p.svg"])
            .exits(1)
            .says("too large")
            .says(words);
        assert_eq!(folder.names(), ["p.bril"]);
    }
}

#[test]
fn a_picture_overwrites_neither_the_program_nor_another_format() {
    let folder = Folder::new();
    folder.write("p.bril", "@main { nop; }");
    for (command, flag) in [("cfg", "-o"), ("profile", "--cfg")] {
        folder
            .run(FLATBRIL, &[command, "p.bril", flag, "p.bril"])
            .exits(2)
            .says("will not overwrite");
        folder.run(FLATBRIL, &[command, "p.bril", flag, "p.png"]).exits(2).says(".svg");
    }
    assert_eq!(
        (folder.names(), folder.read("p.bril")),
        (vec!["p.bril".to_owned()], b"@main { nop; }".to_vec())
    );
}

/// A line of text in an SVG, with the box that it takes: left, top, right and bottom.
struct Line {
    text: String,
    bounds: [i32; 4],
}

fn number(node: roxmltree::Node<'_, '_>, attribute: &str) -> i32 {
    node.attribute(attribute).unwrap().parse().unwrap()
}

/// Returns the text of `svg`, and asserts that no line overlaps another or leaves its block.
#[track_caller]
fn texts(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let mut lines: Vec<Line> = Vec::new();
    for node in document.descendants().filter(|it| it.is_element()) {
        let known = ["svg", "style", "g", "title", "rect", "line", "path", "polygon", "text"];
        assert!(known.contains(&node.tag_name().name()));
        if !node.has_tag_name("text") {
            continue;
        }
        let (x, y) = (number(node, "x"), number(node, "y"));
        let [left, top, right, bottom] = [x, y - 12, x + number(node, "textLength"), y + 3];
        // The first rectangle of a group is the outline of its block, its graph or the picture.
        let outline = node
            .ancestors()
            .find_map(|it| it.children().find(|it| it.has_tag_name("rect")))
            .unwrap();
        let [x, y] = ["x", "y"].map(|it| outline.attribute(it).map_or(0, |it| it.parse().unwrap()));
        assert!(x < left && right < x + number(outline, "width"), "{node:?}");
        assert!(y < top && bottom < y + number(outline, "height"), "{node:?}");
        for Line { text, bounds: [l, t, r, b] } in &lines {
            assert!(right <= *l || *r <= left || bottom <= *t || *b <= top, "{text} and {node:?}");
        }
        lines.push(Line {
            text: node.text().unwrap().to_owned(),
            bounds: [left, top, right, bottom],
        });
    }
    lines.into_iter().map(|line| line.text).collect()
}

#[track_caller]
fn assert_has(texts: &[String], wanted: &[&str]) {
    for text in wanted {
        assert!(texts.iter().any(|it| it == text), "{text} is not in {texts:?}");
    }
}

const COUNTDOWN: &str = "@main(n: int) {
  one: int = const 1;
.test: more: bool = gt n one; br more .step .done;
.step: n: int = sub n one; jmp .test;
.done: .last: br more .never .end;
.never: print n;
.end: ret; nop; }";

#[test]
fn a_picture_has_the_instructions_and_what_is_asked_for() {
    let draw = |show: &[&str]| flatbril(&[&["cfg", "-", "-o", "-"], show].concat(), COUNTDOWN).ok();
    let plain = draw(&[]);
    assert_has(
        &texts(plain.text()),
        &[".step", "n: int = sub n one;", "true", "false", "unreachable"],
    );
    assert_eq!(plain.text().matches(r#"class="edge back""#).count(), 1);
    for (show, text) in [
        ("dominators", "dominator tree of @main"),
        ("dominators", "idom: .test"),
        ("frontiers", "frontier: .end"),
        ("loops", "loop: .test, depth 1"),
        ("live", "live in: n, one"),
    ] {
        assert!(!plain.text().contains(text));
        assert_has(&texts(draw(&["--show", show]).text()), &[text]);
        assert_has(&texts(draw(&["--show", "all"]).text()), &[text]);
        assert!(
            flatbril(&["cfg", "-", "--dot", "--show", show], COUNTDOWN).ok().text().contains(text)
        );
    }
}

#[test]
fn no_text_overlaps_in_the_pictures_of_our_benchmarks() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/benchmarks/programs");
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension() == Some("bril".as_ref()) {
            let svg =
                flatbril(&["cfg", path.to_str().unwrap(), "--show", "all", "-o", "-"], "").ok();
            assert!(texts(svg.text()).iter().any(|text| text.starts_with("@main")));
        }
    }
}

#[test]
fn names_stay_text() {
    let long = "w".repeat(400);
    for (name, in_svg, in_dot) in [
        ("</text><script>&", ".</text><script>&", ".&lt;/text&gt;&lt;script&gt;&amp;"),
        (r#""];\N"#, r#"."];\N"#, r".&quot;];\\N"),
        ("a\n\0\u{202e}\u{ffff}", r".a\n\u{0}\u{202e}\u{ffff}", r".a\\n\\u{0}\\u{202e}\\u{ffff}"),
        ("入口😀", ".入口😀", ".入口😀"),
        (&long, &long[..156], &long[..156]),
    ] {
        let instrs = json!([{"label": name}, {"op": "print", "args": [name]}, {"op": "jmp", "labels": [name]}]);
        let source = json!({"functions": [{"name": name, "instrs": instrs}]}).to_string();
        assert_eq!(column(&source, "name"), json!([name]));
        let show = |format: &[&str]| {
            flatbril(&[&["cfg", "-", "--show", "all"], format].concat(), &source).ok()
        };
        assert_has(&texts(show(&["-o", "-"]).text()), &[in_svg]);
        assert!(show(&["--dot"]).text().contains(in_dot));
        assert!(!show(&[]).text().contains(|it: char| it.is_control() && it != '\n'));
    }
}

#[test]
fn a_profile_is_drawn_with_its_counts() {
    let folder = Folder::new();
    folder.write("p.bril", COUNTDOWN);
    let draw = |words: &[&str]| {
        let ran = folder.run(FLATBRIL, &[&["profile", "--cfg", "p.svg", "p.bril"], words].concat());
        (ran, String::from_utf8(folder.read("p.svg")).unwrap())
    };
    // Of 4,005 instructions, `.test` has 2,002 and `.step` 2,000. `.done` is only a label.
    let (ran, svg) = draw(&["1001"]);
    ran.ok();
    let counts =
        ["×1,001  50.0%", "×1,000  49.9%", "×1  0.0%", "true ×1,000", "true ×0", "never ran"];
    assert_has(&texts(&svg), &counts);
    assert_eq!(svg.matches("never ran").count(), 1);
    assert!(svg.contains(r#"stroke-width="5.5""#) && svg.contains(r#"stroke-width="1.0""#));

    let (ran, svg) = draw(&["1001", "--max-steps", "41"]);
    ran.exits(2).says("step limit");
    assert_has(&texts(&svg), &["true ×10", "false ×0"]);

    folder.write("p.bril", "@main { call @f; } @f { ret; jmp .gone; } @unused { }");
    let (ran, svg) = draw(&[]);
    ran.ok().says("left out of the picture: @f has no control-flow graph");
    assert!(svg.contains("@main") && !svg.contains("ret;") && !svg.contains("@unused"));
}

fn shown(source: &str, analyses: &str, key: &str) -> Value {
    let ran = flatbril(&["cfg", "--json", "--show", analyses, "-"], source).ok();
    let report: Value = serde_json::from_slice(&ran.stdout).unwrap();
    report["functions"][0]["blocks"].as_array().unwrap().iter().map(|it| it[key].clone()).collect()
}

const COUNTING: &str = "@main(n: int) { .top: one: int = const 1; i: int = sub one one;
    .test: more: bool = lt i n; br more .step .done;
    .step: i: int = add i one; n: int = const 9; jmp .test;
    .done: ret; .dead: one: int = const 2; jmp .test; .spin: jmp .spin; }";

#[test]
fn further_analyses_are_given_on_request() {
    assert_eq!(column(COUNTING, "reaching_in"), json!([null, null, null, null, null, null]));
    let get = |key| shown(COUNTING, "all", key);
    assert_eq!(get("ipdom"), json!(["test", "done", "test", null, "test", null]));
    assert_eq!(get("reaches_exit"), json!([true, true, true, true, true, false]));
    assert_eq!(get("natural_loop"), json!([[], ["test", "step"], [], [], [], []]));
    assert_eq!(get("reaching_in")[0], json!({"n": [null]}));
    let at_test =
        json!({"i": ["top", "step"], "more": ["test"], "n": [null, "step"], "one": ["top"]});
    assert_eq!(get("reaching_in")[1], at_test);
    assert_eq!(get("reaching_out")[2]["n"], json!(["step"]));
    assert_eq!(get("constants_in"), json!([{}, {"one": 1}, {"one": 1}, {"one": 1}, {}, {}]));
    assert_eq!(get("constants_out")[0], json!({"i": 0, "one": 1}));

    for format in [&[][..], &["--dot"], &["-o", "-"]] {
        let words =
            [&["cfg", "--show", "reaching,constants,post-dominators", "-"], format].concat();
        let text = flatbril(&words, COUNTING).ok().text().replace("@.", "@").replace("|.", "|");
        assert!(["i@top|step", "one=1", "ipdom"].iter().all(|it| text.contains(it)), "{text}");
    }
}

#[test]
fn a_failed_guard_takes_back_definitions_and_constants() {
    let source =
        "@f(c: bool) { .a: x: int = const 1; .b: speculate; x: int = const 2; guard c .undo;
        commit; .on: ret; .undo: print x; }";
    let x = |key| -> Value {
        shown(source, "all", key).as_array().unwrap().iter().map(|it| it["x"].clone()).collect()
    };
    assert_eq!(x("constants_in"), json!([null, 1, 2, 1]));
    assert_eq!(x("reaching_in"), json!([null, ["a"], ["b"], ["a"]]));
}

#[test]
fn constants_are_folded_as_a_run_computes_them() {
    let source = "@main { a: int = const -7; b: int = const 2; q: int = div a b; z: int = sub a a; bad: int = div a z;
        f: float = const 0; nan: float = fdiv f f; above: bool = fge nan f; c: char = const 'x'; code: int = char2int c; }";
    let expected = json!({"a": -7, "b": 2, "q": -3, "z": 0, "f": 0.0, "nan": "NaN", "above": false, "c": "x", "code": 120});
    assert_eq!(shown(source, "constants", "constants_out")[0], expected);
    let zeros = "@f(c: bool) { x: float = const 0; br c .a .b; .a: x: float = const -0.0; .b: }";
    assert_eq!(shown(zeros, "constants", "constants_in")[2], json!({}));
}

#[test]
fn a_library_folder_brings_in_the_imported_functions() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("lib")).unwrap();
    std::fs::write(folder.path("lib/util.bril"), "@helper { .inside: ret; }").unwrap();
    std::fs::write(
        folder.path("p.bril"),
        "from \"util.bril\" import @helper;\n@main { call @helper; }",
    )
    .unwrap();
    assert!(!folder.run(FLATBRIL, &["cfg", "p.bril"]).ok().text().contains("inside"));
    assert!(folder.run(FLATBRIL, &["cfg", "-L", "lib", "p.bril"]).ok().text().contains("inside"));
}

#[test]
fn each_drawn_block_has_its_number() {
    let svg =
        flatbril(&["cfg", "--show", "dominators", "-o", "-", "-"], "@f { jmp .c; .b: .c: }").ok();
    let svg = svg.text();
    let numbers: String = svg.split("data-block=\"").skip(1).map(|it| &it[..1]).collect();
    // The graph, and then the tree of the reachable blocks.
    assert_eq!(numbers, "01202");
}
