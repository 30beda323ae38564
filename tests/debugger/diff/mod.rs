//! `flatbril diff`, and the library under it.

mod command;
mod culprits;
mod measure;
#[path = "../../tester/passes_optimiser/mod.rs"]
mod optimiser;
mod right_passes;

use flatbril::ast::{self, Name, Role};
use flatbril::{LoadOptions, Program};

use self::optimiser::Optimiser;

fn load(source: &str) -> Program {
    LoadOptions::new().for_messages().defer_lowering().read(source).unwrap()
}

/// Runs right passes. Besides those of the tests' optimiser, there is `scramble`.
fn transform(program: &mut ast::Program, passes: &str) {
    for pass in passes.split_whitespace() {
        match pass {
            "scramble" => scramble(program),
            _ => Optimiser { passes: pass, flaws: &[] }.optimise(program),
        }
    }
}

/// Numbers the variables and labels of each function afresh, with names that Bril programs often
/// have already.
fn scramble(program: &mut ast::Program) {
    for function in &mut program.functions {
        let mut numbers = std::collections::HashMap::new();
        *function = function.map_names(|name, role| {
            let prefix = match role {
                Role::Variable => "v",
                Role::Label => "b",
                _ => return name.clone(),
            };
            let next = numbers.len();
            Name::from(format!("{prefix}{}", numbers.entry((prefix, name.clone())).or_insert(next)))
        });
    }
}
