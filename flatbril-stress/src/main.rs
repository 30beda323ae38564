//! The command that runs pairs of program and schedule. See `docs/testing-the-jit.md`.

#[cfg(unix)]
mod command;

use std::process::ExitCode;

fn main() -> ExitCode {
    #[cfg(unix)]
    let result = command::run();
    #[cfg(not(unix))]
    let result = Err(std::io::Error::other("there is no JIT for this system"));
    match result {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
