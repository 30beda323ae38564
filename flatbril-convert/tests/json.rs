//! JSON comes back with every key and value, and what is not Bril is refused.

use flatbril_convert::{Error, check, item_json, link, parse, write_json, write_text};
use flatbril_format::{Builder, File, Item, Literal, Position, Signature, TypeName};

fn written(source: &str, only: Option<&str>) -> Result<String, Error> {
    let mut out = Vec::new();
    write_json(&File::parse(&parse(source, false)?)?, only, &mut out)?;
    Ok(String::from_utf8(out).unwrap())
}

fn round_trip(source: &str) -> String {
    written(source, None).unwrap().replace([' ', '\n'], "")
}

fn program(item: &str) -> String {
    format!(r#"{{"functions":[{{"instrs":[{item}],"name":"f"}}]}}"#)
}

fn constant(value: &str) -> String {
    program(&format!(r#"{{"dest":"x","op":"const","value":{value}}}"#))
}

#[test]
fn unusual_items_survive() {
    for item in [
        "{}",
        r#"{"args":[],"funcs":[],"labels":[],"op":"nop"}"#,
        r#"{"args":null,"dest":null,"label":null,"op":null,"pos":null,"type":null,"value":null}"#,
        r#"{"a":1.50,"dest":"x","e":{"p":[],"q":{}},"label":"l","op":"frob","z":[1E400,"\udc00"]}"#,
        r#"{"op":"nop","pos":{"col":0,"row":7},"pos_end":{"col":9,"row":7},"src":"a\\b"}"#,
        r#"{"op":"nop","pos":{"col":1,"file":"a","row":2},"pos_end":{"col":-1,"row":2.0},"src":3}"#,
        r#"{"op":"nop","pos":{"col":1,"row":4294967296},"pos_end":{"row":1}}"#,
        r#"{"dest":"\u00e9\ud83d\ude00\n\"\u007f","op":"id","type":{"ptr":{"vec":["int",4]}}}"#,
        r#"{"op":"id","type":{"ptr":"int","space":1}},{"op":"id","type":{"ptr":null}}"#,
    ] {
        assert_eq!(round_trip(&program(item)), program(item));
    }
}

#[test]
fn unusual_programs_functions_and_parameters_survive() {
    for source in [
        r#"{"functions":[]}"#,
        r#"{"functions":[{"name":"f"},{"instrs":[],"name":"g"},{"instrs":null,"name":"h"}]}"#,
        r#"{"functions":[{"args":[],"name":"f"}]}"#,
        r#"{"functions":[{"hot":1,"name":"f","type":null}],"imports":null}"#,
        r#"{"a":null,"functions":[],"imports":[],"z":{"k":-0}}"#,
        r#"{"functions":[{"args":[],"instrs":[],"name":"f"},{"args":null,"instrs":[],"name":"f"}]}"#,
        r#"{"functions":[{"args":[{"name":"a","pos":{"col":1,"row":1}},{"name":"a","type":null}],"hot":true,"instrs":[],"name":"","pos":{"col":1,"row":1},"type":"void"}]}"#,
    ] {
        assert_eq!(round_trip(source), source);
    }
}

#[test]
fn constants_are_exact() {
    let values = r#"1 1.0 -0.0 -0 9223372036854775807 -9223372036854775808 9223372036854775808
        1e999 0.1 0.0001 1e-05 1.5e-07 1000000000000000.0 1e+16 5e-324 1.7976931348623157e+308
        123.456 true "a" "" "ab" "\ud83d\ude00" "\ud800" [1,2.0] {"a":1}"#;
    for value in values.split_whitespace() {
        assert_eq!(round_trip(&constant(value)), constant(value));
    }
    assert_eq!(round_trip(&constant("25E-1")), constant("2.5"));
}

#[test]
fn the_order_and_spelling_of_keys_do_not_change_the_bytes() {
    let one = r#"{"b":1,"a":2,"functions":[{"name":"f","args":[{"name":"n","type":"t"}],"instrs":[
        {"op":"id","dest":"x","args":["n"],"type":{"ptr":"int"},"pos":{"row":1,"col":2},"k":{"y":1,"x":2}}]}]}"#;
    let other = r#"{"functions":[{"instrs":[{"k":{"x":2, "y":1},"pos":{"c\u006fl":2,"row":1},
        "type":{ "pt\u0072" : "int" },"args":["n"],"dest":"x","\u006fp":"id"}],
        "args":[{"type":"t","name":"n"}],"name":"f"}],"a":2,"b":1}"#;
    assert_eq!(parse(one, false).unwrap(), parse(other, false).unwrap());
}

#[test]
fn an_unknown_key_changes_nothing_about_how_the_rest_is_read() {
    let source = r#"{"functions":[{"args":[{"name":"n","type":{"ptr":"int"}}],"instrs":[
        {"dest":"x","op":"const","pos":{"col":30,"row":2},"src":"é","type":"float","value":-1.5e1},
        {"args":["x","n"],"funcs":["f"],"labels":[],"op":"call"},{"label":"l"},
        {"value":"\n"},{"value":10},{"value":true}],"name":"f","type":"bool"}]}"#;
    for (index, character) in source.char_indices().skip(1) {
        for changed in ["", "0", "+", ".", ",", " ", "\"", "\\", "\t", "}", "]"] {
            for kept in [index, index + character.len_utf8()] {
                let rest = [&source[1..index], changed, &source[kept..]].concat();
                let plain = written(&format!("{{{rest}"), None).ok();
                let general = written(&format!(r#"{{"a":0,{rest}"#), None).ok();
                assert_eq!(plain, general.map(|json| json.replace("\n  \"a\": 0,", "")), "{rest}");
            }
        }
    }
}

#[test]
fn the_last_of_two_equal_keys_wins() {
    let item =
        r#"{"op":null,"op":"id","args":["a"],"args":["b"],"dest":"x","dest":null,"k":1,"k":2}"#;
    assert_eq!(
        round_trip(&program(item)),
        program(r#"{"args":["b"],"dest":null,"k":2,"op":"id"}"#)
    );
}

#[test]
fn one_function_is_written_alone_and_indented() {
    let source = "@f { call @g; } @g {}";
    let expected = "{\n  \"functions\": [\n    {\n      \"instrs\": [],\n      \"name\": \"g\"\n    }\n  ]\n}\n";
    assert_eq!(written(source, Some("g")).unwrap(), expected);
    assert!(matches!(written("@f { call @g; }", Some("g")), Err(Error::NoSuchFunction(_))));
}

#[test]
fn an_item_is_one_compact_object() {
    let extra = Some(r#"{"a":1,"z":2}"#.into());
    let item = Item { op: Some("nop".into()), extra, ..Item::default() };
    assert_eq!(item_json(&item), r#"{"a":1,"op":"nop","z":2}"#);
}

#[test]
fn errors_name_the_cause_and_the_character() {
    for (source, row, col, cause) in [
        ("{}", 1, 2, "not Bril: the program has no `functions`"),
        (" [1]", 1, 2, "not Bril: found a list"),
        (r#"{"functions":[{"instrs":[]}]}"#, 1, 27, "not Bril: a function has no `name`"),
        (r#"{"functions":[{"instrs":false}]}"#, 1, 29, "not Bril: found boolean `false`"),
        (
            &program(r#"{"args":[1]}"#),
            1,
            35,
            "not Bril: found integer `1`, expected a string in `args`",
        ),
        ("{\r\n\"é\": 1,\r\"é\": ?}", 3, 6, "invalid JSON: expected value"),
        ("{\"functions\": [\n", 1, 16, "invalid JSON: the file ends inside a list"),
        (r#"{"functions":[]} x"#, 1, 18, "stray text after the JSON: `x`"),
    ] {
        let error = parse(source, false).unwrap_err();
        assert!(error.to_string().contains(cause), "{source}: {error}");
        assert_eq!(error.position(), Some(Position { row, col }), "{source}");
    }
    assert!(matches!(parse(" \r\n", false), Err(Error::Empty)));
}

fn refusal(source: &str) -> (u32, u32, String) {
    let error = parse(source, false).unwrap_err();
    let Position { row, col } = error.position().unwrap();
    (row, col, error.to_string())
}

#[test]
fn text_around_the_json_is_quoted() {
    let json = "{\n  \"functions\": []\n}";
    for line in [
        "removed 2 dead instructions",
        "{'a': {1, 2}}",
        r#"{"op": "add"}"#,
        r#"{"path": "lib", "functions": []}"#,
        "{}",
        "{",
        "['x', 'y']",
        "[1, 2]",
        "42",
        "-----",
        "\"x\"",
        "true",
        "# blocks: 3",
        "@main {",
        "größe: NaN",
    ] {
        for (source, row, col, side) in [
            (format!("\n {line}\nmore\n{json}"), 2, 2, "before"),
            (format!("{line}\r\n{json}\r\nmore"), 1, 1, "before"),
            (format!("{json}\n\n{line}\nmore\n"), 5, 1, "after"),
            (format!("{json}{line}"), 3, 2, "after"),
        ] {
            let message = format!(
                "stray text {side} the JSON: `{line}`: if a pass prints this, print it to \
                 standard error instead"
            );
            assert_eq!(refusal(&source), (row, col, message), "{source}");
        }
    }
    for (source, words) in [
        (format!("block #1: {json}"), "before the JSON: `block #1:`"),
        (format!("{json}\n{json}"), "after the JSON: `{`"),
        (format!("\x1b[31m{}\n{json}", "é".repeat(500)), "`\\u{1b}[31mééé"),
        (format!("{}\n{json}", "é".repeat(500)), "éé...`"),
        ("cut short\n{\"functions\": [{\"na".to_owned(), "before the JSON: `cut short`"),
        (format!("{}\n{json}", "{\"a\": ".repeat(100_000)), "invalid JSON"),
        (format!("{}\n{json}", "{x ".repeat(100_000)), "before the JSON: `{x {x"),
    ] {
        let (_, _, message) = refusal(&source);
        assert!(message.contains(words) && message.len() < 300, "{message}");
    }
}

#[test]
fn other_faults_are_not_taken_for_stray_text() {
    for (source, words) in [
        (r#"[{"functions": []}]"#, "not Bril: found a list"),
        (r#"{"program": {"functions": []}}"#, "not Bril: the program has no `functions`"),
        (r#"{"a": ?, "imports": [{"functions": [], "path": "p"}]}"#, "invalid JSON"),
        ("@main { ? }\n  # {\"functions\": []}\n", "syntax error"),
    ] {
        assert!(refusal(source).2.contains(words), "{source}");
    }
}

#[test]
fn a_markdown_fence_is_named() {
    for (source, row) in [
        ("```json\n{\"functions\": []}\n```\n", 1),
        ("Here it is:\n```\n@main {}\n```", 2),
        ("{\"functions\": []}\n~~~", 2),
    ] {
        let (found, _, message) = refusal(source);
        assert!(found == row && message.contains("Markdown fence"), "{source}: {message}");
    }
}

#[test]
fn the_words_of_python_for_special_floats_are_named() {
    for word in ["NaN", "Infinity", "-Infinity"] {
        for source in [
            constant(word),
            constant(&format!("[1, {word}]")),
            program(&format!(r#"{{"args": [{word}]}}"#)),
            format!(r#"{{"functions": [], "cost": {word}}}"#),
        ] {
            let (row, col, message) = refusal(&source);
            assert_eq!((row, col as usize), (1, source.find(word).unwrap() + 1), "{source}");
            let words =
                format!("no such value as `{word}`, although Python's `json.dump` writes it");
            assert!(message.contains(&words), "{message}");
        }
    }
    assert_eq!(round_trip(&constant(r#""NaN""#)), constant(r#""NaN""#));
}

#[test]
fn deep_nesting_is_refused() {
    for (key, open, close) in [("type", r#"{"ptr":"#, "}"), ("value", "[", "]"), ("k", "[", "]")] {
        let nested = |depth| {
            program(&format!(r#"{{"{key}":{}"int"{}}}"#, open.repeat(depth), close.repeat(depth)))
        };
        assert_eq!(round_trip(&nested(100)), nested(100));
        for depth in [101, 100_000] {
            assert!(matches!(parse(&nested(depth), false), Err(Error::TooDeep(_))), "{key}");
        }
    }
}

#[test]
fn stored_texts_that_are_not_json_are_damage() {
    let deep = "[".repeat(50_000) + &"]".repeat(50_000);
    for garbage in ["{", r#"{"a":1}x"#, r#"{"\ud800":1}"#, &deep] {
        for place in 0..5 {
            let text = |here| (place == here).then(|| garbage.into());
            let mut builder = Builder::default();
            builder.push(&Item {
                extra: text(0),
                value: text(1).map(Literal::Json),
                ty: text(2).map(|json| TypeName { depth: 1, base: Err(json) }),
                ..Item::default()
            });
            builder.finish_function(&Signature { extra: text(3), ..Signature::default() }).unwrap();
            let bytes = builder.finish(text(4).as_deref(), false).unwrap();
            let file = File::parse(&bytes).unwrap();
            for result in [
                write_json(&file, None, &mut Vec::new()),
                write_text(&file, None, &mut Vec::new()),
                link(&file, None, &[], false).map(drop),
                check(&file).map(drop),
            ] {
                assert!(result.unwrap_err().to_string().contains("damaged"), "{place}");
            }
        }
    }
}
