//! Running one function on the reference engine, and watching its variables at the ends of blocks.

use std::io;

use foldhash::HashMap;

use super::random::Random;
use crate::graphs::{Block, Cfg};
use crate::testing::analysis::kind::Side;
use crate::testing::case;
use crate::trace::Step;
use crate::{Program, RunOptions, Value};

/// How many sets of arguments are tried at most.
const RUNS: u64 = 64;
/// A run may be endless, so it gets this many steps and a few more for each instruction.
const STEPS: u64 = 300;
const STEPS_PER_INSTRUCTION: u64 = 4;
const INTS: [i64; 8] = [0, 1, 2, -1, 3, 7, -5, 100];

/// A variable's value, and the index of the instruction that gave it. A parameter has none.
pub(crate) type Variables<'a> = HashMap<&'a str, (Value, Option<usize>)>;

/// One call of the function.
pub(crate) struct Frame<'a> {
    pub variables: Variables<'a>,
    /// The blocks that it has entered.
    pub path: Vec<Block<'a>>,
    /// The index of the `call` whose result it waits for.
    calling: usize,
}

/// A function, and a program that calls it with the arguments of `@main`.
pub(crate) struct Runner<'a> {
    cfg: &'a Cfg<'a>,
    program: Program,
    /// The types of the parameters that are no pointers.
    types: Vec<(&'a str, String)>,
    /// The block of each index in `instrs`.
    blocks: Vec<Block<'a>>,
}

impl<'a> Runner<'a> {
    /// Returns a runner for `cfg`, which is the one function of `program`.
    pub(crate) fn new(program: &Program, cfg: &'a Cfg<'a>) -> Option<Self> {
        let function = cfg.function();
        let all: Vec<_> =
            function.params().map(|(name, ty)| Some((name, ty?))).collect::<Option<_>>()?;
        let (pointers, types): (Vec<_>, Vec<_>) =
            all.iter().cloned().partition(|it| it.1.starts_with("ptr"));
        let mut text = case::text(program);
        if function.name() != "main" {
            let declared: Vec<_> = types.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
            text += &format!("@main({}) {{ main.cells: int = const 128;", declared.join(", "));
            text.extend(
                pointers.iter().map(|(name, ty)| format!("{name}: {ty} = alloc main.cells;")),
            );
            text.extend(function.return_type().map(|ty| format!("main.result: {ty} = ")));
            text += &format!("call @{}", function.name());
            text.extend(all.iter().map(|(name, _)| format!(" {name}")).chain(["; }".into()]));
        }
        let lines = |block: Block<'a>| std::iter::repeat_n(block, 1 + block.instructions().count());
        let blocks = cfg.blocks().flat_map(lines).collect();
        Some(Self { cfg, program: case::load(text).ok()?, types, blocks })
    }

    /// Returns the sets of arguments to try, the plainest first.
    pub(crate) fn arguments(&self) -> Vec<Vec<Value>> {
        let mut all = Vec::new();
        for run in 0..RUNS {
            let (mut random, mut bools) = (Random(run), 0);
            let mut value = |ty: &str| {
                let int = if run == 0 { 0 } else { random.pick(&INTS) };
                match ty {
                    "bool" => {
                        // The first few bools take every combination, and the rest are random.
                        bools += 1;
                        Value::Bool(if bools <= RUNS.ilog2() {
                            run >> (bools - 1) & 1 == 1
                        } else {
                            random.one_in(2)
                        })
                    }
                    "float" => Value::Float(int as f64 / 2.0),
                    "char" => Value::Char(char::from(b'a' + int.rem_euclid(26) as u8)),
                    _ => Value::Int(int),
                }
            };
            let values: Vec<_> = self.types.iter().map(|(_, ty)| value(ty)).collect();
            all.extend((!all.contains(&values)).then_some(values));
        }
        all
    }

    /// Returns the names of the parameters that [`Runner::arguments`] are for.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &'a str> {
        self.types.iter().map(|&(name, _)| name)
    }

    /// Runs the function, and calls `watch` with the stack of its calls at each end of each block,
    /// until that returns something. A run that fails counts up to its failure.
    pub(crate) fn run<T>(
        &self,
        args: &[Value],
        watch: impl FnMut(&[Frame<'a>], Side) -> Option<T>,
    ) -> Option<T> {
        let words: Vec<_> = args.iter().map(|&value| argument(value)).collect();
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        let steps = STEPS + STEPS_PER_INSTRUCTION * self.blocks.len() as u64;
        let mut follower = Follower { runner: self, watch, frames: Vec::new(), found: None };
        follower.call(self.parameters().zip(args).map(|(name, &it)| (name, (it, None))).collect());
        let options = RunOptions::new().max_steps(steps).max_heap(1 << 20);
        _ = self.program.trace(&words, &options, &mut io::sink(), |step| {
            if follower.found.is_none() && step.function.name() == self.cfg.function().name() {
                follower.step(&step);
            }
            if follower.found.is_some() { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
        });
        follower.found
    }
}

/// Returns `value` as an argument of `@main`.
pub(crate) fn argument(value: Value) -> String {
    match value {
        Value::Char(value) => value.into(),
        value => crate::graphs::literal(value),
    }
}

/// Follows a trace, which has no steps for labels or for the end of a function.
struct Follower<'r, 'a, W, T> {
    runner: &'r Runner<'a>,
    watch: W,
    frames: Vec<Frame<'a>>,
    found: Option<T>,
}

impl<'a, W: FnMut(&[Frame<'a>], Side) -> Option<T>, T> Follower<'_, 'a, W, T> {
    fn step(&mut self, step: &Step<'_>) -> Option<()> {
        let (cfg, index) = (self.runner.cfg, step.index);
        let (instruction, frame) = (cfg.function().instruction(index), self.frames.last_mut()?);
        match instruction.op()? {
            "call" => {
                frame.calling = index;
                let values = instruction.args().map(|name| frame.variables.get(name));
                let passed = cfg.function().params().zip(values);
                let variables =
                    passed.filter_map(|((name, _), it)| Some((name, (it?.0, None)))).collect();
                // Any other function is undefined, so the run ends here.
                (instruction.funcs().next()? == cfg.function().name()).then_some(())?;
                self.call(variables)
            }
            "ret" => {
                self.pass(Side::Out);
                let next = self.leave(step.result)?;
                self.go_to(next)
            }
            "jmp" | "br" => {
                let label = step.taken.or(instruction.labels().next())?;
                let target =
                    self.runner.blocks[index].successors().find(|it| it.name() == label)?;
                self.pass(Side::Out);
                self.enter(target)?;
                self.go_to(target.index() + 1)
            }
            _ => {
                frame
                    .variables
                    .extend(instruction.dest().zip(step.result.map(|it| (it, Some(index)))));
                self.go_to(index + 1)
            }
        }
    }

    fn call(&mut self, variables: Variables<'a>) -> Option<()> {
        self.frames.push(Frame { variables, path: Vec::new(), calling: 0 });
        self.enter(*self.runner.blocks.first()?)?;
        self.go_to(1)
    }

    /// Falls through from `index` to the next instruction, past labels and the ends of calls.
    fn go_to(&mut self, mut index: usize) -> Option<()> {
        loop {
            let next = self.runner.blocks.get(index).copied();
            if next.is_some_and(|block| block.index() != index) {
                return Some(());
            }
            self.pass(Side::Out);
            index = match next {
                Some(block) => self.enter(block).map(|()| index + 1)?,
                None => self.leave(None)?,
            };
        }
    }

    fn enter(&mut self, block: Block<'a>) -> Option<()> {
        self.frames.last_mut()?.path.push(block);
        self.pass(Side::In);
        Some(())
    }

    /// Ends the innermost call, and returns the index at which its caller goes on.
    fn leave(&mut self, result: Option<Value>) -> Option<usize> {
        self.frames.pop();
        let caller = self.frames.last_mut()?;
        if let Some(dest) = self.runner.cfg.function().instruction(caller.calling).dest() {
            // With no result for it, the run fails.
            caller.variables.insert(dest, (result?, Some(caller.calling)));
        }
        Some(caller.calling + 1)
    }

    fn pass(&mut self, side: Side) {
        if self.found.is_none() {
            self.found = (self.watch)(&self.frames, side);
        }
    }
}
