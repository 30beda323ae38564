//! Sorts a wrong edit by the kind of optimisation that makes such edits.
//!
//! A cause leaves out what varies between the programs that show one bug, such as names, values,
//! and the instruction that happens to read a stale variable. It looks at the lines above the edit
//! and not at the flow of control, so in a large function its detail is only a guess.

use flatbril_convert::ast::opcode_of;
use flatbril_format::Opcode;

use super::align::Row;
use crate::program::{Instr, Line, Literal, Name, Op};

/// What sort of edit broke a program. One bug of a pass mostly has one cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cause {
    /// What was done to the instruction.
    pub change: Change,
    /// What tells such changes apart.
    pub detail: Detail,
}

/// What a pass did to an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Change {
    /// It was removed, as by dead-code elimination.
    Removed,
    /// It is new.
    Inserted,
    /// It runs in another place, as after code motion.
    Moved,
    /// It became a constant or one of its operands, or a branch became a jump.
    Folded,
    /// It takes a value from another variable, as after value numbering or copy propagation.
    Reused,
    /// It names other labels.
    Retargeted,
    /// Anything else.
    Rewritten,
}

/// What tells apart the causes with the same [`Change`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Detail {
    /// Nothing is known.
    Unknown,
    /// The instruction is an assignment without effects, whose opcode does not seem to matter.
    Assignment,
    /// It is such an assignment, and its block assigns the variable again.
    Overwritten,
    /// The instruction has this opcode.
    Opcode(Opcode),
    /// The first opcode became the second.
    Opcodes(Opcode, Opcode),
    /// The operands are taken in another order.
    Commuted,
    /// The variable that held the value has been overwritten.
    Clobbered,
    /// An operand has been overwritten.
    StaleOperand,
    /// The source of a copy has been overwritten.
    StaleCopy,
    /// A constant does not fit its type.
    OutOfRange,
    /// The number of operands changed.
    Arity,
    /// The type or the destination changed, or was lost.
    Destination,
}

impl Cause {
    /// Returns the cause for the edit in `rows[at]`.
    pub(super) fn of(rows: &[Row], at: usize) -> Self {
        let (change, detail) = match &rows[at] {
            _ if is_inlined(rows, at) || is_all_new(rows) => (Change::Inserted, Detail::Unknown),
            Row::Removed(old) if has_moved(rows, old) => (Change::Moved, effect(old)),
            Row::Inserted(new) if has_moved(rows, new) => (Change::Moved, hazard(new)),
            Row::Removed(old) if is_overwritten(old, &rows[at + 1..]) => {
                (Change::Removed, Detail::Overwritten)
            }
            Row::Removed(old) => (Change::Removed, effect(old)),
            Row::Inserted(new) | Row::Kept(new) => (Change::Inserted, hazard(new)),
            Row::Changed(old, new) => of_change(rows, at, old, new),
        };
        Self { change, detail }
    }
}

fn opcode(instr: &Instr) -> Opcode {
    opcode_of(instr.op).unwrap_or(Opcode::Unknown)
}

/// Returns what is lost with `instr`: its effect, or just an assignment.
fn effect(instr: &Instr) -> Detail {
    if instr.is_pure_value() { Detail::Assignment } else { Detail::Opcode(opcode(instr)) }
}

/// Returns whether `instr` only assigns a variable, which its block assigns again `below`.
fn is_overwritten(instr: &Instr, below: &[Row]) -> bool {
    let lines = below.iter().filter_map(Row::before);
    let mut block = lines.take_while(|line| !line.is_label() && line.falls_through());
    instr.is_pure_value() && block.any(|line| line.def() == instr.def())
}

/// Returns what harm `instr` can do in a new place, where it might also fail.
fn hazard(instr: &Instr) -> Detail {
    let is_harmless = instr.def().is_some() && opcode(instr).effects().is_empty();
    if is_harmless { Detail::Assignment } else { Detail::Opcode(opcode(instr)) }
}

/// Returns whether the function has lost an instruction like `instr`, and gained one elsewhere.
fn has_moved(rows: &[Row], instr: &Instr) -> bool {
    let is_alike = |other: &Instr| {
        (other.op, other.literal) == (instr.op, instr.literal)
            && (other.args == instr.args || (other.def().is_some() && other.def() == instr.def()))
    };
    rows.iter().any(|row| matches!(row, Row::Removed(old) | Row::Changed(old, _) if is_alike(old)))
        && rows.iter().any(|row| matches!(row, Row::Inserted(new) if is_alike(new)))
}

/// Returns whether the function has been replaced by one that has nothing in common with it.
fn is_all_new(rows: &[Row]) -> bool {
    let mut instrs =
        rows.iter().filter(|row| row.after().is_some_and(|new| !new.is_label())).peekable();
    instrs.peek().is_some() && instrs.all(|row| row.before().is_none())
}

/// Returns whether `rows[at]` is a call in whose place there is new code.
fn is_inlined(rows: &[Row], at: usize) -> bool {
    // These are what conversions to and from SSA form insert all over a function.
    let is_glue = |new: &Instr| {
        matches!(new.op, Op::Label | Op::Set | Op::Get | Op::Phi | Op::Undef | Op::Jmp | Op::Ret)
    };
    let mut nearby = rows.iter().take(at + 5).skip(at.saturating_sub(4));
    rows[at].before().is_some_and(|old| old.op == Op::Call)
        && rows[at].is_structural()
        && nearby.any(|row| matches!(row, Row::Inserted(new) if !is_glue(new)))
}

fn of_change(rows: &[Row], at: usize, old: &Instr, new: &Instr) -> (Change, Detail) {
    let above = &rows[..at];
    let wanted: Vec<Source> = old.reads().iter().map(|&it| Source::before(above, it)).collect();
    let taken: Vec<Source> = new.reads().iter().map(|&it| Source::after(above, it)).collect();
    let rewritten = |detail| (Change::Rewritten, detail);
    match (old.op, new.op) {
        (Op::Br, Op::Jmp) => (Change::Folded, Detail::Opcode(Opcode::Br)),
        (_, Op::Const) if matches!(new.literal, Some(Literal::Json(_))) => {
            (Change::Folded, Detail::OutOfRange)
        }
        (op, Op::Const) if op != Op::Const => (Change::Folded, folding(rows, at, old)),
        (op, Op::Id) if taken.len() == 1 && (op != Op::Id || wanted != taken) => {
            reuse(rows, at, taken[0])
        }
        (one, other) if one != other => rewritten(Detail::Opcodes(opcode(old), opcode(new))),
        _ if old.labels != new.labels => (Change::Retargeted, Detail::Unknown),
        _ if old.args.len() != new.args.len() => rewritten(Detail::Arity),
        _ if old.ty != new.ty => rewritten(Detail::Destination),
        _ if wanted == taken => rewritten(Detail::Opcode(opcode(old))),
        _ if is_reversal(&wanted, &taken) => rewritten(Detail::Commuted),
        _ => {
            let replaced = wanted.iter().zip(taken).filter(|(wanted, taken)| *wanted != taken);
            let mut causes = replaced.filter_map(|(it, taken)| Some(reuse(rows, it.row?, taken)));
            causes.find(|&cause| cause != UNKNOWN_REUSE).unwrap_or(UNKNOWN_REUSE)
        }
    }
}

const UNKNOWN_REUSE: (Change, Detail) = (Change::Reused, Detail::Unknown);

/// Where an operand gets its value, in terms that survive the renaming of variables.
#[derive(Clone, Copy, PartialEq)]
struct Source {
    /// The variable's name in the original.
    variable: Name,
    /// The row of its nearest assignment above. A parameter may have none.
    row: Option<usize>,
}

impl Source {
    /// Returns the source of the original's `variable`, below `above`.
    fn before(above: &[Row], variable: Name) -> Self {
        Self { variable, row: definitions(above, variable).next().map(|(row, _)| row) }
    }

    /// Returns the source of the result's `variable`, below `above`.
    fn after(above: &[Row], variable: Name) -> Self {
        let row = above.iter().rposition(|row| row.after().is_some_and(|it| it.writes(variable)));
        let original = row.and_then(|row| above[row].before()?.def());
        Self { variable: original.map_or(variable, |(name, _)| name), row }
    }
}

fn is_reversal<T: PartialEq>(one: &[T], other: &[T]) -> bool {
    one != other && one.iter().rev().eq(other)
}

/// Returns the original's assignments to `variable` in `rows`, with their rows, the last first.
fn definitions(rows: &[Row], variable: Name) -> impl Iterator<Item = (usize, &Instr)> {
    let lines = rows.iter().enumerate().rev().filter_map(|(at, row)| Some((at, row.before()?)));
    lines.filter(move |(_, instr)| instr.writes(variable))
}

/// Returns whether `rows[at]` assigns a constant, or computes from constants alone.
fn is_constant(rows: &[Row], at: usize) -> bool {
    fn within(rows: &[Row], at: usize, depth: usize) -> bool {
        let is_known = |&operand: &Name| {
            Source::before(&rows[..at], operand).row.is_some_and(|at| within(rows, at, depth - 1))
        };
        let folds = |old: &Instr| {
            old.op == Op::Const
                || (depth > 0 && old.is_pure_value() && old.reads().iter().all(is_known))
        };
        rows[at].after().is_some_and(|new| new.op == Op::Const)
            || rows[at].before().is_some_and(folds)
    }
    within(rows, at, 3)
}

/// Tells wrong arithmetic in `old`, at `rows[at]`, from propagating a constant that no longer holds.
fn folding(rows: &[Row], at: usize, old: &Instr) -> Detail {
    let above = &rows[..at];
    let block = above.iter().rposition(|row| row.before().is_some_and(Instr::is_label));
    let is_stale = |&operand: &Name| {
        let is_only = definitions(rows, operand).count() == 1;
        let holds = Source::before(above, operand).row.is_some_and(|latest| {
            is_constant(rows, latest) && (is_only || block.is_none_or(|block| block < latest))
        });
        !holds && definitions(rows, operand).any(|(at, _)| is_constant(rows, at))
    };
    // There is no arithmetic in a copy to get wrong.
    if old.op == Op::Id || old.reads().iter().any(is_stale) {
        Detail::StaleOperand
    } else {
        Detail::Opcode(opcode(old))
    }
}

/// Returns why `source` may not hold the value that the original computes in `rows[row]`.
fn reuse(rows: &[Row], row: usize, source: Source) -> (Change, Detail) {
    let Some(wanted) = rows[row].before() else { return UNKNOWN_REUSE };
    let is_alike = |it: &Instr| {
        (it.op, it.literal) == (wanted.op, wanted.literal)
            && (it.op != Op::Id || it.args == wanted.args)
    };
    let is_same = |it: &Instr| is_alike(it) && it.args == wanted.args;
    // Whether `it` reads the same variables, and one of them has been assigned since.
    let is_outdated = |it: &Instr| {
        let is_newer = |&operand: &Name| Source::before(&rows[..row], operand).row >= source.row;
        it.args.iter().all(|arg| wanted.args.contains(arg)) && it.args.iter().any(is_newer)
    };
    let mut earlier = definitions(&rows[..source.row.unwrap_or(0)], source.variable);
    let detail = match source.row.and_then(|row| rows[row].before()) {
        _ if wanted.op == Op::Id && wanted.args == [source.variable] => Detail::StaleCopy,
        Some(it) if is_same(it) && wanted.op == Op::Const => Detail::Clobbered,
        Some(it) if is_alike(it) && is_outdated(it) => Detail::StaleOperand,
        Some(it) if is_alike(it) && is_reversal(&it.args, &wanted.args) => Detail::Commuted,
        // A second load, call or allocation is not the first, even with the same operands.
        Some(it) if is_alike(it) && (!it.is_pure_value() || it.op == Op::Load) => {
            Detail::Opcode(opcode(wanted))
        }
        Some(it) if is_same(it) => Detail::StaleOperand,
        _ if earlier.any(|(_, it)| is_alike(it)) => Detail::Clobbered,
        _ if wanted.op == Op::Id => {
            let copied = wanted.args.first().and_then(|&it| Source::before(&rows[..row], it).row);
            return copied.map_or(UNKNOWN_REUSE, |row| reuse(rows, row, source));
        }
        Some(it) if wanted.op == Op::Const && look_equal(it, wanted) => {
            Detail::Opcode(Opcode::Const)
        }
        // A load that takes what was stored, or a call that takes its argument.
        _ if wanted.op == Op::Load || !wanted.is_pure_value() => Detail::Opcode(opcode(wanted)),
        // An identity such as `x + 0`, or a folded constant that some variable already holds.
        _ if wanted.args.contains(&source.variable)
            || (wanted.op != Op::Const && is_constant(rows, row)) =>
        {
            return (Change::Folded, folding(rows, row, wanted));
        }
        _ => Detail::Unknown,
    };
    (Change::Reused, detail)
}

/// Returns whether both are constants that are equal in Python, such as `1`, `1.0` and `true`.
fn look_equal(one: &Instr, other: &Instr) -> bool {
    let number = |instr: &Instr| match instr.literal? {
        Literal::Int(value) => Some(value as f64),
        Literal::Float(value) => Some(value),
        Literal::Bool(value) => Some(value.into()),
        _ => None,
    };
    number(one).is_some() && number(one) == number(other)
}
