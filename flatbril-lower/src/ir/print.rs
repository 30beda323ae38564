//! The text form of the IR.
//!
//! ```text
//! b0(v2: int):
//!   v4: bool = lt v2, 10
//!   br v4, b1(v2) +3, b2 +3
//! ```
//!
//! A value keeps its number through all passes, and blocks are renumbered. Constants are written
//! where they are used; one that a pass made may show as an int, whatever its type. `+3` is the
//! number of source instructions that an edge or a return stands for. Bytecode ops are capitalised.

use std::fmt::{self, Write};

use flatbril_analysis::IdVec;
use flatbril_format::code::Field;
use flatbril_format::{FunctionId, Primitive, Type};

use super::block::{Edge, Terminator};
use super::graph::Graph;
use super::ids::Value;
use super::op::Op;

/// Returns the text of `graph`, as if its pending replacements had been made.
pub(crate) fn print<'a>(graph: &'a Graph, name_of: &'a dyn Fn(FunctionId) -> &'a str) -> String {
    Printer { graph, resolved: graph.resolutions(), name_of }.to_string()
}

struct Printer<'a> {
    graph: &'a Graph,
    resolved: IdVec<Value, Value>,
    name_of: &'a dyn Fn(FunctionId) -> &'a str,
}

impl fmt::Display for Printer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (id, block) in self.graph.blocks.entries() {
            let params = block.params.iter().map(|&param| self.definition(param));
            writeln!(f, "b{}{}:{}", id.0, parenthesised(params), count(block.entry_count))?;
            for &value in block.body.iter().filter(|&&value| self.resolved[value] == value) {
                writeln!(f, "  {}", self.node(value))?;
            }
            writeln!(f, "  {}", self.terminator(&block.terminator))?;
        }
        Ok(())
    }
}

impl Printer<'_> {
    fn definition(&self, value: Value) -> String {
        let ty = self.graph[value].ty.map(|ty| format!(": {}", type_name(ty)));
        format!("v{}{}", value.0, ty.unwrap_or_default())
    }

    fn operand(&self, value: Value) -> String {
        let value = self.resolved[value];
        match (self.graph[value].op, self.graph[value].ty) {
            (Op::Const(bits), Some(Type::BOOL)) => (bits != 0).to_string(),
            (Op::Const(bits), Some(Type::FLOAT)) => format!("{:?}", f64::from_bits(bits as u64)),
            (Op::Const(bits), Some(Type::CHAR)) => {
                format!("{:?}", char::from_u32(bits as u32).unwrap_or_default())
            }
            (Op::Const(bits), _) => bits.to_string(),
            (op @ (Op::Unset | Op::Undef), _) => op.name().into(),
            (Op::Pin, _) => format!("pin{}", value.0),
            _ => format!("v{}", value.0),
        }
    }

    fn node(&self, value: Value) -> String {
        let node = &self.graph[value];
        let mut name = node.op.name().to_owned();
        let mut operands: Vec<_> = node.args.iter().map(|&arg| self.operand(arg)).collect();
        match node.op {
            Op::Read(pin) | Op::Write(pin) => operands.insert(0, self.operand(pin)),
            Op::Print(end) => operands.push(format!("{:?}", char::from(end))),
            Op::ShortCircuit(is_or) => name += if is_or { ".or" } else { ".and" },
            Op::Call(callee, _) => _ = write!(name, " @{}", (self.name_of)(callee).escape_debug()),
            Op::Selected(kind, immediates) => {
                name = format!("{kind:?}");
                // The ops that divide by multiplying derive all their numbers from one divisor.
                let fields = kind.fields();
                let numbers = fields.iter().filter(|it| matches!(it, Field::Short | Field::Imm));
                let shown = if fields.contains(&Field::Wide) { 1 } else { numbers.count() };
                operands.extend(immediates.iter().take(shown).map(i32::to_string));
            }
            op => operands.extend(op.immediates()),
        }
        let operation = format!("{name} {}", operands.join(", "));
        match node.has_result() {
            true => format!("{} = {}", self.definition(value), operation.trim_end()),
            false => operation.trim_end().into(),
        }
    }

    fn edge(&self, edge: &Edge) -> String {
        let args = edge.args.iter().map(|&arg| self.operand(arg));
        format!("b{}{}{}", edge.to.0, parenthesised(args), count(edge.count))
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        match terminator {
            Terminator::Jump(edge) => format!("jmp {}", self.edge(edge)),
            Terminator::Branch(condition, edges) => {
                let [yes, no] = edges.each_ref().map(|edge| self.edge(edge));
                format!("br {}, {yes}, {no}", self.operand(*condition))
            }
            Terminator::Switch { value, lowest, edges } => {
                let edges: Vec<_> = edges.iter().map(|edge| self.edge(edge)).collect();
                format!("switch {} from {lowest}, {}", self.operand(*value), edges.join(", "))
            }
            Terminator::Return { value, count: instructions } => {
                let value = value.map(|value| format!(" {}", self.operand(value)));
                format!("ret{}{}", value.unwrap_or_default(), count(*instructions))
            }
            Terminator::Bail(reason) => format!("bail {reason:?}"),
        }
    }
}

fn parenthesised(items: impl Iterator<Item = String>) -> String {
    let list = items.collect::<Vec<_>>().join(", ");
    if list.is_empty() { list } else { format!("({list})") }
}

fn count(instructions: i64) -> String {
    if instructions == 0 { String::new() } else { format!(" {instructions:+}") }
}

fn type_name(ty: Type) -> String {
    let (depth, base) = (ty.depth().into(), ty.primitive_base().map_or("?", Primitive::name));
    format!("{}{base}{}", "ptr<".repeat(depth), ">".repeat(depth))
}
