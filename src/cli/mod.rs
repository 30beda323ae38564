//! The three commands. This module is public only so that the binaries can reach it: it is no
//! part of the library's promise, and any release may change it.

mod arguments;
mod bril2flat;
mod brili;
mod check;
mod commands;
mod destination;
mod explain;
mod flat2bril;
mod input;
mod inspect;
mod limits;
mod passes;
mod profile;
mod run;
mod stand_ins;
mod stop;
mod streams;
mod table;
mod trace;

use std::process::ExitCode;

use clap::Parser;

use self::stop::{Stop, exit_status};

/// Runs the `flatbril` command.
pub fn flatbril() -> ExitCode {
    exit_status(arguments::parse(std::env::args_os().collect()).execute())
}

/// Runs the `bril2flat` command.
pub fn bril2flat() -> ExitCode {
    exit_status(bril2flat::Bril2Flat::parse().execute())
}

/// Runs the `flat2bril` command.
pub fn flat2bril() -> ExitCode {
    exit_status(flat2bril::Flat2Bril::parse().execute())
}
