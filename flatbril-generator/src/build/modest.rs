//! Keeping values ordinary, for a back end with narrow ints or no special floats.
//!
//! What a run computes is not known here, so now and then a program still overflows or makes a NaN.
//! The tester watches each run, and leaves such programs out.

use super::Builder;
use crate::program::{Instr, Literal, Op};

/// The largest constant that stays as it is if ints must not overflow. Every letter is below it.
const MODEST_INT: u64 = 1 << 15;

impl Builder<'_> {
    /// Changes `instr` if it is likely to give a value that the program must not have.
    pub(super) fn moderate(&mut self, instr: &mut Instr) {
        let (overflow, nan) = (self.features.overflow, self.features.nan);
        match (instr.op, &mut instr.literal) {
            // The new value is never zero, in case it is a divisor.
            (_, Some(Literal::Int(value))) if !overflow && value.unsigned_abs() > MODEST_INT => {
                *value = value.signum() * 10 + *value % 90;
            }
            // A zero soon becomes a negative one, or divides.
            (_, Some(Literal::Float(value))) if !nan && !(1e-6..1e6).contains(&value.abs()) => {
                *value = 0.25;
            }
            (Op::FDiv, _) if !nan => {
                let divisor = self.choices.pick(&[2.0, 3.0, 0.5, 10.0]);
                instr.args[1] = self.constant(Literal::Float(divisor));
            }
            _ => {}
        }
        // A product that is carried round a loop grows too fast.
        let is_data = || self.frame.data.iter().any(|&(name, _)| instr.dest == Some(name));
        if !overflow && instr.op == Op::Mul && self.frame.weight > 1 && is_data() {
            instr.op = Op::Sub;
        }
    }
}
