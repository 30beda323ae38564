//! The text form of the low-level IR, with the blocks in the order of the machine code.
//!
//! ```text
//! b3(v7: int):  loop to b3
//!   v8: float = load.8 [v2 + v7*8]
//!   v9: int = add v7, 1
//!   br not lt v9, v4, b4, b3(v9)
//! ```

use std::fmt::{self, Debug, Display, Formatter};

use super::{Access, Condition, Edge, Function, Instruction, Op, Operand, Terminator, Var};

fn lower_case(name: impl Debug) -> String {
    format!("{name:?}").to_lowercase()
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|it| it.to_string()).collect::<Vec<_>>().join(", ")
}

fn parenthesised(items: impl IntoIterator<Item = impl Display>) -> String {
    let list = list(items);
    if list.is_empty() { list } else { format!("({list})") }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let definition = |var: Var| format!("v{}: {}", var.0, lower_case(self.classes[var]));
        for &block in &self.order {
            let body = &self.blocks[block];
            let params = parenthesised(body.params.iter().copied().map(definition));
            let end = body.loop_end.map(|end| format!("  loop to b{}", end.0)).unwrap_or_default();
            writeln!(f, "b{}{params}:{end}{}", block.0, if body.is_cold { "  cold" } else { "" })?;
            for instruction in &body.instructions {
                let dest = instruction.dest.map(|dest| definition(dest) + " = ");
                writeln!(f, "  {}{instruction}", dest.unwrap_or_default())?;
            }
            writeln!(f, "  {}", body.terminator)?;
        }
        Ok(())
    }
}

impl Display for Instruction {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (args, all) = (&self.args, list(&self.args));
        match self.op {
            Op::Int(op) => write!(f, "{} {all}", lower_case(op)),
            Op::Lanes(op) => write!(f, "{} {all}", lower_case(op)),
            Op::Convert => write!(f, "convert {all}"),
            Op::Load(access) => write!(f, "load{}", address(access, args)),
            Op::Store(access) => write!(f, "store{}, {}", address(access, args), args[2]),
            Op::Flag(condition) => write!(f, "flag {condition} {all}"),
            Op::Select(condition) => write!(f, "select {condition} {all}"),
            Op::BailIf(condition, reason) => write!(f, "bail_if {condition} {all}, {reason:?}"),
            Op::Clock => write!(f, "clock"),
            Op::AddToClock => write!(f, "add_to_clock {all}"),
            Op::Call { is_recursive: true } => write!(f, "call self, {}", list(&args[1..])),
            Op::Call { .. } => write!(f, "call {all}"),
            Op::Serve => write!(f, "serve {all}"),
        }
    }
}

fn address(Access { bytes, shift, offset }: Access, args: &[Operand]) -> String {
    let index = match args[1] {
        Operand::Constant(0) => String::new(),
        index => format!(" + {index}*{}", 1 << shift),
    };
    let offset = if offset == 0 { String::new() } else { format!(" + {offset}") };
    format!(".{bytes} [{}{index}{offset}]", args[0])
}

impl Display for Terminator {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Jump(edge) => write!(f, "jump {edge}"),
            Self::Branch(condition, operands, edges) => {
                write!(f, "br {condition} {}, {}", list(operands), list(&edges[..]))
            }
            Self::Switch(index, edges) => write!(f, "switch {index}, {}", list(edges)),
            Self::Return(result) => write!(f, "return {result}"),
            Self::Bail(reason) => write!(f, "bail {reason:?}"),
        }
    }
}

impl Display for Edge {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "b{}{}", self.to.0, parenthesised(&self.args))
    }
}

impl Display for Condition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_negated { "not " } else { "" }, lower_case(self.test))
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Var(var) => write!(f, "v{}", var.0),
            Self::Constant(small @ -0xFFFF..=0xFFFF) => write!(f, "{small}"),
            Self::Constant(bits) => write!(f, "{bits:#x}"),
        }
    }
}
