//! Imports become one self-contained program.

use std::fs;
use std::path::{Path, PathBuf};

use flatbril_convert::{Error, link, parse, write_text};
use flatbril_format::File;

/// Makes a folder of `files` for one test.
fn folder(test: &str, files: &[(&str, &str)]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("link").join(test);
    fs::create_dir_all(folder.join("lib")).unwrap();
    for (name, source) in files {
        fs::write(folder.join(name), source).unwrap();
    }
    folder
}

/// Links the file `main` of `folder`, with `lib` as a library folder.
fn linked(folder: &Path, positions: bool) -> Result<Vec<u8>, Error> {
    let path = folder.join("main");
    let bytes = parse(&fs::read_to_string(&path).unwrap(), positions)?;
    link(&File::parse(&bytes)?, Some(&path), &[folder.join("lib")], positions)
}

fn linked_text(folder: &Path) -> String {
    let mut out = Vec::new();
    write_text(&File::parse(&linked(folder, false).unwrap()).unwrap(), None, &mut out).unwrap();
    String::from_utf8(out).unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_diamond_with_a_cycle_includes_each_reached_function_once() {
    let files = [
        ("main", r#"from "a" import @a; from "b" import @c as @x; @main { call @a; call @x; }"#),
        ("a", r#"from "lib/../lib/c" import @c; @a { call @c; } @unused {}"#),
        ("b", r#"from "c" import @c;"#),
        ("lib/a", "@a { print shadowed; }"),
        ("lib/c", r#"from "../main" import @main as @top; @c { call @top; }"#),
    ];
    let expected = "@main { call @a; call @c; } @a { call @c; } @c { call @main; }";
    assert_eq!(linked_text(&folder("diamond", &files)), expected);
}

#[test]
fn a_file_may_import_itself() {
    let files = [("main", r#"from "main" import @f as @g; @f { call @g; }"#)];
    assert_eq!(linked_text(&folder("itself", &files)), "@f { call @f; }");
}

#[test]
fn no_name_captures_a_function_of_another_file() {
    let files = [
        ("main", r#"from "a" import @main; @f { call @main; call @g; } @f.1 {} @h {}"#),
        ("a", "@main { call @f; call @g; call @h; } @f {} @g {}"),
    ];
    let expected = "@f { call @main.1; call @g; } @f.1 { } @h { } \
                    @main.1 { call @f.2; call @g.1; call @h.1; } @f.2 { } @g.1 { }";
    assert_eq!(linked_text(&folder("capture", &files)), expected);
}

#[test]
fn libraries_may_be_json_flat_or_utf16() {
    let main = r#"from "json" import @j; from "flat" import @f; from "wide" import @w;"#;
    let json = r#"{"functions":[{"name":"j","instrs":[]}]}"#;
    let folder = folder("kinds", &[("main", main), ("json", json)]);
    fs::write(folder.join("flat"), parse("@f {}", false).unwrap()).unwrap();
    let wide: Vec<u8> = "@w {}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.join("wide"), wide).unwrap();
    assert_eq!(linked_text(&folder), "@j { } @f { } @w { }");
}

#[test]
fn positions_say_which_library_they_are_in() {
    let files = [("main", r#"from "a" import @a; @main { nop; }"#), ("a", "@a { nop; }")];
    let folder = folder("positions", &files);
    let bytes = linked(&folder, true).unwrap();
    let file = File::parse(&bytes).unwrap();
    let sources: Vec<_> = file.functions().map(|it| it.unwrap().location(0).src).collect();
    assert_eq!(sources, [None, Some(folder.join("a").to_string_lossy())]);
    assert!(!file.has_imports());
}

#[test]
fn faults_are_named() {
    let libraries =
        [("a", "@f {} @g {}"), ("broken", "@f {\n ?"), ("circle", r#"from "circle" import @f;"#)];
    for (main, message) in [
        (r#"from "none" import @f;"#, "library \"none\" not found; searched DIR, DIR/lib"),
        (r#"from "a" import @h;"#, "function @h not found in library DIR/a; searched DIR"),
        (r#"from "circle" import @f;"#, "function @f not found in library DIR/circle"),
        (r#"from "a" import @f; @f {}"#, "the import of @f conflicts"),
        (r#"from "a" import @f, @g as @f;"#, "the import of @f conflicts"),
        (r#"from "broken" import @f;"#, "in library DIR/broken:2:2: syntax error"),
        (r#"{"functions":[],"imports":[1]}"#, "`imports` must be a list of objects"),
    ] {
        let folder = folder("faults", &libraries);
        fs::write(folder.join("main"), main).unwrap();
        let error = linked(&folder, false).unwrap_err();
        let found = error.to_string().replace(&*folder.to_string_lossy(), "DIR").replace('\\', "/");
        assert!(found.starts_with(message), "{found}");
        assert!(error.is_link() && error.position().is_none());
    }
}

#[test]
fn a_chain_may_be_a_thousand_imports_long() {
    let import = |number: usize| format!("from \"{number}\" import @f;");
    let folder = folder("chain", &[("main", &import(1)), ("1000", "@f {}")]);
    for number in 0..1000 {
        fs::write(folder.join(number.to_string()), import(number + 1)).unwrap();
    }
    assert_eq!(linked_text(&folder), "@f { }");
    fs::write(folder.join("main"), import(0)).unwrap();
    assert!(linked(&folder, false).unwrap_err().to_string().contains("the limit is 1000"));
}
