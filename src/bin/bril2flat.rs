//! Converts Bril JSON or text to a flat file.

fn main() -> std::process::ExitCode {
    flatbril::cli::bril2flat()
}
