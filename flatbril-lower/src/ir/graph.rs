//! The graph of one function: its nodes and its blocks.

use std::ops::{Index, IndexMut};

use flatbril_analysis::IdVec;
use flatbril_format::code::Field;
use flatbril_format::{Effects, FunctionId, Type};
use foldhash::HashMap;

use super::block::{Block, Edge, Terminator};
use super::ids::{BlockId, EdgeId, Value, Values};
use super::op::Op;

const MAX_INTERNED_CONSTANTS: usize = 4096;

/// An op with its arguments.
#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub args: Values,
    /// The type, if it was known when the node was built. After type checking, only those of
    /// allocations, loads, stores and prints affect the code.
    pub ty: Option<Type>,
}

impl Node {
    /// Returns whether the node may be used. A selected jump is used as its branch's condition.
    pub fn has_result(&self) -> bool {
        match self.op {
            Op::Selected(kind, _) => {
                kind.fields().iter().any(|field| matches!(field, Field::Dest | Field::Target))
            }
            Op::Write(_) | Op::Free | Op::Store | Op::Print(_) | Op::Guard => false,
            Op::StoreCell(_) | Op::StoreVector(_) | Op::MarkAllWritten | Op::SetSlot(_) => false,
            op => !matches!(op, Op::CheckNear | Op::Count | Op::CheckSteps),
        }
    }
}

/// A function in SSA form. A node that no block lists is floating or dead.
#[derive(Clone, Debug)]
pub struct Graph {
    pub nodes: IdVec<Value, Node>,
    pub blocks: IdVec<BlockId, Block>,
    /// The stack words that the function itself counts against the limit.
    pub own_words: usize,
    /// The most stack words that its inlined calls count at once.
    pub inlined_words: usize,
    constants: HashMap<(i64, Type), Value>,
    /// What each value has been replaced by, or the value itself.
    replacements: IdVec<Value, Value>,
}

impl Graph {
    pub const UNSET: Value = Value(0);
    pub const UNDEF: Value = Value(1);

    pub fn new(own_words: usize, capacity: usize) -> Self {
        let mut graph = Self {
            nodes: Vec::with_capacity(capacity).into(),
            blocks: vec![Block::default()].into(),
            own_words,
            inlined_words: 0,
            constants: HashMap::default(),
            replacements: Vec::with_capacity(capacity).into(),
        };
        graph.add(Op::Unset, &[], None);
        graph.add(Op::Undef, &[], None);
        graph
    }

    /// Makes a node, which the caller must put in a block.
    pub fn add(&mut self, op: Op, args: &[Value], ty: Option<Type>) -> Value {
        let value = self.nodes.push(Node { op, args: Values::from_slice(args), ty });
        self.replacements.push(value)
    }

    /// Makes a node at the end of `block`.
    pub fn push(&mut self, block: BlockId, op: Op, args: &[Value], ty: Option<Type>) -> Value {
        let value = self.add(op, args, ty);
        self[block].body.push(value);
        value
    }

    /// Copies `value` to the end of `block`, with the `copies` of its arguments, and adds it to those.
    pub fn copy_node(
        &mut self,
        block: BlockId,
        value: Value,
        copies: &mut HashMap<Value, Value>,
    ) -> Value {
        let Node { op, args, ty } = &self[value];
        let args: Values = args.iter().map(|arg| *copies.get(arg).unwrap_or(arg)).collect();
        let copy = self.push(block, *op, &args, *ty);
        copies.insert(value, copy);
        copy
    }

    pub fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block)
    }

    pub fn edge(&self, (from, index): EdgeId) -> &Edge {
        &self[from].terminator.edges()[index]
    }

    pub fn edge_mut(&mut self, (from, index): EdgeId) -> &mut Edge {
        &mut self[from].terminator.edges_mut()[index]
    }

    /// Puts a new, empty block on `edge`, and returns it.
    pub fn split_edge(&mut self, edge: EdgeId) -> BlockId {
        let observed = self.edge(edge).observed;
        let between = Edge { observed, ..Edge::new(self.blocks.next_id(), 0) };
        let onward = std::mem::replace(self.edge_mut(edge), between);
        self.add_block(Block::ending_in(Terminator::Jump(onward)))
    }

    pub fn add_param(&mut self, block: BlockId, ty: Option<Type>) -> Value {
        let param = self.add(Op::Param, &[], ty);
        self[block].params.push(param);
        param
    }

    pub fn block_ids(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        self.blocks.ids()
    }

    pub fn typed_constant(&mut self, bits: i64, ty: Type) -> Value {
        // Constants are interned only to help GVN, so the table may be cleared to keep it in cache.
        if self.constants.len() == MAX_INTERNED_CONSTANTS {
            self.constants.clear();
        }
        let next = self.nodes.next_id();
        let value = *self.constants.entry((bits, ty)).or_insert(next);
        if value == next {
            self.add(Op::Const(bits), &[], Some(ty));
        }
        value
    }

    /// Returns a constant whose type does not matter, as none does once types are checked.
    pub fn constant(&mut self, bits: i64) -> Value {
        self.typed_constant(bits, Type::INT)
    }

    pub fn as_constant(&self, value: Value) -> Option<i64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    /// Returns whether `value` is a constant or stands for a missing value, and so needs no slot.
    pub fn is_immediate(&self, value: Value) -> bool {
        matches!(self[value].op, Op::Const(_) | Op::Unset | Op::Undef)
    }

    /// Returns the effects of `value`: those of its op, less any that its arguments rule out.
    #[inline]
    pub fn effects(&self, value: Value) -> Effects {
        let node = &self[value];
        let is_not_zero = |divisor: Value| match self[divisor].op {
            Op::Const(bits) => bits != 0,
            op => op == Op::NonZero,
        };
        let cannot_fail = matches!(node.op, Op::Div | Op::Rem) && is_not_zero(node.args[1]);
        if cannot_fail { Effects::empty() } else { node.op.effects() }
    }

    /// Returns whether `value` has no effects, so that it may be dropped or computed early.
    pub fn is_pure(&self, value: Value) -> bool {
        self.effects(value).is_empty()
    }

    /// Replaces all uses of `old` with `new`, lazily: they change when they are next
    /// [resolved](Self::resolve), at the latest by dead-code elimination, which also removes `old`.
    pub fn replace(&mut self, old: Value, new: Value) {
        self.replacements[old] = new;
    }

    /// Returns what `value` has been replaced by, or `value` itself.
    pub fn resolve(&mut self, value: Value) -> Value {
        find(&mut self.replacements, value)
    }

    /// Returns what [`resolve`](Self::resolve) would for each value.
    pub fn resolutions(&self) -> IdVec<Value, Value> {
        let mut parents = self.replacements.clone();
        self.nodes.ids().map(|value| find(&mut parents, value)).collect()
    }

    pub fn resolve_args(&mut self, value: Value) {
        for index in 0..self[value].args.len() {
            self[value].args[index] = self.resolve(self[value].args[index]);
        }
    }

    pub fn resolve_terminator(&mut self, block: BlockId) {
        let mut terminator = std::mem::take(&mut self[block].terminator);
        terminator.map_uses(|value| self.resolve(value));
        self[block].terminator = terminator;
    }

    /// Returns how often each value is used.
    pub fn use_counts(&self) -> IdVec<Value, u32> {
        let mut counts = IdVec::filled(0, self.nodes.len());
        for block in &self.blocks {
            let args = block.body.iter().flat_map(|&value| &self[value].args).copied();
            args.chain(block.terminator.uses()).for_each(|value| counts[value] += 1);
        }
        counts
    }

    /// Returns the block that defines each value. For a floating one, that is the entry.
    pub fn defining_blocks(&self) -> IdVec<Value, BlockId> {
        let mut homes = IdVec::filled(BlockId::ENTRY, self.nodes.len());
        for (id, block) in self.block_ids().zip(&self.blocks) {
            block.params.iter().chain(&block.body).for_each(|&value| homes[value] = id);
        }
        homes
    }

    /// Returns each call with its block and its callee.
    pub fn calls(&self) -> impl Iterator<Item = (BlockId, Value, FunctionId)> {
        self.blocks.entries().flat_map(move |(id, block)| {
            block.body.iter().filter_map(move |&value| match self[value].op {
                Op::Call(callee, _) => Some((id, value, callee)),
                _ => None,
            })
        })
    }

    pub fn has_pins(&self) -> bool {
        self.nodes.iter().any(|node| node.op == Op::Pin)
    }

    /// Estimates the number of bytecode ops for the graph.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.body.len() + 1).sum()
    }
}

/// Returns the root of `value` in a union-find forest, and halves the path to it.
pub(crate) fn find(parents: &mut IdVec<Value, Value>, mut value: Value) -> Value {
    while parents[value] != value {
        let next = parents[value];
        parents[value] = parents[next];
        value = next;
    }
    value
}

macro_rules! index {
    ($($id:ty => $field:ident: $element:ty),*) => {$(
        impl Index<$id> for Graph {
            type Output = $element;

            fn index(&self, id: $id) -> &$element {
                &self.$field[id]
            }
        }

        impl IndexMut<$id> for Graph {
            fn index_mut(&mut self, id: $id) -> &mut $element {
                &mut self.$field[id]
            }
        }
    )*};
}

index!(Value => nodes: Node, BlockId => blocks: Block);
