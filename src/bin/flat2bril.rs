//! Converts a flat file to Bril JSON or text.

fn main() -> std::process::ExitCode {
    flatbril::cli::flat2bril()
}
