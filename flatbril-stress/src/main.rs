//! The command that runs pairs of program and schedule. See `docs/testing-the-jit.md`.

#[cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod command;

use std::process::ExitCode;

fn main() -> ExitCode {
    #[cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]
    let result = command::run();
    #[cfg(not(all(unix, any(target_arch = "x86_64", target_arch = "aarch64"))))]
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
