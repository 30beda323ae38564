//! The command line. Wrong machine code may crash or hang, so pairs run in child processes.

mod campaign;
mod child;
mod shrink;
mod tally;

use std::io;

use clap::Parser;
use flatbril_stress::{Source, write_sample};

use self::campaign::Campaign;

/// Runs programs under seeded schedules of the JIT, and compares them with the reference engine.
#[derive(Parser)]
enum Command {
    /// Runs many pairs of program and schedule. Stops at the first that fails, and shrinks it.
    Run(Campaign),
    /// Runs one pair in this process.
    One {
        /// A file, or a generator and a seed such as hot:7.
        program: Source,
        /// The seed of the schedule.
        schedule: u64,
    },
    /// Shrinks a pair that fails.
    Shrink { program: Source, schedule: u64 },
    /// Prints a program.
    Show { program: Source },
    /// Runs the program on standard input under each schedule, for `shrink`.
    #[command(hide = true)]
    Try { longest_run: u64, schedules: Vec<u64> },
}

/// Returns whether every pair agrees.
pub(crate) fn run() -> io::Result<bool> {
    match Command::parse() {
        Command::Run(campaign) => campaign.run(),
        Command::One { program, schedule } => child::one(&program, schedule),
        Command::Shrink { program, schedule } => shrink::shrink(&program, schedule).map(|()| false),
        Command::Show { program } => {
            print!("{}", write_sample(&program.sample()?));
            Ok(true)
        }
        Command::Try { longest_run, schedules } => child::try_input(longest_run, &schedules),
    }
}
