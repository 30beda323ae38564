//! The passes that leave control flow as it is.

use std::collections::{HashMap, HashSet};

use flatbril::ast::{Function, Instruction, Literal, Name, Op};

use super::Optimiser;

impl Optimiser<'_> {
    pub(super) fn dce(&self, function: &mut Function) {
        let used: HashSet<_> = function.code.iter().flat_map(|it| it.args.clone()).collect();
        function.code.retain(|it| {
            it.dest.as_ref().is_none_or(|dest| used.contains(dest))
                || (it.op == Op::Call && !self.has("drops-calls"))
        });
    }

    /// Removes a constant that is overwritten in its block before it is read.
    pub(super) fn overwritten(&self, function: &mut Function) {
        let mut code = Vec::new();
        for block in function.blocks() {
            let (mut kept, mut dead) = (block.to_vec(), HashSet::new());
            for (at, instr) in block.iter().enumerate().rev() {
                if instr.op == Op::Const && dead.contains(&instr.dest) {
                    let first = kept.iter().position(|it| it == instr);
                    kept.remove(if self.has("removes-first-equal") { first.unwrap() } else { at });
                    continue;
                }
                dead.insert(instr.dest.clone());
                dead.retain(|dest| dest.as_ref().is_some_and(|it| !instr.args.contains(it)));
            }
            code.extend(kept);
        }
        function.code = code;
    }

    pub(super) fn cse(&self, block: &mut [Instruction]) {
        // Each expression, as an instruction without a destination, and the variable that holds it.
        let mut table: Vec<(Instruction, Name)> = Vec::new();
        for instr in block {
            if instr.op == Op::Store || (instr.op == Op::Call && !self.has("loads-survive-calls")) {
                table.retain(|(key, _)| key.op != Op::Load);
            }
            let mut key = instr.clone();
            let Some(dest) = key.dest.take() else { continue };
            let commutes =
                matches!(key.op, Op::Add | Op::Mul | Op::Eq | Op::FAdd | Op::FMul | Op::FEq);
            if commutes || (key.op != Op::Call && self.has("commutes-all")) {
                key.args.sort();
            }
            if let Some((_, home)) = table.iter().find(|(known, _)| *known == key) {
                *instr = instr.to_copy(home.clone());
            }
            table.retain(|(old, home)| {
                (*home != dest || self.has("stale-home"))
                    && (!old.args.contains(&dest) || self.has("stale-operand"))
            });
            let is_pure =
                !key.op.has_side_effects() || (key.op == Op::Alloc && self.has("shares-blocks"));
            if is_pure && !key.args.contains(&dest) {
                table.push((key, dest));
            }
        }
    }

    pub(super) fn copies(&self, block: &mut [Instruction]) {
        let mut sources: HashMap<Name, Name> = HashMap::new();
        for instr in block {
            for arg in instr.reads_mut() {
                *arg = sources.get(arg).unwrap_or(arg).clone();
            }
            let Some(dest) = &instr.dest else { continue };
            sources
                .retain(|copy, source| copy != dest && (source != dest || self.has("stale-copy")));
            if instr.op == Op::Id {
                sources.insert(dest.clone(), instr.args[0].clone());
            }
        }
    }

    pub(super) fn fold(&self, function: &mut Function) {
        let mut known: HashMap<Name, Option<Literal>> = HashMap::new();
        for instr in &mut function.code {
            if instr.is_label() && !self.has("constants-cross-labels") {
                known.clear();
            }
            let value = |at: usize| known.get(instr.args.get(at)?)?.clone();
            let int = |at: usize| match value(at)? {
                Literal::Int(value) => Some(i128::from(value)),
                Literal::Json(digits) => digits.parse().ok(),
                _ => None,
            };
            if let Some(exact) = int(0).zip(int(1)).and_then(|(a, b)| self.evaluate(instr.op, a, b))
            {
                let is_huge = i64::try_from(exact).is_err() && self.has("never-wraps");
                let digits = || Literal::Json(exact.to_string().into());
                *instr =
                    instr.to_constant(if is_huge { digits() } else { Literal::Int(exact as i64) });
            } else if instr.op == Op::FAdd
                && value(1) == Some(Literal::Float(0.0))
                && self.has("adds-zero")
            {
                *instr = instr.to_copy(instr.args[0].clone());
            } else if instr.op == Op::FEq
                && instr.args[0] == instr.args[1]
                && self.has("nan-equals-itself")
            {
                *instr = instr.to_constant(Literal::Bool(true));
            }
            let value = instr.value().or_else(|| instr.literal.clone());
            known.extend(instr.dest.clone().map(|dest| (dest, value)));
        }
    }

    fn evaluate(&self, op: Op, a: i128, b: i128) -> Option<i128> {
        match op {
            Op::Add => a.checked_add(b),
            Op::Sub => a.checked_sub(b),
            Op::Mul => a.checked_mul(b),
            Op::Div if self.has("floors") => a.checked_mul(b.signum())?.checked_div_euclid(b.abs()),
            Op::Div => a.checked_div(b),
            _ => None,
        }
    }

    /// Removes a store that another through the same variable overwrites unread.
    pub(super) fn stores(&self, block: &mut [Instruction]) {
        let mut unread: HashMap<Name, usize> = HashMap::new();
        for at in 0..block.len() {
            let Instruction { op, args, dest, .. } = block[at].clone();
            match op {
                Op::Load if self.has("ignores-aliases") => _ = unread.remove(&args[0]),
                Op::Load | Op::Call => unread.clear(),
                Op::Store => {
                    if let Some(dead) = unread.insert(args[0].clone(), at) {
                        (block[dead].op, block[dead].args) = (Op::Nop, Vec::new());
                    }
                }
                _ => {}
            }
            dest.inspect(|dest| _ = unread.remove(dest));
        }
    }
}
