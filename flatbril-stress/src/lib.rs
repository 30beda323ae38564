//! Programs and schedules that test the engines against each other. This crate is not published.
//!
//! A *pair* is a program and the seed of a schedule, which makes every choice of the JIT. A
//! [`Subject`] runs pairs, and compares each with the reference engine. The command
//! `flatbril-stress` does that for many [`Source`]s, and `docs/testing-the-jit.md` describes it.

mod hot;
mod mutate;
mod ordinary;
mod source;
#[cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod subject;

pub use hot::generate_hot;
pub use ordinary::{Flavour, generate, generate_from};
pub use source::{Generator, Source, read_sample, write_sample};
#[cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]
pub use subject::{Disagreement, Mode, Subject};
