//! Breakpoints and watchpoints, and the observer that notices when a run meets them.

use flatbril_analysis::variable_written;
use flatbril_format::{FunctionId, Opcode, Slot};
use flatbril_interp::{Datum, FrameView, Observer, Site, View};

use super::expression::Expression;
use super::location::Location;
use super::marks::{Marks, sites_where};
use crate::value::Value;
use crate::views::Function;

pub(super) struct Point {
    pub number: u32,
    /// The condition or the watched expression, as the user wrote it.
    pub text: String,
    pub kind: Kind,
}

pub(super) enum Kind {
    Break(Location, Option<Expression>),
    /// A variable of the one call that was made at step `called_at`.
    WatchVariable {
        function: FunctionId,
        slot: Slot,
        depth: usize,
        called_at: Option<u64>,
    },
    WatchCell {
        allocation: u64,
        offset: i128,
    },
}

/// What a watched variable or cell holds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Content {
    /// Its call or its block has not begun, or has ended.
    Absent,
    /// It is undefined or unwritten.
    Empty,
    /// It has this value.
    Value(Value),
}

/// Floats are compared by their bits, so that NaN is no change, and a zero's sign is one.
impl PartialEq for Content {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Value(Value::Float(a)), Self::Value(Value::Float(b))) => {
                a.to_bits() == b.to_bits()
            }
            (Self::Value(a), Self::Value(b)) => a == b,
            (Self::Absent, Self::Absent) | (Self::Empty, Self::Empty) => true,
            _ => false,
        }
    }
}

/// A breakpoint or a watchpoint that has stopped the run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Hit {
    /// The run stands at the breakpoint with this number.
    Breakpoint(u32),
    /// The last instruction has changed what is watched. After a move backwards, the next one will.
    Change {
        /// The watchpoint's number.
        number: u32,
        /// The content before that instruction.
        old: Content,
        /// The content after it.
        new: Content,
    },
    /// The call whose variable this watchpoint watches has returned.
    OutOfScope(u32),
}

impl Point {
    /// Returns the sites on whose arrival the point must be looked at.
    fn sites(&self, functions: &[Function<'_>]) -> Vec<Site> {
        let next = |site: Site| Site { index: site.index + 1, ..site };
        match self.kind {
            Kind::Break(location, _) => vec![location.site],
            Kind::WatchVariable { function: id, slot, .. } => {
                let (function, record) = (&functions[id.index()], &functions[id.index()].record);
                let guards = record.instructions().filter(|it| it.opcode() == Some(Opcode::Guard));
                let aborts = guards.filter_map(|guard| record.target(guard.labels().get(0)?));
                let others =
                    aborts.chain([0]).map(|index| Site { function: id, index: index as u32 });
                let assignments =
                    sites_where(function, move |it| variable_written(it) == Some(slot));
                assignments.map(next).chain(others).collect()
            }
            Kind::WatchCell { .. } => {
                let changes = |it: flatbril_format::Instruction<'_>| {
                    matches!(it.opcode(), Some(Opcode::Store | Opcode::Alloc | Opcode::Free))
                };
                functions.iter().flat_map(|it| sites_where(it, changes)).map(next).collect()
            }
        }
    }

    /// Returns what a watchpoint watches.
    pub(super) fn content(&self, run: &View<'_, '_>) -> Content {
        match self.kind {
            Kind::Break(..) => Content::Absent,
            Kind::WatchVariable { slot, depth, called_at, .. } => {
                let frame = run.frames_from(depth).next().filter(|_| depth <= run.depth());
                frame.map_or(Content::Absent, |frame| variable_content(&frame, slot, called_at))
            }
            Kind::WatchCell { allocation, offset } => cell_content(run, allocation, offset),
        }
    }
}

#[inline]
fn variable_content(frame: &FrameView<'_, '_>, slot: Slot, called_at: Option<u64>) -> Content {
    if frame.called_at() != called_at {
        return Content::Absent;
    }
    frame.variable(slot).map_or(Content::Empty, |value| Content::Value(Value::new(value)))
}

#[inline]
fn cell_content(run: &View<'_, '_>, allocation: u64, offset: i128) -> Content {
    match run.cell(allocation, offset) {
        Some(value) => Content::Value(Value::new(value)),
        None => run.block(allocation).map_or(Content::Absent, |_| Content::Empty),
    }
}

/// Finds the hits of a run: the first, at which it pauses, or the last before some step.
pub(super) struct Trap<'a> {
    points: &'a [Point],
    marks: Marks,
    /// What each point watched when it was last looked at.
    contents: Vec<Content>,
    /// The run pauses once fewer than this many frames wait.
    pub min_depth: usize,
    /// For a search backwards, the step from which it started.
    backwards_from: Option<u64>,
    /// The step to stop at, and the hits there.
    pub step: u64,
    pub hits: Vec<Hit>,
}

impl<'a> Trap<'a> {
    pub(super) fn new(
        points: &'a [Point],
        functions: &[Function<'_>],
        backwards_from: Option<u64>,
    ) -> Self {
        let marks = Marks::new(functions, points.iter().flat_map(|point| point.sites(functions)));
        Self {
            points,
            marks,
            contents: Vec::new(),
            min_depth: 0,
            backwards_from,
            step: 0,
            hits: Vec::new(),
        }
    }

    /// Prepares to observe the run from where it stands.
    pub(super) fn arm(&mut self, run: &View<'_, '_>) {
        self.contents = self.points.iter().map(|point| point.content(run)).collect();
    }

    /// Notes the breakpoints that a run has passed on the way to its first instruction.
    pub(super) fn visit_start(&mut self, run: View<'_, '_>) {
        self.arm(&run);
        (0..=run.site().index).for_each(|index| _ = self.visit(run, Site { index, ..run.site() }));
    }

    #[inline(never)]
    fn visit(&mut self, run: View<'_, '_>, site: Site) -> bool {
        let frame = run.innermost();
        for (at, point) in self.points.iter().enumerate() {
            let new = match point.kind {
                Kind::Break(location, ref condition) => {
                    let holds =
                        |it: &Expression| matches!(it.value(&frame, &run), Ok(Datum::Bool(true)));
                    let has_just_begun =
                        || frame.called_at().map_or(0, |step| step + 1) == run.steps();
                    if location.site == site
                        && (!location.is_entry || has_just_begun())
                        && condition.as_ref().is_none_or(holds)
                    {
                        self.hit(run.steps(), Hit::Breakpoint(point.number));
                    }
                    continue;
                }
                Kind::WatchVariable { depth, .. } if depth != run.depth() => continue,
                Kind::WatchVariable { slot, called_at, .. } => {
                    match variable_content(&frame, slot, called_at) {
                        Content::Absent => continue,
                        content => content,
                    }
                }
                Kind::WatchCell { allocation, offset } => cell_content(&run, allocation, offset),
            };
            let old = std::mem::replace(&mut self.contents[at], new);
            if old != new && old != Content::Absent {
                let step = run.steps() - u64::from(self.backwards_from.is_some());
                self.hit(step, Hit::Change { number: point.number, old, new });
            }
        }
        self.backwards_from.is_none() && !self.hits.is_empty()
    }

    fn hit(&mut self, step: u64, hit: Hit) {
        if step < self.step || self.backwards_from.is_some_and(|start| step >= start) {
            return;
        }
        if std::mem::replace(&mut self.step, step) < step {
            self.hits.clear();
        }
        self.hits.push(hit);
    }
}

impl Observer for Trap<'_> {
    #[inline(always)]
    fn arrive(&mut self, at: &View<'_, '_>) -> bool {
        self.marks.has(at.site()) && self.visit(*at, at.site()) || at.depth() < self.min_depth
    }
}
