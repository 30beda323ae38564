//! A kernel of blocks that jump to each other at random, and so make irreducible loops.
//!
//! Its variables keep one value for a while and then get another. Whatever the JIT takes for granted
//! of them as it enters a loop is therefore likely to be false on some other way in.

use flatbril_generator::program::{BOOL, INT, Name, Op};

use super::builder::Builder;

impl Builder {
    /// Writes a few blocks that run until they have used up a count.
    pub(super) fn tangle(&mut self) {
        let (work, size) = (self.work(), self.int(2));
        let blocks = [(); 2].map(|()| self.alloc(INT, size));
        let mut cells = Vec::new();
        for (number, block) in (0..).zip(blocks) {
            for offset in 0..2 {
                let cell = self.op_int(Op::PtrAdd, block, offset);
                let value = self.int(10 * number + offset);
                self.effect(Op::Store, &[cell, value]);
                cells.push(cell);
            }
        }
        self.with_sums(INT, |this| {
            let fuel = this.int(work);
            let (fuel, flag) = (this.op(Op::Id, &[fuel]), this.invariant(BOOL));
            let mut variables: Vec<_> =
                (0..this.choices.between(1, 3)).map(|_| this.variable("k", INT)).collect();
            if this.choices.one_in(2) {
                variables.push(this.variable("p", INT.pointer()));
            }
            variables.iter().for_each(|&variable| this.reassign(variable, &cells));
            let labels: Vec<_> = (0..this.choices.between(2, 6)).map(|_| this.name("b")).collect();
            let done = this.name("done");
            let [yes, no] = [(); 2].map(|()| this.choices.pick(&labels));
            this.branch(flag, yes, no);
            for &label in &labels {
                this.label(label);
                for _ in 0..this.choices.between(1, 3) {
                    let variable = this.choices.pick(&variables);
                    match this.choices.below(5) {
                        0 => this.reassign(variable, &cells),
                        _ if this.type_of(variable) == INT => this.keep(variable),
                        _ => {
                            let value = this.op(Op::Load, &[variable]);
                            this.keep(value);
                        }
                    }
                }
                this.burn(fuel, done);
                let condition = if this.choices.one_in(4) { flag } else { this.is_seldom(fuel) };
                let [yes, no] = [(); 2].map(|()| this.choices.pick(&labels));
                let no = this.choices.pick(&[no, label]);
                this.branch(condition, yes, no);
            }
            this.label(done);
        });
        blocks.into_iter().for_each(|block| self.effect(Op::Free, &[block]));
    }

    /// Gives `variable` a constant, or one of the `cells` if it is a pointer.
    fn reassign(&mut self, variable: Name, cells: &[Name]) {
        let number = self.choices.between(1, 9);
        let value = match self.type_of(variable) {
            INT => self.constant(number),
            _ => self.choices.pick(cells),
        };
        self.assign(variable, Op::Id, &[value]);
    }

    /// Takes one from `fuel`, and goes to `done` if none is left.
    fn burn(&mut self, fuel: Name, done: Name) {
        let (one, stay) = (self.constant(1), self.name("stay"));
        self.assign(fuel, Op::Sub, &[fuel, one]);
        let is_left = self.op_int(Op::Gt, fuel, 0);
        self.branch(is_left, stay, done);
        self.label(stay);
    }

    /// Returns a condition that holds for one value of `fuel` in a few.
    fn is_seldom(&mut self, fuel: Name) -> Name {
        let period = self.choices.between(2, 5);
        let remainder = self.remainder(fuel, period);
        self.op_int(Op::Eq, remainder, 0)
    }
}
