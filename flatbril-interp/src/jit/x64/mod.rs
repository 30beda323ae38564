//! The x86-64 back end, which allocates registers and writes instructions in one pass.
//!
//! Most runs take a few milliseconds, and Cranelift takes one or two for each loop. This takes a
//! tenth of that, because the optimiser has left it nothing else to do.
//!
//! Compiled code preserves no register for its caller, and keeps the clock in `r15`.

mod allocator;
mod encoder;
mod floats;
mod instructions;
mod layout;
mod lifetimes;
mod registers;
#[cfg(test)]
mod tests;

use flatbril_analysis::IdVec;
use smallvec::SmallVec;

use self::allocator::{Allocator, Move};
use self::encoder::{Cc, Label, Opcode, Position, Rm, Section};
use self::instructions::{ADD, Assembler, CMP, LEA, Place};
use self::layout::Layout;
use self::lifetimes::{Calls, Lifetimes};
use self::registers::{
    C_ARGS, CALLEE, CLOCK, COMPILED_ARGS, PRESERVED_BY_RUST, RAX, RDX, RSP, Reg, RegSet,
};
use super::lir::{
    Access, Block, Class, Condition, Edge, Function, Instruction, IntOp, Lanes, MachineCode, Op,
    Operand, Terminator,
};
use super::services::Bail;
use super::trampoline;

/// With the extension 2 it is an indirect call, and with 4 an indirect jump.
const INDIRECT: Opcode = Opcode(0, false, &[0xFF]);

pub(super) struct Backend;

impl Backend {
    /// How long compiling takes with this back end, relative to others.
    pub(crate) const COST: u64 = 1;

    /// Returns the back end, which suits every processor.
    pub(crate) fn new() -> Option<Self> {
        Some(Self)
    }

    /// Returns whether this processor has vectors of four words.
    pub(crate) fn has_wide_vectors() -> bool {
        is_x86_feature_detected!("avx2")
    }

    pub(crate) fn compile(&mut self, function: &Function) -> Option<MachineCode> {
        let mut asm = Assembler { has_avx2: function.has_wide_vectors, ..Assembler::default() };
        let has_vectors = function.classes.contains(&Class::Vector);
        let labels = function.blocks.iter().map(|_| asm.code.new_label()).collect();
        let (start, allocator) = (asm.code.new_label(), Allocator::new(function));
        let (bails, frame_sizes, last_select) = Default::default();
        Emitter {
            function,
            asm,
            allocator,
            labels,
            start,
            bails,
            frame_sizes,
            last_select,
            has_vectors,
        }
        .run()
    }
}

struct Emitter<'a> {
    function: &'a Function,
    asm: Assembler,
    allocator: Allocator<'a>,
    labels: IdVec<Block, Label>,
    start: Label,
    /// The stub that bails, for each reason that has needed one.
    bails: Vec<(Bail, Label)>,
    /// Where the size of the frame is to be filled in.
    frame_sizes: Vec<Position>,
    /// The test of the previous instruction and its code, if that was a select.
    last_select: Option<((Condition, [Operand; 2]), Cc)>,
    has_vectors: bool,
}

impl Emitter<'_> {
    fn run(mut self) -> Option<MachineCode> {
        let function = self.function;
        self.asm.code.bind(self.start);
        self.move_stack(5);
        let layout = Layout::new(function);
        for &block in &function.order {
            self.asm.code.section = layout.sections[block];
            self.block(block, layout.next[block])?;
        }
        // With the return address, the frame keeps the stack aligned to 16 bytes.
        let frame = 8 * (self.allocator.frame_words() | 1);
        for position in self.frame_sizes {
            self.asm.code.patch(position, frame.try_into().ok()?);
        }
        Some(MachineCode { bytes: self.asm.code.finish()?, frame_bytes: frame + 8 })
    }

    /// Adds the size of the frame to `rsp` with the extension 0, or subtracts it with 5.
    fn move_stack(&mut self, extension: Reg) {
        self.asm.code.op(Opcode(0, true, &[0x81]), extension, Rm::Reg(RSP));
        self.frame_sizes.push(self.asm.code.position());
        self.asm.code.bytes(&[0; 4]);
    }

    /// Prepares to run code that is not this function's.
    fn end_vectors(&mut self) {
        if self.has_vectors {
            self.asm.end_vectors();
        }
    }

    fn block(&mut self, block: Block, next: Option<Block>) -> Option<()> {
        let body = &self.function.blocks[block];
        // A loop that calls gains less from its alignment than it loses by the padding.
        if body.loop_end.is_some()
            && self.allocator.lifetimes.demands[block].calls != Calls::Compiled
        {
            self.asm.code.align(32);
        }
        self.asm.code.bind(self.labels[block]);
        (self.asm.zero_flag, self.last_select) = (None, None);
        self.allocator.enter(block)?;
        for (position, instruction) in
            self.allocator.lifetimes.positions[block].clone().zip(&body.instructions)
        {
            self.instruction(instruction, position, body.is_cold);
        }
        match &body.terminator {
            Terminator::Jump(edge) => {
                let moves = self.allocator.moves(edge);
                self.go_to(edge, moves, next);
            }
            Terminator::Branch(condition, operands, edges) => {
                let [a, b] = operands.map(|it| self.allocator.place(it));
                let cc = self.asm.test(*condition, a, b);
                let [unlikely, likely] = [0, 1].map(|side| self.allocator.moves(&edges[side]));
                // The likely edge is the one to fall through, unless it cannot and needs no moves.
                let jumps_anyway = likely.is_empty() && next != Some(edges[1].to);
                let (taken, other) =
                    if jumps_anyway { (likely, unlikely) } else { (unlikely, likely) };
                let target = self.target(&edges[usize::from(jumps_anyway)], taken);
                self.asm.code.jump(Some(cc.negated_if(jumps_anyway)), target);
                self.go_to(&edges[usize::from(!jumps_anyway)], other, next);
            }
            Terminator::Switch(index, edges) => {
                let index = self.allocator.place(*index);
                self.switch(index, edges)?;
            }
            Terminator::Return(result) => {
                self.asm.copy(Class::Int, Place::Reg(RAX), self.allocator.place(*result));
                self.end_vectors();
                self.move_stack(0);
                self.asm.code.bytes(&[0xC3]);
            }
            Terminator::Bail(reason) => {
                let bail = self.bail(*reason);
                self.asm.code.jump(None, bail);
            }
        }
        Some(())
    }

    fn go_to(&mut self, edge: &Edge, moves: Vec<Move>, next: Option<Block>) {
        self.asm.shuffle(moves);
        if next != Some(edge.to) {
            self.asm.code.jump(None, self.labels[edge.to]);
        }
    }

    /// Returns the label of a stub that `fill` writes.
    fn stub(&mut self, fill: impl FnOnce(&mut Self)) -> Label {
        let (label, section) = (self.asm.code.new_label(), self.asm.code.section);
        self.asm.code.section = Section::Stubs;
        self.asm.code.bind(label);
        fill(self);
        self.asm.code.section = section;
        label
    }

    /// Returns where to jump for `edge`: its block, or a stub that makes its `moves` first.
    fn target(&mut self, edge: &Edge, moves: Vec<Move>) -> Label {
        if moves.is_empty() {
            self.labels[edge.to]
        } else {
            self.stub(|this| this.go_to(edge, moves, None))
        }
    }

    fn bail(&mut self, reason: Bail) -> Label {
        if let Some(&(_, label)) = self.bails.iter().find(|it| it.0 == reason) {
            return label;
        }
        let label = self.stub(|this| {
            this.end_vectors();
            let Self { asm, function, .. } = this;
            asm.code.set(C_ARGS[0], reason as i64);
            asm.code.set(C_ARGS[1], function.landing as i64);
            asm.load(8, C_ARGS[1], Rm::offset(C_ARGS[1], 0));
            asm.code.set(RAX, trampoline::escape as *const () as i64);
            asm.code.op(INDIRECT, 4, Rm::Reg(RAX));
        });
        self.bails.push((reason, label));
        label
    }

    /// Jumps through a table of distances from that table.
    fn switch(&mut self, index: Place, edges: &[Edge]) -> Option<()> {
        let target = |edge| {
            let moves = self.allocator.moves(edge);
            self.target(edge, moves)
        };
        let targets: Vec<_> = edges.iter().map(target).collect();
        let ((&default, cases), table) = (targets.split_last()?, self.asm.code.new_label());
        self.asm.code.aside(Section::Data, |code| {
            code.bind(table);
            cases.iter().for_each(|&case| code.distance(case, Some(table)));
            code.align(8);
        });
        let index = self.asm.in_reg(Class::Int, index, RAX);
        self.asm.alu(CMP, index, Place::Constant(cases.len() as i64));
        self.asm.code.jump(Some(Cc::ABOVE_OR_EQUAL), default);
        self.asm.code.op(LEA, RDX, Rm::At(table));
        let (movsxd, entry) = (
            Opcode(0, true, &[0x63]),
            Rm::Memory { base: RDX, index: Some((index, 2)), offset: 0 },
        );
        self.asm.code.op(movsxd, RAX, entry);
        self.asm.alu(ADD, RAX, Place::Reg(RDX));
        self.asm.code.op(INDIRECT, 4, Rm::Reg(RAX));
        Some(())
    }

    fn instruction(&mut self, instruction: &Instruction, position: u32, is_cold: bool) {
        let Instruction { op, dest, args } = instruction;
        let last_uses = self.allocator.lifetimes.last_uses[position as usize];
        let vars = || {
            args.iter()
                .enumerate()
                .filter_map(|(at, arg)| Some((arg.var()?, last_uses >> at & 1 != 0)))
        };
        let is_call = matches!(op, Op::Call { .. } | Op::Serve);
        // A variable that will be used again is worth a register, if one is free.
        for (var, _) in vars().filter(|&(_, is_last)| !is_last && !is_call && !is_cold) {
            self.allocator.reload(&mut self.asm, var, position);
        }
        let places: SmallVec<[Place; 6]> =
            args.iter().map(|&arg| self.allocator.place(arg)).collect();
        let released = vars().filter(|it| it.1).filter_map(|(var, _)| self.allocator.release(var));
        let freed: SmallVec<[Reg; 4]> = released.collect();
        if is_call {
            self.call(*op, &places);
        }
        // The result is best put over the operand that a two-address instruction would overwrite.
        let freed = match op {
            Op::Select(_) => freed.last(),
            Op::Int(IntOp::Sub) | Op::Lanes(Lanes::Sub | Lanes::FSub | Lanes::FDiv) => {
                freed.first().filter(|&&reg| places[0] == Place::Reg(reg))
            }
            _ => freed.first(),
        }
        .copied();
        let dest = dest.filter(|_| !is_call || last_uses & Lifetimes::UNUSED == 0);
        let class = dest.map_or(Class::Int, |dest| self.function.classes[dest]);
        let reg =
            dest.map_or(RAX, |dest| self.allocator.define(&mut self.asm, dest, freed, position));
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|at| places.get(at).copied().unwrap_or(Place::Constant(0)));
        let (asm, previous) = (&mut self.asm, self.last_select.take());
        match *op {
            Op::Int(op) => asm.int(op, reg, a, b),
            Op::Lanes(op) => asm.lanes(op, class, reg, a, b),
            Op::Convert => asm.convert(class, reg, a),
            Op::Load(access @ Access { bytes, .. }) => {
                let memory = asm.address(access, a, b);
                asm.load(bytes, reg, memory);
            }
            Op::Store(access @ Access { bytes, .. }) => {
                let memory = asm.address(access, a, b);
                asm.store(bytes, memory, c);
            }
            Op::Flag(condition) => {
                let cc = asm.test(condition, a, b);
                asm.flag(cc, reg);
            }
            Op::Select(condition) => {
                // Selects on one condition come in a row, and nothing between them changes the flags.
                let test = (condition, [args[0], args[1]]);
                let known = previous.filter(|it| it.0 == test).map(|it| it.1);
                let cc = known.unwrap_or_else(|| asm.test(condition, a, b));
                asm.select(cc, reg, c, d);
                self.last_select = Some((test, cc));
            }
            Op::BailIf(condition, reason) => {
                let (cc, bail) = (asm.test(condition, a, b), self.bail(reason));
                self.asm.code.jump(Some(cc), bail);
            }
            Op::Clock => asm.copy(class, Place::Reg(reg), Place::Reg(CLOCK)),
            Op::AddToClock => asm.alu(ADD, CLOCK, a),
            Op::Call { .. } | Op::Serve => asm.copy(class, Place::Reg(reg), Place::Reg(RAX)),
        }
    }

    fn call(&mut self, op: Op, operands: &[Place]) {
        let (registers, clobbered): (&[Reg], _) = match op {
            Op::Serve => (&C_ARGS, !PRESERVED_BY_RUST),
            _ => (&COMPILED_ARGS, RegSet::MAX),
        };
        self.allocator.spill(&mut self.asm, clobbered);
        let (address, is_recursive) = (operands[0], matches!(op, Op::Call { is_recursive: true }));
        let (callee, args) = (Place::Reg(CALLEE), registers.iter().map(|&reg| Place::Reg(reg)));
        let moves = args
            .zip(operands[1..].iter().copied())
            .chain((!is_recursive).then_some((callee, address)));
        self.asm.shuffle(
            moves
                .filter(|(to, from)| to != from)
                .map(|(to, from)| (Class::Int, to, from))
                .collect(),
        );
        self.end_vectors();
        if is_recursive {
            self.asm.code.bytes(&[0xE8]);
            self.asm.code.distance(self.start, None);
        } else {
            self.asm.code.op(INDIRECT, 2, Rm::Reg(CALLEE));
        }
    }
}
