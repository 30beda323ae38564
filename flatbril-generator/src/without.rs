//! Keeping a program free of the constructs that a pass does not handle.

use crate::program::{Function, Instr, Op, Program};
use crate::simplify;

/// The constructs that programs for a pass must not have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Without {
    /// Calls.
    pub calls: bool,
    /// Code that no path from its function's entry reaches.
    pub unreachable: bool,
    /// Functions and blocks with no instruction.
    pub empty: bool,
    /// Loops with more than one entry.
    pub irreducible: bool,
    /// Names that passes are likely to invent themselves.
    pub names: bool,
    /// Ints beyond 32 bits. A few programs still compute one, so their runs must be watched.
    pub overflow: bool,
    /// NaN, the infinities and the negative zero. Here too the runs must be watched.
    pub nan: bool,
    /// `free`. Programs then leak their memory.
    pub free: bool,
}

impl Without {
    /// Removes each `free` and unreachable code and fills empty blocks, if they are unwanted. The
    /// other constructs are avoided by not building them.
    pub(crate) fn enforce(self, program: &mut Program) {
        for function in &mut program.functions {
            if self.free {
                function.code.retain(|instr| instr.op != Op::Free);
            }
            if self.unreachable {
                simplify::unreachable_code(function);
            }
            if self.empty {
                fill_empty_blocks(function);
            }
        }
    }
}

/// Gives each empty block the jump or return that it implies.
fn fill_empty_blocks(function: &mut Function) {
    let mut code: Vec<Instr> = Vec::new();
    for instr in std::mem::take(&mut function.code) {
        if instr.is_label() && code.last().is_some_and(Instr::is_label) {
            code.push(Instr::jump(instr.labels[0]));
        }
        code.push(instr);
    }
    if code.last().is_none_or(Instr::is_label) {
        // The end of a function with a result is never reached, and has no value to return.
        code.push(Instr::new(if function.result.is_some() { Op::Nop } else { Op::Ret }, &[]));
    }
    function.code = code;
}
