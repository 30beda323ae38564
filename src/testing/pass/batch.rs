//! Several programs as one, so that one run of the pass transforms them all.

use crate::Program;
use crate::ast::{self, Function, Instruction, Name, Op, Role};
use crate::testing::case::{self, Case};

/// Returns what the functions of program number `index` have before their names in a batch.
fn prefix(index: usize) -> String {
    format!("p{index}_")
}

/// Returns the JSON of a program with the functions of all `cases`, and a `@main` that does nothing.
pub(super) fn join(cases: &[Case]) -> Option<String> {
    let main = Function::new("main".into(), [], None, vec![Instruction::new(Op::Ret, &[])]);
    let mut functions = vec![main];
    for (index, case) in cases.iter().enumerate() {
        let renamed = case.program().to_ast().ok()?.map_names(|name, role| match role {
            Role::Function => Name::from(prefix(index) + name),
            _ => name.clone(),
        });
        functions.extend(renamed.functions);
    }
    case::json(&Program::from_ast(&ast::Program::new(functions)).ok()?).ok()
}

/// Returns what has become of program number `index` in the `result` of a batch, or `None` if the
/// pass has removed its `@main`.
pub(super) fn part(result: &ast::Program, index: usize) -> Option<Program> {
    let prefix = prefix(index);
    let own = result.functions.iter().filter(|function| function.name.starts_with(&prefix));
    let restore = |name: &Name, role| match name.strip_prefix(&prefix) {
        Some(original) if role == Role::Function => original.into(),
        _ => name.clone(),
    };
    let functions: Vec<_> = own.map(|function| function.map_names(restore)).collect();
    functions.iter().find(|function| function.name == "main")?;
    Program::from_ast(&ast::Program::new(functions)).ok()
}
