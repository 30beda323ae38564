//! The functions that a run has needed, with their source arrays unpacked.

use std::cell::OnceCell;

use flatbril_format::layout::NONE;
use flatbril_format::{
    Constant, File, Function, FunctionId, Instruction, Label, Opcode, Slot, Type,
};

use crate::{Error, Fault, Limit, Options, PhiOrder};

/// The words that a call counts besides its variables.
const FRAME_OVERHEAD: usize = 2;

/// The functions of a file, each verified and unpacked when it is first needed.
pub(super) struct DecodedFile<'file> {
    pub file: File<'file>,
    phi_order: Option<PhiOrder>,
    /// Whether each frame keeps the step at which it was called.
    dates_frames: bool,
    loaded: Vec<OnceCell<Box<DecodedFunction<'file>>>>,
}

pub(super) struct DecodedFunction<'file> {
    pub function: Function<'file>,
    /// The values in a frame: the variables, their shadows, and then the engine's own.
    pub slots: usize,
    /// The words that a frame counts against the stack limit.
    pub words: usize,
    /// Where a frame keeps the step at which it was called, if it does.
    pub called_at: Option<Slot>,
    /// One for each node.
    pub lines: Vec<Line>,
}

/// The parts of an instruction or label that most steps need. Reading them from the node each time
/// would take longer than all the rest of a step.
pub(super) struct Line {
    /// A label has none.
    pub opcode: Option<Opcode>,
    /// Whether the opcode takes another number of arguments.
    pub has_wrong_arity: bool,
    pub label: Option<Label>,
    pub dest: Option<Slot>,
    pub ty: Option<Type>,
    /// The first two arguments, as far as there are any.
    pub args: [Slot; 2],
    /// Where the first two labels lead, or [`NONE`].
    pub targets: [u32; 2],
    /// What a `const` produces.
    pub constant: Constant,
    /// The function that a `call` names.
    pub callee: Option<FunctionId>,
    /// The number of arguments.
    pub arity: u32,
    /// For a parallel `phi`, where its argument is kept from the start of its block until it runs.
    /// For a label, that of the block's first such `phi`.
    pub input: Option<Slot>,
}

impl<'file> DecodedFile<'file> {
    pub(super) fn new(file: File<'file>, options: &Options) -> Self {
        Self {
            file,
            phi_order: options.phi_order,
            dates_frames: false,
            loaded: file.directory().iter().map(|_| OnceCell::new()).collect(),
        }
    }

    /// Returns the functions for a run that can pause, and so be asked about its frames.
    pub(super) fn for_pauses(file: File<'file>, options: &Options) -> Self {
        Self { dates_frames: true, ..Self::new(file, options) }
    }

    /// Returns a function that has a frame.
    #[inline]
    pub(super) fn entered(&self, id: FunctionId) -> &DecodedFunction<'file> {
        self.loaded[id.index()].get().expect("a function is decoded before it is entered")
    }

    #[inline]
    pub(super) fn get(&self, id: FunctionId) -> Result<&DecodedFunction<'file>, Error> {
        self.loaded[id.index()].get().map_or_else(|| self.load(id), |decoded| Ok(decoded))
    }

    #[cold]
    fn load(&self, id: FunctionId) -> Result<&DecodedFunction<'file>, Error> {
        let function = self.file.function(id)?;
        let mut lines = Vec::new();
        let room = lines.try_reserve_exact(function.nodes().len());
        room.map_err(|_| Fault::Limit(Limit::SystemStack))?;
        lines.extend(function.instructions().map(|it| Line::new(&function, &it)));
        let words = function.frame_words();
        let mut decoded = DecodedFunction {
            slots: words - FRAME_OVERHEAD,
            words,
            called_at: None,
            function,
            lines,
        };
        if self.phi_order == Some(PhiOrder::Parallel) {
            decoded.add_phi_inputs();
        }
        if self.dates_frames {
            decoded.called_at = Some(Slot(decoded.slots as u32));
            decoded.slots += 1;
        }
        Ok(self.loaded[id.index()].get_or_init(|| Box::new(decoded)))
    }
}

impl DecodedFunction<'_> {
    /// Returns the argument of the `phi` at `index` for the label from which control came.
    pub(super) fn phi_argument(&self, index: usize, from: Label) -> Option<Slot> {
        let phi = self.function.instruction(index);
        phi.args().get(phi.labels().iter().position(|label| label == from)?)
    }

    /// Gives each `phi` below a label a slot for its input.
    fn add_phi_inputs(&mut self) {
        let mut label = None;
        for index in 0..self.lines.len() {
            let line = &mut self.lines[index];
            if line.label.is_some() {
                // An instruction with a `label` key can be jumped to, and so ends the block.
                label = line.opcode.is_none().then_some(index);
            } else if let (Some(Opcode::Phi), Some(label)) = (line.opcode, label) {
                let input = *line.input.insert(Slot(self.slots as u32));
                self.lines[label].input.get_or_insert(input);
                self.slots += 1;
            }
        }
    }
}

impl Line {
    fn new(function: &Function<'_>, instruction: &Instruction<'_>) -> Self {
        let (opcode, args, labels) =
            (instruction.opcode(), instruction.args(), instruction.labels());
        let shape = opcode.filter(|&opcode| opcode != Opcode::Const).and_then(Opcode::shape);
        let target = |which| labels.get(which).and_then(|label| function.target(label));
        Self {
            opcode,
            has_wrong_arity: shape.is_some_and(|shape| shape.args.len() != args.len()),
            label: instruction.label(),
            dest: instruction.dest(),
            ty: instruction.ty(),
            args: [0, 1].map(|index| args.get(index).unwrap_or(Slot(NONE))),
            targets: [0, 1].map(|which| target(which).map_or(NONE, |index| index as u32)),
            constant: match opcode {
                Some(Opcode::Const) => function.constant(instruction),
                _ => Constant::Absent,
            },
            callee: instruction.funcs().get(0).map(|callee| function.callee(callee)),
            arity: args.len() as u32,
            input: None,
        }
    }
}
