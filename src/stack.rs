//! Where a program stood when it failed, in a form that outlives the program.

use std::collections::BTreeMap;

use flatbril_format::{File, Function, Item};
use flatbril_interp::{Failure, Leak, Site};

use crate::{Position, Program};

/// The most `alloc` instructions that the explanation of a leak names.
const MOST_LEAKS: usize = 10;

/// One call that had not returned when the program failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    function: String,
    instruction: Option<String>,
    position: Option<Position>,
    /// The `src` key, which names the file that the position refers to.
    pub(crate) source: Option<String>,
    pub(crate) is_imported: bool,
}

impl Frame {
    fn at(site: Site, program: &Program, file: &File<'_>) -> Result<Self, flatbril_format::Error> {
        let function = file.function(site.function)?;
        let index = site.index as usize;
        let item = (index < function.nodes().len()).then(|| spell(file, &function, index));
        let item = item.transpose()?;
        let location = item.as_ref().map(|item| item.location.clone()).unwrap_or_default();
        Ok(Self {
            function: function.name().into(),
            instruction: item.as_ref().map(flatbril_convert::item_text),
            position: location.start.map(Position::new),
            source: location.src.map(Into::into),
            is_imported: program.is_imported(site.function),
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
}

/// Returns the node at `index` of `function`, and verifies only the functions that it names.
fn spell<'file>(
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

/// Some frames that stand in a call stack one or more times in a row, as recursion leaves them.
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

    /// Returns how many times the frames stand there.
    pub fn times(&self) -> usize {
        self.times
    }
}

/// The block that a memory error is about.
#[derive(Debug)]
pub(crate) struct Block {
    pub number: u64,
    pub cells: u64,
    pub allocated: Frame,
    pub freed: Option<Frame>,
}

/// A [`Failure`] with its sites spelled out.
#[derive(Debug)]
pub(crate) struct Explanation {
    pub stack: Vec<Repeat>,
    /// The number of outer frames that `stack` leaves out.
    pub omitted: usize,
    pub block: Option<Block>,
    pub leaks: Vec<(Leak, Frame)>,
    pub omitted_leaks: usize,
}

impl Explanation {
    /// Explains a failure of `program`, which ran as `file`.
    pub fn new(
        failure: &Failure,
        program: &Program,
        file: &File<'_>,
    ) -> Result<Self, flatbril_format::Error> {
        let frame = |site| Frame::at(site, program, file);
        let mut stack = Vec::new();
        for repeat in &failure.stack.repeats {
            let frames = repeat.sites.iter().copied().map(frame).collect::<Result<_, _>>()?;
            stack.push(Repeat { frames, times: repeat.times });
        }
        let block = match failure.allocation {
            Some(block) => Some(Block {
                number: block.number,
                cells: block.cells,
                allocated: frame(block.site)?,
                freed: block.freed_at.map(frame).transpose()?,
            }),
            None => None,
        };
        let leaks = failure.leaks.iter().take(MOST_LEAKS);
        Ok(Self {
            stack,
            omitted: failure.stack.omitted,
            block,
            leaks: leaks
                .map(|&leak| frame(leak.site).map(|at| (leak, at)))
                .collect::<Result<_, _>>()?,
            omitted_leaks: failure.leaks.len().saturating_sub(MOST_LEAKS),
        })
    }

    /// Returns the frame of the instruction at fault.
    pub fn innermost(&self) -> Option<&Frame> {
        self.stack.first()?.frames.first()
    }
}
