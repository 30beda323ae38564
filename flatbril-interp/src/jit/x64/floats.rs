//! The x86-64 code for floats and vectors.
//!
//! With AVX2 a vector has four words, and every instruction here has a VEX prefix, since mixing those
//! with SSE instructions is slow. Without it a vector has two, and nothing beyond SSE2 is needed.

use super::encoder::{Cc, Opcode, Rm};
use super::instructions::{Assembler, Place};
use super::registers::{RAX, Reg, XMM_SCRATCH};
use crate::jit::lir::{Class, Lanes};

const MOVUPS: [Opcode; 2] = [Opcode(0, false, &[0x0F, 0x10]), Opcode(0, false, &[0x0F, 0x11])];
const MOVSD: [Opcode; 2] = [Opcode(0xF2, false, &[0x0F, 0x10]), Opcode(0xF2, false, &[0x0F, 0x11])];
const MOVAPS: Opcode = Opcode(0, false, &[0x0F, 0x28]);
const MOVQ_TO_XMM: Opcode = Opcode(0x66, true, &[0x0F, 0x6E]);
const MOVQ_FROM_XMM: Opcode = Opcode(0x66, true, &[0x0F, 0x7E]);
const UCOMISD: Opcode = Opcode(0x66, false, &[0x0F, 0x2E]);
const CMPSD: Opcode = Opcode(0xF2, false, &[0x0F, 0xC2]);
const PUNPCKLQDQ: Opcode = Opcode(0x66, false, &[0x0F, 0x6C]);
const VPBROADCASTQ: Opcode = Opcode(0x66, false, &[0x0F, 0x38, 0x59]);
const VZEROUPPER: [u8; 3] = [0xC5, 0xF8, 0x77];

impl Assembler {
    /// Writes an instruction that has one source and works on a `class`.
    fn unary(&mut self, opcode: Opcode, class: Class, reg: Reg, rm: Rm) {
        match self.has_avx2 {
            true => self.code.vex(opcode, class == Class::Vector, reg, None, rm),
            false => self.code.op(opcode, reg, rm),
        }
    }

    pub(crate) fn load_floats(&mut self, class: Class, dest: Reg, from: Rm) {
        let opcode = match (from, class) {
            (Rm::Reg(_), _) => MOVAPS,
            (_, Class::Vector) => MOVUPS[0],
            _ => MOVSD[0],
        };
        self.unary(opcode, class, dest, from);
    }

    pub(crate) fn store_floats(&mut self, class: Class, to: Rm, value: Place) {
        let value = self.in_reg(class, value, XMM_SCRATCH[0]);
        self.unary(if class == Class::Vector { MOVUPS[1] } else { MOVSD[1] }, class, value, to);
    }

    pub(crate) fn lanes(&mut self, op: Lanes, class: Class, dest: Reg, mut a: Place, mut b: Place) {
        let prefers_swap =
            if self.has_avx2 { !matches!(a, Place::Reg(_)) } else { b == Place::Reg(dest) };
        if prefers_swap && !matches!(op, Lanes::Sub | Lanes::FSub | Lanes::FDiv) {
            (a, b) = (b, a);
        }
        let bytes: &[u8] = match op {
            Lanes::Add => &[0x0F, 0xD4],
            Lanes::Sub => &[0x0F, 0xFB],
            Lanes::FAdd => &[0x0F, 0x58],
            Lanes::FMul => &[0x0F, 0x59],
            Lanes::FSub => &[0x0F, 0x5C],
            Lanes::FDiv => &[0x0F, 0x5E],
        };
        let opcode = Opcode(if class == Class::Vector { 0x66 } else { 0xF2 }, false, bytes);
        self.binary(opcode, class, dest, a, b);
    }

    /// Writes an instruction that has two sources, and leaves its result in `dest`.
    fn binary(&mut self, opcode: Opcode, class: Class, dest: Reg, a: Place, mut b: Place) {
        if self.has_avx2 {
            let (a, b) = (self.in_reg(class, a, XMM_SCRATCH[1]), self.rm(b));
            return self.code.vex(opcode, class == Class::Vector, dest, Some(a), b);
        }
        // SSE would need a vector in memory to be aligned.
        if class == Class::Vector {
            b = Place::Reg(self.in_reg(class, b, XMM_SCRATCH[0]));
        }
        let work = if b == Place::Reg(dest) && a != b { XMM_SCRATCH[1] } else { dest };
        self.copy(class, Place::Reg(work), a);
        self.op(opcode, work, b);
        self.copy(class, Place::Reg(dest), Place::Reg(work));
    }

    /// Moves the bits of `from`, which is of the other kind, to a register of `class`.
    pub(crate) fn convert(&mut self, class: Class, dest: Reg, from: Place) {
        match (class, from) {
            (Class::Int, Place::Reg(from)) => self.unary(MOVQ_FROM_XMM, class, from, Rm::Reg(dest)),
            (Class::Int, _) => self.copy(class, Place::Reg(dest), from),
            (Class::Float | Class::Vector, _) => {
                let from = self.rm(from);
                self.unary(MOVQ_TO_XMM, Class::Float, dest, from);
            }
        }
        if class == Class::Vector {
            let opcode = if self.has_avx2 { VPBROADCASTQ } else { PUNPCKLQDQ };
            self.unary(opcode, class, dest, Rm::Reg(dest));
        }
    }

    /// Sets the flags, and returns the code under which `a < b`, or with `or_equal` `a <= b`.
    pub(crate) fn order_floats(&mut self, a: Place, b: Place, or_equal: bool) -> Cc {
        // With the operands swapped, `ucomisd` gives a NaN the flags of "false".
        let (b, a) = (self.in_reg(Class::Float, b, XMM_SCRATCH[0]), self.rm(a));
        self.unary(UCOMISD, Class::Float, b, a);
        if or_equal { Cc::ABOVE_OR_EQUAL } else { Cc::ABOVE }
    }

    /// Leaves a word in `rax` that is not zero if `a == b`.
    pub(crate) fn equate_floats(&mut self, a: Place, b: Place) {
        const EQUAL: u8 = 0;
        // The predicate must come right after the instruction, so no operand may be in the pool.
        let ([other, mask], float) = (XMM_SCRATCH, Class::Float);
        let b = self.in_reg(float, b, other);
        self.binary(CMPSD, float, mask, a, Place::Reg(b));
        self.code.bytes(&[EQUAL]);
        self.convert(Class::Int, RAX, Place::Reg(mask));
    }

    /// Clears the upper halves of the vector registers, which would slow any SSE code that follows.
    pub(crate) fn end_vectors(&mut self) {
        if self.has_avx2 {
            self.code.bytes(&VZEROUPPER);
        }
    }
}
