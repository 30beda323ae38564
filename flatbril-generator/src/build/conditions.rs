//! Bools to branch on.

use super::Builder;
use crate::program::{BOOL, CHAR, FLOAT, INT, Literal, Name, Op, Type};

/// Returns the comparisons of `ty`, in the order `<`, `>`, `<=`, `>=`, `==`.
pub(super) fn comparisons(ty: Type) -> &'static [Op; 5] {
    match ty {
        FLOAT => &[Op::FLt, Op::FGt, Op::FLe, Op::FGe, Op::FEq],
        CHAR => &[Op::CLt, Op::CGt, Op::CLe, Op::CGe, Op::CEq],
        _ => &[Op::Lt, Op::Gt, Op::Le, Op::Ge, Op::Eq],
    }
}

impl Builder<'_> {
    /// Returns a comparison and its operands, which tie often enough to tell `<` from `<=`.
    pub(super) fn comparison(&mut self) -> (Op, [Name; 2]) {
        let ty = Some(self.scalar_type()).filter(|&ty| ty != BOOL).unwrap_or(INT);
        let value = self.variable(ty);
        let (left, right) = match (ty, self.choices.below(8)) {
            (_, 0 | 1) => (value, self.any_constant(ty)),
            (INT, 2 | 3) => {
                let near = self.choices.between(-1, 1);
                (self.modulo(value, 3), self.int(near))
            }
            (INT, 4) => (self.bounded(40), self.bounded(4)),
            (FLOAT, 2) => {
                // NaN if `value` is infinite or NaN, and otherwise a tie.
                let difference = self.temporary(FLOAT, Op::FSub, &[value, value]);
                (difference, self.constant(Literal::Float(0.0)))
            }
            (FLOAT, 3) => {
                // NaN or infinite at run time, without spreading into the variables.
                let zero = self.scratch(FLOAT, Op::FSub, &[value, value]);
                let dividend = self.choices.pick(&[zero, zero, value]);
                (self.scratch(FLOAT, Op::FDiv, &[dividend, zero]), self.operand(FLOAT))
            }
            _ => (value, self.variable(ty)),
        };
        (self.choices.pick(comparisons(ty)), self.choices.either_order(left, right))
    }

    /// Returns a bool that is usually computed by the last line emitted.
    pub(super) fn condition(&mut self) -> Name {
        match self.choices.below(8) {
            5 => {
                let inner = self.plain_condition();
                self.temporary(BOOL, Op::Not, &[inner])
            }
            6 | 7 => {
                let args = [self.plain_condition(), self.plain_condition()];
                let op = self.choices.pick(&[Op::And, Op::Or]);
                let both = self.temporary(BOOL, op, &args);
                if self.choices.one_in(4) { self.temporary(BOOL, Op::Not, &[both]) } else { both }
            }
            _ => self.plain_condition(),
        }
    }

    fn plain_condition(&mut self) -> Name {
        if self.choices.one_in(7) {
            return self.operand(BOOL);
        }
        let (op, args) = self.comparison();
        self.temporary(BOOL, op, &args)
    }

    /// Goes to `yes` if `low < high` and otherwise to `no`, spelled in any of the equivalent ways.
    ///
    /// Neither may be NaN. If `meets`, `low` never exceeds `high`, so equality also decides.
    pub(super) fn branch_less(
        &mut self,
        ty: Type,
        [low, high]: [Name; 2],
        meets: bool,
        [yes, no]: [Name; 2],
    ) {
        let [lt, gt, le, ge, eq] = *comparisons(ty);
        let (op, args, targets) = match self.choices.below(if meets { 6 } else { 5 }) {
            0 | 1 => (lt, [low, high], [yes, no]),
            2 => (gt, [high, low], [yes, no]),
            3 => (le, [high, low], [no, yes]),
            4 => (ge, [low, high], [no, yes]),
            _ => (eq, self.choices.either_order(low, high), [no, yes]),
        };
        let test = self.scratch(BOOL, op, &args);
        if self.choices.one_in(8) {
            let negated = self.scratch(BOOL, Op::Not, &[test]);
            self.branch(negated, [targets[1], targets[0]]);
        } else {
            self.branch(test, targets);
        }
    }
}
