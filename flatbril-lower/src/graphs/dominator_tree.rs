//! The dominator tree, built from semidominators and climbed in logarithmic time.

#[derive(Clone, Copy, Default)]
struct Link {
    parent: u32,
    /// An ancestor at a skew-binary distance.
    leap: u32,
    depth: u32,
}

/// The tree over blocks that are numbered in depth-first preorder, from the entry at 0. A block's
/// dominators have lower numbers.
pub struct DominatorTree(Vec<Link>);

impl DominatorTree {
    /// `parents` has the block from which the depth-first walk entered each block.
    pub fn new<P: Iterator<Item = u32>>(parents: &[u32], predecessors: impl Fn(u32) -> P) -> Self {
        let mut tree = Self(vec![Link::default()]);
        for (&entered_from, semi) in
            parents.iter().zip(semidominators(parents, predecessors)).skip(1)
        {
            let parent = match entered_from > semi {
                true => tree.parent(tree.highest_above(entered_from, semi)),
                false => entered_from,
            };
            let above = tree.link(parent);
            let far = tree.link(above.leap);
            let is_even = above.depth - far.depth == far.depth - tree.link(far.leap).depth;
            let leap = if is_even { far.leap } else { parent };
            tree.0.push(Link { parent, leap, depth: above.depth + 1 });
        }
        tree
    }

    /// Returns the immediate dominator of `block`.
    pub fn parent(&self, block: u32) -> u32 {
        self.link(block).parent
    }

    /// Returns the highest dominator of `block` whose number is above `floor`, as that of `block`
    /// itself must be.
    pub fn highest_above(&self, mut block: u32, floor: u32) -> u32 {
        loop {
            block = match self.link(block) {
                Link { leap, .. } if leap > floor => leap,
                Link { parent, .. } if parent > floor => parent,
                _ => return block,
            };
        }
    }

    fn link(&self, block: u32) -> Link {
        self.0[block as usize]
    }
}

/// The first half of Lengauer and Tarjan's algorithm, with path compression.
fn semidominators<P: Iterator<Item = u32>>(
    parents: &[u32],
    predecessors: impl Fn(u32) -> P,
) -> Vec<u32> {
    let mut semis = parents.to_vec();
    // For each finished block: an ancestor, and the least semidominator on the way up to it.
    let mut ancestors = parents.to_vec();
    let mut least = semis.clone();
    let mut path = Vec::new();
    for block in (1..semis.len()).rev() {
        for predecessor in predecessors(block as u32) {
            let mut top = predecessor as usize;
            if top <= block {
                semis[block] = semis[block].min(predecessor);
                continue;
            }
            while ancestors[top] as usize > block {
                path.push(top);
                top = ancestors[top] as usize;
            }
            while let Some(below) = path.pop() {
                least[below] = least[below].min(least[top]);
                ancestors[below] = ancestors[top];
                top = below;
            }
            semis[block] = semis[block].min(least[top]);
        }
        least[block] = semis[block];
    }
    semis
}
