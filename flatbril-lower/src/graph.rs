//! The SSA graph on which lowering works. Blocks have parameters in place of phis.

use std::ops::{Index, IndexMut};

use flatbril_format::code::{Kind, Reason};
use flatbril_format::{FunctionId, Type};
use foldhash::HashMap;
use smallvec::SmallVec;

/// A node of the graph, and the value that it produces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Value(pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct BlockId(pub u32);

impl Value {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl BlockId {
    /// The first block. Its parameters are the function's, and no edge leads to it.
    pub const ENTRY: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

const MOST_SHARED_CONSTANTS: usize = 4096;

pub(super) type Values = SmallVec<[Value; 4]>;

/// What a node does. Bools and chars are ints here, and a float constant is its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    /// A constant. It stands in no block.
    Const(i64),
    /// What a variable holds before it is assigned. It stands in no block, and no check lets it by.
    Unset,
    /// The result of `undef`. It stands in no block, and may only be copied.
    Undef,
    /// A parameter of a block.
    Param,
    /// A variable that is kept out of SSA, in a slot of its own. It stands in no block.
    Pin,
    /// Copies what this pin holds. Until types are checked, it has the argument `Unset` if no write
    /// need come before it.
    Read(Value),
    /// Copies its argument to this pin.
    Write(Value),

    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Eq,
    Lt,
    Le,
    Not,
    And,
    Or,
    FAdd,
    FSub,
    FMul,
    FDiv,
    FEq,
    FLt,
    FLe,
    /// The same bits as another type.
    Cast,
    ToChar,
    PtrAdd,
    Alloc,
    Free,
    /// Its type, like that of `Store`, is the cell's.
    Load,
    Store,
    /// Prints its argument, if it has one, and then this byte. Its type is the argument's.
    Print(u8),
    /// `below` is the stack words of the inlined calls within which this one lies.
    Call {
        callee: FunctionId,
        below: u32,
    },
    /// Bails unless its argument is true.
    Guard,
    /// An `or`, if this is true, or else an `and`. Unless the first argument decides, it bails if
    /// the third, which says whether the second is a bool, is false.
    ShortCircuit(bool),
    /// Something that the source demands of the argument. Type checking removes these.
    Demand(Demand),
    /// In exact code, starts the source node at this index, with the variables that it reads. Type
    /// checking turns these into points.
    Source(u32),

    /// An op of the code array with its immediate operands. Selection makes most of these.
    Selected(Kind, [i32; 2]),
    /// Puts a constant in a slot. Selection makes these.
    Materialise(i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Demand {
    /// It is assigned, if only by `undef`.
    Assigned,
    /// It is a value of this type.
    Typed(Type),
    /// It is a value, and no pointer.
    Printable,
    /// There is no argument, and nothing meets this demand.
    Impossible(Reason),
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub op: Op,
    pub args: Values,
    /// The type, where it is known and matters.
    pub ty: Option<Type>,
}

#[derive(Clone, Debug)]
pub(super) struct Edge {
    pub to: BlockId,
    /// One for each parameter of the target.
    pub args: Values,
    /// The source instructions that run between the start of this block and that of the target.
    pub count: i64,
}

impl Edge {
    pub fn new(to: BlockId, count: i64) -> Self {
        Self { to, args: Values::new(), count }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Exit {
    Jump(Edge),
    /// Takes the first edge if the condition is true.
    Branch(Value, Box<[Edge; 2]>),
    Return {
        value: Option<Value>,
        count: i64,
    },
    Bail(Reason),
}

impl Default for Exit {
    fn default() -> Self {
        Self::Bail(Reason::Fault)
    }
}

impl Exit {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch(_, edges) => &edges[..],
            Self::Return { .. } | Self::Bail(_) => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch(_, edges) => &mut edges[..],
            Self::Return { .. } | Self::Bail(_) => &mut [],
        }
    }

    /// Returns the condition or the result.
    pub fn operand(&self) -> Option<Value> {
        match *self {
            Self::Branch(value, _) | Self::Return { value: Some(value), .. } => Some(value),
            _ => None,
        }
    }

    /// Returns every value that the exit reads, the arguments of its edges included.
    pub fn uses(&self) -> impl Iterator<Item = Value> {
        self.edges().iter().flat_map(|edge| &edge.args).copied().chain(self.operand())
    }

    pub fn map_uses(&mut self, mut map: impl FnMut(Value) -> Value) {
        if let Self::Branch(value, _) | Self::Return { value: Some(value), .. } = self {
            *value = map(*value);
        }
        for arg in self.edges_mut().iter_mut().flat_map(|edge| &mut edge.args) {
            *arg = map(*arg);
        }
    }

    /// Makes every way out stand for `more` further source instructions.
    pub fn add_count(&mut self, more: i64) {
        self.map_counts(|count| count + more);
    }

    pub fn map_counts(&mut self, map: impl Fn(i64) -> i64) {
        if let Self::Return { count, .. } = self {
            *count = map(*count);
        }
        self.edges_mut().iter_mut().for_each(|edge| edge.count = map(edge.count));
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Block {
    pub params: Values,
    /// In code for a step limit, the source instructions that are counted at the start.
    pub prepaid: i64,
    pub body: Vec<Value>,
    pub exit: Exit,
}

#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    /// The stack words that the function itself counts against the limit.
    pub own_words: usize,
    /// The most stack words that its inlined calls count at once.
    pub inlined_words: usize,
    constants: HashMap<(i64, Type), Value>,
    /// What each value has been replaced by, or the value itself.
    replacements: Vec<Value>,
}

impl Graph {
    pub const UNSET: Value = Value(0);
    pub const UNDEF: Value = Value(1);

    pub fn new(own_words: usize, capacity: usize) -> Self {
        let mut graph = Self {
            nodes: Vec::with_capacity(capacity),
            blocks: vec![Block::default()],
            own_words,
            inlined_words: 0,
            constants: HashMap::default(),
            replacements: Vec::with_capacity(capacity),
        };
        graph.add(Op::Unset, &[], None);
        graph.add(Op::Undef, &[], None);
        graph
    }

    /// Makes a node, which the caller must put in a block.
    pub fn add(&mut self, op: Op, args: &[Value], ty: Option<Type>) -> Value {
        let value = Value(self.nodes.len() as u32);
        self.nodes.push(Node { op, args: Values::from_slice(args), ty });
        self.replacements.push(value);
        value
    }

    /// Makes a node at the end of `block`.
    pub fn push(&mut self, block: BlockId, op: Op, args: &[Value], ty: Option<Type>) -> Value {
        let value = self.add(op, args, ty);
        self[block].body.push(value);
        value
    }

    pub fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId(self.blocks.len() as u32 - 1)
    }

    pub fn add_param(&mut self, block: BlockId, ty: Option<Type>) -> Value {
        let param = self.add(Op::Param, &[], ty);
        self[block].params.push(param);
        param
    }

    pub fn block_ids(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    pub fn typed_constant(&mut self, bits: i64, ty: Type) -> Value {
        // Equal constants share a value only so that values made from them can be seen to be equal.
        // Forgetting the old ones keeps the table in the cache.
        if self.constants.len() == MOST_SHARED_CONSTANTS {
            self.constants.clear();
        }
        let next = Value(self.nodes.len() as u32);
        let value = *self.constants.entry((bits, ty)).or_insert(next);
        if value == next {
            self.add(Op::Const(bits), &[], Some(ty));
        }
        value
    }

    /// Returns a constant, for use once types are checked.
    pub fn constant(&mut self, bits: i64) -> Value {
        self.typed_constant(bits, Type::INT)
    }

    pub fn as_constant(&self, value: Value) -> Option<i64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    /// Returns whether `value` stands in no block.
    pub fn is_floating(&self, value: Value) -> bool {
        matches!(self[value].op, Op::Const(_) | Op::Unset | Op::Undef)
    }

    /// Returns whether `value` cannot fail and depends on its arguments alone, so that it may be
    /// dropped, or computed early.
    pub fn is_pure(&self, value: Value) -> bool {
        let node = &self[value];
        match node.op {
            Op::Div | Op::Rem => self.as_constant(node.args[1]).is_some_and(|divisor| divisor != 0),
            Op::ToChar | Op::Alloc | Op::Free | Op::Load | Op::Store | Op::Guard => false,
            Op::Print(_) | Op::Call { .. } | Op::Demand(_) | Op::Selected(..) => false,
            Op::Read(_) | Op::Write(_) | Op::ShortCircuit(_) => false,
            _ => true,
        }
    }

    /// Has `new` stand for `old` from now on. Uses of `old` stay until they are resolved.
    pub fn replace(&mut self, old: Value, new: Value) {
        self.replacements[old.index()] = new;
    }

    pub fn resolve(&mut self, mut value: Value) -> Value {
        while self.replacements[value.index()] != value {
            let next = self.replacements[value.index()];
            self.replacements[value.index()] = self.replacements[next.index()];
            value = next;
        }
        value
    }

    pub fn resolve_args(&mut self, value: Value) {
        for index in 0..self[value].args.len() {
            self[value].args[index] = self.resolve(self[value].args[index]);
        }
    }

    pub fn resolve_exit(&mut self, block: BlockId) {
        let mut exit = std::mem::take(&mut self[block].exit);
        exit.map_uses(|value| self.resolve(value));
        self[block].exit = exit;
    }

    /// Returns how often each value is used.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.nodes.len()];
        for block in &self.blocks {
            let args = block.body.iter().flat_map(|&value| &self[value].args).copied();
            args.chain(block.exit.uses()).for_each(|value| counts[value.index()] += 1);
        }
        counts
    }

    /// Returns the block of each value. A floating one counts as in the entry.
    pub fn homes(&self) -> Vec<BlockId> {
        let mut homes = vec![BlockId::ENTRY; self.nodes.len()];
        for (id, block) in self.block_ids().zip(&self.blocks) {
            block.params.iter().chain(&block.body).for_each(|value| homes[value.index()] = id);
        }
        homes
    }

    pub fn has_pins(&self) -> bool {
        self.nodes.iter().any(|node| node.op == Op::Pin)
    }

    /// Returns about how many ops the graph comes to.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.body.len() + 1).sum()
    }
}

macro_rules! index {
    ($($id:ty => $field:ident: $element:ty),*) => {$(
        impl Index<$id> for Graph {
            type Output = $element;

            fn index(&self, id: $id) -> &$element {
                &self.$field[id.index()]
            }
        }

        impl IndexMut<$id> for Graph {
            fn index_mut(&mut self, id: $id) -> &mut $element {
                &mut self.$field[id.index()]
            }
        }
    )*};
}

index!(Value => nodes: Node, BlockId => blocks: Block);
