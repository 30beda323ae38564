//! A function's control-flow graph, and its analyses.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::OnceLock;

use flatbril_analysis::{self as analysis, Dominators, Frontiers, Groups, Id, IdVec};
use flatbril_analysis::{Constants, Liveness, LoopForest, PostDominators, Reaching};
use flatbril_format::{Label, Slot};
use foldhash::HashSet;

use super::error::CfgError;
use crate::views::{Function, Instruction};

/// The basic blocks of a function, with their edges, dominators, loops and data flow.
///
/// Blocks are formed as by Bril's `examples/form_blocks.py`: one starts at each label, and after
/// each `jmp`, `br` and `ret`. No block is added, so the entry may have predecessors, and a function
/// with no instructions has no blocks. Frontiers and data flow, which can be much larger than
/// the function, are computed on first use.
pub struct Cfg<'program> {
    pub(super) function: Function<'program>,
    pub(super) graph: analysis::Cfg,
    names: IdVec<analysis::Block, String>,
    dominators: Dominators<analysis::Block>,
    children: Groups<analysis::Block, analysis::Block>,
    loops: LoopForest<analysis::Block>,
    frontiers: OnceLock<Frontiers<analysis::Block>>,
    post_dominators: OnceLock<PostDominators>,
    pub(super) flow: Solutions,
}

/// The data-flow analyses of one function that have been asked for.
#[derive(Default)]
pub(super) struct Solutions {
    pub liveness: OnceLock<Liveness<Slot, analysis::Block>>,
    pub reaching: OnceLock<Reaching>,
    pub constants: OnceLock<Constants>,
    /// The position of each variable in the order of their names.
    pub ranks: OnceLock<IdVec<Slot, usize>>,
}

impl<'program> Cfg<'program> {
    /// Builds the graph of `function`.
    ///
    /// # Errors
    ///
    /// If a `jmp`, `br` or `guard` has no target, or a label is defined twice. That holds for
    /// unreachable code too.
    pub fn new(function: &Function<'program>) -> Result<Self, CfgError> {
        let record = &function.record;
        let graph = analysis::Cfg::new(record);
        if let Some(error) = CfgError::find(function, &graph) {
            return Err(error);
        }
        let dominators = Dominators::new(graph.graph());
        let tree: Vec<_> =
            graph.blocks().filter_map(|it| Some((dominators.idom(it)?, it))).collect();
        Ok(Self {
            function: function.clone(),
            names: block_names(record, &graph),
            children: Groups::new(graph.blocks().len(), &tree),
            loops: LoopForest::new(graph.graph(), &dominators),
            frontiers: OnceLock::new(),
            post_dominators: OnceLock::new(),
            flow: Solutions::default(),
            dominators,
            graph,
        })
    }

    /// Returns the function.
    pub fn function(&self) -> &Function<'program> {
        &self.function
    }

    /// Returns the blocks in source order. The first is the entry.
    pub fn blocks(&self) -> impl ExactSizeIterator<Item = Block<'_>> {
        self.graph.blocks().map(|id| Block { cfg: self, id })
    }

    /// Returns the block whose [name](Block::name) is `name`, by a linear search.
    pub fn block(&self, name: &str) -> Option<Block<'_>> {
        self.blocks().find(|block| block.name() == name)
    }
}

impl fmt::Debug for Cfg<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cfg").field("function", &self.function.name()).finish_non_exhaustive()
    }
}

/// Names each block by its label, and the others `b1`, `b2` and so on, skipping the names of labels.
fn block_names(
    function: &flatbril_format::Function<'_>,
    graph: &analysis::Cfg,
) -> IdVec<analysis::Block, String> {
    let labels: HashSet<_> =
        Label::range(function.label_count()).map(|label| function.label_name(label)).collect();
    let mut fresh = (1u64..).map(|it| format!("b{it}")).filter(|it| !labels.contains(it.as_str()));
    // Two labels have one name if JSON gives one as the number 2 and the other as "2".
    let mut used = HashSet::default();
    let name = |block| {
        let label = graph.label(block).map(|label| function.label_name(label));
        let label = label.filter(|&name| used.insert(name));
        label.map(str::to_owned).or_else(|| fresh.next()).unwrap_or_default()
    };
    graph.blocks().map(name).collect()
}

/// A basic block of a [`Cfg`].
#[derive(Clone, Copy)]
pub struct Block<'cfg> {
    pub(super) cfg: &'cfg Cfg<'cfg>,
    pub(super) id: analysis::Block,
}

impl<'cfg> Block<'cfg> {
    /// Returns a name that no other block of the function has: its label without the dot, or else
    /// the first of `b1`, `b2` and so on that is no label and is still free.
    pub fn name(self) -> &'cfg str {
        &self.cfg.names[self.id]
    }

    /// Returns the label with which the block starts, without the dot.
    pub fn label(self) -> Option<&'cfg str> {
        self.cfg.graph.label(self.id).map(|label| self.cfg.function.record.label_name(label))
    }

    /// Returns the block's position in [`Cfg::blocks`], from 0.
    pub fn number(self) -> usize {
        self.id.index()
    }

    /// Returns the index in the function's `instrs` at which the block starts. Labels count.
    pub fn index(self) -> usize {
        self.cfg.graph.range(self.id).start
    }

    /// Returns the block's instructions, without its label.
    pub fn instructions(self) -> impl Iterator<Item = Instruction<'cfg, 'cfg>> {
        let items = self.cfg.graph.range(self.id).map(|index| self.cfg.function.instruction(index));
        items.filter(|item| item.op().is_some())
    }

    /// Returns the edges out of the block in source order. Several may have one target.
    pub fn edges(self) -> impl Iterator<Item = Edge<'cfg>> {
        self.cfg.graph.edges(self.id).iter().filter_map(move |edge| {
            let kind = match edge.kind {
                analysis::EdgeKind::FallThrough => EdgeKind::FallThrough,
                analysis::EdgeKind::Jump => EdgeKind::Jump,
                analysis::EdgeKind::True => EdgeKind::True,
                analysis::EdgeKind::False => EdgeKind::False,
                analysis::EdgeKind::Abort => EdgeKind::GuardFails,
            };
            Some(Edge { source: self, target: self.other(edge.to?), kind })
        })
    }

    /// Returns the targets of [`Block::edges`], each once.
    pub fn successors(self) -> impl ExactSizeIterator<Item = Self> {
        self.others(self.cfg.graph.graph().successors(self.id))
    }

    /// Returns the blocks that have an edge to this one, reachable or not, in source order.
    pub fn predecessors(self) -> impl ExactSizeIterator<Item = Self> {
        self.others(self.cfg.graph.graph().predecessors(self.id))
    }

    /// Returns whether a path leads here from the entry.
    pub fn is_reachable(self) -> bool {
        self.cfg.dominators.search().is_reachable(self.id)
    }

    /// Returns whether `other`, a block of the same graph, is reachable and every path from the
    /// entry to it passes through this block. So a reachable block dominates itself.
    pub fn dominates(self, other: Self) -> bool {
        std::ptr::eq(self.cfg, other.cfg) && self.cfg.dominators.dominates(self.id, other.id)
    }

    /// Returns the immediate dominator. The entry and unreachable blocks have none.
    pub fn idom(self) -> Option<Self> {
        self.cfg.dominators.idom(self.id).map(|id| self.other(id))
    }

    /// Returns the dominators, from this block up to the entry. An unreachable block has none.
    pub fn dominators(self) -> impl Iterator<Item = Self> {
        self.cfg.dominators.dominators(self.id).map(move |id| self.other(id))
    }

    /// Returns the block's children in the dominator tree, in source order.
    pub fn children(self) -> impl ExactSizeIterator<Item = Self> {
        self.others(self.cfg.children.get(self.id))
    }

    /// Returns the dominance frontier in source order: the blocks that this one does not strictly
    /// dominate, although it dominates one of their predecessors.
    pub fn frontier(self) -> impl ExactSizeIterator<Item = Self> {
        let Cfg { graph, dominators, frontiers, .. } = self.cfg;
        let frontiers = frontiers.get_or_init(|| Frontiers::new(graph.graph(), dominators));
        let mut members = frontiers.of(self.id).to_vec();
        members.sort_unstable();
        members.into_iter().map(move |id| self.other(id))
    }

    /// Returns the innermost loop that contains the block. An unreachable block is in none.
    pub fn innermost_loop(self) -> Option<Loop<'cfg>> {
        self.cfg.loops.innermost(self.id).map(|id| Loop { header: self.other(id) })
    }

    /// Returns, in source order, the natural loop of which this block is the header: itself, and
    /// the reachable blocks with a path to one of its back edges that does not pass through it.
    /// It is empty unless the block dominates one of its predecessors.
    pub fn natural_loop(self) -> impl ExactSizeIterator<Item = Self> {
        let mut pending: Vec<_> = self.predecessors().filter(|&it| self.dominates(it)).collect();
        let mut members = BTreeSet::from_iter(pending.first().map(|_| self.id));
        while let Some(block) = pending.pop() {
            if members.insert(block.id) {
                pending.extend(block.predecessors().filter(|it| it.is_reachable()));
            }
        }
        members.into_iter().map(move |id| self.other(id))
    }

    /// Returns whether the block ends with a `ret`, or with the end of the function.
    pub fn is_exit(self) -> bool {
        self.cfg.graph.is_exit(self.id)
    }

    /// Returns the blocks that every path from this one to an exit passes through: itself, its
    /// immediate post-dominator, and so on. There are none if no path leads to an exit.
    pub fn post_dominators(self) -> impl Iterator<Item = Self> {
        let tree = self.cfg.post_dominators.get_or_init(|| PostDominators::new(&self.cfg.graph));
        tree.of(self.id).map(move |id| self.other(id))
    }

    pub(super) fn other(self, id: analysis::Block) -> Self {
        Self { id, ..self }
    }

    fn others(self, ids: &'cfg [analysis::Block]) -> impl ExactSizeIterator<Item = Self> {
        ids.iter().map(move |&id| self.other(id))
    }
}

impl PartialEq for Block<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.cfg, other.cfg) && self.id == other.id
    }
}

impl Eq for Block<'_> {}

impl fmt::Debug for Block<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Block").field(&self.name()).finish()
    }
}

/// Why control takes an [`Edge`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EdgeKind {
    /// The block has no terminator, and runs on into the next.
    FallThrough,
    /// A `jmp`.
    Jump,
    /// A `br` whose condition is true.
    True,
    /// A `br` whose condition is false.
    False,
    /// A `guard`, anywhere in the block, whose condition is false.
    GuardFails,
}

/// An edge of a [`Cfg`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge<'cfg> {
    /// The block that it leaves.
    pub source: Block<'cfg>,
    /// The block that it enters.
    pub target: Block<'cfg>,
    /// Why control takes it.
    pub kind: EdgeKind,
}

impl Edge<'_> {
    /// Returns whether the edge goes to the header of a loop from inside that loop. Unless the loop
    /// is irreducible, that is the same as that its target dominates its source.
    pub fn is_back_edge(self) -> bool {
        self.source.cfg.dominators.search().is_ancestor(self.target.id, self.source.id)
    }
}

/// A loop of a [`Cfg`]: a largest set of reachable blocks in which each has a path to each.
///
/// Its header is the block that a depth-first search from the entry meets first, and the loops
/// nested in it are those that remain without the header. In a reducible graph these are the
/// natural loops, with those that share a header taken as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loop<'cfg> {
    header: Block<'cfg>,
}

impl<'cfg> Loop<'cfg> {
    /// Returns the header, by which the loop is named.
    pub fn header(self) -> Block<'cfg> {
        self.header
    }

    /// Returns the loop in which this one is directly nested.
    pub fn parent(self) -> Option<Self> {
        self.header
            .cfg
            .loops
            .parent(self.header.id)
            .map(|id| Self { header: self.header.other(id) })
    }

    /// Returns 1 for an outermost loop, 2 for a loop in that, and so on.
    pub fn depth(self) -> usize {
        self.header.cfg.loops.depth(self.header.id) as usize
    }

    /// Returns whether the loop can also be entered at a block other than its header.
    pub fn is_irreducible(self) -> bool {
        self.header.cfg.loops.is_irreducible(self.header.id)
    }
}
