//! Finding the files of a suite, and what each is expected to do.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use crate::common::{Ran, bril2flat, flat2bril};

/// Tells the user that the current test checks less than it could. `eprintln!` would be hidden by
/// the test harness.
pub(crate) fn skip(reason: &str) {
    let line = format!("skipped in {}: {reason}\n", thread::current().name().unwrap_or("corpus"));
    io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Returns the folder `name` of the checkout that `BRIL_CORPUS` names, if it names one.
pub(crate) fn folder(name: &str) -> Option<PathBuf> {
    let Some(root) = env::var_os("BRIL_CORPUS").filter(|root| !root.is_empty()) else {
        skip("set BRIL_CORPUS to a checkout of Bril");
        return None;
    };
    let root = std::path::absolute(root).unwrap();
    assert!(root.join("test/interp").is_dir(), "BRIL_CORPUS={root:?} is not a checkout of Bril");
    Some(root.join(name))
}

/// Returns the programs under `folder`, of which there must be `fewest` or more.
#[track_caller]
pub(crate) fn cases(folder: &Path, fewest: usize) -> Vec<Case> {
    let (mut cases, mut folders) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "bril") {
                cases.push(Case(path));
            }
        }
    }
    assert!(cases.len() >= fewest, "{folder:?} has only {} programs", cases.len());
    cases.sort();
    cases
}

/// A program in text, and the files beside it.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Case(PathBuf);

impl Case {
    pub(crate) fn path(&self) -> &str {
        self.0.to_str().unwrap()
    }

    /// Returns the file beside the program that has `extension`, if there is one.
    pub(crate) fn beside(&self, extension: &str) -> Option<String> {
        fs::read_to_string(self.0.with_extension(extension)).ok()
    }

    /// Returns the words after `key` in the program's comments, where Turnt finds its options.
    pub(crate) fn option(&self, key: &str) -> Vec<String> {
        let source = fs::read_to_string(&self.0).unwrap();
        let rest = source.lines().find_map(|line| Some(line.split_once(key)?.1));
        rest.unwrap_or_default().split_whitespace().map(str::to_owned).collect()
    }

    /// Runs `command` on `input`, with `words` and then the program's `ARGS`.
    pub(crate) fn run(
        &self,
        command: fn(&[&str], Vec<u8>) -> Ran,
        words: &[&str],
        input: &[u8],
    ) -> Ran {
        let args = self.option("ARGS:");
        let args: Vec<_> = words.iter().copied().chain(args.iter().map(String::as_str)).collect();
        command(&args, input.to_vec())
    }

    /// Returns the program's JSON. A plain checkout lacks it, and then it is made from the text.
    pub(crate) fn json(&self) -> Vec<u8> {
        self.beside("json").map_or_else(
            || self.output(flat2bril(&[], self.output(bril2flat(&[self.path()], "")))),
            String::into_bytes,
        )
    }

    /// Returns the standard output of a command that must have succeeded.
    #[track_caller]
    pub(crate) fn output(&self, ran: Ran) -> Vec<u8> {
        assert_eq!(ran.status, Some(0), "{self:?}: {}", ran.stderr);
        ran.stdout
    }

    /// Asserts that a run with `-p` agrees with the `.out`, `.err` and `.prof` that there are.
    #[track_caller]
    pub(crate) fn expect(&self, ran: &Ran, how: &str) {
        let (out, err) = (self.beside("out"), self.beside("err"));
        assert!(out.is_some() || err.is_some(), "{self:?} has no expected result");
        let status = if err.is_some() { 2 } else { 0 };
        assert_eq!(ran.status, Some(status), "{self:?} {how}: {}", ran.stderr);
        if let Some(stderr) = err.or_else(|| self.beside("prof")) {
            assert_eq!(ran.stderr, stderr, "{self:?} {how}");
        }
        if let Some(stdout) = out {
            assert_eq!(ran.text(), stdout, "{self:?} {how}");
        }
    }
}
