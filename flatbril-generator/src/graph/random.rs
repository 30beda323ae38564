//! Random graphs that provoke the classic mistakes of dominator and data-flow analyses.
//!
//! Each oddity is chosen on its own, for a minority of the graphs. So a mistake that one oddity
//! provokes does not hide the mistakes that others do.

use flatbril_analysis::{Adjacency, Dominators};

use super::model::{Block, Graph, label};
use crate::choices::Choices;
use crate::program::{BOOL, INT, Instr, Line, Literal, MAIN, Name, Op, Type};
use crate::without::Without;

/// One graph in this many is large enough to outgrow a bit set of one word, or a few fixed rounds.
const LARGE_EVERY: u64 = 50;

/// The successors of each node, of which there are at most two. Node 0 is the entry.
type Shape = Vec<Vec<usize>>;

impl Graph {
    /// Returns graph number `index` of those that `seed` gives. Later ones are larger.
    ///
    /// It passes `brilck`. With `data_flow`, it has many more reads and assignments, and may be a
    /// function `@f` that returns a value. Otherwise it is `@main`.
    pub fn generate(seed: u64, index: u64, without: Without, data_flow: bool) -> Self {
        // Hashed first, so that neighbouring seeds do not share their graphs.
        let own_seed = fastrand::Rng::with_seed(seed).u64(..).wrapping_add(index);
        let mut choices = Choices::seeded(own_seed);
        let size = if index % LARGE_EVERY == LARGE_EVERY - 1 {
            40 + choices.below(50)
        } else if index > 0 && choices.one_in(16) {
            1 + choices.below(2)
        } else {
            3 + choices.below(4 + index.min(120) as usize / 10)
        };
        let shape = shape(&mut choices, size, without);
        Filler::new(choices, without, data_flow).graph(&shape)
    }
}

fn shape(choices: &mut Choices<'_>, size: usize, without: Without) -> Shape {
    let is_irreducible = !without.irreducible && choices.one_in(3);
    let mut shape = if size > 3 && choices.one_in(6) {
        two_way_chain(size, is_irreducible || !without.irreducible && choices.one_in(2))
    } else {
        let mut shape = acyclic(choices, size);
        add_back_edges(choices, &mut shape, is_irreducible);
        shape
    };
    if choices.one_in(4) {
        let source = choices.any(with_room(&shape, 0));
        source.into_iter().for_each(|source| shape[source].push(0));
    }
    if choices.one_in(4) {
        for targets in shape.iter_mut().filter(|targets| targets.len() == 1) {
            targets.extend(choices.one_in(2).then_some(targets[0]));
        }
    }
    if !without.unreachable && choices.one_in(4) {
        let total = size + 1 + choices.below(3);
        shape.resize_with(total, || (0..choices.below(3)).map(|_| choices.below(total)).collect());
    }
    for targets in &mut shape {
        shuffle(choices, targets);
    }
    shape
}

/// Returns the nodes from `first` on that can take another edge.
fn with_room(shape: &Shape, first: usize) -> impl Iterator<Item = usize> {
    (first..shape.len()).filter(|&node| shape[node].len() < 2)
}

/// Returns a graph whose edges all go to later nodes, and whose nodes are all reachable.
fn acyclic(choices: &mut Choices<'_>, size: usize) -> Shape {
    let mut shape = vec![Vec::new()];
    // A short reach makes the graph deep, and a long one makes it wide.
    let reach = choices.pick(&[2, 3, size]);
    for node in 1..size {
        let parent = choices.any(with_room(&shape, node.saturating_sub(reach)));
        shape[parent.unwrap_or(node - 1)].push(node);
        shape.push(Vec::new());
    }
    for (node, targets) in shape.iter_mut().enumerate().take(size - 1) {
        let target = node + 1 + choices.below((size - node - 1).min(2 * reach));
        let odds = if targets.is_empty() { 4 } else { 2 };
        if targets.len() < 2 && !targets.contains(&target) && !choices.one_in(odds) {
            targets.push(target);
        }
    }
    shape
}

/// Adds edges to earlier nodes other than the entry. In a reducible graph they go to dominators.
fn add_back_edges(choices: &mut Choices<'_>, shape: &mut Shape, is_irreducible: bool) {
    let edges =
        shape.iter().enumerate().flat_map(|(from, it)| it.iter().map(move |&to| (from, to)));
    let dominators = Dominators::new(&Adjacency::new(shape.len(), &edges.collect::<Vec<_>>()));
    for _ in 0..usize::from(is_irreducible) + choices.below(2 + shape.len() / 3) {
        let Some(source) = choices.any(with_room(shape, 1)) else { break };
        let wants_side_entry = is_irreducible && !choices.one_in(3);
        let targets = (1..=source).filter(|&node| {
            dominators.dominates(node, source) != wants_side_entry && !shape[source].contains(&node)
        });
        let target = choices.any(targets);
        shape[source].extend(target);
    }
}

/// Returns a chain with edges both ways, whose last node is an exit. A fact takes a round for each
/// link to travel against the order of iteration. With `two_entries`, that holds for dominators too.
fn two_way_chain(size: usize, two_entries: bool) -> Shape {
    let last = size - 2;
    let mut shape: Shape = (0..=last).map(|node| vec![node + 1]).chain([Vec::new()]).collect();
    (2..=last).for_each(|node| shape[node].push(node - 1));
    shape[0].extend(two_entries.then_some(last));
    shape
}

/// Returns the nodes in source order, with the entry first. With `falls_through`, a node with one
/// successor has that next, where it can.
fn layout(choices: &mut Choices<'_>, shape: &Shape, falls_through: bool) -> Vec<usize> {
    let mut nodes: Vec<_> = (0..shape.len()).collect();
    match choices.below(5) {
        0 | 1 => {}
        2 => nodes[1..].reverse(),
        _ => shuffle(choices, &mut nodes[1..]),
    }
    let mut order = Vec::new();
    for mut node in nodes {
        while !order.contains(&node) {
            order.push(node);
            if let ([next], true) = (&shape[node][..], falls_through) {
                node = *next;
            }
        }
    }
    order
}

fn shuffle<T>(choices: &mut Choices<'_>, items: &mut [T]) {
    (1..items.len()).for_each(|at| items.swap(at, choices.below(at + 1)));
}

/// Gives the nodes of a shape their instructions.
struct Filler<'a> {
    choices: Choices<'a>,
    ints: Vec<Name>,
    bools: Vec<Name>,
    result: Option<Type>,
    /// A block has up to this many instructions before its terminator.
    longest_body: usize,
    /// One block in this many has any. With few, a variable stays live along long paths.
    sparseness: usize,
    has_calls: bool,
    has_empty_blocks: bool,
    falls_through: bool,
}

impl<'a> Filler<'a> {
    fn new(mut choices: Choices<'a>, without: Without, data_flow: bool) -> Self {
        let mut variables = |stem, most| {
            let count = if data_flow { 1 + choices.below(most) } else { 1 };
            (1..=count as u32).map(|number| Name::new(stem, number)).collect()
        };
        let (ints, bools) = (variables("n", 12), variables("c", 3));
        let has_empty_blocks = !without.empty && choices.one_in(4);
        Self {
            ints,
            bools,
            result: (data_flow && choices.one_in(3)).then_some(INT),
            longest_body: if data_flow { choices.pick(&[1, 2, 4]) } else { 1 },
            sparseness: choices.pick(&[1, 2, 4]),
            has_calls: !without.calls && choices.one_in(4),
            falls_through: has_empty_blocks || choices.one_in(3),
            has_empty_blocks,
            choices,
        }
    }

    fn graph(mut self, shape: &Shape) -> Graph {
        let order = layout(&mut self.choices, shape, self.falls_through);
        self.result = self.result.filter(|_| shape.iter().any(Vec::is_empty));
        let mut numbers: Vec<_> = (0..shape.len()).collect();
        if self.choices.one_in(3) {
            shuffle(&mut self.choices, &mut numbers);
        }
        let mut labels = vec![MAIN; shape.len()];
        order.iter().zip(numbers).for_each(|(&node, number)| labels[node] = label(number));
        let block = |&node: &usize| {
            let targets: Vec<_> = shape[node].iter().map(|&target| labels[target]).collect();
            self.block(labels[node], &targets)
        };
        let blocks = order.iter().map(block).collect();
        let ints = self.ints.iter().map(|&name| (name, INT));
        let types = ints.chain(self.bools.iter().map(|&name| (name, BOOL))).collect();
        // This parameter may never be read, and so not be live.
        let params = self.choices.one_in(3).then_some((self.ints[0], INT)).into_iter().collect();
        let (name, result, symbols) = (self.name(), self.result, Default::default());
        let mut graph = Graph { name, params, result, blocks, types, symbols };
        graph.complete();
        graph
    }

    /// Returns the name of the function. `@main` may not return a value.
    fn name(&self) -> Name {
        self.result.map_or(MAIN, |_| Name::new("f", 0))
    }

    fn block(&mut self, label: Name, targets: &[Name]) -> Block {
        let has_body = self.choices.one_in(self.sparseness);
        let length = if has_body { 1 + self.choices.below(self.longest_body) } else { 0 };
        let mut body: Vec<_> = (0..length).map(|_| self.instruction()).collect();
        let is_end_implied = self.falls_through && !self.choices.one_in(4);
        if is_end_implied && targets.len() < 2 && self.has_empty_blocks && self.choices.one_in(2) {
            body.clear();
        } else if is_end_implied && body.is_empty() && !self.has_empty_blocks {
            body.push(self.instruction());
        }
        // Some take a call for a terminator, which shows best at the end of a block.
        if self.has_calls && !body.is_empty() && self.choices.one_in(2) {
            body.push(self.call());
        }
        let end = match targets {
            [] => Instr::new(Op::Ret, self.result.map(|_| self.int()).as_slice()),
            [target] => Instr::jump(*target),
            _ => Instr::new(Op::Br, &[self.bool()]).with_labels(targets),
        };
        Block { label, body, end, is_end_implied }
    }

    fn instruction(&mut self) -> Instr {
        if self.has_calls && self.choices.one_in(6) {
            return self.call();
        }
        let (dest, left, right) = (self.int(), self.int(), self.int());
        let arithmetic = self.choices.pick(&[Op::Add, Op::Sub, Op::Mul, Op::Div]);
        let comparison = self.choices.pick(&[Op::Lt, Op::Le, Op::Eq, Op::Ge, Op::Gt]);
        let logic = self.choices.pick(&[Op::And, Op::Or]);
        match self.choices.below(14) {
            0..3 => Instr::constant(dest, Literal::Int(self.choices.between(0, 3))),
            3 | 4 => Instr::new(Op::Print, &[left]),
            5 => Instr::new(Op::Print, &[left, self.bool(), right]),
            6 => Instr::new(Op::Id, &[left]).with_dest(dest, INT),
            7 | 8 => Instr::new(arithmetic, &[left, right]).with_dest(dest, INT),
            9 => {
                let args = self.choices.either_order(dest, right);
                Instr::new(arithmetic, &args).with_dest(dest, INT)
            }
            10 => Instr::new(comparison, &[left, right]).with_dest(self.bool(), BOOL),
            11 => Instr::new(logic, &[self.bool(), self.bool()]).with_dest(self.bool(), BOOL),
            12 => Instr::new(Op::Not, &[self.bool()]).with_dest(self.bool(), BOOL),
            _ if self.choices.one_in(2) => Instr::new(Op::Nop, &[]),
            _ => Instr::constant(self.bool(), Literal::Bool(self.choices.one_in(2))),
        }
    }

    /// Returns a recursive call, whose arguments [`Graph::complete`] fits to the parameters.
    fn call(&mut self) -> Instr {
        let call = Instr::new(Op::Call, &[self.int(), self.int()]).with_callee(self.name());
        call.with_def(self.result.map(|ty| (self.int(), ty)))
    }

    fn int(&mut self) -> Name {
        self.choices.pick(&self.ints)
    }

    fn bool(&mut self) -> Name {
        self.choices.pick(&self.bools)
    }
}
