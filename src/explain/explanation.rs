//! The state of a program when it failed, as owned data that outlives the program.

use std::collections::BTreeMap;
use std::fmt;

use flatbril_convert::Problem;
use flatbril_format::{File, Function, Item};
use flatbril_interp::{Content, Failure, Fault, Site, Variable};

use crate::position::Position;
use crate::text::{counted, printable};
use crate::value::Value;

/// The most `alloc` instructions that the explanation of a leak names.
const MOST_LEAKS: usize = 10;

/// How many items are shown on each side of one that has no position.
const NEIGHBOURS: usize = 2;

/// One call that had not returned when the program failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    function: String,
    instruction: Option<String>,
    position: Option<Position>,
    /// The position to show. At the end of a function, that is the start of its last block.
    pub(crate) shown_at: Option<Position>,
    /// The `src` key, which names the file that `shown_at` refers to.
    pub(crate) source: Option<String>,
    pub(crate) is_imported: bool,
    index: usize,
    label: Option<String>,
    /// The items around the instruction with their indexes, if there is no position to show.
    pub(crate) listing: Vec<(usize, String)>,
    arguments: Vec<Binding>,
}

impl Frame {
    pub(crate) fn at(
        site: Site,
        arguments: &[Variable],
        file: &File<'_>,
        own_functions: usize,
    ) -> Result<Self, flatbril_format::Error> {
        let function = file.function(site.function)?;
        let (index, length) = (site.index as usize, function.nodes().len());
        let text = |at| item_at(file, &function, at).map(|item| flatbril_convert::item_text(&item));
        let label_at = |at| Some((at, function.instruction(at).label()?));
        let label = (0..length.min(index + 1)).rev().find_map(label_at);
        let location = match label {
            _ if index < length => function.location(index),
            Some((start, _)) => function.location(start),
            None => function.own_location(),
        };
        let shown_at = location.start.map(Position::new);
        let around = index.saturating_sub(NEIGHBOURS)..length.min(index + NEIGHBOURS + 1);
        // A neighbour that calls a damaged function is left out, so that the fault still shows.
        let listed =
            around.filter(|_| shown_at.is_none()).filter_map(|at| Some((at, text(at).ok()?)));
        // A parameter of `@main` is undefined if no argument can give its type.
        let mut arguments = Binding::all(arguments, &function);
        arguments.retain(|argument| argument.variable.content != Content::Undefined);
        Ok(Self {
            function: function.name().into(),
            instruction: (index < length).then(|| text(index)).transpose()?,
            position: shown_at.filter(|_| index < length),
            shown_at,
            source: location.src.map(Into::into),
            is_imported: site.function.index() >= own_functions,
            index,
            label: label.map(|(_, label)| function.label_name(label).into()),
            listing: listed.collect(),
            arguments,
        })
    }

    /// Returns the function's name, without the `@`.
    pub fn function(&self) -> &str {
        &self.function
    }

    /// Returns the instruction as Bril text. There is none at the end of the function.
    pub fn instruction(&self) -> Option<&str> {
        self.instruction.as_deref()
    }

    /// Returns the instruction's position, if the program records it.
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// Returns the instruction's index in `instrs`, or the length of `instrs` at the function's end.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Returns the nearest label above the instruction, without the dot.
    pub fn label(&self) -> Option<&str> {
        self.label.as_deref()
    }

    /// Returns the parameters that are certain to hold the call's arguments still.
    pub fn arguments(&self) -> &[Binding] {
        &self.arguments
    }
}

/// A variable as it was at the failure. It displays as `x = 3` or `x is undefined`.
#[derive(Clone, Debug)]
pub struct Binding {
    name: String,
    variable: Variable,
}

impl Binding {
    pub(crate) fn new(name: String, variable: Variable) -> Self {
        Self { name, variable }
    }

    pub(crate) fn all(variables: &[Variable], function: &Function<'_>) -> Vec<Self> {
        let name = |variable: Variable| function.variable_name(variable.slot).into();
        variables.iter().map(|&variable| Self::new(name(variable), variable)).collect()
    }

    /// Returns the variable's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the value, unless the variable is undefined or holds a constant that has none.
    pub fn value(&self) -> Option<Value> {
        match self.variable.content {
            Content::Datum(datum) => Some(Value::new(datum)),
            _ => None,
        }
    }
}

impl fmt::Display for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = match self.variable.content {
            Content::Undefined => return write!(f, "{} is undefined", printable(&self.name)),
            Content::Wide => "an int beyond 64 bits".into(),
            Content::Null => "null (how JavaScript writes NaN and infinity in JSON)".into(),
            Content::Datum(datum) => match Value::new(datum) {
                Value::Undef => "undef".into(),
                Value::Int(value) => value.to_string(),
                Value::Bool(value) => value.to_string(),
                Value::Float(value) => format!("{value:?}").replace("inf", "Infinity"),
                Value::Char(value) => format!("{value:?}"),
                Value::Pointer { allocation, offset } => {
                    let live = |cells| format!("a block of {}", counted(cells, "cell"));
                    let block = self.variable.cells.map_or("a freed block".into(), live);
                    format!("ptr({allocation},{offset}) into {block}")
                }
            },
        };
        write!(f, "{} = {value}", printable(&self.name))
    }
}

/// Bindings are compared as text, so that one that holds NaN equals itself.
impl PartialEq for Binding {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Eq for Binding {}

/// Returns the node at `index` of `function`, and verifies only the functions that it names.
fn item_at<'file>(
    file: &File<'file>,
    function: &Function<'file>,
    index: usize,
) -> Result<Item<'file>, flatbril_format::Error> {
    let mut names = BTreeMap::new();
    for id in function.instruction(index).funcs().iter().map(|callee| function.callee(callee)) {
        names.insert(id, file.function(id)?.name());
    }
    let mut item = Item::default();
    function.expand(index, &mut item, |id| names[&id]);
    Ok(item)
}

/// A sequence of frames that occurs one or more times in a row in a call stack, as in recursion.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Repeat {
    frames: Vec<Frame>,
    times: usize,
}

impl Repeat {
    /// Returns the frames, innermost first. There is at least one.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// Returns how many times the sequence occurs.
    pub fn times(&self) -> usize {
        self.times
    }
}

/// The heap block that a memory error is about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    /// The block's number. The first `alloc` that runs makes block 0.
    pub number: u64,
    /// Its size.
    pub cells: u64,
    /// The `alloc` that made it.
    pub allocated: Frame,
    /// The `free` that ended it.
    pub freed: Option<Frame>,
}

/// The blocks of one `alloc` instruction that were never freed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leak {
    /// The `alloc`.
    pub allocated: Frame,
    /// How many blocks there are.
    pub blocks: u64,
    /// How many cells they have together.
    pub cells: u64,
}

/// What is known of the state in which a program failed or met a limit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The call stack, innermost first. It is empty unless `@main` was running.
    pub stack: Vec<Repeat>,
    /// The number of outer frames that `stack` leaves out.
    pub omitted_frames: usize,
    /// The variables that the failing instruction reads. There are none for a step limit.
    pub operands: Vec<Binding>,
    /// Where the callee ended, if the fault is that its result is wrong or missing.
    pub returned_from: Option<Frame>,
    /// The block that a memory error is about.
    pub allocation: Option<Allocation>,
    /// The first ten `alloc` instructions whose blocks leaked, oldest first.
    pub leaks: Vec<Leak>,
    /// The number of `alloc` instructions that `leaks` leaves out.
    pub omitted_leaks: usize,
    /// For an undefined variable, a `phi` that leaves it so when no label comes before its block.
    pub unlabelled_phi: Option<Frame>,
    /// A mistake in the program's text, of which the fault is only the symptom.
    pub(super) cause: Option<Problem>,
}

impl Explanation {
    /// Explains a failure of `file`, in which imported functions follow the first `own_functions`.
    pub(crate) fn new(
        failure: &Failure,
        file: &File<'_>,
        own_functions: usize,
    ) -> Result<Self, flatbril_format::Error> {
        let frame = |site| Frame::at(site, &[], file, own_functions);
        let mut stack = Vec::new();
        for repeat in &failure.stack.repeats {
            let frames = repeat.frames.iter();
            let frames = frames.map(|it| Frame::at(it.site, &it.arguments, file, own_functions));
            stack.push(Repeat { frames: frames.collect::<Result<_, _>>()?, times: repeat.times });
        }
        let operands = match failure.stack.repeats.first().and_then(|it| it.frames.first()) {
            Some(it) => Binding::all(&failure.operands, &file.function(it.site.function)?),
            None => Vec::new(),
        };
        let allocation = match failure.allocation {
            Some(block) => Some(Allocation {
                number: block.number,
                cells: block.cells,
                allocated: frame(block.site)?,
                freed: block.freed_at.map(frame).transpose()?,
            }),
            None => None,
        };
        let leaks = failure.leaks.iter().take(MOST_LEAKS).map(|leak| {
            frame(leak.site).map(|allocated| Leak {
                allocated,
                blocks: leak.blocks,
                cells: leak.cells,
            })
        });
        Ok(Self {
            stack,
            omitted_frames: failure.stack.omitted,
            operands,
            returned_from: failure.returned_from.map(frame).transpose()?,
            allocation,
            leaks: leaks.collect::<Result<_, _>>()?,
            omitted_leaks: failure.leaks.len().saturating_sub(MOST_LEAKS),
            unlabelled_phi: failure.unlabelled_phi.map(frame).transpose()?,
            cause: cause(failure, file),
        })
    }

    /// Returns the frame of the instruction at fault.
    pub fn innermost(&self) -> Option<&Frame> {
        self.stack.first()?.frames.first()
    }
}

/// Returns the static problem behind `failure`, where the words of `brili` would hide it.
fn cause(failure: &Failure, file: &File<'_>) -> Option<Problem> {
    let site = failure.stack.repeats.first().and_then(|it| it.frames.first()).map(|it| it.site);
    let function = file.function(site.map(|site| site.function).or(file.entry())?).ok()?;
    let mut unusable = flatbril_convert::unusable_parameters(&function);
    match &failure.fault {
        Fault::MainArity { .. } => unusable.next().map(|(_, problem)| problem),
        Fault::Undefined(name) if Some(function.id()) == file.entry() => {
            unusable.find(|&(slot, _)| function.variable_name(slot) == name).map(|it| it.1)
        }
        Fault::Arity { .. } | Fault::ShortList { .. } | Fault::PhiArity => {
            flatbril_convert::misplaced_operands(file, &function, site?.index as usize)
        }
        _ => None,
    }
}
