//! Mistakes whose symptom would mislead get a message that names their cause.

use serde_json::json;

use crate::common::{flat2bril, flatbril};

#[test]
fn run_and_check_name_the_cause_and_brili_keeps_its_line() {
    for (source, args, first_line, cause) in [
        (
            "@f(n: int) {} @main { n: int = const 1; call f n; }",
            &[][..],
            "missing functions; expected at least 1",
            "@f is a function: it belongs in `funcs`",
        ),
        (
            "@main { c: bool = const true; br c yes no; .yes: .no: }",
            &[],
            "br takes 1 argument(s); got 3",
            ".yes and .no are labels: they belong in `labels`",
        ),
        (
            "@main { jmp end; .end: }",
            &[],
            "jmp takes 0 argument(s); got 1",
            ".end is a label: it belongs in `labels`",
        ),
        (
            "@main(p: ptr<int>) { free p; }",
            &["3"],
            "undefined variable p",
            "parameter `p` of @main is ptr<int>",
        ),
        (
            "@main(p: ptr<int>) { free p; }",
            &[],
            "mismatched main argument arity: expected 1; got 0",
            "parameter `p` of @main is ptr<int>",
        ),
    ] {
        let first_line = format!("error: {first_line}\n");
        let ran = flatbril(&[&["run", "-"], args].concat(), source).exits(2).says(cause);
        assert!(ran.stderr.starts_with(&first_line), "{}", ran.stderr);
        assert!(!ran.stderr.contains("called with"), "{}", ran.stderr);
        assert_eq!(flatbril(&[&["brili"], args].concat(), source).exits(2).stderr, first_line);
        let checked = flatbril(&["check", "-"], source).exits(1).says(cause);
        assert_eq!(checked.stderr.lines().count(), 1, "{}", checked.stderr);
    }
}

#[test]
fn a_finding_with_no_position_gives_its_instruction_and_index() {
    let instrs = json!([{"label": "top"}, {"op": "jmp", "labels": ["gone"]}]);
    let source = json!({"functions": [{"name": "main", "instrs": instrs}]}).to_string();
    assert_eq!(
        flatbril(&["check", "-"], source).exits(1).stderr,
        "<stdin>: error: label .gone is undefined (in @main), at index 1: jmp .gone;\n"
    );
}

#[test]
fn each_key_that_text_loses_is_named_once() {
    let program = json!({"version": 2, "functions": [{
        "name": "main",
        "inline": true,
        "args": [{"name": "c", "type": "bool", "hint": 1}],
        "instrs": [
            {"op": "while", "args": ["c"], "children": [[]]},
            {"op": "while", "args": ["c"], "children": [[{"op": "nop"}]], "note": null},
            {"op": "print", "args": ["c"], "type": "int", "pos": {"row": 1, "col": 1}},
            {"op": "id", "dest": "d", "type": "bool", "args": ["c"], "value": true},
            {"label": "end", "args": ["c"]},
        ],
    }]});
    let warnings = flat2bril(&["--text"], program.to_string()).ok().stderr;
    let keys: Vec<_> = warnings.lines().filter_map(|line| line.split('"').nth(1)).collect();
    assert_eq!(keys, ["version", "hint", "inline", "children", "type", "value", "args"]);
    assert!(warnings.contains(r#"warning: text cannot hold the key "children" (in @main)"#));
}
