//! The low-level IR: SSA whose instructions are close to a processor's. [`select`](super::select)
//! makes it from the optimiser's graph, and a back end turns it into bytes.
//!
//! The clock is no variable, but has a register of its own throughout compiled code.

mod print;

use flatbril_analysis::IdVec;
pub(super) use flatbril_lower::jit::Lanes;
use smallvec::SmallVec;

use super::services::Bail;

flatbril_analysis::define_id! {
    pub(super) struct Var;
    pub(super) struct Block;
}

/// The kind of register that holds a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Int,
    Float,
    /// Two words, or four if [`Function::has_wide_vectors`].
    Vector,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Var(Var),
    /// An int, or where a float is expected, its bits.
    Constant(i64),
}

impl Operand {
    pub(crate) fn var(self) -> Option<Var> {
        if let Self::Var(var) = self { Some(var) } else { None }
    }
}

pub(super) type Operands = SmallVec<[Operand; 3]>;

/// A guess at whether a dividend fits in 32 bits. It affects only speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Width {
    Narrow,
    Wide,
}

/// An operation on two ints, which wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum IntOp {
    Add,
    Sub,
    Mul,
    /// The high word of the signed product.
    MulHigh,
    /// The divisor is never zero.
    Div(Width),
    Rem(Width),
    And,
    Or,
    Xor,
    /// The amount of each shift is a constant below 64.
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
}

/// A test of two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Test {
    Eq,
    Lt,
    Le,
    /// Unsigned `<`.
    Below,
    /// The same, of the first and the word at this offset from the second, which is an address.
    BelowWord(u8),
    /// Whether they have a set bit in common.
    Overlap,
    FEq,
    FLt,
    FLe,
}

/// A test or its opposite. It applies to the first two operands of its instruction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Condition {
    pub test: Test,
    pub is_negated: bool,
}

/// An access to memory at `base + (index << shift) + offset`, which are its first two operands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Access {
    /// 1, 4, 8 or those of a vector. A narrow load fills the rest of the word with zeros.
    pub bytes: u8,
    pub shift: u8,
    pub offset: i32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Int(IntOp),
    /// On two floats or two vectors, as the class of the result says.
    Lanes(Lanes),
    /// Moves bits from an int to a float or back, or to every lane of a vector.
    Convert,
    Load(Access),
    /// The third operand is the value.
    Store(Access),
    /// 1 if the condition holds, and else 0.
    Flag(Condition),
    /// The third operand if the condition holds, and else the fourth.
    Select(Condition),
    BailIf(Condition, Bail),
    Clock,
    AddToClock,
    /// Calls compiled code, which may change the clock. The first operand is its address, or with
    /// `is_recursive` is not used.
    Call {
        is_recursive: bool,
    },
    /// Calls the Rust function whose address is the first operand.
    Serve,
}

#[derive(Clone, Debug)]
pub(super) struct Instruction {
    pub op: Op,
    pub dest: Option<Var>,
    pub args: Operands,
}

impl Instruction {
    fn has_effect(&self) -> bool {
        matches!(
            self.op,
            Op::Store(_) | Op::BailIf(..) | Op::AddToClock | Op::Call { .. } | Op::Serve
        )
    }
}

#[derive(Clone, Debug)]
pub(super) struct Edge {
    pub to: Block,
    pub args: Operands,
}

#[derive(Clone, Debug)]
pub(super) enum Terminator {
    Jump(Edge),
    /// Takes the first edge, which is the less likely, if the condition holds for the operands.
    Branch(Condition, [Operand; 2], Box<[Edge; 2]>),
    /// Takes the edge whose index is the operand, or the last if there is no such edge before it.
    Switch(Operand, Vec<Edge>),
    Return(Operand),
    Bail(Bail),
}

impl Terminator {
    pub(crate) fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch(.., edges) => &edges[..],
            Self::Switch(_, edges) => edges,
            Self::Return(_) | Self::Bail(_) => &[],
        }
    }

    /// Returns what the terminator itself reads, and then the arguments of its edges.
    pub(crate) fn operands(&self) -> impl Iterator<Item = Operand> {
        let own = match self {
            Self::Branch(_, operands, _) => operands,
            Self::Switch(operand, _) | Self::Return(operand) => std::slice::from_ref(operand),
            Self::Jump(_) | Self::Bail(_) => &[][..],
        };
        own.iter().chain(self.edges().iter().flat_map(|edge| &edge.args)).copied()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Body {
    pub params: SmallVec<[Var; 4]>,
    pub instructions: Vec<Instruction>,
    pub terminator: Terminator,
    /// How often the block is expected to run in one call, and each of its first two edges.
    pub frequency: f32,
    pub weights: [f32; 2],
    pub is_cold: bool,
    /// If this is the header of a loop, the last block of that loop in [`Function::order`].
    pub loop_end: Option<Block>,
}

#[derive(Debug, Default)]
pub(super) struct Function {
    pub classes: IdVec<Var, Class>,
    /// The first is the entry, whose parameters are the room and the arguments in registers.
    pub blocks: IdVec<Block, Body>,
    /// Each block comes after its dominators and one of its predecessors, and each loop is in one piece.
    pub order: Vec<Block>,
    /// The address of the word that holds the stack pointer to which a bail escapes.
    pub landing: usize,
    pub has_wide_vectors: bool,
}

impl Function {
    /// Returns the words that a variable of `class` takes.
    pub(crate) fn words(&self, class: Class) -> u8 {
        match class {
            Class::Vector if self.has_wide_vectors => 4,
            Class::Vector => 2,
            Class::Int | Class::Float => 1,
        }
    }

    /// Removes the instructions that have no effect and whose results are not used.
    pub(crate) fn remove_dead_code(&mut self) {
        let mut is_used = IdVec::filled(false, self.classes.len());
        // A use comes after its definition in the order, so one pass backwards finds them all.
        for &block in self.order.iter().rev() {
            let Body { instructions, terminator, .. } = &mut self.blocks[block];
            terminator.operands().filter_map(Operand::var).for_each(|var| is_used[var] = true);
            instructions.reverse();
            instructions.retain(|it| {
                let is_live = it.has_effect() || it.dest.is_some_and(|dest| is_used[dest]);
                it.args.iter().filter_map(|arg| arg.var()).for_each(|var| is_used[var] |= is_live);
                is_live
            });
            instructions.reverse();
        }
    }

    /// Delays each addition of a constant that only its block's terminator uses. A loop's counter can
    /// then share one register with its next value.
    pub(crate) fn sink_increments(&mut self) {
        let mut is_read = IdVec::filled(false, self.classes.len());
        for Body { instructions, terminator, .. } in self.blocks.iter_mut() {
            let args = instructions.iter().flat_map(|it| &it.args).filter_map(|it| it.var());
            args.for_each(|var| is_read[var] = true);
            let is_increment = |it: &mut Instruction| {
                matches!((it.op, &it.args[..]), (Op::Int(IntOp::Add), [_, Operand::Constant(_)]))
                    && it.dest.is_some_and(|dest| {
                        !is_read[dest] && terminator.operands().any(|it| it == Operand::Var(dest))
                    })
            };
            let increments: Vec<_> = instructions.extract_if(.., is_increment).collect();
            instructions.extend(increments);
        }
    }
}

/// The bytes of a compiled region, which run at any page-aligned address.
pub(super) struct MachineCode {
    pub bytes: Vec<u8>,
    /// The most stack that one activation takes, its return address included.
    pub frame_bytes: usize,
}
