//! The static checker: the rules of `brilck`, SSA form, and warnings from data flow.

mod brilck;
mod causes;
mod entries;
mod flow;
mod misplaced;
mod phi_order;
mod phis;
mod problem;
mod speculation;
mod ssa;
mod types;
mod undefined;

use std::sync::Arc;

use flatbril_analysis::{Aborts, Cfg};
use flatbril_format::{
    Constant, Effects, File, Function, FunctionId, Instruction, Item, Literal, Opcode, Position,
    Slot, Type,
};
use foldhash::HashSet;

pub use self::brilck::brilck;
use self::flow::Flow;
use self::misplaced::Misplaced;
use self::phis::Phis;
use self::problem::{Located, position};
pub use self::problem::{NullKey, Problem};
use self::types::Scope;
use crate::imports::{Import, Imported};
use crate::memo::Memo;
use crate::program::{Program, top_level_keys};
use crate::text::brief_type;
use crate::{Error, brief, brief_item};

/// An error or a warning, and where it is. Long names are cut short, except `function`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// The name of the function.
    pub function: Arc<str>,
    /// The instruction or label as text, unless the finding is about the function as a whole.
    pub instruction: Option<Arc<str>>,
    /// Its index in `instrs`.
    pub index: Option<usize>,
    /// Whether a path from the function's start leads there.
    pub is_reachable: bool,
    /// Where the instruction, label or function starts, if the program says.
    pub position: Option<Position>,
    /// What is wrong.
    pub problem: Problem,
}

/// Returns the static errors of `file` and the warnings about it, in source order. A call to an
/// imported function is not checked against its signature.
pub fn check(file: &File<'_>) -> Result<Vec<Finding>, Error> {
    findings(file, false)
}

/// Does as [`check`], and also reports each violation of SSA form as an error.
pub fn check_ssa(file: &File<'_>) -> Result<Vec<Finding>, Error> {
    findings(file, true)
}

fn findings(file: &File<'_>, wants_ssa: bool) -> Result<Vec<Finding>, Error> {
    let program = Program::open(file)?;
    let imports = Import::all(&top_level_keys(file)?)?;
    let imported = imports.iter().flat_map(|import| &import.functions).map(Imported::local_name);
    let scope = Scope::new(&program, imported.collect());
    let called: HashSet<_> = program.functions().iter().flat_map(Function::callees).collect();
    let mut names = HashSet::default();
    let mut findings = Vec::new();
    for function in program.functions() {
        program.verify_json(function)?;
        let cfg = flow::cfg(function);
        let flow = Flow::new(function, &cfg, Aborts::FromSpeculate);
        let mut problems = problems(function, &scope, &cfg, &flow, wants_ssa);
        problems.extend(entries::check(&program, function, called.contains(&function.id()))?);
        if !names.insert(function.name()) {
            problems.push((None, Problem::DuplicateFunction(brief(function.name()).into())));
        }
        problems.sort_by_key(|&(index, _)| index);
        causes::keep_causes(function, &mut problems);
        let name: Arc<str> = function.name().into();
        // An instruction may have a problem for each operand, and those share its text.
        let (mut spelled, mut instruction) = (None, None);
        for (index, problem) in problems {
            if let Some(new) = index.filter(|_| index != spelled) {
                let mut item = Item::default();
                program.expand(function, new, &mut item)?;
                (spelled, instruction) = (index, Some(brief_item(item).into()));
            }
            findings.push(Finding {
                function: name.clone(),
                instruction: instruction.clone(),
                index,
                is_reachable: index.is_none_or(|index| flow.node_at(index).is_some()),
                position: position(function, index),
                problem,
            });
        }
    }
    Ok(findings)
}

/// Returns the first `phi` whose order matters, in the functions that `@main` can reach. It looks
/// at no other function, and passes over a damaged one.
pub fn phi_order_hazard(file: &File<'_>) -> Option<Finding> {
    let mut seen: HashSet<FunctionId> = file.entry().into_iter().collect();
    let mut pending: Vec<_> = file.entry().into_iter().collect();
    while let Some(id) = pending.pop() {
        let Ok(function) = file.function(id) else { continue };
        pending.extend(function.callees().filter(|&callee| seen.insert(callee)));
        if !phi_order::may_matter(&function) {
            continue;
        }
        let cfg = flow::cfg(&function);
        let flow = Flow::new(&function, &cfg, Aborts::FromSpeculate);
        let hazards = phi_order::hazards(&function, &flow, &Phis::new(&function, &flow));
        if let Some((Some(index), problem)) = hazards.into_iter().next() {
            let mut item = Item::default();
            function.expand(index, &mut item, |_| "");
            return Some(Finding {
                function: function.name().into(),
                instruction: Some(brief_item(item).into()),
                index: Some(index),
                is_reachable: true,
                position: position(&function, Some(index)),
                problem,
            });
        }
    }
    None
}

/// Returns the problem of the instruction at `index`, if it has a callee or labels among its
/// arguments.
pub fn misplaced_operands(
    file: &File<'_>,
    function: &Function<'_>,
    index: usize,
) -> Option<Problem> {
    Misplaced::new(function).at(index, |name| file.find(name).is_some())
}

/// Returns each parameter of `main` to which no command-line argument can give a value.
pub fn unusable_parameters(main: &Function<'_>) -> impl Iterator<Item = (Slot, Problem)> {
    let usable = [Type::INT, Type::BOOL, Type::FLOAT, Type::CHAR].map(Some);
    main.params().filter(move |(_, ty)| !usable.contains(ty)).map(|(slot, ty)| {
        let variable = brief(main.variable_name(slot)).into();
        (
            slot,
            Problem::MainParameter {
                variable,
                found: ty.map(|it| brief_type(&main.type_name(it))),
            },
        )
    })
}

fn problems<'a>(
    function: &'a Function<'a>,
    scope: &'a Scope<'a>,
    cfg: &Cfg,
    flow: &Flow<'_>,
    wants_ssa: bool,
) -> Vec<Located> {
    let (mut problems, mut reported) = types::check(function, scope);
    let misplaced = Misplaced::new(function);
    problems.extend((0..function.nodes().len()).filter_map(|index| {
        Some((Some(index), misplaced.at(index, |name| scope.has_function(name))?))
    }));
    if function.name() == "main" {
        // A parameter with no type is reported as in any function.
        let is_typed = |it: &Problem| !matches!(it, Problem::MainParameter { found: None, .. });
        let unusable = unusable_parameters(function).map(|(_, problem)| problem);
        problems.extend(unusable.filter(is_typed).map(|problem| (None, problem)));
    }
    let phis = Phis::new(function, flow);
    let about = |(index, slot), problem: fn(String) -> Problem| {
        (Some(index), problem(brief(function.variable_name(slot)).into()))
    };
    if wants_ssa {
        let ssa::Violations { reassignments, early_reads } = ssa::check(function, flow, &phis);
        reported.extend(early_reads.iter().map(|&(_, slot)| slot));
        problems.extend(reassignments.into_iter().map(|(index, slot)| {
            (index, Problem::AssignedTwice(brief(function.variable_name(slot)).into()))
        }));
        problems.extend(early_reads.into_iter().map(|read| about(read, Problem::NotDominated)));
    }
    let reads = undefined::reads(function, flow).into_iter();
    let reads = reads.filter(|(_, slot)| !reported.contains(slot));
    problems.extend(reads.map(|read| about(read, Problem::MaybeUndefined)));
    problems.extend(
        undefined::gets(function, cfg).into_iter().map(|get| about(get, Problem::MaybeUnset)),
    );
    problems.extend(phi_order::hazards(function, flow, &phis));
    problems.extend(phis.problems);
    problems.extend(speculation::uncommitted(function, cfg, flow));
    problems.extend(wide_constants(function).map(|wide| about(wide, Problem::WideConstant)));
    problems.extend(missing_return(function, flow));
    problems
}

fn wide_constants(function: &Function<'_>) -> impl Iterator<Item = (usize, Slot)> {
    let known = Memo::default();
    let is_wide = move |it: &Instruction<'_>| {
        let is_out_of_range = || function.constant(it) == Constant::OutOfRange;
        match it.literal().filter(|_| it.opcode() == Some(Opcode::Const)) {
            // A JSON literal has one meaning under all types but `float`, so it can be cached.
            Some(Literal::Json(text)) => {
                it.ty() != Some(Type::FLOAT)
                    && known.get(&function.text(text).into(), |_| is_out_of_range())
            }
            Some(_) => is_out_of_range(),
            None => false,
        }
    };
    let wide = function.instructions().enumerate().filter(move |(_, it)| is_wide(it));
    wide.filter_map(|(index, it)| Some((index, it.dest()?)))
}

/// Returns a warning if a function with a return type can fall off its end. One with no `ret` at
/// all gets an error instead.
fn missing_return(function: &Function<'_>, flow: &Flow<'_>) -> Option<Located> {
    let ty = types::return_type(function)?;
    let last = function.nodes().len().checked_sub(1)?;
    let falls_off = flow.node_at(last).is_some()
        && function
            .instruction(last)
            .opcode()
            .is_none_or(|it| !it.effects().contains(Effects::TERMINATOR))
        && function.instructions().any(|it| it.opcode() == Some(Opcode::Ret));
    falls_off.then(|| (Some(last), Problem::MayNotReturn(brief_type(&function.type_name(ty)))))
}
