//! What the integration tests share: running the binaries, and a folder for their files.

#![allow(dead_code, reason = "each test binary uses its own part of this")]

pub(crate) mod engine_flags;
pub(crate) mod samples;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

pub(crate) const FLATBRIL: &str = env!("CARGO_BIN_EXE_flatbril");
pub(crate) const BRIL2FLAT: &str = env!("CARGO_BIN_EXE_bril2flat");
pub(crate) const FLAT2BRIL: &str = env!("CARGO_BIN_EXE_flat2bril");

/// How a command ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Ran {
    /// The exit status. There is none if a signal ended the command.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    /// Returns standard output as text.
    #[track_caller]
    pub(crate) fn text(&self) -> &str {
        str::from_utf8(&self.stdout).expect("standard output is UTF-8")
    }

    /// Asserts that the command succeeded.
    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        self.exits(0)
    }

    /// Asserts that the command ended with `status`.
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "standard error: {}", self.stderr);
        self
    }

    /// Asserts that standard error contains `words`.
    #[track_caller]
    pub(crate) fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no {words:?} in: {}", self.stderr);
        self
    }
}

/// Runs `command` to its end, with `input` on a pipe as its standard input.
pub(crate) fn run(command: &mut Command, input: &[u8]) -> Ran {
    command.env_remove("CLICOLOR_FORCE").env_remove("FLATBRIL_PHI");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().expect("the command starts");
    let mut stdin = child.stdin.take().expect("standard input is a pipe");
    let output = std::thread::scope(|scope| {
        // A command need not read its input.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().expect("the command ends")
    });
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    Ran { status: output.status.code(), stdout: output.stdout, stderr }
}

pub(crate) fn flatbril(args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    run(Command::new(FLATBRIL).args(args), input.as_ref())
}

pub(crate) fn bril2flat(args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    run(Command::new(BRIL2FLAT).args(args), input.as_ref())
}

pub(crate) fn flat2bril(args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    run(Command::new(FLAT2BRIL).args(args), input.as_ref())
}

/// A temporary folder, which goes when this is dropped.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().expect("a temporary folder can be made"))
    }

    pub(crate) fn root(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    /// Writes the file `name`, and any folder on the way to it, and returns its path.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().expect("a file has a folder")).expect("mkdir succeeds");
        fs::write(&path, contents).expect("the file can be written");
        path
    }

    #[track_caller]
    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect("the file can be read")
    }

    /// Returns the names in the folder, sorted.
    pub(crate) fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.root()).expect("the folder can be listed").flatten();
        let mut names: Vec<_> =
            entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
        names.sort();
        names
    }

    /// Runs `binary` in this folder, with empty standard input.
    pub(crate) fn run(&self, binary: &str, args: &[&str]) -> Ran {
        run(Command::new(binary).args(args).current_dir(self.root()), b"")
    }

    /// Runs a line of `sh` in this folder, with the three binaries first on its path.
    pub(crate) fn shell(&self, line: &str) -> Ran {
        let binaries = Path::new(FLATBRIL).parent().expect("a binary has a folder");
        let rest = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([binaries.into()].into_iter().chain(env::split_paths(&rest)));
        let path = path.expect("the folders can be on a path");
        run(Command::new("sh").args(["-c", line]).env("PATH", path).current_dir(self.root()), b"")
    }
}

/// Lets signals reach `command`. Tests that were started in the background, or under `nohup`, ignore some.
#[cfg(unix)]
pub(crate) fn restore_signals(command: &mut Command) {
    let restore = || {
        for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM] {
            // SAFETY: the default action runs no code of ours.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        Ok(())
    };
    // SAFETY: `restore` calls only `signal`, which is safe between `fork` and `exec`.
    unsafe { std::os::unix::process::CommandExt::pre_exec(command, restore) };
}
