//! Choosing the order of `phi`s, and being told when it matters.

use crate::common::Folder;

/// Swaps two variables on the way round a loop, if its `phi`s are parallel.
const SWAP: &str = "@main { call @swap; }
@swap {
.start: one: int = const 1; two: int = const 2; yes: bool = const true; no: bool = const false;
.turn:
  a: int = phi one b .start .turn;
  b: int = phi two a .start .turn;
  again: bool = phi yes no .start .turn;
  print a b;
  br again .turn .end;
.end:
}";
const PARALLEL: &str = "1 2\n2 1\n";
const SEQUENTIAL: &str = "1 2\n2 2\n";

fn folder_with(source: &str) -> Folder {
    let folder = Folder::new();
    folder.write("p.bril", source);
    folder.shell("bril2flat p.bril -o p.fbril && flat2bril p.fbril -o p.json").ok();
    folder
}

#[test]
fn the_flag_or_the_variable_chooses_the_order() {
    let folder = folder_with(SWAP);
    for (line, output) in [
        ("flatbril run --phi parallel p.fbril", PARALLEL),
        ("flatbril run p.json --phi parallel --engine reference", PARALLEL),
        ("flatbril run --phi sequential p.bril", SEQUENTIAL),
        ("flatbril profile --phi parallel -o counts p.bril", PARALLEL),
        ("flatbril brili < p.json", SEQUENTIAL),
        ("FLATBRIL_PHI= flatbril brili < p.json", SEQUENTIAL),
        ("FLATBRIL_PHI=parallel flatbril brili < p.json", PARALLEL),
        ("FLATBRIL_PHI=parallel flatbril brilirs < p.json", PARALLEL),
        ("FLATBRIL_PHI=parallel flatbril run p.fbril", PARALLEL),
        ("FLATBRIL_PHI=parallel flatbril brili --phi sequential < p.json", SEQUENTIAL),
        #[cfg(unix)]
        ("flatbril exec --phi parallel brili < p.json", PARALLEL),
        ("flatbril check --phi parallel p.bril", ""),
        ("flatbril brili --check < p.json", ""),
    ] {
        let ran = folder.shell(line).ok();
        assert_eq!((ran.text(), &*ran.stderr), (output, ""), "{line}");
    }
    folder.shell("FLATBRIL_PHI=both flatbril brili < p.json").exits(2).says("`both`, but must");
}

#[test]
fn run_and_check_say_where_the_order_matters() {
    let folder = folder_with(SWAP);
    for (file, place) in [("p.bril", "p.bril:6:3"), ("p.json", "index 7"), ("p.fbril", "index 7")] {
        for (command, output) in [("run", SEQUENTIAL), ("check", "")] {
            let ran = folder.shell(&format!("flatbril {command} {file}")).ok();
            let ran = ran.says("warning: the order").says("`--phi parallel`").says(place);
            assert_eq!((ran.text(), ran.stderr.lines().count()), (output, 1));
        }
    }
    let folder = folder_with(&SWAP.replace("two a .start", "two b .start"));
    assert_eq!(folder.shell("flatbril run p.fbril && flatbril check p.bril").ok().stderr, "");
}

#[test]
fn a_flat_file_says_whether_it_has_a_phi() {
    let general = r#"{"functions": [{"name": "f", "instrs": [{"op": "phi", "odd": 1}]}]}"#;
    for (source, has_phis) in [(SWAP, true), (general, true), ("@main { nop; }", false)] {
        let program = flatbril::Program::from_source(source).unwrap();
        let file = flatbril_format::File::parse(program.as_bytes()).unwrap();
        assert_eq!((file.may_have_phis(), file.has_current_code()), (has_phis, true));
    }
}

#[test]
fn a_phi_after_an_unlabelled_entry_is_named() {
    let folder = folder_with("@main { x: int = const 4;\n.join: y: int = phi x .b1;\nprint y; }");
    let ran = folder.shell("flatbril run p.bril").exits(2).says("error: undefined variable y\n");
    ran.says("no last label gives no value, in @main: y: int = phi x .b1;");
    folder.shell("flatbril check p.bril").ok().says("no last label");
    let ran = folder.shell("FLATBRIL_PHI=sequential flatbril brili < p.json").exits(2);
    assert_eq!(ran.stderr, "error: phi node executed with no last label\n");
}
