//! What the builder remembers of the loops and the arrays that it is writing.

use flatbril_generator::program::{Instr, Name, Type};

/// The values of a loop's counter. They may wrap around.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Count {
    pub first: i64,
    /// It is odd or small, so that no value comes twice.
    pub step: i64,
    pub trips: i64,
}

impl Count {
    pub(crate) fn at(self, trip: i64) -> i64 {
        self.first.wrapping_add(self.step.wrapping_mul(trip))
    }
}

/// A loop whose body is being written.
pub(crate) struct Loop {
    pub counter: Name,
    pub count: Count,
    /// Code to run before the loop, once the counter has its first value.
    pub preheader: Vec<Instr>,
    /// Code to run at the end of each trip.
    pub latch: Vec<Instr>,
    /// The label of the latch.
    pub next: Name,
    /// The label after the loop.
    pub done: Name,
}

/// Elements in one block. Element `k` is `origin + k * spacing` cells past `base`.
#[derive(Clone)]
pub(crate) struct Array {
    pub base: Name,
    pub cell: Type,
    pub len: i64,
    pub origin: i64,
    /// Cells between elements are never written.
    pub spacing: i64,
    /// For each loop of the nest, outermost first, the elements from one trip to the next.
    pub strides: Vec<i64>,
    /// The shape of the arrays that the elements point to, if they are pointers.
    pub row: Option<Box<Array>>,
    /// Whether `base` has its value before the innermost loop starts.
    pub is_invariant: bool,
}

impl Array {
    /// Returns the type of the scalars in it, or in its rows.
    pub(crate) fn scalar(&self) -> Type {
        self.row.as_ref().map_or(self.cell, |row| row.cell)
    }

    pub(crate) fn has_rows(&self) -> bool {
        self.row.is_some()
    }

    /// Returns the array of one loop, with one element for each of its `trips` and no more.
    pub(crate) fn trimmed(self, trips: i64) -> Self {
        Self { len: trips, strides: vec![self.strides[0].signum()], ..self }
    }

    pub(crate) fn at(&self, base: Name) -> Self {
        Self { base, is_invariant: false, ..self.clone() }
    }
}
