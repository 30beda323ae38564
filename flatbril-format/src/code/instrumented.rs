//! Code that is lowered in memory for one purpose, and what its extra ops stand for.

use std::ops::RangeInclusive;

use crate::{FunctionId, Slot, Type};

/// What code is lowered for, beyond a plain run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A run with a step limit. The count is paid ahead of each print and call, and so is never too
    /// low there, nor higher than it will be at the end.
    Limit,
    /// Finding a fault. Each instruction that can fail is preceded by its [`Point`].
    Fault,
    /// As for a fault, and with a point for the first label of each branch.
    Profile,
}

/// A flat file with code for a [`Purpose`].
#[derive(Debug)]
pub struct Instrumented {
    /// The file.
    pub bytes: Vec<u8>,
    /// What each `Step` op names.
    pub points: Vec<Point>,
}

/// A place in exact code, just before an instruction or the end of a function.
#[derive(Clone, Debug)]
pub struct Point {
    /// The function that the instruction is written in.
    pub function: FunctionId,
    /// The nodes since the last point. They end with the instruction, and no other can fail.
    pub nodes: RangeInclusive<u32>,
    /// Whether the point counts no node, but that the instruction has gone to its first label.
    pub is_outcome: bool,
    /// The number of open speculations.
    pub speculations: u8,
    /// The variables that the instruction reads, or the shadow of a `get`. There are none if it
    /// cannot fail.
    pub operands: Option<Vec<Witness>>,
}

/// What is known of an operand. Operand `k` of `n` is kept as word `k`.
#[derive(Clone, Copy, Debug)]
pub struct Witness {
    /// The variable.
    pub slot: Slot,
    /// The type of any value that it has, unless it has none or that depends on the path.
    pub ty: Option<Type>,
    /// Whether it is assigned.
    pub is_assigned: Fact,
    /// Whether it is assigned, and to something that can be more than copied.
    pub is_value: Fact,
}

/// Something that is true or false at a point.
#[derive(Clone, Copy, Debug)]
pub enum Fact {
    /// It is the same on every path.
    Always(bool),
    /// It is kept as this word.
    Kept(u16),
}
