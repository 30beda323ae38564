//! JSON that passes emit by accident. The expected output is that of `brili`, `brilck` and
//! `bril2txt`.

use crate::common::engine_flags::ENGINES;
use crate::common::{bril2flat, flat2bril, flatbril};
use serde_json::{Value, json};

fn program(functions: Value) -> String {
    json!({"functions": functions}).to_string()
}

fn main_of(instrs: Value) -> String {
    program(json!([{"name": "main", "instrs": instrs}]))
}

fn seven() -> Value {
    json!({"op": "const", "dest": "n", "type": "int", "value": 7})
}

fn print(variable: &str) -> Value {
    json!({"op": "print", "args": [variable]})
}

/// Asserts that `source` round-trips, and what it prints as it is, as a flat file, and linked.
#[track_caller]
fn runs(source: &str, stdout: &str, stderr: &str) {
    let tree = |json: &[u8]| serde_json::from_slice::<Value>(json).unwrap();
    let flat = bril2flat(&[], source).ok().stdout;
    assert_eq!(tree(&flat2bril(&[], &flat).ok().stdout), tree(source.as_bytes()));
    let linked = flatbril(&["brild"], source).ok().stdout;
    for input in [source.as_bytes(), &flat, &linked] {
        for engine in ENGINES {
            let ran = flatbril(&["brili", engine], input);
            assert_eq!((ran.text(), &*ran.stderr), (stdout, stderr), "{engine} {source}");
        }
    }
}

/// Asserts what `brilck` says, and that `check` passes exactly if that is nothing.
#[track_caller]
fn checks(source: &str, lines: &str) {
    let status = i32::from(!lines.is_empty());
    assert_eq!(flatbril(&["brilck"], source).exits(status).stderr, lines, "{source}");
    assert_eq!(flatbril(&["check", "-"], source).exits(status).stderr.is_empty(), lines.is_empty());
}

#[test]
fn an_entry_without_op_runs_but_is_neither_printed_nor_passed() {
    for (entry, keys) in [
        (json!({}), "it has no keys"),
        (json!({"jump": "end"}), "its only key is `jump`"),
        (json!({"opcode": "id", "dest": "m", "args": ["n"]}), "keys are `args`, `dest`, `opcode`"),
    ] {
        let source = main_of(json!([seven(), entry, print("n")]));
        runs(&source, "7\n", "");
        flatbril(&["brilck"], &source).ok();
        flatbril(&["check", "-"], &source).exits(1).says("`op` is missing").says(keys);
        let printed = flatbril(&["bril2txt"], &source).exits(1).says(keys).says("@main, index 1");
        assert_eq!(printed.text(), "@main {\n  n: int = const 7;\n");
        flat2bril(&["--text"], &source).ok().says(keys);
    }
}

#[test]
fn check_warns_of_exactly_the_nulls_that_brili_rejects() {
    let call = json!({"op": "call", "funcs": ["f"]});
    let with = |mut object: Value, key: &str| {
        object[key] = Value::Null;
        object
    };
    let (main, f) = (json!({"name": "main", "instrs": [call]}), json!({"name": "f", "instrs": []}));
    let calling = |item| json!({"name": "main", "instrs": [item]});
    for (functions, warning) in [
        (json!([main, with(f.clone(), "type")]), "the function's `type` is `null`"),
        (json!([main, with(f.clone(), "instrs")]), "the function's `instrs` is `null`"),
        (json!([with(main.clone(), "instrs")]), "the function's `instrs` is `null`"),
        (json!([calling(with(call.clone(), "dest")), f]), "the `dest` of this `call` is `null`"),
        (json!([calling(json!({"label": "a", "op": null}))]), "`op` is `null`"),
        (json!([with(main.clone(), "type"), with(f.clone(), "args")]), ""),
        (json!([calling(json!({"op": "nop", "dest": null})), with(f.clone(), "type")]), ""),
        (json!([calling(with(with(call.clone(), "type"), "labels")), f]), ""),
    ] {
        let source = program(functions);
        runs(&source, "", "");
        let checked = flatbril(&["check", "-"], &source).ok().says(warning);
        assert_eq!(checked.stderr.lines().count(), usize::from(!warning.is_empty()), "{source}");
    }
}

#[test]
fn a_null_constant_is_copied_and_is_named_when_it_is_used() {
    let lost = json!({"op": "const", "dest": "x", "type": "float", "value": null});
    let copy = json!({"op": "id", "dest": "y", "type": "float", "args": ["x"]});
    let add = json!({"op": "fadd", "dest": "z", "type": "float", "args": ["y", "y"]});
    runs(&main_of(json!([lost, copy, seven(), print("n")])), "7\n", "");
    let (adds, prints) =
        (main_of(json!([lost, copy, add])), main_of(json!([lost, copy, print("y")])));
    runs(&adds, "", "error: fadd argument 0 must be a float\n");
    checks(&adds, "const value null does not match type float\n");
    flatbril(&["check", "-"], &adds).says("value is `null`").says("NaN and infinity");
    for engine in ENGINES {
        flatbril(&["run", engine, "-"], &adds).exits(2).says("y = null").says("NaN and infinity");
        flatbril(&["brili", engine], &prints).exits(2).says("is `null`").says("NaN and infinity");
    }
}

#[test]
fn any_object_with_the_key_ptr_is_a_pointer_type() {
    let (plain, sized) = (json!({"ptr": "int"}), json!({"ptr": "int", "length": 7}));
    let body = json!([
        seven(),
        {"op": "alloc", "dest": "p", "type": sized, "args": ["n"]},
        {"op": "alloc", "dest": "q", "type": {"ptr": sized}, "args": ["n"]},
        {"op": "store", "args": ["q", "p"]},
        {"op": "load", "dest": "p", "type": plain, "args": ["q"]},
        {"op": "call", "dest": "p", "type": plain, "funcs": ["same"], "args": ["p"]},
        {"op": "store", "args": ["p", "n"]},
        {"op": "load", "dest": "m", "type": "int", "args": ["p"]},
        print("m"),
        {"op": "free", "args": ["p"]},
        {"op": "free", "args": ["q"]},
    ]);
    let source = program(json!([
        {"name": "main", "instrs": body},
        {"name": "same", "args": [{"name": "p", "type": sized}], "type": sized,
         "instrs": [{"op": "ret", "args": ["p"]}]},
    ]));
    runs(&source, "7\n", "");
    checks(&source, "");
    flatbril(&["bril2txt"], &source).exits(1).says(r#"{"length":7,"ptr":"int"}"#);
    assert!(flat2bril(&["--text"], &source).ok().text().contains("q: ptr<ptr<int>> = alloc n;"));
}

#[test]
fn a_label_that_is_a_number_is_not_the_string_of_that_number() {
    let jump = |to: Value, labels: [Value; 2]| {
        let [first, second] = labels.map(|label| json!({"label": label}));
        main_of(
            json!([seven(), {"op": "jmp", "labels": [to]}, first, print("n"), second, print("n")]),
        )
    };
    for (to, labels) in [
        (json!(3), [json!("3"), json!(3)]),
        (json!("3"), [json!(3), json!("3")]),
        (json!(3), [json!(4), json!(3.0)]),
        (json!(true), [json!(1), json!(true)]),
    ] {
        let source = jump(to, labels);
        runs(&source, "7\n", "");
        checks(&source, "");
    }
    let missed = jump(json!("3"), [json!(3), json!(3.0)]);
    runs(&missed, "", "error: label 3 not found\n");
    checks(&missed, "multiply defined label .3\nlabel .3 undefined\n");
    let text = "  jmp .3;\n.3:\n  print n;\n.3.0:\n  print n;\n}\n";
    assert!(flatbril(&["bril2txt"], &missed).ok().text().ends_with(text));
}

#[test]
fn the_other_keys_of_a_label_may_hold_anything() {
    for (key, value, lines) in [
        ("args", json!([{"name": "a", "type": "int"}]), ""),
        ("args", json!(["nobody"]), ""),
        ("labels", json!("end"), ""),
        ("funcs", json!(0), ""),
        ("type", json!("label"), ""),
        ("dest", json!("n2"), "label .end undefined\n"),
        ("dest", json!(5), "label .end undefined\n"),
    ] {
        let (jump, label) =
            (json!({"op": "jmp", "labels": ["end"]}), json!({"label": "end", key: value}));
        let source = main_of(json!([seven(), jump, print("n"), label, print("n")]));
        runs(&source, "7\n", "");
        checks(&source, lines);
    }
    let instruction = main_of(json!([{"label": "a", "op": "print", "args": [{}]}]));
    flatbril(&["brili"], instruction).exits(1).says("expected a string in `args`");
}

#[test]
fn an_empty_type_is_no_type_to_brilck() {
    for (empty, spelled) in [(json!(""), ""), (json!(false), "False")] {
        let main =
            json!({"name": "main", "type": empty, "instrs": [seven(), print("n"), {"op": "ret"}]});
        runs(&program(json!([main])), "7\n", "");
        checks(&program(json!([main])), "");
        let printed = flatbril(&["bril2txt"], program(json!([main]))).ok();
        assert!(printed.text().starts_with(&format!("@main: {spelled} {{\n")));

        let calls = program(json!([
            {"name": "main", "instrs": [{"op": "call", "funcs": ["f"]}]},
            {"name": "f", "type": empty, "instrs": []},
        ]));
        let ty = spelled.to_lowercase();
        runs(
            &calls,
            "",
            &format!("error: non-void function (type: {ty}) doesn't return anything\n"),
        );
        checks(&calls, "");

        let copy = json!({"op": "id", "dest": "m", "type": empty, "args": ["n"]});
        let add = json!({"op": "add", "dest": "k", "type": "int", "args": ["n", "m"]});
        checks(&main_of(json!([seven(), copy, add])), "m (arg 1) undefined\n");
    }
}

#[test]
fn what_text_cannot_spell_is_named() {
    let id = |key: &str, value: Value| {
        let mut item = json!({"op": "id", "dest": "m", "type": "int", "args": ["n"]});
        item[key] = value;
        main_of(json!([seven(), item]))
    };
    for (source, words) in [
        (id("dest", json!("a-b")), r#"the variable "a-b" (in @main)"#),
        (id("args", json!(["1", "1"])), r#"the variable "1""#),
        (id("dest", json!("a\n\u{1b}b")), r#"the variable "a\n\u{1b}b""#),
        (id("labels", json!([""])), r#"the label """#),
        (id("funcs", json!(["größe"])), r#"the function name "größe""#),
        (id("op", json!("a+b")), r#"the opcode "a+b""#),
        (id("type", json!({"ptr": "long int"})), r#"the type "long int""#),
        (main_of(json!([{"op": "const", "dest": "s", "value": "ab"}])), r#"the value "ab""#),
        (
            json!({"functions": [], "imports": [{"path": "a\"b", "functions": []}]}).to_string(),
            "path",
        ),
    ] {
        let written =
            flat2bril(&["--text"], &source).ok().says("warning: text cannot spell").says(words);
        assert_eq!(written.stderr.lines().count(), 1, "{}", written.stderr);
        assert_eq!(flatbril(&["bril2txt"], &source).ok().stderr, "");
        assert_eq!(flat2bril(&[], &source).ok().stderr, "");
    }
    assert_eq!(flat2bril(&["--text"], id("dest", json!("%a._1"))).ok().stderr, "");
}
