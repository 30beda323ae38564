//! Writing instructions, and moving them into functions of their own.

use std::mem::{replace, take};

use super::Flaw;
use super::model::{Array, Loop};
use flatbril_generator::Choices;
use flatbril_generator::Sample;
use flatbril_generator::program::{
    Argument, BOOL, FLOAT, Function, INT, Instr, Line, Literal, MAIN, Name, Op, Program, Type,
};

/// A program under construction. Every name in it has a number of its own.
pub(crate) struct Builder {
    pub choices: Choices<'static>,
    /// Whether the program is to run for millions of instructions, and so prints little.
    pub is_long: bool,
    /// The flaw that is still to be planted.
    pub flaw: Option<Flaw>,
    /// Whether the code being written never runs.
    pub is_dead: bool,
    /// The loops around the code being written, outermost first.
    pub loops: Vec<Loop>,
    /// The arrays that it may use.
    pub arrays: Vec<Array>,
    /// The variables that it may accumulate into, and which are printed afterwards.
    pub sums: Vec<Name>,
    /// One choice in this many is an unusual one. A program with few of those has loops that an
    /// optimiser recognises.
    oddity: usize,
    /// The type of each name, by its number.
    types: Vec<Type>,
    /// The parameters of `@main`.
    inputs: Vec<(Name, Literal)>,
    code: Vec<Instr>,
    functions: Vec<Function>,
}

impl Builder {
    pub(crate) fn new(seed: u64, is_long: bool) -> Self {
        // Hashed first, so that neighbouring seeds share nothing.
        let mut choices = Choices::seeded(fastrand::Rng::with_seed(seed).u64(..));
        Self {
            oddity: choices.pick(&[3, 6, 12, 40]),
            choices,
            is_long,
            flaw: None,
            is_dead: false,
            loops: Vec::new(),
            arrays: Vec::new(),
            sums: Vec::new(),
            types: vec![INT],
            inputs: Vec::new(),
            code: Vec::new(),
            functions: Vec::new(),
        }
    }

    pub(crate) fn finish(mut self) -> Sample {
        let (params, args): (Vec<_>, _) =
            self.inputs.iter().map(|&(name, value)| (name, value.argument())).unzip();
        let code = take(&mut self.code);
        self.define(MAIN, &params, None, code);
        Program::new(self.functions, args, false).sample()
    }

    /// Decides whether to do something in an unusual way.
    pub(crate) fn is_odd(&mut self) -> bool {
        self.choices.one_in(self.oddity)
    }

    /// Decides whether to plant `flaw` here, one time in `count` if it is the one that is wanted.
    pub(crate) fn plants(&mut self, flaw: Flaw, count: usize) -> bool {
        if self.is_dead {
            return self.choices.one_in(3);
        }
        self.flaw.take_if(|wanted| *wanted == flaw && self.choices.one_in(count)).is_some()
    }

    pub(crate) fn variable(&mut self, stem: &'static str, ty: Type) -> Name {
        self.types.push(ty);
        Name::new(stem, self.types.len() as u32 - 1)
    }

    /// Returns a new name for a label or a function.
    pub(crate) fn name(&mut self, stem: &'static str) -> Name {
        self.variable(stem, INT)
    }

    pub(crate) fn type_of(&self, variable: Name) -> Type {
        self.types[variable.number as usize]
    }

    pub(crate) fn append(&mut self, code: impl IntoIterator<Item = Instr>) {
        self.code.extend(code);
    }

    /// Returns the instructions that `write` writes, and leaves them out of the program.
    pub(crate) fn capture<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (T, Vec<Instr>) {
        let outer = take(&mut self.code);
        (write(self), replace(&mut self.code, outer))
    }

    pub(crate) fn effect(&mut self, op: Op, args: &[Name]) {
        self.code.push(Instr::new(op, args));
    }

    pub(crate) fn assign(&mut self, dest: Name, op: Op, args: &[Name]) {
        self.code.push(Instr::new(op, args).with_dest(dest, self.type_of(dest)));
    }

    /// Returns a new variable that holds the result of `op`.
    pub(crate) fn op(&mut self, op: Op, args: &[Name]) -> Name {
        let first = self.type_of(args[0]);
        let ty = match op {
            Op::Eq
            | Op::Lt
            | Op::Le
            | Op::Gt
            | Op::Ge
            | Op::FEq
            | Op::FLt
            | Op::FLe
            | Op::FGt
            | Op::FGe => BOOL,
            Op::FloatToBits => INT,
            Op::BitsToFloat => FLOAT,
            Op::Load => first.pointee().expect("only a pointer is loaded from"),
            _ => first,
        };
        let dest = self.variable(if ty.is_pointer() { "p" } else { "v" }, ty);
        self.assign(dest, op, args);
        dest
    }

    /// Does as [`Self::op`], with `value` as the second operand.
    pub(crate) fn op_int(&mut self, op: Op, first: Name, value: i64) -> Name {
        let second = self.int(value);
        self.op(op, &[first, second])
    }

    pub(crate) fn alloc(&mut self, cell: Type, size: Name) -> Name {
        let block = self.variable("block", cell.pointer());
        self.assign(block, Op::Alloc, &[size]);
        block
    }

    /// Returns a variable that holds `value` and must not be assigned to. It is a constant, or a
    /// parameter of `@main` that no optimiser can fold.
    pub(crate) fn literal(&mut self, value: Literal) -> Name {
        let is_plain = matches!(value, Literal::Int(-1..=1));
        if !(if is_plain { self.is_odd() } else { self.choices.one_in(2) }) {
            let name = self.variable("c", value.ty());
            self.code.push(Instr::constant(name, value));
            return name;
        }
        // A size and the bound of a loop over it are usually the same variable.
        let known = self.inputs.iter().find(|it| it.1.argument() == value.argument());
        known.map(|it| it.0).unwrap_or_else(|| {
            let name = self.variable("in", value.ty());
            self.inputs.push((name, value));
            name
        })
    }

    pub(crate) fn int(&mut self, value: i64) -> Name {
        self.literal(Literal::Int(value))
    }

    pub(crate) fn constant(&mut self, value: i64) -> Name {
        let name = self.variable("c", INT);
        self.code.push(Instr::constant(name, Literal::Int(value)));
        name
    }

    pub(crate) fn label(&mut self, label: Name) {
        self.code.push(Instr::label(label));
    }

    pub(crate) fn jump(&mut self, target: Name) {
        self.code.push(Instr::jump(target));
    }

    pub(crate) fn branch(&mut self, condition: Name, yes: Name, no: Name) {
        self.code.push(Instr::new(Op::Br, &[condition]).with_labels(&[yes, no]));
    }

    /// Writes code that runs only if `condition` holds.
    pub(crate) fn when(&mut self, condition: Name, write: impl FnOnce(&mut Self)) {
        let [yes, end] = ["then", "end"].map(|stem| self.name(stem));
        self.branch(condition, yes, end);
        self.label(yes);
        write(self);
        self.label(end);
    }

    /// Writes both arms of a branch. `write` is told which one it is writing.
    pub(crate) fn either(&mut self, condition: Name, mut write: impl FnMut(&mut Self, bool)) {
        let [yes, no, end] = ["then", "else", "end"].map(|stem| self.name(stem));
        self.branch(condition, yes, no);
        self.label(yes);
        write(self, true);
        self.jump(end);
        self.label(no);
        write(self, false);
        self.label(end);
    }

    pub(crate) fn call(&mut self, dest: Option<Name>, callee: Name, args: &[Name]) {
        let dest = dest.map(|dest| (dest, self.type_of(dest)));
        self.code.push(Instr::new(Op::Call, args).with_callee(callee).with_def(dest));
    }

    pub(crate) fn define(
        &mut self,
        name: Name,
        params: &[Name],
        result: Option<Type>,
        code: Vec<Instr>,
    ) {
        let params = params.iter().map(|&param| (param, self.type_of(param)));
        self.functions.push(Function::new(name, params, result, code));
    }

    /// Returns the variables that `code` reads and never assigns to.
    pub(crate) fn free_variables(code: &[Instr]) -> Vec<Name> {
        let mut free: Vec<Name> = code.iter().flat_map(|it| it.args.iter().copied()).collect();
        free.retain(|&name| !code.iter().any(|it| it.writes(name)));
        free.sort_by_key(|name| name.number);
        free.dedup();
        free
    }

    /// One time in `count`, puts what `write` writes in a function of its own, and calls that.
    pub(crate) fn maybe_outline(&mut self, count: usize, write: impl FnOnce(&mut Self)) {
        self.maybe_outline_with(count, |this| {
            write(this);
            None
        });
    }

    /// Does as [`Self::maybe_outline`] for code that computes a value.
    pub(crate) fn maybe_helper(
        &mut self,
        count: usize,
        write: impl FnOnce(&mut Self) -> Name,
    ) -> Name {
        self.maybe_outline_with(count, |this| Some(write(this))).expect("the value is passed on")
    }

    /// The code stays in line if it jumps out, or has more than one result to hand back.
    fn maybe_outline_with(
        &mut self,
        count: usize,
        write: impl FnOnce(&mut Self) -> Option<Name>,
    ) -> Option<Name> {
        let first_local = self.types.len() as u32;
        let (value, mut code) = self.capture(write);
        let assigned = code.iter().filter_map(|it| it.dest);
        let mut results: Vec<_> =
            assigned.filter(|&name| name.number < first_local || Some(name) == value).collect();
        results.dedup();
        let is_local = |label| code.iter().any(|it| it.op == Op::Label && it.labels[0] == label);
        let is_closed = code.iter().flat_map(|it| &it.labels).all(|&label| is_local(label));
        if !self.choices.one_in(count) || code.is_empty() || !is_closed || results.len() > 1 {
            self.append(code);
            return value;
        }
        let result = results.pop();
        let mut params = Self::free_variables(&code);
        params.extend(result.filter(|name| name.number < first_local));
        code.extend(result.map(|name| Instr::new(Op::Ret, &[name])));
        let function = self.name("part");
        if self.choices.one_in(2) {
            code.splice(..0, self.idle_recursion(function, &mut params, result));
        }
        self.define(function, &params, result.map(|name| self.type_of(name)), code);
        self.call(result, function, &params);
        value
    }

    /// Returns a call of `function` by itself, which a new parameter keeps from running. A function
    /// that starts with this is not inlined, so machine code has to call it.
    fn idle_recursion(
        &mut self,
        function: Name,
        params: &mut Vec<Name>,
        result: Option<Name>,
    ) -> Vec<Instr> {
        let again = self.variable("again", BOOL);
        self.code.push(Instr::constant(again, Literal::Bool(false)));
        params.push(again);
        self.capture(|this| this.when(again, |this| this.call(result, function, params))).1
    }
}
