//! Converts a flat file to Bril JSON or text.

use flatbril::cli;

#[cfg(unix)]
#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

fn main() -> std::process::ExitCode {
    cli::flat2bril()
}
