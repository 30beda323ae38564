//! Builds well-formed programs out of nested statements.
//!
//! Every statement keeps four invariants, so statements compose freely:
//!
//! - A variable in scope is defined. Code that may be skipped runs inside [`Builder::scoped`].
//! - A writable variable may hold any value of its type. Whatever must stay in a range (a counter,
//!   a divisor, an index) is in a variable that no other statement writes.
//! - A pointer in scope has a known range of live, initialised cells.
//! - An allocation is freed on every way out of the scope that made it.

mod arithmetic;
mod calls;
mod conditions;
mod control;
mod features;
mod functions;
mod literals;
mod loops;
mod memory;
mod modest;
mod pointers;
mod scope;
mod speculation;
mod ssa;
mod traps;

use foldhash::HashMap;

use crate::choices::Choices;
use crate::program::{Function, Instr, Line, Literal, Name, Op, Program, Type};
use crate::{Extensions, Without};
use features::Features;
use functions::Signature;
use memory::Pointer;
use scope::Variable;

/// How deep statements may nest, counting on into the functions that they call.
const MAX_NESTING: u32 = 5;

/// What the builder knows of a function that the code does not show.
#[derive(Clone)]
pub struct Facts {
    /// The scalar variables on whose values no loop bound, size, index or call depth relies.
    pub data: Vec<(Name, Type)>,
    /// The type of each variable, even where the code leaves that out.
    pub types: HashMap<Name, Type>,
    /// Whether the function may call itself, directly or not.
    pub is_recursive: bool,
}

/// Builds a well-formed program, and returns it with the facts for each of its functions.
pub fn well_formed(mut choices: Choices) -> (Program, Vec<Facts>) {
    let features = Features::choose(&mut choices);
    let room = choices.pick(&[150, 250, 400, 800]);
    build(choices, features, room)
}

/// Builds a program that any pass should take, with no more than about `room` lines.
pub(crate) fn program_for_pass(
    mut choices: Choices,
    room: usize,
    extensions: Extensions,
    without: Without,
) -> Program {
    let features = Features::for_pass(&mut choices, extensions, without);
    let room = room.div_ceil(choices.pick(&[1, 1, 1, 3]));
    build(choices, features, room).0
}

fn build(choices: Choices, features: Features, room: usize) -> (Program, Vec<Facts>) {
    let mut builder = Builder {
        choices,
        features,
        functions: Vec::new(),
        callees: Vec::new(),
        function_count: 0,
        room,
        nesting: 0,
        like_brili: true,
        frame: Frame::default(),
    };
    let args = builder.define_main();
    let (functions, facts) = builder.functions.into_iter().unzip();
    (Program::new(functions, args, builder.like_brili), facts)
}

struct Builder<'bytes> {
    choices: Choices<'bytes>,
    features: Features,
    functions: Vec<(Function, Facts)>,
    /// The finished functions, which any later code may call without making a cycle.
    callees: Vec<Signature>,
    function_count: u32,
    /// How many more lines the program should have.
    room: usize,
    nesting: u32,
    like_brili: bool,
    frame: Frame,
}

/// The state of the function being built.
#[derive(Default)]
struct Frame {
    code: Vec<Instr>,
    /// The lines whose types are to be left out.
    untyped: Vec<usize>,
    /// Starts afresh in each function, so that names clash when one is inlined into another.
    name_count: u32,
    variables: Vec<Variable>,
    data: Vec<(Name, Type)>,
    pointers: Vec<Pointer>,
    /// The allocations that this function has yet to free, oldest first.
    owned: Vec<Pointer>,
    /// Where `break` and `continue` may go.
    exits: Vec<Exit>,
    /// Where the innermost speculation aborts to.
    speculation: Option<Exit>,
    /// An int that absorbs results, so that loops and functions need not all print.
    digest: Option<Name>,
    result: Option<Type>,
    may_return: bool,
    /// The most times that the current line can run for one outside call of the function.
    weight: i64,
    /// The most instructions that such a call can execute in the code so far.
    cost: i64,
    /// The cost at which to stop adding statements.
    budget: i64,
}

/// A label outside the current statement.
#[derive(Clone, Copy)]
struct Exit {
    label: Name,
    /// How many of the frame's allocations are live at the label.
    owned: usize,
}

impl Builder<'_> {
    fn name(&mut self, stem: &'static str) -> Name {
        self.frame.name_count += 1;
        Name::new(stem, self.frame.name_count)
    }

    fn emit(&mut self, mut instr: Instr) {
        self.moderate(&mut instr);
        // These take their meaning, or their only evidence of a type, from the annotation.
        let needs_type = matches!(instr.op, Op::Alloc | Op::Call | Op::Undef)
            || matches!(instr.literal, Some(Literal::Float(_)));
        if self.features.untyped && !needs_type && self.choices.one_in(3) {
            self.frame.untyped.push(self.frame.code.len());
        }
        for variable in &mut self.frame.variables {
            if instr.writes(variable.name) {
                variable.unread = true;
            } else if instr.args.contains(&variable.name) {
                variable.unread = false;
            }
        }
        self.room = self.room.saturating_sub(1);
        self.frame.cost += self.frame.weight;
        self.frame.code.push(instr);
    }

    fn effect(&mut self, op: Op, args: &[Name]) {
        self.emit(Instr::new(op, args));
    }

    fn write(&mut self, dest: Name, ty: Type, op: Op, args: &[Name]) {
        self.emit(Instr::new(op, args).with_dest(dest, ty));
    }

    fn label(&mut self, label: Name) {
        self.frame.code.push(Instr::label(label));
    }

    fn jump(&mut self, label: Name) {
        self.emit(Instr::jump(label));
    }

    fn branch(&mut self, condition: Name, targets: [Name; 2]) {
        self.emit(Instr::new(Op::Br, &[condition]).with_labels(&targets));
    }

    fn exit_to(&self, label: Name) -> Exit {
        Exit { label, owned: self.frame.owned.len() }
    }

    /// Returns how many more instructions each run of the current line can afford.
    fn allowance(&self) -> i64 {
        (self.frame.budget - self.frame.cost) / self.frame.weight
    }

    /// Emits from one to `most` statements, or fewer if the program is large or slow enough.
    fn statements(&mut self, most: i64) {
        for _ in 0..self.choices.between(1, most) {
            if self.room == 0 || self.allowance() <= 0 {
                break;
            }
            let may_nest = self.nesting < MAX_NESTING && self.allowance() > 15;
            let statement = self.features.statement(&mut self.choices, may_nest);
            // No one statement gets all the room, since it may be one that never runs.
            let reserved = self.room / 2;
            self.room -= reserved;
            self.nesting += 1;
            statement(self);
            self.nesting -= 1;
            self.room += reserved;
        }
    }
}
