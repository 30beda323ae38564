//! Converts Bril JSON or text to a flat file.

#[global_allocator]
static ALLOCATOR: flatbril::cli::Allocator = flatbril::cli::Allocator;

fn main() -> std::process::ExitCode {
    flatbril::cli::bril2flat()
}
