//! Finding a program's faults without running it.

mod flow;
mod problem;
mod types;
mod undefined;

use flatbril_format::{File, Item, Position};
use foldhash::HashSet;

pub use self::problem::Problem;
use self::types::Callees;
use crate::imports::{Import, Imported};
use crate::program::{Program, top_level_keys};
use crate::{Error, item_text};

/// A fault or a warning, and where it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// The name of the function.
    pub function: String,
    /// The instruction or label as text, unless the finding is about the function as a whole.
    pub instruction: Option<String>,
    /// Where the instruction, label or function starts, if the program says.
    pub position: Option<Position>,
    /// What is wrong.
    pub problem: Problem,
}

/// A problem at the node with this index, or in the function as a whole.
type Located = (Option<usize>, Problem);

/// Returns the static faults of `file` and its variables that may be read while undefined, in
/// source order. A call to an imported function is taken on trust.
pub fn check(file: &File<'_>) -> Result<Vec<Finding>, Error> {
    let program = Program::open(file)?;
    let imports = Import::all(&top_level_keys(file)?)?;
    let imported = imports.iter().flat_map(|import| &import.functions).map(Imported::local_name);
    let callees = Callees::new(&program, imported.collect());
    let mut names = HashSet::default();
    let mut findings = Vec::new();
    let mut item = Item::default();
    for function in program.functions() {
        program.signature(function)?;
        // Only the general form can hold JSON, which a forged file may have garbled.
        for (index, _) in function.instructions().enumerate().filter(|(_, it)| !it.is_inline()) {
            program.expand(function, index, &mut item)?;
        }
        let (mut problems, reported) = types::check(function, &callees);
        if !names.insert(function.name()) {
            problems.push((None, Problem::DuplicateFunction(function.name().to_owned())));
        }
        for (index, slot) in undefined::reads(function) {
            if !reported.contains(&slot) {
                let name = function.variable_name(slot).to_owned();
                problems.push((Some(index), Problem::MaybeUndefined(name)));
            }
        }
        problems.sort_by_key(|&(index, _)| index);
        for (index, problem) in problems {
            let text =
                |index| program.expand(function, index, &mut item).map(|()| item_text(&item));
            let location =
                index.map_or_else(|| function.own_location(), |at| function.location(at));
            findings.push(Finding {
                function: function.name().to_owned(),
                instruction: index.map(text).transpose()?,
                position: location.start,
                problem,
            });
        }
    }
    Ok(findings)
}
