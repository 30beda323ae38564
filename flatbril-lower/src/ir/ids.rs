//! The ids of values, blocks and edges.

use smallvec::SmallVec;

flatbril_analysis::define_id! {
    /// A node of the graph, and the value that it produces.
    pub struct Value;
    /// A basic block.
    pub struct BlockId;
}

impl BlockId {
    /// The first block. Its parameters are the function's, and no edge leads to it.
    pub const ENTRY: Self = Self(0);
}

/// An edge, as its source and its index among that block's edges.
pub(crate) type EdgeId = (BlockId, usize);

/// A short list of values.
pub(crate) type Values = SmallVec<[Value; 4]>;
