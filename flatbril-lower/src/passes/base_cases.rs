//! Inlines a recursive function's base cases where it calls itself, since about half of all calls
//! end there, and would pay for a prologue and an epilogue to do nearly nothing.

use flatbril_format::FunctionId;
use foldhash::HashMap;

use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value, Values};

/// The most nodes that are copied to one call, and to all calls together.
const MAX_SIZE: usize = 12;
const MAX_GROWTH: usize = 80;

/// A test at the start of the function, after which it returns without any effect.
struct BaseCase {
    /// The nodes since the previous test.
    test: Vec<Value>,
    condition: Value,
    /// Whether the function returns if the condition is true, or if it is false.
    returns_if: bool,
    /// How often the function was seen to go on, and to return.
    observed: [u32; 2],
    body: Vec<Value>,
    result: Value,
    /// The instructions from the start of the function to the return.
    count: i64,
}

#[derive(Default)]
pub(crate) struct BaseCases {
    params: Values,
    cases: Vec<BaseCase>,
    size: usize,
}

/// Finds the base cases that follow the check of the room, with which a lifted function starts.
pub(crate) fn find(graph: &Graph) -> BaseCases {
    let mut found =
        BaseCases { params: graph[BlockId::ENTRY].params.clone(), ..Default::default() };
    let is_simple = |block: &Block| {
        let is_cheap = |&value: &Value| graph.is_pure(value) && graph[value].op != Op::PtrAdd;
        block.params.is_empty() && block.body.iter().all(is_cheap)
    };
    let (mut next, mut count) = (graph[BlockId::ENTRY].terminator.edges().last(), 0);
    while let Some(edge) = next.take()
        && let block @ Block { terminator: Terminator::Branch(condition, edges), .. } =
            &graph[edge.to]
        && is_simple(block)
    {
        count += edge.count;
        for side in [0, 1] {
            let end = &graph[edges[side].to];
            let size = found.size + block.body.len() + end.body.len() + 2;
            if let Terminator::Return { value: Some(result), count: last } = end.terminator
                && is_simple(end)
                && size <= MAX_SIZE
            {
                found.cases.push(BaseCase {
                    test: block.body.clone(),
                    condition: *condition,
                    returns_if: side == 0,
                    observed: [edges[1 - side].observed, edges[side].observed],
                    body: end.body.clone(),
                    result,
                    count: count + edges[side].count + last,
                });
                (found.size, next) = (size, Some(&edges[1 - side]));
                break;
            }
        }
    }
    found
}

impl BaseCases {
    /// Puts the tests before the calls of function `id`, and returns whether there are any tests.
    pub(crate) fn inline(&self, graph: &mut Graph, id: FunctionId, has_step_limit: bool) -> bool {
        let is_recursive =
            |graph: &Graph, call: Value| matches!(graph[call].op, Op::Call(to, _) if to == id);
        let mut allowed = MAX_GROWTH.checked_div(self.size).unwrap_or(0);
        for mut block in graph.block_ids() {
            let terminator = std::mem::take(&mut graph[block].terminator);
            for value in std::mem::take(&mut graph[block].body) {
                if allowed == 0 || !is_recursive(graph, value) || graph.resolve(value) != value {
                    graph[block].body.push(value);
                    continue;
                }
                allowed -= 1;
                block = self.expand(graph, block, value);
                if has_step_limit {
                    graph.push(block, Op::CheckSteps, &[], None);
                }
            }
            graph[block].terminator = terminator;
        }
        !self.cases.is_empty()
    }

    /// Ends `block` with the tests and a copy of `call`, and returns the block where they join.
    fn expand(&self, graph: &mut Graph, mut block: BlockId, call: Value) -> BlockId {
        let (join, args) = (graph.add_block(Block::default()), graph[call].args.clone());
        let mut copies: HashMap<_, _> = self.params.iter().copied().zip(args.clone()).collect();
        let finish = |graph: &mut Graph, block: BlockId, result, count| {
            let edge = Edge::passing(join, Values::from_slice(&[result]), count);
            graph[block].terminator = Terminator::Jump(edge);
        };
        for case in &self.cases {
            let [base, onward] = [(); 2].map(|()| graph.add_block(Block::default()));
            for (nodes, home) in [(&case.test, block), (&case.body, base)] {
                nodes.iter().for_each(|&value| _ = graph.copy_node(home, value, &mut copies));
            }
            let [condition, result] =
                [case.condition, case.result].map(|it| copies.get(&it).copied().unwrap_or(it));
            let mut edges = [Edge::new(onward, 0), Edge::new(base, 0)];
            [edges[0].observed, edges[1].observed] = case.observed;
            edges.rotate_left(case.returns_if.into());
            graph[block].terminator = Terminator::Branch(condition, Box::new(edges));
            finish(graph, base, result, case.count);
            block = onward;
        }
        let result = graph.push(block, graph[call].op, &args, None);
        finish(graph, block, result, 0);
        let result = graph.add_param(join, None);
        graph.replace(call, result);
        join
    }
}
