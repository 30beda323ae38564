//! The programs of `tests/stored`, which between them use every part of the format.

use std::fs;
use std::path::{Path, PathBuf};

use flatbril_convert::parse;
use flatbril_format::File;
use flatbril_lower::lower;

/// The name of each program.
pub(crate) const NAMES: [&str; 9] = [
    "core",
    "foreign-code",
    "imports",
    "library",
    "phi-and-bits",
    "positions",
    "ssa",
    "unusual",
    "values",
];

/// Returns the folder of the programs.
pub(crate) fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored")
}

/// Returns the path of one of the files of program `name`.
pub(crate) fn path(name: &str, extension: &str) -> PathBuf {
    folder().join(name).with_extension(extension)
}

/// Returns one of the text files of program `name`.
pub(crate) fn text(name: &str, extension: &str) -> String {
    fs::read_to_string(path(name, extension)).unwrap()
}

/// Converts program `name` afresh, so that its bytecode is of the version that this build runs.
pub(crate) fn converted(name: &str) -> Vec<u8> {
    let flat = parse(&text(name, "json"), false).unwrap();
    lower(&File::parse(&flat).unwrap()).unwrap()
}
