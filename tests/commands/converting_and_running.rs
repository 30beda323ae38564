//! The commands that convert, run and check a program, as a user at a shell meets them.

use crate::common::{BRIL2FLAT, FLAT2BRIL, FLATBRIL, Folder, bril2flat, flat2bril, flatbril};
use serde_json::{Value, json};

const ADD: &str = "@main(a: int, b: int) {\n  sum: int = add a b;\n  print sum;\n}\n";

const DIVIDE: &str = "\
@main {
  one: int = const 1;
  print one;
  call @down one;
}
@down(n: int) {
  zero: int = const 0;
  x: int = div n zero;
}
";

const IMPORTER: &str = "\
from \"lib.bril\" import @twice as @double;
@main(n: int) {
  n: int = call @double n;
  print n;
}
";

const LIBRARY: &str = "@twice(n: int): int {\n  n: int = add n n;\n  ret n;\n}\n";

fn parsed(json: &[u8]) -> Value {
    serde_json::from_slice(json).unwrap()
}

#[test]
fn a_program_is_converted_run_and_converted_back() {
    let folder = Folder::new();
    folder.write("añadir 1.txt", ADD);
    folder.run(BRIL2FLAT, &["añadir 1.txt", "-o", "加.fbril"]).ok();
    let ran = folder.run(FLATBRIL, &["run", "-p", "加.fbril", "3", "-9"]).ok();
    assert_eq!((ran.text(), &*ran.stderr), ("-6\n", "total_dyn_inst: 2\n"));
    assert_eq!(folder.run(FLAT2BRIL, &["加.fbril", "--text"]).ok().text(), ADD);
    let json = folder.run(FLAT2BRIL, &["加.fbril"]).ok().stdout;
    assert_eq!(bril2flat(&["-"], json).ok().stdout, folder.read("加.fbril"));
}

#[test]
fn positions_are_recorded_only_on_request() {
    let position = |args: &[&str]| {
        let json = flat2bril(&[], bril2flat(args, ADD).ok().stdout).ok().stdout;
        parsed(&json)["functions"][0]["instrs"][1]["pos"].clone()
    };
    assert_eq!(position(&["-p"]), json!({"row": 3, "col": 3}));
    assert_eq!(position(&[]), Value::Null);
}

#[test]
fn one_function_can_be_written_alone() {
    let flat = bril2flat(&[], DIVIDE).ok().stdout;
    for name in ["down", "@down"] {
        let ran = flat2bril(&["--text", "--function", name], &flat).ok();
        assert_eq!(ran.text(), &DIVIDE[DIVIDE.find("@down(").unwrap()..]);
    }
    flat2bril(&["--function", "up"], &flat).exits(1).says("<stdin>: no function is named @up");
}

#[test]
fn flags_and_negative_arguments_mix_in_any_order() {
    let program = "@main(a: int, b: float, c: float, d: char) { print a b c d; }";
    let expected = "-5 -0.50000000000000000 -Infinity -\n";
    for args in [
        &["brili", "-p", "-5", "-.5", "-Infinity", "-"][..],
        &["brili", "-5", "-.5", "-p", "-Infinity", "-"],
        &["brili", "-5", "--engine", "checked", "-.5", "-Infinity", "-", "-tp"],
        &["run", "-", "-5", "-.5", "--max-heap", "1M", "-Infinity", "-", "-p"],
        &["run", "-p", "--", "-", "-5", "-.5", "-Infinity", "-"],
    ] {
        let ran = flatbril(args, program).ok();
        assert_eq!((ran.text(), &*ran.stderr), (expected, "total_dyn_inst: 1\n"), "{args:?}");
    }
}

#[test]
fn unreadable_input_gets_one_line_that_names_file_and_cause() {
    let folder = Folder::new();
    folder.write("empty", "");
    folder.write("broken.json", "{\"functions\":\n [}");
    folder.write("other.json", "{\"name\": 1}");
    folder.write("broken.bril", "@main {\n  x: int = ;\n}");
    folder.write("short.fbril", &bril2flat(&[], ADD).ok().stdout[..100]);
    for (file, words) in [
        ("missing", "error: cannot read missing: "),
        (".", "error: cannot read .: "),
        ("empty", "error: empty: the file is empty: the step before may have failed"),
        ("broken.json", "error: broken.json:2:3: invalid JSON"),
        ("other.json", "error: other.json:1:11: this JSON is not Bril"),
        ("broken.bril", "error: broken.bril:2:12: syntax error"),
        ("short.fbril", "error: short.fbril: flat file is truncated"),
    ] {
        let tools = ["run", "check", "profile", "inspect"].map(|tool| (FLATBRIL, vec![tool, file]));
        for (binary, args) in
            [(BRIL2FLAT, vec![file]), (FLAT2BRIL, vec![file])].iter().chain(&tools)
        {
            let ran = folder.run(binary, args).exits(1).says(words);
            assert_eq!((ran.text(), ran.stderr.lines().count()), ("", 1), "{args:?}");
        }
    }
}

#[test]
fn wrong_usage_has_status_2() {
    flatbril(&[], "").exits(2).says("Usage:");
    flatbril(&["run"], "").exits(2).says("<FILE>");
    flatbril(&["run", "--fast", "-"], ADD).exits(2).says("--fast");
    flatbril(&["run", "--max-heap", "lots", "-"], ADD).exits(2).says("such as 512M");
    flatbril(&["run", "-", "1"], ADD).exits(2).says("arity: expected 2; got 1");
    bril2flat(&["a", "b"], "").exits(2).says("Usage:");
}

#[test]
fn files_as_people_save_them_give_the_same_flat_file() {
    let json = flat2bril(&[], ADD).ok().text().to_owned();
    let expected = bril2flat(&[], ADD).ok().stdout;
    for source in [ADD, &json] {
        let marked = format!("\u{FEFF}{}", source.trim_end().replace('\n', "\r\n\t"));
        let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(bril2flat(&[], marked).ok().stdout, expected);
        assert_eq!(bril2flat(&[], utf16).ok().stdout, expected);
    }
    assert_eq!(bril2flat(&[], [b"# caf\xE9\n", ADD.as_bytes()].concat()).ok().stdout, expected);
}

#[test]
fn brili_prints_only_the_error_line() {
    let ran = flatbril(&["brili", "-p"], DIVIDE).exits(2);
    assert_eq!((ran.text(), &*ran.stderr), ("1\n", "error: division by zero\n"));
}

#[test]
fn brili_takes_the_flags_of_brilirs() {
    let folder = Folder::new();
    folder.write("add.bril", ADD);
    assert_eq!(folder.run(FLATBRIL, &["brili", "-t", "-f", "add.bril", "1", "2"]).text(), "3\n");
    assert_eq!(flatbril(&["brili", "-c"], DIVIDE).ok().text(), "");
    flatbril(&["brili", "-c"], "@main { jmp .out; }").exits(2).says("<stdin>:1:9: error:");
}

#[cfg(unix)]
#[test]
fn a_link_named_brili_is_that_command() {
    let folder = Folder::new();
    folder.write("add.bril", ADD);
    std::os::unix::fs::symlink(FLATBRIL, folder.path("brili")).unwrap();
    let ran = folder.shell("./brili 4 -p -7 < add.bril").ok();
    assert_eq!((ran.text(), &*ran.stderr), ("-3\n", "total_dyn_inst: 2\n"));
}

#[cfg(unix)]
#[test]
fn standard_input_is_read_from_where_it_stands() {
    let folder = Folder::new();
    folder.write("input", format!("a heading\n{ADD}"));
    assert_eq!(folder.shell("{ read heading; flatbril brili 1 2; } < input").ok().text(), "3\n");
}

#[test]
fn run_explains_a_fault_with_its_source_line_and_call_stack() {
    let expected = "\
error: division by zero
in @down: x: int = div n zero;
 --> <stdin>:8:3
  |
8 |   x: int = div n zero;
  |   ^^^^^^^^^^^^^^^^^^^^
call stack, innermost first:
  @down at <stdin>:8:3: x: int = div n zero;
      called with n = 1
  @main at <stdin>:4:3: call @down one;
operands: n = 1, zero = 0
";
    for ending in ["\n", "\r\n", "\r"] {
        for engine in ["auto", "reference"] {
            let ran = flatbril(&["run", "--engine", engine, "-"], DIVIDE.replace('\n', ending));
            assert_eq!((ran.text(), &*ran.stderr), ("1\n", expected), "{ending:?}");
            ran.exits(2);
        }
    }
}

#[test]
fn a_flat_file_gives_a_position_only_if_it_has_one() {
    let fail =
        |args: &[&str]| flatbril(&["run", "-"], bril2flat(args, DIVIDE).ok().stdout).exits(2);
    fail(&["-p"]).says(" --> 8:3\n").says("  @main at 4:3: call @down one;\n");
    fail(&[]).says("zero;\ncall stack, innermost first:\n  @down: x: int = div n zero;\n");
}

#[test]
fn recursion_is_folded_in_the_call_stack() {
    let program = "@main { call @a; }\n@a { call @b; }\n@b { call @a; }";
    let ran = flatbril(&["run", "--max-stack", "16K", "-"], program).exits(2);
    ran.says("the stack limit is 16K; --max-stack").says("those 2 frames, repeated 511 times");
}

#[test]
fn memory_errors_name_the_allocation() {
    let program = |rest| format!("@main {{\nn: int = const 2;\np: ptr<int> = alloc n;\n{rest}\n}}");
    flatbril(&["run", "-"], program("free p;\nx: int = load p;"))
        .exits(2)
        .says("allocation 0, of 2 cells, was made in @main: p: ptr<int> = alloc n;")
        .says("it was freed in @main: free p;\n --> <stdin>:4:1");
    flatbril(&["run", "-"], program(""))
        .exits(2)
        .says("leaked 1 block of 2 cells in all, allocated in @main: p: ptr<int> = alloc n;");
}

#[test]
fn imports_are_linked_for_a_run_and_stored_only_on_request() {
    let folder = Folder::new();
    folder.write("app/main.bril", IMPORTER);
    folder.write("lib/lib.bril", LIBRARY);
    let run = |args: &[&str]| folder.run(FLATBRIL, &[&["run"], args, &["21"]].concat());
    run(&["app/main.bril", "-L", "none"])
        .exits(1)
        .says("\"lib.bril\" not found; searched app, none");
    assert_eq!(run(&["-L", "none", "-L", "lib", "app/main.bril"]).ok().text(), "42\n");

    folder.run(BRIL2FLAT, &["app/main.bril", "-o", "apart.fbril"]).ok();
    assert_eq!(folder.run(FLAT2BRIL, &["--text", "apart.fbril"]).ok().text(), IMPORTER);
    assert_eq!(run(&["-L", "lib", "apart.fbril"]).ok().text(), "42\n");

    folder.run(BRIL2FLAT, &["--link", "-L", "lib", "apart.fbril", "-o", "whole.fbril"]).ok();
    std::fs::remove_dir_all(folder.path("lib")).unwrap();
    assert_eq!(run(&["whole.fbril"]).ok().text(), "42\n");
}

#[test]
fn a_fault_in_a_library_is_placed_in_that_library() {
    let folder = Folder::new();
    folder.write("main.bril", IMPORTER);
    folder.write("lib.bril", LIBRARY.replace("add", "div"));
    let ran = folder.run(FLATBRIL, &["run", "main.bril", "0"]).exits(2);
    ran.says(" --> lib.bril:2:3\n").says("@main at main.bril:3:3");
}

#[test]
fn check_fails_on_an_error_but_not_on_a_warning() {
    let folder = Folder::new();
    folder.write("good.bril", ADD);
    folder.write("bad.bril", "@main {\n  jmp .nowhere;\n}");
    folder
        .write("risky.bril", "@main(c: bool) {\nbr c .a .b;\n.a: x: int = const 1;\n.b: print x;}");
    assert_eq!(folder.run(FLATBRIL, &["check", "good.bril"]).ok().stderr, "");
    folder.run(FLATBRIL, &["check", "risky.bril"]).ok().says("risky.bril:4:5: warning:");
    let ran = folder.run(FLATBRIL, &["check", "missing", "bad.bril", "good.bril"]).exits(1);
    ran.says("cannot read missing").says("bad.bril:2:3: error:");
}

#[test]
fn check_requires_ssa_form_only_on_request() {
    let text = "@main(n: int) {\n  n: int = add n n;\n}";
    assert_eq!(flatbril(&["check", "-"], text).ok().stderr, "");
    flatbril(&["check", "--ssa", "-"], text).exits(1).says("<stdin>:2:3: error: not in SSA form");
    assert_eq!(flatbril(&["check", "--ssa", "-"], ADD).ok().stderr, "");
}

#[test]
fn check_compares_a_call_with_the_imported_function() {
    let folder = Folder::new();
    folder.write("main.bril", IMPORTER);
    folder.write("lib.bril", LIBRARY.replace("ret n", "print unknown;\n  ret n"));
    assert_eq!(folder.run(FLATBRIL, &["check", "main.bril"]).ok().stderr, "");
    folder.write("main.bril", IMPORTER.replace("@double n", "@double n n"));
    folder.run(FLATBRIL, &["check", "main.bril"]).exits(1).says("main.bril:3:3: error:");
}

#[test]
fn the_version_names_the_dispatch_and_the_tiers() {
    let text = flatbril(&["--version"], "").ok().text().to_owned();
    let lines: Vec<&str> = text.lines().collect();
    assert_eq!(lines[0], concat!("flatbril ", env!("CARGO_PKG_VERSION")));
    if cfg!(all(unix, feature = "native", any(target_arch = "x86_64", target_arch = "aarch64"))) {
        assert_eq!(lines[1..], ["dispatch: tail calls", "tiers: interpreted, native"]);
    }
}

#[test]
fn every_command_has_a_version_and_help_with_examples() {
    let version = format!(" {}\n", env!("CARGO_PKG_VERSION"));
    for command in [flatbril, bril2flat, flat2bril] {
        assert!(command(&["--version"], "").ok().text().contains(&version));
        assert!(command(&["--help"], "").ok().text().contains("Examples:"));
    }
    let stand_ins = ["brilirs", "bril2json", "bril2txt", "brilck", "brild"];
    let on_unix = ["exec", "shims"].into_iter().filter(|_| cfg!(unix));
    let own = ["run", "brili", "check", "profile", "inspect", "completions"];
    for tool in own.into_iter().chain(stand_ins).chain(on_unix) {
        assert!(flatbril(&[tool, "--help"], "").ok().text().contains("Examples:"), "{tool}");
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(flatbril(&["completions", shell], "").ok().text().contains("flamegraph"));
        assert!(flatbril(&["completions", shell, "bril2flat"], "").ok().text().contains("link"));
    }
}

#[cfg(unix)]
#[test]
fn colour_can_be_forced_and_forbidden() {
    let folder = Folder::new();
    folder.write("p.bril", DIVIDE);
    let has_colour = |line| folder.shell(line).exits(2).stderr.contains('\x1B');
    assert!(!has_colour("flatbril run p.bril"));
    assert!(has_colour("NO_COLOR= CLICOLOR_FORCE=1 flatbril run p.bril"));
    assert!(!has_colour("NO_COLOR=1 CLICOLOR_FORCE=1 flatbril run p.bril"));
    assert!(!has_colour("NO_COLOR= CLICOLOR_FORCE=1 flatbril brili < p.bril"));
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu", not(target_feature = "crt-static")))]
fn flatbril_is_linked_at_a_fixed_address() {
    const ET_EXEC: [u8; 2] = 2u16.to_ne_bytes();
    let elf = std::fs::read(crate::common::FLATBRIL).unwrap();
    let model_chosen = option_env!("RUSTFLAGS").is_some_and(|flags| flags.contains("relocation"));
    assert!(elf[16..18] == ET_EXEC || model_chosen);
}
