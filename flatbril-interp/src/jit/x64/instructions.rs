//! The x86-64 code for the instructions of the low-level IR, but for those in `floats.rs`.
//!
//! An operand may be in any place, and the result's register may be that of an operand. `rax`, `rdx`,
//! `xmm14` and `xmm15` hold no variable, and so are free for whatever one instruction needs.

use super::encoder::{Cc, Encoder, Opcode, Position, Rm, Section};
use super::registers::{RAX, RDX, RSP, Reg, XMM_SCRATCH, XMM0};
use crate::jit::lir::{Access, Class, Condition, IntOp, Test, Width};

/// Where a value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Reg(Reg),
    /// The word of the frame with this index.
    Slot(u32),
    Constant(i64),
}

const fn wide(bytes: &'static [u8]) -> Opcode {
    Opcode(0, true, bytes)
}

const fn plain(bytes: &'static [u8]) -> Opcode {
    Opcode(0, false, bytes)
}

const LOAD: Opcode = wide(&[0x8B]);
const STORE: Opcode = wide(&[0x89]);
pub(super) const LEA: Opcode = wide(&[0x8D]);
/// `neg`, `imul`, `div` and `idiv` of one operand, by their extensions.
const UNARY: Opcode = wide(&[0xF7]);

/// One of the classic arithmetic instructions: its extension with an immediate, and its opcode with
/// a register or memory.
#[derive(Clone, Copy)]
pub(super) struct Alu(Reg, &'static [u8]);

pub(super) const ADD: Alu = Alu(0, &[0x03]);
const OR: Alu = Alu(1, &[0x0B]);
const AND: Alu = Alu(4, &[0x23]);
const SUB: Alu = Alu(5, &[0x2B]);
const XOR: Alu = Alu(6, &[0x33]);
pub(super) const CMP: Alu = Alu(7, &[0x3B]);

fn small(place: Place) -> Option<i32> {
    if let Place::Constant(value) = place { value.try_into().ok() } else { None }
}

#[derive(Default)]
pub(super) struct Assembler {
    pub code: Encoder,
    pub has_avx2: bool,
    /// A register for which the zero flag is right at a position.
    pub zero_flag: Option<(Reg, Position)>,
}

impl Assembler {
    pub(crate) fn rm(&mut self, place: Place) -> Rm {
        match place {
            Place::Reg(reg) => Rm::Reg(reg),
            Place::Slot(slot) => Rm::offset(RSP, 8 * slot as i32),
            Place::Constant(bits) => self.code.constant(bits),
        }
    }

    pub(crate) fn op(&mut self, opcode: Opcode, reg: Reg, place: Place) {
        let rm = self.rm(place);
        self.code.op(opcode, reg, rm);
    }

    /// Copies a value, and leaves the flags as they are. Between two slots it goes through `rdx` or
    /// `xmm14`.
    pub(crate) fn copy(&mut self, class: Class, to: Place, from: Place) {
        match (to, from, class) {
            _ if to == from => {}
            (Place::Reg(to), Place::Constant(value), Class::Int) => self.code.set(to, value),
            (Place::Reg(to), _, Class::Int) => self.op(LOAD, to, from),
            (Place::Reg(to), ..) => {
                let from = self.rm(from);
                self.load_floats(class, to, from);
            }
            _ => {
                let to = self.rm(to);
                self.store(if class == Class::Vector { 16 } else { 8 }, to, from);
            }
        }
    }

    /// Returns a register that holds `place`, which is `scratch` unless it is in one already.
    pub(crate) fn in_reg(&mut self, class: Class, place: Place, scratch: Reg) -> Reg {
        if let Place::Reg(reg) = place {
            return reg;
        }
        self.copy(class, Place::Reg(scratch), place);
        scratch
    }

    /// Returns the memory that `access` names. It may use `rax`, and leaves `rdx` free.
    pub(crate) fn address(&mut self, access: Access, base: Place, index: Place) -> Rm {
        let Access { shift, offset, .. } = access;
        let fixed = small(index).and_then(|it| it.checked_mul(1 << shift)?.checked_add(offset));
        if let Some(offset) = fixed {
            if let Some(address) = small(base).and_then(|it| it.checked_add(offset)) {
                return Rm::Absolute(address);
            }
            return Rm::offset(self.in_reg(Class::Int, base, RAX), offset);
        }
        let base = self.in_reg(Class::Int, base, RAX);
        let index = self.in_reg(Class::Int, index, if base == RAX { RDX } else { RAX });
        let memory = Rm::Memory { base, index: Some((index, shift)), offset };
        if index != RDX {
            return memory;
        }
        self.code.op(LEA, RAX, memory);
        Rm::offset(RAX, 0)
    }

    pub(crate) fn load(&mut self, bytes: u8, dest: Reg, from: Rm) {
        let opcode = match bytes {
            1 => plain(&[0x0F, 0xB6]),
            4 => plain(&[0x8B]),
            8 if dest < XMM0 => LOAD,
            8 => return self.load_floats(Class::Float, dest, from),
            _ => return self.load_floats(Class::Vector, dest, from),
        };
        self.code.op(opcode, dest, from);
    }

    pub(crate) fn store(&mut self, bytes: u8, to: Rm, value: Place) {
        if let (Some(value), 1 | 8) = (small(value), bytes) {
            self.code.op(if bytes == 1 { plain(&[0xC6]) } else { wide(&[0xC7]) }, 0, to);
            return self.code.bytes(&value.to_le_bytes()[..usize::from(bytes).min(4)]);
        }
        let (opcode, reg) = match (bytes, value) {
            (16.., _) => return self.store_floats(Class::Vector, to, value),
            (_, Place::Reg(XMM0..)) => return self.store_floats(Class::Float, to, value),
            (1, _) => (plain(&[0x88]), self.in_reg(Class::Int, value, RDX)),
            _ => (STORE, self.in_reg(Class::Int, value, RDX)),
        };
        self.code.op(opcode, reg, to);
    }

    pub(crate) fn alu(&mut self, Alu(extension, opcode): Alu, reg: Reg, operand: Place) {
        match small(operand) {
            Some(value) => self.alu_immediate(extension, Rm::Reg(reg), value),
            None => self.op(wide(opcode), reg, operand),
        }
    }

    fn alu_immediate(&mut self, extension: Reg, rm: Rm, value: i32) {
        let is_byte = i8::try_from(value).is_ok();
        self.code.op(wide(if is_byte { &[0x83] } else { &[0x81] }), extension, rm);
        self.code.bytes(&value.to_le_bytes()[..if is_byte { 1 } else { 4 }]);
    }

    pub(crate) fn int(&mut self, op: IntOp, dest: Reg, mut a: Place, mut b: Place) {
        use IntOp::*;
        let is_commutative = matches!(op, Add | Mul | MulHigh | And | Or | Xor);
        if is_commutative && (b == Place::Reg(dest) || matches!(a, Place::Constant(_))) {
            (a, b) = (b, a);
        }
        let sum = |base, index, shift| Rm::Memory { base, index: Some((index, shift)), offset: 0 };
        match (op, a, b, small(b)) {
            (Add, Place::Reg(a), _, Some(value)) if a != dest => {
                self.code.op(LEA, dest, Rm::offset(a, value))
            }
            (Add, Place::Reg(a), Place::Reg(b), _) if a != dest => {
                self.code.op(LEA, dest, sum(a, b, 0))
            }
            (Mul, Place::Reg(a), _, Some(factor @ (3 | 5 | 9))) => {
                self.code.op(LEA, dest, sum(a, a, factor.ilog2() as u8));
            }
            (Mul, Place::Reg(_) | Place::Slot(_), _, Some(factor)) => {
                self.op(wide(&[0x69]), dest, a);
                self.code.bytes(&factor.to_le_bytes());
            }
            (Sub, _, Place::Reg(subtrahend), _) if subtrahend == dest && a != b => {
                self.code.op(UNARY, 3, Rm::Reg(dest));
                self.alu(ADD, dest, a);
            }
            (MulHigh, ..) => {
                self.copy(Class::Int, Place::Reg(RAX), b);
                self.op(UNARY, 5, a);
                self.copy(Class::Int, Place::Reg(dest), Place::Reg(RDX));
            }
            (Div(width) | Rem(width), ..) => {
                self.divide(a, b, width);
                self.copy(
                    Class::Int,
                    Place::Reg(dest),
                    Place::Reg(if op == Div(width) { RAX } else { RDX }),
                );
            }
            _ => self.two_address(op, dest, a, b),
        }
    }

    /// Does `op` with an instruction that overwrites its first operand.
    fn two_address(&mut self, op: IntOp, dest: Reg, a: Place, b: Place) {
        let work = if b == Place::Reg(dest) && a != b { RAX } else { dest };
        self.copy(Class::Int, Place::Reg(work), a);
        let amount = small(b).unwrap_or(0) as u8 % 64;
        let mut shift = |extension| {
            self.code.op(wide(&[0xC1]), extension, Rm::Reg(work));
            self.code.bytes(&[amount]);
        };
        match op {
            IntOp::ShiftLeft => shift(4),
            IntOp::ShiftRight => shift(5),
            IntOp::ShiftRightSigned => shift(7),
            IntOp::Add => self.alu(ADD, work, b),
            IntOp::Sub => self.alu(SUB, work, b),
            IntOp::And => self.alu(AND, work, b),
            IntOp::Or => self.alu(OR, work, b),
            IntOp::Xor => self.alu(XOR, work, b),
            IntOp::Mul | IntOp::MulHigh | IntOp::Div(_) | IntOp::Rem(_) => {
                self.op(wide(&[0x0F, 0xAF]), work, b)
            }
        }
        self.copy(Class::Int, Place::Reg(dest), Place::Reg(work));
        // A multiplication leaves the zero flag undefined, and a shift by zero leaves it unchanged.
        let is_shift = matches!(op, IntOp::ShiftLeft | IntOp::ShiftRight | IntOp::ShiftRightSigned);
        let sets_flag = op != IntOp::Mul && !(is_shift && amount == 0);
        self.zero_flag = sets_flag.then(|| (dest, self.code.position()));
    }

    /// Leaves the quotient in `rax` and the remainder in `rdx`. `MIN / -1` wraps, and does not trap.
    fn divide(&mut self, a: Place, b: Place, width: Width) {
        let (b, done) = (self.rm(b), self.code.new_label());
        self.copy(Class::Int, Place::Reg(RAX), a);
        let negation = self.code.aside(Section::Stubs, |code| {
            code.op(UNARY, 3, Rm::Reg(RAX));
            code.jump(None, done);
        });
        let in_64_bits = |code: &mut Encoder| {
            code.op(LOAD, RDX, b);
            // inc rdx, which leaves it zero for the negation
            code.op(wide(&[0xFF]), 0, Rm::Reg(RDX));
            code.jump(Some(Cc::EQUAL), negation);
            // cqo
            code.bytes(&[0x48, 0x99]);
            code.op(UNARY, 7, b);
        };
        if width == Width::Wide {
            in_64_bits(&mut self.code);
            return self.code.bind(done);
        }
        let general = self.code.aside(Section::Stubs, |code| {
            in_64_bits(code);
            code.jump(None, done);
        });
        // Many processors divide 32 bits far sooner. If both fit, this leaves `rdx` zero.
        self.code.op(LOAD, RDX, b);
        self.alu(OR, RDX, Place::Reg(RAX));
        self.two_address(IntOp::ShiftRight, RDX, Place::Reg(RDX), Place::Constant(32));
        self.code.jump(Some(Cc::NOT_EQUAL), general);
        self.code.op(plain(&[0xF7]), 6, b);
        self.code.bind(done);
    }

    /// Sets the flags, and returns the code under which `condition` holds.
    pub(crate) fn test(
        &mut self,
        Condition { test, is_negated }: Condition,
        a: Place,
        b: Place,
    ) -> Cc {
        let holds = match test {
            Test::Eq => self.compare(a, b, [Cc::EQUAL; 2], true),
            Test::Lt => self.compare(a, b, [Cc::LESS, Cc::GREATER], false),
            Test::Le => self.compare(a, b, [Cc::LESS_OR_EQUAL, Cc::GREATER_OR_EQUAL], false),
            Test::Below => self.compare(a, b, [Cc::BELOW, Cc::ABOVE], false),
            Test::Overlap => {
                let a = self.in_reg(Class::Int, a, RAX);
                match small(b) {
                    Some(mask) => {
                        self.code.op(UNARY, 0, Rm::Reg(a));
                        self.code.bytes(&mask.to_le_bytes());
                    }
                    None => self.op(wide(&[0x85]), a, b),
                }
                Cc::NOT_EQUAL
            }
            Test::BelowWord(offset) => {
                let word = Rm::offset(self.in_reg(Class::Int, b, RAX), offset.into());
                if let Some(value) = small(a) {
                    self.alu_immediate(CMP.0, word, value);
                    Cc::ABOVE
                } else {
                    let a = self.in_reg(Class::Int, a, RDX);
                    self.code.op(wide(CMP.1), a, word);
                    Cc::BELOW
                }
            }
            Test::FLt | Test::FLe => self.order_floats(a, b, test == Test::FLe),
            Test::FEq => {
                self.equate_floats(a, b);
                self.compare(Place::Reg(RAX), Place::Constant(0), [Cc::NOT_EQUAL; 2], true)
            }
        };
        holds.negated_if(is_negated)
    }

    /// Compares two ints. Returns the first code, or the second if it has swapped them.
    fn compare(
        &mut self,
        a: Place,
        b: Place,
        [cc, swapped]: [Cc; 2],
        needs_only_zero_flag: bool,
    ) -> Cc {
        match (a, b, small(b)) {
            (Place::Reg(a), _, Some(0))
                if needs_only_zero_flag && self.zero_flag == Some((a, self.code.position())) => {}
            (Place::Reg(a), _, Some(0)) => self.code.op(wide(&[0x85]), a, Rm::Reg(a)),
            (Place::Slot(_), _, Some(value)) => {
                let a = self.rm(a);
                self.alu_immediate(CMP.0, a, value);
            }
            (Place::Slot(_), Place::Reg(_), _)
            | (Place::Constant(_), Place::Reg(_) | Place::Slot(_), _) => {
                return self.compare(b, a, [swapped, cc], needs_only_zero_flag);
            }
            _ => {
                let a = self.in_reg(Class::Int, a, RAX);
                self.alu(CMP, a, b);
            }
        }
        cc
    }

    pub(crate) fn flag(&mut self, cc: Cc, dest: Reg) {
        self.code.bytes(&[0x0F, 0x90 | cc.0, 0xC0]);
        self.load(1, dest, Rm::Reg(RAX));
    }

    pub(crate) fn select(&mut self, cc: Cc, dest: Reg, yes: Place, no: Place) {
        const CMOV: [[u8; 2]; 16] = {
            let (mut opcodes, mut cc) = ([[0x0F, 0x40]; 16], 0);
            while cc < 16 {
                opcodes[cc][1] |= cc as u8;
                cc += 1;
            }
            opcodes
        };
        let is_swapped = yes == Place::Reg(dest);
        let (yes, no) = if is_swapped { (no, yes) } else { (yes, no) };
        self.copy(Class::Int, Place::Reg(dest), no);
        self.op(wide(&CMOV[usize::from(cc.negated_if(is_swapped).0)]), dest, yes);
    }

    /// Makes all the `moves` as if at once. Each is a class, a destination and a source.
    pub(crate) fn shuffle(&mut self, mut moves: Vec<(Class, Place, Place)>) {
        while !moves.is_empty() {
            let sources: foldhash::HashSet<_> = moves.iter().map(|&(.., from)| from).collect();
            let before = moves.len();
            moves.retain(|&(class, to, from)| {
                sources.contains(&to) || {
                    self.copy(class, to, from);
                    false
                }
            });
            // Only cycles are left, and saving one value breaks one of them.
            if let Some(&(class, _, saved)) = moves.first().filter(|_| moves.len() == before) {
                let scratch = Place::Reg(if class == Class::Int { RAX } else { XMM_SCRATCH[1] });
                self.copy(class, scratch, saved);
                moves.iter_mut().filter(|it| it.2 == saved).for_each(|it| it.2 = scratch);
            }
        }
    }
}
