//! The state of instruction selection, and the graph's values as operands.

use std::mem::offset_of;

use flatbril_analysis::IdVec;
use flatbril_format::code::Kind;
use flatbril_lower::jit::{self, Graph, Value};

use crate::jit::job::Job;
use crate::jit::lir::Operand::Constant;
use crate::jit::lir::{
    Access, Block, Body, Class, Condition, Edge, Function, Instruction, IntOp, Op, Operand,
    Terminator, Test,
};
use crate::jit::services::{Bail, Shared};

/// The ways in which a value is used.
#[derive(Clone, Copy, Default)]
pub(super) struct Uses {
    /// By anything but a probe.
    pub for_real: bool,
    /// As more than the condition of a branch, a guard or a `select`.
    pub as_data: bool,
    pub as_float: bool,
    /// By anything that needs it in a general register.
    pub as_int: bool,
}

/// A word that the interpreter would have written to the journal.
#[derive(Clone, Copy)]
pub(super) enum Word {
    Kept(Value),
    Probe(u64),
}

/// What is known at a place in the code, and holds on until paths join.
#[derive(Clone, Default)]
pub(super) struct Path {
    /// The instructions that the clock's register has yet to count. Gathering them costs no code.
    pub pending: i64,
    /// The words of the journal that are only written on the way to a bail, each with its index.
    pub unwritten: Vec<(usize, Word)>,
}

/// A condition with its operands.
pub(super) type Check = (Condition, [Operand; 2]);

pub(super) fn check(test: Test, a: Operand, b: Operand) -> Check {
    (Condition { test, is_negated: false }, [a, b])
}

pub(super) fn not((condition, operands): Check) -> Check {
    (Condition { is_negated: !condition.is_negated, ..condition }, operands)
}

pub(super) fn is_zero(value: Operand) -> Check {
    check(Test::Eq, value, Constant(0))
}

pub(super) fn edge(to: Block, args: &[Operand]) -> Edge {
    Edge { to, args: args.into() }
}

pub(super) struct Builder<'a> {
    pub graph: &'a Graph,
    pub job: &'a Job,
    pub function: Function,
    pub block: Block,
    pub path: Path,
    /// How often the present block is expected to run in one call.
    pub frequency: f32,
    pub uses: IdVec<Value, Uses>,
    /// Each value as it was computed, and as a float if it is used as one.
    values: IdVec<Value, [Option<Operand>; 2]>,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(graph: &'a Graph, job: &'a Job) -> Self {
        let landing = job.addresses.shared + offset_of!(Shared, activation.landing);
        let (function, values) = (
            Function {
                landing,
                has_wide_vectors: job.settings.has_wide_vectors,
                ..Function::default()
            },
            IdVec::filled([None; 2], graph.nodes.len()),
        );
        let (block, path) = Default::default();
        Self { graph, job, function, block, path, frequency: 1.0, uses: uses(graph), values }
    }

    pub(crate) fn new_block(&mut self) -> Block {
        let (params, instructions, is_cold, loop_end) = Default::default();
        let terminator = Terminator::Bail(Bail::Fault);
        self.function.blocks.push(Body {
            params,
            instructions,
            terminator,
            frequency: 0.0,
            weights: [0.0; 2],
            is_cold,
            loop_end,
        })
    }

    pub(crate) fn new_cold_block(&mut self) -> Block {
        let block = self.new_block();
        self.function.blocks[block].is_cold = true;
        block
    }

    /// Returns a new block that is as cold as the present one.
    pub(crate) fn new_following_block(&mut self) -> Block {
        if self.function.blocks[self.block].is_cold {
            self.new_cold_block()
        } else {
            self.new_block()
        }
    }

    pub(crate) fn add_param(&mut self, block: Block, class: Class) -> Operand {
        let var = self.function.classes.push(class);
        self.function.blocks[block].params.push(var);
        Operand::Var(var)
    }

    /// Goes on at the start of `block`, which comes next in the order.
    pub(crate) fn switch_to(&mut self, block: Block) {
        self.function.order.push(block);
        self.block = block;
    }

    pub(crate) fn end(&mut self, terminator: Terminator) {
        let body = &mut self.function.blocks[self.block];
        (body.frequency, body.weights) = (self.frequency, [self.frequency; 2]);
        body.terminator = terminator;
    }

    /// Ends the block by taking the `unlikely` edge if the check holds, and else the other.
    pub(crate) fn branch(&mut self, (condition, operands): Check, unlikely: Edge, likely: Edge) {
        self.end(Terminator::Branch(condition, operands, Box::new([unlikely, likely])));
    }

    /// Runs what `fill` emits, out of line, if `check` holds. Both ways then go on in a new block,
    /// whose parameters get the `usual` arguments or those that `fill` returns. If it returns none,
    /// it has ended its block itself.
    pub(crate) fn rarely(
        &mut self,
        check: Check,
        usual: &[Operand],
        fill: impl FnOnce(&mut Self) -> Option<Vec<Operand>>,
    ) -> Vec<Operand> {
        let (rare, next) = (self.new_cold_block(), self.new_following_block());
        self.branch(check, edge(rare, &[]), edge(next, usual));
        self.switch_to(rare);
        if let Some(args) = fill(self) {
            self.end(Terminator::Jump(edge(next, &args)));
        }
        self.switch_to(next);
        usual.iter().map(|_| self.add_param(next, Class::Int)).collect()
    }

    /// Emits an instruction that has no result.
    pub(crate) fn effect(&mut self, op: Op, args: &[Operand]) {
        self.function.blocks[self.block].instructions.push(Instruction {
            op,
            dest: None,
            args: args.into(),
        });
    }

    pub(crate) fn emit(&mut self, class: Class, op: Op, args: &[Operand]) -> Operand {
        let dest = self.function.classes.push(class);
        let instruction = Instruction { op, dest: Some(dest), args: args.into() };
        self.function.blocks[self.block].instructions.push(instruction);
        Operand::Var(dest)
    }

    pub(crate) fn op(&mut self, op: IntOp, a: Operand, b: Operand) -> Operand {
        self.emit(Class::Int, Op::Int(op), &[a, b])
    }

    /// Emits `op` of `a` and a constant.
    pub(crate) fn with(&mut self, op: IntOp, a: Operand, constant: i64) -> Operand {
        self.op(op, a, Constant(constant))
    }

    /// Loads the word at `offset` bytes from `base`.
    pub(crate) fn load_word(&mut self, base: Operand, offset: usize) -> Operand {
        let access = Access { bytes: 8, shift: 0, offset: offset as i32 };
        self.emit(Class::Int, Op::Load(access), &[base, Constant(0)])
    }

    pub(crate) fn store_word(&mut self, base: Operand, offset: usize, value: Operand) {
        let access = Access { bytes: 8, shift: 0, offset: offset as i32 };
        self.effect(Op::Store(access), &[base, Constant(0), value]);
    }

    /// Returns the address of the shared words.
    pub(crate) fn shared(&self) -> Operand {
        Constant(self.job.addresses.shared as i64)
    }

    /// Returns the bits of `operand` in a register of `class`.
    fn convert(&mut self, operand: Operand, class: Class) -> Operand {
        match operand {
            Operand::Var(var) if self.function.classes[var] != class => {
                self.emit(class, Op::Convert, &[operand])
            }
            _ => operand,
        }
    }

    pub(crate) fn define(&mut self, value: Value, result: Operand) {
        let float = self.uses[value].as_float.then(|| self.convert(result, Class::Float));
        self.values[value] = [Some(result), float];
    }

    /// Returns `value` in whichever class it was computed.
    pub(crate) fn word(&self, value: Value) -> Operand {
        self.values[value][0]
            .unwrap_or_else(|| Constant(self.graph.as_constant(value).unwrap_or(0)))
    }

    pub(crate) fn int(&mut self, value: Value) -> Operand {
        self.convert(self.word(value), Class::Int)
    }

    pub(crate) fn float(&mut self, value: Value) -> Operand {
        self.convert(self.values[value][1].unwrap_or(self.word(value)), Class::Float)
    }

    /// Returns whether `value` needs no instruction to be an int, or with `is_float` a float.
    pub(crate) fn is_at_hand(&self, value: Value, is_float: bool) -> bool {
        is_float
            || self.word(value).var().is_none_or(|var| self.function.classes[var] == Class::Int)
    }

    pub(crate) fn count(&mut self, instructions: i64) {
        self.path.pending = self.path.pending.wrapping_add(instructions);
    }

    /// Moves counts into the clock's register, so that `pending` are left.
    pub(crate) fn settle(&mut self, pending: i64) {
        let due = std::mem::replace(&mut self.path.pending, pending).wrapping_sub(pending);
        if due != 0 {
            self.effect(Op::AddToClock, &[Constant(due)]);
        }
    }

    /// Returns the clock as it truly is here.
    pub(crate) fn clock(&mut self) -> Operand {
        let clock = self.emit(Class::Int, Op::Clock, &[]);
        if self.path.pending == 0 { clock } else { self.with(IntOp::Add, clock, self.path.pending) }
    }
}

/// What one use needs of a value.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// To be kept by a probe.
    Keeping,
    Condition,
    Int,
    Float,
    /// To be stored, from either kind of register.
    Word,
}

fn uses(graph: &Graph) -> IdVec<Value, Uses> {
    use jit::Op::{Guard, Select, Selected, SetSlot, StoreCell};
    let mut all = IdVec::filled(Uses::default(), graph.nodes.len());
    let note = |uses: &mut Uses, need| {
        uses.for_real |= need != Need::Keeping;
        uses.as_data |= need != Need::Condition;
        uses.as_float |= need == Need::Float;
        uses.as_int |= matches!(need, Need::Condition | Need::Int);
    };
    // Going backwards finds all the uses of a node before its own arguments.
    for block in graph.blocks.iter().rev() {
        let is_branch = matches!(block.terminator, jit::Terminator::Branch(..));
        let need = if is_branch { Need::Condition } else { Need::Int };
        block.terminator.operand().into_iter().for_each(|it| note(&mut all[it], need));
        for edge in block.terminator.edges() {
            for (&arg, &param) in edge.args.iter().zip(&graph[edge.to].params) {
                note(
                    &mut all[arg],
                    if graph[param].ty.is_some() { Need::Float } else { Need::Int },
                );
            }
        }
        for &value in block.body.iter().rev() {
            for (at, &arg) in graph[value].args.iter().enumerate() {
                let need = match (graph[value].op, at) {
                    (Selected(Kind::Keep, _), _) => Need::Keeping,
                    (Select | Guard, 0) => Need::Condition,
                    (StoreCell(false), 2) | (SetSlot(_), _) => Need::Word,
                    (op, _) if op.is_float() || op.compares_floats() => Need::Float,
                    _ => Need::Int,
                };
                note(&mut all[arg], need);
            }
        }
    }
    all
}
