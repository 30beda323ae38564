//! Running a stretch of simple instructions in the inline form, where most of the time goes.
//!
//! Each node code has a function, which ends by calling that of the next node. A processor predicts
//! those calls far better than the one jump of a `match`. A stretch has little fuel, so the native
//! stack stays shallow even if the calls do not become jumps.

use flatbril_format::layout::Node;
use flatbril_format::{Function, Label, Opcode};

use super::Observer;
use super::activation::{Activation, Exit, INLINE_SLOTS, Labels, Step};
use super::simple::Done;
use super::world::World;
use crate::Value;

/// The most instructions in one stretch.
const MOST_FUEL: u64 = if cfg!(tail_calls) { 256 } else { 4 };

/// Node codes differ modulo this.
const CODES: usize = 64;
const LABEL: u8 = Node::LABEL % CODES as u8;
const GENERAL: u8 = Node::GENERAL % CODES as u8;

/// What a stretch keeps in memory. Handlers get the rest as arguments, and so in registers.
struct Stretch<'a, 'w, 'run, O> {
    function: &'a Function<'a>,
    nodes: &'a [Node],
    world: &'a mut World<'w, 'run>,
    observer: &'a mut O,
    labels: Labels,
    /// Where the stretch has ended, with how much fuel, and whether by leaving the function.
    index: usize,
    fuel: u64,
    exit: Option<Exit>,
}

type Handler<S> = fn(&mut S, &Node, usize, &mut [Value], u64) -> Step<()>;

impl Activation<'_> {
    /// Runs some labels and simple instructions, which may be none.
    #[inline(always)]
    pub(super) fn run_simple(
        &mut self,
        world: &mut World<'_, '_>,
        observer: &mut impl Observer,
    ) -> Step<Option<Exit>> {
        let Self { function, labels, index, .. } = *self;
        let (nodes, fuel) = (function.nodes(), self.steps_left.min(MOST_FUEL));
        let mut stretch =
            Stretch { function, nodes, world, observer, labels, index, fuel, exit: None };
        let result = stretch.next(index, self.variables, fuel);
        (self.index, self.labels) = (stretch.index, stretch.labels);
        self.steps_left -= fuel - stretch.fuel;
        result.map(|()| stretch.exit)
    }
}

macro_rules! handlers {
    ($($code:literal)*) => { [$(Self::handle::<$code>),*] };
}

impl<O: Observer> Stretch<'_, '_, '_, O> {
    const HANDLERS: [Handler<Self>; CODES] = handlers!(
        0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
        33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63
    );

    #[inline(always)]
    fn next(&mut self, index: usize, variables: &mut [Value], fuel: u64) -> Step<()> {
        match self.nodes.get(index) {
            Some(node) if fuel > 0 => {
                Self::HANDLERS[usize::from(node.code) % CODES](self, node, index, variables, fuel)
            }
            _ => self.end(index, fuel, Ok(())),
        }
    }

    #[inline(always)]
    fn end(&mut self, index: usize, fuel: u64, result: Step<()>) -> Step<()> {
        (self.index, self.fuel) = (index, fuel);
        result
    }

    fn handle<const CODE: u8>(
        &mut self,
        node: &Node,
        mut index: usize,
        variables: &mut [Value],
        fuel: u64,
    ) -> Step<()> {
        if CODE == LABEL {
            // Labels take no fuel, so one call passes all that stand in a row.
            while let Some(label) = self.nodes.get(index).filter(|node| node.code == Node::LABEL) {
                self.labels.pass(Label(label.wide()));
                index += 1;
            }
            return self.next(index, variables, fuel);
        }
        if CODE == GENERAL {
            return self.wide_constant(index, variables, fuel);
        }
        let Some(opcode) = Opcode::from_number(CODE).filter(|_| variables.len() >= INLINE_SLOTS)
        else {
            return self.end(index, fuel, Ok(()));
        };
        let (function, labels) = (self.function, self.labels);
        let mut activation = Activation { function, variables, index, labels, steps_left: fuel };
        match activation.execute_simple(opcode, node, self.world, self.observer) {
            Ok(Done::Next) => {
                self.labels = activation.labels;
                self.next(activation.index, activation.variables, fuel - 1)
            }
            Ok(Done::Leave(exit)) => {
                self.exit = Some(exit);
                self.end(index, fuel - 1, Ok(()))
            }
            Ok(Done::Nothing) | Err(None) => self.end(index, fuel, Ok(())),
            Err(Some(stop)) => self.end(index, fuel, Err(stop)),
        }
    }

    /// Runs a node in the general form if it is a `const`, as most such nodes are.
    #[inline(always)]
    fn wide_constant(&mut self, index: usize, variables: &mut [Value], fuel: u64) -> Step<()> {
        let (function, labels) = (self.function, self.labels);
        let instruction = function.instruction(index);
        if instruction.opcode() != Some(Opcode::Const) {
            return self.end(index, fuel, Ok(()));
        }
        let mut activation = Activation { function, variables, index, labels, steps_left: fuel };
        match activation.execute_simple(Opcode::Const, &instruction, self.world, self.observer) {
            Ok(_) => self.next(index + 1, variables, fuel - 1),
            Err(stop) => self.end(index, fuel, Err(stop)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_opcode_shares_a_handler_with_another_code() {
        assert!((LABEL.min(GENERAL)..=u8::MAX).all(|code| Opcode::from_number(code).is_none()));
    }
}
