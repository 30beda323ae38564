//! Function definitions: signatures, bodies, recursion and returns.

use super::features::BEYOND_BRILI;
use super::memory::Pointer;
use super::{Builder, Facts, Frame, loops};
use crate::program::{Argument, BOOL, CHAR, Flow, Function, INT, Literal, MAIN, Name, Op, Type};

/// How many valid cells a pointer has when it is passed to or returned from a general function.
pub(super) const PASSED_CELLS: i64 = 2;

#[derive(Clone)]
pub(super) struct Signature {
    pub name: Name,
    pub params: Vec<Type>,
    /// A pointer here is a new block, which the caller must free.
    pub result: Option<Type>,
    /// If the function is recursive, the most that its first parameter, the fuel, may be.
    pub depth: Option<i64>,
    /// The most instructions that a call can execute.
    pub cost: i64,
}

impl Builder<'_> {
    pub(super) fn function_name(&mut self, stem: &'static str) -> Name {
        self.function_count += 1;
        Name::new(stem, self.function_count)
    }

    /// Returns a new signature with up to `most` parameters, and no cost yet.
    pub(super) fn signature(&mut self, stem: &'static str, most: i64) -> Signature {
        let count = self.choices.between(0, most);
        let params = (0..count).map(|_| self.passed_type(3)).collect();
        let result = (!self.choices.one_in(4)).then(|| self.passed_type(8));
        Signature { name: self.function_name(stem), params, result, depth: None, cost: 0 }
    }

    /// Returns a scalar type or, once in `rarity` times, the type of a pointer in scope.
    fn passed_type(&mut self, rarity: usize) -> Type {
        let pointer = self.choices.any(self.frame.pointers.iter().copied());
        match pointer.filter(|_| self.choices.one_in(rarity)) {
            Some(pointer) => pointer.element.pointer(),
            None => self.scalar_type(),
        }
    }

    /// Adds a function that `body` builds from the parameters' names, and returns its cost.
    pub(super) fn define(
        &mut self,
        signature: &Signature,
        budget: i64,
        body: impl FnOnce(&mut Self, &[Name]),
    ) -> i64 {
        let frame = Frame { result: signature.result, weight: 1, budget, ..Frame::default() };
        let caller = std::mem::replace(&mut self.frame, frame);
        let names: Vec<Name> = signature.params.iter().map(|_| self.name("a")).collect();
        body(self, &names);
        let Frame { code, untyped, data, cost, .. } = std::mem::replace(&mut self.frame, caller);
        let params = names.into_iter().zip(signature.params.iter().copied());
        let mut function = Function::new(signature.name, params, signature.result, code);
        let types = function.definitions().collect();
        let facts = Facts { data, types, is_recursive: signature.depth.is_some() };
        untyped.into_iter().for_each(|at| function.code[at].ty = None);
        let position = self.choices.below(self.functions.len() + 1);
        self.functions.insert(position, (function, facts));
        cost
    }

    /// Brings the parameters into scope.
    pub(super) fn enter(&mut self, signature: &Signature, names: &[Name]) {
        for (index, (&name, &ty)) in names.iter().zip(&signature.params).enumerate() {
            if let Some(element) = ty.pointee() {
                self.frame.pointers.push(Pointer::new(name, element, PASSED_CELLS));
            } else if index == 0 && signature.depth.is_some() {
                self.expose(name, ty);
            } else {
                self.declare(name, ty);
            }
        }
    }

    /// Returns from the function. At its `last` line, a void one may fall off the end instead.
    pub(super) fn leave(&mut self, last: bool) {
        let mut result = self.frame.result.map(|ty| match ty.pointee() {
            Some(element) => self.allocate(element, PASSED_CELLS).name,
            None => self.variable(ty),
        });
        if last {
            self.observe_memory(0);
        }
        for variable in &mut self.frame.variables {
            variable.unread &= Some(variable.name) != result;
        }
        self.observe_variables(0);
        match (self.frame.digest, result) {
            (Some(digest), Some(value)) if self.frame.result == Some(INT) && self.nesting > 0 => {
                result = Some(self.scratch(INT, Op::Add, &[value, digest]));
            }
            (Some(digest), _) => self.effect(Op::Print, &[digest]),
            (None, _) => {}
        }
        self.free_from(0);
        if result.is_some() || !last || self.choices.one_in(2) {
            self.effect(Op::Ret, result.as_slice());
        }
    }

    /// Emits the statements of a function's top level.
    fn content(&mut self, name: Name) {
        if name != MAIN {
            return self.statements(4);
        }
        if self.features.for_pass {
            // A statement may have nothing to do, so the room alone might never end this.
            return (0..self.room).for_each(|_| self.statements(1));
        }
        if self.features.beyond_brili {
            self.choices.pick(BEYOND_BRILI)(self);
        }
        for _ in 0..5 {
            // Repeating statements on changing values takes both ways of more branches.
            if self.choices.one_in(3) {
                loops::counted(self);
            } else {
                self.statements(5);
            }
        }
        let variables = self.frame.variables.iter().filter(|it| it.writable);
        self.print_all(&variables.map(|it| it.name).collect::<Vec<_>>());
    }

    /// Defines a function of arbitrary statements that calls `next`, if given, `fanout` times.
    fn define_general(
        &mut self,
        signature: &Signature,
        budget: i64,
        next: Option<(&Signature, i64)>,
    ) -> i64 {
        self.define(signature, budget, |b, names| {
            if let (Some(depth), Some((_, fanout))) = (signature.depth, next) {
                b.frame.weight = (0..=depth as u32).map(|level| fanout.pow(level)).sum();
            }
            b.enter(signature, names);
            b.frame.may_return = signature.name != MAIN;
            let rarity = if b.features.for_pass { 6 } else { 2 };
            b.frame.digest = b.choices.one_in(rarity).then(|| b.int(0));
            if let Some((next, fanout)) = next {
                if b.choices.one_in(2) {
                    b.statements(2);
                }
                b.recurse(next, names[0], fanout);
            }
            b.content(signature.name);
            b.leave(true);
        })
    }

    /// Calls `next` with less fuel while there is any, sometimes as a tail call.
    fn recurse(&mut self, next: &Signature, fuel: Name, fanout: i64) {
        let zero = self.int(0);
        let spent = self.scratch(BOOL, Op::Le, &[fuel, zero]);
        if self.frame.may_return && self.choices.one_in(2) {
            self.when(spent, true, |b| b.leave(false));
        }
        self.when(spent, false, |b| {
            let less = b.plus(fuel, -1);
            let result = (0..fanout).fold(None, |_, _| b.call(next, Some(less)));
            if b.frame.may_return && b.frame.owned.is_empty() && b.choices.one_in(4) {
                b.effect(Op::Ret, result.as_slice());
            }
        });
    }

    /// Defines a function, with its partner if it is mutually recursive, and sets its cost.
    pub(super) fn define_with_partner(&mut self, signature: &mut Signature, budget: i64) {
        let Some(depth) = signature.depth else {
            signature.cost = self.define_general(signature, budget, None);
            return;
        };
        let fanout =
            if depth <= 3 && signature.name != MAIN { self.choices.between(1, 2) } else { 1 };
        signature.cost = if self.choices.one_in(3) {
            let partner = Signature { name: self.function_name("partner"), ..signature.clone() };
            self.nesting += 1;
            let cost = self.define_general(&partner, budget / 2, Some((signature, fanout)));
            self.nesting -= 1;
            cost + self.define_general(signature, budget / 2, Some((&partner, fanout)))
        } else {
            self.define_general(signature, budget, Some((signature, fanout)))
        };
    }

    /// Defines `@main` and all that it calls, and returns the arguments to run it with.
    pub(super) fn define_main(&mut self) -> Vec<String> {
        let plain = self.features.for_pass;
        let depth = (!plain && self.choices.one_in(8)).then(|| self.choices.between(1, 2));
        let mut args: Vec<Literal> = depth.map(Literal::Int).into_iter().collect();
        if !self.choices.one_in(10) {
            for ty in self.features.types.clone() {
                args.push(match ty {
                    // A shell or a test runner might split or recode any other.
                    CHAR => Literal::Char(self.choices.pick(&['a', 'm', 'Z', '7'])),
                    _ => self.literal(ty),
                });
            }
        }
        args.iter().for_each(|&arg| self.note_literal(arg));
        let params = args.iter().map(|arg| arg.ty()).collect();
        let result = (!plain && self.choices.one_in(10)).then(|| self.scalar_type());
        let budget = if plain { 4_000 } else { self.choices.pick(&[4_000, 12_000, 25_000]) };
        self.define_with_partner(
            &mut Signature { name: MAIN, params, result, depth, cost: 0 },
            budget,
        );
        args.into_iter().map(Literal::argument).collect()
    }
}
