//! Classic passes that run in process. Each is right, unless it is given one of its flaws.

pub mod ir;

use std::collections::{HashMap, HashSet};
use std::io;

use flatbril::testing::{Input, Output, Pass};
use ir::{Function, Instr};

/// Some passes in order, such as `"cse dce"`, and the flaws that they have.
pub struct Optimiser<'a> {
    pub passes: &'a str,
    pub flaws: &'a [&'a str],
}

impl Pass for Optimiser<'_> {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        let mut functions = ir::parse(input.json());
        for pass in self.passes.split(' ') {
            let before = functions.clone();
            for function in &mut functions {
                match pass {
                    "dce" => self.dce(function),
                    "overwritten" => self.overwritten(function),
                    "cse" => function.blocks().for_each(|block| self.cse(block)),
                    "copies" => function.blocks().for_each(|block| self.copies(block)),
                    "fold" => self.fold(function),
                    "stores" => function.blocks().for_each(|block| self.stores(block)),
                    "hoist" => self.hoist(function),
                    "thread" => self.thread(function),
                    "inline" => self.inline(function, &before),
                    "label" => self.label(function),
                    "unphi" => self.unphi(function),
                    _ => panic!("no pass is named {pass}"),
                }
            }
        }
        Ok(Output::new(functions.iter().map(Function::to_string).collect::<String>()))
    }
}

impl Optimiser<'_> {
    fn has(&self, flaw: &str) -> bool {
        self.flaws.contains(&flaw)
    }

    fn dce(&self, function: &mut Function) {
        let used: HashSet<_> = function.code.iter().flat_map(|it| it.args.clone()).collect();
        function.code.retain(|it| {
            it.dest.as_ref().is_none_or(|dest| used.contains(dest))
                || (it.op == "call" && !self.has("drops-calls"))
        });
    }

    /// Removes a constant that is overwritten in its block before it is read.
    fn overwritten(&self, function: &mut Function) {
        let mut code = Vec::new();
        for block in function.blocks() {
            let (mut kept, mut dead) = (block.to_vec(), HashSet::new());
            for (at, instr) in block.iter().enumerate().rev() {
                if instr.op == "const" && dead.contains(&instr.dest) {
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

    fn cse(&self, block: &mut [Instr]) {
        // Each expression, as an instruction without a destination, and the variable that holds it.
        let mut table: Vec<(Instr, String)> = Vec::new();
        for instr in block {
            if instr.op == "store" || (instr.op == "call" && !self.has("loads-survive-calls")) {
                table.retain(|(key, _)| key.op != "load");
            }
            let mut key = instr.clone();
            let Some(dest) = key.dest.take() else { continue };
            let commutes = matches!(&*key.op, "add" | "mul" | "eq" | "fadd" | "fmul" | "feq");
            if commutes || (key.op != "call" && self.has("commutes-all")) {
                key.args.sort();
            }
            if let Some((_, home)) = table.iter().find(|(known, _)| *known == key) {
                *instr = instr.to_copy(home);
            }
            table.retain(|(old, home)| {
                (*home != dest || self.has("stale-home"))
                    && (!old.args.contains(&dest) || self.has("stale-operand"))
            });
            let is_pure = key.op != "call" && (key.op != "alloc" || self.has("shares-blocks"));
            if is_pure && !key.args.contains(&dest) {
                table.push((key, dest));
            }
        }
    }

    fn copies(&self, block: &mut [Instr]) {
        let mut sources: HashMap<String, String> = HashMap::new();
        for instr in block {
            instr.args.iter_mut().for_each(|arg| *arg = sources.get(arg).unwrap_or(arg).clone());
            let Some(dest) = &instr.dest else { continue };
            sources
                .retain(|copy, source| copy != dest && (source != dest || self.has("stale-copy")));
            if instr.op == "id" {
                sources.insert(dest.clone(), instr.args[0].clone());
            }
        }
    }

    fn fold(&self, function: &mut Function) {
        let mut known: HashMap<String, String> = HashMap::new();
        for instr in &mut function.code {
            if instr.is_label() && !self.has("constants-cross-labels") {
                known.clear();
            }
            let values: Vec<_> =
                instr.args.iter().map(|arg| known.get(arg).map(|it| &**it)).collect();
            let int = |at: usize| values.get(at).copied()??.parse::<i128>().ok();
            if let Some(value) =
                int(0).zip(int(1)).and_then(|(a, b)| self.evaluate(&instr.op, a, b))
            {
                *instr = instr.to_constant(value);
            } else if instr.op == "fadd" && values[1] == Some("0.0") && self.has("adds-zero") {
                *instr = instr.to_copy(&instr.args[0]);
            } else if instr.op == "feq"
                && instr.args[0] == instr.args[1]
                && self.has("nan-equals-itself")
            {
                *instr = instr.to_constant(true);
            }
            known.extend(instr.dest.clone().map(|dest| (dest, instr.value.clone())));
        }
    }

    fn evaluate(&self, op: &str, a: i128, b: i128) -> Option<i128> {
        let exact = match op {
            "add" => a.checked_add(b)?,
            "sub" => a.checked_sub(b)?,
            "mul" => a.checked_mul(b)?,
            "div" if self.has("floors") => {
                a.checked_mul(b.signum())?.checked_div_euclid(b.abs())?
            }
            "div" => a.checked_div(b)?,
            _ => return None,
        };
        Some(if self.has("never-wraps") { exact } else { (exact as i64).into() })
    }

    /// Removes a store that another through the same variable overwrites unread.
    fn stores(&self, block: &mut [Instr]) {
        let mut unread: HashMap<String, usize> = HashMap::new();
        for at in 0..block.len() {
            let Instr { op, args, dest, .. } = block[at].clone();
            match &*op {
                "load" if self.has("ignores-aliases") => _ = unread.remove(&args[0]),
                "load" | "call" => unread.clear(),
                "store" => {
                    if let Some(dead) = unread.insert(args[0].clone(), at) {
                        block[dead] = Instr { op: "nop".into(), ..Instr::default() };
                    }
                }
                _ => {}
            }
            dest.inspect(|dest| _ = unread.remove(dest));
        }
    }

    /// Computes invariants into new variables, above a loop that is entered only from there.
    fn hoist(&self, Function { code, .. }: &mut Function) {
        let labels: Vec<_> = code.iter().filter(|it| it.is_label()).cloned().collect();
        for label in labels {
            let start = code.iter().position(|it| *it == label).unwrap();
            let end = code.iter().rposition(|it| it.labels.contains(&label.labels[0])).unwrap() + 1;
            let inside: Vec<_> =
                code[start..end.max(start)].iter().filter(|it| it.is_label()).collect();
            let enters = |it: &Instr| inside.iter().any(|own| it.labels.contains(&own.labels[0]));
            let falls_in = code[..start].last().is_none_or(|it| !it.is_terminator());
            if !falls_in || code[..start].iter().chain(&code[end..]).any(enters) {
                continue;
            }
            let written: Vec<_> =
                code[start..end].iter().filter_map(|it| it.dest.clone()).collect();
            let mut hoisted = Vec::new();
            for (number, instr) in code[start..end].iter_mut().enumerate() {
                let is_safe = matches!(&*instr.op, "const" | "add" | "mul" | "fmul")
                    || (instr.op == "div" && self.has("hoists-div"));
                if is_safe && !instr.args.iter().any(|arg| written.contains(arg)) {
                    let is_single =
                        written.iter().filter(|&it| Some(it) == instr.dest.as_ref()).count() == 1;
                    let own =
                        instr.dest.clone().filter(|_| is_single && self.has("hoists-assignments"));
                    let name = own.unwrap_or_else(|| format!("%{}.{number}", label.labels[0]));
                    hoisted.push(Instr { dest: Some(name.clone()), ..instr.clone() });
                    *instr = instr.to_copy(&name);
                }
            }
            code.splice(start..start, hoisted);
        }
    }

    fn thread(&self, function: &mut Function) {
        let mut onward = HashMap::new();
        for block in function.blocks() {
            let is_empty = block.len() == 2 || (block.len() == 3 && self.has("skips-work"));
            let last = &block[block.len() - 1];
            if block[0].is_label() && is_empty && last.op == "jmp" {
                onward.insert(block[0].labels[0].clone(), last.labels[0].clone());
            }
        }
        let targets =
            function.code.iter_mut().filter(|it| !it.is_label()).flat_map(|it| &mut it.labels);
        targets.for_each(|label| *label = onward.get(label).unwrap_or(label).clone());
    }

    /// Inlines the functions that call no others.
    fn inline(&self, function: &mut Function, all: &[Function]) {
        for (number, call) in std::mem::take(&mut function.code).into_iter().enumerate() {
            let is_leaf = |it: &&Function| it.code.iter().all(|it| it.op != "call");
            let Some(callee) = all.iter().filter(is_leaf).find(|it| call.funcs.contains(&it.name))
            else {
                function.code.push(call);
                continue;
            };
            let (prefix, mut shared) = (format!("%in{number}."), HashMap::new());
            for ((param, ty), arg) in callee.params.iter().zip(&call.args) {
                if self.has("shares-parameters") {
                    shared.insert(param.clone(), arg.clone());
                } else {
                    function.code.push(Instr::copy(&format!("{prefix}{param}"), ty, arg));
                }
            }
            for mut instr in callee.code.clone() {
                for name in instr.dest.iter_mut().chain(&mut instr.args).chain(&mut instr.labels) {
                    *name = shared.get(name).cloned().unwrap_or_else(|| format!("{prefix}{name}"));
                }
                if instr.op == "ret" {
                    function.code.extend(instr.args.first().map(|value| call.to_copy(value)));
                    instr = Instr::jump(&prefix);
                }
                function.code.push(instr);
            }
            function.code.push(Instr::label(&prefix));
        }
    }

    /// Gives the entry block a label.
    fn label(&self, function: &mut Function) {
        let name = if self.has("invents-b1") { "b1" } else { "%entry" };
        function.code.insert(0, Instr::label(name));
    }

    /// Replaces each `phi` with copies at the ends of its predecessors.
    fn unphi(&self, function: &mut Function) {
        let phis: Vec<_> = function.code.iter().filter(|it| it.op == "phi").cloned().collect();
        let carrier = |phi: &Instr| {
            let prefix = if self.has("loses-copies") { "" } else { "%" };
            format!("{prefix}{}", phi.dest.as_ref().unwrap())
        };
        let mut code = Vec::new();
        for block in function.blocks() {
            let (body, last) =
                block.split_at(block.len() - usize::from(block[block.len() - 1].is_terminator()));
            code.extend(
                body.iter()
                    .map(|it| if it.op == "phi" { it.to_copy(&carrier(it)) } else { it.clone() }),
            );
            for phi in &phis {
                let from_here = |(_, label): &(_, &String)| block[0] == Instr::label(label);
                let incoming = phi.args.iter().zip(&phi.labels).find(from_here);
                code.extend(incoming.map(|(arg, _)| Instr::copy(&carrier(phi), &phi.ty, arg)));
            }
            code.extend_from_slice(last);
        }
        function.code = code;
    }
}
