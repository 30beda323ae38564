//! A shell command as a pass.

use std::io;

use super::pipes;
use super::subject::{Crash, Input, Output, Pass};

/// A line of `sh` that reads Bril JSON on standard input and prints Bril. Running it needs Unix.
///
/// `$BRIL_FILE` names a file with the same JSON, and `$BRIL_ARGS` holds the arguments of `@main`.
/// `$BRIL_TMP` names an empty folder, which belongs to this run and is removed after it.
///
/// If the line is a pipeline, the commands between its `|`s are its [stages](Pass::stages).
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
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        run_line(&self.line, input)
    }

    fn stages(&self) -> Vec<String> {
        let stages = pipes::split(&self.line).map(|piped| piped.stages).unwrap_or_default();
        stages.into_iter().map(String::from).collect()
    }

    fn run_stages(&self, input: &Input<'_>) -> io::Result<Vec<Output>> {
        let Some(piped) = pipes::split(&self.line) else { return Ok(vec![self.run(input)?]) };
        // The shell ignores the status of every stage but the last.
        let has_result = |output: &Output| match output.crash {
            Some(Crash::Exited(_)) => !output.stdout.is_empty(),
            crash => crash.is_none(),
        };
        let mut outputs: Vec<Output> = Vec::new();
        for stage in piped.stages {
            let stdin = match outputs.last() {
                Some(last) if !has_result(last) || input.is_cancelled() => break,
                Some(last) => &last.stdout,
                None => input.stdin,
            };
            let output =
                run_line(&format!("{} {stage}", piped.prefix), &Input { stdin, ..*input })?;
            outputs.push(output);
        }
        Ok(outputs)
    }
}

#[cfg(unix)]
fn run_line(line: &str, input: &Input<'_>) -> io::Result<Output> {
    let mut shell = std::process::Command::new("/bin/sh");
    shell.args(["-c", line]).env("BRIL_ARGS", input.args().join(" "));
    // The file has a folder of its own, so that whatever the pass writes beside it goes too.
    let folder = tempfile::Builder::new().prefix("flatbril-").tempdir().and_then(|folder| {
        let (file, empty) = (folder.path().join("program.json"), folder.path().join("tmp"));
        std::fs::write(&file, input.json())?;
        std::fs::create_dir(&empty)?;
        shell.env("BRIL_FILE", file).env("BRIL_TMP", empty);
        Ok(folder)
    });
    // Most passes need neither, and so work without a temporary folder.
    if let Err(error) = &folder
        && let Some(name) = ["BRIL_FILE", "BRIL_TMP"].into_iter().find(|name| line.contains(name))
    {
        return Err(io::Error::other(format!("cannot write ${name}: {}", error.kind())));
    }
    // The order of Python's sets would otherwise make the same seed find different cases.
    if std::env::var_os("PYTHONHASHSEED").is_none() {
        shell.env("PYTHONHASHSEED", "0");
    }
    super::child::run(&mut shell, input)
}

#[cfg(not(unix))]
fn run_line(_: &str, _: &Input<'_>) -> io::Result<Output> {
    let reason = "a command as a pass needs Unix; on Windows, use WSL";
    Err(io::Error::new(io::ErrorKind::Unsupported, reason))
}
