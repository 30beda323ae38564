//! Converts a flat file to Bril JSON or text.

#[global_allocator]
static ALLOCATOR: flatbril::cli::Allocator = flatbril::cli::Allocator;

fn main() -> std::process::ExitCode {
    flatbril::cli::flat2bril()
}
