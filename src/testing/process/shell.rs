//! A shell command as a pass.

use std::io;

use super::subject::{Input, Output, Pass};

/// A line of `sh` that reads Bril JSON on standard input and prints Bril. Running it needs Unix.
///
/// `$BRIL_FILE` names a file with the same JSON, and `$BRIL_ARGS` holds the arguments of `@main`.
///
/// Each run gets a process group of its own, which is killed when the run ends. A terminal's Ctrl-C
/// does not reach that group, so catch it and use [`Tester::interrupted_by`].
///
/// [`Tester::interrupted_by`]: crate::testing::Tester::interrupted_by
#[derive(Clone, Debug)]
pub struct ShellCommand {
    line: String,
}

impl ShellCommand {
    /// Returns the pass that runs `line`, such as `python3 lvn.py | python3 tdce.py`.
    pub fn new(line: impl Into<String>) -> Self {
        Self { line: line.into() }
    }

    /// Returns the command line.
    pub fn line(&self) -> &str {
        &self.line
    }
}

impl Pass for ShellCommand {
    #[cfg(unix)]
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        let mut shell = std::process::Command::new("/bin/sh");
        shell.args(["-c", &self.line]).env("BRIL_ARGS", input.args().join(" "));
        // The file has a folder of its own, so that whatever the pass writes beside it goes too.
        let folder = tempfile::Builder::new().prefix("flatbril-").tempdir();
        let file = folder.as_ref().map(|folder| folder.path().join("program.json"));
        let written = file.map_err(|error| io::Error::from(error.kind())).and_then(|file| {
            std::fs::write(&file, input.json())?;
            Ok(shell.env("BRIL_FILE", file))
        });
        // Most passes need no file, and so work without a temporary folder.
        if let Err(error) = written.map(drop)
            && self.line.contains("BRIL_FILE")
        {
            return Err(io::Error::other(format!("cannot write $BRIL_FILE: {error}")));
        }
        // The order of Python's sets would otherwise make the same seed find different cases.
        if std::env::var_os("PYTHONHASHSEED").is_none() {
            shell.env("PYTHONHASHSEED", "0");
        }
        super::group::run(&mut shell, input)
    }

    #[cfg(not(unix))]
    fn run(&self, _: &Input<'_>) -> io::Result<Output> {
        let reason = "a command as a pass needs Unix; on Windows, use WSL";
        Err(io::Error::new(io::ErrorKind::Unsupported, reason))
    }
}
