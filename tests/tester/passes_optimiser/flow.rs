//! The passes that move code or change control flow.

use std::collections::HashMap;
use std::ops::Range;

use flatbril::ast::{Function, Instruction, Name, Op};

use super::Optimiser;

fn labels(code: &[Instruction]) -> Vec<Name> {
    code.iter().filter_map(Instruction::defined_label).cloned().collect()
}

/// Returns the lines from `header` to the last that names it.
fn loop_lines(code: &[Instruction], header: &Name) -> Range<usize> {
    let start = code.iter().position(|it| it.defined_label() == Some(header)).unwrap();
    start..code.iter().rposition(|it| it.labels.contains(header)).unwrap() + 1
}

/// Returns whether a line outside `lines` names a label of `code[inner]`.
fn is_entered(code: &[Instruction], lines: &Range<usize>, inner: Range<usize>) -> bool {
    let inside = labels(&code[inner]);
    let outside = code[..lines.start].iter().chain(&code[lines.end..]);
    outside.flat_map(Instruction::targets).any(|target| inside.contains(target))
}

fn assignments(code: &[Instruction], instr: &Instruction) -> usize {
    code.iter().filter(|it| it.dest == instr.dest).count()
}

impl Optimiser<'_> {
    /// Computes invariants into new variables, above a loop that is entered only from there.
    pub(super) fn hoist(&self, Function { code, .. }: &mut Function) {
        for header in labels(code) {
            let lines = loop_lines(code, &header);
            let falls_in = code[..lines.start].last().is_none_or(Instruction::falls_through);
            if !falls_in || is_entered(code, &lines, lines.clone()) {
                continue;
            }
            let (body, mut hoisted) = (code[lines.clone()].to_vec(), Vec::new());
            let is_written = |arg: &Name| body.iter().any(|it| it.dest.as_ref() == Some(arg));
            for (number, instr) in code[lines.clone()].iter_mut().enumerate() {
                let is_safe = matches!(instr.op, Op::Const | Op::Add | Op::Mul | Op::FMul)
                    || (instr.op == Op::Div && self.has("hoists-div"));
                if is_safe && !instr.args.iter().any(is_written) {
                    let keeps = self.has("hoists-assignments") && assignments(&body, instr) == 1;
                    let own = instr.dest.clone().filter(|_| keeps);
                    let name = own.unwrap_or_else(|| format!("%{header}.{number}").into());
                    hoisted.push(Instruction { dest: Some(name.clone()), ..instr.clone() });
                    *instr = instr.to_copy(name);
                }
            }
            code.splice(lines.start..lines.start, hoisted);
        }
    }

    /// Gives each loop with one entry a preheader, and moves constants there.
    pub(super) fn preheaders(&self, Function { code, params, .. }: &mut Function) {
        for header in labels(code) {
            let lines = loop_lines(code, &header);
            if lines.len() == 1 || is_entered(code, &lines, lines.start + 1..lines.end) {
                continue;
            }
            let is_careless = self.has("hoists-a-live-variable");
            let moves = |instr: &Instruction| {
                let is_param = params.iter().any(|it| Some(&it.name) == instr.dest.as_ref());
                instr.op == Op::Const
                    && assignments(&code[lines.clone()], instr) == 1
                    && (is_careless || (!is_param && assignments(code, instr) == 1))
            };
            let (hoisted, body): (Vec<_>, Vec<_>) =
                code[lines.clone()].iter().cloned().partition(moves);
            let preheader = Name::from(format!("%{header}.preheader"));
            let outside = code.iter_mut().enumerate().filter(|(at, _)| !lines.contains(at));
            let targets = outside.flat_map(|(_, instr)| &mut instr.labels);
            targets.filter(|it| **it == header).for_each(|it| *it = preheader.clone());
            code.splice(lines, [vec![Instruction::label(preheader)], hoisted, body].concat());
        }
    }

    pub(super) fn thread(&self, function: &mut Function) {
        let mut onward = HashMap::new();
        for block in function.blocks() {
            let is_empty = block.len() == 2 || (block.len() == 3 && self.has("skips-work"));
            let last = &block[block.len() - 1];
            if block[0].is_label() && is_empty && last.op == Op::Jmp {
                onward.insert(block[0].labels[0].clone(), last.labels[0].clone());
            }
        }
        let targets =
            function.code.iter_mut().filter(|it| !it.is_label()).flat_map(|it| &mut it.labels);
        targets.for_each(|label| *label = onward.get(label).unwrap_or(label).clone());
    }

    /// Inlines the functions that call no others.
    pub(super) fn inline(&self, function: &mut Function, all: &[Function]) {
        for (number, call) in std::mem::take(&mut function.code).into_iter().enumerate() {
            let is_leaf = |it: &&Function| it.code.iter().all(|it| it.op != Op::Call);
            let Some(callee) = all.iter().find(|it| call.funcs.contains(&it.name)).filter(is_leaf)
            else {
                function.code.push(call);
                continue;
            };
            let local = |name: &str| Name::from(format!("%in{number}.{name}"));
            let mut shared = HashMap::new();
            for (param, arg) in callee.params.iter().zip(&call.args) {
                if self.has("shares-parameters") {
                    shared.insert(param.name.clone(), arg.clone());
                } else {
                    let (dest, ty) = (Some(local(&param.name)), param.ty.clone());
                    function.code.push(Instruction { dest, ty, ..call.to_copy(arg.clone()) });
                }
            }
            for mut instr in callee.code.clone() {
                for name in instr.dest.iter_mut().chain(&mut instr.args) {
                    *name = shared.get(name).cloned().unwrap_or_else(|| local(name));
                }
                instr.labels.iter_mut().for_each(|label| *label = local(label));
                if instr.op == Op::Ret {
                    function.code.extend(instr.args.pop().map(|value| call.to_copy(value)));
                    instr = Instruction::jump(local(""));
                }
                function.code.push(instr);
            }
            function.code.push(Instruction::label(local("")));
        }
    }

    /// Gives the entry block a label.
    pub(super) fn label(&self, function: &mut Function) {
        let name = if self.has("invents-b1") { "b1" } else { "%entry" };
        function.code.insert(0, Instruction::label(name.into()));
    }
}
