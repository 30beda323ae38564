//! Scalar variables: choosing operands and destinations, and making results visible.

use super::Builder;
use crate::program::{BOOL, CHAR, FLOAT, INT, Instr, Name, Op, Type};

/// A scalar that is defined at the current line.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub name: Name,
    pub ty: Type,
    pub writable: bool,
    /// Whether no line has used the variable since the last that wrote it.
    pub unread: bool,
    /// For a loop counter, a bound such that the value is in `0..bound`.
    pub bound: Option<i64>,
}

impl Builder<'_> {
    /// Lets later statements read `name`, and returns its entry.
    pub(super) fn expose(&mut self, name: Name, ty: Type) -> &mut Variable {
        let variables = &mut self.frame.variables;
        variables.push(Variable { name, ty, writable: false, unread: true, bound: None });
        variables.last_mut().expect("just pushed")
    }

    /// Lets later statements read and write `name`.
    pub(super) fn declare(&mut self, name: Name, ty: Type) {
        self.expose(name, ty).writable = true;
        self.frame.data.push((name, ty));
    }

    /// Returns a variable in scope, favouring the newest so that results feed each other.
    pub(super) fn variable(&mut self, ty: Type) -> Name {
        let count = self.choices.pick(&[1, 3, usize::MAX, usize::MAX]);
        let candidates = self.frame.variables.iter().rev().filter(|it| it.ty == ty);
        match self.choices.any(candidates.take(count)) {
            Some(variable) => variable.name,
            None => self.new_variable(ty),
        }
    }

    /// Returns a variable or, less often, a constant.
    pub(super) fn operand(&mut self, ty: Type) -> Name {
        if self.choices.one_in(5) { self.any_constant(ty) } else { self.variable(ty) }
    }

    pub(super) fn operands<const N: usize>(&mut self, ty: Type) -> [Name; N] {
        std::array::from_fn(|_| self.operand(ty))
    }

    pub(super) fn new_variable(&mut self, ty: Type) -> Name {
        let (name, literal) = (self.name("v"), self.literal(ty));
        self.write_constant(name, literal);
        self.declare(name, ty);
        name
    }

    fn existing_writable(&mut self, ty: Type) -> Option<Name> {
        let variables = self.frame.variables.iter();
        let candidates = variables.filter(|it| it.ty == ty && it.writable);
        self.choices.any(candidates.map(|it| it.name))
    }

    /// Returns a defined variable that may be given any value.
    pub(super) fn writable(&mut self, ty: Type) -> Name {
        self.existing_writable(ty).unwrap_or_else(|| self.new_variable(ty))
    }

    /// Emits `instr` with an old or a new writable variable as its destination.
    pub(super) fn assign_instr(&mut self, ty: Type, instr: Instr) -> Name {
        let old = self.existing_writable(ty).filter(|_| self.choices.one_in(2));
        let dest = old.unwrap_or_else(|| self.name("v"));
        // Losing values unseen would hide miscompilations, though a few dead writes are wanted.
        let mut variables = self.frame.variables.iter();
        let unread = variables.any(|it| it.name == dest && it.unread);
        if unread && !instr.args.contains(&dest) && !self.choices.one_in(4) {
            return self.assign_new(ty, instr);
        }
        self.emit(instr.with_dest(dest, ty));
        if old.is_none() {
            self.declare(dest, ty);
        }
        dest
    }

    fn assign_new(&mut self, ty: Type, instr: Instr) -> Name {
        let dest = self.name("v");
        self.emit(instr.with_dest(dest, ty));
        self.declare(dest, ty);
        dest
    }

    pub(super) fn assign(&mut self, ty: Type, op: Op, args: &[Name]) -> Name {
        self.assign_instr(ty, Instr::new(op, args))
    }

    /// Computes a value into a variable that no other statement knows.
    pub(super) fn scratch(&mut self, ty: Type, op: Op, args: &[Name]) -> Name {
        let dest = self.name("t");
        self.write(dest, ty, op, args);
        dest
    }

    /// Computes an intermediate scalar that sometimes stays live, so a fusion must not drop it.
    pub(super) fn temporary(&mut self, ty: Type, op: Op, args: &[Name]) -> Name {
        let dest = self.scratch(ty, op, args);
        if self.choices.one_in(6) {
            self.expose(dest, ty);
        }
        dest
    }

    /// Runs `body`, then shows and forgets its variables, and frees its allocations.
    pub(super) fn scoped(&mut self, body: impl FnOnce(&mut Self)) {
        let variables = self.frame.variables.len();
        let pointers = self.frame.pointers.len();
        let owned = self.frame.owned.len();
        body(self);
        self.observe_memory(owned);
        self.observe_variables(variables);
        self.free_from(owned);
        self.frame.variables.truncate(variables);
        self.frame.pointers.truncate(pointers);
        self.frame.owned.truncate(owned);
    }

    /// Emits up to `most` statements in a scope of their own.
    pub(super) fn block(&mut self, most: i64) {
        self.scoped(|b| b.statements(most));
    }

    /// Makes the output depend on the unread variables from `first` on, but for some left dead.
    pub(super) fn observe_variables(&mut self, first: usize) {
        let mut printed = Vec::new();
        for index in first..self.frame.variables.len() {
            let variable = self.frame.variables[index];
            if variable.unread && !self.choices.one_in(12) && !self.absorb(variable, first) {
                printed.push(variable.name);
            }
        }
        self.print_all(&printed);
    }

    pub(super) fn print_all(&mut self, names: &[Name]) {
        let width = self.choices.pick(&[5, 4, 3, 2, 1]);
        names.chunks(width).for_each(|line| self.effect(Op::Print, line));
    }

    /// Mixes `variable` into the digest or into one of the `outer` oldest variables, if it can.
    fn absorb(&mut self, variable: Variable, outer: usize) -> bool {
        let (Some(digest), name) = (self.frame.digest, variable.name) else {
            return false;
        };
        match variable.ty {
            FLOAT => {
                let mut sums = self.frame.variables[..outer].iter();
                let Some(&sum) = sums.find(|it| it.ty == FLOAT && it.writable) else {
                    return false;
                };
                self.write(sum.name, FLOAT, Op::FAdd, &[sum.name, name]);
            }
            BOOL => self.when(name, true, |b| {
                let one = b.int(1);
                b.mix(digest, one);
            }),
            CHAR => {
                let code = self.scratch(INT, Op::CharToInt, &[name]);
                self.mix(digest, code);
            }
            _ => self.mix(digest, name),
        }
        true
    }

    /// Multiplies by an odd number before adding, which loses no bits and makes order matter.
    fn mix(&mut self, digest: Name, value: Name) {
        let factor = self.int(if self.features.overflow { 31 } else { -1 });
        let scaled = self.scratch(INT, Op::Mul, &[digest, factor]);
        self.write(digest, INT, Op::Add, &[scaled, value]);
    }
}
