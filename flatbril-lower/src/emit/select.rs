//! Instruction selection: picks a bytecode op for each node, and fuses nodes where one op does the
//! work of several.
//!
//! Afterwards every node in a block is [`Op::Selected`], [`Op::Materialise`], a call, or the read
//! or write of a pin, and only a write has an immediate as an argument. A branch's condition is the
//! jump op, which is the last node of its block.

use flatbril_analysis::{IdVec, LoopForest};
use flatbril_format::Type;
use flatbril_format::code::Kind;
use foldhash::HashMap;

use crate::analysis::{HoistBudget, LoopAnalysis};
use crate::ir::{BlockId, Graph, Node, Op, Terminator, Value, Values, jit_only};

/// An op with its slot operands and its immediates, each in the order of its fields.
struct Choice(Kind, Values, [i32; 2]);

fn choice(kind: Kind, args: &[Value], immediates: &[i32]) -> Choice {
    Choice(kind, args.into(), [0, 1].map(|at| immediates.get(at).copied().unwrap_or(0)))
}

struct Selector<'a> {
    graph: &'a Graph,
    loops: &'a LoopForest<BlockId>,
    homes: IdVec<Value, BlockId>,
    uses: IdVec<Value, u32>,
    /// How many of those uses are as the address of a load or a store.
    address_uses: IdVec<Value, u32>,
    /// Whether the value is an argument of an edge.
    is_passed: IdVec<Value, bool>,
    zero: Value,
    block: BlockId,
}

pub(crate) fn select(graph: &mut Graph, analysis: &LoopAnalysis, is_hot: bool) {
    let LoopAnalysis { dominators, loops, .. } = analysis;
    let zero = graph.constant(0);
    let mut address_uses = IdVec::filled(0, graph.nodes.len());
    for node in graph.blocks.iter().flat_map(|block| &block.body).map(|&value| &graph[value]) {
        if matches!(node.op, Op::Load | Op::Store) {
            address_uses[node.args[0]] += 1;
        }
    }
    let mut is_passed = IdVec::filled(false, graph.nodes.len());
    for edge in graph.blocks.iter().flat_map(|block| block.terminator.edges()) {
        edge.args.iter().for_each(|&arg| is_passed[arg] = true);
    }
    // Users are visited before their arguments, and mark those that they read. A node that every
    // user has fused into its own op stays unmarked, and is not emitted.
    let mut needed = is_passed.clone();
    let (homes, uses) = (graph.defining_blocks(), graph.use_counts());
    let mut selector = Selector {
        graph,
        loops,
        homes,
        uses,
        address_uses,
        is_passed,
        zero,
        block: BlockId::ENTRY,
    };

    let mut choices = Vec::new();
    let mut jumps = Vec::new();
    for &block in dominators.order().iter().rev() {
        selector.block = block;
        match graph[block].terminator {
            Terminator::Branch(condition, _) => {
                let jump = selector.jump(condition);
                jump.1.iter().for_each(|&arg| needed[arg] = true);
                jumps.push((block, jump));
            }
            Terminator::Return { value: Some(value), .. } => needed[value] = true,
            _ => {}
        }
        for &value in graph[block].body.iter().rev() {
            needed[value] |= !graph.is_pure(value);
            if needed[value] {
                let choice = selector.choose(&graph[value]);
                let args = choice.as_ref().map_or(&graph[value].args, |choice| &choice.1);
                args.iter().for_each(|&arg| needed[arg] = true);
                choices.extend(choice.map(|choice| (value, choice)));
            }
        }
    }

    graph.blocks.iter_mut().for_each(|block| block.body.retain(|value| needed[*value]));
    for (value, Choice(kind, args, immediates)) in choices {
        graph[value] = Node { op: Op::Selected(kind, immediates), args, ty: None };
    }
    let budget = HoistBudget::new(analysis, is_hot);
    let mut constants = Constants { analysis, budget, made: HashMap::default() };
    graph.block_ids().for_each(|block| constants.materialise_in(graph, block));
    for (block, Choice(kind, mut args, immediates)) in jumps {
        args.iter_mut().for_each(|arg| *arg = constants.in_slot(graph, *arg, block));
        // The jump is appended to the body below, after any constants that are hoisted there.
        let jump = graph.add(Op::Selected(kind, immediates), &args, None);
        if let Terminator::Branch(condition, _) = &mut graph[block].terminator {
            *condition = jump;
        }
    }
    for block in graph.blocks.iter_mut() {
        if let Terminator::Branch(jump, _) = block.terminator {
            block.body.push(jump);
        }
    }
}

impl Selector<'_> {
    /// Returns `value` if it is a constant that fits an immediate.
    fn small(&self, value: Value) -> Option<i32> {
        self.graph.as_constant(value)?.try_into().ok()
    }

    /// Returns the arguments of `value`, if it is an `op` with this many `users`, in the same
    /// loop as the current block.
    fn fusable(&self, value: Value, op: Op, users: u32) -> Option<[Value; 2]> {
        let same_loop = self.loops.innermost(self.homes[value]) == self.loops.innermost(self.block);
        let fits = self.graph[value].op == op && self.uses[value] == users && same_loop;
        self.graph[value].args.first_chunk().copied().filter(|_| fits)
    }

    /// Returns the factors and the other term, if `a` or `b` is a product that only this uses.
    fn product(&self, op: Op, a: Value, b: Value) -> Option<[Value; 3]> {
        let with = |product, term| self.fusable(product, op, 1).map(|[x, y]| [x, y, term]);
        with(b, a).or_else(|| with(a, b))
    }

    /// Returns the op for `node`. Calls and pins get theirs after slot allocation.
    fn choose(&self, node: &Node) -> Option<Choice> {
        let [a, b] = [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default());
        let plain = |kind| choice(kind, &node.args, &[]);
        Some(match node.op {
            Op::Add => match (self.product(Op::Mul, a, b), self.small(b)) {
                (Some([x, y, term]), value) => match (self.small(y), value) {
                    (Some(factor), Some(value)) => choice(Kind::MulAddImm, &[x], &[factor, value]),
                    _ => choice(Kind::MulAdd, &[x, y, term], &[]),
                },
                (None, Some(value)) => choice(Kind::AddImm, &[a], &[value]),
                (None, None) => plain(Kind::Add),
            },
            Op::Sub => self.small(a).map_or_else(
                || plain(Kind::Sub),
                |value| choice(Kind::MulAddImm, &[b], &[-1, value]),
            ),
            Op::Mul => self.small(b).map_or_else(
                || plain(Kind::Mul),
                |factor| choice(Kind::MulAddImm, &[a], &[factor, 0]),
            ),
            Op::Div => self.division([Kind::Div, Kind::DivPow2, Kind::DivMagic], a, b),
            Op::Rem => self.division([Kind::Rem, Kind::RemPow2, Kind::RemMagic], a, b),
            Op::Eq => plain(Kind::Eq),
            Op::Lt => plain(Kind::Lt),
            Op::Le => plain(Kind::Le),
            Op::Not => plain(Kind::Not),
            Op::And => plain(Kind::And),
            Op::Or => plain(Kind::Or),
            Op::FAdd => self
                .product(Op::FMul, a, b)
                .map_or_else(|| plain(Kind::FAdd), |args| choice(Kind::FMulAdd, &args, &[])),
            Op::FSub => match self.fusable(b, Op::FMul, 1) {
                Some([x, y]) => choice(Kind::FMulSub, &[x, y, a], &[]),
                None => plain(Kind::FSub),
            },
            Op::FMul => plain(Kind::FMul),
            Op::FDiv => plain(Kind::FDiv),
            Op::FEq => plain(Kind::FEq),
            Op::FLt => plain(Kind::FLt),
            Op::FLe => plain(Kind::FLe),
            Op::Cast => plain(Kind::Move),
            Op::ToChar => plain(Kind::ToChar),
            Op::PtrAdd => choice(Kind::PtrAdd, &[b, a], &[]),
            Op::Alloc => {
                let for_bools = node.ty.and_then(Type::pointee) == Some(Type::BOOL);
                choice(Kind::Alloc, &node.args, &[for_bools.into()])
            }
            Op::Free => plain(Kind::Free),
            Op::Load => self.access([Kind::Load, Kind::LoadIndexed, Kind::LoadBool], node),
            Op::Store => self.access([Kind::Store, Kind::StoreIndexed, Kind::StoreBool], node),
            Op::Guard => plain(Kind::Guard),
            Op::Print(end) => {
                let kind = match node.ty {
                    None => Kind::PrintLine,
                    Some(Type::BOOL) => Kind::PrintBool,
                    Some(Type::FLOAT) => Kind::PrintFloat,
                    Some(Type::CHAR) => Kind::PrintChar,
                    Some(_) => Kind::PrintInt,
                };
                choice(kind, &node.args, &[end.into()])
            }
            Op::Call(..) | Op::Read(_) | Op::Write(_) | Op::Selected(..) => return None,
            Op::Const(_)
            | Op::Unset
            | Op::Undef
            | Op::Param
            | Op::Pin
            | Op::Require(_)
            | Op::Source(_)
            | Op::ShortCircuit(_)
            | Op::Materialise(_)
            | jit_only!() => unreachable!("{:?} is in no block's body by now", node.op),
        })
    }

    fn division(
        &self,
        [general, by_shift, by_reciprocal]: [Kind; 3],
        a: Value,
        b: Value,
    ) -> Choice {
        match (self.graph.as_constant(b), self.small(b)) {
            (Some(divisor @ 1..), _) if divisor.count_ones() == 1 => {
                choice(by_shift, &[a], &[divisor.trailing_zeros() as i32])
            }
            (_, Some(divisor @ 1..)) => choice(by_reciprocal, &[a], &[divisor]),
            _ => choice(general, &[a, b], &[]),
        }
    }

    /// Chooses a load or a store, with the `ptradd` before it if that serves only as an address.
    fn access(&self, [at_offset, indexed, of_bool]: [Kind; 3], node: &Node) -> Choice {
        let address = node.args[0];
        let sum = self.fusable(address, Op::PtrAdd, self.address_uses[address]);
        let (kind, place, offset): (_, &[Value], _) = match sum {
            _ if node.ty == Some(Type::BOOL) => {
                let [base, index] = sum.unwrap_or([address, self.zero]);
                (of_bool, &[index, base], 0)
            }
            None => (at_offset, &[address], 0),
            Some([base, index]) => match self.small(index) {
                Some(offset) => (at_offset, &[base], offset),
                None => (indexed, &[index, base], 0),
            },
        };
        Choice(kind, node.args[1..].iter().chain(place).copied().collect(), [offset, 0])
    }

    /// Returns the op that jumps if `condition` is true.
    fn jump(&self, condition: Value) -> Choice {
        let node = &self.graph[condition];
        let [a, b] = [0, 1].map(|at| node.args.get(at).copied().unwrap_or_default());
        let above = |value| self.small(value)?.checked_add(1);
        let with =
            |kind, arg, value: Option<i32>| value.map(|value| choice(kind, &[arg], &[value]));
        let on_truth = || choice(Kind::JumpNeImm, &[condition], &[0]);
        let (kind, with_constant) = match node.op {
            // An edge needs the bool anyway, and comparing again would keep its operands alive.
            _ if self.is_passed[condition] => return on_truth(),
            Op::Eq => (Kind::JumpEq, with(Kind::JumpEqImm, a, self.small(b))),
            Op::Lt => (
                Kind::JumpLt,
                with(Kind::JumpLtImm, a, self.small(b)).or(with(Kind::JumpGeImm, b, above(a))),
            ),
            Op::Le => (
                Kind::JumpLe,
                with(Kind::JumpLtImm, a, above(b)).or(with(Kind::JumpGeImm, b, self.small(a))),
            ),
            Op::FEq => (Kind::JumpFEq, None),
            Op::FLt => (Kind::JumpFLt, None),
            Op::FLe => (Kind::JumpFLe, None),
            _ => return on_truth(),
        };
        with_constant.unwrap_or_else(|| choice(kind, &[a, b], &[1]))
    }
}

/// Materialises the constants that no op can hold as an immediate.
struct Constants<'a> {
    analysis: &'a LoopAnalysis,
    budget: HoistBudget<'a>,
    made: HashMap<(BlockId, i64), Value>,
}

impl Constants<'_> {
    fn materialise_in(&mut self, graph: &mut Graph, block: BlockId) {
        for value in std::mem::take(&mut graph[block].body) {
            let holds_constants = matches!(graph[value].op, Op::Write(_));
            for at in (0..graph[value].args.len()).filter(|_| !holds_constants) {
                graph[value].args[at] = self.in_slot(graph, graph[value].args[at], block);
            }
            graph[block].body.push(value);
        }
        if let Terminator::Return { value: Some(value), count } = graph[block].terminator
            && graph.as_constant(value).is_some_and(|bits| i32::try_from(bits).is_err())
        {
            graph[block].terminator =
                Terminator::Return { value: Some(self.in_slot(graph, value, block)), count };
        }
    }

    /// Returns `value` as a node with a slot, for use at the present end of `block`. A constant
    /// that a loop needs is loaded before the outermost loop or the innermost, if the budget
    /// allows.
    fn in_slot(&mut self, graph: &mut Graph, value: Value, block: BlockId) -> Value {
        if !graph.is_immediate(value) {
            return value;
        }
        let bits = graph.as_constant(value).unwrap_or(0);
        let mut headers =
            [self.analysis.loops.outermost(block), self.analysis.loops.innermost(block)]
                .into_iter()
                .flatten();
        let before = |header| self.analysis.preheader(header);
        let mut homes = headers.clone().map(before).chain([block]);
        if let Some(&constant) = homes.find_map(|home| self.made.get(&(home, bits))) {
            return constant;
        }
        let home = headers.find(|&header| self.budget.admit(block, header)).map_or(block, before);
        let constant = graph.push(home, Op::Materialise(bits), &[], None);
        self.made.insert((home, bits), constant);
        constant
    }
}
