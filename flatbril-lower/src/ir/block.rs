//! Basic blocks, their terminators and their edges.

use flatbril_format::code::Reason;

use super::ids::{BlockId, Value, Values};

#[derive(Clone, Debug)]
pub struct Edge {
    pub to: BlockId,
    /// One for each parameter of the target.
    pub args: Values,
    /// The source instructions that run between the start of this block and that of the target.
    pub count: i64,
    /// In the JIT, how often the interpreter was seen to take this side of a branch. It is only a hint.
    pub observed: u32,
}

impl Edge {
    pub fn new(to: BlockId, count: i64) -> Self {
        Self::passing(to, Values::new(), count)
    }

    pub fn passing(to: BlockId, args: Values, count: i64) -> Self {
        Self { to, args, count, observed: 0 }
    }
}

#[derive(Clone, Debug)]
pub enum Terminator {
    Jump(Edge),
    /// Takes the first edge if the condition is true.
    Branch(Value, Box<[Edge; 2]>),
    /// Takes edge `value - lowest`, or the last edge if there is no such edge before it. Only the JIT
    /// has these.
    Switch {
        value: Value,
        lowest: i64,
        edges: Vec<Edge>,
    },
    /// `count` is the source instructions from the start of the block to the return.
    Return {
        value: Option<Value>,
        count: i64,
    },
    /// Leaves the run to a slower engine, which finds out whether the program is at fault.
    Bail(Reason),
}

impl Default for Terminator {
    fn default() -> Self {
        Self::Bail(Reason::Fault)
    }
}

impl Terminator {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch(_, edges) => &edges[..],
            Self::Switch { edges, .. } => edges,
            Self::Return { .. } | Self::Bail(_) => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch(_, edges) => &mut edges[..],
            Self::Switch { edges, .. } => edges,
            Self::Return { .. } | Self::Bail(_) => &mut [],
        }
    }

    /// Returns the condition or the result.
    pub fn operand(&self) -> Option<Value> {
        match *self {
            Self::Branch(value, _)
            | Self::Switch { value, .. }
            | Self::Return { value: Some(value), .. } => Some(value),
            _ => None,
        }
    }

    /// Returns every value that the terminator reads, the arguments of its edges included.
    pub fn uses(&self) -> impl Iterator<Item = Value> {
        self.edges().iter().flat_map(|edge| &edge.args).copied().chain(self.operand())
    }

    pub fn map_uses(&mut self, mut map: impl FnMut(Value) -> Value) {
        if let Self::Branch(value, _)
        | Self::Switch { value, .. }
        | Self::Return { value: Some(value), .. } = self
        {
            *value = map(*value);
        }
        for arg in self.edges_mut().iter_mut().flat_map(|edge| &mut edge.args) {
            *arg = map(*arg);
        }
    }

    /// Adds `more` source instructions to each edge, or to the return.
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
pub struct Block {
    pub params: Values,
    /// Under a step limit, the source instructions that are counted on entry to the block.
    pub entry_count: i64,
    /// Whether the block is known to be unlikely to run.
    pub is_cold: bool,
    pub body: Vec<Value>,
    pub terminator: Terminator,
}

impl Block {
    /// Returns an empty block.
    pub fn ending_in(terminator: Terminator) -> Self {
        Self { terminator, ..Self::default() }
    }
}
