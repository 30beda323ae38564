//! Runs, checks, profiles and inspects Bril programs.

fn main() -> std::process::ExitCode {
    flatbril::cli::flatbril()
}
