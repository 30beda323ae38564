//! An expression that a trap can evaluate anywhere, and what can change its value.

use super::functions::Effect;
use super::heap::Route;
use crate::build::Builder;
use crate::build::arithmetic::operators;
use crate::build::conditions::comparisons;
use crate::build::functions::Signature;
use crate::program::{BOOL, CHAR, INT, Instr, Name, Op, Type};

#[derive(Clone)]
pub(super) struct Expression {
    /// The instruction, without a destination.
    instr: Instr,
    pub ty: Type,
    /// The operands that may be given any value.
    pub inputs: Vec<(Name, Type)>,
    /// A way to store to the cell that it reads, which holds a `ty`.
    cell: Option<Route>,
    /// What one evaluation costs besides its own instruction.
    cost: i64,
}

impl Builder<'_> {
    pub(super) fn expression(&mut self) -> Expression {
        let ty = self.scalar_type();
        self.expression_of(ty)
    }

    pub(super) fn constant_expression(&mut self, ty: Type) -> Expression {
        let instr = Instr { literal: Some(self.literal(ty)), ..Instr::new(Op::Const, &[]) };
        Expression { instr, ty, inputs: Vec::new(), cell: None, cost: 0 }
    }

    pub(super) fn expression_of(&mut self, ty: Type) -> Expression {
        let pure = |op, inputs: &[Name], input_type| Expression {
            instr: Instr::new(op, inputs),
            ty,
            inputs: inputs.iter().map(|&name| (name, input_type)).collect(),
            cell: None,
            cost: 0,
        };
        match (ty, self.choices.below(14)) {
            (_, 0) => self.constant_expression(ty),
            (_, 1..4) if self.features.memory => {
                let cell = self.array(ty, 1);
                let route = self.route(cell, ty, Effect::Store);
                Expression { cell: Some(route), inputs: Vec::new(), ..pure(Op::Load, &[cell], ty) }
            }
            (_, 4 | 5) if self.may_call() => {
                let (Signature { name, cost, .. }, cell) = self.helper(ty, true);
                let mut call = pure(Op::Call, &[self.writable(ty)], ty);
                call.instr.funcs = vec![name];
                call.instr.args.extend(cell);
                let cell = cell.map(|cell| self.route(cell, ty, Effect::Store));
                Expression { cell, cost, ..call }
            }
            (_, 6) | (CHAR, _) => pure(Op::Id, &[self.writable(ty)], ty),
            (INT, 7) => {
                let operands = [self.divisor(), self.divisor()];
                Expression { inputs: Vec::new(), ..pure(Op::Div, &operands, ty) }
            }
            (BOOL, 7) => pure(Op::Not, &[self.writable(ty)], ty),
            (BOOL, 9..) => {
                let compared = Some(self.scalar_type()).filter(|&ty| ty != BOOL).unwrap_or(INT);
                pure(self.choices.pick(comparisons(compared)), &self.two_inputs(compared), compared)
            }
            _ => pure(self.choices.pick(operators(ty)), &self.two_inputs(ty), ty),
        }
    }

    /// Returns two writable variables, which now and then hold the same value.
    fn two_inputs(&mut self, ty: Type) -> [Name; 2] {
        let [first, mut second] = [self.writable(ty), self.writable(ty)];
        if first == second {
            second = self.new_variable(ty);
        }
        self.sometimes(8, |b| b.write(second, ty, Op::Id, &[first]));
        [first, second]
    }

    pub(super) fn evaluate(&mut self, expression: &Expression, dest: Name) {
        self.frame.cost += self.frame.weight * expression.cost;
        self.emit(expression.instr.clone().with_dest(dest, expression.ty));
    }

    /// Returns `expression` with its operands exchanged or a related opcode, if it has two.
    pub(super) fn near_miss(&mut self, expression: &Expression) -> Expression {
        let mut other = expression.clone();
        if other.instr.callee().is_some() || other.instr.args.len() != 2 {
            return other;
        }
        let kind = self.choices.below(4);
        if kind != 0 {
            other.instr.args.reverse();
        }
        if let (0 | 1, Some(&(_, input_type))) = (kind, other.inputs.first()) {
            let family = if input_type == other.ty {
                operators(input_type)
            } else {
                comparisons(input_type)
            };
            other.instr.op = self.choices.pick(family);
        }
        other
    }

    /// Changes an operand of `expression` or the cell that it reads, if it has either.
    pub(super) fn disturb(&mut self, expression: &Expression) {
        let input = self.choices.any(expression.inputs.iter().copied());
        match (&expression.cell, input) {
            (Some(route), _) if input.is_none() || !self.choices.one_in(4) => {
                self.store_by(route, expression.ty);
            }
            (_, Some((name, ty))) => self.change(name, ty),
            _ => {}
        }
    }
}
