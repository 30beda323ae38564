//! Properties of `diff` on generated programs.

use flatbril::ast::{self, Instruction, Literal, Op};
use flatbril::debug::diff::{Cause, diff};
use flatbril::{Program, RunOptions};
use flatbril_generator::{Extensions, Without, generate_for_pass};

use super::{load, transform};

const PIPELINES: [&str; 4] = [
    "inline hoist fold cse copies stores overwritten thread dce label",
    "preheaders ssa",
    "inline ssa unssa copies dce",
    "fold cse copies dce scramble",
];

/// Calls `check` with generated programs, what right passes make of them, and their arguments.
fn for_each_pair(count: u64, mut check: impl FnMut(&Program, ast::Program, &[&str])) {
    let extensions = Extensions {
        memory: true,
        float: true,
        char: true,
        ssa: false,
        phi: false,
        speculation: false,
    };
    for index in 0..count {
        let sample = generate_for_pass(3, index * 5, extensions, Without::default());
        let (before, args) =
            (load(&sample.text), Vec::from_iter(sample.args.iter().map(String::as_str)));
        let mut after = before.to_ast().unwrap();
        transform(&mut after, PIPELINES[index as usize % PIPELINES.len()]);
        check(&before, after, &args);
    }
}

#[test]
fn nothing_is_found_after_right_passes() {
    for_each_pair(200, |before, after, args| {
        let found =
            diff(before, &Program::from_ast(&after).unwrap(), args, &RunOptions::new()).unwrap();
        assert_eq!(found, None, "{}", before.source_text().unwrap());
    });
}

/// The runs are aligned only if they differ, so this is what shows that a right pass leads the
/// alignment to no false culprit.
#[test]
fn nothing_that_right_passes_did_is_blamed_for_a_line_added_at_the_end() {
    for_each_pair(120, |before, mut after, args| {
        let main = after.functions.iter_mut().find(|it| &*it.name == "main").unwrap();
        let added = [
            Instruction::constant("%added".into(), Literal::Int(77_777)),
            Instruction::new(Op::Print, &["%added".into()]),
        ];
        let mut code = Vec::new();
        for line in main.code.drain(..) {
            code.extend(added.iter().filter(|_| line.op == Op::Ret).cloned());
            code.push(line);
        }
        main.code = [code, added.to_vec()].concat();
        let found = diff(before, &Program::from_ast(&after).unwrap(), args, &RunOptions::new())
            .unwrap()
            .unwrap();
        let blamed = found.chain[0].after.as_ref().map(|it| &*it.instruction);
        assert_eq!(
            (found.cause, blamed),
            (Cause::Extra, Some("print %added;")),
            "{found}\n{}",
            before.source_text().unwrap()
        );
    });
}
