//! Traps for inlining, for tail calls, and for passes that decide which calls have no effect.

use crate::build::Builder;
use crate::build::functions::Signature;
use crate::program::{BOOL, INT, Instr, Line, Name, Op, Type};

/// What a helper does besides returning a value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effect {
    None,
    Print,
    Load,
    Store,
}

impl Builder<'_> {
    /// Defines a function from `params` to `result`, whose `body` also gets its signature.
    pub(super) fn small_function(
        &mut self,
        params: &[Type],
        result: Option<Type>,
        body: impl FnOnce(&mut Self, &Signature, &[Name]),
    ) -> Signature {
        let name = self.function_name("g");
        let signature = Signature { name, params: params.to_vec(), result, depth: None, cost: 0 };
        let cost = self.define(&signature, 100, |b, names| body(b, &signature, names));
        Signature { cost, ..signature }
    }

    /// Calls `callee`, and returns its result in a variable that no other statement knows.
    pub(super) fn call_privately(&mut self, callee: &Signature, args: &[Name]) -> Option<Name> {
        self.frame.cost += self.frame.weight * callee.cost;
        let dest = callee.result.map(|ty| (self.name("t"), ty));
        self.emit(Instr::new(Op::Call, args).with_callee(callee.name).with_def(dest));
        dest.map(|(name, _)| name)
    }

    /// Returns the program's one function that gives back a `ty` as it is.
    pub(super) fn identity(&mut self, ty: Type) -> Signature {
        let known = self.callees.iter().find(|it| it.name.stem == "g" && it.result == Some(ty));
        known.cloned().unwrap_or_else(|| {
            let identity = self.small_function(&[ty], Some(ty), |b, _, it| b.effect(Op::Ret, it));
            self.callees.push(identity.clone());
            identity
        })
    }

    /// Returns `value` as a function gives it back.
    pub(super) fn through_call(&mut self, value: Name, ty: Type) -> Name {
        let identity = self.identity(ty);
        self.call_privately(&identity, &[value]).unwrap_or(value)
    }

    /// Returns a helper with any effect, and the cell to give it after its `ty` if it takes one.
    pub(super) fn helper(&mut self, ty: Type, returns: bool) -> (Signature, Option<Name>) {
        let effects = [Effect::None, Effect::Print, Effect::Load, Effect::Load, Effect::Store];
        let effect = self.choices.pick(&effects[..if self.features.memory { 5 } else { 2 }]);
        let helper = self.define_helper(ty, effect, returns);
        let cell = (helper.params.len() == 2).then(|| self.array(ty, 1));
        (helper, cell)
    }

    /// Defines a function of a `ty`, and of a cell if `effect` needs one. It may have the effect
    /// only through other functions.
    pub(super) fn define_helper(&mut self, ty: Type, effect: Effect, returns: bool) -> Signature {
        let count = if matches!(effect, Effect::Load | Effect::Store) { 2 } else { 1 };
        self.small_function(&[ty, ty.pointer()][..count], returns.then_some(ty), |b, _, names| {
            let mut result = names[0];
            b.declare(result, ty);
            match effect {
                _ if b.choices.one_in(3) => {
                    let inner = b.define_helper(ty, effect, returns);
                    result = b.call_privately(&inner, names).unwrap_or(result);
                }
                Effect::None => b.change(result, ty),
                Effect::Print => {
                    b.sometimes(3, |b| b.perhaps(&mut |b| b.give_back(result)));
                    b.show(result);
                }
                Effect::Load if returns => result = b.scratch(ty, Op::Load, &names[1..]),
                Effect::Load => {
                    let value = b.scratch(ty, Op::Load, &names[1..]);
                    b.show(value);
                }
                Effect::Store => {
                    if returns && b.choices.one_in(2) {
                        result = b.scratch(ty, Op::Load, &names[1..]);
                    }
                    b.effect(Op::Store, &[names[1], names[0]]);
                }
            }
            if returns || b.choices.one_in(2) {
                b.give_back(result);
            } else {
                b.free_from(0);
            }
        })
    }

    /// Returns from the function, with `value` if it has a result.
    fn give_back(&mut self, value: Name) {
        self.free_from(0);
        self.effect(Op::Ret, self.frame.result.map(|_| value).as_slice());
    }
}

/// The same effect more than once, by calls whose results may go unused or be overwritten.
pub(crate) fn effects(b: &mut Builder) {
    if !b.may_call() {
        return;
    }
    let (ty, returns, spread) = (b.scalar_type(), !b.choices.one_in(3), b.choices.one_in(3));
    let ((helper, cell), value, dest) = (b.helper(ty, returns), b.writable(ty), b.private(ty));
    let args: Vec<Name> = [value].into_iter().chain(cell).collect();
    for _ in 0..b.choices.between(1, 3) {
        b.place(spread, &mut |b| match b.call_privately(&helper, &args) {
            Some(result) if b.choices.one_in(3) => b.show(result),
            Some(_) if b.choices.one_in(2) => {
                let call = b.frame.code.last_mut().expect("the call was just emitted");
                call.dest = Some(dest);
            }
            _ => {}
        });
        b.sometimes(3, |b| b.show(value));
        b.sometimes(3, |b| b.change(value, ty));
    }
    b.sometimes(2, |b| b.show(dest));
    b.show(value);
    if let Some(cell) = cell {
        let stored = b.scratch(ty, Op::Load, &[cell]);
        b.show(stored);
    }
}

/// A function that calls itself with its parameters shuffled, as its last act or nearly.
pub(crate) fn tail_call(b: &mut Builder) {
    counting_function(b, |b, own, names| {
        let (ty, zero) = (own.params[1], b.int(0));
        let spent = b.scratch(BOOL, Op::Le, &[names[0], zero]);
        b.when(spent, true, |b| b.give_back(names[1]));
        b.sometimes(2, |b| b.print_all(&names[1..]));
        let mut args = vec![b.plus(names[0], -1)];
        for _ in 1..names.len() {
            args.push(if b.choices.one_in(4) {
                b.compute(ty)
            } else {
                b.choices.pick(&names[1..])
            });
        }
        let result = b.call_privately(own, &args).unwrap_or(names[1]);
        match b.choices.below(6) {
            0 => b.show(names[2]),
            1 => b.change(result, ty),
            2 => return b.give_back(names[2]),
            _ => {}
        }
        b.give_back(result);
    });
}

/// A function whose first line is the header of a loop, which changes its parameters.
pub(crate) fn loop_at_entry(b: &mut Builder) {
    counting_function(b, |b, own, names| {
        let [head, top, done] = ["head", "body", "done"].map(|stem| b.name(stem));
        b.label(head);
        let zero = b.int(0);
        b.branch_less(INT, [zero, names[0]], true, [top, done]);
        b.label(top);
        b.scoped(|b| {
            b.sometimes(2, |b| b.show(names[1]));
            b.statements(1);
            b.change(names[1], own.params[1]);
        });
        b.step(names[0], -1);
        b.jump(head);
        b.label(done);
        b.show(names[1]);
        b.give_back(names[2]);
    });
}

/// Calls a new function of a count below four and two values. Its `body` runs that many times.
fn counting_function(b: &mut Builder, body: fn(&mut Builder, &Signature, &[Name])) {
    if !b.may_call() {
        return;
    }
    let ty = b.scalar_type();
    let result = (!b.choices.one_in(4)).then_some(ty);
    let callee = b.small_function(&[INT, ty, ty], result, |b, own, names| {
        b.frame.weight = 4;
        names[1..].iter().for_each(|&name| b.declare(name, ty));
        body(b, own, names);
    });
    for _ in 0..b.choices.between(1, 2) {
        let args = [b.bounded(4), b.operand(ty), b.any_constant(ty)];
        b.invoke(&callee, &args);
    }
}
