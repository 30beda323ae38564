//! Speculative regions and their guards.

use super::Builder;
use crate::program::{Instr, Literal, Name, Op};

impl Builder<'_> {
    fn guard_on(&mut self, condition: Name, label: Name) {
        self.emit(Instr::new(Op::Guard, &[condition]).with_labels(&[label]));
    }

    /// Runs `body` speculatively. Unless it `may_commit`, the region always aborts.
    fn speculate(&mut self, may_commit: bool, body: impl FnOnce(&mut Self)) {
        let ty = self.scalar_type();
        let (abort, end, witness) = (self.name("abort"), self.name("end"), self.writable(ty));
        // A shadow variable and a cell, whose writes survive the abort that restores `witness`.
        let shadow = (self.features.shadows && self.choices.one_in(3)).then(|| self.name("m"));
        let cell = (self.features.memory && self.choices.one_in(4)).then(|| self.array(ty, 1));
        shadow.inspect(|&shadow| self.effect(Op::Set, &[shadow, witness]));

        // Jumping out of the region would leave it open.
        let exits = std::mem::take(&mut self.frame.exits);
        let outer = self.frame.speculation.replace(self.exit_to(abort));
        self.effect(Op::Speculate, &[]);
        self.scoped(|b| {
            let value = b.compute(ty);
            b.write(witness, ty, Op::Id, &[value]);
            shadow.inspect(|&shadow| b.effect(Op::Set, &[shadow, witness]));
            cell.inspect(|&cell| b.effect(Op::Store, &[cell, witness]));
            body(b);
        });
        if !may_commit {
            let never = self.constant(Literal::Bool(false));
            self.guard_on(never, abort);
        } else if !self.choices.one_in(4) {
            self.scoped(guard);
        }
        self.effect(Op::Commit, &[]);
        self.like_brili &= !(may_commit && outer.is_some());
        (self.frame.exits, self.frame.speculation) = (exits, outer);

        if self.choices.one_in(3) {
            self.label(abort);
        } else {
            self.jump(end);
            self.label(abort);
            self.block(2);
            self.label(end);
        }
        self.assign(ty, Op::Id, &[witness]);
        if let Some(shadow) = shadow {
            self.write(shadow, ty, Op::Get, &[]);
            self.declare(shadow, ty);
        }
        if let Some(cell) = cell {
            self.assign(ty, Op::Load, &[cell]);
        }
    }
}

/// A region of any statements. `brili` agrees on a nested one only if that never commits.
pub(super) fn region(b: &mut Builder) {
    if b.features.for_pass && b.frame.speculation.is_some() {
        // Shrinking could make a nested one commit.
        return guard(b);
    }
    let may_commit = b.frame.speculation.is_none() || b.features.beyond_brili;
    b.speculate(may_commit, |b| {
        b.statements(2);
        if b.choices.one_in(2) {
            guard(b);
            b.statements(2);
        }
    });
}

/// A region that may commit, inside one that may then abort and undo it.
pub(super) fn nested_commit(b: &mut Builder) {
    b.speculate(true, |b| b.speculate(true, |b| b.statements(2)));
}

/// A guard for the innermost region, unless aborting here would leak what the region allocated.
pub(super) fn guard(b: &mut Builder) {
    if let Some(abort) = b.frame.speculation.filter(|it| it.owned == b.frame.owned.len()) {
        let condition = b.condition();
        b.guard_on(condition, abort.label);
    }
}
