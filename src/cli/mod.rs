//! The three commands: their flags, streams, processes and signals.
//!
//! This module is public only so that the three binaries can share it, and is no part of the
//! library's API. It uses that API as any other crate would, by paths that start with `flatbril::`.
//! `tests/library/main.rs` compiles it as part of another crate, to hold it to that.

// A match on a `#[non_exhaustive]` enum needs a wildcard in that other crate, and none in this one.
#![allow(unreachable_patterns)]

mod arguments;
mod blocking;
mod bril2flat;
mod cfg;
mod check;
mod commands;
mod debug;
mod destination;
mod diff;
mod flat2bril;
mod input;
mod inspect;
mod limits;
#[cfg(unix)]
mod memory;
#[cfg(not(unix))]
mod needs_unix;
mod overwrite;
#[cfg(unix)]
mod passes;
mod phi;
mod printer;
mod profile;
mod run;
mod stand_ins;
mod stop;
mod streams;
mod temporary;
mod terminal;
mod trace;

use std::env::args_os;
use std::process::ExitCode;

#[cfg(unix)]
pub use self::memory::Allocator;
use self::stop::{Stop, exit_status};

/// Runs the `flatbril` command.
pub fn flatbril() -> ExitCode {
    main(|| arguments::parse(args_os().collect()).execute())
}

/// Runs the `bril2flat` command.
pub fn bril2flat() -> ExitCode {
    main(|| arguments::parse_as::<bril2flat::Bril2Flat>(args_os().collect()).execute())
}

/// Runs the `flat2bril` command.
pub fn flat2bril() -> ExitCode {
    main(|| arguments::parse_as::<flat2bril::Flat2Bril>(args_os().collect()).execute())
}

fn main(command: impl FnOnce() -> Result<(), Stop>) -> ExitCode {
    #[cfg(unix)]
    memory::watch_panics();
    exit_status(command())
}
