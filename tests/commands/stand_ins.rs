//! The subcommands that stand in for Bril's tools. The expected output is that of the originals.

use crate::common::engine_flags::ENGINES;
use crate::common::{FLATBRIL, Folder, bril2flat, flat2bril, flatbril};
use serde_json::{Value, json};

const NOP: &str = "@main {\n  nop;\n}\n";

fn json_of(args: &[&str], text: &str) -> Vec<u8> {
    flatbril(&[&["bril2json"], args].concat(), text).ok().stdout
}

fn tree(json: &[u8]) -> Value {
    serde_json::from_slice(json).unwrap()
}

fn program(instrs: Value) -> String {
    json!({"functions": [{"name": "main", "instrs": instrs}]}).to_string()
}

#[test]
fn bril2json_lays_json_out_as_python_does() {
    let expected = "{\n  \"functions\": [\n    {\n      \"instrs\": [\n        {\n          \
        \"op\": \"nop\"\n        }\n      ],\n      \"name\": \"main\"\n    }\n  ]\n}\n";
    for args in [&[][..], &["3", "--loud", "-x", "-px", "other.bril"]] {
        assert_eq!(json_of(args, NOP), expected.as_bytes(), "{args:?}");
    }
    assert_eq!(json_of(&[], ""), b"{\n  \"functions\": []\n}\n");
    assert_eq!(json_of(&["--loud", "-p"], NOP), json_of(&["-p"], NOP));
}

#[test]
fn bril2json_records_positions_as_each_original_does() {
    let text = "@f  {\n c: char = const 'é';  .l :\n}\n@g: int  {}";
    let at = |row: u32, col: u32| json!({"row": row, "col": col});
    let places = |json: &[u8], key: &str| {
        let paths = ["0", "0/instrs/0", "0/instrs/1", "1"];
        let found =
            paths.map(|path| tree(json).pointer(&format!("/functions/{path}/{key}")).cloned());
        found.into_iter().flatten().collect::<Vec<_>>()
    };
    let python = json_of(&["-p"], text);
    assert_eq!(places(&python, "pos"), [at(1, 1), at(2, 2), at(2, 24), at(4, 1)]);
    assert!(places(&python, "pos_end").is_empty());
    let rust = json_of(&["-pp"], text);
    assert_eq!(places(&rust, "pos"), [at(1, 1), at(2, 2), at(2, 25), at(4, 1)]);
    assert_eq!(places(&rust, "pos_end"), [at(1, 5), at(2, 23), at(2, 29), at(4, 8)]);
    assert!(places(&rust, "src").is_empty());

    let folder = Folder::new();
    let path = json!(folder.write("p.bril", text).canonicalize().unwrap());
    for args in [&["-pf", "p.bril"][..], &["--file=p.bril", "-p"], &["-p", "-fp.bril"]] {
        let named = folder.run(FLATBRIL, &[&["bril2json"], args].concat()).ok();
        assert_eq!(places(&named.stdout, "src"), [&path; 4].map(Value::clone), "{args:?}");
    }
    assert_eq!(folder.run(FLATBRIL, &["bril2json", "-f", "p.bril"]).stdout, json_of(&[], text));
}

#[test]
fn bril2txt_has_the_habits_of_the_python_tool() {
    let json = r#"{"imports": [{"path": "lib", "functions": []}], "structs": [{"name": "s", "mbrs": []}],
        "functions": [{"name": "f", "type": "void", "instrs": [
            {"label": "l", "op": "nop"},
            {"op": "const", "dest": "a", "type": "any", "value": "A"},
            {"op": "const", "dest": "b", "type": "char", "value": "A"},
            {"op": "const", "dest": "c", "type": "float", "value": -0},
            {"op": "const", "dest": "d", "type": "float", "value": -1e999},
            {"op": "const", "dest": "e", "type": "int", "value": 99999999999999999999}]}]}"#;
    let expected = "@f {\n.l:\n  a: any = const a;\n  b: char = const 'A';\n  c: float = const 0;\n  \
        d: float = const -inf;\n  e: int = const 99999999999999999999;\n}\n";
    assert_eq!(flatbril(&["bril2txt", "--loud"], json).ok().text(), expected);
}

#[test]
fn brilck_has_the_words_of_the_original() {
    for (body, lines) in [
        ("x: int = add i b;", "b has type bool, but arg 1 for add should have type int"),
        ("x: int = add i y;", "y (arg 1) undefined"),
        ("x = id i; y: int = id x;", "missing result type T for id\nx (arg 0) undefined"),
        ("x: int = alloc i;", "result type of alloc should be ptr<T>, but found int"),
        ("free i;", "i has type int, but arg 0 for free should have type ptr<T>"),
        ("x: int = print;", "print should have no result type"),
        ("p: int = id i;", "new type int for p conflicts with old type [object Object]"),
        (
            "i = const 1;",
            "new type undefined for i conflicts with old type int\nconst missing type",
        ),
        ("x: bool = const 2.0;", "const value 2 does not match type bool"),
        ("x: bool = const 1e21;", "const value 1e+21 does not match type bool"),
        ("x: char = const 1.5e-7;", "const value 1.5e-7 does not match type char"),
        ("x: int = const 'é';", "const value é does not match type int"),
        ("x: ptr<int> = const 0;", "const of non-primitive type ptr<int>"),
        ("x: word = const 0;", "unknown const type word"),
        ("jmp .b; .a: .a:", "multiply defined label .a\nlabel .b undefined"),
        ("call @f i .a;", "@f expects 3 args, not 1\ncall needs 0 labels; found 1"),
        ("call;", "call should have one function, not 0"),
        ("call @imported;", "function @imported undefined"),
        (".a: x: int = phi i .a;", "unknown opcode phi"),
        ("ret i;", "returning value in function without a return type"),
        (
            "} @g(i: int): int { ret; ret i i;",
            "missing return value in function with return type\ncannot return multiple values",
        ),
        (
            "} @main: int { frob;",
            "unknown opcode frob\nfunction with return type must have at least one `ret`\n\
             @main must have no return type; found int",
        ),
    ] {
        let text =
            format!("from \"l\" import @imported; @f(i: int, b: bool, p: ptr<int>) {{ {body} }}");
        let ran = flatbril(&["brilck"], json_of(&[], &text)).exits(1);
        assert_eq!((ran.text(), ran.stderr.as_str()), ("", &*format!("{lines}\n")), "{body}");
    }
}

#[test]
fn brilck_names_the_file_and_adds_nothing_of_its_own() {
    let faulty = "@main {\n  frob;\n}";
    for (flags, name, front) in
        [(&["-p"][..], "a.bril", "a.bril:2:3: "), (&[], "--odd", "--odd:"), (&["-p"], "", "2:3: ")]
    {
        let ran = flatbril(&["brilck", name, "more"], json_of(flags, faulty)).exits(1);
        assert_eq!(ran.stderr, format!("{front}unknown opcode frob\n"));
    }
    let doubtful = json_of(&[], "@f { print x; x: int = get; } @f {}");
    for json in [&*doubtful, br#"{"functions": [{"name": "f", "type": "int"}]}"#] {
        assert_eq!(flatbril(&["brilck"], json).ok().stderr, "");
    }
}

#[test]
fn brild_prefers_the_folders_that_it_is_given() {
    let folder = Folder::new();
    for (name, value) in [("lib.bril", 0), ("a/lib.bril", 1), ("b/lib.bril", 2)] {
        folder.write(name, format!("@f {{ x: int = const {value}; print x; }}"));
    }
    folder.write("p.bril", "from \"lib.bril\" import @f as @g; @main { call @g; }");
    let choice = "Warning, more than one valid path for lib.bril was found, using the first one.\n";
    for (line, output, warning) in [
        ("flatbril brild --file p.bril --libs none a", "1\n", ""),
        ("flatbril bril2json < p.bril | flatbril brild -l b a", "2\n", choice),
        ("flatbril brild -f p.bril", "0\n", ""),
    ] {
        let linked = folder.shell(line).ok();
        assert_eq!((linked.stderr.as_str(), tree(&linked.stdout).get("imports")), (warning, None));
        assert_eq!(flatbril(&["brili"], linked.stdout).ok().text(), output, "{line}");
    }
    flatbril(&["brild"], "from \"no.bril\" import @f;").exits(1).says("\"no.bril\" not found");
    flatbril(&["brild"], "@f { call @g; }").exits(1).says("@g is undefined");
    flatbril(&["brild"], "@f {} @f {}").exits(1).says("@f is defined more than once");
}

#[test]
fn only_brilirs_takes_an_escaped_char() {
    let text = "@main(c: char) { i: int = char2int c; print i; }";
    for args in [&["brilirs", "\\t"][..], &["brilirs", "--text", "\\t"]] {
        assert_eq!(flatbril(args, text).ok().text(), "9\n");
    }
    flatbril(&["brili", "\\t"], text).exits(2);
}

#[test]
fn what_an_original_dies_of_is_one_line() {
    let json = program(json!([]));
    let mut cases = vec![
        ("bril2json", json.clone(), "expected Bril text, but this is JSON"),
        ("bril2json", "@main {".to_owned(), "<stdin>:1:8: syntax error"),
        ("bril2txt", NOP.to_owned(), "pipe it through `bril2json`"),
        ("brilck", NOP.to_owned(), "pipe it through `bril2json`"),
    ];
    for tool in ["bril2txt", "brilck", "brild", "brili", "brilirs"] {
        cases.extend([
            (tool, "\n".to_owned(), "the step before may have failed"),
            (
                tool,
                format!("2 blocks\n{json}"),
                "<stdin>:1:1: stray text before the JSON: `2 blocks`",
            ),
            (tool, format!("{json}\ndone\n"), "<stdin>:2:1: stray text after the JSON: `done`"),
            (tool, json.replace("[]", "[{\"value\": NaN}]"), "no such value as `NaN`"),
        ]);
    }
    for (tool, input, words) in cases {
        let ran = flatbril(&[tool], &input).exits(1).says(words);
        assert_eq!((ran.text(), ran.stderr.lines().count()), ("", 1), "{tool}: {input}");
    }
}

#[test]
fn absent_and_null_keys_mean_the_same_and_round_trip() {
    let with_nulls = |mut object: Value, keys: &str| {
        keys.split(' ')
            .for_each(|key| _ = object.as_object_mut().unwrap().entry(key).or_insert(Value::Null));
        object
    };
    let item =
        |item| with_nulls(item, "op label dest type value args funcs labels pos pos_end src");
    let function = |function| with_nulls(function, "instrs args type pos pos_end src");
    let instrs = [
        json!({"label": "top"}),
        json!({"op": "call", "funcs": ["absent"]}),
        json!({"op": "call", "funcs": ["null"]}),
        json!({"op": "const", "dest": "x", "type": "int", "value": 4}),
        json!({"op": "print", "args": ["x"]}),
        json!({"op": "ret"}),
    ];
    let main = function(json!({"name": "main", "instrs": instrs.map(item)}));
    let functions = [main, json!({"name": "absent"}), function(json!({"name": "null"}))];
    let source = with_nulls(json!({"functions": functions}), "imports structs");
    let flat = bril2flat(&[], source.to_string()).ok().stdout;
    assert_eq!(tree(&flat2bril(&[], &flat).ok().stdout), source);
    for engine in ENGINES {
        let ran = flatbril(&["brili", "-p", engine], &flat).ok();
        assert_eq!((ran.text(), &*ran.stderr), ("4\n", "total_dyn_inst: 5\n"), "{engine}");
    }
    assert_eq!(flatbril(&["brilck"], source.to_string()).ok().stderr, "");
    flatbril(&["check", "-"], source.to_string()).ok().says("warning:");
    let text = flatbril(&["bril2txt"], source.to_string()).ok();
    assert!(text.text().ends_with("  ret;\n}\n@absent {\n}\n@null {\n}\n"), "{}", text.text());
    assert_eq!(tree(&flatbril(&["brild"], flat).ok().stdout)["functions"], source["functions"]);
}
