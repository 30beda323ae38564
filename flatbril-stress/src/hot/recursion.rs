//! A kernel of recursive calls: tail calls, one or two inner calls, and mutual recursion.

use super::Flaw;
use super::builder::Builder;
use super::model::{Array, Count};
use flatbril_generator::program::{INT, Instr, Name, Op, Type};

/// What the functions of one recursion share.
struct Recursion {
    /// Counts down to the base case, and indexes `array`.
    depth: Name,
    /// Values that each call passes on in another order.
    carried: Vec<Name>,
    array: Array,
    /// The greatest `depth` that is a base case.
    floor: i64,
    result: Option<Type>,
    /// Whether each call makes two more.
    forks: bool,
}

impl Builder {
    /// Writes one or two functions that call each other down an array, and a call of the first.
    pub(crate) fn recursion(&mut self) {
        let (ty, work, forks) = (self.scalar_type(), self.work(), self.choices.one_in(3));
        let trips = if forks { i64::from(work.ilog2()) * 7 / 5 + 2 } else { work + 1 };
        let is_longer = self.plants(Flaw::ExtraTrip, 1);
        let array = self.plan(ty, &[Count { first: 0, step: 1, trips }], &[0]).trimmed(trips);
        self.create(&array);
        let carried =
            (0..self.choices.pick(&[1, 2, 3, 9])).map(|_| self.variable("x", ty)).collect();
        let recursion = Recursion {
            carried,
            depth: self.variable("depth", INT),
            array,
            floor: if is_longer { -2 } else { self.choices.pick(&[-1, -1, 0, 1]) },
            result: (!self.choices.one_in(4)).then_some(ty),
            forks,
        };
        let names: Vec<_> =
            (0..self.choices.pick(&[1, 1, 2])).map(|_| self.name("recur")).collect();
        let bodies: Vec<_> = (names.iter().rev())
            .map(|&callee| self.capture(|this| this.recursive_body(&recursion, callee)).1)
            .collect();

        // Whatever else the bodies read is passed down unchanged.
        let Recursion { depth, carried, array, result, .. } = recursion;
        let mut params = [&[depth], &carried[..]].concat();
        let mut shared = Self::free_variables(&bodies.concat());
        shared.retain(|name| !params.contains(name));
        params.extend(&shared);
        for (&name, mut code) in names.iter().zip(bodies) {
            let is_recursive = |it: &&mut Instr| it.callee().is_some_and(|it| names.contains(it));
            code.iter_mut().filter(is_recursive).for_each(|call| call.args.extend(&shared));
            self.define(name, &params, result, code);
        }

        // The shallow start may itself be a base case.
        for start in [self.choices.between(-1, 1), trips - 1] {
            let mut args = vec![self.int(start)];
            args.extend(carried.iter().map(|_| self.invariant(ty)).collect::<Vec<_>>());
            args.extend(&shared);
            let dest = result.map(|ty| self.variable("result", ty));
            self.call(dest, names[0], &args);
            self.effect(Op::Print, dest.as_slice());
        }
        self.finish_array(&array);
    }

    fn recursive_body(&mut self, recursion: &Recursion, callee: Name) {
        let &Recursion { depth, ref carried, ref array, floor, result, forks } = recursion;
        let [base, step] = ["base", "step"].map(|stem| self.name(stem));
        let (op, bound, labels) = self.choices.pick(&[
            (Op::Le, floor, [base, step]),
            (Op::Lt, floor + 1, [base, step]),
            (Op::Gt, floor, [step, base]),
        ]);
        let condition = self.op_int(op, depth, bound);
        self.branch(condition, labels[0], labels[1]);

        self.label(base);
        if !self.is_long && self.choices.one_in(4) {
            self.effect(Op::Print, &[depth, carried[0]]);
        }
        if self.plants(Flaw::ZeroDivisor, 1) {
            let divisor = self.op_int(Op::Sub, depth, floor);
            self.op(Op::Div, &[depth, divisor]);
        }
        let value = if self.choices.one_in(3) { self.invariant(array.cell) } else { carried[0] };
        self.effect(Op::Ret, result.map(|_| value).as_slice());

        self.label(step);
        let pointer = self.indexed(array, depth);
        let element = self.op(Op::Load, &[pointer]);
        self.accumulate(element, carried[0]);
        if result.is_none() || self.choices.one_in(2) {
            self.effect(Op::Store, &[pointer, element]);
        }
        let descend = |this: &mut Self, by: i64, passed: Name| {
            let args = [&[this.op_int(Op::Sub, depth, by)], &carried[1..], &[passed]].concat();
            let dest = result.map(|ty| this.variable("result", ty));
            this.call(dest, callee, &args);
            dest
        };
        let mut value = descend(self, 1, element);
        if forks {
            let is_nested = self.choices.one_in(2);
            let second = descend(self, 2, value.filter(|_| is_nested).unwrap_or(carried[0]));
            match (value, second) {
                (Some(first), Some(second)) if !is_nested => self.accumulate(first, second),
                _ => value = second,
            }
        } else if self.choices.one_in(2) {
            // The callees may have changed the array, so this is no tail call.
            let element = self.op(Op::Load, &[pointer]);
            self.accumulate(value.unwrap_or(element), element);
            self.effect(Op::Store, &[pointer, value.unwrap_or(element)]);
        }
        if result.is_some() || self.choices.one_in(2) {
            self.effect(Op::Ret, value.as_slice());
        }
    }
}
