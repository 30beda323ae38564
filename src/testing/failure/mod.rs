//! How a pass fails on one program, as data and as text.
//!
//! This is apart from `pass` because the driver's `Verdict` and `TestError` name it.

mod evidence;
mod form;
mod hint;
mod symptom;

pub(crate) use evidence::{
    PROGRAM_LINES, evidence, side_by_side, stderr_tail, titled_stderr_tail, two_outputs, unusable,
};
pub use form::{Departure, Form};
pub use hint::Hint;
pub use symptom::{Failure, Stage, Symptom};
