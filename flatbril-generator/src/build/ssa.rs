//! Merges and loops in SSA form, with `set` and `get` or with the older `phi`.

use super::Builder;
use crate::program::{BOOL, INT, Instr, Name, Op, Type};

impl Builder<'_> {
    fn names(&mut self, stem: &'static str) -> Vec<Name> {
        (0..self.choices.between(1, 3)).map(|_| self.name(stem)).collect()
    }

    fn phi(&mut self, dest: Name, ty: Type, inputs: [(Name, Name); 2]) {
        self.like_brili = false;
        let inputs = self.choices.either_order(inputs[0], inputs[1]);
        let phi = Instr::new(Op::Phi, &inputs.map(|(value, _)| value)).with_dest(dest, ty);
        self.emit(phi.with_labels(&inputs.map(|(_, label)| label)));
    }

    /// Returns an `undef`, which may have been copied.
    fn undefined(&mut self, ty: Type) -> Name {
        let value = self.scratch(ty, Op::Undef, &[]);
        if self.choices.one_in(3) { self.scratch(ty, Op::Id, &[value]) } else { value }
    }

    /// Returns a new value, or one of `carried` so that the variables of a loop trade places.
    fn next_value(&mut self, ty: Type, carried: &[Name]) -> Name {
        if self.choices.one_in(2) { self.choices.pick(carried) } else { self.compute(ty) }
    }

    /// Emits a branch and a join, at which a last value is defined only if one arm was taken.
    fn merge(&mut self, with_phi: bool) {
        let (ty, dests, partial) = (self.scalar_type(), self.names("m"), self.name("maybe"));
        let condition = self.condition();
        let taken = self.scratch(BOOL, Op::Id, &[condition]);
        // For each destination, the value and the last label of the false arm and the true one.
        let mut inputs = vec![[(partial, partial); 2]; dests.len() + 1];
        let all = || dests.iter().copied().chain([partial]);
        self.diamond(taken, |b, sense| {
            let tail = b.name("tail");
            b.scoped(|b| {
                b.statements(2);
                for (dest, input) in all().zip(&mut inputs) {
                    let value = if dest != partial || sense {
                        let source = b.operand(ty);
                        b.scratch(ty, Op::Id, &[source])
                    } else if with_phi && b.choices.one_in(2) {
                        Name::new("__undefined", 0)
                    } else {
                        b.undefined(ty)
                    };
                    input[usize::from(sense)] = (value, tail);
                    if !with_phi {
                        b.effect(Op::Set, &[dest, value]);
                    }
                }
            });
            b.label(tail);
        });
        for (dest, input) in all().zip(inputs) {
            if with_phi { self.phi(dest, ty, input) } else { self.write(dest, ty, Op::Get, &[]) }
        }
        dests.iter().for_each(|&dest| self.declare(dest, ty));
        self.when(taken, true, |b| {
            b.assign(ty, Op::Id, &[partial]);
        });
    }

    /// Emits a loop whose counter and other variables are carried by `phi`, or by `set` and `get`.
    fn carried_loop(&mut self, with_phi: bool) {
        let (ty, carried, trips) = (self.scalar_type(), self.names("m"), self.trip_count());
        let [counter, entry, top, tail, done] =
            ["i", "entry", "body", "tail", "done"].map(|stem| self.name(stem));
        let limit = self.int(trips);
        // Each variable, with its type, its first value and the name of its next one.
        let mut slots = vec![(counter, INT, self.int(0), self.name("n"))];
        for &name in &carried {
            slots.push((name, ty, self.operand(ty), self.name("n")));
        }
        if self.choices.one_in(3) {
            let idle = self.name("idle");
            slots.push((idle, ty, self.undefined(ty), idle));
        }
        for &(name, _, first, _) in slots.iter().filter(|_| !with_phi) {
            self.effect(Op::Set, &[name, first]);
        }
        self.label(entry);
        self.label(top);
        self.repeated(trips, |b| {
            for (index, &(name, ty, first, next)) in slots.iter().enumerate() {
                if !with_phi {
                    b.write(name, ty, Op::Get, &[]);
                } else if (1..=carried.len()).contains(&index) && b.choices.one_in(3) {
                    // Phis run in order, so this one may see what an earlier one just wrote.
                    let other = b.choices.pick(&carried);
                    b.phi(name, ty, [(first, entry), (other, tail)]);
                } else {
                    b.phi(name, ty, [(first, entry), (next, tail)]);
                }
            }
            b.scoped(|b| {
                b.expose(counter, INT).bound = Some(trips);
                for &name in &carried {
                    b.expose(name, ty);
                }
                b.statements(3);
                for &(_, _, _, next) in &slots[1..=carried.len()] {
                    let value = b.next_value(ty, &carried);
                    b.write(next, ty, Op::Id, &[value]);
                }
            });
            let (one, count) = (b.int(1), slots[0].3);
            b.write(count, INT, Op::Add, &[counter, one]);
            for &(name, _, _, next) in slots.iter().filter(|_| !with_phi) {
                b.effect(Op::Set, &[name, next]);
            }
            b.label(tail);
            b.branch_less(INT, [count, limit], true, [top, done]);
        });
        self.label(done);
        for name in carried {
            // The language allows one `get` for each variable, though interpreters take more.
            if !with_phi && !self.features.for_pass && self.choices.one_in(4) {
                self.write(name, ty, Op::Get, &[]);
            }
            self.declare(name, ty);
        }
    }
}

pub(super) fn shadow_merge(b: &mut Builder) {
    b.merge(false);
}

pub(super) fn shadow_loop(b: &mut Builder) {
    b.carried_loop(false);
}

pub(super) fn phi_merge(b: &mut Builder) {
    b.merge(true);
}

pub(super) fn phi_loop(b: &mut Builder) {
    b.carried_loop(true);
}
