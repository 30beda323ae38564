//! Calls, which define their callees on demand. Where none is allowed, they emit nothing.

use super::Builder;
use super::functions::{PASSED_CELLS, Signature};
use super::loops::Trips;
use super::memory::Pointer;
use crate::program::{INT, Instr, Name, Op, Type};

impl Builder<'_> {
    pub(super) fn may_call(&self) -> bool {
        self.features.calls && self.frame.speculation.is_none()
    }

    /// Calls a general function and returns its result. `fuel` is for a call inside a recursion.
    pub(super) fn call(&mut self, callee: &Signature, fuel: Option<Name>) -> Option<Name> {
        let fuel = fuel.or_else(|| callee.depth.map(|depth| self.bounded(depth + 1)));
        let mut args = Vec::from_iter(fuel);
        for &ty in &callee.params[args.len()..] {
            args.push(match ty.pointee() {
                Some(element) => self.array(element, PASSED_CELLS),
                None => self.operand(ty),
            });
        }
        let result = self.invoke(callee, &args);
        if let (Some(name), Some(element)) = (result, callee.result.and_then(Type::pointee)) {
            self.own(Pointer::new(name, element, PASSED_CELLS));
        }
        result
    }

    pub(super) fn invoke(&mut self, callee: &Signature, args: &[Name]) -> Option<Name> {
        self.frame.cost += self.frame.weight * callee.cost;
        let call = Instr::new(Op::Call, args).with_callee(callee.name);
        match callee.result {
            Some(ty) if ty.is_pointer() => {
                let dest = self.name("p");
                self.emit(call.with_dest(dest, ty));
                Some(dest)
            }
            Some(ty) => Some(self.assign_instr(ty, call)),
            None => {
                self.emit(call);
                None
            }
        }
    }

    /// Calls an affordable function named `stem`, which `define` may have to make first.
    fn call_some(&mut self, stem: &'static str, define: impl FnOnce(&mut Self, i64) -> Signature) {
        if !self.may_call() {
            return;
        }
        let allowance = self.allowance();
        let known = self.callees.iter().filter(|it| it.name.stem == stem && it.cost <= allowance);
        let known = self.choices.any(known).filter(|_| self.choices.one_in(2)).cloned();
        let callee = known.unwrap_or_else(|| {
            let callee = define(self, (allowance / 2).min(1_500));
            self.callees.push(callee.clone());
            callee
        });
        self.call(&callee, None);
    }

    /// Defines a function that takes a pointer and an index, and runs `op` on that cell.
    fn define_accessor(&mut self, element: Type, op: Op) -> Signature {
        let mut params = vec![element.pointer(), INT];
        let result = match op {
            Op::PtrAdd => Some(element.pointer()),
            Op::Load => Some(element),
            _ => None,
        };
        params.extend(result.is_none().then_some(element));
        let name = self.function_name("cell");
        let mut signature = Signature { name, params, result, depth: None, cost: 0 };
        let inner = (op != Op::PtrAdd && self.choices.one_in(3))
            .then(|| self.define_accessor(element, Op::PtrAdd));
        signature.cost = self.define(&signature, 0, |b, names| {
            let cell = inner.and_then(|inner| b.invoke(&inner, &names[..2]));
            let cell =
                cell.unwrap_or_else(|| b.scratch(element.pointer(), Op::PtrAdd, &names[..2]));
            match op {
                Op::PtrAdd => b.effect(Op::Ret, &[cell]),
                Op::Load => {
                    let value = b.scratch(element, Op::Load, &[cell]);
                    b.effect(Op::Ret, &[value]);
                }
                _ => b.effect(Op::Store, &[cell, names[2]]),
            }
        });
        signature
    }

    /// Runs `op` on the cell of `pointer` that is `index` after its first, through an accessor.
    fn access_by_call(&mut self, pointer: Pointer, index: Name, op: Op) {
        let callee = self.define_accessor(pointer.element, op);
        let mut args = vec![pointer.name, self.plus(index, pointer.first)];
        if op == Op::Store {
            args.push(self.operand(pointer.element));
        }
        if let (Some(cell), Op::PtrAdd) = (self.invoke(&callee, &args), op) {
            self.touch(cell, pointer.element);
        }
    }
}

/// A call of a function made of any statements.
pub(super) fn general(b: &mut Builder) {
    b.call_some("f", |b, budget| {
        let mut signature = b.signature("f", 8);
        b.define_with_partner(&mut signature, budget);
        signature
    });
}

/// A call of a function that calls itself, directly or through another, to a bounded depth.
pub(super) fn recursive(b: &mut Builder) {
    b.call_some("rec", |b, budget| {
        let mut signature = b.signature("rec", 4);
        signature.params.insert(0, INT);
        signature.depth = Some(b.choices.between(1, (budget / 100).clamp(1, 8)));
        b.define_with_partner(&mut signature, budget);
        signature
    });
}

/// A call of a function so small that any inliner takes it.
pub(super) fn tiny(b: &mut Builder) {
    b.call_some("tiny", |b, budget| {
        let mut signature = b.signature("tiny", 3);
        signature.result = signature.result.filter(|ty| !ty.is_pointer());
        signature.cost = b.define(&signature, budget, |b, names| {
            b.enter(&signature, names);
            // The budget halves at each level, which ends the chain.
            if budget > 8 && b.choices.one_in(4) {
                tiny(b);
            }
            match signature.result {
                Some(ty) => {
                    let value = if b.choices.one_in(6) { b.operand(ty) } else { b.compute(ty) };
                    b.free_from(0);
                    b.effect(Op::Ret, &[value]);
                }
                None => b.leave(true),
            }
        });
        signature
    });
}

/// A loop that reaches each cell through a call, as the output of a front end does.
pub(super) fn accessor(b: &mut Builder) {
    if b.may_call() {
        let pointer = b.any_pointer();
        b.count(Trips::Exactly(pointer.cells), true, |b, index| {
            for _ in 0..b.choices.between(1, 2) {
                let op = b.choices.pick(&[Op::Load, Op::Store, Op::PtrAdd]);
                b.access_by_call(pointer, index, op);
            }
        });
    }
}

/// A store to some cell of `pointer` that only the callee's body reveals.
pub(super) fn store_through_call(b: &mut Builder, pointer: Pointer) {
    if b.may_call() {
        let index = b.bounded(pointer.cells);
        b.access_by_call(pointer, index, Op::Store);
    }
}
