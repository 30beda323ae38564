//! What each source instruction becomes in the graph.

use std::ops::Range;

use flatbril_analysis::{variable_written, variables_read};
use flatbril_format::code::Reason;
use flatbril_format::{
    Constant, Function, Instruction, Opcode, Operand, Primitive, Reads, Slot, Type,
};

use super::blocks::Sources;
use super::variables::{Variable, Variables};
use crate::ir::{BlockId, Graph, Op, Requirement, Terminator, Value, Values};
use crate::program::Program;

/// Returns `ty` if it is a type that the fast engine supports: not absent, `any` or unknown.
pub(crate) fn concrete(ty: Option<Type>) -> Result<Type, Reason> {
    let known = |ty: &Type| ty.primitive_base().is_some_and(|base| base != Primitive::Any);
    ty.filter(known).ok_or(Reason::Types)
}

/// Returns the variables that a probe records for the source node at `index`: those that it reads,
/// in order. For a `get`, that is the shadow of the one returned.
pub(crate) fn probed_operands(function: &Function<'_>, index: usize) -> Vec<Slot> {
    match (index < function.nodes().len()).then(|| function.instruction(index)) {
        Some(it) if reads_shadow(&it) => it.dest().into_iter().collect(),
        Some(it) => variables_read(it).collect(),
        None => Vec::new(),
    }
}

fn reads_shadow(instruction: &Instruction<'_>) -> bool {
    instruction.opcode().map(Opcode::reads) == Some(Reads::Shadow)
}

/// Fills one block.
pub(crate) struct Translator<'a> {
    pub program: &'a Program<'a>,
    pub function: &'a Function<'a>,
    pub sources: &'a Sources,
    pub graph: &'a mut Graph,
    pub variables: &'a mut Variables,
    pub block: BlockId,
}

impl Translator<'_> {
    pub(crate) fn translate(mut self) {
        let mut returned = None;
        let nodes = self.sources.segments[self.block].nodes.clone();
        for index in nodes.clone() {
            let instruction = self.function.instruction(index);
            if self.program.has_probes() {
                self.mark(&instruction, index);
            }
            let Some(opcode) = instruction.opcode() else {
                self.read_phi_inputs(index);
                continue;
            };
            let result = self.instruction(opcode, &instruction, index, &mut returned);
            let value = result.unwrap_or_else(|reason| self.bail(reason));
            if let Some(dest) = variable_written(instruction) {
                self.variables.set(self.block, dest.into(), value);
            }
        }
        if self.program.has_probes() && self.stops_after(nodes.clone()) {
            self.push(Op::Source(nodes.end as u32), &[], None);
        }
        if let Terminator::Return { .. } = self.graph[self.block].terminator {
            self.finish(returned).unwrap_or_else(|reason| _ = self.bail(reason));
        }
    }

    /// Reads the arguments of the parallel `phi`s below the label at `index`.
    fn read_phi_inputs(&mut self, index: usize) {
        let sources = self.sources;
        for (input, arg) in sources.phis.copies_at(index, sources.segments[self.block].previous) {
            let value = self.get(arg);
            self.variables.set(self.block, input, value);
        }
    }

    /// Appends the [`Op::Source`] marker for `instruction`.
    fn mark(&mut self, instruction: &Instruction<'_>, index: usize) {
        let function = self.function;
        let variable = |slot: Slot| match reads_shadow(instruction) {
            true => Variable::shadow(function, slot),
            false => slot.into(),
        };
        let slots = probed_operands(function, index).into_iter();
        let values: Values = slots.map(|slot| self.get(variable(slot))).collect();
        self.push(Op::Source(index as u32), &values, None);
    }

    /// Returns whether the block stops at the source index just after its `nodes`. That is the
    /// function's end, or an instruction that always fails, and it needs a probe of its own.
    fn stops_after(&self, mut nodes: Range<usize>) -> bool {
        let last = nodes.next_back().map(|index| self.function.instruction(index).opcode());
        match (&self.graph[self.block].terminator, last.flatten()) {
            (_, Some(Opcode::Ret | Opcode::Commit | Opcode::Speculate)) => false,
            (Terminator::Return { .. }, _) => true,
            (Terminator::Bail(_), _) => last.is_some() || nodes.end > 0,
            _ => false,
        }
    }

    fn push(&mut self, op: Op, args: &[Value], ty: Option<Type>) -> Value {
        self.graph.push(self.block, op, args, ty)
    }

    fn get(&mut self, variable: Variable) -> Value {
        self.variables.get(self.graph, self.block, variable)
    }

    /// Has type checking end the block here with a bail. Returns a placeholder for the result.
    fn bail(&mut self, reason: Reason) -> Value {
        self.push(Op::Require(Requirement::Impossible(reason)), &[], None);
        Graph::UNSET
    }

    fn require(&mut self, value: Value, requirement: Requirement) -> Value {
        let is_met = match requirement {
            Requirement::Assigned => {
                !matches!(self.graph[value].op, Op::Param | Op::Read(_) | Op::Unset)
            }
            Requirement::Typed(ty) => self.graph[value].ty == Some(ty),
            Requirement::Printable | Requirement::Impossible(_) => false,
        };
        if !is_met {
            self.push(Op::Require(requirement), &[value], None);
        }
        value
    }

    fn read(&mut self, slot: Slot, requirement: Requirement) -> Value {
        let value = self.get(slot.into());
        self.require(value, requirement)
    }

    /// Returns the instruction's result, or an arbitrary value if it has none. A `ret` leaves its
    /// argument in `returned`.
    fn instruction(
        &mut self,
        opcode: Opcode,
        instruction: &Instruction<'_>,
        index: usize,
        returned: &mut Option<Value>,
    ) -> Result<Value, Reason> {
        let args = instruction.args();
        let operation = |this: &mut Self, op| this.operation(op, opcode, instruction);
        Ok(match opcode {
            Opcode::Unknown => return Err(Reason::Fault),
            Opcode::Nop | Opcode::Jmp | Opcode::Speculate | Opcode::Commit => Graph::UNSET,
            Opcode::Const => self.constant(instruction)?,
            Opcode::Undef => Graph::UNDEF,
            Opcode::Id => self.read(args.at(0), Requirement::Assigned),
            Opcode::Set => {
                let value = self.read(args.at(1), Requirement::Assigned);
                self.variables.set(self.block, Variable::shadow(self.function, args.at(0)), value);
                value
            }
            Opcode::Get => {
                let value = self
                    .get(Variable::shadow(self.function, instruction.dest().ok_or(Reason::Fault)?));
                self.require(value, Requirement::Assigned)
            }
            Opcode::Phi if args.len() != instruction.labels().len() => return Err(Reason::Fault),
            Opcode::Phi => {
                let previous = self.sources.segments[self.block].previous;
                if previous.is_none() && self.program.phis.need_last_label {
                    return Err(Reason::Fault);
                }
                self.sources.phis.source(index, previous).map_or(Graph::UNSET, |it| self.get(it))
            }
            Opcode::Br | Opcode::Guard => {
                let value = self.read(args.at(0), Requirement::Typed(Type::BOOL));
                if let Terminator::Branch(condition, _) = &mut self.graph[self.block].terminator {
                    *condition = value;
                }
                value
            }
            Opcode::Print => self.print(instruction),
            Opcode::Call => self.call(instruction)?,
            Opcode::Ret if args.len() > 1 => return Err(Reason::Fault),
            Opcode::Ret => {
                *returned = args.get(0).map(|slot| self.read(slot, Requirement::Assigned));
                Graph::UNSET
            }
            Opcode::Add => operation(self, Op::Add)?,
            Opcode::Sub => operation(self, Op::Sub)?,
            Opcode::Mul => operation(self, Op::Mul)?,
            Opcode::Div => operation(self, Op::Div)?,
            Opcode::Eq | Opcode::CEq => operation(self, Op::Eq)?,
            Opcode::Lt | Opcode::CLt => operation(self, Op::Lt)?,
            Opcode::Le | Opcode::CLe => operation(self, Op::Le)?,
            Opcode::Gt | Opcode::CGt => operation(self, Op::Lt).map(|it| self.swap_args(it))?,
            Opcode::Ge | Opcode::CGe => operation(self, Op::Le).map(|it| self.swap_args(it))?,
            Opcode::Not => operation(self, Op::Not)?,
            Opcode::And => operation(self, Op::And)?,
            Opcode::Or => operation(self, Op::Or)?,
            Opcode::FAdd => operation(self, Op::FAdd)?,
            Opcode::FSub => operation(self, Op::FSub)?,
            Opcode::FMul => operation(self, Op::FMul)?,
            Opcode::FDiv => operation(self, Op::FDiv)?,
            Opcode::FEq => operation(self, Op::FEq)?,
            Opcode::FLt => operation(self, Op::FLt)?,
            Opcode::FLe => operation(self, Op::FLe)?,
            Opcode::FGt => operation(self, Op::FLt).map(|it| self.swap_args(it))?,
            Opcode::FGe => operation(self, Op::FLe).map(|it| self.swap_args(it))?,
            Opcode::CharToInt | Opcode::FloatToBits | Opcode::BitsToFloat => {
                operation(self, Op::Cast)?
            }
            Opcode::IntToChar => operation(self, Op::ToChar)?,
            Opcode::Alloc => operation(self, Op::Alloc)?,
            Opcode::Free => operation(self, Op::Free)?,
            Opcode::Load => operation(self, Op::Load)?,
            Opcode::Store => operation(self, Op::Store)?,
            Opcode::PtrAdd => operation(self, Op::PtrAdd)?,
        })
    }

    fn constant(&mut self, instruction: &Instruction<'_>) -> Result<Value, Reason> {
        let (bits, ty) = match self.function.constant(instruction) {
            Constant::Int(value) => (value, Type::INT),
            Constant::Bool(value) => (value.into(), Type::BOOL),
            Constant::Float(value) => (value.to_bits() as i64, Type::FLOAT),
            Constant::Char(value) => (value as i64, Type::CHAR),
            Constant::Absent => return Ok(Graph::UNSET),
            Constant::OutOfRange | Constant::Null => return Ok(Graph::UNDEF),
            Constant::NotOneChar | Constant::Compound => return Err(Reason::Fault),
        };
        Ok(self.graph.typed_constant(bits, ty))
    }

    fn swap_args(&mut self, value: Value) -> Value {
        self.graph[value].args.swap(0, 1);
        value
    }

    /// Translates an instruction to one node of `op`, with the types that its opcode's shape gives.
    fn operation(
        &mut self,
        op: Op,
        opcode: Opcode,
        instruction: &Instruction<'_>,
    ) -> Result<Value, Reason> {
        let shape = opcode.shape().ok_or(Reason::Fault)?;
        let mut args = Values::new();
        for (slot, operand) in instruction.args().iter().zip(shape.args) {
            let may_go_unread = matches!(opcode, Opcode::And | Opcode::Or) && !args.is_empty();
            if may_go_unread {
                // This may become a `ShortCircuit`, which splits the block. A pin write that was
                // delayed past the split would cost a move.
                self.variables.write_pins(self.graph, self.block);
            }
            args.push(match *operand {
                Operand::Is(primitive) if !may_go_unread => {
                    self.read(slot, Requirement::Typed(Type::of(primitive)))
                }
                // Type checking has its own rules for pointers and for an argument that may go
                // unread.
                _ => self.get(slot.into()),
            });
        }
        let ty = match shape.result {
            Some(Operand::Is(primitive)) => Some(Type::of(primitive)),
            _ if op == Op::Alloc => Some(concrete(instruction.ty().filter(|ty| ty.depth() > 0))?),
            _ => None,
        };
        Ok(self.push(op, &args, ty))
    }

    fn print(&mut self, instruction: &Instruction<'_>) -> Value {
        // Nothing of the line may be printed before all of it is checked.
        let args: Values =
            instruction.args().iter().map(|slot| self.read(slot, Requirement::Printable)).collect();
        let (before, last) = args.split_at(args.len().saturating_sub(1));
        for &arg in before {
            self.push(Op::Print(b' '), &[arg], None);
        }
        self.push(Op::Print(b'\n'), last, None)
    }

    /// Translates a call whose types are exactly those that the callee declares. The callee itself
    /// checks that it returns what it declares.
    fn call(&mut self, instruction: &Instruction<'_>) -> Result<Value, Reason> {
        let id = self.function.callee(instruction.funcs().get(0).ok_or(Reason::Fault)?);
        let callee = self.program.function(id);
        let ty = callee.return_type();
        if !self.program.file.defines(id)
            || callee.is_ambiguous()
            || callee.params().len() != instruction.args().len()
            || instruction.dest().is_some() != ty.is_some()
        {
            return Err(Reason::Fault);
        }
        if ty.is_some() && concrete(ty)? != concrete(instruction.ty())? {
            return Err(Reason::Types);
        }
        let mut args = Values::new();
        for (slot, (_, ty)) in instruction.args().iter().zip(callee.params()) {
            args.push(self.read(slot, Requirement::Typed(concrete(ty)?)));
        }
        Ok(self.push(Op::Call(id, 0), &args, ty))
    }

    /// Completes a block that leaves the function with `returned`.
    fn finish(&mut self, returned: Option<Value>) -> Result<(), Reason> {
        // Only a caller checks a result, so an uncalled `@main` may return anything.
        if !self.program.has_callers(self.function.id()) {
            return Ok(());
        }
        let result = match (returned, self.function.return_type()) {
            (None, None) => None,
            (Some(value), ty @ Some(_)) => {
                Some(self.require(value, Requirement::Typed(concrete(ty)?)))
            }
            _ => return Err(Reason::Fault),
        };
        if let Terminator::Return { value, .. } = &mut self.graph[self.block].terminator {
            *value = result;
        }
        Ok(())
    }
}
