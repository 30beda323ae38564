//! Traps for passes that forward loads, drop stores or decide which pointers may alias.

use super::functions::Effect;
use crate::build::Builder;
use crate::build::functions::Signature;
use crate::build::loops::Trips;
use crate::build::memory::Pointer;
use crate::program::{Name, Op, Type};

/// A way to reach a cell. It is laid before the trap, so that a careful pass is not warned by the
/// stores and calls that this takes.
#[derive(Clone)]
pub(crate) enum Route {
    Pointer(Name),
    /// A function of a value and this argument, which is the cell or the place of a pointer to it.
    Call(Signature, Name),
}

impl Builder<'_> {
    /// Returns a new pointer to `cell`, made in any of the ways that a pointer can travel.
    fn alias(&mut self, cell: Name, element: Type) -> Name {
        let ty = element.pointer();
        match self.choices.below(6) {
            0 | 1 => {
                let distance = self.choices.between(0, 2);
                let there = self.int(distance);
                let away = self.scratch(ty, Op::PtrAdd, &[cell, there]);
                self.offset(Pointer::new(away, element, 1), -distance)
            }
            2 if self.may_call() => self.through_call(cell, ty),
            3 => {
                let holder = self.holder(cell, ty);
                self.scratch(ty, Op::Load, &[holder])
            }
            4 => {
                let other = self.array(element, 1);
                let chosen = self.scratch(ty, Op::Id, &[other]);
                self.perhaps(&mut |b| b.write(chosen, ty, Op::Id, &[cell]));
                chosen
            }
            _ => self.scratch(ty, Op::Id, &[cell]),
        }
    }

    /// Returns a new block that holds `pointer` until the scope ends.
    fn holder(&mut self, pointer: Name, ty: Type) -> Name {
        let one = self.int(1);
        let block = self.scratch(ty.pointer(), Op::Alloc, &[one]);
        self.effect(Op::Store, &[block, pointer]);
        self.frame.owned.push(Pointer::new(block, ty, 1));
        block
    }

    /// Returns a route by which to load `cell` or to store to it, as `effect` says.
    pub(super) fn route(&mut self, cell: Name, element: Type, effect: Effect) -> Route {
        let (ty, kind) = (element.pointer(), self.choices.below(9));
        if kind == 0 {
            return Route::Pointer(cell);
        } else if kind < 5 || !self.may_call() {
            return Route::Pointer(self.alias(cell, element));
        }
        let returns = self.choices.one_in(2);
        let helper = self.define_helper(element, effect, returns);
        match kind {
            5 => Route::Call(helper, self.alias(cell, element)),
            6 => {
                let outer =
                    self.small_function(&[element, ty.pointer()], helper.result, |b, _, names| {
                        let cell = b.scratch(ty, Op::Load, &names[1..]);
                        let result = b.call_privately(&helper, &[names[0], cell]);
                        b.effect(Op::Ret, result.as_slice());
                    });
                Route::Call(outer, self.holder(cell, ty))
            }
            _ => Route::Call(helper, cell),
        }
    }

    pub(super) fn store_by(&mut self, route: &Route, element: Type) {
        let value = self.any_constant(element);
        match route {
            Route::Pointer(cell) => self.effect(Op::Store, &[*cell, value]),
            Route::Call(writer, place) => _ = self.call_privately(writer, &[value, *place]),
        }
    }

    fn show_by(&mut self, route: &Route, element: Type) {
        let value = match route {
            Route::Pointer(cell) => Some(self.scratch(element, Op::Load, &[*cell])),
            Route::Call(reader, place) => {
                let unused = self.variable(element);
                self.call_privately(reader, &[unused, *place])
            }
        };
        value.inspect(|&value| self.show(value));
    }

    /// Returns a new pointer to one of two adjacent cells, a pointer to the other, and their distance.
    fn neighbours(&mut self, element: Type) -> (Name, Name, Name) {
        let (array, ty, one) = (self.array(element, 2), element.pointer(), self.int(1));
        (self.scratch(ty, Op::Id, &[array]), self.scratch(ty, Op::PtrAdd, &[array, one]), one)
    }

    /// Stores to `cell` or loads it, runs `disturb`, and loads it again.
    fn reload(&mut self, cell: Name, element: Type, disturb: &mut dyn FnMut(&mut Self, Name)) {
        let (value, spread) = (self.private(element), self.choices.one_in(4));
        match self.choices.below(3) {
            0 => self.write(value, element, Op::Load, &[cell]),
            _ => self.effect(Op::Store, &[cell, value]),
        }
        disturb(self, value);
        self.place(spread, &mut |b| b.show_by(&Route::Pointer(cell), element));
        self.sometimes(3, |b| b.show(value));
    }
}

/// A load whose value seems known, though the cell, the pointer or the copy has since changed.
pub(crate) fn stale_load(b: &mut Builder) {
    let (element, spread) = (b.scalar_type(), b.choices.one_in(4));
    let (cell, next, one) = b.neighbours(element);
    for _ in 0..b.choices.between(1, 3) {
        let route = b.route(cell, element, Effect::Store);
        b.reload(cell, element, &mut |b, value| {
            b.place(spread, &mut |b| match b.choices.below(8) {
                0 => b.change(value, element),
                _ => b.store_by(&route, element),
            });
        });
    }
    if b.choices.one_in(2) {
        b.reload(cell, element, &mut |b, _| move_on(b, cell, element, next, one));
    }
}

/// A load or a reading call on every trip of a loop, which also stores to the cell.
pub(crate) fn variant_load(b: &mut Builder) {
    let element = b.scalar_type();
    let cell = b.array(element, 1);
    let writer = b.route(cell, element, Effect::Store);
    let reader = match b.choices.one_in(3) {
        true => b.route(cell, element, Effect::Load),
        false => Route::Pointer(cell),
    };
    b.count(Trips::Exactly(2), false, |b, _| {
        b.show_by(&reader, element);
        b.store_by(&writer, element);
        b.sometimes(2, |b| b.show_by(&reader, element));
    });
}

/// A store that seems overwritten, though it is read first or the second one goes elsewhere.
pub(crate) fn needed_store(b: &mut Builder) {
    let (element, spread) = (b.scalar_type(), b.choices.one_in(4));
    let (cell, next, one) = b.neighbours(element);
    let (direct, first) = (Route::Pointer(cell), b.scratch(element.pointer(), Op::Id, &[cell]));
    let routes = [(); 2].map(|()| b.route(cell, element, Effect::Load));
    for route in &routes {
        b.store_by(&direct, element);
        b.place(spread, &mut |b| b.show_by(route, element));
    }
    b.store_by(&direct, element);
    b.sometimes(2, |b| move_on(b, cell, element, next, one));
    b.place(spread, &mut |b| b.store_by(&direct, element));
    b.show_by(&Route::Pointer(first), element);
}

/// Points `cell` at the cell after it, which is `next`.
fn move_on(b: &mut Builder, cell: Name, element: Type, next: Name, one: Name) {
    match b.choices.below(2) {
        0 => b.write(cell, element.pointer(), Op::Id, &[next]),
        _ => b.write(cell, element.pointer(), Op::PtrAdd, &[cell, one]),
    }
}

/// A function that is given the same pointer twice, and whose last store only its caller reads.
pub(crate) fn aliased_parameters(b: &mut Builder) {
    if !b.may_call() {
        return;
    }
    let element = b.scalar_type();
    let callee = b.small_function(&[element.pointer(); 2], None, |b, _, names| {
        let [first, second] = b.choices.either_order(names[0], names[1]).map(Route::Pointer);
        b.reload(names[0], element, &mut |b, _| b.store_by(&Route::Pointer(names[1]), element));
        b.store_by(&first, element);
        b.show_by(&second, element);
        b.store_by(&first, element);
        b.free_from(0);
    });
    let first = b.array(element, 1);
    let second = if b.choices.one_in(2) { first } else { b.alias(first, element) };
    b.call_privately(&callee, &[first, second]);
    b.show_by(&Route::Pointer(first), element);
}

/// Allocations that look alike: side by side, or by one instruction on each trip of a loop.
pub(crate) fn fresh_blocks(b: &mut Builder) {
    let (element, cells) = (b.scalar_type(), b.choices.between(1, 2));
    let (size, spread) = (b.int(cells), b.choices.one_in(2));
    let mut step = |b: &mut Builder| {
        let mut blocks = Vec::new();
        for _ in 0..b.choices.between(1, 2) {
            let block = b.scratch(element.pointer(), Op::Alloc, &[size]);
            b.store_by(&Route::Pointer(block), element);
            blocks.push(block);
        }
        for block in blocks {
            b.show_by(&Route::Pointer(block), element);
            b.effect(Op::Free, &[block]);
        }
    };
    if spread { b.any_loop(&mut step) } else { step(b) }
}
