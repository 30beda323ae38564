//! `flatbril::ast`: what is read is written back, and an edit is never undone by what was kept.

use flatbril::ast::{self, Instruction, Literal, Op, Type};
use flatbril::{LoadOptions, Program, RunOptions};
use flatbril_generator::{Extensions, Without, generate_for_pass};

use crate::passes_optimiser::Optimiser;

fn json(program: &Program) -> String {
    let mut json = Vec::new();
    program.write_json(&mut json).unwrap();
    String::from_utf8(json).unwrap()
}

fn output(program: &Program, args: &[String]) -> String {
    let (args, mut output) = (args.iter().map(String::as_str).collect::<Vec<_>>(), Vec::new());
    program.run(&args, &RunOptions::new().checked(true), &mut output).unwrap();
    String::from_utf8(output).unwrap()
}

fn with_instrs(instrs: &str) -> String {
    format!(r#"{{"functions": [{{"name": "main", "instrs": [{instrs}]}}]}}"#)
}

fn edited(source: &str, edit: impl FnOnce(&mut ast::Function)) -> Program {
    let mut ast = Program::from_source(source).unwrap().to_ast().unwrap();
    edit(&mut ast.functions[0]);
    Program::from_ast(&ast).unwrap()
}

#[test]
fn nothing_is_lost() {
    let items = [
        r#"{"op": "frobnicate", "dest": "x", "args": ["a"], "funcs": ["f", "g"], "labels": ["l"]}"#,
        r#"{"op": "nop", "args": [], "funcs": [], "labels": [], "note": {"why": [1, null]}}"#,
        r#"{"op": "nop", "args": null, "type": null, "dest": null, "labels": null}"#,
        r#"{"op": "const", "dest": "x", "type": "float", "value": 1}"#,
        r#"{"op": "const", "dest": "x", "type": "int", "value": 123456789012345678901234567890}"#,
        r#"{"op": "const", "dest": "x", "value": [1, "two"]}, {"op": "const", "value": -0.0}"#,
        r#"{"op": "id", "dest": "a b", "type": {"ptr": {"vec": "int"}}, "args": ["\n"]}"#,
        r#"{"op": "id", "dest": "x", "type": {"ptr": "int", "space": 1}, "args": ["y"]}"#,
        r#"{"label": "a", "op": "nop", "pos": {"row": 1, "col": 2}}, {"label": "b"}, {"op": "ret"}"#,
        r#"{"label": "a", "labels": ["b"], "children": [2]}"#,
        r#"{"label": 2}, {"label": "2"}, {"op": "br", "args": ["c"], "labels": [2.0, "2"]}"#,
        r#"{"op": "nop", "pos": {"row": 3, "col": 4}, "pos_end": {"row": 5, "col": 6}, "src": "f"}"#,
    ];
    let programs = [
        r#"{"functions": [{"name": "f"}, {"name": "f", "args": [], "instrs": null, "type": null}]}"#,
        r#"{"functions": [{"name": "f", "args": [{"name": "a", "k": 1}], "k": 2}], "k": 3}"#,
        "from \"lib.bril\" import @f as @g;\n@main(a: ptr<Point>): int {\n  call @g a;\n}",
    ];
    let load = LoadOptions::new().positions(true).defer_lowering();
    for source in items.map(with_instrs).into_iter().chain(programs.map(String::from)) {
        let program = load.read(&*source).unwrap();
        let copy = Program::from_ast(&program.to_ast().unwrap()).unwrap();
        assert_eq!(json(&copy), json(&program));
        assert!(copy.as_bytes() == program.as_bytes(), "{source}");
    }
}

#[test]
fn a_label_that_is_a_number_can_be_jumped_to() {
    let source = with_instrs(
        r#"{"op": "const", "dest": "x", "value": 5}, {"label": "2"}, {"op": "print", "args": ["x"]},
        {"label": 2}, {"op": "print"}"#,
    );
    for (line, printed) in [(1, "5\n\n"), (3, "\n")] {
        let jump = |it: &mut ast::Function| {
            it.code.insert(1, Instruction::jump(it.code[line].labels[0].clone()));
        };
        let program = edited(&source, jump);
        assert_eq!(output(&program, &[]), printed);
        assert_eq!(output(&Program::from_source(&json(&program)).unwrap(), &[]), printed);
    }
}

#[test]
fn an_edit_replaces_the_json_that_was_kept_for_its_field() {
    let before = r#"{"op": "id", "type": {"ptr": "int", "k": 1}, "args": null, "labels": [7]}"#;
    let after = r#"{"op": "id", "type": "bool", "args": ["y"], "labels": ["l"]}"#;
    let program = edited(&with_instrs(before), |function| {
        let line = &mut function.code[0];
        (line.ty, line.args, line.labels) = (Some(Type::BOOL), vec!["y".into()], vec!["l".into()]);
    });
    assert_eq!(json(&program), json(&Program::from_source(&with_instrs(after)).unwrap()));
}

#[test]
fn a_replacement_keeps_its_position_and_may_be_infinite() {
    let source = "@main {\n  x: float = const 1;\n  print x;\n}";
    let program = LoadOptions::new().positions(true).read(source).unwrap();
    let mut ast = program.to_ast().unwrap();
    let line = &mut ast.functions[0].code[0];
    assert_eq!((line.op, line.value()), (Op::Const, Some(Literal::Float(1.0))));
    *line = line.to_constant(Literal::Float(f64::NEG_INFINITY));
    let program = program.with_ast(&ast).unwrap();
    assert_eq!(output(&program, &[]), "-Infinity\n");
    assert_eq!(program.to_ast().unwrap().functions[0].code[0].extra.position(), Some((2, 3)));
}

#[test]
fn programs_keep_their_meaning_into_ssa_form_and_out() {
    let extensions = Extensions { memory: true, float: true, char: true, ..Extensions::default() };
    for index in (0..400).step_by(13) {
        let sample = generate_for_pass(2, index, extensions, Without::default());
        let program = LoadOptions::new().defer_lowering().read(sample.text).unwrap();
        let mut ast = program.to_ast().unwrap();
        for passes in ["ssa", "unssa"] {
            Optimiser { passes, flaws: &[] }.optimise(&mut ast);
            let result = Program::from_ast(&ast).unwrap();
            assert_eq!(output(&result, &sample.args), output(&program, &sample.args));
            assert!(passes != "ssa" || result.check_ssa().unwrap().is_empty(), "program {index}");
        }
    }
}
