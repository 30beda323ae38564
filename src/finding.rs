//! What is wrong with a program, as far as that shows without running it.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use flatbril_convert::Problem;

use crate::error::Error;
use crate::position::Position;
use crate::program::Program;

/// A static fault or a warning. It displays as one sentence, without its position.
///
/// The sentence and the instruction show only the first 256 bytes of a name, type or value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding(flatbril_convert::Finding);

/// The rule that a [`Finding`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FindingKind {
    /// Two functions have one name.
    DuplicateFunction,
    /// Two labels of a function have one name.
    DuplicateLabel,
    /// A callee does not exist.
    UndefinedFunction,
    /// A label does not exist.
    UndefinedLabel,
    /// A variable is read, and nothing in the function assigns it.
    UndefinedVariable,
    /// An entry of `instrs` has neither `op` nor `label`.
    MissingOp,
    /// Bril has no such opcode.
    UnknownOpcode,
    /// A parameter, a constant or another result has no type.
    MissingType,
    /// A variable is declared with two types.
    TypeConflict,
    /// A result is declared with the wrong type, or there is no result.
    ResultType,
    /// An argument has the wrong type.
    ArgumentType,
    /// An instruction has the wrong number of arguments, labels or functions.
    OperandCount,
    /// A callee or a label is among the `args`.
    MisplacedOperand,
    /// A constant's value does not fit its type, or no constant can have that type.
    ConstantValue,
    /// A `ret` does not fit the return type, or a function that needs a `ret` has none.
    Return,
    /// `@main` has a return type, or a parameter that no argument can give.
    MainSignature,
    /// The program is not in SSA form. Only [`Program::check_ssa`] finds this.
    NotSsa,
    /// A warning: some path reads a variable before it is assigned.
    MaybeUndefined,
    /// A warning: some path reaches the end of a function that has a return type.
    MayNotReturn,
    /// A warning: some path reaches a `get` with no `set`.
    MaybeUnset,
    /// A warning: a `phi` has no argument for a predecessor of its block.
    PhiPredecessor,
    /// A warning: the result of a `phi` depends on the [`PhiOrder`](crate::PhiOrder).
    PhiOrder,
    /// A warning: a `speculate` can reach a call or a return with no `commit`.
    Uncommitted,
    /// A warning: an int constant needs more than 64 bits.
    WideConstant,
    /// A warning: the JSON has a `null` on which `brili` fails.
    RejectedNull,
}

impl Finding {
    /// Returns the rule that this is about.
    pub fn kind(&self) -> FindingKind {
        use FindingKind as Kind;
        match self.0.problem {
            Problem::DuplicateFunction(_) => Kind::DuplicateFunction,
            Problem::DuplicateLabel(_) => Kind::DuplicateLabel,
            Problem::UndefinedFunction(_) => Kind::UndefinedFunction,
            Problem::UndefinedLabel(_) | Problem::LabelWithDest(_) => Kind::UndefinedLabel,
            Problem::UndefinedVariable(..) => Kind::UndefinedVariable,
            Problem::MissingOp(_) => Kind::MissingOp,
            Problem::UnknownOpcode(_) => Kind::UnknownOpcode,
            Problem::UntypedVariable(..)
            | Problem::UntypedConstant
            | Problem::ResultType { found: None, .. } => Kind::MissingType,
            Problem::TypeConflict { .. } => Kind::TypeConflict,
            Problem::ResultType { .. } => Kind::ResultType,
            Problem::ArgumentType { .. } => Kind::ArgumentType,
            Problem::OperandCount { .. } => Kind::OperandCount,
            Problem::CalleeAmongArguments(_) | Problem::LabelsAmongArguments(_) => {
                Kind::MisplacedOperand
            }
            Problem::ConstantType(_) | Problem::ConstantValue(_) | Problem::NullConstant(_) => {
                Kind::ConstantValue
            }
            Problem::ReturnCount { .. } | Problem::NoReturn(_) => Kind::Return,
            Problem::MainReturns(_) | Problem::MainParameter { .. } => Kind::MainSignature,
            Problem::AssignedTwice(_) | Problem::NotDominated(_) => Kind::NotSsa,
            Problem::MaybeUndefined(_) => Kind::MaybeUndefined,
            Problem::MayNotReturn(_) => Kind::MayNotReturn,
            Problem::MaybeUnset(_) => Kind::MaybeUnset,
            Problem::PhiLacksPredecessor(_) => Kind::PhiPredecessor,
            Problem::PhiOrderMatters(_) => Kind::PhiOrder,
            Problem::Uncommitted(_) => Kind::Uncommitted,
            Problem::WideConstant(_) => Kind::WideConstant,
            Problem::RejectedNull(_) => Kind::RejectedNull,
        }
    }

    /// Returns the variable that the sentence names, if it names one.
    pub fn variable(&self) -> Option<&str> {
        match &self.0.problem {
            Problem::UndefinedVariable(variable, _)
            | Problem::UntypedVariable(variable, _)
            | Problem::TypeConflict { variable, .. }
            | Problem::ArgumentType { variable, .. }
            | Problem::MainParameter { variable, .. }
            | Problem::AssignedTwice(variable)
            | Problem::NotDominated(variable)
            | Problem::MaybeUndefined(variable)
            | Problem::MaybeUnset(variable)
            | Problem::PhiOrderMatters(variable)
            | Problem::WideConstant(variable) => Some(variable),
            _ => None,
        }
    }

    /// Returns the index in `instrs` of the instruction or label, unless the whole function is meant.
    pub fn index(&self) -> Option<usize> {
        self.0.index
    }

    /// Returns whether a path from the start of the function leads to the instruction. A finding
    /// about the whole function counts as reachable.
    pub fn is_reachable(&self) -> bool {
        self.0.is_reachable
    }

    /// Returns whether this is a fault. Otherwise it is a warning, and the program may be correct.
    pub fn is_error(&self) -> bool {
        !self.0.problem.is_warning()
    }

    /// Returns the name of the function, without the `@`.
    pub fn function(&self) -> &str {
        &self.0.function
    }

    /// Returns the instruction or label as Bril text, unless the whole function is meant.
    pub fn instruction(&self) -> Option<&str> {
        self.0.instruction.as_deref()
    }

    /// Returns the sentence followed by `(in @FUNCTION)`, with control characters escaped.
    pub fn describe(&self) -> String {
        crate::text::printable(&format!(
            "{self} (in @{})",
            flatbril_convert::brief(self.function())
        ))
    }

    /// Returns the opcode, if the fault is that flatbril does not know it.
    pub fn unknown_opcode(&self) -> Option<&str> {
        match &self.0.problem {
            Problem::UnknownOpcode(opcode) => Some(opcode),
            _ => None,
        }
    }

    /// Returns the position, if the program records it.
    pub fn position(&self) -> Option<Position> {
        self.0.position.map(Position::new)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.problem.fmt(f)
    }
}

impl Program {
    /// Verifies every byte, and returns the faults that `brilck` would find and flatbril's own
    /// warnings, in source order. A fault that only follows from another is left out.
    ///
    /// Calls to imported functions are checked, and the bodies of those functions are not.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or an import cannot be linked.
    ///
    /// ```
    /// let program = flatbril::Program::from_source("@main { jmp .nowhere; }")?;
    /// let findings = program.check()?;
    /// assert!(findings[0].is_error());
    /// assert_eq!(findings[0].instruction(), Some("jmp .nowhere;"));
    /// # Ok::<(), flatbril::Error>(())
    /// ```
    pub fn check(&self) -> Result<Vec<Finding>, Error> {
        self.findings(false)
    }

    /// Does as [`Program::check`], and also requires SSA form: one definition of each variable,
    /// which dominates every read.
    pub fn check_ssa(&self) -> Result<Vec<Finding>, Error> {
        self.findings(true)
    }

    /// Returns a warning if `@main` can reach a `phi` whose result depends on the
    /// [`PhiOrder`](crate::PhiOrder). For a program with no `phi`, this reads only the header.
    ///
    /// There is none if an import cannot be linked, and a damaged function is passed over.
    pub fn phi_order_warning(&self) -> Option<Finding> {
        let file = self.linked().ok().filter(|file| file.may_have_phis())?;
        flatbril_convert::phi_order_hazard(&file).map(Finding)
    }

    fn findings(&self, ssa: bool) -> Result<Vec<Finding>, Error> {
        self.loaded()?.verify().map_err(|error| self.blame(error))?;
        let file = self.linked()?;
        let mut imported = HashSet::new();
        for function in file.functions() {
            let function = function.map_err(|error| self.blame(error))?;
            if self.is_imported(function.id()) {
                imported.insert(function.name());
            }
        }
        let check = if ssa { flatbril_convert::check_ssa } else { flatbril_convert::check };
        let findings = check(&file).map_err(|error| self.blame(error))?;
        // A name may be long, so it is looked up once for each function and not for each finding.
        let groups = findings.chunk_by(|one, next| Arc::ptr_eq(&one.function, &next.function));
        let own = groups.filter(|group| !imported.contains(&*group[0].function));
        Ok(own.flatten().cloned().map(Finding).collect())
    }
}
