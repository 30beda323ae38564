//! The library, as another crate uses it.

use std::io::{self, Write};

use crate::common::{Folder, bril2flat};
use flatbril::{Engine, Error, ErrorKind, LoadOptions, Position, Program, RunOptions, Value};
use flatbril_format::layout::Header;

const SQUARE: &str = "\
@main(n: int) {
  n: int = call @square n;
  print n;
}
@square(n: int): int {
  n: int = mul n n;
  ret n;
}
";

fn output(program: &Program, args: &[&str]) -> Result<String, Error> {
    let mut output = Vec::new();
    program.run(args, &RunOptions::new(), &mut output)?;
    Ok(String::from_utf8(output).unwrap())
}

fn engine(program: &Program, options: &RunOptions) -> Engine {
    let outcome = program.run(&["3"], options, &mut io::sink()).unwrap();
    assert_eq!(outcome.instructions(), 4);
    outcome.engine()
}

#[test]
fn every_way_to_load_gives_the_file_that_bril2flat_writes() {
    let flat = bril2flat(&[], SQUARE).ok().stdout;
    let mut json = Vec::new();
    Program::from_bytes(&flat[..]).unwrap().write_json(&mut json).unwrap();
    let folder = Folder::new();
    for program in [
        Program::from_source(SQUARE),
        Program::from_bytes(json),
        Program::open(folder.write("text", SQUARE)),
        Program::open(folder.write("flat", &flat)),
    ] {
        let program = program.unwrap();
        assert_eq!(program.as_bytes(), flat);
        assert_eq!(output(&program, &["-12"]).unwrap(), "144\n");
    }
}

#[test]
fn options_choose_the_engine() {
    let program = Program::from_source(SQUARE).unwrap();
    assert_eq!(engine(&program, &RunOptions::new()), Engine::Fast);
    assert_eq!(engine(&program, &RunOptions::new().checked(true)), Engine::Checked);
    assert_eq!(engine(&program, &RunOptions::new().max_steps(4)), Engine::Checked);
}

#[test]
fn foreign_code_is_derived_again_in_memory() {
    let current = Program::from_source(SQUARE).unwrap().as_bytes().to_vec();
    let mut flat = current.clone();
    flat[std::mem::offset_of!(Header, code_version)] ^= 0x80;
    flatbril_format::repair_checksums(&mut flat);
    let program = Program::from_bytes(&flat[..]).unwrap();
    assert_eq!(engine(&program, &RunOptions::new()), Engine::Fast);
    assert_eq!(program.as_bytes(), flat);
    assert_eq!(bril2flat(&[], flat).ok().stdout, current);
}

#[test]
fn a_run_does_not_read_a_function_that_it_does_not_call() {
    let program = Program::from_source(&format!("{SQUARE}@unused {{ nop; }}")).unwrap();
    let mut flat = program.as_bytes().to_vec();
    *flat.last_mut().unwrap() ^= 1;
    let program = Program::from_bytes(flat).unwrap();
    assert_eq!(output(&program, &["3"]).unwrap(), "9\n");
    assert_eq!(output(&program, &[]).unwrap_err().kind(), ErrorKind::Fault);
    assert_eq!(program.check().unwrap_err().kind(), ErrorKind::Format);
    assert_eq!(program.functions().unwrap_err().kind(), ErrorKind::Format);
}

#[test]
fn threads_share_a_program_that_is_still_to_be_linked() {
    let folder = Folder::new();
    folder.write("square.bril", SQUARE);
    let source = "from \"square.bril\" import @main as @show; @main(n: int) { call @show n; }";
    let options = LoadOptions::new().library(folder.root());
    let program = std::sync::Arc::new(options.read(source).unwrap());
    let start = |n: u32| {
        let program = program.clone();
        std::thread::spawn(move || output(&program, &[&n.to_string()]))
    };
    let printed = [1, 2, 3, 4].map(start).map(|thread| thread.join().unwrap().unwrap());
    assert_eq!(printed, ["1\n", "4\n", "9\n", "16\n"]);
    assert_eq!(program.functions().unwrap().len(), 1);
    assert_eq!(options.link(true).read(source).unwrap().functions().unwrap().len(), 3);
}

#[test]
fn views_give_every_part_of_a_function() {
    let source = "@f(p: ptr<float>, c: bool): char {
.top:
  x: float = const 2;
  y: int = call @absent x p;
  br c .top .out;
}";
    let program = LoadOptions::new().positions(true).read(source).unwrap();
    assert!(program.function("absent").unwrap().is_none());
    let function = program.function("f").unwrap().unwrap();
    let params: Vec<_> = function.params().collect();
    assert_eq!(params, [("p", Some("ptr<float>".into())), ("c", Some("bool".into()))]);
    assert_eq!(function.return_type().as_deref(), Some("char"));
    assert_eq!(function.position(), Some(Position { row: 1, col: 1 }));

    let [label, constant, call, branch] = function.instructions().collect::<Vec<_>>()[..] else {
        panic!("the function has four nodes");
    };
    assert_eq!((label.op(), label.label()), (None, Some("top")));
    assert_eq!((constant.value(), call.value()), (Some(Value::Float(2.0)), None));
    assert_eq!((call.op(), call.dest(), call.ty()), (Some("call"), Some("y"), Some("int".into())));
    assert!(call.funcs().eq(["absent"]) && call.args().eq(["x", "p"]));
    assert!(branch.labels().eq(["top", "out"]));
    assert_eq!(call.to_string(), "y: int = call @absent x p;");
    assert_eq!(label.to_json(), r#"{"label":"top","pos":{"col":1,"row":2}}"#);
}

#[test]
fn each_failure_to_load_has_its_kind() {
    let missing = Program::open(Folder::new().path("missing")).unwrap_err();
    assert_eq!(missing.kind(), ErrorKind::Read);
    assert_eq!(missing.io_error().unwrap().kind(), io::ErrorKind::NotFound);

    let syntax = Program::from_source("@main {\n  = }").unwrap_err();
    assert_eq!(syntax.kind(), ErrorKind::Syntax);
    assert_eq!(syntax.position(), Some(Position { row: 2, col: 3 }));

    let flat = Program::from_source(SQUARE).unwrap().as_bytes()[..60].to_vec();
    assert_eq!(Program::from_bytes(flat).unwrap_err().kind(), ErrorKind::Format);

    let importer = Program::from_source("from \"absent.bril\" import @f; @main {}").unwrap();
    assert_eq!(output(&importer, &[]).unwrap_err().kind(), ErrorKind::Link);
}

#[test]
fn a_fault_carries_its_place_and_call_stack() {
    let program = LoadOptions::new().positions(true).read(SQUARE.replace("mul", "div")).unwrap();
    let error = output(&program, &["0"]).unwrap_err();
    drop(program);
    assert_eq!((error.kind(), &*error.to_string()), (ErrorKind::Fault, "division by zero"));
    assert_eq!(error.position(), Some(Position { row: 6, col: 3 }));
    let frames = error.call_stack().iter().flat_map(|repeat| repeat.frames());
    assert!(frames.map(|frame| frame.function()).eq(["square", "main"]));
}

#[test]
fn each_limit_ends_a_run() {
    let source = "@main { n: int = const 100; p: ptr<int> = alloc n; call @main; }";
    let program = Program::from_source(source).unwrap();
    for (options, flag) in [
        (RunOptions::new().max_stack(4096), "--max-stack"),
        (RunOptions::new().max_heap(4096), "--max-heap"),
        (RunOptions::new().max_steps(4096), "--max-steps"),
    ] {
        let error = program.run(&[], &options, &mut io::sink()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(error.to_string().contains(flag), "{error}");
    }
}

#[test]
fn a_run_may_allow_leaks_and_takes_escaped_chars() {
    let source = "@main(c: char) { n: int = char2int c; p: ptr<int> = alloc n; print n; }";
    let program = Program::from_source(source).unwrap();
    assert_eq!(output(&program, &["\\t"]).unwrap_err().kind(), ErrorKind::Fault);
    let mut printed = Vec::new();
    program.run(&["\\t"], &RunOptions::new().allow_leaks(true), &mut printed).unwrap();
    assert_eq!(printed, b"9\n");
}

#[test]
fn the_writers_error_comes_back() {
    let program = Program::from_source(SQUARE).unwrap();
    let mut full = &mut [0_u8; 0][..];
    let run = program.run(&["3"], &RunOptions::new(), &mut full).unwrap_err();
    for error in [run, program.write_text(&mut full).unwrap_err()] {
        assert_eq!(error.kind(), ErrorKind::Write);
        assert_eq!(error.io_error().unwrap().kind(), io::ErrorKind::WriteZero);
    }
}

#[test]
fn a_writer_can_ask_for_each_line_at_once() {
    struct Pieces(Vec<Vec<u8>>);

    impl Write for Pieces {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.push(bytes.to_vec());
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let program = Program::from_source("@main(n: int) { print n n; print n; }").unwrap();
    let mut pieces = Pieces(Vec::new());
    program.run(&["1"], &RunOptions::new().flush_lines(true), &mut pieces).unwrap();
    assert_eq!(pieces.0, [&b"1 1\n"[..], b"1\n"]);
}
