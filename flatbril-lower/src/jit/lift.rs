//! Lifting a region of bytecode to SSA.
//!
//! Each block gets a parameter for every slot that the region writes and that is live there. CFG
//! simplification then removes the many that can only have one value.

use flatbril_format::code::{Field, Kind, Reason, ZERO_OFFSET};
use flatbril_format::{FunctionId, Type};
use foldhash::HashMap;

use super::bytecode::{Bytecode, Instruction, Region};
use super::slots::{constant_at, live_slots};
use super::{REFUSED, Settings};
use crate::ir::{Block, BlockId, Edge, Graph, Op, Terminator, Value, Values};

/// A bytecode block of the region, or one that the region exits to.
struct Lifted {
    block: BlockId,
    /// The slot of each parameter.
    live: Vec<usize>,
}

struct Lifter<'a> {
    bytecode: &'a Bytecode,
    region: Region,
    settings: &'a Settings,
    graph: Graph,
    lifted: HashMap<BlockId, Lifted>,
    room: Value,
    /// For each group of pointers in [`Settings::same_blocks`], the first one that was read.
    roots: HashMap<u32, Value>,
    /// The OR of all tests on entry. Its high half is zero if every pointer is as the settings expect.
    differing: Option<Value>,
    /// The present value of each slot that the region writes, and the only value of any other.
    slots: Vec<Option<Value>>,
    block: BlockId,
    /// The instructions that the block's probes stand for, which its terminator is to add to the clock.
    count: i64,
    /// What `Pass` ops have left for the next call, by the distance from this frame.
    passed: Vec<(i64, Value)>,
}

pub(crate) fn lift(bytecode: &Bytecode, region: Region, settings: &Settings) -> Option<Graph> {
    let mut graph = Graph::new(0, 0);
    let lifter = Lifter {
        room: graph.add_param(BlockId::ENTRY, None),
        roots: HashMap::default(),
        differing: None,
        bytecode,
        region,
        settings,
        graph,
        lifted: HashMap::default(),
        slots: vec![None; bytecode.slots],
        block: BlockId::ENTRY,
        count: 0,
        passed: Vec::new(),
    };
    lifter.run()
}

impl Lifter<'_> {
    fn run(mut self) -> Option<Graph> {
        let mut blocks = self.bytecode.blocks_of(self.region);
        let inside = blocks.len();
        blocks.iter().for_each(|&block| _ = self.add_block(block));
        for at in 0..inside {
            let successors = self.bytecode.graph.successors(blocks[at]).iter().copied();
            blocks.extend(successors.filter(|&to| self.add_block(to)));
        }
        self.add_params(&blocks);
        self.enter(blocks[0]);
        for (at, source) in blocks.into_iter().enumerate() {
            let Lifted { block, live } = &self.lifted[&source];
            let values: Vec<_> =
                live.iter().copied().zip(self.graph[*block].params.clone()).collect();
            self.block = *block;
            values.iter().for_each(|&(slot, param)| self.slots[slot] = Some(param));
            self.graph[self.block].terminator = if at < inside {
                self.lift_block(source)?
            } else {
                for (slot, value) in values {
                    self.push(Op::SetSlot(slot as u16), &[value]);
                }
                let offset = self.bytecode.instructions(source)[0].offset;
                Terminator::Return { value: Some(self.graph.constant(offset as i64)), count: 0 }
            };
        }
        self.check_expectations();
        Some(self.graph)
    }

    /// Makes a loop return at once if its pointers are not as expected.
    fn check_expectations(&mut self) {
        let Some(differing) = self.differing else { return };
        let refusal = Terminator::Return { value: Some(self.graph.constant(REFUSED)), count: 0 };
        let refusal = self.graph.add_block(Block { is_cold: true, ..Block::ending_in(refusal) });
        self.block = BlockId::ENTRY;
        let is_as_expected = self.with(Op::Below, differing, 1 << 32);
        let checked = std::mem::take(&mut self.graph[BlockId::ENTRY].terminator);
        let checked = self.graph.add_block(Block::ending_in(checked));
        let edges = [checked, refusal].map(|to| Edge::new(to, 0));
        self.graph[BlockId::ENTRY].terminator = Terminator::Branch(is_as_expected, Box::new(edges));
    }

    /// Makes a block for `source`, and returns true, unless it has one.
    fn add_block(&mut self, source: BlockId) -> bool {
        let is_new = !self.lifted.contains_key(&source);
        if is_new {
            let block = self.graph.add_block(Block::default());
            self.lifted.insert(source, Lifted { block, live: Vec::new() });
        }
        is_new
    }

    fn add_params(&mut self, blocks: &[BlockId]) {
        let written = self.bytecode.summary(self.region).written;
        for (source, live) in blocks.iter().zip(live_slots(self.bytecode, blocks, &written)) {
            let lifted = self.lifted.get_mut(source).expect("each block has been added");
            live.iter().for_each(|_| _ = self.graph.add_param(lifted.block, None));
            lifted.live = live;
        }
    }

    /// Ends the entry block. If too little stack is left, a call goes to the interpreter. The test is
    /// for twice the extent, so that it also covers the base cases that are inlined later.
    fn enter(&mut self, first: BlockId) {
        if self.region != Region::Function {
            self.graph[BlockId::ENTRY].terminator = Terminator::Jump(self.edge(first, 0));
            return;
        }
        for slot in 0..self.bytecode.params() {
            self.slots[slot] = Some(self.graph.add_param(BlockId::ENTRY, None));
        }
        let (cramped, args) = (
            self.graph.add_block(Block::default()),
            self.graph.blocks[BlockId::ENTRY].params.clone(),
        );
        let result = self.graph.push(cramped, Op::Interpret, &args, None);
        self.graph[cramped].terminator = Terminator::Return { value: Some(result), count: 0 };
        self.graph[cramped].is_cold = true;
        let needed = self.graph.constant(2 * self.bytecode.extent() as i64);
        let is_cramped = self.push(Op::Below, &[self.room, needed]);
        let edges = [Edge::new(cramped, 0), self.edge(first, 0)];
        self.graph[BlockId::ENTRY].terminator = Terminator::Branch(is_cramped, Box::new(edges));
    }

    /// Returns the value of `slot`. One that has none yet gets what it holds on entry.
    fn read(&mut self, slot: usize) -> Value {
        let value = self.slots[slot].unwrap_or_else(|| match self.region {
            Region::Function => self.graph.constant(0),
            Region::Loop(header) => match constant_at(self.bytecode, header, slot) {
                Some(bits) => self.graph.constant(bits),
                None => self.load_slot(slot),
            },
        });
        *self.slots[slot].insert(value)
    }

    /// Reads `slot` from the interpreter's frame, on entry.
    fn load_slot(&mut self, slot: usize) -> Value {
        let value = self.graph.push(BlockId::ENTRY, Op::Slot(slot as u16), &[], None);
        if self.settings.first_cells.contains(&slot) {
            let [zero_offset, shift] =
                [ZERO_OFFSET as i64, 1 << 32].map(|it| self.graph.constant(it));
            let offset = self.graph.push(BlockId::ENTRY, Op::Sub, &[value, zero_offset], None);
            self.expect_zero_high_half(Op::Mul, [offset, shift]);
        }
        let block = self.settings.same_blocks.iter().find(|it| it.0 == slot);
        let root = block.map_or(value, |it| *self.roots.entry(it.1).or_insert(value));
        if root == value {
            return value;
        }
        self.expect_zero_high_half(Op::BitXor, [value, root]);
        self.graph.push(BlockId::ENTRY, Op::SameBlock, &[root, value], None)
    }

    /// Adds the result of `op` to what is tested on entry.
    fn expect_zero_high_half(&mut self, op: Op, args: [Value; 2]) {
        let mut push = |op, args: &[Value]| self.graph.push(BlockId::ENTRY, op, args, None);
        let word = push(op, &args);
        self.differing = Some(self.differing.map_or(word, |it| push(Op::BitOr, &[it, word])));
    }

    fn edge(&mut self, to: BlockId, count: i64) -> Edge {
        let Lifted { block, live } = &self.lifted[&to];
        let (to, live) = (*block, live.clone());
        Edge::passing(to, live.into_iter().map(|slot| self.read(slot)).collect(), count)
    }

    fn push(&mut self, op: Op, args: &[Value]) -> Value {
        self.graph.push(self.block, op, args, None)
    }

    /// Pushes `op` on `a` and a constant.
    fn with(&mut self, op: Op, a: Value, constant: i64) -> Value {
        let constant = self.graph.constant(constant);
        self.push(op, &[a, constant])
    }

    /// Adds to the clock here and now, and stops if that passes the step limit.
    fn count_exactly(&mut self, instructions: i64) {
        let instructions = self.graph.constant(instructions);
        self.push(Op::Count, &[instructions]);
        if self.settings.has_step_limit {
            self.push(Op::CheckSteps, &[]);
        }
    }

    fn lift_block(&mut self, source: BlockId) -> Option<Terminator> {
        let (bytecode, mut condition) = (self.bytecode, None);
        let mut last = None;
        for instruction in bytecode.instructions(source) {
            let sources = instruction.operands(&[Field::Src]).map(|slot| self.read(slot as usize));
            let sources: Values = sources.collect();
            let value = self.lift_op(instruction, &sources)?;
            match instruction.operand(Field::Dest) {
                Some(dest) => self.slots[dest as usize] = value,
                None => condition = value,
            }
            // Lowering puts nothing between a call and its `Pass` ops.
            (self.passed.is_empty() || instruction.kind == Kind::Pass).then_some(())?;
            last = Some(instruction);
        }
        let last = last.filter(|_| self.passed.is_empty())?;
        let (owed, mut count) =
            (std::mem::take(&mut self.count), last.operand(Field::Count).unwrap_or(0));
        Some(match (last.kind, bytecode.graph.successors(source)) {
            (Kind::Return | Kind::ReturnImm, _) => {
                Terminator::Return { value: condition, count: owed + count }
            }
            (_, &[next]) => {
                // Code for a step limit counts ahead of each print and call by a jump to the next op.
                if self.settings.has_step_limit
                    && last.kind == Kind::Jump
                    && last.operand(Field::Target) == Some((last.offset + last.kind.size()) as i64)
                {
                    self.count_exactly(std::mem::take(&mut count));
                }
                Terminator::Jump(self.edge(next, owed + count))
            }
            (kind, &[target, next]) => {
                let mut edges = [self.edge(target, owed + count), self.edge(next, owed)];
                let observed = self.settings.branches.get(&last.offset).copied();
                [edges[0].observed, edges[1].observed] = observed.unwrap_or_default();
                let is_inverted = match kind {
                    Kind::JumpEqImm => last.operand(Field::Imm) == Some(0),
                    Kind::JumpNeImm => last.operand(Field::Imm) != Some(0),
                    _ => kind == Kind::JumpNe || last.operand(Field::Short) == Some(0),
                };
                edges.rotate_left(is_inverted.into());
                Terminator::Branch(condition?, Box::new(edges))
            }
            _ => Terminator::Bail(Reason::Fault),
        })
    }

    /// Pushes the nodes for one op, and returns its result, condition or return value if it has one.
    /// The outer `None` means that the op cannot be compiled.
    fn lift_op(&mut self, instruction: &Instruction, args: &[Value]) -> Option<Option<Value>> {
        let mut numbers = instruction.operands(&[Field::Short, Field::Imm, Field::Wide]);
        let [x, y, z] = [(); 3].map(|()| numbers.next().unwrap_or(0));
        let [a, b, c] = [0, 1, 2].map(|at| args.get(at).copied().unwrap_or_default());
        let kind = instruction.kind;
        Some(Some(match kind {
            Kind::Move | Kind::Return => a,
            Kind::Const | Kind::ConstWide | Kind::ReturnImm => self.graph.constant(x),

            Kind::Add => self.push(Op::Add, args),
            Kind::Sub => self.push(Op::Sub, args),
            Kind::Mul => self.push(Op::Mul, args),
            Kind::Div | Kind::Rem => {
                let divisor = self.push(Op::NonZero, &[b]);
                self.push(if kind == Kind::Div { Op::Div } else { Op::Rem }, &[a, divisor])
            }
            Kind::AddImm => self.with(Op::Add, a, x),
            Kind::MulAdd => {
                let product = self.push(Op::Mul, &[a, b]);
                self.push(Op::Add, &[product, c])
            }
            Kind::MulAddImm if x == -1 => {
                let constant = self.graph.constant(y);
                self.push(Op::Sub, &[constant, a])
            }
            Kind::MulAddImm => {
                let product = self.with(Op::Mul, a, x);
                self.with(Op::Add, product, y)
            }
            Kind::DivPow2 => self.push(Op::DivPow2(x as u8 % 64), args),
            Kind::RemPow2 => self.push(Op::RemPow2(x as u8 % 64), args),
            Kind::DivMagic => self.with(Op::DivMagic(y as u8 % 64), a, x),
            Kind::RemMagic => {
                let quotient = self.with(Op::DivMagic(y as u8 % 64), a, x);
                let product = self.with(Op::Mul, quotient, z);
                self.push(Op::Sub, &[a, product])
            }

            Kind::Eq | Kind::JumpEq | Kind::JumpNe => self.push(Op::Eq, args),
            Kind::Lt | Kind::JumpLt => self.push(Op::Lt, args),
            Kind::Le | Kind::JumpLe => self.push(Op::Le, args),
            Kind::JumpGt => self.push(Op::Lt, &[b, a]),
            Kind::JumpGe => self.push(Op::Le, &[b, a]),
            // A branch tests its condition against zero.
            Kind::JumpEqImm | Kind::JumpNeImm if x == 0 => a,
            Kind::JumpEqImm | Kind::JumpNeImm | Kind::Not => self.with(Op::Eq, a, x),
            Kind::JumpLtImm => self.with(Op::Lt, a, x),
            Kind::JumpGeImm => {
                let constant = self.graph.constant(x);
                self.push(Op::Le, &[constant, a])
            }
            // The folding rules of `And` and `Or` hold only for bools.
            Kind::And => self.push(Op::BitAnd, args),
            Kind::Or => self.push(Op::BitOr, args),
            Kind::ToChar => self.push(Op::ToChar, args),
            Kind::Guard => self.push(Op::Guard, args),

            Kind::FAdd => self.push(Op::FAdd, args),
            Kind::FSub => self.push(Op::FSub, args),
            Kind::FMul => self.push(Op::FMul, args),
            Kind::FDiv => self.push(Op::FDiv, args),
            Kind::FMulAdd => {
                let product = self.push(Op::FMul, &[a, b]);
                self.push(Op::FAdd, &[product, c])
            }
            Kind::FMulSub => {
                let product = self.push(Op::FMul, &[a, b]);
                self.push(Op::FSub, &[c, product])
            }
            Kind::FEq | Kind::JumpFEq => self.push(Op::FEq, args),
            Kind::FLt | Kind::JumpFLt => self.push(Op::FLt, args),
            Kind::FLe | Kind::JumpFLe => self.push(Op::FLe, args),

            Kind::Alloc => {
                let cell = if x == 0 { Type::INT } else { Type::BOOL };
                self.graph.push(self.block, Op::Alloc, args, Some(cell.with_depth(1)))
            }
            Kind::Free => self.push(Op::Free, args),
            Kind::PtrAdd => self.push(Op::PtrAdd, &[b, a]),
            Kind::Load | Kind::LoadIndexed | Kind::LoadBool => self.access(kind, None, args, x),
            Kind::Store | Kind::StoreIndexed | Kind::StoreBool => {
                self.access(kind, Some(a), &args[1..], x)
            }

            Kind::Pass => {
                self.passed.extend((instruction.operand(Field::Outgoing)?..).zip([a, b]));
                return Some(None);
            }
            Kind::Call0 | Kind::Call1 | Kind::Call2 | Kind::Call3 => {
                self.call(instruction, args)?
            }

            Kind::PrintInt => self.print(args, x, Some(Type::INT)),
            Kind::PrintBool => self.print(args, x, Some(Type::BOOL)),
            Kind::PrintFloat => self.print(args, x, Some(Type::FLOAT)),
            Kind::PrintChar => self.print(args, x, Some(Type::CHAR)),
            Kind::PrintLine => self.print(args, b'\n'.into(), None),

            Kind::Keep | Kind::Enter | Kind::Leave | Kind::Log => {
                self.push(Op::Selected(kind, [x as i32, y as i32]), args)
            }
            Kind::Step => {
                self.push(Op::Selected(kind, [x as i32, 0]), args);
                match self.settings.has_step_limit || self.settings.counts_probes {
                    true => self.count_exactly(y),
                    false => self.count += y,
                }
                return Some(None);
            }
            Kind::Jump | Kind::Bail | Kind::Halt => return Some(None),
        }))
    }

    /// Pushes a load, or a store of `stored`, at `[pointer]` plus `offset` or at `[index, pointer]`.
    fn access(&mut self, kind: Kind, stored: Option<Value>, cell: &[Value], offset: i64) -> Value {
        let pointer = match *cell {
            [index, pointer] => self.push(Op::PtrAdd, &[pointer, index]),
            _ if offset == 0 => cell[0],
            _ => self.with(Op::PtrAdd, cell[0], offset),
        };
        let is_bool = matches!(kind, Kind::LoadBool | Kind::StoreBool);
        let ty = Some(if is_bool { Type::BOOL } else { Type::INT });
        match stored {
            Some(stored) => self.graph.push(self.block, Op::Store, &[pointer, stored], ty),
            None => self.graph.push(self.block, Op::Load, &[pointer], ty),
        }
    }

    fn call(&mut self, instruction: &Instruction, direct: &[Value]) -> Option<Value> {
        let advance = instruction.operand(Field::Advance)?;
        let mut args = vec![self.with(Op::Add, self.room, -advance)];
        args.extend(direct);
        for (to, value) in self.passed.drain(..) {
            // Lowering passes the arguments in order.
            (to - advance + 1 == args.len() as i64).then(|| args.push(value))?;
        }
        let callee = FunctionId(instruction.operand(Field::Callee)? as u32);
        if callee == self.bytecode.function() {
            args.resize(1 + self.bytecode.params(), self.graph.constant(0));
        }
        Some(self.push(Op::Call(callee, 0), &args))
    }

    fn print(&mut self, args: &[Value], end: i64, ty: Option<Type>) -> Value {
        self.graph.push(self.block, Op::Print(end as u8), args, ty)
    }
}
