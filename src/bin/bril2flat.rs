//! Converts Bril JSON or text to a flat file.

use flatbril::cli;

#[cfg(unix)]
#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

fn main() -> std::process::ExitCode {
    cli::bril2flat()
}
