//! The tree of call stacks behind a flame graph, bounded in size.

use flatbril_format::FunctionId;
use foldhash::HashMap;

/// The most functions in one stack. A call beyond it counts as part of its caller.
const DEEPEST: usize = 200;
/// The most stacks. A call that would need another counts as part of its caller.
const MOST_STACKS: usize = 100_000;
/// The most pairs of a stack and a callee, recursive ones included. A further call counts as part
/// of its caller.
const MOST_CALLS: usize = 10 * MOST_STACKS;

/// A stack's index in [`Stacks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StackId(u32);

impl StackId {
    /// The stack from which `@main` is called.
    pub(crate) const EMPTY: Self = Self(0);
}

#[derive(Debug)]
struct Stack {
    /// The stack without its innermost function, and that function.
    call: Option<(StackId, FunctionId)>,
    /// The instructions executed with exactly this stack.
    instructions: u64,
}

/// Stacks in which no function occurs twice: a recursive call goes back to its earlier frame.
#[derive(Debug)]
pub(crate) struct Stacks {
    stacks: Vec<Stack>,
    calls: HashMap<(StackId, FunctionId), StackId>,
}

impl Stacks {
    pub(crate) fn new() -> Self {
        Self { stacks: vec![Stack { call: None, instructions: 0 }], calls: HashMap::default() }
    }

    /// Returns the stack on which `callee` runs when `caller` calls it.
    pub(crate) fn call(&mut self, caller: StackId, callee: FunctionId) -> StackId {
        if let Some(&known) = self.calls.get(&(caller, callee)) {
            return known;
        }
        if self.calls.len() == MOST_CALLS {
            return caller;
        }
        let earlier = self.frames(caller).find(|&(_, function)| function == callee);
        let stack = match earlier {
            Some((stack, _)) => stack,
            None if self.stacks.len() > MOST_STACKS => caller,
            None if self.frames(caller).count() == DEEPEST => caller,
            None => {
                self.stacks.push(Stack { call: Some((caller, callee)), instructions: 0 });
                StackId(self.stacks.len() as u32 - 1)
            }
        };
        self.calls.insert((caller, callee), stack);
        stack
    }

    pub(crate) fn charge(&mut self, stack: StackId, instructions: u64) {
        self.stacks[stack.0 as usize].instructions += instructions;
    }

    /// Returns each stack that ran instructions, outermost function first, with their number.
    pub(crate) fn weighted(&self) -> impl Iterator<Item = (Vec<FunctionId>, u64)> {
        let ran = (0..).map(StackId).zip(&self.stacks).filter(|(_, stack)| stack.instructions > 0);
        ran.map(|(id, stack)| {
            let mut functions: Vec<_> = self.frames(id).map(|(_, function)| function).collect();
            functions.reverse();
            (functions, stack.instructions)
        })
    }

    /// Returns the functions of `stack`, innermost first, each with the stack that ends in it.
    fn frames(&self, mut stack: StackId) -> impl Iterator<Item = (StackId, FunctionId)> {
        std::iter::from_fn(move || {
            let (caller, function) = self.stacks[stack.0 as usize].call?;
            Some((std::mem::replace(&mut stack, caller), function))
        })
    }
}
